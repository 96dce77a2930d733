"""SIMD arithmetic on 32 signed bytes at once, for loops that LLVM would not vectorise.

These bodies say what each function does. `lowering.py` has the code that is compiled in their
place. In a kernel, `+` and `-` work on lanes too, and a plain number stands for itself in each.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LANES = 32
Lanes = NDArray[np.int8]


def load(values: NDArray[np.int8], start: int) -> Lanes:
    """All 32 must exist."""
    return values[start : start + LANES].copy()


def store(values: NDArray[np.int8], start: int, lanes: Lanes) -> None:
    values[start : start + LANES] = lanes


def lesser(first: Lanes, second: Any) -> Lanes:
    return np.minimum(first, second)


def if_less(first: Lanes, second: Any, number: int) -> Lanes:
    """The number in the lanes where that holds, and 0 in the others."""
    return np.int8(number) * (first < second)


def if_unequal(first: Lanes, second: Any, number: int) -> Lanes:
    return np.int8(number) * (first != second)
