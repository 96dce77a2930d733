"""The alphabet: two-bit codes, complements, and slices read on either strand."""

import numpy as np

from bubblebase.arrays.ragged import Ragged, as_array, offsets_of
from bubblebase.arrays.types import Array, Bytes, Flags, Longs, longs
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel, signed

LETTERS = as_array(b"ACGT")  # By code. The complement of code c is 3 - c.
BREAK = 4  # The code of anything that no k-mer may span.

CODES = np.full(256, BREAK, np.uint8)
CODES[as_array(b"ACGTUacgtu")] = [0, 1, 2, 3, 3] * 2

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
    rows, backward = steps >> 1, (steps & 1).astype(np.bool_)
    firsts = np.where(backward, sequences.ends[rows] - 1 - skips, sequences.starts[rows] + skips)
    offsets = offsets_of(np.broadcast_to(sizes, len(steps)))
    text = np.empty(offsets[-1], np.uint8)
    _copy_oriented(sequences.values, longs(firsts), backward, _STRANDS, offsets, text)
    return Ragged(text, offsets)


def oriented(sequences: Ragged, steps: Array) -> Ragged:
    """Whole oriented sequences, in upper case."""
    return oriented_slices(sequences, steps, longs(0), sequences.sizes[steps >> 1])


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
    source: Bytes, firsts: Longs, backward: Flags, strands: Bytes, offsets: Longs, text: Bytes
) -> None:
    for row in range(len(firsts)):
        if row + 12 < len(firsts):
            prefetch(source, firsts[row + 12])
        strand = signed(backward[row])
        position = firsts[row]
        for place in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            text[place] = strands[strand, source[np.uint64(position)]]
            position += 1 - 2 * strand
