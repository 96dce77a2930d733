"""A read's alignment at one place, as gapless blocks, and its score.

Scores are in matching bases. Between two anchors the read's own bases are aligned, so an allele
need not be in the graph. Where they do not align, one gap stands for the whole replacement.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.types import Bytes, Ids, Longs
from bubblebase.bubbles.alignment import Workspace, align_pair, aligns_well
from bubblebase.inputs.fastx import QUALITY_SHIFT
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.anchors import (
    IS_PROJECTED,
    OFFSET,
    PLACE,
    SIZE,
    Map,
    Part,
    best_chain,
    find_anchors,
    gap_cost,
    new_anchors,
    new_bases,
)
from bubblebase.walks.genome import OUTSIDE
from bubblebase.walks.threading import Runs

MISMATCH, _DOUBTFUL_MISMATCH, _CLIP = 4, 1, 5
_DOUBTFUL_BELOW = 10 << QUALITY_SHIFT
_GIVE_UP = 60  # An extension stops this far below its best score.
_LONGEST_FILL, _MOST_CELLS = 1 << 14, 1 << 23


class Scratch(NamedTuple):
    anchors: Longs
    blocks: Longs
    codes: Bytes  # Of a read between two anchors, without their qualities.
    edits: Ids
    aligner: Workspace

    @staticmethod
    def for_length(longest: int) -> "Scratch":
        fill = min(longest + 1000, _LONGEST_FILL)
        return Scratch(
            new_anchors(longest + 8),
            np.empty((longest + 8, 3), np.int64),
            np.empty(fill, np.uint8),
            np.empty((2 * fill + 2, 4), np.int32),
            Workspace.for_length(fill, _MOST_CELLS),
        )


@inline
def _score_of(base: int, code: int) -> int:
    if base & 7 == code:
        return signed(code < BREAK)
    if code >= BREAK or base & 7 >= BREAK:
        return 0
    return -_DOUBTFUL_MISMATCH if base < _DOUBTFUL_BELOW else -MISMATCH


@inline
def _extend(
    genome: Bytes, read: Bytes, offset: int, place: int, room: int, way: int
) -> tuple[int, int]:
    """The best number of bases to add, and their score. A contig's end is no clip."""
    score, size, best, best_size = 0, 0, -_CLIP, 0
    while size < room and genome[np.uint64(place + way * size)] != OUTSIDE:
        at = way * size
        score += _score_of(read[np.uint64(offset + at)], genome[np.uint64(place + at)])
        size += 1
        if score - _CLIP >= best:
            best, best_size = score - _CLIP, size
        elif score < best - _GIVE_UP:
            return best_size, best
    return (size, score) if score >= best else (best_size, best)


@inline
def gapless(
    genome: Bytes, read: Bytes, part: Part, offset: int, place: int
) -> tuple[int, int, int]:
    """The score, start and end of the best block around one base of the read."""
    left, left_score = _extend(genome, read, offset - 1, place - 1, offset - part.low, signed(-1))
    right, right_score = _extend(genome, read, offset, place, part.high - offset, signed(1))
    return left_score + right_score, offset - left, offset + right


@inline
def _add_block(blocks: Longs, count: int, offset: int, place: int, size: int) -> int:
    last = count - 1
    if count and blocks[last, OFFSET] + blocks[last, SIZE] == offset:  # noqa: SIM102
        if blocks[last, PLACE] + blocks[last, SIZE] == place:
            blocks[last, SIZE] += size
            return count
    blocks[count, OFFSET], blocks[count, PLACE], blocks[count, SIZE] = offset, place, size
    return count + (size > 0)


