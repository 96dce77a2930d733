"""The second pass over a sample of RNA-seq: thread the reads near forks, and tally their trails."""

from dataclasses import dataclass
from functools import cached_property

from bubblebase.graph.models import ModelledGraph
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.reads import OpenSample
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map
from bubblebase.splicing.bloom_filter import BloomFilter
from bubblebase.splicing.read_paths import PathTally, ReadPaths
from bubblebase.splicing.splice_graph import SpliceGraph
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.threading import thread


@dataclass(frozen=True)
class SpliceIndex:
    """All that reading needs. It depends on the graph alone."""

    graph: ModelledGraph
    splice_graph: SpliceGraph

    @cached_property
    def index(self) -> KmerIndex:
        return KmerIndex.of(self.graph)

    @cached_property
    def bloom_filter(self) -> BloomFilter:
        return BloomFilter.of(self.splice_graph.watched_texts(self.graph), self.graph.overlap + 1)


def index_splice_graph(graph: ModelledGraph, progress: Progress) -> SpliceIndex:
    progress.stage("Folding SNPs and errors")
    return SpliceIndex(graph, SpliceGraph.of(graph))


def thread_rna(
    sample: OpenSample, survey: SpliceIndex, threads: int, progress: Progress
) -> ReadPaths:
    progress.stage(f"Threading {sample.title}", sample.size)
    tally, index, bloom_filter = (
        PathTally(survey.splice_graph, survey.graph.arcs),
        survey.index,
        survey.bloom_filter,
    )

    def add(reads: Reads) -> None:
        tally.add(thread(index, bloom_filter.sift(reads.bases)))

    batches = (reads for reader in sample.readers for reads in reader.reads(progress.advance))
    for _ in ordered_map(add, batches, threads):
        pass
    return tally.finish()
