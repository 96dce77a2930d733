"""Splicing events: the candidates that reads bear out, with each sample's support and PSI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather
from bubblebase.arrays.types import Array, Flags, Floats, Longs, longs
from bubblebase.bubbles.spelling import spell_paths
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.splicing.candidates import LEAST_RETENTION, Candidates
from bubblebase.splicing.folding import folded_depths
from bubblebase.splicing.forms import LEFT, LONG, RIGHT, SHORT
from bubblebase.splicing.junctions import BOTH, INSIDE, NUM_COUNTS
from bubblebase.splicing.kinds import Kind

_PRIOR_READS = 30  # Without its intron, added to a sample before its retention is judged.
# An event that the graph leaves in doubt, or that has four junctions, needs more reads on each.
_CERTAIN, _FEWEST_READS, _FEWEST_IF_IN_DOUBT = 0.6, 2, 6


@dataclass(frozen=True)
class Events:
    graph: ModelledGraph
    bubbles: Bubbles  # The long form first.
    variable_lengths: Longs  # By event and form: the bases between those that both have.
    counts: Longs  # By event, form, kind of count and sample: the reads given to that form.
    own_shares: Floats  # By event: the least share of a junction's reads that its form was given.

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
        """By event, form and sample: the mean of its two junctions' reads."""
        return (self.counts[:, :, LEFT] + self.counts[:, :, RIGHT]) / 2

    def psi(self, samples: Sequence[int]) -> Floats:
        """The long form's share in these samples together; NaN where they have no read."""
        support = self.support[:, :, list(samples)].sum(axis=2)
        with np.errstate(invalid="ignore"):
            return support[:, LONG] / support.sum(axis=1)

    def take(self, rows: Array) -> "Events":
        columns = self.variable_lengths[rows], self.counts[rows], self.own_shares[rows]
        return Events(self.graph, self.bubbles.take(rows), *columns)

    def mirrored(self, which: Flags) -> "Events":
        """With the chosen ones on the other strand, unless the graph has only one."""
        if self.graph.digraph.mirrors is None:
            return self
        counts = self.counts.copy()
        counts[which] = counts[which][:, :, [RIGHT, LEFT, BOTH, INSIDE]]
        bubbles = self.bubbles.mirrored(self.graph.digraph.mirrors, which)
        return replace(self, bubbles=bubbles, counts=counts)


def judge(candidates: Candidates, counted: Sequence[Longs], depths: Floats) -> tuple[Events, Longs]:
    """The events, and how many bubbles there were of each kind.

    `counted` is by sample, as its counter gave it, and `depths` by segment and sample.
    """
    forms = candidates.forms
    reads = np.stack([counts.reshape(-1, 2, NUM_COUNTS) for counts in counted], axis=3)
    by_sample = [forms.own_shares(folded_depths(forms.arcs, candidates.folds, d)) for d in depths.T]
    shares = np.stack(by_sample, axis=2).reshape(-1, 2, 2, len(counted))
    counts = reads.copy()
    counts[:, :, :BOTH] = np.maximum(np.rint(reads[:, :, :BOTH] * shares), reads[:, :, BOTH, None])
    counts[:, :, INSIDE] = np.rint(reads[:, :, INSIDE] * shares.mean(axis=2))
    given, seen = (table[:, :, :BOTH].sum(axis=3).reshape(-1, 4) for table in (counts, reads))
    own_shares = (given / np.maximum(seen, 1)).min(axis=1, initial=1)
    events = Events(candidates.graph, forms.bubbles, forms.variable_lengths, counts, own_shares)

    support = events.support
    steadied = support[:, LONG] / (support.sum(axis=1) + _PRIOR_READS)
    retention = np.fmax(events.psi(range(len(counted))), steadied.max(axis=1, initial=0))
    in_doubt = (forms.certainty < _CERTAIN) | (events.variable_lengths[:, SHORT] > 0)
    fewest = np.where(in_doubt, _FEWEST_IF_IN_DOUBT, _FEWEST_READS)
    rules = {
        Kind.UNSUPPORTED: (given == 0).any(axis=1) | (support.sum(axis=2).min(axis=1) < fewest),
        Kind.PRE_MRNA: candidates.is_intron & (retention < LEAST_RETENTION),
    }
    kinds = np.select(list(rules.values()), list(rules), Kind.SPLICING)
    num_by_kind = candidates.num_by_kind.copy()
    num_by_kind[Kind.SPLICING] = 0
    num_by_kind += np.bincount(longs(kinds), minlength=len(Kind))
    return events.take(kinds == Kind.SPLICING), num_by_kind
