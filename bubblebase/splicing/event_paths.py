"""The two forms of each event as paths in the splice graph, and their junctions.

A form's own k-mers are those that the other form lacks, give or take a SNP. The first of them span
its left junction and the last its right one. A form that is only one junction has it twice.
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
class Forms:
    """Rows `2 * i` and `2 * i + 1` of the legs are the long and the short form of event `i`."""

    arcs: SpliceArcs
    bubbles: Bubbles
    shared: Longs  # By event: the bases that its forms begin with alike, and end with.

    def take(self, rows: Array) -> "Forms":
        return Forms(self.arcs, self.bubbles.take(rows), self.shared[rows])

    def mirrored(self, which: Flags) -> "Forms":
        shared = np.where(which[:, None], self.shared[:, ::-1], self.shared)
        return Forms(self.arcs, self.bubbles.mirrored(self.arcs.mirrors, which), shared)

    @cached_property
    def owners(self) -> Longs:
        return self.bubbles.legs.owners()

    @cached_property
    def lengths(self) -> Longs:
        """By form, in k-mers."""
        return self.bubbles.legs.with_values(self.arcs.lengths[self.bubbles.legs.values]).sums()

    @cached_property
    def spans(self) -> tuple[Longs, Longs]:
        """By arc of a form: the k-mers of that form before its start, and before its end."""
        legs = self.bubbles.legs
        along = offsets_of(self.arcs.lengths[legs.values])
        first = along[legs.starts][self.owners]
        return along[:-1] - first, along[1:] - first

    @cached_property
    def own(self) -> Longs:
        """By form: where its own k-mers start and end."""
        before, after = np.repeat(self.shared - (self.arcs.k - 1), 2, axis=0).T
        return np.column_stack([before, self.lengths - after])

    @property
    def variable_lengths(self) -> Longs:
        """By event and form: the bases between those that both forms have."""
        sizes = self.lengths.reshape(-1, 2) + self.arcs.k - 1
        return sizes - np.minimum(self.shared.sum(axis=1), sizes[:, SHORT])[:, None]

    @cached_property
    def junctions(self) -> Longs:
        """By form and side: where the k-mers start and end that show a read to be on it.

        An event's are all equally many, so that each has the same chance of a read.
        """
        widths = np.repeat(np.minimum(np.diff(self.own[SHORT::2]).ravel(), self.arcs.k - 1), 2)
        starts = np.column_stack([self.own[:, 0], self.own[:, 1] - widths])
        return np.stack([starts, starts + widths[:, None]], axis=2)
