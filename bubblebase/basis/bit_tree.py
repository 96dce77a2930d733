"""A set of numbers for kernels, which flips a member or gives up its highest in a few moves.

The lowest level has a bit for each number. Each level above has a bit for each word below it that
may hold one, and the top is a single word. Bauer, Kerber, Reininghaus and Wagner (2017) use such a
tree for the columns of persistent homology.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.types import Longs, Words, longs
from bubblebase.runtime.intrinsics import highest_bit
from bubblebase.runtime.jit import inline, signed


class BitTree(NamedTuple):
    words: Words
    starts: Longs  # Of each level in `words`, the lowest first.

    @staticmethod
    def empty(capacity: int) -> "BitTree":
        sizes = [capacity // 64 + 1]
        while sizes[-1] > 1:
            sizes.append((sizes[-1] + 63) // 64)
        return BitTree(np.zeros(sum(sizes), np.uint64), offsets_of(longs(sizes))[:-1])


@inline
def flip(tree: BitTree, member: int) -> None:
    word = tree.words[np.uint64(member >> 6)]
    tree.words[np.uint64(member >> 6)] = word ^ np.uint64(1) << np.uint64(member & 63)
    for level in range(1, 0 if word else len(tree.starts)):
        member >>= 6
        place = np.uint64(tree.starts[np.uint64(level)] + (member >> 6))
        tree.words[place] |= np.uint64(1) << np.uint64(member & 63)


@inline
def take_highest(tree: BitTree, bound: int) -> int:
    """Remove and return the highest member, or -1. None may be above `bound`."""
    level, node = signed(0), bound >> 6
    while True:
        word = tree.words[np.uint64(tree.starts[np.uint64(level)] + node)]
        if word:
            bit = highest_bit(word)
            if not level:
                tree.words[np.uint64(node)] = word ^ np.uint64(1) << bit
                return node << 6 | signed(bit)
            level, node = level - 1, node << 6 | signed(bit)
        elif level + 1 == len(tree.starts):
            return -1
        else:
            level, node, bit = level + 1, node >> 6, np.uint64(node & 63)
            place = np.uint64(tree.starts[np.uint64(level)] + node)
            tree.words[place] &= ~(np.uint64(1) << bit)
