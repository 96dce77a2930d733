"""Bases of a mapped read that are the primer's and not the sample's, and so must not count."""

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.arrays.types import Longs
from bubblebase.inputs.primers import Primers
from bubblebase.runtime.jit import inline, signed

_TOLERANCE = 5  # A read may begin so far outside its primer, as samtools ampliconclip allows.


@inline
def _end_of_primer(primers: Longs, place: int) -> int:
    """Where the primers end that a read with this first base begins in; or else that base."""
    row, high, end = signed(0), len(primers), place
    while row < high:
        middle = (row + high) >> 1
        row, high = (
            (middle + 1, high) if primers[middle, 0] <= place + _TOLERANCE else (row, middle)
        )
    while row and primers[row - 1, 1] > place:
        row, end = row - 1, max(end, primers[row - 1, 1])
    return end


@inline
def _start_of_primer(primers: Longs, place: int) -> int:
    """The same for the base after a read's last."""
    row, high, start = signed(0), len(primers), place
    while row < high:
        middle = (row + high) >> 1
        row, high = (middle + 1, high) if primers[middle, 0] < place else (row, middle)
    while row and primers[row - 1, 1] >= place - _TOLERANCE:
        row, start = row - 1, primers[row - 1, 0]
    return start


@inline
def _offset_at(blocks: Longs, place: int) -> int:
    """The read's first aligned base at a place or beyond it."""
    for row in range(len(blocks)):
        if place < blocks[row, PLACE] + blocks[row, SIZE]:
            return blocks[row, OFFSET] + max(place - blocks[row, PLACE], 0)
    return blocks[-1, OFFSET] + blocks[-1, SIZE]


@inline
def kept_bases(
    blocks: Longs, length: int, clips: tuple[int, int], primers: Primers
) -> tuple[int, int]:
    """The first base of a read that counts, and the one after the last.

    A soft clip counts as a primer's if it goes on along the read's own diagonal. Any other was made
    because those bases lie elsewhere, and they are the evidence of a junction.
    """
    first, last = blocks[0], blocks[-1]
    low = (
        clips[0] if first[OFFSET] < clips[0] // 2 and clips[0] < first[OFFSET] + first[SIZE] else 0
    )
    is_clipped = (
        last[OFFSET] < length - clips[1] and length - clips[1] // 2 < last[OFFSET] + last[SIZE]
    )
    high = length - clips[1] * is_clipped
    start, end = first[PLACE], last[PLACE] + last[SIZE]
    inner = _end_of_primer(primers.forward, start), _start_of_primer(primers.reverse, end)
    if inner[0] > start:
        low = max(low, _offset_at(blocks, inner[0]))
    if inner[1] < end:
        high = min(high, _offset_at(blocks, inner[1]))
    return low, high


@inline
def cut_blocks(blocks: Longs, low: int, high: int) -> int:
    """Keep what lies between two bases of the read, and return how many blocks are left."""
    count = signed(0)
    for block in blocks:
        offset, end = max(block[OFFSET], low), min(block[OFFSET] + block[SIZE], high)
        if offset < end:
            place = block[PLACE] + offset - block[OFFSET]
            blocks[count, OFFSET], blocks[count, PLACE], blocks[count, SIZE] = (
                offset,
                place,
                end - offset,
            )
            count += 1
    return count
