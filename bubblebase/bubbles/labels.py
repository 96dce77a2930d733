"""Labels for bubbles and variants that should not be taken at face value. They remove nothing."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from bubblebase.arrays.types import Array, Flags, Floats, Longs

READ_ERROR = 0.003  # The chance that a read shows one particular wrong allele.
_ASSEMBLY_ERROR = 1e-6
_VARIANT_PRIOR = 1e-3
# Shares of the depth that one chromosome copy should have.
_ALWAYS_UNBALANCED, _NEVER_UNBALANCED = 0.3, 0.6
_EXCESS_FACTOR, _EXCESS_DEVIATIONS = 1.75, 3.5


class Filter(IntFlag):
    ERROR = 1
    REPEAT = 2
    AMBIGUOUS = 4
    UNPLACED = 8
    GAP = 16

    @property
    def labels(self) -> list[str]:
        return [str(flag.name).lower() for flag in self] or ["PASS"]


DESCRIPTIONS = {
    Filter.ERROR: "Likely a sequencing error: no sample has enough of its depth on the allele",
    Filter.REPEAT: "Likely copies of a repeat: both alleles are in the reference, the depth is "
    "in excess, or a sample has more alleles than its ploidy",
    Filter.AMBIGUOUS: "Fits several places on the reference equally well; the first is given",
    Filter.GAP: "The path or the reference has N here, so the allele is not known",
}


@dataclass(frozen=True)
class Coverage:
    """Each sample's depth on each segment, and what is needed to judge it."""

    names: list[str]
    depths: Floats  # By segment and sample.
    typical: Floats  # By sample: the depth of single-copy sequence.
    error_rates: Floats
    ploidy: int

    @staticmethod
    def of(
        names: list[str], depths: Floats, lengths: Longs, assembled: Flags, ploidy: int
    ) -> "Coverage":
        typical = np.array([_weighted_median(column, column * lengths) for column in depths.T])
        error_rates = np.where(assembled, _ASSEMBLY_ERROR, READ_ERROR)
        return Coverage(names, depths, typical, error_rates, ploidy)

    def credible(self, depths: Floats) -> Flags:
        """By site, allele and sample: whether the depth is more than errors would explain.

        Between the two shares, it takes enough reads to outweigh the rarity of variants.
        """
        totals = depths.sum(axis=1, keepdims=True)
        one_copy = min(1 / self.ploidy, 0.5)
        evidence = depths * np.log(one_copy / self.error_rates)
        evidence += (totals - depths) * np.log(1 - one_copy)
        is_balanced = (depths >= _ALWAYS_UNBALANCED * totals / self.ploidy) & (
            (depths >= _NEVER_UNBALANCED * totals / self.ploidy)
            | (evidence > -np.log(_VARIANT_PRIOR))
        )
        return (depths >= 0.5) & (is_balanced | (self.error_rates == _ASSEMBLY_ERROR))

    def looks_repeated(self, depths: Floats) -> Flags:
        """By site, from depths by site, allele and sample."""
        usual = self.typical.sum()
        limit = max(_EXCESS_FACTOR * usual, usual + _EXCESS_DEVIATIONS * np.sqrt(usual))
        too_many_alleles = (self.credible(depths).sum(axis=1) > self.ploidy).any(axis=1)
        return (depths.sum(axis=(1, 2)) > limit) | too_many_alleles


def _weighted_median(values: Floats, weights: Array) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])
