"""Count the arcs at each vertex of some bins.

A vertex has eight arc ends. Ends 0 to 3 append A, C, G or T to it, and ends 4 to 7 append them to
its reverse complement. So every k-mer is counted twice, once at each of its vertices; a k-mer that
is its own reverse complement is counted twice at the same end.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, Words, no_ids
from bubblebase.debruijn.packing import (
    LOWEST_BIT,
    Shape,
    bits_at,
    find_slot,
    is_palindromic_arc,
    reverse_complement_word,
)
from bubblebase.debruijn.superkmers import ENTERED, HEADER_BITS, LEFT, MAX_VERTICES, record_size
from bubblebase.runtime.jit import inline, kernel, signed

HISTOGRAM_SIZE = 10_001  # The last entry holds all higher counts.
_MAX_COUNT = 2**32 - 1
_LONGEST_RECORD = 16  # Words, for k = 127.
_SLOTS_PER_ROW = 4


class Counted(NamedTuple):
    """Distinct vertices, each with a bit for every arc end seen, and those ends' counts."""

    keys: Words
    seen: Bytes
    counts: Array


class Table(NamedTuple):
    slots: Ids
    keys: Words
    counts: Array


class Counter:
    """Counts batch after batch, sizing each table by how the batches before turned out."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._rows_per_word = 1.0

    def count(self, records: Words, histogram: Longs) -> Counted:
        """Also add each arc end to `histogram`, by its count. Any thread may call this."""
        width = len(self._shape.masks)
        scratch = np.zeros(2 * _LONGEST_RECORD + 2, np.uint64)
        repeats = np.zeros(len(records), np.int64)
        _find_repeats(records, self._shape.k, np.full(len(records) * 5 // 4 + 1, -1), repeats)
        capacity = int(1.5 * self._rows_per_word * len(records)) + 2 * MAX_VERTICES
        while True:
            keys, counts = np.empty(capacity * width, np.uint64), np.empty(8 * capacity, np.uint32)
            table = Table(no_ids(_SLOTS_PER_ROW * capacity), keys, counts)
            num_rows = _count(records, repeats, self._shape, scratch, table)
            if num_rows >= 0:
                break
            capacity *= 2
        self._rows_per_word += (num_rows / max(1, len(records)) - self._rows_per_word) / 4
        seen = np.empty(num_rows, np.uint8)
        num_ends = _tidy(table, self._shape, seen, histogram)
        return Counted(keys[: num_rows * width], seen, counts[:num_ends])


def new_histogram() -> Longs:
    return np.zeros(HISTOGRAM_SIZE, np.int64)


@kernel
def _find_repeats(records: Words, k: int, slots: Longs, repeats: Longs) -> None:
    """Count each distinct record at the place of its first copy. At depth, most are copies."""
    place = 0
    while place < len(records):
        size = record_size(signed(records[place]) & MAX_VERTICES, k)
        digest = np.uint64(0)
        for word in range(size):
            digest = (digest ^ (digest >> 29) ^ records[np.uint64(place + word)]) * GOLDEN
        slot = signed(((digest >> 32) * np.uint64(len(slots))) >> 32)
        while slots[slot] >= 0:
            matched = 0
            while matched < size and records[slots[slot] + matched] == records[place + matched]:
                matched += 1
            if matched == size:
                break
            slot = slot + 1 if slot + 1 < len(slots) else 0
        if slots[slot] < 0:
            slots[slot] = place
        repeats[slots[slot]] += 1
        place += size


@inline
def _add(counts: Array, arc_end: int, amount: int) -> None:
    total = counts[np.uint64(arc_end)] + amount
    counts[np.uint64(arc_end)] = total if total < _MAX_COUNT else _MAX_COUNT


@kernel
def _count(records: Words, repeats: Longs, shape: Shape, scratch: Words, table: Table) -> int:
    """Return the number of rows, or -1 if the table is too small.

    `scratch` holds a record and then its reverse complement, so that a vertex on either strand is
    only a bit position.
    """
    slots, keys, counts = table
    width, span = len(shape.masks), 2 * (shape.k - 1)
    num_rows = place = 0
    while place < len(records):
        header = signed(records[place])
        num_vertices = header & MAX_VERTICES
        size = record_size(num_vertices, shape.k)
        copies = repeats[place]
        if not copies:
            place += size
            continue
        if 8 * (num_rows + num_vertices) > len(counts):
            return -1
        for word in range(size):
            scratch[np.uint64(word)] = records[np.uint64(place + word)]
            mirrored = np.uint64(2 * size - 1 - word)
            scratch[mirrored] = reverse_complement_word(records[np.uint64(place + word)])
        place += size
        for vertex in range(num_vertices):
            forward = HEADER_BITS + 2 + 2 * vertex
            reverse = 128 * size - forward - span
            larger = smaller = False
            for word in range(width):
                ours = bits_at(scratch, forward + 64 * word) & shape.masks[word]
                theirs = bits_at(scratch, reverse + 64 * word) & shape.masks[word]
                larger = (ours > theirs) | (larger & (ours == theirs))
                smaller = (ours < theirs) | (smaller & (ours == theirs))
            larger, smaller = larger & (not shape.stranded), smaller | shape.stranded
            position = reverse if larger else forward
            slot = find_slot(slots, keys, shape, scratch, position)
            if slots[slot] < 0:
                slots[slot] = num_rows
                for word in range(width):
                    key = bits_at(scratch, position + 64 * word) & shape.masks[word]
                    keys[np.uint64(num_rows * width + word)] = key
                for arc_end in range(8):
                    counts[np.uint64(8 * num_rows + arc_end)] = 0
                num_rows += 1
            ahead = 8 * slots[slot] + 4 * larger + (signed(bits_at(scratch, forward + span)) & 3)
            behind = 8 * slots[slot] + 4 * smaller + (signed(bits_at(scratch, reverse + span)) & 3)
            goes_on = (vertex < num_vertices - 1) | (header & LEFT != 0)
            came_in = (vertex > 0) | (header & ENTERED != 0)
            _add(counts, ahead, copies * goes_on)
            _add(counts, behind, copies * came_in)
    return num_rows


@kernel
def _tidy(table: Table, shape: Shape, seen: Bytes, histogram: Longs) -> int:
    """Move the non-zero counts to the front, and return how many there are."""
    counts = table.counts
    num_ends = 0
    for row in range(len(seen)):
        bits, first = 0, num_ends
        for arc_end in range(8):
            count = counts[np.uint64(8 * row + arc_end)]
            counts[np.uint64(num_ends)] = count
            num_ends += count != 0
            bits |= (count != 0) << arc_end
        seen[row] = bits
        for position in range(first, num_ends):
            arc_end = LOWEST_BIT[bits]
            bits &= bits - 1
            doubled = is_palindromic_arc(table.keys, shape, row, signed(arc_end))
            count = signed(counts[position]) >> doubled
            histogram[count if count < len(histogram) else len(histogram) - 1] += 1 + doubled
    return num_ends
