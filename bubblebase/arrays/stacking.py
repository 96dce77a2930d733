"""Joining many large parts without holding them twice."""

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array
from bubblebase.runtime.allocator import release_memory

_BYTES_WORTH_RELEASING = 1 << 25


def stack_and_free(parts: list[Ragged], dtype: type) -> Ragged:
    """As `stack`, but the list is emptied, and its memory is given back on the way."""
    values: Array = np.empty(sum(len(part.values) for part in parts), dtype)
    offsets = np.zeros(sum(part.num_rows for part in parts) + 1, np.int64)
    end, row, freed = len(values), len(offsets), 0
    while parts:
        part = parts.pop()
        end, row = end - len(part.values), row - part.num_rows
        values[end : end + len(part.values)] = part.values
        offsets[row : row + part.num_rows] = part.ends + end
        freed += part.values.nbytes
        if freed > max(_BYTES_WORTH_RELEASING, values.nbytes // 8):
            release_memory(freed)
            freed = 0
    return Ragged(values, offsets)
