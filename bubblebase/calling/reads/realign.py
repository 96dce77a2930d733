"""Each read over a site, compared by its own bases with each local haplotype.

The read's alignment is trusted only to say where it enters the region. A read that ends inside a
tandem repeat therefore ties, as it should.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.align.edits import STRUCTURAL
from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Longs
from bubblebase.calling.reads.active_regions import FLANK, ActiveRegions, RegionHaplotypes
from bubblebase.inputs.fastx import QUALITY_SHIFT
from bubblebase.mapping.error_model import ErrorModel, contexts_of
from bubblebase.mapping.pileup import Pileup
from bubblebase.runtime.jit import inline, kernel, signed

FOOTHOLD = 8  # Aligned bases outside a region that make a read's entry certain.
LONGEST_PIECE, _LONGEST_OVERHANG = 4000, 400  # Of a read that is realigned. They bound the work.
_BAND, _WIDEST_BAND = 8, 64  # The drift of errors alone, since each haplotype has its own text.
# Phred-scaled: one gap in three goes on, and one read in 1,000 ends in something else.
GAP_EXTENSION, CLIP, PER_CLIPPED = 5, 30, 2
_NEVER = 1 << 20


class _ReadPiece(NamedTuple):
    """The pileup's bases from `first`, going one way. `is_closed` if they cross the region."""

    first: int
    way: int
    size: int
    is_closed: bool


class _Scoring(NamedTuple):
    texts: Ragged
    contexts: Bytes
    mismatches: Longs
    gaps: Longs
    margin: int
    rows: Longs  # Costs by diagonal: the best, and the best that ends in an insertion.


def realign(
    regions: ActiveRegions,
    haplotypes: RegionHaplotypes,
    reads: Ragged,
    pileup: Pileup,
    error_model: ErrorModel,
    margin: int = _NEVER,
) -> Ragged:
    """For each of a region's `reads`, a row with the phred-scaled cost of each haplotype.

    Of a cost that is `margin` or more above the least in its row, only that is sure.
    """
    rows = np.empty((2, 2 * _WIDEST_BAND + 2), np.int64)
    scoring = _Scoring(
        haplotypes.texts, contexts_of(haplotypes.texts.values), *error_model[:2], margin, rows
    )
    sizes = np.diff(haplotypes.offsets)[reads.owners()]
    fits = Ragged.of_sizes(np.empty(sizes.sum(), np.int64), sizes)
    _realign_all(regions.starts, regions.ends, haplotypes.offsets, reads, pileup, scoring, fits)
    return fits


@inline
def _crossing(pileup: Pileup, read: int, place: int, is_end: bool) -> int:
    """The read's base at a place, among the pileup's bases; -1 if it has no foothold beyond."""
    if (
        not pileup.starts[read] + FOOTHOLD * (not is_end)
        <= place
        <= pileup.ends[read] - FOOTHOLD * is_end
    ):
        return -1
    blocks, block, high = pileup.blocks, pileup.first_blocks[read], pileup.first_blocks[read + 1]
    while high - block > 1:
        middle = (block + high) >> 1
        block, high = (middle, high) if blocks[middle, PLACE] <= place - is_end else (block, middle)
    beyond = place - blocks[block, PLACE] - blocks[block, SIZE]
    if beyond > 0 and blocks[block + 1, PLACE] - place + beyond >= STRUCTURAL:
        return -1
    return pileup.bases.offsets[read] + blocks[block, OFFSET] + blocks[block, SIZE] + min(beyond, 0)


@inline
def _piece_of(pileup: Pileup, read: int, start: int, end: int) -> _ReadPiece:
    left, right = _crossing(pileup, read, start, False), _crossing(pileup, read, end, True)
    if left >= 0 and 0 <= right - left <= LONGEST_PIECE:
        return _ReadPiece(left, signed(1), right - left, True)
    if left >= 0:
        return _ReadPiece(
            left, signed(1), min(pileup.bases.offsets[read + 1] - left, _LONGEST_OVERHANG), False
        )
    size = min(right - pileup.bases.offsets[read], _LONGEST_OVERHANG) if right >= 0 else 0
    return _ReadPiece(right - 1, signed(-1), size, False)


@inline
def _mismatch(scoring: _Scoring, base: int, code: int) -> int:
    is_wrong = base & 7 != code and base & 7 < BREAK and code < BREAK
    return scoring.mismatches[base >> QUALITY_SHIFT] if is_wrong else 0


@inline
def _laid_on(scoring: _Scoring, piece: _ReadPiece, haplotype: int) -> tuple[int, int, int, int]:
    """The region in a haplotype's text, the piece's first base there, and the bases it may use."""
    start = scoring.texts.offsets[haplotype] + FLANK
    end = scoring.texts.offsets[haplotype + 1] - FLANK
    return (
        start,
        end,
        start if piece.way > 0 else end - 1,
        end - start + FLANK * (not piece.is_closed),
    )


