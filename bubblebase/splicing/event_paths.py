"""The long and the short path of each event, and their junctions.

A path's own k-mers are those that the other path lacks, give or take a SNP. The first of them span
its left junction and the last its right one. A path that is only one junction has it twice.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.types import Array, Flags, Longs
from bubblebase.graph.digraph import Bubbles
from bubblebase.splicing.bubble_popping import SpliceArcs

LONG, SHORT = 0, 1
LEFT, RIGHT = 0, 1


@dataclass(frozen=True)
class EventPaths:
    """Rows `2 * i` and `2 * i + 1` of the legs are the long and the short path of event `i`."""

    arcs: SpliceArcs
    bubbles: Bubbles
    shared: Longs  # By event: the bases that its paths begin with alike, and end with.

    def take(self, rows: Array) -> "EventPaths":
        return EventPaths(self.arcs, self.bubbles.take(rows), self.shared[rows])

    def mirrored(self, which: Flags) -> "EventPaths":
        shared = np.where(which[:, None], self.shared[:, ::-1], self.shared)
        return EventPaths(self.arcs, self.bubbles.mirrored(self.arcs.mirrors, which), shared)

    @cached_property
    def owners(self) -> Longs:
        return self.bubbles.legs.owners()

    @cached_property
    def lengths(self) -> Longs:
        """By path, in k-mers."""
        return self.bubbles.legs.with_values(self.arcs.lengths[self.bubbles.legs.values]).sums()

    @cached_property
    def spans(self) -> tuple[Longs, Longs]:
        """By arc of a path: the k-mers of that path before its start, and before its end."""
        legs = self.bubbles.legs
        along = offsets_of(self.arcs.lengths[legs.values])
        first = along[legs.starts][self.owners]
        return along[:-1] - first, along[1:] - first

    @cached_property
    def own(self) -> Longs:
        """By path: where its own k-mers start and end."""
        before, after = np.repeat(self.shared - (self.arcs.k - 1), 2, axis=0).T
        return np.column_stack([before, self.lengths - after])

    @property
    def variable_lengths(self) -> Longs:
        """By event and path: the bases between those that both paths have."""
        sizes = self.lengths.reshape(-1, 2) + self.arcs.k - 1
        return sizes - np.minimum(self.shared.sum(axis=1), sizes[:, SHORT])[:, None]

    @cached_property
    def junctions(self) -> Longs:
        """By path and side: where the k-mers start and end that show a read to be on it.

        An event's are all equally many, so that each has the same chance of a read.
        """
        widths = np.repeat(np.minimum(np.diff(self.own[SHORT::2]).ravel(), self.arcs.k - 1), 2)
        starts = np.column_stack([self.own[:, 0], self.own[:, 1] - widths])
        return np.stack([starts, starts + widths[:, None]], axis=2)
