"""The two ways to read a sequence graph as a digraph. docs/algorithm.md defines them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.dna import compare_with_mirrors, oriented, oriented_slices
from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.ragged import Ragged, interleave, side_by_side
from bubblebase.arrays.text import delimited, words
from bubblebase.arrays.types import (
    Flags,
    Floats,
    Ids,
    Longs,
    ids,
    longs,
    no_ids,
    require_ids,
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
    def has_sequence(self) -> Flags:
        """By segment."""
        return self.segments.has_sequence

    @cached_property
    def has_depths(self) -> bool:
        return not np.isnan(self.segments.depths).all()

    @cached_property
    def lacks_sequence(self) -> Flags:
        """By arc."""
        return (self.steps >= 0) & ~self.has_sequence[self.steps >> 1]

    def leg_steps(self, bubbles: Bubbles) -> Ragged:
        return self._steps_between(bubbles, no_ids(len(bubbles)), no_ids(len(bubbles)))

    def flanks(self, bubbles: Bubbles) -> tuple[Ids, Ids]:
        """The deepest step into each source and out of each sink, or -1. Cycles have none."""
        legs, graph = bubbles.legs, self.digraph
        entering = self.deepest_arcs[0][graph.tails[legs.values[legs.starts[::2]]]]
        leaving = self.deepest_arcs[1][graph.heads[legs.values[legs.ends[::2] - 1]]]
        before, after = (
            np.where(arcs < 0, arcs, self._steps_of(arcs)) for arcs in (entering, leaving)
        )
        before[bubbles.is_cycle] = after[bubbles.is_cycle] = -1
        return before, after

    def paths(self, bubbles: Bubbles) -> Ragged:
        """The steps of each leg with its flanks."""
        return self._steps_between(bubbles, *self.flanks(bubbles))

    def _steps_of(self, arcs: Ids) -> Ids:
        """As `steps[arcs]`. In the segment model arithmetic spares the cache misses."""
        if self.model == Model.JUNCTION:
            return self.steps[arcs]
        stride = 1 + self.sequence_graph.stranded
        return np.where(arcs < len(self.arcs) // stride, arcs * stride, -1)

    def _steps_between(self, bubbles: Bubbles, before: Ids, after: Ids) -> Ragged:
        legs = bubbles.legs
        steps = np.empty(len(legs.values) + 2 * legs.num_rows + 1, np.int32)
        paths = Ragged(steps, np.zeros_like(legs.offsets))
        _join_steps(legs.with_values(self._steps_of(legs.values)), before, after, paths)
        return paths.with_values(steps[: paths.offsets[-1]])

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
        graph, depths = self.digraph, np.nan_to_num(self.segments.depths, nan=-1)
        best = no_ids(graph.num_vertices), no_ids(graph.num_vertices)
        _deepest(graph.heads, self.steps, depths, best[0])
        _deepest(graph.tails, self.steps, depths, best[1])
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
    return np.arange(0, 2 * graph.segments.count, 1 + graph.stranded, dtype=np.int32)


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


def _is_link_arc(graph: SequenceGraph) -> Flags:
    """By link: itself and its mirror, unless they are the same."""
    is_arc = np.ones((len(graph.links.lefts), 2), np.bool_)
    is_arc[:, 1] = (graph.links.lefts != graph.links.rights ^ 1) & (not graph.stranded)
    return is_arc


def _link_arcs(graph: SequenceGraph) -> Ids:
    """In the segment model, the arc of link `l` at `2 * l` and of its mirror at `2 * l + 1`."""
    arcs = np.cumsum(_is_link_arc(graph), dtype=np.int32)
    arcs += graph.segments.count * (2 - graph.stranded) - 1
    return arcs


def _segment_model(graph: SequenceGraph) -> ModelledGraph:
    """Arc `i` of a step runs from vertex `2 * i` to `2 * i + 1`; links are arcs of length 0."""
    steps, links = _all_steps(graph), graph.links
    arcs = no_ids(2 * graph.segments.count)
    arcs[steps] = np.arange(len(steps), dtype=np.int32)
    is_arc = _is_link_arc(graph).ravel()
    num_steps, num_arcs = len(steps), len(steps) + int(is_arc.sum())
    tails, heads = np.empty((2, num_arcs), np.int32)
    tails[:num_steps] = np.arange(0, 2 * num_steps, 2, dtype=np.int32)
    heads[:num_steps] = tails[:num_steps] + 1
    tails[num_steps:] = (
        2 * arcs[np.column_stack([links.lefts, links.rights ^ 1]).ravel()[is_arc]] + 1
    )
    heads[num_steps:] = 2 * arcs[np.column_stack([links.rights, links.lefts ^ 1]).ravel()[is_arc]]
    lengths = np.zeros(num_arcs, np.int64)
    lengths[:num_steps] = np.maximum(graph.segments.lengths, 1)[steps >> 1]
    mirrors = None
    if not graph.stranded:
        mirrors = np.append(steps ^ 1, _link_arcs(graph).reshape(-1, 2)[:, ::-1].ravel()[is_arc])
    digraph = Digraph(2 * num_steps, tails, heads, lengths, mirrors)
    by_arc = np.append(steps, no_ids(num_arcs - num_steps))
    return ModelledGraph(graph, Model.SEGMENT, digraph, by_arc, arcs)


@kernel
def _deepest(ends: Ids, steps: Ids, depths: Floats, best: Ids) -> None:
    """A link has no depth."""
    for arc in range(len(ends)):
        rival = best[ends[arc]]
        if rival < 0 or (steps[arc] >= 0 and depths[steps[arc] >> 1] > depths[steps[rival] >> 1]):
            best[ends[arc]] = arc


@kernel
def _join_steps(legs: Ragged, before: Ids, after: Ids, paths: Ragged) -> None:
    """Each leg between its bubble's flanks, without what is negative."""
    size = np.uint64(0)
    for leg in range(len(legs.offsets) - 1):
        paths.values[size] = before[leg >> 1]
        size += np.uint64(before[leg >> 1] >= 0)
        for position in range(np.uint64(legs.offsets[leg]), np.uint64(legs.offsets[leg + 1])):
            paths.values[size] = legs.values[position]
            size += np.uint64(legs.values[position] >= 0)
        paths.values[size] = after[leg >> 1]
        size += np.uint64(after[leg >> 1] >= 0)
        paths.offsets[leg + 1] = size
