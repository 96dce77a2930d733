"""How many markers tell each pair of members apart, of those where both are known."""

import numpy as np

from bubblebase.arrays.types import Longs
from bubblebase.cohort.markers import Cells
from bubblebase.runtime.jit import kernel

_MARKERS_AT_ONCE = 1 << 12  # So that a row stays in the cache while the others pass.


def count_differences(cells: Cells) -> Longs:
    counts = np.zeros((len(cells), len(cells)), np.int64)
    for start in range(0, cells.shape[1], _MARKERS_AT_ONCE):
        _add_differences(np.ascontiguousarray(cells[:, start : start + _MARKERS_AT_ONCE]), counts)
    return counts + counts.T


@kernel
def _add_differences(cells: Cells, counts: Longs) -> None:
    for one in range(len(cells)):
        for other in range(one):
            a, b, count = cells[one], cells[other], 0
            for marker in range(len(a)):
                count += (a[marker] != b[marker]) & (a[marker] != 0) & (b[marker] != 0)
            counts[one, other] += count
