"""One sample's sequencing errors, learnt from its own reads.

Mismatches go by base quality, and gaps by the length of the repeat that they fall in. That is what
lets short reads, HiFi and Nanopore share one model.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Bytes, Floats, Longs
from bubblebase.inputs.fastx import TOP_QUALITY
from bubblebase.runtime.jit import inline, kernel

# A context is a homopolymer's length less one, or beyond those a short tandem repeat's.
RUN_CONTEXTS, _TANDEM_CONTEXTS = 24, 8
NUM_CONTEXTS = RUN_CONTEXTS + _TANDEM_CONTEXTS
_LONGEST_UNIT, _SHORTEST_TANDEM, _TANDEM_STEP = 4, 10, 5
_PRIOR_BASES, _PRIOR_READS = 100, 30  # How much the expectation counts against what is seen.
_LEAST_GAP_RATE, _HIGHEST_GAP_RATE = 5e-5, 0.3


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
