"""Count the arcs at each vertex of some bins.

A vertex has eight arc ends. Ends 0 to 3 append A, C, G or T to it, and ends 4 to 7 append them to
its reverse complement. So every k-mer is counted twice, once at each of its vertices; a k-mer that
is its own reverse complement is counted twice at the same end.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, Words, grown, no_ids
from bubblebase.debruijn.packing import (
    LOWEST_BIT,
    Shape,
    base_at,
    bits_at,
    find_slot,
    home_slot,
    is_in_row,
    is_palindromic_arc,
    next_slot,
    reverse_complement_word,
    row_or_new,
)
from bubblebase.debruijn.superkmers import ENTERED, HEADER_BITS, LEFT, MAX_VERTICES, record_size
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed

HISTOGRAM_SIZE = 10_001  # The last entry holds all higher counts.
_MAX_COUNT = 2**32 - 1  # Counts have 32 bits, and stop here.
_LONGEST_RECORD = 16  # Words, for k = 127.
_SLOTS_PER_ROW = 4
_ENOUGH_QUEUED = 128
_QUEUE_SIZE = _ENOUGH_QUEUED + MAX_VERTICES
_CAME_IN, _GOES_ON = 1 << 6, 1 << 7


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


class VertexCounts(NamedTuple):
    """Distinct vertices, each with a bit for every arc end seen, and those ends' counts."""

    keys: Words
    seen: Bytes
    counts: Array


class CountTable(NamedTuple):
    slots: Ids
    keys: Words
    counts: Array


class Queue(NamedTuple):
    """The vertices of a few records. Each pass takes them all, so that cache misses overlap."""

    keys: Words
    marks: Longs  # From the top: copies, _GOES_ON, _CAME_IN, the arc ends ahead and behind.
    places: Words  # First each one's slot, then its row.
    strands: Words  # A record and then its reverse complement.


