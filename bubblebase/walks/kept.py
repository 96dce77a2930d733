"""One sample's walks, in parts that wait on disk."""

from collections.abc import Iterator

import numpy as np

from bubblebase.arrays.types import Array
from bubblebase.runtime.spill import SpillFile
from bubblebase.walks.tally import ReadWalks

_KEPT_BYTES = 1 << 18


class KeptWalks:
    """A walk may be in several parts, and then its counts add up."""

    def __init__(self, spill: SpillFile) -> None:
        self._spill = spill
        self._parts: list[ReadWalks | list[tuple[int, int, np.dtype]]] = []

    def add(self, walks: ReadWalks) -> "KeptWalks":
        is_small = walks.steps.nbytes <= _KEPT_BYTES
        self._parts.append(walks if is_small else [self._write(column) for column in walks])
        return self

    def __iter__(self) -> Iterator[ReadWalks]:
        for part in self._parts:
            yield (
                part if isinstance(part, ReadWalks) else ReadWalks(*(self._read(*p) for p in part))
            )

    def whole(self) -> ReadWalks:
        """For walks that were tallied in one part."""
        (walks,) = self
        return walks

    def _write(self, values: Array) -> tuple[int, int, np.dtype]:
        count, start = values.nbytes // 8, self._spill.reserve(values.nbytes // 8 + 1)
        tail = np.zeros(8, np.uint8)
        tail[: values.nbytes % 8] = values.view(np.uint8)[8 * count :]
        self._spill.write(values.view(np.uint8)[: 8 * count].view(np.uint64), start)
        self._spill.write(tail.view(np.uint64), start + count)
        return start, len(values), values.dtype

    def _read(self, start: int, size: int, dtype: np.dtype) -> Array:
        words = np.empty(size * dtype.itemsize // 8 + 1, np.uint64)
        self._spill.read_into(words, start)
        return words.view(dtype)[:size]
