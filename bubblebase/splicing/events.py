"""Splicing events: the candidates that reads bear out, with each sample's support and PSI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather
from bubblebase.arrays.types import Array, Flags, Floats, Longs, longs
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.spelling import spell_paths
from bubblebase.splicing.candidates import LEAST_RETENTION, Candidates
from bubblebase.splicing.event_filters import BubbleKind
from bubblebase.splicing.event_paths import LEFT, LONG, RIGHT
from bubblebase.splicing.support import JUNCTION, Support

_PRIOR_READS = 30  # Without its intron, added to a sample before its retention is judged.
_FEWEST_READS = 1.5  # Two, once rounded.
_LEAST_CERTAINTY, _MOST_DOUBT = 0.5, 0.15


@dataclass(frozen=True)
class Events:
    graph: ModelledGraph
    bubbles: Bubbles  # The long form first.
    variable_lengths: Longs  # By event and form: the bases between those that both have.
    counts: Longs  # As `seen` in `Support`, in whole reads.
    fitted: Floats  # This and the next are as there.
    own_shares: Floats

    def __len__(self) -> int:
        return len(self.bubbles)

    @cached_property
    def sequences(self) -> Ragged:
        """Each form with k bases that both have at either end, as far as the graph goes."""
        paths, k = self.graph.paths(self.bubbles), self.graph.overlap + 1
        text, sizes = spell_paths(self.graph, paths), self.graph.segments.lengths
        before, after = (
            np.repeat(np.where(flanks < 0, 0, sizes[flanks >> 1] - k), 2)
            for flanks in self.graph.flanks(self.bubbles)
        )
        return gather(text.values, text.starts + before, text.ends - after)

    @cached_property
    def groups(self) -> Longs:
        """From 1 up. Events whose forms share a segment are of one gene, and have one number."""
        owners, segments = (
            self.bubbles.arcs.owners(),
            self.graph.steps[self.bubbles.legs.values] >> 1,
        )
        leaders, before = np.arange(len(self)), None
        while before is None or (leaders != before).any():
            by_segment, before = np.full(self.graph.segments.count, len(self)), leaders.copy()
            np.minimum.at(by_segment, segments, leaders[owners])
            np.minimum.at(leaders, owners, by_segment[segments])
            leaders = leaders[leaders]
        return np.unique(leaders, return_inverse=True)[1] + 1

    @property
    def support(self) -> Floats:
        """By event, form and sample: the reads that the fit gives each of its junctions."""
        return self.fitted[:, :, JUNCTION]

    def psi(self, samples: Sequence[int]) -> Floats:
        """The long form's share in these samples together; NaN where they have no read."""
        support = self.support[:, :, list(samples)].sum(axis=2)
        with np.errstate(invalid="ignore"):
            return support[:, LONG] / support.sum(axis=1)

    def take(self, rows: Array) -> "Events":
        columns = self.variable_lengths[rows], self.counts[rows], self.fitted[rows]
        return Events(self.graph, self.bubbles.take(rows), *columns, self.own_shares[rows])

    def mirrored(self, which: Flags) -> "Events":
        """With the chosen ones on the other strand, unless the graph has only one."""
        if self.graph.digraph.mirrors is None:
            return self
        counts = self.counts.copy()
        counts[which] = counts[which][:, :, [RIGHT, LEFT]]
        bubbles = self.bubbles.mirrored(self.graph.digraph.mirrors, which)
        return replace(self, bubbles=bubbles, counts=counts)


def judge(candidates: Candidates, support: Support) -> tuple[Events, Longs]:
    """The events, and how many bubbles there were of each kind."""
    forms, columns = candidates.forms, (longs(np.rint(support.seen)), support.fitted)
    events = Events(
        candidates.graph, forms.bubbles, forms.variable_lengths, *columns, support.own_shares
    )
    reads = events.support
    steadied = reads[:, LONG] / (reads.sum(axis=1) + _PRIOR_READS)
    retention = np.fmax(events.psi(range(reads.shape[2])), steadied.max(axis=1, initial=0))
    is_unseen = (events.counts.sum(axis=3) == 0).any(axis=(1, 2))
    rules = {
        BubbleKind.UNSUPPORTED: is_unseen | (reads.sum(axis=2).min(axis=1) < _FEWEST_READS),
        BubbleKind.PRE_MRNA: candidates.is_intron & (retention < LEAST_RETENTION),
        BubbleKind.AMBIGUOUS: (support.certainty <= _LEAST_CERTAINTY)
        | (support.doubt > _MOST_DOUBT),
    }
    kinds = np.select(list(rules.values()), list(rules), BubbleKind.SPLICING)
    num_by_kind = candidates.num_by_kind.copy()
    num_by_kind[BubbleKind.SPLICING] = 0
    num_by_kind += np.bincount(longs(kinds), minlength=len(BubbleKind))
    return events.take(kinds == BubbleKind.SPLICING), num_by_kind
