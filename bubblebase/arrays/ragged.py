"""Many lists or strings in two flat arrays, with the few operations that the rest is built from."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bubblebase.arrays.types import Array, Bytes, Flags, Ids, Longs, ids, longs
from bubblebase.runtime.intrinsics import move_bytes, prefetch
from bubblebase.runtime.jit import inline, kernel, signed


class Ragged(NamedTuple):
    """Row `i` is `values[offsets[i]:offsets[i + 1]]`."""

    values: Array
    offsets: Longs

    @staticmethod
    def of_sizes(values: Array, sizes: Array) -> "Ragged":
        return Ragged(values, offsets_of(sizes))

    @staticmethod
    def of_lists(rows: Sequence[Sequence[int]]) -> "Ragged":
        values = ids([value for row in rows for value in row])
        return Ragged.of_sizes(values, longs([len(row) for row in rows]))

    @staticmethod
    def of_strings(rows: Sequence[bytes]) -> "Ragged":
        return Ragged.of_sizes(as_array(b"".join(rows)), longs([len(row) for row in rows]))

    @staticmethod
    def singletons(values: Array) -> "Ragged":
        return Ragged(values, np.arange(len(values) + 1))

    @property
    def num_rows(self) -> int:
        return len(self.offsets) - 1

    @property
    def starts(self) -> Longs:
        return self.offsets[:-1]

    @property
    def ends(self) -> Longs:
        return self.offsets[1:]

    @property
    def sizes(self) -> Longs:
        return self.ends - self.starts

    def row(self, index: int) -> Array:
        return self.values[self.offsets[index] : self.offsets[index + 1]]

    def string(self, index: int) -> bytes:
        return self.row(index).tobytes()

    def strings(self) -> list[bytes]:
        return self._split(self.values.tobytes())

    def lists(self) -> list[list[int]]:
        return self._split(self.values.tolist())

    def _split(self, values: Any) -> list[Any]:
        bounds = self.offsets.tolist()
        return [values[start:end] for start, end in zip(bounds, bounds[1:], strict=False)]  # noqa: RUF007

    def owners(self) -> Longs:
        """The row of each value."""
        return np.repeat(np.arange(self.num_rows), self.sizes)

    def with_values(self, values: Array) -> "Ragged":
        return Ragged(values, self.offsets)

    def take(self, rows: Array | slice) -> "Ragged":
        if isinstance(rows, slice) and rows.step is None:
            start, stop, _ = rows.indices(self.num_rows)
            offsets = self.offsets[start : stop + 1]
            return Ragged(self.values[offsets[0] : offsets[-1]], offsets - offsets[0])
        if isinstance(rows, slice) or rows.dtype == np.bool_:
            return gather(self.values, self.starts[rows], self.ends[rows])
        return gather(self.values, self.starts.take(rows), self.ends.take(rows))

    def keep_values(self, kept: Flags) -> "Ragged":
        if kept.all():
            return self
        return Ragged(self.values[kept], offsets_of(kept)[self.offsets])

    def only(self, rows: Flags) -> "Ragged":
        """The same rows, emptied where `rows` is false."""
        if rows.all():
            return self
        return gather(self.values, self.starts, np.where(rows, self.ends, self.starts))

    def reversed(self) -> "Ragged":
        """Each row backwards."""
        total = len(self.values)
        return gather(self.values[::-1].copy(), total - self.ends, total - self.starts)

    def merged(self, groups: Longs) -> "Ragged":
        """Rows `groups[i]` up to `groups[i + 1]` as one row."""
        return Ragged(self.values, self.offsets[groups])

    def sums(self) -> Array:
        totals = np.zeros(self.num_rows, np.result_type(self.values, np.int64))
        filled = self.sizes > 0
        totals[filled] = np.add.reduceat(self.values, self.starts[filled], dtype=totals.dtype)
        return totals


def as_array(data: bytes | bytearray) -> Bytes:
    """Bytes as a writable array; a read-only one would compile each kernel a second time."""
    return np.frombuffer(data if isinstance(data, bytearray) else bytearray(data), np.uint8)


def offsets_of(sizes: Array) -> Longs:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    offsets[1:] = sizes
    return np.cumsum(offsets, out=offsets)


def gather(values: Array, starts: Array, ends: Array) -> Ragged:
    """The slices `values[starts[i]:ends[i]]` as rows."""
    offsets = offsets_of(ends - starts)
    gathered = np.empty(offsets[-1], values.dtype)
    copy_slices(values, starts, ends, gathered, offsets[:-1])
    return Ragged(gathered, offsets)


def copy_slices(values: Array, starts: Array, ends: Array, target: Array, places: Array) -> None:
    source = np.ascontiguousarray(values).view(np.uint8)
    spans = longs(starts), longs(ends), longs(places)
    _copy_slices(source, target.view(np.uint8), *spans, values.itemsize)


def stack(parts: Iterable[Ragged], dtype: type = np.int32) -> Ragged:
    """The rows of all parts, one part after another."""
    parts = [Ragged(np.empty(0, dtype), np.zeros(1, np.int64)), *parts]
    values = np.concatenate([part.values for part in parts])
    return Ragged.of_sizes(values, np.concatenate([part.sizes for part in parts]))


def side_by_side(*columns: Ragged | bytes) -> Ragged:
    """Row `i` of each column, joined. A bytes column repeats in every row."""
    varying = [column for column in columns if isinstance(column, Ragged)]
    constant = sum(len(column) for column in columns if isinstance(column, bytes))
    offsets = np.arange(len(varying[0].offsets)) * constant
    for rows in varying:
        offsets += rows.offsets
    offsets -= offsets[0]
    joined = np.empty(offsets[-1], varying[0].values.dtype)
    places, target = offsets[:-1].copy(), joined.view(np.uint8)
    for column in columns:
        if isinstance(column, bytes):
            _append_to_all(as_array(column), target, places)
        elif len(column.values):
            source = np.ascontiguousarray(column.values).view(np.uint8)
            _append_rows(source, longs(column.offsets), target, places, joined.itemsize)
    return Ragged(joined, offsets)


def choose(condition: Flags, yes: Ragged, no: Ragged) -> Ragged:
    return side_by_side(yes.only(condition), no.only(~condition))


def interleave(even: Ragged, odd: Ragged) -> Ragged:
    sizes = np.column_stack([even.sizes, odd.sizes]).ravel()
    return Ragged.of_sizes(side_by_side(even, odd).values, sizes)


def group(keys: Ids, num_keys: int) -> Ragged:
    """Row `key` lists the positions that hold `key`, in order."""
    offsets, positions = np.zeros(num_keys + 2, np.int64), np.empty(len(keys), np.int32)
    _scatter(ids(keys), offsets, positions)
    return Ragged(positions, offsets[:-1])


def ranges(starts: Array, sizes: Array) -> Ragged:
    """Row `i` counts `sizes[i]` numbers up from `starts[i]`."""
    offsets = offsets_of(sizes)
    return Ragged(np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes), offsets)


def batches(sizes: Array, limit: int) -> list[slice]:
    """Cut rows into runs whose sizes add up to about `limit`."""
    cuts = np.flatnonzero(np.diff(offsets_of(sizes)[:-1] // limit, prepend=-1)).tolist()
    return [slice(start, end) for start, end in zip(cuts, [*cuts[1:], len(sizes)], strict=False)]


@inline
def row_at(offsets: Longs, place: int) -> int:
    """The row that holds a place."""
    row, beyond = signed(0), len(offsets) - 1
    while beyond - row > 1:
        middle = (row + beyond) >> 1
        row, beyond = (middle, beyond) if offsets[middle] <= place else (row, middle)
    return row


@inline
def copy_bytes(source: Bytes, start: int, target: Bytes, place: int, size: int) -> None:
    """Most rows are short, and two words that may overlap cover one without a loop."""
    if size >= 8:
        for offset in range(0, size - 8, 8):
            move_bytes(source, start + offset, target, place + offset, 8)
        move_bytes(source, start + size - 8, target, place + size - 8, 8)
    elif size >= 4:
        move_bytes(source, start, target, place, 4)
        move_bytes(source, start + size - 4, target, place + size - 4, 4)
    elif size > 0:
        move_bytes(source, start, target, place, 1)
        move_bytes(source, start + (size >> 1), target, place + (size >> 1), 1)
        move_bytes(source, start + size - 1, target, place + size - 1, 1)


@kernel
def _copy_slices(
    source: Bytes, target: Bytes, starts: Longs, ends: Longs, places: Longs, width: int
) -> None:
    for row in range(len(starts)):
        if row + 16 < len(starts):
            prefetch(source, starts[row + 16] * width)
        size = (ends[row] - starts[row]) * width
        copy_bytes(source, starts[row] * width, target, places[row] * width, size)


@kernel
def _append_rows(source: Bytes, offsets: Longs, target: Bytes, places: Longs, width: int) -> None:
    for row in range(len(places)):
        size = offsets[row + 1] - offsets[row]
        copy_bytes(source, offsets[row] * width, target, places[row] * width, size * width)
        places[row] += size


@kernel
def _append_to_all(source: Bytes, target: Bytes, places: Longs) -> None:
    for row in range(len(places)):
        copy_bytes(source, signed(0), target, places[row], len(source))
        places[row] += len(source)


@kernel
def _scatter(keys: Ids, offsets: Longs, positions: Ids) -> None:
    """A counting sort. Entry `key + 1` of `offsets` moves from its row's start to its end."""
    for key in keys:
        offsets[key + 2] += 1
    for key in range(2, len(offsets)):
        offsets[key] += offsets[key - 1]
    for position in range(len(keys)):
        positions[offsets[keys[position] + 1]] = position
        offsets[keys[position] + 1] += 1


def by_high_half(keys: Longs, count: int) -> Ragged:
    """Sorted keys `row << 32 | value` as rows of values."""
    return Ragged.of_sizes(ids(keys & 0xFFFFFFFF), np.bincount(keys >> 32, minlength=count))
