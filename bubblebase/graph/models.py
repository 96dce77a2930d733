"""The two ways to read a sequence graph as a digraph. docs/algorithm.md defines them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.parts import computed, counting
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Floats, Ids, Longs, no_ids, require_ids
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.graph.junction_model import (
    Junctions,
    are_matching_overlaps,
    junctions_of,
    matching_overlaps,
)
from bubblebase.graph.segment_model import (
    arcs_of_links,
    arcs_of_steps,
    num_arcs,
    segment_digraph,
    steps_of_arcs,
)
from bubblebase.graph.sequence_graph import Links, Overlaps, Segments, SequenceGraph
from bubblebase.graph.step_texts import AS_PATH, step_texts
from bubblebase.options import Model
from bubblebase.runtime.jit import kernel


@dataclass(frozen=True)
class ModelledGraph:
    """The segment model is large and quick to make, so its parts are made when they are needed."""

    sequence_graph: SequenceGraph
    junctions: Junctions | None  # None in the segment model.
    threads: int = 1  # To make those parts with.

    @property
    def model(self) -> Model:
        return Model.SEGMENT if self.junctions is None else Model.JUNCTION

    @cached_property
    def digraph(self) -> Digraph:
        return self.passing_digraph()

    def passing_digraph(self) -> Digraph:
        """The same, but not kept for later if it has to be made."""
        if self.junctions is not None:
            return self.junctions.digraph
        made: Digraph | None = vars(self).get("digraph")
        return made or segment_digraph(self.sequence_graph, self.threads)

    @cached_property
    def steps(self) -> Ids:
        """By arc; -1 for an arc that is a link."""
        if self.junctions is not None:
            return self.junctions.steps
        size = num_arcs(self.sequence_graph)
        return computed(lambda part: self.steps_of(counting(part)), size, self.threads)

    @cached_property
    def arcs(self) -> Ids:
        """By step; -1 for a reversed step of a stranded graph."""
        if self.junctions is not None:
            return self.junctions.arcs
        return self.arcs_of(counting(slice(0, 2 * self.segments.count)))

    def steps_of(self, arcs: Ids) -> Ids:
        """As `steps[arcs]`, but mostly without the cache misses. It need not be a copy."""
        if self.junctions is not None:
            return arcs if self.junctions.are_arcs_steps else self.junctions.steps.take(arcs)
        return steps_of_arcs(self.sequence_graph, arcs)

    def arcs_of(self, steps: Ids) -> Ids:
        """The same for `arcs[steps]`."""
        if self.junctions is not None:
            return steps if self.junctions.are_arcs_steps else self.junctions.arcs.take(steps)
        return arcs_of_steps(self.sequence_graph, steps)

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
        sources = graph.tails.take(legs.values.take(legs.starts[::2]))
        sinks = graph.heads.take(legs.values.take(legs.ends[::2] - 1))
        if self.junctions is None:  # Legs part at a step's exit and meet at a step's entry.
            entering, leaving = sources >> 1, sinks >> 1
        else:
            entering, leaving = self.deepest_arcs[0].take(sources), self.deepest_arcs[1].take(sinks)
        is_cycle = bubbles.is_cycle
        before, after = (
            np.where(is_cycle | (arcs < 0), np.int32(-1), self.steps_of(arcs))
            for arcs in (entering, leaving)
        )
        return before, after

    def paths(self, bubbles: Bubbles) -> Ragged:
        """The steps of each leg with its flanks."""
        return self._steps_between(bubbles, *self.flanks(bubbles))

    def _steps_between(self, bubbles: Bubbles, before: Ids, after: Ids) -> Ragged:
        legs = bubbles.legs
        steps = np.empty(len(legs.values) + 2 * legs.num_rows + 1, np.int32)
        paths = Ragged(steps, np.zeros_like(legs.offsets))
        _join_steps(legs.with_values(self.steps_of(legs.values)), before, after, paths)
        return paths.with_values(steps[: paths.offsets[-1]])

    def path_texts(self, paths: Ragged) -> Ragged:
        """As in a P line: `1+,2-`."""
        return step_texts(self.segments.names, paths, AS_PATH)

    def arcs_along(self, paths: Ragged) -> Ragged:
        """The arcs of paths of steps; -1 for a missing link."""
        steps = paths.values
        if self.junctions is not None:
            return paths.with_values(self.arcs_of(steps))
        links = self.sequence_graph.find_links(steps, np.roll(steps, -1))
        link_arcs = arcs_of_links(self.sequence_graph, links)
        is_filled = paths.sizes > 0
        is_kept = np.ones(2 * len(steps), np.bool_)
        is_kept[2 * paths.ends[is_filled] - 1] = False
        arcs = np.column_stack([self.arcs_of(steps), link_arcs]).ravel()
        return Ragged.of_sizes(arcs[is_kept], 2 * paths.sizes - is_filled)

    @cached_property
    def deepest_arcs(self) -> tuple[Ids, Ids]:
        """By vertex: the deepest arc that enters it, and that leaves it; -1 if there is none."""
        graph, depths = self.digraph, np.nan_to_num(self.segments.depths, nan=-1)
        best = no_ids(graph.num_vertices), no_ids(graph.num_vertices)
        _deepest(graph.heads, self.steps, depths, best[0])
        _deepest(graph.tails, self.steps, depths, best[1])
        return best


def apply_model(
    graph: SequenceGraph, model: Model | None = None, threads: int = 1
) -> ModelledGraph:
    """Use the junction model where the graph fits it and nobody asked for the other."""
    require_ids(4 * graph.segments.count + 2 * len(graph.links.lefts), "vertices and arcs")
    if (model or graph.declared_model) != Model.SEGMENT and graph.k is not None:
        segments = graph.segments
        if segments.has_sequence.all() and (segments.sequences.sizes >= graph.k).all():
            junctions = junctions_of(segments.sequences, graph.k, graph.stranded, threads)
            if are_matching_overlaps(graph.links, junctions):
                return ModelledGraph(graph, junctions, threads)
    return ModelledGraph(graph, None, threads)


def link_unitigs(segments: Segments, k: int, stranded: bool, threads: int = 1) -> ModelledGraph:
    """The junction model of unitigs, with a link wherever two overlap by k - 1."""
    require_ids(4 * segments.count, "unitig ends")
    junctions = junctions_of(segments.sequences, k, stranded, threads)
    lefts, rights = matching_overlaps(junctions, threads)
    no_tags = Ragged(np.zeros(0, np.uint8), np.zeros(len(lefts) + 1, np.int64))
    links = Links(lefts, rights, Overlaps.all_of(k - 1, len(lefts)), no_tags)
    return ModelledGraph(SequenceGraph(segments, links, stranded, k), junctions, threads)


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
