"""Numbering equal strings. Hashes only find the slot; strings are always compared in full."""

import numpy as np

from bubblebase.arrays.ragged import Ragged, stack
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, longs, no_ids, require_ids
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def first_equal(text: Bytes, starts: Array, ends: Array) -> Ids:
    """For each slice of `text`, the first slice that spells the same."""
    require_ids(len(starts), "names or sequence ends")
    slots = no_ids(1 << (len(starts) * 3 // 2 + 1).bit_length())
    firsts = np.empty(len(starts), np.int32)
    _first_equal(text, longs(starts), longs(ends), slots, firsts)
    return firsts


def number_distinct(strings: Ragged) -> tuple[Ids, Longs]:
    """Number the distinct rows as they first appear. Return the numbers and those first rows."""
    firsts = first_equal(strings.values, strings.starts, strings.ends)
    is_first = firsts == np.arange(len(firsts))
    return (np.cumsum(is_first, dtype=np.int32) - 1)[firsts], np.flatnonzero(is_first)


def look_up(table: Ragged, queries: Ragged) -> Ids:
    """The first row of `table` that equals each query, or -1."""
    if not queries.num_rows:
        return no_ids(0)
    both = stack([table, queries], np.uint8)
    found = first_equal(both.values, both.starts, both.ends)[table.num_rows :]
    found[found >= table.num_rows] = -1
    return found


@inline
def word_at(text: Bytes, position: int) -> np.uint64:
    """The compiler makes this one load."""
    word = np.uint64(0)
    for offset in range(8):
        word |= np.uint64(text[np.uint64(position) + np.uint64(offset)]) << np.uint64(8 * offset)
    return word


@inline
def hash_of(text: Bytes, start: int, size: int) -> int:
    """31 bits."""
    digest = GOLDEN
    if size < 8:
        for position in range(start, start + size):
            digest = (digest ^ np.uint64(text[np.uint64(position)])) * GOLDEN
    else:
        for position in range(start, start + size - 8, 8):
            digest = (digest ^ (digest >> 32) ^ word_at(text, position)) * GOLDEN
        digest = (digest ^ (digest >> 32) ^ word_at(text, start + size - 8)) * GOLDEN
    return signed(((digest ^ (digest >> 32)) * GOLDEN) >> 33)


@inline
def are_equal(text: Bytes, start: int, other_text: Bytes, other_start: int, size: int) -> bool:
    matched = 0
    while matched + 8 <= size:
        if word_at(text, start + matched) != word_at(other_text, other_start + matched):
            return False
        matched += 8
    while matched < size and text[start + matched] == other_text[other_start + matched]:
        matched += 1
    return matched == size


@kernel
def _first_equal(text: Bytes, starts: Longs, ends: Longs, slots: Ids, firsts: Ids) -> None:
    """`slots` is an open-addressing table of the first slices so far."""
    mask = len(slots) - 1
    # Hashing ahead keeps the probing loop short, so that its cache misses overlap.
    for index in range(len(starts)):
        firsts[index] = hash_of(text, starts[index], ends[index] - starts[index])
    for index in range(len(starts)):
        if index + 24 < len(starts):
            prefetch(slots, firsts[index + 24] & mask)
            later, sooner = slots[firsts[index + 12] & mask], slots[firsts[index + 6] & mask]
            prefetch(starts, later)
            prefetch(ends, later)
            prefetch(text, starts[sooner])
        start, size = starts[index], ends[index] - starts[index]
        slot = firsts[index] & mask
        while slots[slot] >= 0:
            other = starts[slots[slot]]
            if ends[slots[slot]] - other == size and are_equal(text, start, text, other, size):
                break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot] = index
        firsts[index] = slots[slot]