@inline
def _fill(genome: Bytes, read: Bytes, scratch: Scratch, count: int, offset: int, place: int) -> int:
    """Add blocks from the last one up to a base of the read and its place."""
    blocks, edits = scratch.blocks, scratch.edits
    start = blocks[count - 1, OFFSET] + blocks[count - 1, SIZE]
    begin = blocks[count - 1, PLACE] + blocks[count - 1, SIZE]
    ours, theirs = offset - start, place - begin
    if not ours or not theirs or max(ours, theirs) > len(scratch.codes):
        return count
    for base in range(ours):
        scratch.codes[base] = read[start + base] & 7
    reference, codes = genome[begin:place], scratch.codes[:ours]
    num_edits = align_pair(reference, codes, scratch.aligner, edits, signed(0))
    if num_edits < 0 or not aligns_well(edits, 0, num_edits, theirs, ours):
        return count
    ours = theirs = 0
    for edit in range(num_edits):
        if edits[edit, 1] != edits[edit, 3]:
            count = _add_block(blocks, count, start + ours, begin + theirs, edits[edit, 0] - theirs)
            theirs, ours = edits[edit, 0] + edits[edit, 1], edits[edit, 2] + edits[edit, 3]
    return _add_block(blocks, count, start + ours, begin + theirs, offset - start - ours)


@inline
def _move_gaps_left(genome: Bytes, read: Bytes, blocks: Longs, count: int) -> None:
    for block in range(1, count):
        while blocks[block - 1, SIZE] > 1:
            if read[blocks[block, OFFSET] - 1] & 7 != genome[blocks[block, PLACE] - 1]:
                break
            size = blocks[block - 1, SIZE]
            is_next = blocks[block - 1, OFFSET] + size == blocks[block, OFFSET]
            blocks[block - 1, SIZE] -= (
                is_next or blocks[block - 1, PLACE] + size == blocks[block, PLACE]
            )
            blocks[block, OFFSET] -= 1
            blocks[block, PLACE] -= 1
            blocks[block, SIZE] += 1


@inline
def _score(genome: Bytes, read: Bytes, blocks: Longs, first: int, end: int) -> int:
    score = 0
    for block in range(first, end):
        offset, place = blocks[block, OFFSET], blocks[block, PLACE]
        for base in range(blocks[block, SIZE]):
            score += _score_of(read[np.uint64(offset + base)], genome[np.uint64(place + base)])
        if block > first:
            gap = max(offset - blocks[block - 1, OFFSET], place - blocks[block - 1, PLACE])
            score -= gap_cost(gap - blocks[block - 1, SIZE])
    return score


@kernel
def align_anchored(
    atlas: Map, runs: Runs, read: Bytes, part: Part, diagonal: int, scratch: Scratch
) -> tuple[int, int]:
    """Write the blocks, and return their number and their score."""
    genome, anchors, blocks = atlas.genome, scratch.anchors, scratch.blocks
    length = best_chain(anchors, find_anchors(atlas, runs, part, diagonal, anchors))
    if not length:
        return 0, 0
    count, projected = signed(0), 0
    for anchor in range(length):
        size = new_bases(anchors, anchor - 1, anchor) if anchor else anchors[0, SIZE]
        skipped = anchors[anchor, SIZE] - size
        offset, place = anchors[anchor, OFFSET] + skipped, anchors[anchor, PLACE] + skipped
        if anchor:
            count = _fill(genome, read, scratch, count, offset, place)
        count = _add_block(blocks, count, offset, place, size)
        projected += size * anchors[anchor, IS_PROJECTED]
    _move_gaps_left(genome, read, blocks, count)
    # However far a projection is from the reference, a read that takes it belongs there.
    score = max(_score(genome, read, blocks, 0, count), projected // 2)
    offset, place = blocks[0, OFFSET], blocks[0, PLACE]
    left, left_score = _extend(genome, read, offset - 1, place - 1, offset - part.low, signed(-1))
    blocks[0, OFFSET], blocks[0, PLACE] = offset - left, place - left
    blocks[0, SIZE] += left
    size = blocks[count - 1, SIZE]
    offset, place = blocks[count - 1, OFFSET] + size, blocks[count - 1, PLACE] + size
    right, right_score = _extend(genome, read, offset, place, part.high - offset, signed(1))
    blocks[count - 1, SIZE] += right
    return count, score + left_score + right_score
