"""Bases packed two bits each into 64-bit words, first base in the lowest bits.

A vertex takes one word for each 32 bases. Kernels learn that number from the length of the `masks`
tuple, which is part of its type. Their word loops therefore unroll, and only the width in use is
ever compiled.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Array, Bytes, Flags, Ids, Longs, Words, longs
from bubblebase.runtime.jit import inline, kernel, signed

LOWEST_BIT = np.array([(byte & -byte).bit_length() - 1 for byte in range(256)], np.int8)

_PAIRS = np.uint64(0x3333333333333333)
_NIBBLES = np.uint64(0x0F0F0F0F0F0F0F0F)
_BYTES = np.uint64(0x00FF00FF00FF00FF)
_SHORTS = np.uint64(0x0000FFFF0000FFFF)


class Shape(NamedTuple):
    k: int
    stranded: bool
    masks: tuple[np.uint64, ...]  # The bits that a vertex uses in each of its words.

    @staticmethod
    def of(k: int, stranded: bool) -> "Shape":
        bits = [min(64, 2 * (k - 1) - start) for start in range(0, 2 * (k - 1), 64)]
        return Shape(k, stranded, tuple(np.uint64((1 << count) - 1) for count in bits))


@inline
def bits_at(words: Words, position: int) -> np.uint64:
    """The 64 bits that start at a bit position. The next word must exist."""
    index, shift = np.uint64(position) >> 6, np.uint64(position & 63)
    return (words[index] >> shift) | ((words[index + np.uint64(1)] << 1) << (np.uint64(63) - shift))


@inline
def reverse_complement_word(word: np.uint64) -> np.uint64:
    word = ((word >> 2) & _PAIRS) | ((word & _PAIRS) << 2)
    word = ((word >> 4) & _NIBBLES) | ((word & _NIBBLES) << 4)
    word = ((word >> 8) & _BYTES) | ((word & _BYTES) << 8)
    word = ((word >> 16) & _SHORTS) | ((word & _SHORTS) << 16)
    return ~((word >> 32) | (word << 32))


@inline
def base_at(words: Words, first_word: int, index: int) -> int:
    return signed(words[np.uint64(first_word + (index >> 5))] >> (2 * (index & 31))) & 3


@inline
def home_slot(slots: Ids, shape: Shape, words: Words, first_word: int) -> np.uint64:
    """Where the search for a vertex begins. `slots` is an open-addressing table of rows."""
    digest = np.uint64(0)
    for word in range(len(shape.masks)):
        digest = (digest ^ words[np.uint64(first_word + word)]) * GOLDEN
        digest ^= digest >> 29
    return (((digest * GOLDEN) >> 32) * np.uint64(len(slots))) >> 32


@inline
def next_slot(slots: Ids, slot: np.uint64) -> np.uint64:
    return slot + np.uint64(1) if slot + np.uint64(1) < np.uint64(len(slots)) else np.uint64(0)


@inline
def row_or_new(slots: Ids, slot: np.uint64, num_rows: np.uint64) -> np.uint64:
    """A caller that writes its key to the new row first needs no branch for an empty slot."""
    row = np.uint64(np.uint32(slots[slot]))
    return row if row < num_rows else num_rows


@inline
def is_in_row(keys: Words, row: int, shape: Shape, words: Words, first_word: int) -> bool:
    difference = np.uint64(0)
    for word in range(len(shape.masks)):
        key = keys[np.uint64(row * len(shape.masks) + word)]
        difference |= key ^ words[np.uint64(first_word + word)]
    return bool(difference == 0)


@inline
def find_slot(slots: Ids, keys: Words, shape: Shape, words: Words, first_word: int) -> np.uint64:
    """The slot of the vertex that starts at a word of `words`: its own, or else an empty one."""
    slot = home_slot(slots, shape, words, first_word)
    while slots[slot] >= 0 and not is_in_row(keys, signed(slots[slot]), shape, words, first_word):
        slot = next_slot(slots, slot)
    return slot


@inline
def is_palindromic_arc(keys: Words, shape: Shape, row: int, arc_end: int) -> bool:
    """Whether the k-mer at this end of a vertex is its own reverse complement."""
    if shape.stranded or shape.k & 1:
        return False
    size, first_word, backward = shape.k - 1, row * len(shape.masks), arc_end >> 2
    if backward:
        if base_at(keys, first_word, size - 1) != arc_end & 3:
            return False
    elif base_at(keys, first_word, signed(0)) != 3 - arc_end:
        return False
    for offset in range(size // 2):
        left, right = offset + 1 - backward, size - 1 - offset - backward
        if base_at(keys, first_word, left) + base_at(keys, first_word, right) != 3:
            return False
    return True


def pack_kmers(text: Bytes, starts: Array, k: int) -> tuple[Words, Words]:
    """The k-mers at `starts`, and their reverse complements."""
    forward, reverse = np.empty((2, len(starts), (k + 31) // 32), np.uint64)
    _pack(text, longs(starts), k, forward, reverse)
    return forward, reverse


def precedes(first: Words, second: Words) -> Flags:
    result = np.zeros(len(first), np.bool_)
    for ours, theirs in zip(first.T[::-1], second.T[::-1], strict=True):
        result = (ours < theirs) | (result & (ours == theirs))
    return result


def sorted_order(kmers: Words) -> Longs:
    """The order of distinct k-mers."""
    return np.argsort(kmers[:, 0]) if kmers.shape[1] == 1 else np.lexsort(kmers.T[::-1])


@kernel
def _pack(text: Bytes, starts: Longs, k: int, forward: Words, reverse: Words) -> None:
    for row in range(len(starts)):
        for word in range(forward.shape[1]):
            ahead = back = np.uint64(0)
            for offset in range(32 * word, k if k < 32 * word + 32 else 32 * word + 32):
                ahead = (ahead << 2) | CODES[text[np.uint64(starts[row] + offset)]]
                last = CODES[text[np.uint64(starts[row] + k - 1 - offset)]]
                back = (back << 2) | np.uint64(3 - last)
            forward[row, word], reverse[row, word] = ahead, back
