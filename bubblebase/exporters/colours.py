"""The colours and labels that make bubbles stand out in Bandage."""

from collections.abc import Callable

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of, side_by_side
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Flags, Longs
from bubblebase.bubbles.table import BubbleTable
from bubblebase.graph.palette import COLOURS
from bubblebase.graph.scale import scale_of

_LONGEST_COLOURED_LEG = 1000
_FLANK = 2


class Style:
    """A segment takes its colour and label from the shortest bubble with a leg through it.

    Long bubbles would colour all of an ordinary graph, so they are left out. In an assembly of
    long reads they are its haplotypes, and what one looks for.
    """

    def __init__(self, table: BubbleTable, is_excerpt: bool) -> None:
        is_coloured = table.lengths.max(axis=1, initial=0) <= _LONGEST_COLOURED_LEG
        is_coloured |= is_excerpt or scale_of(table.graph).is_long
        graph, bubbles = table.graph, table.bubbles.take(is_coloured)
        self._table, self._coloured_legs = table, np.flatnonzero(np.repeat(is_coloured, 2))
        steps = graph.leg_steps(bubbles)
        self._legs = np.full(graph.segments.count, steps.num_rows)
        np.minimum.at(self._legs, steps.values >> 1, steps.owners())
        self._is_on_leg = self._legs < steps.num_rows
        self._colours = np.full(graph.segments.count, -1)
        for flanks in graph.flanks(bubbles):
            self._colours[flanks[flanks >= 0] >> 1] = _FLANK
        self._colours[self._is_on_leg] = self._legs[self._is_on_leg] & 1

    def tags(self, rows: Longs, has: Callable[[bytes], Flags]) -> tuple[Ragged, Ragged]:
        """Bandage reads CL and BandageNG reads CB. A user's own colours and labels stay."""
        has_colour = has(b"CL") | has(b"CB") | has(b"C2")
        choices = [b"", *(f"\tCL:Z:{colour}\tCB:Z:{colour}".encode() for colour in COLOURS)]
        colours = words(choices, np.where(has_colour, 0, self._colours[rows] + 1))
        is_labelled = self._is_on_leg[rows] & ~has(b"LB")
        names = self._table.leg_names(self._coloured_legs[self._legs[rows[is_labelled]]])
        return colours, side_by_side(b"\tLB:Z:", names).merged(offsets_of(is_labelled))
