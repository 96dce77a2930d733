"""Gaps that long reads make again and again, most of all in homopolymers.

Such an error can have half of the reads, so depth alone does not tell it from an allele. But it has
a middling share at many other homopolymers of the same length, where an allele seldom has. So each
sample shows from which length its reads cannot be believed.
"""

import numpy as np

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Floats, Longs, longs, run_starts
from bubblebase.bubbles.depths import PRESENT, Depths
from bubblebase.bubbles.leg_support import LegSupport
from bubblebase.bubbles.table import BubbleTable
from bubblebase.mapping.error_model import RUN_CONTEXTS, BalanceRule, contexts_of

_LONG_READ = 1000  # Bases, on average. No machine with a low rate of gaps reads so far.
_LONGEST_SLIP = 2  # Outside a homopolymer.
# Reads slip in homopolymers of a length if this part of them has an unbalanced second length. A
# few more are counted than there are, since a small genome has few that are long.
_SLIPPING, _EXTRA_RUNS = 0.1, 10
_CENSUS_BASES = 1 << 24  # Homopolymers are counted in about so many.


def are_slips(table: BubbleTable, support: LegSupport, depths: Depths, rule: BalanceRule) -> Flags:
    """By bubble: whether one of its legs may be no more than a slip, in every sample."""
    is_doubted = np.zeros(len(table), np.bool_)
    is_long = (depths.read_lengths >= _LONG_READ) & ~depths.is_assembled
    if not is_long.any():
        return is_doubted
    rows, runs = _short_gaps(table)
    amounts = support.reads[rows] if support.reads.size else np.nan_to_num(support.depths[rows])
    shares = amounts / np.maximum(amounts.sum(axis=1, keepdims=True), PRESENT)
    needed = np.full((len(rows), len(is_long)), rule.share)
    for sample in np.flatnonzero(is_long).tolist():
        minor = shares[:, :, sample].min(axis=1)
        is_unbalanced = (minor >= rule.ample_share / 2) & (minor < rule.ample_share)
        found = np.bincount(runs[is_unbalanced], minlength=RUN_CONTEXTS)
        slips = found > _SLIPPING * (_census(table, depths, sample) + _EXTRA_RUNS)
        # A longer homopolymer is no safer than a shorter one. There a leg must be the clear winner.
        is_unsafe = np.logical_or.accumulate(slips)[runs]
        needed[:, sample] = np.where(is_unsafe, 1 - rule.ample_share, rule.ample_share)
    is_doubted[rows] = (shares < needed[:, None]).all(axis=2).any(axis=1)
    return is_doubted


def _short_gaps(table: BubbleTable) -> tuple[Longs, Longs]:
    """The bubbles that have one, and the longest homopolymer that one lies in, less one."""
    edits = Ragged(table.alignments.edits, table.alignments.offsets)
    is_gap = edits.values[:, 1] != edits.values[:, 3]
    rows, owners = np.unique(edits.owners()[is_gap], return_inverse=True)
    legs, gaps = table.take(rows).sequences, edits.values[is_gap].astype(np.int64)
    is_in_b = gaps[:, 3] > 0
    starts = legs.starts[2 * owners + is_in_b] + np.where(is_in_b, gaps[:, 2], gaps[:, 0])
    sizes, contexts = gaps[:, 1] + gaps[:, 3], contexts_of(CODES[legs.values])[starts]
    runs = np.where(contexts < RUN_CONTEXTS, longs(contexts), 0)
    longest = np.full(len(rows), -1)
    np.maximum.at(longest, owners, np.where(sizes <= np.maximum(_LONGEST_SLIP, runs), runs, -1))
    return rows[longest >= 0], longest[longest >= 0]


def _census(table: BubbleTable, depths: Depths, sample: int) -> Floats:
    """By length less one: about how many homopolymers the sample's genome has."""
    segments, overlap = table.graph.segments, table.graph.overlap
    every = len(segments.sequences.values) // _CENSUS_BASES + 1
    chosen = np.arange(0, segments.count, every)
    text = segments.sequences.take(chosen)
    starts = np.flatnonzero(run_starts(text.values))
    lengths = np.minimum(np.diff(starts, append=len(text.values)), RUN_CONTEXTS)
    owners = np.searchsorted(text.ends, starts, side="right")
    # Segments overlap, so a homopolymer counts in the one whose k-mer begins just before it.
    is_own = (starts > text.starts[owners]) & (starts <= text.ends[owners] - overlap)
    copies = depths.counts[chosen, sample] / np.maximum(depths.single_copy[chosen, sample], 1)
    return np.bincount(lengths - 1, every * copies[owners] * is_own, RUN_CONTEXTS).astype(float)