class Counter:
    """Counts batch after batch, sizing each table by how the batches before turned out."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._rows_per_record = 4.0

    def count(self, portions: Iterable[Words], histogram: Longs) -> VertexCounts:
        """Also add each arc end to `histogram`, by its count. Any thread may call this.

        Only one portion of the records is in memory at a time.
        """
        merged = (distinct_records(words, self._shape.k) for words in portions)
        return self.count_merged(merged, histogram)

    def count_merged(self, portions: Iterable[Distinct], histogram: Longs) -> VertexCounts:
        shape, width = self._shape, len(self._shape.masks)
        queue = Queue(
            np.empty(_QUEUE_SIZE * width, np.uint64),
            np.empty(_QUEUE_SIZE, np.int64),
            np.empty(_QUEUE_SIZE, np.uint64),
            np.zeros(2 * _LONGEST_RECORD + 2, np.uint64),
        )
        table = CountTable(no_ids(0), np.empty(0, np.uint64), np.empty(0, np.uint32))
        num_rows = num_records = 0
        for distinct in portions:
            done, num_records = 0, num_records + len(distinct.places)
            while done < len(distinct.places):
                if len(table.counts) < 8 * (num_rows + _QUEUE_SIZE):
                    expected = int(1.3 * self._rows_per_record * num_records)
                    table = self._enlarged(table, num_rows, expected + _QUEUE_SIZE)
                done, num_rows = _count(distinct, done, shape, queue, table, num_rows)
        self._rows_per_record += (num_rows / max(1, num_records) - self._rows_per_record) / 4
        seen = np.empty(num_rows, np.uint8)
        num_ends = _tidy(table, shape, seen, histogram)
        return VertexCounts(table.keys[: num_rows * width], seen, table.counts[:num_ends])

    def _enlarged(self, table: CountTable, num_rows: int, capacity: int) -> CountTable:
        keys = grown(table.keys, capacity * len(self._shape.masks))
        counts = grown(table.counts, 8 * capacity)
        larger = CountTable(no_ids(_SLOTS_PER_ROW * len(counts) // 8), keys, counts)
        _enter_rows(larger, self._shape, num_rows)
        return larger


def new_histogram() -> Longs:
    return np.zeros(HISTOGRAM_SIZE, np.int64)


@kernel
def _enter_rows(table: CountTable, shape: Shape, num_rows: int) -> None:
    slots, keys, _ = table
    for row in range(num_rows):
        slots[find_slot(slots, keys, shape, keys, row * len(shape.masks))] = row


@inline
def _enqueue(distinct: Distinct, record: int, shape: Shape, queue: Queue, count: int) -> int:
    """With both strands side by side, a vertex on either is only a bit position."""
    strands, width, span = queue.strands, len(shape.masks), 2 * (shape.k - 1)
    place, mark = distinct.places[record], distinct.copies[record] << 8 | _CAME_IN | _GOES_ON
    header = signed(distinct.words[np.uint64(place)])
    num_vertices = header & MAX_VERTICES
    size = record_size(num_vertices, shape.k)
    for word in range(size):
        strands[np.uint64(word)] = bases = distinct.words[np.uint64(place + word)]
        strands[np.uint64(2 * size - 1 - word)] = reverse_complement_word(bases)
    for vertex in range(num_vertices):
        forward = HEADER_BITS + 2 + 2 * vertex
        reverse = 128 * size - forward - span
        larger = smaller = False
        ours = theirs = np.uint64(0)
        for word in range(width):
            ours = bits_at(strands, forward + 64 * word) & shape.masks[word]
            theirs = bits_at(strands, reverse + 64 * word) & shape.masks[word]
            larger = (ours > theirs) | (larger & (ours == theirs))
            smaller = (ours < theirs) | (smaller & (ours == theirs))
        larger, smaller = larger & (not shape.stranded), smaller | shape.stranded
        first_word = (count + vertex) * width
        queue.keys[np.uint64(first_word + width - 1)] = theirs if larger else ours
        for word in range(width - 1):
            position = (reverse if larger else forward) + 64 * word
            queue.keys[np.uint64(first_word + word)] = bits_at(strands, position)
        ahead = 4 * larger + base_at(strands, signed(0), (forward + span) >> 1)
        behind = 4 * smaller + base_at(strands, signed(0), (reverse + span) >> 1)
        queue.marks[np.uint64(count + vertex)] = mark | ahead << 3 | behind
    queue.marks[np.uint64(count)] ^= _CAME_IN * (header & ENTERED == 0)
    queue.marks[np.uint64(count + num_vertices - 1)] ^= _GOES_ON * (header & LEFT == 0)
    return count + num_vertices


@inline
def _find_rows(
    queue: Queue, count: int, shape: Shape, table: CountTable, num_rows: np.uint64
) -> int:
    """Give each queued vertex its row, and return the new number of rows."""
    slots, keys, counts = table
    width, fresh = len(shape.masks), counts[8 * signed(num_rows) :]
    for arc_end in range(8 * count):
        fresh[arc_end] = 0
    for vertex in range(count):
        queue.places[vertex] = home_slot(slots, shape, queue.keys, vertex * width)
    for vertex in range(count):
        prefetch(slots, signed(queue.places[vertex]))
    for vertex in range(count):
        for word in range(width):
            keys[np.uint64(signed(num_rows) * width + word)] = queue.keys[vertex * width + word]
        slot = queue.places[vertex]
        while True:
            row = row_or_new(slots, slot, num_rows)
            if is_in_row(keys, signed(row), shape, queue.keys, vertex * width):
                break
            slot = next_slot(slots, slot)
        slots[slot] = queue.places[vertex] = row
        num_rows += np.uint64(row == num_rows)
        prefetch(counts, 8 * signed(row))
    return signed(num_rows)


@inline
def _add(counts: Array, arc_end: int, amount: int) -> None:
    total = counts[np.uint64(arc_end)] + amount
    counts[np.uint64(arc_end)] = total if total < _MAX_COUNT else _MAX_COUNT


@kernel
def _count(
    distinct: Distinct, record: int, shape: Shape, queue: Queue, table: CountTable, num_rows: int
) -> tuple[int, int]:
    """Return the first record not done, which is early if the table is full, and the rows."""
    while record < len(distinct.places) and 8 * (num_rows + _QUEUE_SIZE) <= len(table.counts):
        count = signed(0)
        while count < _ENOUGH_QUEUED and record < len(distinct.places):
            count = _enqueue(distinct, record, shape, queue, count)
            record += 1
        num_rows = _find_rows(queue, count, shape, table, np.uint64(num_rows))
        for vertex in range(count):
            mark, first = queue.marks[vertex], 8 * signed(queue.places[vertex])
            _add(table.counts, first + (mark >> 3 & 7), (mark >> 8) * (mark & _GOES_ON != 0))
            _add(table.counts, first + (mark & 7), (mark >> 8) * (mark & _CAME_IN != 0))
    return record, num_rows


@kernel
def _tidy(table: CountTable, shape: Shape, seen: Bytes, histogram: Longs) -> int:
    """Move the non-zero counts to the front, and return how many there are."""
    counts = table.counts
    for row in range(len(seen)):
        bits = 0
        for arc_end in range(8):
            bits |= (counts[np.uint64(8 * row + arc_end)] != 0) << arc_end
        seen[row] = bits
    num_ends = np.uint64(0)
    for row in range(len(seen)):
        bits = signed(seen[row])
        while bits:
            arc_end = signed(LOWEST_BIT[np.uint64(bits)])
            bits &= bits - 1
            counts[num_ends] = count = counts[np.uint64(8 * row + arc_end)]
            num_ends += np.uint64(1)
            doubled = is_palindromic_arc(table.keys, shape, row, arc_end)
            count = signed(count) >> doubled
            count = count if count < HISTOGRAM_SIZE else HISTOGRAM_SIZE - 1
            histogram[np.uint64(count)] += 1 + doubled
    return signed(num_ends)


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
