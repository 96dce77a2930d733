"""The sequence that each leg spells, with the ends that both legs share."""

import numpy as np

from bubblebase.arrays.dna import oriented_slices
from bubblebase.arrays.ragged import Ragged, gather, offsets_of, side_by_side
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Flags, Longs
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.options import Model

FLANK_BASES = 30  # In the segment model. In the junction model the shared ends are the vertices.


def spell_legs(graph: ModelledGraph, bubbles: Bubbles, limits: Longs) -> tuple[Ragged, Flags]:
    """Each leg's sequence, cut off at its limit, and whether all its segments have one."""
    is_junction = graph.model == Model.JUNCTION
    paths = graph.leg_steps(bubbles) if is_junction else graph.paths(bubbles)
    skips = _overlaps_along(graph, paths)
    ends = graph.segments.lengths[paths.values >> 1]
    if not is_junction:
        with_flanks = np.repeat(~bubbles.is_cycle, 2)
        first, last = paths.starts[with_flanks], paths.ends[with_flanks] - 1
        skips[first] = np.maximum(ends[first] - FLANK_BASES, 0)
        # Both legs end at the same base of the sink, even if they overlap it differently.
        covered = np.repeat(skips[last].reshape(-1, 2).max(axis=1), 2)
        ends[last] = np.minimum(ends[last], covered + FLANK_BASES)
    is_known = paths.with_values(~graph.has_sequence[paths.values >> 1]).sums() == 0
    owners = paths.owners()
    sizes = np.where(is_known[owners], np.maximum(ends - skips, 0), 0)
    spelled = offsets_of(sizes)
    sizes = np.clip((limits + spelled[paths.starts])[owners] - spelled[:-1], 0, sizes)
    pieces = oriented_slices(graph.segments.sequences, paths.values, skips, sizes)
    return pieces.merged(paths.offsets), is_known


def leg_spans(graph: ModelledGraph, bubbles: Bubbles) -> Longs:
    """By bubble and leg: its k-mers, or the bases between its flanks, negative if they overlap."""
    lengths = bubbles.leg_lengths(graph.digraph)
    if graph.model == Model.JUNCTION or not graph.sequence_graph.has_overlaps:
        return lengths
    paths = graph.paths(bubbles)
    closes = np.repeat(bubbles.is_cycle, 2) & (paths.sizes > 0)
    closed = side_by_side(paths, gather(paths.values, paths.starts, paths.starts + closes))
    return lengths - closed.with_values(_overlaps_along(graph, closed)).sums().reshape(-1, 2)


def leg_lengths(graph: ModelledGraph, bubbles: Bubbles) -> Longs:
    """As they are shown. The engines' lengths, which give the order, include overlaps."""
    return np.maximum(leg_spans(graph, bubbles), 0)


def left_flank_sizes(graph: ModelledGraph, bubbles: Bubbles) -> Longs:
    """The bases that `spell_legs` puts before each bubble's first arc adds any."""
    if graph.model == Model.JUNCTION:
        return np.full(len(bubbles), graph.overlap)
    return np.minimum(graph.segments.lengths[graph.flanks(bubbles)[0] >> 1], FLANK_BASES)


def spell_paths(graph: ModelledGraph, paths: Ragged) -> Ragged:
    skips = _overlaps_along(graph, paths)
    sizes = graph.segments.lengths[paths.values >> 1] - skips
    return oriented_slices(graph.segments.sequences, paths.values, skips, sizes).merged(
        paths.offsets
    )


def walk_texts(graph: ModelledGraph, paths: Ragged) -> Ragged:
    """As in a W line: `>1<2`."""
    names = graph.segments.names.take(paths.values >> 1)
    return side_by_side(words([b">", b"<"], paths.values & 1), names).merged(paths.offsets)


def _overlaps_along(graph: ModelledGraph, paths: Ragged) -> Longs:
    """For each step, the bases at its start that the step before has already spelled."""
    skips = np.zeros(len(paths.values), np.int64)
    follows = np.ones(len(skips), np.bool_)
    follows[paths.starts[paths.sizes > 0]] = False
    if graph.sequence_graph.k is not None:
        skips[follows] = graph.sequence_graph.k - 1
    elif graph.sequence_graph.has_overlaps:
        later = np.flatnonzero(follows)
        lefts, rights = paths.values[later - 1], paths.values[later]
        skips[later] = graph.sequence_graph.overlaps_into(lefts, rights)
    return skips
