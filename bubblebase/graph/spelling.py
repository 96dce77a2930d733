"""The sequence that each leg spells, with the ends that both legs share."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import oriented_slices
from bubblebase.arrays.ragged import Ragged, gather, side_by_side
from bubblebase.arrays.types import Flags, Longs
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.step_texts import AS_WALK, step_texts
from bubblebase.options import Model
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel

# In the segment model: as many as the junction model gives at the default k, by its vertices.
FLANK_BASES = 30


class _Pieces(NamedTuple):
    """By step: the bases at its start that are left out, and how many are spelled after those."""

    skips: Longs
    sizes: Longs


def spell_legs(graph: ModelledGraph, bubbles: Bubbles, limits: Longs) -> tuple[Ragged, Flags]:
    """Each leg's sequence, cut off at its limit, and whether all its segments have one."""
    is_junction = graph.model == Model.JUNCTION
    paths = graph.leg_steps(bubbles) if is_junction else graph.paths(bubbles)
    pieces = _Pieces(_overlaps_along(graph, paths), np.empty(len(paths.values), np.int64))
    has_flanks, is_known = ~bubbles.is_cycle & (not is_junction), np.empty(len(limits), np.bool_)
    _cut_pieces(
        paths, graph.segments.lengths, graph.has_sequence, has_flanks, limits, pieces, is_known
    )
    texts = oriented_slices(graph.segments.sequences, paths.values, *pieces)
    return texts.merged(paths.offsets), is_known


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
    return step_texts(graph.segments.names, paths, AS_WALK)


def _overlaps_along(graph: ModelledGraph, paths: Ragged) -> Longs:
    """For each step, the bases at its start that the step before has already spelled."""
    skips = np.full(len(paths.values), (graph.sequence_graph.k or 1) - 1)
    if graph.sequence_graph.k is None and graph.sequence_graph.has_overlaps:
        skips[1:] = graph.sequence_graph.overlaps_into(paths.values[:-1], paths.values[1:])
    skips[paths.starts[paths.sizes > 0]] = 0
    return skips


@kernel
def _cut_pieces(
    paths: Ragged,
    lengths: Longs,
    has_sequence: Flags,
    has_flanks: Flags,
    limits: Longs,
    pieces: _Pieces,
    is_known: Flags,
) -> None:
    """The skips are given as the overlaps. Flanks are cut short, and so is a leg at its limit."""
    (steps, offsets), (skips, sizes) = paths, pieces
    for leg in range(len(limits)):
        first, last, room, known = offsets[leg], offsets[leg + 1] - 1, limits[leg], True
        for place in range(first, last + 1):
            if place + 16 < len(steps):
                prefetch(lengths, steps[place + 16] >> 1)
            known &= has_sequence[steps[place] >> 1]
            sizes[place] = lengths[steps[place] >> 1]
        if has_flanks[leg >> 1]:
            skips[first] = max(sizes[first] - FLANK_BASES, 0)
            # Both legs end at the same base of the sink, even if they overlap it differently.
            covered = max(skips[last], skips[offsets[(leg ^ 1) + 1] - 1])
            sizes[last] = min(sizes[last], covered + FLANK_BASES)
        for place in range(first, last + 1):
            sizes[place] = min(max(sizes[place] - skips[place], 0), room * known)
            room -= sizes[place]
        is_known[leg] = known
