"""Sliding an indel along a repeat, which leaves the sequence as it is."""

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.types import Bytes
from bubblebase.runtime.jit import inline, signed


@inline
def left_shift(genome: Bytes, start: int, end: int, added: Bytes, floor: int) -> int:
    """How far an indel can move left and give the same sequence; 0 for any other edit."""
    size, shift = len(added), signed(0)
    while (size == 0) != (start == end) and start - shift > floor:
        last = added[size - 1 - shift % size] if size else genome[end - shift - 1]
        if last != genome[start - shift - 1] or last >= BREAK:
            break
        shift += 1
    return shift
