"""The second pass over a sample of RNA-seq: thread the reads near events, and count them."""

from bubblebase.arrays.types import Longs
from bubblebase.graph.models import ModelledGraph
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.reads import OpenSample
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map
from bubblebase.splicing.candidates import Candidates
from bubblebase.walks.threading import thread


def propose(graph: ModelledGraph, progress: Progress) -> Candidates:
    progress.stage("Looking for splicing")
    return Candidates.of(graph)


def count_junctions(
    sample: OpenSample, candidates: Candidates, threads: int, progress: Progress
) -> Longs:
    progress.stage(f"Counting the junction reads of {sample.title}", sample.size)
    counter, index, sieve = candidates.counter(), candidates.index, candidates.sieve

    def count(reads: Reads) -> None:
        counter.add(thread(index, sieve.sift(reads.bases)))

    batches = (reads for reader in sample.readers for reads in reader.reads(progress.advance))
    for _ in ordered_map(count, batches, threads):
        pass
    return counter.finish()
