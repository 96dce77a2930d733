"""A binary min-heap for kernels: row `i` of `heap` is (key, item). The caller keeps the size."""

import numpy as np

from bubblebase.arrays.types import Longs
from bubblebase.runtime.jit import inline


def new_heap(capacity: int) -> Longs:
    return np.empty((capacity + 1, 2), np.int64)


@inline
def push(heap: Longs, size: int, key: int, item: int) -> int:
    place = size
    while place > 0 and heap[(place - 1) >> 1, 0] > key:
        parent = (place - 1) >> 1
        heap[place, 0], heap[place, 1] = heap[parent, 0], heap[parent, 1]
        place = parent
    heap[place, 0], heap[place, 1] = key, item
    return size + 1


@inline
def drop_top(heap: Longs, size: int) -> int:
    size -= 1
    key, item = heap[size, 0], heap[size, 1]
    place, child = 0, 1
    while child < size:
        child += heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= key:
            break
        heap[place, 0], heap[place, 1] = heap[child, 0], heap[child, 1]
        place, child = child, 2 * child + 1
    heap[place, 0], heap[place, 1] = key, item
    return size
