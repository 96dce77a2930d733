"""SIMD arithmetic on sixteen 32-bit numbers at once, for loops that LLVM would not vectorise.

These bodies say what each function does. `lowering.py` has the code that is compiled in their
place. In a kernel, `+` adds lanes too, and a plain number stands for itself in every lane.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LANES = 16
Lanes = NDArray[np.int32]


def filled(number: int) -> Lanes:
    return np.full(LANES, number, np.int32)


def load(values: NDArray[np.int32], start: int) -> Lanes:
    """All sixteen must exist."""
    return values[start : start + LANES].copy()


def store(values: NDArray[Any], start: int, lanes: Lanes) -> None:
    """Into 32-bit numbers or bytes."""
    values[start : start + LANES] = lanes


def lesser(first: Lanes, second: Lanes) -> Lanes:
    return np.minimum(first, second)


def if_less(first: Lanes, second: Lanes, number: int) -> Lanes:
    """The number in the lanes where that holds, and 0 in the others."""
    return filled(number) * (first < second)


def if_unequal(first: Lanes, second: Any, number: int) -> Lanes:
    return filled(number) * (first != second)


def shifted(earlier: Lanes, lanes: Lanes) -> Lanes:
    """Each lane moved up by one, with the last of the earlier ones in front."""
    return np.append(earlier[-1:], lanes[:-1])


def running_minima(earlier: Lanes, lanes: Lanes) -> Lanes:
    """The least up to each lane, counting the last of the earlier ones."""
    return lesser(np.minimum.accumulate(lanes), earlier[-1])
