"""Finding segments by name. Most files simply count them, and then no table is needed."""

import numpy as np

from bubblebase.arrays.hashing import first_equal, look_up
from bubblebase.arrays.ragged import Ragged, gather
from bubblebase.arrays.types import Array, Bytes, Flags, Ids, Longs, ids
from bubblebase.runtime.jit import kernel


class Names:
    def __init__(self, texts: Ragged) -> None:
        self.texts = texts
        numbers = _as_numbers(texts.values, texts.starts, texts.ends)
        are_counted = len(numbers) and numbers[0] >= 0 and (np.diff(numbers) == 1).all()
        self._first = int(numbers[0]) if are_counted else None

    def are_new(self) -> Flags:
        """Which names no earlier segment has."""
        texts = self.texts
        if self._first is not None:
            return np.ones(texts.num_rows, np.bool_)
        return first_equal(texts.values, texts.starts, texts.ends) == np.arange(texts.num_rows)

    def find(self, text: Bytes, starts: Array, ends: Array) -> Ids:
        """The segment that each slice of a text names, or -1."""
        if self._first is None:
            return look_up(self.texts, gather(text, starts, ends))
        rows = _as_numbers(text, starts, ends)
        rows -= self._first
        rows[(rows < 0) | (rows >= self.texts.num_rows)] = -1
        return ids(rows)


def _as_numbers(text: Bytes, starts: Array, ends: Array) -> Longs:
    numbers = np.empty(len(starts), np.int64)
    _parse(text, starts, ends, numbers)
    return numbers


@kernel
def _parse(text: Bytes, starts: Array, ends: Array, numbers: Longs) -> None:
    """-1 unless a slice is a number in its one plain spelling: `07` is another name than `7`."""
    for row in range(len(numbers)):
        size, number = ends[row] - starts[row], 0
        is_plain = size == 1 or (1 < size <= 18 and text[starts[row]] != 48)
        for position in range(starts[row], ends[row] if is_plain else starts[row]):
            is_plain &= 48 <= text[position] <= 57
            number = 10 * number + text[position] - 48
        numbers[row] = number if is_plain else -1