@inline
def _gapless(scoring: _Scoring, bases: Bytes, piece: _ReadPiece, haplotype: int) -> int:
    _, _, first, length = _laid_on(scoring, piece, haplotype)
    if piece.is_closed and length != piece.size:
        return _NEVER
    cost, text, way = 0, scoring.texts.values, piece.way
    for at in range(min(piece.size, length)):
        cost += _mismatch(scoring, bases[piece.first + way * at], text[first + way * at])
    return cost


@inline
def _realign(
    scoring: _Scoring, bases: Bytes, piece: _ReadPiece, haplotype: int, cost: int, ceiling: int
) -> int:
    """The cheapest errors that would make the piece. An open piece may be clipped anywhere.

    `cost` is that without gaps. Only the diagonals that are still below `ceiling` are followed.
    """
    text, way = scoring.texts.values, piece.way
    start, end, first, length = _laid_on(scoring, piece, haplotype)
    band = min(_BAND + piece.size // 16, _WIDEST_BAND)
    if piece.is_closed and abs(length - piece.size) > band:
        return _NEVER
    if not piece.is_closed or length == piece.size:
        cheapest = _NEVER
        for place in range(start, end if cost else start):
            cheapest = min(
                cheapest,
                scoring.gaps[0, scoring.contexts[place]],
                scoring.gaps[1, scoring.contexts[place]],
            )
        if cost <= min((1 + piece.is_closed) * cheapest, _NEVER if piece.is_closed else CLIP):
            return cost
    best, inserted, result = scoring.rows[0], scoring.rows[1], ceiling
    for diagonal in range(2 * band + 2):
        best[diagonal] = inserted[diagonal] = _NEVER
    low = high = band
    for row in range(piece.size + 1):
        base, deleted, least = bases[piece.first + way * max(row - 1, 0)], _NEVER, _NEVER
        lowest, highest, low = max(band - row, low - 1, 0), high, 2 * band
        for diagonal in range(lowest, min(2 * band, band + length - row) + 1):
            if diagonal > highest and deleted >= ceiling:
                break
            column = row + diagonal - band  # Bases of the haplotype that are used.
            last = first + way * (column - 1)
            opened = (
                best[diagonal + 1]
                + scoring.gaps[0, scoring.contexts[last + (way > 0 and column < length)]]
            )
            inserted[diagonal] = min(opened, inserted[diagonal + 1] + GAP_EXTENSION)
            cost = best[diagonal] + _mismatch(scoring, base, text[last]) if column else _NEVER
            best[diagonal] = cost = min(cost, inserted[diagonal], deleted) if row or column else 0
            least = min(least, cost)
            if cost < ceiling:
                low, high = min(low, diagonal), diagonal
            if column < length:
                deleted = min(
                    cost + scoring.gaps[1, scoring.contexts[last + way]], deleted + GAP_EXTENSION
                )
            elif not piece.is_closed:
                result = min(result, cost)
        if not piece.is_closed:
            clipped = piece.size - row
            result = min(result, least + (CLIP + PER_CLIPPED * clipped) * (clipped > 0))
        if least >= result:
            return result
    return min(best[length - piece.size + band], ceiling) if piece.is_closed else result


@inline
def _from_one_side(
    scoring: _Scoring, pileup: Pileup, read: int, piece: _ReadPiece, haplotype: int
) -> int:
    """The cost of a closed piece if one foothold is false, as in the wrong copy of a repeat."""
    last, cost = piece.first + piece.size - 1, signed(_NEVER)
    onward = _ReadPiece(piece.first, signed(1), pileup.bases.offsets[read + 1] - piece.first, False)
    back = _ReadPiece(last, signed(-1), last + 1 - pileup.bases.offsets[read], False)
    for way in (onward, back):
        if way.size <= _LONGEST_OVERHANG:
            gapless = _gapless(scoring, pileup.bases.values, way, haplotype)
            cost = min(cost, _realign(scoring, pileup.bases.values, way, haplotype, gapless, cost))
    return cost


@kernel
def _realign_all(
    starts: Longs,
    ends: Longs,
    haplotypes: Longs,
    reads: Ragged,
    pileup: Pileup,
    scoring: _Scoring,
    fits: Ragged,
) -> None:
    for region in range(len(starts)):
        for pair in range(reads.offsets[region], reads.offsets[region + 1]):
            piece = _piece_of(pileup, reads.values[pair], starts[region], ends[region])
            costs, first = (
                fits.values[fits.offsets[pair] : fits.offsets[pair + 1]],
                haplotypes[region],
            )
            ceiling = signed(_NEVER)
            for number in range(len(costs)):
                costs[number] = _gapless(scoring, pileup.bases.values, piece, first + number)
                ceiling = min(ceiling, costs[number] + scoring.margin)
            # A read without a foothold fits all alike.
            for number in range(len(costs) if piece.size or piece.is_closed else 0):
                cost = _realign(
                    scoring, pileup.bases.values, piece, first + number, costs[number], ceiling
                )
                if not number and cost == _NEVER and ends[region] - starts[region] >= STRUCTURAL:
                    cost = _from_one_side(scoring, pileup, reads.values[pair], piece, first)
                costs[number], ceiling = cost, min(ceiling, cost + scoring.margin)
