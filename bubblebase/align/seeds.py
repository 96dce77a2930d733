"""Seeds: maximal exact matches between two sequences of codes.

The first is indexed and the second only scanned, so the second may be a whole genome.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Bytes, Ids, Longs
from bubblebase.runtime.jit import inline, kernel, signed

# The word is about as long as makes one chance match in all, within these bounds.
SHORTEST_WORD, _LONGEST_WORD = 10, 16


class SeedParams(NamedTuple):
    shortest: int = 0  # If it is longer than the word, words are looked up only every few bases.
    most_copies: int = 32  # A word that the indexed sequence has more often is no guide,
    copies_of_common: int = 0  # and only so many of its places are tried.
    # A word that the scanned sequence has too often keeps only its ever longer matches, and in the
    # end none, or a repeat would bring millions.
    all_hits_kept: int = 1 << 30
    most_hits: int = 1 << 30


class SeedScratch(NamedTuple):
    latest: Ids  # By hash: the last place with such a word.
    words: Ids  # By place: the one before it with that hash, its hits, and its longest match.
    reached: Longs  # By diagonal, of which few are in use at a time: where its last match ends.

    @staticmethod
    def for_length(indexed: int) -> "SeedScratch":
        latest, words = np.empty(2 * indexed + 1, np.int32), np.empty((indexed, 3), np.int32)
        return SeedScratch(latest, words, np.empty(2 * indexed + 1, np.int64))


def seeds_of(indexed: Bytes, scanned: Bytes, params: SeedParams) -> Longs:
    """Rows of an offset in the scanned sequence, a place in the indexed one, and a size."""
    work, room = SeedScratch.for_length(len(indexed)), 2 * len(indexed) + 4096
    while True:
        found = np.empty((room, 3), np.int64)
        count = find_seeds(indexed, scanned, params, work, found)
        if count < room:
            return found[:count]
        room *= 8


@inline
def _extend(
    a: Bytes,
    b: Bytes,
    place: int,
    offset: int,
    least: int,
    params: SeedParams,
    work: SeedScratch,
    out: Longs,
) -> bool:
    """Whether the words at `place` of `a` and `offset` of `b` give a new seed."""
    diagonal, ahead, back, word = (
        (offset - place + len(a)) % (2 * len(a) + 1),
        0,
        0,
        work.words[place],
    )
    if work.reached[diagonal] > offset or word[1] >= params.most_hits:
        return False
    while (
        ahead < min(len(a) - place, len(b) - offset)
        and a[place + ahead] == b[offset + ahead] < BREAK
    ):
        ahead += 1
    if ahead < least:
        return False
    while back < min(place, offset) and a[place - back - 1] == b[offset - back - 1] < BREAK:
        back += 1
    word[1], size = word[1] + 1, back + ahead
    if size < params.shortest or (word[1] > params.all_hits_kept and size <= word[2]):
        return False
    word[2], work.reached[diagonal] = max(word[2], size), offset + ahead
    out[OFFSET], out[PLACE], out[SIZE] = offset - back, place - back, size
    return True


@kernel
def find_seeds(a: Bytes, b: Bytes, params: SeedParams, work: SeedScratch, found: Longs) -> int:
    """Index `a` and scan `b`, as far as `found` has room. Seeds come about in the order of `b`."""
    size = SHORTEST_WORD
    while size < _LONGEST_WORD and 1 << 2 * size < len(a) * len(b):
        size += 1
    slots, mask, count = np.uint64(2 * len(a) + 1), (1 << 2 * size) - 1, signed(0)
    work.latest[: 2 * len(a) + 1] = -1
    work.reached[: 2 * len(a) + 1] = 0
    work.words[: len(a)] = 0
    for side in range(2):
        text, word, known = b if side else a, signed(0), signed(0)
        stride, due = max(params.shortest - size + 1, 1) if side else 1, 0
        for last in range(len(text)):
            word, known = (word << 2 | text[last] & 3) & mask, (known + 1) * (text[last] < BREAK)
            if known < size or last < due:
                continue
            slot, start = ((np.uint64(word) * GOLDEN >> 32) * slots) >> 32, last - size + 1
            other, copies, due = signed(work.latest[slot]), 0, last + stride
            if not side:
                work.words[start, 0], work.latest[slot] = other, start
                continue
            while other >= 0 and copies < params.most_copies:
                other, copies = signed(work.words[other, 0]), copies + 1
            copies = copies if other < 0 else params.copies_of_common
            other = signed(work.latest[slot])
            for _ in range(copies):
                if count == len(found):
                    return count
                count += _extend(a, b, other, start, size, params, work, found[count])
                other = signed(work.words[other, 0])
    return count
