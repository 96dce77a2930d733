"""Chosen k-mers of a text as rows of words that sort as the letters do."""

import numpy as np

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.types import Array, Bytes, Flags, Longs, Words, longs
from bubblebase.runtime.jit import kernel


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
