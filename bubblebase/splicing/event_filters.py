"""Telling splicing from SNPs, indels and repeats, by the sequences of a bubble's two legs."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs
from bubblebase.runtime.jit import inline, kernel, signed

_SHORTEST_EVENT, SHORTEST_WITHOUT_SITE, _SHORTEST_INTRON = 3, 10, 40
_LONGEST_MICROEXON = 27  # An exon this short shows no splice site, but keeps the frame.
_MISMATCH = 6  # A SNP is passed if more bases than this agree after it.
_MOST_SNPS = 2
# Bases by which a junction can slide. Splice sites alone explain about four.
_MOST_SLACK, _MOST_SLACK_IF_SMALL = 9, 6
_WORD, _MOST_RECURRING = 10, 0.1
# Where two forms part, their next bases are unrelated: 32 random ones are 16 edits apart.
_PARTING, _FEWEST_EDITS = 32, 11

_A, _C, _G, _T = range(4)
_GT, _GC, _AG, _CT, _AC = 4 * _G + _T, 4 * _G + _C, 4 * _A + _G, 4 * _C + _T, 4 * _A + _C
_SITE, _INTRON = 1, 2


class BubbleKind(IntEnum):
    """What a bubble of the splice graph is taken for."""

    SPLICING = 0
    SNP_OR_INDEL = 1
    TANDEM_REPEAT = 2
    REPEAT_COPIES = 3
    PRE_MRNA = 4
    UNSUPPORTED = 5
    AMBIGUOUS = 6


class Comparison(NamedTuple):
    """By bubble."""

    kinds: Longs
    shared: Longs  # Two columns: the bases that the legs begin with alike, and end with.
    is_intron: Flags  # Whether all that the longer leg adds runs from a donor to an acceptor.


def compare_legs(sequences: Ragged, is_stranded: bool) -> Comparison:
    """Rows `2 * i` and `2 * i + 1` are the longer and the shorter leg of a bubble."""
    count = sequences.num_rows // 2
    out = Comparison(
        np.zeros(count, np.int64), np.zeros((count, 2), np.int64), np.zeros(count, bool)
    )
    seen, costs = np.zeros(4**_WORD, np.int32), np.zeros(2 * _PARTING + 1, np.int32)
    _compare(CODES[sequences.values], sequences.offsets, is_stranded, seen, costs, out)
    return out


@inline
def _alike(long: Bytes, short: Bytes, way: int) -> tuple[int, int]:
    """How far from their starts (`way` 1) or ends (-1) two legs agree, and with how many SNPs."""
    score = best = reach = 0
    for size in range(1, len(short) + 1):
        place = size - 1 if way > 0 else -size
        score += 1 if long[place] == short[place] else -_MISMATCH
        if score > best:
            best, reach = score, size
        elif score < best - 3 * _MISMATCH:
            break
    return reach, (reach - best) // (_MISMATCH + 1)


@inline
def _edits_after(long: Bytes, short: Bytes, skip: int, way: int, costs: Ids) -> int:
    """The edits that turn the short leg's next bases into any number of the long one's."""
    width = min(len(costs) - 1, len(long) - skip)
    for column in range(width + 1):
        costs[column] = column
    fewest = 0
    for row in range(min(_PARTING, len(short) - skip)):
        base = short[skip + row if way > 0 else -1 - skip - row]
        diagonal, costs[0], fewest = costs[0], row + 1, row + 1
        for column in range(width):
            other = long[skip + column if way > 0 else -1 - skip - column]
            cost = min(diagonal + (base != other), min(costs[column], costs[column + 1]) + 1)
            diagonal, costs[column + 1], fewest = costs[column + 1], cost, min(fewest, cost)
    return fewest


@inline
def _splice_sites(long: Bytes, size: int, first: int, last: int, is_stranded: bool) -> int:
    """For a part of `size` bases that may begin anywhere from `first` to `last`."""
    found = 0
    for start in range(first, last + 1):
        left = 4 * long[start] + long[start + 1]
        right = 4 * long[start + size - 2] + long[start + size - 1]
        found |= _SITE * (left == _GT or right == _AG)
        found |= _INTRON * (left in (_GT, _GC) and right == _AG)
        if not is_stranded:
            found |= _SITE * (right == _AC or left == _CT)
            found |= _INTRON * (right in (_AC, _GC) and left == _CT)
    return found


@inline
def _note_words(codes: Bytes, change: int, seen: Ids) -> float:
    """Change each word's count. Return the share of the words that had one above 1."""
    word = recurring = 0
    for place in range(len(codes)):
        word = (word << 2 | codes[place]) & (4**_WORD - 1)
        if place >= _WORD - 1:
            recurring += seen[word] > 1
            seen[word] += change
    return recurring / max(len(codes) - _WORD + 1, _WORD)


@inline
def _recurs(long: Bytes, own: Bytes, other: Bytes, seen: Ids) -> bool:
    """Whether many words of the long leg's own part, or of the other leg's, are elsewhere too."""
    _note_words(long, signed(1), seen)
    _note_words(other, signed(1), seen)
    larger = _note_words(own, signed(0), seen)
    share = max(larger, _note_words(other, signed(0), seen) * (len(other) > _PARTING))
    _note_words(long, signed(-1), seen)
    _note_words(other, signed(-1), seen)
    return share > _MOST_RECURRING


@kernel
def _compare(
    codes: Bytes, offsets: Longs, is_stranded: bool, seen: Ids, costs: Ids, out: Comparison
) -> None:
    for row in range(len(out.kinds)):
        long = codes[offsets[2 * row] : offsets[2 * row + 1]]
        short = codes[offsets[2 * row + 1] : offsets[2 * row + 2]]
        before, snps_before = _alike(long, short, signed(1))
        after, snps_after = _alike(long, short, signed(-1))
        out.shared[row, 0], out.shared[row, 1] = before, after
        slack, size, sites = before + after - len(short), len(long) - len(short), 0
        if slack >= 0 and size >= _SHORTEST_EVENT:
            sites = _splice_sites(long, size, before - slack, before, is_stranded)
        out.is_intron[row] = sites & _INTRON != 0 and size >= _SHORTEST_INTRON
        own = long[before : before + size + max(-slack, 0)]
        is_small = size < SHORTEST_WITHOUT_SITE and -slack < SHORTEST_WITHOUT_SITE
        if slack > (_MOST_SLACK_IF_SMALL if is_small else _MOST_SLACK) and size >= _SHORTEST_EVENT:
            out.kinds[row] = BubbleKind.TANDEM_REPEAT
        elif (is_small and not (sites & _SITE and snps_before + snps_after == 0)) or (
            slack >= 0 and size <= _LONGEST_MICROEXON and size % 3 and not sites & _SITE
        ):
            out.kinds[row] = BubbleKind.SNP_OR_INDEL
        elif snps_before + snps_after > _MOST_SNPS or (
            slack < 0
            and min(
                _edits_after(long, short, before, signed(1), costs),
                _edits_after(long, short, after, signed(-1), costs),
            )
            < _FEWEST_EDITS
        ):
            out.kinds[row] = BubbleKind.REPEAT_COPIES
        elif _recurs(long, own, short[before : before + max(-slack, 0)], seen):
            out.kinds[row] = BubbleKind.TANDEM_REPEAT
