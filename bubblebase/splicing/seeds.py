"""Exact matches between a few sequences and a genome, in one pass over the genome.

The sequences are indexed and the genome is not, so that a large genome costs only its own bases.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, ids, no_ids
from bubblebase.runtime.jit import inline, kernel, signed

SHORTEST_MATCH = 18
_WORD = 15
_STRIDE = SHORTEST_MATCH - _WORD + 1
# A word that the genome has too often is given up. Before that, it keeps only its best matches.
_MOST_HITS, _HITS_ALL_KEPT = 3000, 10


class _Words(NamedTuple):
    """Each place of the sequences is in the list of its word's slot."""

    firsts: Ids  # By slot.
    nexts: Ids
    rows: Ids
    hits: Ids
    longest: Ids
    last_matches: Longs  # By row: the diagonal, and the end in the genome.


def exact_matches(sequences: Ragged, genome: Bytes) -> Longs:
    """Rows of sequence, start in it, start in the genome and size. Both are given as codes."""
    size = len(sequences.values)
    words = _Words(
        no_ids(1 << (4 * size).bit_length()),
        no_ids(size),
        ids(sequences.owners()),
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros((sequences.num_rows, 2), np.int64),
    )
    _index(sequences, words)
    parts, place = [np.zeros((0, 4), np.int64)], 0
    while place + _WORD <= len(genome):
        found = np.empty((size + 4096, 4), np.int64)
        place, count = _scan(sequences, words, genome, place, found)
        parts.append(found[:count].copy())
    return np.concatenate(parts)


@inline
def _slot(codes: Bytes, start: int, words: _Words) -> int:
    word = np.uint64(0)
    for offset in range(_WORD):
        word = word << 3 | codes[np.uint64(start + offset)]
    return signed((word * GOLDEN) >> 30) & (len(words.firsts) - 1)


@kernel
def _index(sequences: Ragged, words: _Words) -> None:
    for row in range(len(sequences.offsets) - 1):
        for place in range(sequences.offsets[row], sequences.offsets[row + 1] - _WORD + 1):
            slot = _slot(sequences.values, place, words)
            words.nexts[place], words.firsts[slot] = words.firsts[slot], place


@inline
def _try(sequences: Ragged, words: _Words, genome: Bytes, at: int, place: int, out: Array) -> bool:
    """Whether the words at `at` of the sequences and `place` of the genome give a new match."""
    codes, row, diagonal = sequences.values, words.rows[at], place - at
    if words.last_matches[row, 0] == diagonal and place < words.last_matches[row, 1]:
        return False
    start = end = at
    while end < sequences.offsets[row + 1] and codes[end] == genome[end + diagonal]:
        end += 1
    if end < at + _WORD:
        return False
    while start > sequences.offsets[row] and codes[start - 1] == genome[start - 1 + diagonal]:
        start -= 1
    words.hits[at] += 1
    is_plenty = words.hits[at] > _HITS_ALL_KEPT and end - start <= words.longest[at]
    if end - start < SHORTEST_MATCH or is_plenty:
        return False
    words.longest[at] = max(words.longest[at], end - start)
    words.last_matches[row, 0], words.last_matches[row, 1] = diagonal, end + diagonal
    out[0], out[1] = row, start - sequences.offsets[row]
    out[2], out[3] = start + diagonal, end - start
    return True


@kernel
def _scan(
    sequences: Ragged, words: _Words, genome: Bytes, place: int, found: Longs
) -> tuple[int, int]:
    """Go on from `place` while `found` has room. The genome begins and ends with no base."""
    count = 0
    while place + _WORD <= len(genome) and count + len(words.nexts) <= len(found):
        slot = _slot(genome, place, words)
        before, at = signed(-1), signed(words.firsts[slot])
        while at >= 0:
            count += _try(sequences, words, genome, at, place, found[count])
            if words.hits[at] < _MOST_HITS:
                before = at
            elif before < 0:
                words.firsts[slot] = words.nexts[at]
            else:
                words.nexts[before] = words.nexts[at]
            at = signed(words.nexts[at])
        place += _STRIDE
    return place, count
