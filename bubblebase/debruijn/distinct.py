"""Merge equal super-k-mers before counting. At depth, most are copies."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Ids, Words, no_ids
from bubblebase.debruijn.packing import next_slot, row_or_new
from bubblebase.debruijn.superkmers import MAX_VERTICES, record_size
from bubblebase.runtime.jit import kernel, signed


class Distinct(NamedTuple):
    """Records, where the first copy of each starts, and how many copies it has."""

    words: Words
    places: Ids
    copies: Ids


def distinct_records(words: Words, k: int) -> Distinct:
    places, copies = np.empty((2, len(words)), np.int32)
    count = _find_distinct(words, k, no_ids(len(words) + 1), places, copies)
    return Distinct(words, places[:count], copies[:count])


@kernel
def _find_distinct(words: Words, k: int, slots: Ids, places: Ids, copies: Ids) -> int:
    place = count = np.uint64(0)
    while place < np.uint64(len(words)):
        size = np.uint64(record_size(signed(words[place]) & MAX_VERTICES, k))
        digest = np.uint64(0)
        for word in range(size):
            digest = (digest ^ (digest >> 29) ^ words[place + np.uint64(word)]) * GOLDEN
        slot = ((digest >> 32) * np.uint64(len(slots))) >> 32
        places[count], copies[count] = place, 0
        while True:
            row = row_or_new(slots, slot, count)
            first, difference = np.uint64(places[row]), np.uint64(0)
            for word in range(size):
                difference |= words[first + np.uint64(word)] ^ words[place + np.uint64(word)]
            if difference == 0:
                break
            slot = next_slot(slots, slot)
        slots[slot] = row
        copies[row] += 1
        count += np.uint64(row == count)
        place += size
    return signed(count)
