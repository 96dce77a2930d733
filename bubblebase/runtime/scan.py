"""Scans in vector registers, where the compiler would take one number at a time."""

import numpy as np

from bubblebase.arrays.types import Bytes, Longs
from bubblebase.runtime.intrinsics import lowest_bit, matching_bits
from bubblebase.runtime.jit import kernel, signed


def places_of(byte: int, text: Bytes) -> Longs:
    """As `np.flatnonzero(text == byte)`, for a rare byte."""
    places = np.empty(len(text) // 16 + 128, np.int64)
    count = _find_byte(text, byte, places)
    return places[:count] if count >= 0 else np.flatnonzero(text == byte)


@kernel
def _find_byte(text: Bytes, byte: int, places: Longs) -> int:
    """Return how many there are, or -1 if `places` is too small."""
    count, whole = np.uint64(0), len(text) & ~63
    for start in range(0, whole, 64):
        if signed(count) + 128 > len(places):
            return -1
        bits = matching_bits(text, start, byte)
        while bits:
            places[count] = start + signed(lowest_bit(bits))
            count, bits = count + np.uint64(1), bits & (bits - np.uint64(1))
    for place in range(whole, len(text)):
        places[count] = place
        count += np.uint64(text[place] == byte)
    return signed(count)
