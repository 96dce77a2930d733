"""A tab-separated text as arrays of positions, so that whole columns are read at once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather, stack
from bubblebase.arrays.text import places_of
from bubblebase.arrays.types import Array, Bytes, Flags, Floats, Longs
from bubblebase.errors import InputError, quoted
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.intrinsics import lowest_bit, matching_bits
from bubblebase.runtime.jit import kernel, signed
from bubblebase.runtime.threads import ordered_map, slices, unshared_property

Result = TypeVar("Result")

TAB, NEWLINE = 9, 10
_BYTES_PER_SCAN = 1 << 21
_MARKS_PER_LINE = 8  # At a first guess.
# So that a look at the 64 bytes from any position stays in bounds.
_PADDING = np.full(65, NEWLINE, np.uint8)


@dataclass(frozen=True)
class Lines:
    """Line `i` is `text[starts[i]:ends[i]]`, without the blanks at its end."""

    name: str
    text: Bytes
    numbers: Longs
    starts: Longs
    ends: Longs

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: Array) -> "Lines":
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        columns = (column.take(rows) for column in (self.numbers, self.starts, self.ends))
        return Lines(self.name, self.text, *columns)

    @unshared_property
    def num_tabs(self) -> Longs:
        return self._marks.sizes - 1

    def whole(self) -> Ragged:
        return gather(self.text, self.starts, self.ends)

    def bounds(self, index: int) -> tuple[Longs, Longs]:
        """Where a field starts and ends in each line; a missing one is empty."""
        starts = np.minimum(self._tab(index - 1) + 1, self.ends) if index else self.starts
        return starts, self._tab(index)

    def field(self, index: int) -> Ragged:
        return gather(self.text, *self.bounds(index))

    def after(self, index: int) -> Ragged:
        """All that follows a field, with the tab before it."""
        if (self.num_tabs <= index).all():  # Zeros that are never written take no memory.
            return Ragged(np.zeros(0, np.uint8), np.zeros(len(self) + 1, np.int64))
        return gather(self.text, self._tab(index), self.ends)

    def tag(
        self, num_fixed: int, key: bytes, is_wanted: Flags | bool = True
    ) -> tuple[Longs, Ragged]:
        """The lines that have an `XX:T:value` field after the fixed ones, and its values."""
        marks, tabs = self._marks, np.full(len(self), -1)
        _find_tag(self.text, marks, num_fixed, key[0], key[1], tabs)
        rows = np.flatnonzero((tabs >= 0) & is_wanted)
        ends = np.minimum(marks.values[tabs[rows] + 1], self.ends[rows])
        return rows, gather(self.text, np.minimum(marks.values[tabs[rows]] + 6, ends), ends)

    def tag_numbers(
        self, num_fixed: int, key: bytes, highest: float, is_wanted: Flags | bool = True
    ) -> Floats:
        """NaN where a line lacks the tag."""
        rows, texts = self.tag(num_fixed, key, is_wanted)
        values = np.empty(len(rows))
        _parse_decimals(texts.values, texts.offsets, values)
        for row in np.flatnonzero(values < 0).tolist():
            values[row] = _number_or_negative(texts.string(row))
        is_sensible = ~((values < 0) | (values > highest))
        if not is_sensible.all():
            cause = f"{key.decode()} is {{}}, which is not a number from 0 to {highest:,.0f}"
            self.take(rows).require(is_sensible, cause, "Correct or remove the tag", texts)
        result = np.full(len(self), np.nan)
        result[rows] = values
        return result

    def require(self, holds: Flags, cause: str, remedy: str, values: Ragged | None = None) -> None:
        """Refuse the first line where something does not hold. `{}` in `cause` shows its value."""
        _require(self, holds, cause, remedy, values)

    @unshared_property
    def _marks(self) -> Ragged:
        """The tabs of each line, and then its newline."""
        marks = Ragged(
            np.empty(batch_size(_MARKS_PER_LINE) * len(self), np.int64),
            np.zeros(len(self) + 1, np.int64),
        )
        _find_marks(self.text, self.starts, marks)
        if marks.offsets[-1] > len(marks.values):
            marks = marks.with_values(np.empty(marks.offsets[-1], np.int64))
            _find_marks(self.text, self.starts, marks)
        return marks

    def _tab(self, index: int) -> Longs:
        positions = np.empty_like(self.ends)
        _find_tabs(self._marks, self.ends, index, positions)
        return positions


@dataclass(frozen=True)
class Batches:
    """Lines in at least one batch. A batch's fields are found while a thread works on it."""

    parts: list[Lines]

    @property
    def name(self) -> str:
        return self.parts[0].name

    @property
    def numbers(self) -> Longs:
        return np.concatenate([part.numbers for part in self.parts])

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def map(self, function: Callable[[Lines], Result], threads: int) -> list[Result]:
        """Over the batches that have lines, or else one that has none."""
        filled = [part for part in self.parts if len(part)] or self.parts[:1]
        copies = map(replace, filled)  # What a copy caches goes with it.
        return list(ordered_map(function, copies, threads if len(filled) > 1 else 1))

    def field(self, index: int) -> Ragged:
        return stack(self.map(lambda lines: lines.field(index), 1), np.uint8)

    def first(self) -> Lines:
        """There must be a line."""
        return next(filter(len, self.parts)).take(np.arange(1))

    def require(self, holds: Flags, cause: str, remedy: str, values: Ragged | None = None) -> None:
        _require(self, holds, cause, remedy, values)


