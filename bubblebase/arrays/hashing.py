"""Finding equal strings and pairs. A hash only finds the slot; strings are compared in full."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import filled
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Bytes, Flags, Ids, Longs, ids, longs, no_ids, require_ids
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Dictionary(NamedTuple):
    """Strings to look others up in. Any thread may do so."""

    strings: Ragged
    slots: Ids
    is_new: Flags  # By string: whether no earlier one equals it.

    @staticmethod
    def of(strings: Ragged) -> "Dictionary":
        firsts, slots = _tabled(strings.values, strings.starts, strings.ends)
        return Dictionary(strings, slots, firsts == np.arange(len(firsts), dtype=np.int32))

    def find(self, text: Bytes, starts: Array, ends: Array) -> Ids:
        """The first string that equals each slice of a text, or -1."""
        known = _Slices(self.strings.values, self.strings.starts, self.strings.ends)
        found = np.empty(len(starts), np.int32)
        _probe(_Slices(text, longs(starts), longs(ends)), known, self.slots, False, found)
        return found


class _Slices(NamedTuple):
    text: Bytes
    starts: Longs
    ends: Longs


def first_equal(text: Bytes, starts: Array, ends: Array) -> Ids:
    """For each slice of `text`, the first slice that spells the same."""
    return _tabled(text, starts, ends)[0]


def _tabled(text: Bytes, starts: Array, ends: Array) -> tuple[Ids, Ids]:
    """The same, and the table that holds those first slices."""
    require_ids(len(starts), "names or sequence ends")
    slots = no_ids(1 << (len(starts) * 3 // 2 + 1).bit_length())
    slices, firsts = _Slices(text, longs(starts), longs(ends)), np.empty(len(starts), np.int32)
    _probe(slices, slices, slots, True, firsts)
    return firsts, slots


def number_distinct(strings: Ragged) -> tuple[Ids, Longs]:
    """Number the distinct rows as they first appear. Return the numbers and those first rows."""
    firsts = first_equal(strings.values, strings.starts, strings.ends)
    rows = np.flatnonzero(firsts == np.arange(len(firsts), dtype=np.int32))
    numbers = np.empty_like(firsts)
    numbers[rows] = np.arange(len(rows), dtype=np.int32)
    return numbers.take(firsts), rows


def look_up(table: Ragged, queries: Ragged) -> Ids:
    """The first row of `table` that equals each query, or -1."""
    if not queries.num_rows:
        return no_ids(0)
    return Dictionary.of(table).find(queries.values, queries.starts, queries.ends)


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
def _probe(wanted: _Slices, known: _Slices, slots: Ids, inserts: bool, found: Ids) -> None:
    """`slots` is an open-addressing table of known slices. To insert, the two must be the same."""
    (text, starts, ends), mask = wanted, len(slots) - 1
    # Hashing ahead keeps the probing loop short, so that its cache misses overlap.
    for index in range(len(starts)):
        found[index] = hash_of(text, starts[index], ends[index] - starts[index])
    for index in range(len(starts)):
        if index + 24 < len(starts):
            prefetch(slots, found[index + 24] & mask)
            later, sooner = slots[found[index + 12] & mask], slots[found[index + 6] & mask]
            prefetch(known.starts, later)
            prefetch(known.ends, later)
            prefetch(known.text, known.starts[sooner] if sooner >= 0 else 0)
        start, size = starts[index], ends[index] - starts[index]
        slot = found[index] & mask
        while slots[slot] >= 0:
            other = known.starts[slots[slot]]
            is_as_long = known.ends[slots[slot]] - other == size
            if is_as_long and are_equal(text, start, known.text, other, size):
                break
            slot = (slot + 1) & mask
        if inserts and slots[slot] < 0:
            slots[slot] = index
        found[index] = slots[slot]


def repeated_pairs(firsts: Ids, seconds: Ids, num_ids: int, threads: int) -> Flags:
    """Which pairs equal an earlier one."""
    repeats, chains = np.empty(len(firsts), np.bool_), filled(len(firsts), -1, threads)
    heads, seen_with = (filled(num_ids, -1, threads) for _ in range(2))
    _mark_repeats(firsts, seconds, heads, chains, seen_with, repeats)
    return repeats


@kernel
def _mark_repeats(
    firsts: Ids, seconds: Ids, heads: Ids, chains: Ids, seen_with: Ids, repeats: Flags
) -> None:
    """Pairs with the same first id are chained in order, and each chain marks its second ids."""
    for pair in range(len(firsts) - 1, -1, -1):
        chains[pair], heads[firsts[pair]] = heads[firsts[pair]], pair
    for first in range(len(heads)):
        pair = heads[first]
        while pair >= 0:
            repeats[pair], seen_with[seconds[pair]] = seen_with[seconds[pair]] == first, first
            pair = chains[pair]


def distinct_rows(rows: Ragged, weights: Array | None = None) -> tuple[Ragged, Longs]:
    """Of ids, and the sum of the weights of each."""
    numbers, firsts = number_distinct(Ragged(ids(rows.values).view(np.uint8), 4 * rows.offsets))
    return rows.take(firsts), longs(np.bincount(numbers, weights, len(firsts)))
