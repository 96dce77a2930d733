"""Instructions of the processor that numba has no name for. Kernels call them.

These bodies say what each does. `lowering.py` has the code that is compiled in their place.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def prefetch(values: Any, index: int) -> None:
    """Start to load `values[index]` of a flat array. An index out of bounds does no harm."""


def lowest_bit(word: np.uint64) -> np.uint64:
    """The position of the lowest set bit. There must be one."""
    return np.uint64((int(word) & -int(word)).bit_length() - 1)


def highest_bit(word: np.uint64) -> np.uint64:
    return np.uint64(int(word).bit_length() - 1)


def move_bytes(source: Any, start: int, target: Any, place: int, size: int) -> None:
    """Copy between flat byte arrays. A constant size makes it one load and one store."""
    target[place : place + size] = source[start : start + size]


def word_at(values: NDArray[np.uint8], start: int) -> np.uint64:
    """Eight bytes, the first in the lowest bits."""
    return np.uint64(values[start : start + 8].view("<u8")[0])


def reversed_bytes(word: np.uint64) -> np.uint64:
    return np.uint64(word).byteswap()


def matching_bits(text: NDArray[np.uint8], start: int, byte: int) -> np.uint64:
    """A bit for each of the 64 bytes from `start` that equals `byte`. All must exist."""
    return np.uint64(np.packbits(text[start:][:64] == byte, bitorder="little").view("<u8")[0])