def lines_in(
    name: str, blocks: Iterable[bytes], numbers: Longs | None, threads: int
) -> Iterator[Lines]:
    """The lines that are not blank. `numbers` gives their places in another file."""

    def scanned(block: bytes) -> tuple[Bytes, Longs, bool]:
        text = np.concatenate([np.frombuffer(block, np.uint8), _PADDING])
        return text, places_of(NEWLINE, text[: len(block) + 1]), text.min() < TAB

    def counted() -> Iterator[tuple[Bytes, Longs, int]]:
        first = 1
        for text, ends, is_binary in ordered_map(scanned, blocks, threads):
            if is_binary:
                line = first + int(np.searchsorted(ends, np.argmax(text < TAB)))
                raise InputError(name, line, "this line holds binary data", "Copy the file again")
            yield text, ends.copy(), first
            first += len(ends)

    def lines(task: tuple[Bytes, Longs, int]) -> Lines:
        text, ends, first = task
        starts, lasts = np.append(0, ends[:-1] + 1), text.take(ends - 1)
        for line in np.flatnonzero((lasts == TAB) | (lasts == ord(" "))).tolist():
            kept = text[starts[line] : ends[line]].tobytes().rstrip(b" \t")
            ends[line] = starts[line] + len(kept)
        found = Lines(name, text, np.arange(first, first + len(ends)), starts, ends)
        found = found if (ends > starts).all() else found.take(ends > starts)
        return found if numbers is None else replace(found, numbers=numbers[found.numbers - 1])

    return ordered_map(lines, counted(), threads)


def in_blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The text cut at some of its newlines, which are left out."""
    unfinished: list[memoryview] = []
    for chunk in chunks:
        view, start = memoryview(chunk), 0
        for part in slices(len(chunk), batch_size(_BYTES_PER_SCAN)):
            if (end := chunk.rfind(b"\n", part.start, part.stop)) >= 0:
                yield b"".join([*unfinished, view[start:end]])
                unfinished, start = [], end + 1
        unfinished.append(view[start:])
    yield b"".join(unfinished)


def _require(
    lines: Lines | Batches, holds: Flags, cause: str, remedy: str, values: Ragged | None
) -> None:
    if not holds.all():
        row = int(np.argmin(holds))
        if values is not None:
            cause = cause.replace("{}", quoted(values.string(row)))
        raise InputError(lines.name, int(lines.numbers[row]), cause, remedy)


def _number_or_negative(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return -1


@kernel
def _find_marks(text: Bytes, starts: Longs, marks: Ragged) -> None:
    """Write the offsets of `marks`, and as many of its values as fit."""
    count, one = np.uint64(0), np.uint64(1)
    for row in range(len(starts)):
        start, newlines = starts[row], np.uint64(0)
        while not newlines:
            newlines = matching_bits(text, start, NEWLINE)
            bits = (matching_bits(text, start, TAB) | newlines) & (newlines ^ (newlines - one))
            while bits:
                if signed(count) < len(marks.values):
                    marks.values[count] = start + signed(lowest_bit(bits))
                count, bits = count + one, bits & (bits - one)
            start += 64
        marks.offsets[row + 1] = count


@kernel
def _find_tabs(marks: Ragged, ends: Longs, index: int, positions: Longs) -> None:
    """For each line, the tab after a field, or else its end."""
    for row in range(len(ends)):
        place, last = marks.offsets[row] + index, marks.offsets[row + 1] - 1
        tab = marks.values[np.uint64(place if place < last else last)]
        positions[row] = tab if tab < ends[row] else ends[row]


@kernel
def _parse_decimals(text: Bytes, offsets: Longs, values: Floats) -> None:
    """Up to 15 digits and a point, which one division rounds correctly; -1 for anything else."""
    for row in range(len(values)):
        digits, scale, is_plain = 0, 0, 0 < offsets[row + 1] - offsets[row] <= 15
        for position in range(offsets[row], offsets[row + 1]):
            if 48 <= text[position] <= 57:
                digits, scale = 10 * digits + text[position] - 48, 10 * scale
            else:
                is_plain &= text[position] == 46 and scale == 0 and position > offsets[row]
                scale = 1
        values[row] = digits / (scale if scale else 1) if is_plain else -1


@kernel
def _find_tag(
    text: Bytes, marks: Ragged, num_fixed: int, initial: int, second: int, found: Longs
) -> None:
    """For each line, the tab before its tag with these two letters."""
    for row in range(len(found)):
        for tab in range(marks.offsets[row] + num_fixed - 1, marks.offsets[row + 1] - 1):
            start = marks.values[tab] + 1
            if text[start] == initial and text[start + 1] == second and text[start + 2] == 58:  # :
                found[row] = tab
