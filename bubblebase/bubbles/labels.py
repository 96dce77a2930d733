"""Labels for bubbles and variants that should not be taken at face value. They remove nothing."""

from enum import IntFlag

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Floats, Longs
from bubblebase.bubbles.depths import PRESENT, Depths, is_surely_repeated
from bubblebase.bubbles.leg_support import LegSupport
from bubblebase.bubbles.slips import are_slips
from bubblebase.bubbles.table import BubbleTable
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.mapping.error_model import BalanceRule

_LEAST_COPY = 0.4  # An allele with less of one copy's depth is a variant within a repeat.
_LONG_LEG = 100  # In k-mers. Its depth is the mean of more reads than one place has.
_MOST_OF_AN_ALLELE = 0.75  # Of one copy's depth: halfway from a heterozygote's to the whole.


class Filter(IntFlag):
    ERROR = 1
    REPEAT = 2
    AMBIGUOUS = 4
    UNPLACED = 8
    GAP = 16
    MIXED = 32
    STRAND_BIAS = 64
    UNCALLED = 128

    @property
    def labels(self) -> list[str]:
        return [str(flag.name).lower() for flag in self] or ["PASS"]


DESCRIPTIONS = {
    Filter.ERROR: "Likely a sequencing error: no sample's genotype needs the allele; "
    "--min-frequency calls minor ones",
    Filter.REPEAT: "Likely a difference between the copies of a repeat, and not between haplotypes",
    Filter.AMBIGUOUS: "Fits several places on the reference equally well; the first is given",
    Filter.GAP: "The path or the reference has N here, so the allele is not known",
    Filter.MIXED: "Reads show more alleles than a sample can have: it is a mixture, or has a copy "
    "that the reference lacks",
    Filter.STRAND_BIAS: "The reads of one strand show the allele, and those of the other do not",
}


def label_bubbles(
    table: BubbleTable,
    depths: Depths,
    support: LegSupport,
    rule: BalanceRule,
    is_observed: Flags | None,
    is_on_reference: Flags | None,
) -> Longs:
    """By bubble: its labels, or -1 for a cycle. A leg on the reference is no error."""
    graph, bubbles, by_leg, reads = table.graph, table.bubbles, support.by_leg, support.reads
    counts = by_leg.with_values(reads.reshape(by_leg.values.shape)) if reads.size else by_leg
    is_real = are_credible(counts, depths.is_assembled, rule).any(axis=1).reshape(-1, 2)
    if is_on_reference is not None:
        is_real |= is_on_reference
    is_error = ~is_real.all(axis=1)
    is_repeat = looks_repeated(graph, bubbles, by_leg, depths)
    if is_on_reference is None:
        is_repeat |= ~is_error & _skips_single_copy(table, np.nan_to_num(support.depths), depths)
    if is_observed is not None:
        # Both legs have reads, but not at any one locus.
        is_error, is_repeat = is_error & ~is_observed, (is_repeat | ~is_error) & ~is_observed
    if is_on_reference is None:
        is_error |= ~is_repeat & are_slips(table, support, depths, rule)
    return np.where(bubbles.is_cycle, -1, Filter.ERROR * is_error | Filter.REPEAT * is_repeat)


def looks_repeated(
    graph: ModelledGraph, bubbles: Bubbles, alleles: Ragged, depths: Depths
) -> Flags:
    """By site, given a bubble that it lies in, and a row of samples' depths for each allele.

    Only samples with two of the alleles count: what differs between samples is no repeat.
    """
    single, is_chained = _surroundings(graph, bubbles, depths)
    is_copy = alleles.values >= np.maximum(_LEAST_COPY * single[alleles.owners()], PRESENT)
    is_mixed = (_by_site(alleles.with_values(is_copy)) > 1) & ~is_chained
    # The alleles' depth is noisy, and the shallower flank is a second measure of it.
    totals = _by_site(alleles)
    flank = np.minimum(*_flank_depths(graph, bubbles, depths, totals))
    found = ((totals + flank) / 2 * is_mixed).sum(axis=1)
    usual, variance = (
        (single * m).sum(axis=1) for m in (is_mixed, is_mixed & ~depths.is_assembled)
    )
    return is_surely_repeated(found, usual, variance)


def _skips_single_copy(table: BubbleTable, leg_depths: Floats, depths: Depths) -> Flags:
    """By bubble: whether a sample has a long leg on every haplotype, and the other leg as well.

    Then the other is a short cut between two copies of a repeat. A long leg's depth is sure enough
    to show it, even where the two legs together are not clearly deeper than one copy.
    """
    rows = np.flatnonzero((table.lengths.max(axis=1) > _LONG_LEG) & ~table.bubbles.is_cycle)
    bubbles, sides = table.bubbles.take(rows), table.lengths[rows].argmax(axis=1)
    long, short = leg_depths[rows, sides], leg_depths[rows, 1 - sides]
    single, is_chained = _surroundings(table.graph, bubbles, depths)
    # A chain has one copy at any depth, so there the flanks are the measure.
    flank = np.minimum(*_flank_depths(table.graph, bubbles, depths, long + short))
    single = np.where(is_chained, np.maximum(single, flank), single)
    is_shared = (long > single - short / 2) & (long > _MOST_OF_AN_ALLELE * single)
    skips = np.zeros(len(table), np.bool_)
    skips[rows] = (is_shared & (short >= PRESENT)).any(axis=1)
    return skips


def _surroundings(graph: ModelledGraph, bubbles: Bubbles, depths: Depths) -> tuple[Floats, Flags]:
    """By bubble and sample: the depth of one copy, and whether its legs lie in one chain."""
    legs = bubbles.legs
    firsts = legs.starts[::2], legs.starts[1::2] - bubbles.is_cycle
    one, other = (graph.steps[legs.values[first]] >> 1 for first in firsts)
    is_chained = (depths.chains[one] >= 0) & (depths.chains[one] == depths.chains[other])
    return np.maximum(depths.single_copy[one], depths.single_copy[other]), is_chained


def _flank_depths(
    graph: ModelledGraph, bubbles: Bubbles, depths: Depths, otherwise: Floats
) -> list[Floats]:
    return [
        np.where(steps[:, None] < 0, otherwise, depths.counts[steps >> 1])
        for steps in graph.flanks(bubbles)
    ]


def _by_site(alleles: Ragged) -> Floats:
    return np.add.reduceat(alleles.values, alleles.starts, dtype=np.float64)


def are_credible(alleles: Ragged, is_assembled: Flags, rule: BalanceRule) -> Flags:
    """By allele and sample: whether it has more reads than errors would explain."""
    counts, totals = alleles.values, _by_site(alleles)[alleles.owners()]
    odds = counts * rule.gain - (totals - counts) * rule.loss
    is_likely = (counts >= rule.share * totals) & (odds > rule.prior)
    is_ample = counts >= rule.ample_share * totals
    return (counts >= PRESENT) & (is_likely | is_ample | is_assembled)
