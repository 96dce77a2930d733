"""Array types. Kernels are compiled for each dtype they meet, so these are kept strictly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bubblebase.errors import BubblebaseError

Array = NDArray[Any]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ids = NDArray[np.int32]  # Numbers of vertices, arcs and oriented segments; -1 is none.
Longs = NDArray[np.int64]  # Offsets, lengths and counts.
Words = NDArray[np.uint64]

MAX_IDS = 2**31 - 2


def ids(values: Any) -> Ids:
    return np.ascontiguousarray(values, np.int32)


def longs(values: Any) -> Longs:
    return np.ascontiguousarray(values, np.int64)


def no_ids(size: int) -> Ids:
    return np.full(size, -1, np.int32)


def where(flags: Flags) -> Ids:
    return ids(np.flatnonzero(flags))


def require_ids(count: int, what: str) -> None:
    """Refuse what 32-bit ids cannot number."""
    if count > MAX_IDS:
        raise BubblebaseError(
            f"The graph has {count:,} {what}, and the limit is {MAX_IDS:,}. "
            "Raise --min-count, or work on one region at a time."
        )


def grown(values: Array, size: int) -> Array:
    """A copy with room for at least `size` entries, and for twice as many as before."""
    larger = np.empty(max(size, 2 * len(values)), values.dtype)
    larger[: len(values)] = values
    return larger


def run_starts(*columns: Array) -> Flags:
    """In sorted rows, those that differ from the row before."""
    starts = np.zeros(len(columns[0]), np.bool_)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def positions_in(table: Array, values: Array) -> Longs:
    """Where each value stands in a sorted table, or -1."""
    if not len(table):
        return np.full(len(values), -1)
    found = np.minimum(np.searchsorted(table, values), len(table) - 1)
    return np.where(table[found] == values, found, -1)
