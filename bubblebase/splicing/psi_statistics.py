"""Intervals of PSI, and tests of its change between conditions.

Reads are binomial within a sample. Replicates differ by more than that, and by how much is learnt
from all events together (Williams, 1982). Each event's own scatter then moderates its F-test.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Flags, Floats

_Z = 1.96  # For intervals of 95%.
_PRIOR_DEGREES = 10  # The weight of the other events against an event's own scatter, as in edgeR.
_OUTLIER = 3  # In standard deviations. Scatter beyond it is an event's own, as that of a genotype.
_BISECTIONS, _NODES = 30, 64  # Enough for more digits than are written.


class Binomials(NamedTuple):
    """By event and sample."""

    long: Floats  # Reads.
    totals: Floats
    advantage: Floats  # How many times likelier the long path is to give a read, at equal PSI.

    def interval(self, z: float = _Z) -> tuple[Floats, Floats]:
        """Wilson's, as PSI; NaN without reads."""
        with np.errstate(invalid="ignore", divide="ignore"):
            spread = z * np.sqrt(self.long * (1 - self.long / self.totals) + z**2 / 4)
            low, high = (
                (self.long + z**2 / 2 + s) / (self.totals + z**2) for s in (-spread, spread)
            )
            low, high = (np.clip(q / (q + (1 - q) * self.advantage), 0, 1) for q in (low, high))
        return low, high

    def weighted(self, correlation: float) -> "Binomials":
        """As the independent reads that would say as much."""
        weights = 1 / (1 + correlation * np.maximum(self.totals - 1, 0))
        return Binomials(self.long * weights, self.totals * weights, self.advantage)

    def pooled(self, groups: Sequence[Sequence[int]]) -> "Binomials":
        """With a column for each group of samples."""
        long, totals, advantages = (
            np.column_stack([values[:, list(group)].sum(axis=1) for group in groups])
            for values in (self.long, self.totals, self.advantage * self.totals)
        )
        return Binomials(long, totals, advantages / np.maximum(totals, 1e-12))


class PsiStatistics(NamedTuple):
    """By event."""

    sample_intervals: tuple[Floats, Floats]  # The low and the high ends, by sample.
    condition_intervals: tuple[Floats, Floats]
    # By condition after the first. NaN unless both have two samples with reads.
    p_values: Floats
    q_values: Floats

    @staticmethod
    def of(
        counts: Binomials, conditions: Sequence[Sequence[int]], is_tested: Flags
    ) -> "PsiStatistics":
        if not conditions:
            nothing = counts.long[:, :0]
            return PsiStatistics(counts.interval(), (nothing, nothing), nothing, nothing)
        tested = Binomials._make(column[is_tested] for column in counts)
        weighted = counts.weighted(_replicate_correlation(tested, conditions))
        tests = _compare_conditions(weighted, conditions, is_tested)
        return PsiStatistics(counts.interval(), weighted.pooled(conditions).interval(), *tests)


def _replicate_correlation(counts: Binomials, conditions: Sequence[Sequence[int]]) -> float:
    """That of two reads of one sample: the one at which replicates scatter as binomials should."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        scatter, degrees = _scatter(counts.weighted(middle), conditions)
        scatter = np.minimum(scatter, degrees + _OUTLIER * np.sqrt(2 * degrees))
        low, high = (middle, high) if scatter.sum() > degrees.sum() else (low, middle)
    return low


def _compare_conditions(
    counts: Binomials, conditions: Sequence[Sequence[int]], is_tested: Flags
) -> tuple[Floats, Floats]:
    """`counts` must be weighted."""
    scatter, degrees = _scatter(counts, conditions)
    prior = np.minimum(degrees[is_tested].sum() - degrees * is_tested, _PRIOR_DEGREES)
    dispersions = np.maximum((prior + scatter) / np.maximum(prior + degrees, 1), 1)
    by_condition = counts.pooled(conditions)
    replicates = np.column_stack([(counts.totals[:, list(c)] > 0).sum(axis=1) for c in conditions])
    p_values, q_values = np.full((2, len(is_tested), len(conditions) - 1), np.nan)
    for other in range(1, len(conditions)):
        rows = np.flatnonzero(is_tested & (replicates[:, [0, other]].min(axis=1) >= 2))
        long, totals = (values[rows][:, [0, other]] for values in by_condition[:2])
        apart = _log_likelihood(long, totals).sum(axis=1)
        deviance = 2 * np.maximum(apart - _log_likelihood(long.sum(axis=1), totals.sum(axis=1)), 0)
        ratios, freedom = deviance / dispersions[rows], np.maximum((prior + degrees)[rows], 1)
        p_values[rows, other - 1] = student_tails(np.sqrt(ratios), freedom)
        q_values[rows, other - 1] = benjamini_hochberg(p_values[rows, other - 1])
    return p_values, q_values


def student_tails(t: Floats, degrees: Floats) -> Floats:
    """The chance of a value beyond `t` on either side."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)

    def integral(angles: Floats) -> Floats:
        sines = np.sin(angles[:, None] * (nodes + 1) / 2)
        return angles * (sines ** (degrees[:, None] - 1) * weights).sum(axis=1)

    return integral(np.arctan2(np.sqrt(degrees), t)) / integral(np.full(len(t), np.pi / 2))


def benjamini_hochberg(p_values: Floats) -> Floats:
    order, q_values = np.argsort(-p_values, kind="stable"), np.empty_like(p_values)
    q_values[order] = np.minimum.accumulate(
        p_values[order] * len(order) / np.arange(len(order), 0, -1)
    )
    return q_values


def _scatter(counts: Binomials, conditions: Sequence[Sequence[int]]) -> tuple[Floats, Floats]:
    """By event: Pearson's statistic within conditions, and its degrees of freedom.

    A condition whose reads all take one path cannot scatter, so it says nothing.
    """
    scatter, degrees = np.zeros((2, len(counts.long)))
    for samples in conditions:
        long, totals = counts.long[:, list(samples)], counts.totals[:, list(samples)]
        share = long.sum(axis=1, keepdims=True) / np.maximum(
            totals.sum(axis=1, keepdims=True), 1e-12
        )
        variances = totals * share * (1 - share)
        varies = variances.sum(axis=1) > 1e-9
        scatter += varies * ((long - totals * share) ** 2 / np.maximum(variances, 1e-12)).sum(
            axis=1
        )
        degrees += varies * ((totals > 0).sum(axis=1) - 1)
    return scatter, degrees


def _log_likelihood(long: Floats, totals: Floats) -> Floats:
    parts = np.maximum([long, totals - long], 1e-12)
    return (parts * np.log(parts / parts.sum(axis=0))).sum(axis=0)
