"""How many of the reads at a place an allele needs, if it is to be more than their errors."""

from math import log
from typing import NamedTuple

_READ_ERROR = 0.003  # The chance that a read shows one particular wrong allele.
_VARIANT_PRIOR = 1e-3
# Of the reads that one chromosome copy should have.
_ALWAYS_UNBALANCED, _NEVER_UNBALANCED = 0.3, 0.6


class BalanceRule(NamedTuple):
    """A share of them, and log odds against errors that outweigh the rarity of variants."""

    share: float
    ample_share: float  # With this much it is no error, however few the reads are.
    gain: float  # For each of its reads.
    loss: float  # For each other read.
    prior: float

    @staticmethod
    def of(ploidy: int, min_frequency: float | None) -> "BalanceRule":
        """A haploid sample may be a mixture, so it is given as much doubt as a diploid."""
        expected = one_copy = 1 / max(ploidy, 2)
        share = _ALWAYS_UNBALANCED * one_copy
        if min_frequency is not None and min_frequency < share:
            expected = share = min_frequency
        error = min(_READ_ERROR, expected / 2)
        gain, loss = log(expected / error), log((1 - error) / (1 - expected))
        return BalanceRule(share, _NEVER_UNBALANCED * one_copy, gain, loss, -log(_VARIANT_PRIOR))
