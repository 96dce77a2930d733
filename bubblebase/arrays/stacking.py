"""Joining many large parts without holding them twice."""

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array
from bubblebase.runtime.allocator import release_memory
from bubblebase.runtime.threads import ordered_map

_BYTES_WORTH_RELEASING = 1 << 25
_VALUES_WORTH_THREADS = 1 << 18


def stack_and_free(parts: list[Ragged], dtype: type, threads: int = 1) -> Ragged:
    """As `stack`, but the list is emptied, and its memory is given back on the way."""
    places = np.cumsum([(0, 0), *((len(part.values), part.num_rows) for part in parts)], axis=0)
    values: Array = np.empty(places[-1, 0], dtype)
    offsets = np.zeros(places[-1, 1] + 1, np.int64)

    def move(task: tuple[Ragged, list[int]]) -> int:
        part, (start, row) = task
        values[start : start + len(part.values)] = part.values
        if len(values):  # Zeros that are never written take no memory.
            np.add(part.ends, start, out=offsets[row + 1 : row + 1 + part.num_rows])
        return part.values.nbytes + part.offsets.nbytes

    moves, freed = ((parts.pop(), place) for place in places[-2::-1].tolist()), 0
    threads = threads if len(values) >= _VALUES_WORTH_THREADS else 1
    for size in ordered_map(move, moves, threads):
        freed += size
        if freed > max(_BYTES_WORTH_RELEASING, values.nbytes // 8):
            release_memory(freed)
            freed = 0
    return Ragged(values, offsets)
