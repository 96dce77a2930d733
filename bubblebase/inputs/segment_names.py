"""Finding segments by name. Most files simply count them, and then no table is needed."""

import numpy as np

from bubblebase.arrays.hashing import Dictionary
from bubblebase.arrays.parts import counting, in_parts
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.text import whole_numbers
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs, ids


class Names:
    def __init__(self, texts: Ragged, threads: int = 1) -> None:
        def numbers(part: slice) -> Longs:
            return whole_numbers(texts.values, texts.starts[part], texts.ends[part])

        self.texts, self._first = texts, int(numbers(slice(0, 1)).max(initial=-1))
        are_counted = self._first >= 0 and all(
            in_parts(
                lambda part: np.array_equal(numbers(part) - self._first, counting(part)),
                texts.num_rows,
                threads,
            )
        )
        self._table = None if are_counted else Dictionary.of(texts)

    def are_new(self) -> Flags:
        """Which names no earlier segment has."""
        return np.ones(self.texts.num_rows, np.bool_) if self._table is None else self._table.is_new

    def find(self, text: Bytes, starts: Longs, ends: Longs) -> Ids:
        """The segment that each slice of a text names, or -1."""
        if self._table is not None:
            return self._table.find(text, starts, ends)
        rows = whole_numbers(text, starts, ends)
        rows -= self._first
        rows[(rows < 0) | (rows >= self.texts.num_rows)] = -1
        return ids(rows)
