"""A count threshold over several samples together, for sequence that each shows only faintly."""

from collections.abc import Sequence

import numpy as np

from bubblebase.arrays.hashing import first_equal
from bubblebase.arrays.types import Array, Bytes, Ids
from bubblebase.debruijn.census import SampleFacts
from bubblebase.debruijn.compaction import Fragments, compact
from bubblebase.debruijn.counting import Counted
from bubblebase.debruijn.packing import LOWEST_BIT, Shape
from bubblebase.debruijn.threshold import Threshold
from bubblebase.runtime.jit import kernel, signed

POOLED_THRESHOLD = Threshold(2, "for RNA it holds for all samples together")
_MAX_COUNT = 2**32 - 1


def compact_samples(
    counted: Sequence[Counted], samples: Sequence[SampleFacts], shape: Shape
) -> Fragments:
    """Pooled samples pass their threshold together, and the others each their own."""
    pooled = [counts for counts, sample in zip(counted, samples, strict=True) if sample.is_pooled]
    if len(pooled) < 2:
        return compact(counted, [sample.min_count for sample in samples], shape)
    min_total = min(sample.min_count for sample in samples if sample.is_pooled)
    min_counts = [_MAX_COUNT if sample.is_pooled else sample.min_count for sample in samples]
    total = _added(pooled, min_total, len(shape.masks))
    fragments = compact([*counted, total], [*min_counts, min_total], shape)
    return fragments._replace(counts=fragments.counts[:, :-1])


def _added(samples: Sequence[Counted], min_total: int, width: int) -> Counted:
    """The sum of the samples, without the arc ends that stay below `min_total`."""
    every = Counted(*map(np.concatenate, zip(*samples, strict=True)))
    bounds = np.arange(len(every.seen) + 1) * (8 * width)
    firsts = first_equal(every.keys.view(np.uint8), bounds[:-1], bounds[1:])
    totals, seen = np.zeros(8 * len(firsts), np.uint32), np.zeros(len(firsts), np.uint8)
    num_ends = _add_up(every, firsts, min_total, totals, seen)
    rows = np.flatnonzero(seen)
    return Counted(every.keys.reshape(-1, width)[rows].ravel(), seen[rows], totals[:num_ends])


@kernel
def _add_up(every: Counted, firsts: Ids, min_total: int, totals: Array, seen: Bytes) -> int:
    """Add each row to the first with its key, then move the totals that count to the front."""
    position = num_ends = 0
    for row in range(len(firsts)):
        bits = signed(every.seen[row])
        while bits:
            arc_end = signed(LOWEST_BIT[bits])
            bits &= bits - 1
            total = signed(totals[8 * firsts[row] + arc_end]) + signed(every.counts[position])
            totals[8 * firsts[row] + arc_end] = min(total, _MAX_COUNT)
            seen[firsts[row]] |= (total >= min_total) << arc_end
            position += 1
    for row in range(len(firsts)):
        bits = signed(seen[row])
        while bits:
            totals[num_ends] = totals[8 * row + LOWEST_BIT[bits]]
            bits &= bits - 1
            num_ends += 1
    return num_ends
