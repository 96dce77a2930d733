"""What a mismatch and a gap cost, for each kind of sequence that is aligned."""

from math import inf, log2
from typing import NamedTuple

from bubblebase.runtime.jit import inline

# For the pairwise aligner, whose gaps are affine. Its sequences are mostly free of read errors, so
# a long gap is one event and costs little more than a short one.
MISMATCH, GAP_OPEN, GAP_EXTEND = 10, 14, 2


class GapCosts(NamedTuple):
    """In matching bases. Beyond a few bases, a gap grows dearer only as its length doubles."""

    opening: float
    per_base: float = inf
    of_long_gap: float = 0.0  # In place of `per_base`, with `per_doubling`, where that is less.
    per_doubling: float = 0.0
    dearest: float = inf
    longest_free: int = 0


# Short gaps, and the mismatch and the clip of reads, cost what they do in BWA-MEM.
READ_GAPS = GapCosts(6.0, per_base=1.0, of_long_gap=14.0, per_doubling=1.0)
READ_MISMATCH, READ_CLIP = 4, 5
# Between genomes, indels become rarer about as the square of their length.
GENOME_GAPS = GapCosts(4.0, per_doubling=2.0)
# An intron is as likely at any length within a factor of ten or so.
INTRON_GAPS = GapCosts(8.0, per_doubling=0.25)


@inline
def gap_cost(costs: GapCosts, size: int) -> float:
    if size <= costs.longest_free:
        return 0.0
    growth = min(costs.per_base * size, costs.of_long_gap + costs.per_doubling * log2(size))
    return min(costs.opening + growth, costs.dearest)
