"""The two ways to read a sequence graph as a digraph. docs/algorithm.md defines them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.dna import compare_with_mirrors, oriented, oriented_slices
from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.ragged import Ragged, interleave, side_by_side
from bubblebase.arrays.text import delimited, words
from bubblebase.arrays.types import (
    Array,
    Flags,
    Floats,
    Ids,
    Longs,
    ids,
    longs,
    no_ids,
    require_ids,
    run_starts,
)
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.graph.sequence_graph import Links, Segments, SequenceGraph, step_pairs
from bubblebase.options import Model
from bubblebase.runtime.jit import kernel


@dataclass(frozen=True)
class ModelledGraph:
    sequence_graph: SequenceGraph
    model: Model
    digraph: Digraph
    steps: Ids  # By arc; -1 for an arc that is a link.
    arcs: Ids  # By step; -1 for a reversed step of a stranded graph.

    @property
    def segments(self) -> Segments:
        return self.sequence_graph.segments

    @property
    def overlap(self) -> int:
        """The length of a vertex."""
        return (self.sequence_graph.k or 1) - 1 if self.model == Model.JUNCTION else 0

    @cached_property
    def added_bases(self) -> Longs:
        """By arc: the bases that it adds to a walk, where all links overlap alike."""
        beyond_overlap = self.segments.lengths[self.steps >> 1] - ((self.sequence_graph.k or 1) - 1)
        return np.where(self.steps >= 0, np.maximum(beyond_overlap, 0), 0)

    @cached_property
    def lacks_sequence(self) -> Flags:
        """By arc."""
        return (self.steps >= 0) & ~self.segments.has_sequence[self.steps >> 1]

    def leg_steps(self, bubbles: Bubbles) -> Ragged:
        steps = self.steps[bubbles.legs.values]
        return bubbles.legs.with_values(steps).keep_values(steps >= 0)

    def flanks(self, bubbles: Bubbles) -> tuple[Ids, Ids]:
        """The deepest step into each source and out of each sink, or -1. Cycles have none."""
        legs, graph = bubbles.legs, self.digraph
        entering = self.deepest_arcs[0][graph.tails[legs.values[legs.starts[::2]]]]
        leaving = self.deepest_arcs[1][graph.heads[legs.values[legs.ends[::2] - 1]]]
        before, after = (np.where(arcs < 0, arcs, self.steps[arcs]) for arcs in (entering, leaving))
        before[bubbles.is_cycle] = after[bubbles.is_cycle] = -1
        return before, after

    def paths(self, bubbles: Bubbles) -> Ragged:
        """The steps of each leg with its flanks."""
        before, after = (np.repeat(flank, 2) for flank in self.flanks(bubbles))
        ends = [Ragged.singletons(flank).keep_values(flank >= 0) for flank in (before, after)]
        return side_by_side(ends[0], self.leg_steps(bubbles), ends[1])

    def path_texts(self, paths: Ragged) -> Ragged:
        """As in a P line: `1+,2-`."""
        signs = words([b"+", b"-"], paths.values & 1)
        steps = side_by_side(self.segments.names.take(paths.values >> 1), signs)
        return delimited(steps, paths.offsets, b",")

    def arcs_along(self, paths: Ragged) -> Ragged:
        """The arcs of paths of steps; -1 for a missing link."""
        arcs = Ragged.singletons(self.arcs[paths.values])
        if self.model == Model.JUNCTION:
            return arcs.merged(paths.offsets)
        continues = np.ones(len(paths.values), np.bool_)
        continues[paths.ends[paths.sizes > 0] - 1] = False
        lefts = np.flatnonzero(continues)
        links = self.sequence_graph.find_links(paths.values[lefts], paths.values[lefts + 1])
        link_arcs = np.append(_link_arcs(self.sequence_graph), -1)[links]
        return side_by_side(arcs, Ragged.of_sizes(ids(link_arcs), continues)).merged(paths.offsets)

    @cached_property
    def deepest_arcs(self) -> tuple[Ids, Ids]:
        """By vertex: the deepest arc that enters it, and that leaves it; -1 if there is none."""
        graph = self.digraph
        depths = np.where(
            self.steps >= 0, np.nan_to_num(self.segments.depths, nan=-1)[self.steps >> 1], -1
        )
        best = no_ids(graph.num_vertices), no_ids(graph.num_vertices)
        _deepest(graph.heads, depths, best[0])
        _deepest(graph.tails, depths, best[1])
        return best


def apply_model(graph: SequenceGraph, model: Model | None = None) -> ModelledGraph:
    """Use the junction model where the graph fits it and nobody asked for the other."""
    require_ids(4 * graph.segments.count + 2 * len(graph.links.lefts), "vertices and arcs")
    if (model or graph.declared_model) != Model.SEGMENT and graph.k is not None:
        segments = graph.segments
        if segments.has_sequence.all() and (segments.sequences.sizes >= graph.k).all():
            junctions = _junction_model(graph)
            if _links_are_matching_overlaps(junctions):
                return junctions
    return _segment_model(graph)


def link_unitigs(segments: Segments, k: int, stranded: bool) -> ModelledGraph:
    """The junction model of unitigs, with a link wherever two overlap by k - 1."""
    require_ids(4 * segments.count, "unitig ends")
    unlinked = SequenceGraph(segments, _plain_links(ids([]), ids([]), k - 1), stranded, k)
    junctions = _junction_model(unlinked)
    graph = junctions.digraph
    # A palindrome is one arc, but paths may cross it in either orientation.
    steps = np.flatnonzero(junctions.arcs >= 0)
    arcs = junctions.arcs[steps]
    by_step = Digraph(graph.num_vertices, graph.tails[arcs], graph.heads[arcs], graph.lengths[arcs])
    following = by_step.leaving().take(by_step.heads)
    lefts, rights = steps[following.owners()], steps[following.values]
    once = stranded | (step_pairs(lefts, rights) <= step_pairs(rights ^ 1, lefts ^ 1))
    links = _plain_links(ids(lefts[once]), ids(rights[once]), k - 1)
    linked = SequenceGraph(segments, links, stranded, k)
    return ModelledGraph(linked, Model.JUNCTION, graph, junctions.steps, junctions.arcs)


def _plain_links(lefts: Ids, rights: Ids, overlap: int) -> Links:
    same = np.zeros(len(lefts), np.int64)
    overlaps = np.broadcast_to(overlap, (len(lefts), 2))
    return Links(lefts, rights, overlaps, words([b"%dM" % overlap], same), words([b""], same))


def _all_steps(graph: SequenceGraph) -> Ids:
    return ids(np.arange(0, 2 * graph.segments.count, 1 + graph.stranded))


def _junction_model(graph: SequenceGraph) -> ModelledGraph:
    assert graph.k is not None
    sequences, overlap, steps = graph.segments.sequences, graph.k - 1, _all_steps(graph)
    lengths = sequences.sizes[steps >> 1] - overlap
    tails, heads, num_vertices = _overlap_vertices(sequences, overlap, graph.stranded)
    is_arc = np.ones(len(steps), np.bool_)
    if not graph.stranded:
        hairpins = np.flatnonzero(tails[::2] == tails[1::2])
        strands = interleave(*(oriented(sequences, 2 * hairpins + side) for side in (0, 1)))
        spellings = number_distinct(strands)[0]
        is_arc[2 * hairpins[spellings[::2] == spellings[1::2]] + 1] = False
    arcs = no_ids(2 * graph.segments.count)
    arcs[steps] = np.cumsum(is_arc) - 1
    mirrors = None if graph.stranded else arcs[steps[is_arc] ^ 1]
    digraph = Digraph(num_vertices, tails[is_arc], heads[is_arc], lengths[is_arc], mirrors)
    return ModelledGraph(graph, Model.JUNCTION, digraph, steps[is_arc], arcs)


def _overlap_vertices(sequences: Ragged, overlap: int, stranded: bool) -> tuple[Ids, Ids, int]:
    """The vertices that each step begins and ends with, and the number of vertices."""
    skips = np.column_stack([np.zeros_like(sequences.sizes), sequences.sizes - overlap]).ravel()
    steps = np.arange(len(skips)) & ~1
    if stranded:
        vertices, distinct = number_distinct(
            oriented_slices(sequences, steps, skips, longs(overlap))
        )
        return vertices[::2], vertices[1::2], len(distinct)
    # A vertex and its mirror are looked up once, by the lesser of their two spellings.
    order = compare_with_mirrors(sequences.values, sequences.starts[steps >> 1] + skips, overlap)
    mirror_skips = skips[np.arange(len(skips)) ^ 1]
    lesser = oriented_slices(
        sequences, steps + (order > 0), np.where(order > 0, mirror_skips, skips), longs(overlap)
    )
    pairs, distinct = number_distinct(lesser)
    ahead, back = ids(2 * pairs + (order > 0)), ids(2 * pairs + (order < 0))
    tails = np.column_stack([ahead[::2], back[1::2]]).ravel()
    heads = np.column_stack([ahead[1::2], back[::2]]).ravel()
    return tails, heads, 2 * len(distinct)


def _links_are_matching_overlaps(junctions: ModelledGraph) -> bool:
    graph, links = junctions.digraph, junctions.sequence_graph.links
    lefts, rights = junctions.arcs[links.lefts], junctions.arcs[links.rights]
    if not np.array_equal(graph.heads[lefts], graph.tails[rights]):
        return False
    if graph.mirrors is None:
        num_joined = len(lefts)
    else:
        # Links are distinct as steps, so only those at a palindrome can be equal as arcs.
        images = graph.mirrors[rights], graph.mirrors[lefts]
        is_plain = (lefts != images[1]) & (rights != images[0])
        pairs = np.append(step_pairs(lefts, rights)[~is_plain], step_pairs(*images)[~is_plain])
        num_joined = int((is_plain * (2 - (lefts == images[0]))).sum()) + len(np.unique(pairs))
    num_leaving = np.bincount(graph.tails, minlength=graph.num_vertices)
    return num_joined == num_leaving[graph.heads].sum()


def _link_arcs(graph: SequenceGraph) -> Longs:
    """In the segment model, the arc of link `l` at `2 * l` and of its mirror at `2 * l + 1`."""
    is_arc = np.ones((len(graph.links.lefts), 2), np.bool_)
    is_arc[:, 1] = (graph.links.lefts != graph.links.rights ^ 1) & (not graph.stranded)
    return graph.segments.count * (2 - graph.stranded) + np.cumsum(is_arc) - 1


def _segment_model(graph: SequenceGraph) -> ModelledGraph:
    """Arc `i` of a step runs from vertex `2 * i` to `2 * i + 1`; links are arcs of length 0."""
    steps, links = _all_steps(graph), graph.links
    arcs = no_ids(2 * graph.segments.count)
    arcs[steps] = np.arange(len(steps))
    link_arcs = _link_arcs(graph)
    is_arc = run_starts(link_arcs)
    lefts: Array = np.column_stack([links.lefts, links.rights ^ 1]).ravel()[is_arc]
    rights: Array = np.column_stack([links.rights, links.lefts ^ 1]).ravel()[is_arc]
    mirrors = None
    if not graph.stranded:
        mirrors = ids(np.append(steps ^ 1, link_arcs[np.flatnonzero(is_arc) ^ 1]))
    digraph = Digraph(
        2 * len(steps),
        ids(np.append(2 * arcs[steps], 2 * arcs[lefts] + 1)),
        ids(np.append(2 * arcs[steps] + 1, 2 * arcs[rights])),
        np.append(
            np.maximum(graph.segments.lengths[steps >> 1], 1), np.zeros(len(lefts), np.int64)
        ),
        mirrors,
    )
    return ModelledGraph(graph, Model.SEGMENT, digraph, np.append(steps, no_ids(len(lefts))), arcs)


@kernel
def _deepest(ends: Ids, depths: Floats, best: Ids) -> None:
    for arc in range(len(ends)):
        if best[ends[arc]] < 0 or depths[arc] > depths[best[ends[arc]]]:
            best[ends[arc]] = arc
