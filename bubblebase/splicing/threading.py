"""The second pass over a sample of RNA-seq: thread the reads near forks, and tally their trails."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.ragged import stack
from bubblebase.arrays.types import longs
from bubblebase.graph.models import ModelledGraph
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.reads import OpenSample
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import drain
from bubblebase.splicing.bloom_filter import BloomFilter
from bubblebase.splicing.read_paths import ReadPaths, paths_of_reads
from bubblebase.splicing.splice_graph import SpliceGraph
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.tally import WalkTally
from bubblebase.walks.threading import thread


@dataclass(frozen=True)
class SpliceIndex:
    """All that reading needs. It depends on the graph alone."""

    graph: ModelledGraph
    splice_graph: SpliceGraph

    @cached_property
    def kmers(self) -> KmerIndex:
        return KmerIndex.of(self.graph)

    @cached_property
    def bloom_filter(self) -> BloomFilter:
        return BloomFilter.of(self.splice_graph.watched_texts(self.graph), self.graph.overlap + 1)


def index_splice_graph(graph: ModelledGraph, progress: Progress) -> SpliceIndex:
    progress.stage("Folding SNPs and errors")
    return SpliceIndex(graph, SpliceGraph.of(graph))


def thread_rna(
    sample: OpenSample, index: SpliceIndex, threads: int, progress: Progress
) -> ReadPaths:
    kmers, bloom_filter, arcs = index.kmers, index.bloom_filter, index.graph.arcs
    tally, spans = WalkTally(kmers.k + 2), [0] * threads

    def add(number: int, reads: Reads) -> None:
        runs = thread(kmers, bloom_filter.sift(reads.bases))
        paths, num_kmers = paths_of_reads(index.splice_graph, arcs, runs)
        tally.add(paths)
        spans[number] += num_kmers

    drain(add, sample.read_again(progress), threads)
    parts = list(tally.finish(threads))
    reads = np.concatenate([longs([]), *(part.forward for part in parts)])
    return ReadPaths(stack(part.walks for part in parts), reads, longs([sum(spans)]))
