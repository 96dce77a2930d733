"""The rows of a cohort: the samples, or the haplotypes of a graph that has paths."""

from abc import ABC, abstractmethod

import numpy as np

from bubblebase.arrays.ragged import group
from bubblebase.arrays.types import Flags, Floats, ids
from bubblebase.bubbles.depths import PRESENT, Depths, usual_depth
from bubblebase.errors import UsageError
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.path_names import haplotype_paths, owners_of

# A trace of another sample's reads is not the member's own sequence.
_TRACE_SHARE, _DEEPEST_TRACE = 0.1, 5


class Members(ABC):
    graph: ModelledGraph
    names: list[str]

    @abstractmethod
    def arc_depths(self, member: int) -> Floats:
        """The same on both strands."""

    @abstractmethod
    def has_arcs(self, member: int) -> Flags: ...


class SampleMembers(Members):
    def __init__(self, graph: ModelledGraph, depths: Depths) -> None:
        self.graph, self.names, self.depths = graph, depths.names, depths
        num_kmers = graph.segments.lengths - graph.overlap
        self.kmer_depths = np.array([usual_depth(counts, num_kmers) for counts in depths.counts.T])

    def arc_depths(self, member: int) -> Floats:
        return self.depths.counts[self.graph.steps >> 1, member]

    def has_arcs(self, member: int) -> Flags:
        trace = min(_TRACE_SHARE * self.kmer_depths[member], _DEEPEST_TRACE)
        return self.arc_depths(member) >= max(PRESENT, trace)


class HaplotypeMembers(Members):
    def __init__(self, graph: ModelledGraph) -> None:
        self.graph, self.paths = graph, haplotype_paths(graph.sequence_graph.paths)
        owners = owners_of(self.paths)
        self.names = [
            owners.sample_names[sample] + f"#{number}" * int(count > 1)
            for sample, number, count in zip(
                owners.samples,
                owners.numbers,
                np.bincount(owners.samples)[owners.samples],
                strict=True,
            )
        ]
        self.rows = group(ids(owners.of_path), len(self.names))  # Of each one's paths.

    def arc_depths(self, member: int) -> Floats:
        digraph = self.graph.digraph
        arcs = self.graph.arcs_along(self.paths.steps.take(self.rows.row(member))).values
        counts = np.bincount(arcs[arcs >= 0], minlength=digraph.num_arcs).astype(np.float64)
        return counts if digraph.mirrors is None else counts + counts[digraph.mirrors]

    def has_arcs(self, member: int) -> Flags:
        return self.arc_depths(member) > 0


def members_of(graph: ModelledGraph, depths: Depths | None) -> Members:
    if haplotype_paths(graph.sequence_graph.paths).steps.num_rows:
        return HaplotypeMembers(graph)
    if depths is None:
        raise UsageError(
            "--cohort compares samples, and this graph has neither paths nor k-mer depths. "
            "Give the samples' reads or genomes."
        )
    return SampleMembers(graph, depths)
