"""The colours and labels that make bubbles stand out in Bandage."""

from collections.abc import Callable

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of, side_by_side
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Array, Flags, Ids, Longs, longs
from bubblebase.bubbles.batching import batches_of
from bubblebase.bubbles.table import BubbleTable
from bubblebase.graph.palette import COLOURS
from bubblebase.graph.scale import scale_of
from bubblebase.runtime.jit import kernel

_LONGEST_COLOURED_LEG = 1000
_FLANK, _PLAIN = 2**32 - 2, 2**32 - 1


class Style:
    """A segment takes its colour and label from the shortest bubble with a leg through it.

    Long bubbles would colour all of an ordinary graph, so they are left out. In an assembly of
    long reads they are its haplotypes, and what one looks for.
    """

    def __init__(self, table: BubbleTable, is_excerpt: bool) -> None:
        is_coloured = np.maximum(*table.lengths.T) <= _LONGEST_COLOURED_LEG
        is_coloured |= is_excerpt or scale_of(table.graph).is_long
        graph, self._table = table.graph, table
        # By segment: the first leg through it, or one of the two numbers beyond all legs.
        self._legs = np.full(graph.segments.count, _PLAIN, np.uint32)
        for rows in batches_of(table.bubbles):
            bubbles = table.bubbles.take(rows)
            marks = graph.leg_steps(bubbles), *graph.flanks(bubbles)
            _mark(*marks, is_coloured[rows], 2 * rows.start, self._legs)

    def tags(self, rows: Longs | slice, has: Callable[[bytes], Flags]) -> tuple[Ragged, Ragged]:
        """Bandage reads CL and BandageNG reads CB. A user's own colours and labels stay."""
        has_colour = has(b"CL") | has(b"CB") | has(b"C2")
        choices = [*(f"\tCL:Z:{colour}\tCB:Z:{colour}".encode() for colour in COLOURS), b""]
        legs = longs(self._legs[rows])
        numbers = np.where(legs < _FLANK, legs & 1, legs - _FLANK + 2)
        is_labelled = (legs < _FLANK) & ~has(b"LB")
        labels = side_by_side(b"\tLB:Z:", self._table.leg_names(legs[is_labelled]))
        colours = words(choices, np.where(has_colour, len(COLOURS), numbers))
        return colours, labels.merged(offsets_of(is_labelled))


@kernel
def _mark(
    steps: Ragged, before: Ids, after: Ids, is_coloured: Flags, first: int, legs: Array
) -> None:
    """Each segment keeps the least number that it is given. These legs count from `first`."""
    for leg in range(len(steps.offsets) - 1):
        if is_coloured[leg >> 1]:
            for step in steps.values[steps.offsets[leg] : steps.offsets[leg + 1]]:
                legs[step >> 1] = min(legs[step >> 1], first + leg)
            flank = after[leg >> 1] if leg & 1 else before[leg >> 1]
            if flank >= 0:
                legs[flank >> 1] = min(legs[flank >> 1], _FLANK)
