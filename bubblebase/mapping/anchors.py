"""The runs that tie a read to one place on the reference, and the best chain of them.

An anchor is a run that the reference takes exactly once near the read's place. So a repeat
elsewhere in the genome does no harm, and a tandem repeat is no anchor.
"""

from math import log2
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Longs
from bubblebase.mapping.reference_index import (
    ReferenceIndex,
    num_places,
    positions_near,
)
from bubblebase.runtime.jit import inline, signed
from bubblebase.walks.threading import Runs

LONGEST_DELETION = 30_000
# Columns of an anchor. The first three also describe a block: a gapless part of an alignment.
OFFSET, PLACE, SIZE, IS_PROJECTED, _SCORE, _BEFORE = range(6)
_NEAR, _LOOKBACK = 120, 32


class ReadPart(NamedTuple):
    """Bases `low` up to `high` of a read, counted on the strand that is being tried."""

    row: int
    length: int
    strand: int
    low: int
    high: int


def new_anchors(count: int) -> Longs:
    return np.empty((count, 6), np.int64)


@inline
def gap_cost(size: int) -> int:
    """In matching bases. A long gap is one event, and costs little more than a short one."""
    return 6 + min(size, 14 + signed(log2(size)))


@inline
def on_strand(
    reference: ReferenceIndex, runs: Runs, run: int, part: ReadPart
) -> tuple[int, int, int, int]:
    """A run's step, its start in the read and in the step, and its bases."""
    step, size = signed(runs.steps[run]), runs.sizes[run] + reference.k - 1
    start, skip = signed(runs.starts[run]), signed(runs.skips[run])
    if part.strand:
        whole = reference.segment_offsets[(step >> 1) + 1] - reference.segment_offsets[step >> 1]
        return step ^ 1, part.length - start - size, whole - skip - size, size
    return step, start, skip, size


@inline
def find_anchors(
    reference: ReferenceIndex, runs: Runs, part: ReadPart, seed: tuple[int, int], anchors: Longs
) -> int:
    """From left to right. Only on the contig of the seed: a base of the read, and its place."""
    diagonal, contig, beyond = seed[1] - seed[0], 0, len(reference.contig_starts) - 1
    while beyond - contig > 1:
        middle = (contig + beyond) >> 1
        is_later = reference.contig_starts[middle] <= seed[1]
        contig, beyond = (middle, beyond) if is_later else (contig, middle)
    positions, count, radius = reference.positions, 0, _NEAR + part.length // 8
    first_run, end_run = runs.offsets[part.row], runs.offsets[part.row + 1]
    for number in range(end_run - first_run):
        run = end_run - 1 - number if part.strand else first_run + number
        step, start, skip, size = on_strand(reference, runs, run, part)
        reach = radius + LONGEST_DELETION * (num_places(positions, step) == 1)
        first, end = positions_near(positions, step, diagonal + start - skip, reach)
        is_projected = positions.is_projected[step >> 1]
        for position in range(first, end if end == first + 1 or is_projected else first):
            low = max(start + max(positions.lows[position] - skip, 0), part.low)
            high = min(start + min(positions.highs[position] - skip, size), part.high)
            place, last = positions.origins[position] + skip + low - start, count - 1
            is_here = reference.contig_starts[contig] <= place < reference.contig_starts[beyond]
            if high <= low or not is_here or count == len(anchors):
                continue
            if (
                count
                and anchors[last, PLACE] - anchors[last, OFFSET] == place - low
                and anchors[last, OFFSET] <= low <= anchors[last, OFFSET] + anchors[last, SIZE]
                and anchors[last, IS_PROJECTED] == is_projected
            ):
                anchors[last, SIZE] = max(anchors[last, SIZE], high - anchors[last, OFFSET])
            else:
                anchors[count, OFFSET], anchors[count, PLACE] = low, place
                anchors[count, SIZE], anchors[count, IS_PROJECTED] = high - low, is_projected
                count += 1
    return count


@inline
def new_bases(anchors: Longs, before: int, anchor: int) -> int:
    """How many bases of an anchor lie beyond another, in the read and on the reference."""
    beyond = min(
        anchors[anchor, OFFSET] - anchors[before, OFFSET],
        anchors[anchor, PLACE] - anchors[before, PLACE],
    )
    return anchors[anchor, SIZE] + min(beyond - anchors[before, SIZE], 0)


@inline
def best_chain(anchors: Longs, count: int) -> int:
    """Move the chain that covers most, less its gaps, to the front, and return its length."""
    best = 0
    for anchor in range(count):
        score, link = anchors[anchor, SIZE], -1
        for before in range(max(anchor - _LOOKBACK, 0), anchor):
            gain = new_bases(anchors, before, anchor)
            shift = anchors[anchor, PLACE] - anchors[anchor, OFFSET]
            shift = abs(shift - anchors[before, PLACE] + anchors[before, OFFSET])
            # The parts of a projection were aligned as a whole, and belong together.
            is_given = anchors[anchor, IS_PROJECTED] and anchors[before, IS_PROJECTED]
            cost = gap_cost(shift) if shift and not is_given else 0
            # Even one that adds nothing may be the way into a projection.
            is_entry = gain >= 0 and not shift and anchors[anchor, IS_PROJECTED] > 0
            if (gain > 0 or is_entry) and anchors[before, _SCORE] + gain - cost >= score:
                score, link = anchors[before, _SCORE] + gain - cost, before
        anchors[anchor, _SCORE], anchors[anchor, _BEFORE] = score, link
        best = anchor if score > anchors[best, _SCORE] else best
    member = best if count else -1
    while member >= 0:
        anchors[member, _SCORE], member = -1, anchors[member, _BEFORE]
    length = 0
    for anchor in range(count):
        if anchors[anchor, _SCORE] < 0:
            for column in range(_SCORE):
                anchors[length, column] = anchors[anchor, column]
            length += 1
    return length
