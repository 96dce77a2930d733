"""How likely a read's difference is to be an error, and how likely a variant is.

Mapped reads teach each sample's own rates: mismatches by base quality, and gaps by the length of
the repeat that they fall in. That lets short reads, HiFi and Nanopore share one model. Where there
are only counts of reads, one rate stands for all.
"""

from math import log
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Bytes, Floats, Longs
from bubblebase.inputs.fastx import TOP_QUALITY
from bubblebase.runtime.jit import inline, kernel

# Phred-scaled. A read shows one given wrong allele about 3 times in 1,000; a contig hardly ever.
READ_COST, ASSEMBLY_COST = 25, 60
# One base in 1,000 differs between two genomes, by an indel more rarely than by a SNP. A further
# sample shares a known variant about one time in ten.
SNP_PRIOR, OTHER_PRIOR, CARRIER_PRIOR = 30, 33, 10
MIXED_SHARE = 0.1  # A second allele with less of the reads is taken for errors or contamination.
# A context is a homopolymer's length less one, or beyond those a short tandem repeat's.
RUN_CONTEXTS, _TANDEM_CONTEXTS = 24, 8
NUM_CONTEXTS = RUN_CONTEXTS + _TANDEM_CONTEXTS
_LONGEST_UNIT, _SHORTEST_TANDEM, _TANDEM_STEP = 4, 10, 5  # Polymerases slip on short units.
_PRIOR_BASES, _PRIOR_READS = 100, 30  # How much the expectation counts against what is seen.
_LEAST_GAP_RATE, _HIGHEST_GAP_RATE = 5e-5, 0.3  # Illumina's best, and less than a heterozygote.
# Of the reads that one chromosome copy should have: too few at any depth, and enough at any.
_ALWAYS_UNBALANCED, _NEVER_UNBALANCED = 0.3, 0.6


class ErrorCounts(NamedTuple):
    mismatches: Floats  # By quality.
    gaps: Floats  # By context: insertions, deletions, and the reads that were there.

    @staticmethod
    def none() -> "ErrorCounts":
        return ErrorCounts(np.zeros(TOP_QUALITY + 1), np.zeros((3, NUM_CONTEXTS)))

    def plus(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(self.mismatches + other.mismatches, self.gaps + other.gaps)


class ErrorModel(NamedTuple):
    """Phred-scaled costs."""

    mismatches: Longs  # By quality, against a match.
    gaps: Longs  # Of an insertion and of a deletion, by context.
    gap_rates: Floats
    mismatch_rate: float

    @staticmethod
    def of(errors: ErrorCounts, qualities: Longs) -> "ErrorModel":
        """`qualities` counts the aligned bases."""
        claimed = 10 ** (np.arange(len(qualities)) / -10)
        wrong = (errors.mismatches + _PRIOR_BASES * claimed) / (qualities + _PRIOR_BASES)
        wrong = np.clip(wrong, 1e-4, 0.75)
        rates = np.empty((2, NUM_CONTEXTS))
        for context in range(NUM_CONTEXTS):
            # A longer repeat is no safer than a shorter one, which is all we know of a rare one.
            shorter = (
                rates[:, (context - 1) * (context != RUN_CONTEXTS)] if context else _LEAST_GAP_RATE
            )
            seen = errors.gaps[:2, context] + _PRIOR_READS * shorter
            rates[:, context] = np.maximum(seen / (errors.gaps[2, context] + _PRIOR_READS), shorter)
        rates = np.minimum(rates, _HIGHEST_GAP_RATE)
        overall = float((errors.mismatches.sum() + 1) / (qualities.sum() + _PRIOR_BASES))
        return ErrorModel(_phred(wrong / 3 / (1 - wrong)), _phred(rates), rates, overall)


def _phred(odds: Floats) -> Longs:
    return np.rint(-10 * np.log10(odds)).clip(0).astype(np.int64)


def contexts_of(codes: Bytes) -> Bytes:
    contexts = np.empty(len(codes), np.uint8)
    _find_contexts(codes, contexts)
    return contexts


@inline
def _mark(contexts: Bytes, start: int, end: int, unit: int) -> None:
    size = end - start
    if unit == 1:
        for place in range(start, end):
            contexts[place] = min(size, RUN_CONTEXTS) - 1
    elif size >= _SHORTEST_TANDEM:
        tandem = min((size - _SHORTEST_TANDEM) // _TANDEM_STEP, _TANDEM_CONTEXTS - 1)
        for place in range(start, end):
            if contexts[place] < _LONGEST_UNIT - 1:
                contexts[place] = RUN_CONTEXTS + tandem


@kernel
def _find_contexts(codes: Bytes, contexts: Bytes) -> None:
    for unit in range(1, _LONGEST_UNIT + 1):
        start = 0
        for end in range(unit, len(codes) + 1):
            if end == len(codes) or codes[end] != codes[end - unit]:
                _mark(contexts, start, end, unit)
                start = end - unit + 1


class BalanceRule(NamedTuple):
    """What a real allele needs: a share of the reads, and log odds that outweigh the prior."""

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
        error = min(10 ** (READ_COST / -10), expected / 2)
        gain, loss = log(expected / error), log((1 - error) / (1 - expected))
        return BalanceRule(
            share, _NEVER_UNBALANCED * one_copy, gain, loss, SNP_PRIOR * log(10) / 10
        )
