"""The second pass over a sample of RNA-seq: thread the reads near forks, and tally their trails."""

from dataclasses import dataclass
from functools import cached_property

from bubblebase.graph.models import ModelledGraph
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.reads import OpenSample
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map
from bubblebase.splicing.sieve import Sieve
from bubblebase.splicing.terrain import Terrain
from bubblebase.splicing.trails import Trails, TrailTally
from bubblebase.walks.index import KmerIndex
from bubblebase.walks.threading import thread


@dataclass(frozen=True)
class Survey:
    """All that reading needs. It depends on the graph alone."""

    graph: ModelledGraph
    terrain: Terrain

    @cached_property
    def index(self) -> KmerIndex:
        return KmerIndex.of(self.graph)

    @cached_property
    def sieve(self) -> Sieve:
        return Sieve.of(self.terrain.watched_texts(self.graph), self.graph.overlap + 1)


def survey_of(graph: ModelledGraph, progress: Progress) -> Survey:
    progress.stage("Folding SNPs and errors")
    return Survey(graph, Terrain.of(graph))


def read_trails(sample: OpenSample, survey: Survey, threads: int, progress: Progress) -> Trails:
    progress.stage(f"Threading {sample.title}", sample.size)
    tally, index, sieve = TrailTally(survey.terrain, survey.graph.arcs), survey.index, survey.sieve

    def add(reads: Reads) -> None:
        tally.add(thread(index, sieve.sift(reads.bases)))

    batches = (reads for reader in sample.readers for reads in reader.reads(progress.advance))
    for _ in ordered_map(add, batches, threads):
        pass
    return tally.finish()
