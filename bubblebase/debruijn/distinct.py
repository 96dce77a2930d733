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

    @staticmethod
    def of_packed(words: Words, copies: Ids, k: int) -> "Distinct":
        """From what `packed` gave, or from several such in a row."""
        places = np.empty_like(copies)
        _find_places(words, k, places)
        return Distinct(words, places, copies)

    def packed(self, k: int) -> Words:
        """One copy of each, with nothing between them."""
        words = np.empty_like(self.words)
        return words[: _pack(self, k, words)]


def distinct_records(words: Words, k: int) -> Distinct:
    places, copies = np.empty((2, len(words)), np.int32)
    count = _find_distinct(words, k, no_ids(len(words) + 1), places, copies)
    return Distinct(words, places[:count], copies[:count])


@kernel
def _find_places(words: Words, k: int, places: Ids) -> None:
    place = 0
    for record in range(len(places)):
        places[record] = place
        place += record_size(signed(words[place]) & MAX_VERTICES, k)


@kernel
def _pack(distinct: Distinct, k: int, out: Words) -> int:
    end = 0
    for place in distinct.places:
        for word in range(record_size(signed(distinct.words[place]) & MAX_VERTICES, k)):
            out[end] = distinct.words[place + word]
            end += 1
    return end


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
