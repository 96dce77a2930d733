"""A priority queue for shortest paths, where no key is put that is less than the last one taken.

Near keys have a bucket each, and two levels of bits say which are in use. Far keys wait in a heap.
Items are numbers below the capacity, each in the queue at most once.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Ids, Longs, Words
from bubblebase.runtime.intrinsics import lowest_bit
from bubblebase.runtime.jit import inline, signed

_NUM_BUCKETS = 64 * 64
_SUMMARY = 64
_ONE = np.uint64(1)


class Buckets(NamedTuple):
    firsts: Ids  # By bucket; -1 if it is empty.
    nexts: Ids  # By item.
    bits: Words  # One for each bucket, and then a word with one for each of those words.
    far: Longs
    state: Longs  # The key of the first bucket, and the size of the heap.


def new_buckets(capacity: int) -> Buckets:
    firsts, nexts = np.full(_NUM_BUCKETS, -1, np.int32), np.empty(capacity, np.int32)
    bits = np.zeros(_SUMMARY + 1, np.uint64)
    return Buckets(firsts, nexts, bits, new_heap(capacity), np.zeros(2, np.int64))


@inline
def _link(queue: Buckets, bucket: np.uint64, item: int) -> None:
    queue.nexts[np.uint64(item)], queue.firsts[bucket] = queue.firsts[bucket], item
    queue.bits[bucket >> 6] |= _ONE << (bucket & np.uint64(63))
    queue.bits[_SUMMARY] |= _ONE << (bucket >> 6)


@inline
def put(queue: Buckets, key: int, item: int) -> None:
    if key - queue.state[0] < _NUM_BUCKETS:
        _link(queue, np.uint64(key - queue.state[0]), item)
    else:
        queue.state[1] = push(queue.far, queue.state[1], key, item)


@inline
def is_empty(queue: Buckets) -> bool:
    return bool(queue.bits[_SUMMARY] == 0 and queue.state[1] == 0)


@inline
def take(queue: Buckets) -> tuple[int, int]:
    """The least key, and the item that was last put with it."""
    firsts, nexts, bits, far, state = queue
    if bits[_SUMMARY] == 0:
        state[0] = far[0, 0]
        while state[1] and far[0, 0] - state[0] < _NUM_BUCKETS:
            _link(queue, np.uint64(far[0, 0] - state[0]), far[0, 1])
            state[1] = drop_top(far, state[1])
    word = lowest_bit(bits[_SUMMARY])
    bucket = word << 6 | lowest_bit(bits[word])
    item = signed(firsts[bucket])
    firsts[bucket] = following = nexts[np.uint64(item)]
    bits[word] = remaining = bits[word] & (bits[word] - np.uint64(following < 0))
    bits[_SUMMARY] &= bits[_SUMMARY] - np.uint64(remaining == 0)
    return state[0] + signed(bucket), item


@inline
def clear(queue: Buckets) -> None:
    """Empty the queue, and let keys start from 0 again."""
    firsts, _, bits, _, state = queue
    while bits[_SUMMARY]:
        word = lowest_bit(bits[_SUMMARY])
        while bits[word]:
            firsts[word << 6 | lowest_bit(bits[word])] = -1
            bits[word] &= bits[word] - _ONE
        bits[_SUMMARY] &= bits[_SUMMARY] - _ONE
    state[0] = state[1] = 0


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
