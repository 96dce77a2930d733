"""Read names as keys that mates share."""

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Array, Bytes, Longs, longs
from bubblebase.runtime.jit import kernel, signed

_SPACE, _DOT, _SLASH, _ONE, _TWO = b" ./12"


def name_keys(text: Bytes, starts: Array) -> Longs:
    """Of the words at `starts`, less a mate's number: `r/1`, or `SRR7.5.1` as from the SRA."""
    keys = np.empty(len(starts), np.int64)
    _name_keys(text, longs(starts), keys)
    return keys


@kernel
def _name_keys(text: Bytes, starts: Longs, keys: Longs) -> None:
    for row in range(len(starts)):
        start = end = starts[row]
        dots = 0
        while end < len(text) and text[end] > _SPACE:
            dots += text[end] == _DOT
            end += 1
        is_numbered = end - start > 2 and _ONE <= text[end - 1] <= _TWO
        if is_numbered and (text[end - 2] == _SLASH or (text[end - 2] == _DOT and dots > 1)):
            end -= 2
        key = np.uint64(0)
        for place in range(start, end):
            key = (key ^ (key >> 29) ^ np.uint64(text[place])) * GOLDEN
        keys[row] = signed(key)
