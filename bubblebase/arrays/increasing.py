"""The longest increasing subsequence, which is what chains anchors."""

import numpy as np

from bubblebase.arrays.types import Array, Longs, longs
from bubblebase.runtime.jit import kernel, signed


def longest_increasing(values: Array) -> Longs:
    """The places of a longest strictly increasing subsequence."""
    ends, before = np.empty((2, len(values)), np.int64)
    return ends[: _chain(longs(values), ends, before)]


@kernel
def _chain(values: Longs, ends: Longs, before: Longs) -> int:
    """`ends[n]` is the least end of a chain of `n + 1` values, and at last the answer."""
    size = signed(0)
    for place in range(len(values)):
        low, high = signed(0), size
        if size and values[ends[size - 1]] < values[place]:
            low = size
        while low < high:
            middle = (low + high) >> 1
            if values[ends[middle]] < values[place]:
                low = middle + 1
            else:
                high = middle
        before[place] = ends[low - 1] if low else -1
        ends[low] = place
        size += low == size
    for rank in range(size - 1, 0, -1):
        ends[rank - 1] = before[ends[rank]]
    return size
