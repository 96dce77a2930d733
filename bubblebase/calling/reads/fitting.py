"""Each read over a site, compared by its own bases with each local haplotype.

The read's alignment is trusted only to say where it enters the site. A read that ends inside a
tandem repeat therefore ties, as it should.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Longs
from bubblebase.calling.edits import STRUCTURAL
from bubblebase.calling.reads.noise import Noise, contexts_of
from bubblebase.calling.reads.sites import FLANK, Haplotypes, Sites
from bubblebase.inputs.fastx import QUALITY_SHIFT
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.placing.anchors import OFFSET, PLACE, SIZE
from bubblebase.walks.placing.packed import Pile

_FOOTHOLD = 8  # Aligned bases outside a site that make a read's entry certain.
_LONGEST_PIECE, _LONGEST_OVERHANG = 4000, 400
_BAND, _WIDEST_BAND = 8, 64
_EXTENSION, _CLIP, _PER_CLIPPED, _NEVER = 5, 30, 2, 1 << 20


class _Piece(NamedTuple):
    """Bases of the pile from `first`, going one way. `is_closed` if they cross the whole site."""

    first: int
    way: int
    size: int
    is_closed: bool


class _Judge(NamedTuple):
    texts: Ragged
    contexts: Bytes
    mismatches: Longs
    gaps: Longs
    rows: Longs  # Costs by diagonal: the best, and the best that ends in an insertion.


def fit(sites: Sites, haplotypes: Haplotypes, reads: Ragged, pile: Pile, noise: Noise) -> Ragged:
    """For each of a site's `reads`, a row with the phred-scaled cost of each of its haplotypes."""
    rows = np.empty((2, 2 * _WIDEST_BAND + 2), np.int64)
    judge = _Judge(haplotypes.texts, contexts_of(haplotypes.texts.values), *noise[:2], rows)
    sizes = np.diff(haplotypes.offsets)[reads.owners()]
    fits = Ragged.of_sizes(np.empty(sizes.sum(), np.int64), sizes)
    _fit_all(sites.starts, sites.ends, haplotypes.offsets, reads, pile, judge, fits)
    return fits


@inline
def _crossing(pile: Pile, read: int, place: int, is_end: bool) -> int:
    """The read's base at a place, among the pile's bases; -1 if it has no foothold beyond."""
    if (
        not pile.starts[read] + _FOOTHOLD * (not is_end)
        <= place
        <= pile.ends[read] - _FOOTHOLD * is_end
    ):
        return -1
    blocks, block, high = pile.blocks, pile.first_blocks[read], pile.first_blocks[read + 1]
    while high - block > 1:
        middle = (block + high) >> 1
        block, high = (middle, high) if blocks[middle, PLACE] <= place - is_end else (block, middle)
    beyond = place - blocks[block, PLACE] - blocks[block, SIZE]
    if beyond > 0 and blocks[block + 1, PLACE] - place + beyond >= STRUCTURAL:
        return -1
    return pile.bases.offsets[read] + blocks[block, OFFSET] + blocks[block, SIZE] + min(beyond, 0)


@inline
def _piece_of(pile: Pile, read: int, start: int, end: int) -> _Piece:
    left, right = _crossing(pile, read, start, False), _crossing(pile, read, end, True)
    if left >= 0 and 0 <= right - left <= _LONGEST_PIECE:
        return _Piece(left, signed(1), right - left, True)
    if left >= 0:
        return _Piece(
            left, signed(1), min(pile.bases.offsets[read + 1] - left, _LONGEST_OVERHANG), False
        )
    size = min(right - pile.bases.offsets[read], _LONGEST_OVERHANG) if right >= 0 else 0
    return _Piece(right - 1, signed(-1), size, False)


@inline
def _mismatch(judge: _Judge, base: int, code: int) -> int:
    is_wrong = base & 7 != code and base & 7 < BREAK and code < BREAK
    return judge.mismatches[base >> QUALITY_SHIFT] if is_wrong else 0


@inline
def _fit(judge: _Judge, bases: Bytes, piece: _Piece, haplotype: int) -> int:
    """The cheapest errors that would make the piece. An open piece may be clipped anywhere."""
    text, way = judge.texts.values, piece.way
    start, end = judge.texts.offsets[haplotype] + FLANK, judge.texts.offsets[haplotype + 1] - FLANK
    first = start if way > 0 else end - 1
    length = end - start + (0 if piece.is_closed else FLANK)
    band = min(_BAND + piece.size // 16, _WIDEST_BAND)
    if piece.is_closed and abs(length - piece.size) > band:
        return _NEVER
    cost = 0
    for at in range(min(piece.size, length)):
        cost += _mismatch(judge, bases[piece.first + way * at], text[first + way * at])
    if not piece.is_closed or length == piece.size:
        cheapest = _NEVER
        for place in range(start, end if cost else start):
            cheapest = min(
                cheapest, judge.gaps[0, judge.contexts[place]], judge.gaps[1, judge.contexts[place]]
            )
        if cost <= min((1 + piece.is_closed) * cheapest, _NEVER if piece.is_closed else _CLIP):
            return cost
    best, inserted, result = judge.rows[0], judge.rows[1], _NEVER
    for diagonal in range(2 * band + 2):
        best[diagonal] = inserted[diagonal] = _NEVER
    for row in range(piece.size + 1):
        base, deleted, least = bases[piece.first + way * max(row - 1, 0)], _NEVER, _NEVER
        for diagonal in range(max(band - row, 0), min(2 * band, band + length - row) + 1):
            column = row + diagonal - band  # Bases of the haplotype that are used.
            last = first + way * (column - 1)
            opened = (
                best[diagonal + 1]
                + judge.gaps[0, judge.contexts[last + (way > 0 and column < length)]]
            )
            inserted[diagonal] = min(opened, inserted[diagonal + 1] + _EXTENSION)
            cost = best[diagonal] + _mismatch(judge, base, text[last]) if column else _NEVER
            best[diagonal] = cost = min(cost, inserted[diagonal], deleted) if row or column else 0
            least = min(least, cost)
            if column < length:
                deleted = min(
                    cost + judge.gaps[1, judge.contexts[last + way]], deleted + _EXTENSION
                )
            elif not piece.is_closed:
                result = min(result, cost)
        if not piece.is_closed:
            clipped = piece.size - row
            result = min(result, least + (_CLIP + _PER_CLIPPED * clipped) * (clipped > 0))
            if least >= result:
                break
    return best[length - piece.size + band] if piece.is_closed else result


@kernel
def _fit_all(
    starts: Longs,
    ends: Longs,
    haplotypes: Longs,
    reads: Ragged,
    pile: Pile,
    judge: _Judge,
    fits: Ragged,
) -> None:
    for site in range(len(starts)):
        for pair in range(reads.offsets[site], reads.offsets[site + 1]):
            piece = _piece_of(pile, reads.values[pair], starts[site], ends[site])
            for number in range(haplotypes[site + 1] - haplotypes[site]):
                cost = 0  # A read without a foothold fits all alike.
                if piece.size or piece.is_closed:
                    cost = _fit(judge, pile.bases.values, piece, haplotypes[site] + number)
                fits.values[fits.offsets[pair] + number] = cost
