"""A tab-separated text as arrays of positions, so that whole columns are read at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather
from bubblebase.arrays.text import byte_set
from bubblebase.arrays.types import Array, Bytes, Flags, Floats, Longs
from bubblebase.errors import InputError, quoted
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.threads import ordered_map, slices

TAB, NEWLINE = 9, 10
_BLANK = byte_set(b" \t")
_BYTES_PER_SCAN = 1 << 21
_NARROW_POSITIONS = 2**31 - 2**10
_PADDING = b"\n" * 8  # So that a look a few bytes past any position stays in bounds.


@dataclass(frozen=True)
class Lines:
    """Line `i` is `text[starts[i]:ends[i]]`, and its tabs are `num_tabs[i]` from `first_tab[i]`."""

    name: str
    text: Bytes
    tabs: Array
    numbers: Array
    starts: Array
    ends: Array
    first_tab: Array
    num_tabs: Array

    @staticmethod
    def of(name: str, data: bytearray, numbers: Array | None, threads: int) -> "Lines":
        """The lines that are not blank. `numbers` gives their places in another file."""
        data += _PADDING
        text = np.frombuffer(data, np.uint8)

        # There are several positions for each field, so they outweigh the text.
        position: Any = np.int32 if len(text) < _NARROW_POSITIONS else np.int64

        def scan(part: slice) -> tuple[Array, Bytes]:
            found = np.flatnonzero(text[part] <= NEWLINE)
            return found.astype(position) + part.start, text[part][found]

        scanned = ordered_map(scan, slices(len(text), _BYTES_PER_SCAN), threads)
        marks, kinds = map(np.concatenate, zip(*scanned, strict=True))
        line_marks: Array = np.flatnonzero(kinds == NEWLINE).astype(position)
        if (kinds < TAB).any():
            line = int(np.searchsorted(line_marks, np.argmax(kinds < TAB))) + 1
            raise InputError(name, line, "this line holds binary data", "Copy the file again")
        ends = marks[line_marks]
        starts = np.append(position(0), ends[:-1] + 1)
        first_tab = np.append(position(0), line_marks[:-1] + 1)
        for line in np.flatnonzero(_BLANK[text[ends - 1]]).tolist():
            ends[line] = starts[line] + len(data[starts[line] : ends[line]].rstrip(b" \t"))
        if numbers is None:
            numbers = np.arange(1, len(ends) + 1, dtype=position)
        else:
            numbers = np.append(numbers, np.zeros(len(ends) - len(numbers), np.int64))
        lines = Lines(name, text, marks, numbers, starts, ends, first_tab, line_marks - first_tab)
        return lines.take(ends > starts)

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: Array) -> "Lines":
        columns = ("numbers", "starts", "ends", "first_tab", "num_tabs")
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        is_run = len(rows) > len(self) // 4 and (np.diff(rows) == 1).all()
        # Lines of one type mostly come together, and then they need no copy.
        chosen = slice(rows[0], rows[-1] + 1) if is_run else rows
        return replace(self, **{column: getattr(self, column)[chosen] for column in columns})

    def whole(self) -> Ragged:
        return gather(self.text, self.starts, self.ends)

    def bounds(self, index: int) -> tuple[Array, Array]:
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

    def require(self, holds: Flags, cause: str, remedy: str, values: Ragged | None = None) -> None:
        """Refuse the first line where something does not hold. `{}` in `cause` shows its value."""
        if not holds.all():
            row = int(np.argmin(holds))
            if values is not None:
                cause = cause.replace("{}", quoted(values.string(row)))
            raise InputError(self.name, int(self.numbers[row]), cause, remedy)

    def _tab(self, index: int) -> Array:
        positions = np.empty_like(self.ends)
        _find_tabs(self.tabs, self.first_tab, self.num_tabs, self.ends, index, positions)
        return positions


class Tags:
    """The `XX:T:value` fields that follow the fixed fields of some lines."""

    def __init__(self, lines: Lines, num_fixed: int) -> None:
        self._lines, self.has_any = lines, bool((lines.num_tabs >= num_fixed).any())
        self._first_tabs = lines.first_tab + (num_fixed - 1)
        self._last_tabs = lines.first_tab + lines.num_tabs

    def numbers(self, key: bytes, highest: float) -> Floats:
        """A tag's value in each line, NaN where the line lacks it."""
        lines, tabs = self._lines, np.full(len(self._lines), -1)
        _find_tag(lines.text, lines.tabs, self._first_tabs, self._last_tabs, key[0], key[1], tabs)
        rows = np.flatnonzero(tabs >= 0)
        ends = np.minimum(lines.tabs[tabs[rows] + 1], lines.ends[rows])
        texts = gather(lines.text, np.minimum(lines.tabs[tabs[rows]] + 6, ends), ends)
        values = np.empty(len(rows))
        _parse_decimals(texts.values, texts.offsets, values)
        for row in np.flatnonzero(values < 0).tolist():
            values[row] = _number_or_negative(texts.string(row))
        is_sensible = ~((values < 0) | (values > highest))
        if not is_sensible.all():
            cause = f"{key.decode()} is {{}}, which is not a number from 0 to {highest:,.0f}"
            lines.take(rows).require(is_sensible, cause, "Correct or remove the tag", texts)
        result = np.full(len(lines), np.nan)
        result[rows] = values
        return result


def _number_or_negative(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return -1


@kernel
def _find_tabs(
    tabs: Array, firsts: Array, counts: Array, ends: Array, index: int, positions: Array
) -> None:
    """For each line, the tab after a field, or else its end."""
    for row in range(len(ends)):
        tab = tabs[firsts[row] + (index if index < counts[row] else counts[row])]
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
    text: Bytes, tabs: Array, firsts: Array, lasts: Array, initial: int, second: int, found: Longs
) -> None:
    """For each line, the tab before its tag with these two letters."""
    for row in range(len(found)):
        for tab in range(firsts[row], lasts[row]):
            start = tabs[tab] + 1
            if text[start] == initial and text[start + 1] == second and text[start + 2] == 58:  # :
                found[row] = tab
