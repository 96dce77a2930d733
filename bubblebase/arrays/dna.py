"""The alphabet: two-bit codes, complements, and slices read on either strand."""

import numpy as np

from bubblebase.arrays.ragged import Ragged, as_array, offsets_of
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, ids, longs
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel, signed

LETTERS = as_array(b"ACGT")  # By code. The complement of code c is 3 - c.
BREAK = 4  # The code of anything that no k-mer may span.

CODES = np.full(256, BREAK, np.uint8)
CODES[as_array(b"ACGTUacgtu")] = [0, 1, 2, 3, 3] * 2

OUTSIDE = BREAK + 1  # The code between contigs, and of what an allele has that is not known.
COMPLEMENTS = np.array([3, 2, 1, 0, BREAK, OUTSIDE], np.uint8)

BASE_LETTERS = as_array(b"ACGTNN")  # By any code.

_UPPER = bytes(range(256)).upper().replace(b"U", b"T")
_COMPLEMENT = _UPPER.translate(bytes.maketrans(b"ACGTRYKMBVDH", b"TGCAYRMKVBHD"))
_PLAIN = as_array(b"ACGTN")[CODES].tobytes()
_STRANDS = as_array(_UPPER + _COMPLEMENT).reshape(2, 256)


def reverse_complement(sequence: bytes) -> bytes:
    return sequence.translate(_COMPLEMENT)[::-1]


def plain_bases(sequence: bytes) -> bytes:
    """In upper case, with T for U, N for any other letter, and no white space."""
    return sequence.translate(_PLAIN, b" \t\n")


def oriented_slices(sequences: Ragged, steps: Array, skips: Array, sizes: Array) -> Ragged:
    """Slices of oriented sequences, in upper case and with T for U.

    Step `2 * i` is sequence `i` and step `2 * i + 1` its reverse complement. Each slice has
    `sizes` bases and starts `skips` bases into its step.
    """
    offsets = offsets_of(np.broadcast_to(sizes, len(steps)))
    slices = Ragged(np.empty(offsets[-1], np.uint8), offsets)
    skips = np.full(len(steps), skips) if skips.size == 1 else skips
    _copy_oriented(sequences, ids(steps), longs(skips), _STRANDS, slices)
    return slices


def oriented(sequences: Ragged, steps: Array) -> Ragged:
    """Whole oriented sequences, in upper case."""
    return oriented_slices(
        sequences, steps, longs(0), sequences.ends[steps >> 1] - sequences.starts[steps >> 1]
    )


def compare_with_mirrors(text: Bytes, starts: Longs, size: int) -> Longs:
    """For each slice, a number whose sign says how it sorts against its reverse complement."""
    order = np.zeros(len(starts), np.int64)
    _compare_with_mirrors(text, starts, size, _STRANDS, order)
    return order


@kernel
def _compare_with_mirrors(
    text: Bytes, starts: Longs, size: int, strands: Bytes, order: Longs
) -> None:
    for row in range(len(starts)):
        for offset in range(size):
            ahead, back = text[starts[row] + offset], text[starts[row] + size - 1 - offset]
            order[row] = signed(strands[0, ahead]) - signed(strands[1, back])
            if order[row]:
                break


@kernel
def _copy_oriented(
    sequences: Ragged, steps: Ids, skips: Longs, strands: Bytes, out: Ragged
) -> None:
    """Eight bases at a time, which spares most short slices a loop. Later ones mend the excess."""
    (source, bounds), (text, offsets) = sequences, out
    for row in range(len(steps)):
        if row + 16 < len(steps):
            prefetch(bounds, steps[row + 16] >> 1)
            later, skip = steps[row + 8], skips[row + 8]
            prefetch(source, bounds[(later + 1) >> 1] + (~skip if later & 1 else skip))
        strand, place, end = signed(steps[row] & 1), offsets[row], offsets[row + 1]
        way, letters = 1 - 2 * strand, strands[strand]
        position = bounds[(steps[row] + 1) >> 1] - strand + way * skips[row]
        while place < end and place + 8 <= len(text) and 0 <= position + 7 * way < len(source):
            for offset in range(8):
                letter = source[np.uint64(position + offset * way)]
                text[np.uint64(place + offset)] = letters[letter]
            place, position = place + 8, position + 8 * way
        for offset in range(end - place):
            text[place + offset] = letters[source[position + offset * way]]
