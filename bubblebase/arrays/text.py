"""Whole columns of numbers and words as text, without a Python object for each."""

from collections.abc import Sequence

import numpy as np

from bubblebase.arrays.ragged import Ragged, as_array, copy_bytes, gather, offsets_of, side_by_side
from bubblebase.arrays.types import Array, Bytes, Flags, Floats, Longs, longs
from bubblebase.runtime.intrinsics import lowest_bit, matching_bits
from bubblebase.runtime.jit import inline, kernel, signed

MAX_DIGITS = 19


def integers(values: Array) -> Ragged:
    """Whole numbers in decimal. A negative one becomes an empty row."""
    return _numbers(longs(values), False)


def _numbers(values: Longs, are_hundredths: bool) -> Ragged:
    room = len(values) * (len(str(values.max(initial=0))) + len("0.0") * are_hundredths)
    text = Ragged(np.empty(room, np.uint8), np.zeros(len(values) + 1, np.int64))
    _write_numbers(values, are_hundredths, text)
    return text.with_values(text.values[: text.offsets[-1]])


def whole_numbers(text: Bytes, starts: Longs, ends: Longs) -> Longs:
    """What slices of a text spell, or -1 unless it is a number as `integers` would write it."""
    numbers = np.empty(len(starts), np.int64)
    _read_digits(text, starts, ends, numbers)
    return numbers


def decimals(values: Floats) -> Ragged:
    """Non-negative numbers with two decimals; NaN becomes an empty row."""
    return _numbers(longs(np.fmax(np.rint(values * 100), -1)), True)


def words(vocabulary: Sequence[bytes], choices: Array) -> Ragged:
    known = Ragged.of_strings(vocabulary)
    if (known.sizes == 1).all():
        return Ragged.singletons(known.values[longs(choices)])
    return known.take(longs(choices))


def word_if(word: bytes, condition: Flags) -> Ragged:
    text = np.tile(as_array(word), np.count_nonzero(condition))
    return Ragged(text, offsets_of(condition) * len(word))


def or_dot(column: Ragged) -> Ragged:
    is_empty = column.sizes == 0
    return side_by_side(column, word_if(b".", is_empty)) if is_empty.any() else column


def delimited(items: Ragged, groups: Longs, separator: bytes) -> Ragged:
    """Join items `groups[i]` up to `groups[i + 1]` with a separator."""
    joined = side_by_side(items, separator).merged(groups)
    return gather(
        joined.values, joined.starts, np.maximum(joined.starts, joined.ends - len(separator))
    )


def tabulated(*columns: Ragged | bytes) -> Ragged:
    """Lines of tab-separated columns."""
    pieces = [piece for column in columns for piece in (column, b"\t")]
    return side_by_side(*pieces[:-1], b"\n")


def dotted_table(columns: Sequence[Ragged]) -> Ragged:
    """As `tabulated(*map(or_dot, columns))`, in one pass over each column."""
    places = np.zeros(columns[0].num_rows + 1, np.int64)
    for column in columns:
        _widen(column.offsets, places[1:])
    offsets = np.cumsum(places, out=places).copy()
    text = np.empty(offsets[-1], np.uint8)
    for column in columns:
        _append_cells(column, text, places)
    text[offsets[1:] - 1] = ord("\n")
    return Ragged(text, offsets)


def containing(column: Ragged, word: bytes) -> Flags:
    """Which rows hold `word`."""
    text = column.values
    starts = np.flatnonzero(text[: max(len(text) - len(word) + 1, 0)] == word[0])
    for offset in range(1, len(word)):
        starts = starts[text[starts + offset] == word[offset]]
    rows = np.searchsorted(column.ends, starts, side="right")
    found = np.zeros(column.num_rows, np.bool_)
    found[rows[starts + len(word) <= column.ends[rows]]] = True
    return found


def byte_set(members: bytes) -> Flags:
    """A table that says which byte values are members."""
    table = np.zeros(256, np.bool_)
    table[as_array(members)] = True
    return table


def decoded(text: bytes) -> str:
    """Bytes from a user's file as a string that encodes back to the same bytes."""
    return text.decode(errors="surrogateescape")


def encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


@inline
def write_number(number: int, text: Bytes, start: int) -> int:
    """Return where it ends. It must not be negative."""
    value, ten, end = np.uint64(number), np.uint64(10), start + 1
    power = ten
    while value >= power:
        power, end = power * ten, end + 1
    for position in range(end - 1, start - 1, -1):
        text[np.uint64(position)], value = np.uint64(ord("0")) + value % ten, value // ten
    return end


@kernel
def _write_numbers(values: Longs, are_hundredths: bool, out: Ragged) -> None:
    end = signed(0)
    for row in range(len(values)):
        value = values[row]
        if value >= 0:
            end = write_number(value // 100 if are_hundredths else value, out.values, end)
            if are_hundredths:  # The point takes the place of a leading one.
                write_number(100 + value % 100, out.values, end)
                out.values[end], end = ord("."), end + 3
        out.offsets[row + 1] = end


@kernel
def _widen(offsets: Longs, widths: Longs) -> None:
    for row in range(len(widths)):
        size = offsets[row + 1] - offsets[row]
        widths[row] += (size if size else 1) + 1


@kernel
def _append_cells(column: Ragged, text: Bytes, places: Longs) -> None:
    for row in range(len(column.offsets) - 1):
        start, place = column.offsets[row], places[row]
        size = column.offsets[row + 1] - start
        text[np.uint64(place)] = ord(".")
        copy_bytes(column.values, start, text, place, size)
        place += size if size else 1
        text[np.uint64(place)], places[row] = ord("\t"), place + 1


@kernel
def _read_digits(text: Bytes, starts: Longs, ends: Longs, numbers: Longs) -> None:
    for row in range(len(numbers)):
        size, number = ends[row] - starts[row], 0
        is_plain = size == 1 or (1 < size <= 18 and text[starts[row]] != 48)
        for position in range(np.uint64(starts[row]), np.uint64(starts[row] + size * is_plain)):
            is_plain &= np.uint8(text[position] - 48) < 10
            number = 10 * number + text[position] - 48
        numbers[row] = number if is_plain else -1


def places_of(byte: int, text: Bytes) -> Longs:
    """As `np.flatnonzero(text == byte)`, for a rare byte."""
    places = np.empty(len(text) // 16 + 128, np.int64)
    count = _find_byte(text, byte, places)
    return places[:count] if count >= 0 else np.flatnonzero(text == byte)


@kernel
def _find_byte(text: Bytes, byte: int, places: Longs) -> int:
    """Return how many there are, or -1 if `places` is too small."""
    count, whole = np.uint64(0), len(text) & ~63
    for start in range(0, whole, 64):
        if signed(count) + 128 > len(places):
            return -1
        bits = matching_bits(text, start, byte)
        while bits:
            places[count] = start + signed(lowest_bit(bits))
            count, bits = count + np.uint64(1), bits & (bits - np.uint64(1))
    for place in range(whole, len(text)):
        places[count] = place
        count += np.uint64(text[place] == byte)
    return signed(count)
