"""The two forms of each event as paths in the splice graph: their forks, and their junctions.

A form's own k-mers are those that the other form lacks, give or take a SNP. The first of them span
its left junction and the last its right one. A form that is only one junction has it twice.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.types import Array, Flags, Floats, Longs
from bubblebase.graph.digraph import Bubbles
from bubblebase.splicing.folding import Arcs

LONG, SHORT = 0, 1
LEFT, RIGHT = 0, 1
_PRIOR_DEPTH = 1  # So much of all samples' depth steadies each one's shares.
_UNSHARED = 0.9  # A form with this much of a junction has all its reads.
_AS_FAINT = 1.25
_DOUBT = 0.3  # At 0 a form has all of its faintest arc, and at 1 only its flow.


@dataclass(frozen=True)
class Forms:
    """Rows `2 * i` and `2 * i + 1` of the legs are the long and the short form of event `i`."""

    arcs: Arcs
    bubbles: Bubbles
    shared: Longs  # By event: the bases that its forms begin with alike, and end with.

    def take(self, rows: Array) -> "Forms":
        return Forms(self.arcs, self.bubbles.take(rows), self.shared[rows])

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

        Those that a deeper junction has too are left out. An event's are all equally many, so that
        each has the same chance of a read.
        """
        widths = np.repeat(np.minimum(np.diff(self.own[1::2]).ravel(), self.arcs.k - 1), 2)
        starts = np.column_stack([self.own[:, 0], self.own[:, 1] - widths])
        whole = np.stack([starts, starts + widths[:, None]], axis=2)
        trimmed = whole.copy()
        for side in (LEFT, RIGHT):
            low, high = whole[self.owners, side].T
            for end, trim in enumerate((np.maximum, np.minimum)):
                places = self.spans[end]
                is_minor = (low < places) & (places < high) & (self._pooled_shares[end] < 0.5)
                trim.at(trimmed[:, side, end], self.owners[is_minor], places[is_minor])
        trimmed = np.where(np.diff(trimmed) > 0, trimmed, whole)
        widths = np.repeat(np.diff(trimmed).reshape(-1, 4).min(axis=1), 2)
        excess = (np.diff(trimmed)[:, :, 0] - widths[:, None])[:, :, None]
        trimmed += (excess + np.arange(2)) // 2 * [1, -1]
        return trimmed

    def own_shares(self, depths: Floats) -> Floats:
        """By form and side: the share of that junction's transcripts that take the whole form.

        `depths` is one sample's, by segment. Where other isoforms have the junction too, the form
        is as deep as its faintest arcs, less a little if others could explain those as well.
        """

        def mean(weights: Longs, by_segment: Floats) -> Floats:
            legs = self.bubbles.legs
            totals = legs.with_values(weights * by_segment[self.arcs.segments[legs.values]]).sums()
            return totals / legs.with_values(weights).sums()

        own, own_overall = (mean(self._faintest, d) for d in (depths, self.arcs.depths))
        shares = np.empty((len(self.lengths), 2))
        for side in (LEFT, RIGHT):
            weights = self._overlaps(self.junctions[:, side])
            usual = own_overall / mean(weights, self.arcs.depths)
            shares[:, side] = (own + _PRIOR_DEPTH * usual) / (mean(weights, depths) + _PRIOR_DEPTH)
        shares *= self.explained.mean(axis=1, keepdims=True) ** _DOUBT
        return np.where(self._is_shared, np.minimum(shares, 1), 1)

    @cached_property
    def _is_shared(self) -> Flags:
        """By form and side: whether others take a good part of its depth beyond that junction."""
        starts, ends = self.spans
        own, junctions = self.own[self.owners], self.junctions[self.owners]
        is_beyond = (
            (junctions[:, LEFT, 1] <= starts) & (starts < own[:, 1]),
            (own[:, 0] < ends) & (ends <= junctions[:, RIGHT, 0]),
        )
        kept = [
            self.bubbles.legs.with_values(np.log(shares) * is_counted).sums()
            for shares, is_counted in zip(self._pooled_shares, is_beyond, strict=True)
        ]
        return np.exp(np.column_stack(kept)) < _UNSHARED

    @cached_property
    def _faintest(self) -> Longs:
        """By arc of a form: its own k-mers, if none of the form's are much fainter."""
        weights, least = self._overlaps(self.own), np.full(len(self.lengths), np.inf)
        depths = self.arcs.depths[self.arcs.segments[self.bubbles.legs.values]]
        np.minimum.at(least, self.owners[weights > 0], depths[weights > 0])
        return weights * (depths <= _AS_FAINT * least[self.owners])

    def _overlaps(self, stretches: Longs) -> Longs:
        """By arc of a form: how many of its k-mers lie in that form's stretch."""
        (starts, ends), (low, high) = self.spans, stretches[self.owners].T
        return np.maximum(np.minimum(ends, high) - np.maximum(starts, low), 0)

    @cached_property
    def explained(self) -> Floats:
        """By form and side: the flow from that end, over the depth of the form's faintest arc.

        It is about 1 if some arc is the form's alone, and less if other paths could explain all.
        """
        legs = self.bubbles.legs
        depths = self.arcs.depths[self.arcs.segments[legs.values]]
        faintest = np.minimum.reduceat(depths, legs.starts) if len(depths) else depths
        flows = []
        for shares, ends in zip(self._pooled_shares, (legs.starts, legs.ends - 1), strict=True):
            flows.append(
                np.exp(legs.with_values(np.log(shares)).sums()) * depths[ends] / shares[ends]
            )
        return np.minimum(np.column_stack(flows) / faintest[:, None], 1)

    @property
    def certainty(self) -> Floats:
        """By event: how far the graph alone shows that transcripts take both forms whole."""
        return self.explained.min(axis=1).reshape(-1, 2).prod(axis=1)

    def end_depths(self) -> Floats:
        """By event: the depth of all that leaves its source, and of all that enters its sink."""
        legs, depths = self.bubbles.legs, self.arcs.depths
        ends = legs.starts[::2], legs.ends[::2] - 1
        return np.column_stack([self._depths_at(s, depths)[1][ends[s]] for s in (LEFT, RIGHT)])

    def most_forks(self) -> Longs:
        """By event and form: the most other arcs that join or leave it within k bases."""
        arcs, legs = self.arcs, self.bubbles.legs
        ones = np.ones(len(arcs.depths))
        degrees = self._totals(LEFT, ones) + self._totals(RIGHT, ones)
        forks = np.where(self.spans[0] > 0, degrees[arcs.tails[legs.values]] - 2, 0)
        places, sums = self.owners << 32 | self.spans[0], offsets_of(forks)
        nearby = sums[np.searchsorted(places, places + arcs.k)] - sums[:-1]
        return (np.maximum.reduceat(nearby, legs.starts) if len(nearby) else nearby).reshape(-1, 2)

    @cached_property
    def _pooled_shares(self) -> list[Floats]:
        return [np.divide(*self._depths_at(side, self.arcs.depths)) for side in (LEFT, RIGHT)]

    def _depths_at(self, side: int, depths: Floats) -> tuple[Floats, Floats]:
        """By arc of a form: its depth, and that of all open arcs with the same tail or head."""
        arcs, taken = self.arcs, self.bubbles.legs.values
        vertices = (arcs.tails, arcs.heads)[side][taken]
        return depths[arcs.segments[taken]], self._totals(side, depths)[vertices]

    def _totals(self, side: int, values: Floats) -> Floats:
        """By vertex: the sum over the open arcs that leave it (LEFT), or that enter it."""
        beside = (self.arcs.leaving, self.arcs.entering)[side]
        return beside.with_values(
            (values * self.arcs.is_open)[self.arcs.segments[beside.values]]
        ).sums()
