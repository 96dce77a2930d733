"""A read's alignment at one place, as gapless blocks, and its score.

Between two anchors the read's own bases are aligned, so an allele need not be in the graph.
Where they do not align, one gap stands for the whole replacement.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Bytes, Ids, Longs
from bubblebase.bubbles.alignment import Workspace, align_pair, aligns_well
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.placing.anchors import (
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
from bubblebase.walks.placing.extension import MISMATCH, best_slip, extend, score_block
from bubblebase.walks.threading import Runs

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
    if not ours or not theirs or ours > len(scratch.codes):
        return count
    for base in range(ours):
        scratch.codes[base] = read[start + base] & 7
    # The aligner needs far less room if the shorter sequence comes first.
    first, second, own = genome[begin:place], scratch.codes[:ours], 2
    if ours < theirs:
        first, second, own = second, first, 0
    num_edits = align_pair(first, second, scratch.aligner, edits, signed(0))
    if num_edits < 0 or not aligns_well(edits, 0, num_edits, theirs, ours):
        return count
    ours = theirs = 0
    for edit in edits[:num_edits]:
        if edit[1] != edit[3]:
            count = _add_block(blocks, count, start + ours, begin + theirs, edit[own] - ours)
            ours, theirs = edit[own] + edit[own + 1], edit[2 - own] + edit[3 - own]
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
def _score(genome: Bytes, read: Bytes, blocks: Longs, first: int, end: int, skip: int) -> int:
    """Of some blocks and the gaps between them, but for the first `skip` bases."""
    score = 0
    for block in range(first, end):
        offset, place, size = blocks[block, OFFSET], blocks[block, PLACE], blocks[block, SIZE]
        score += score_block(genome, read, offset + skip, place + skip, size - skip)
        if block > first:
            gap = max(offset - blocks[block - 1, OFFSET], place - blocks[block - 1, PLACE])
            score -= gap_cost(gap - blocks[block - 1, SIZE])
        skip = 0
    return score


@inline
def _add_end(
    genome: Bytes, read: Bytes, part: Part, blocks: Longs, count: int, way: int
) -> tuple[int, int]:
    """Extend the first or the last block. Return the new number of blocks, and the score."""
    row = count - 1 if way > 0 else 0
    edge = blocks[row, SIZE] if way > 0 else -1
    offset, place = blocks[row, OFFSET] + edge, blocks[row, PLACE] + edge
    room = part.high - offset if way > 0 else offset + 1 - part.low
    size, score = extend(genome, read, offset, place, room, way)
    kept = shift = 0
    if score < room - 2 * MISMATCH:
        score, kept, shift = best_slip(genome, read, offset, place, room, way, score)
    size = kept if shift else size
    blocks[row, SIZE] += size
    if way < 0:
        blocks[0, OFFSET], blocks[0, PLACE] = offset + 1 - size, place + 1 - size
    if not shift:
        return count, score
    tail = room + min(shift, 0) - kept
    if way > 0:
        return _add_block(blocks, count, part.high - tail, place + room + shift - tail, tail), score
    for block in range(count, 0, -1):
        for column in range(3):
            blocks[block, column] = blocks[block - 1, column]
    blocks[0, OFFSET], blocks[0, PLACE], blocks[0, SIZE] = part.low, place + 1 - room - shift, tail
    return count + 1, score


@kernel
def align_anchored(
    atlas: Map, runs: Runs, read: Bytes, part: Part, seed: tuple[int, int], scratch: Scratch
) -> tuple[int, int, int]:
    """Write the blocks of the alignment near a base of the read and its place.

    Return their number, their score, and that score if a projection's bases count as matches.
    """
    genome, anchors, blocks = atlas.genome, scratch.anchors, scratch.blocks
    length = best_chain(anchors, find_anchors(atlas, runs, part, seed, anchors))
    if not length:
        return 0, 0, 0
    count, score, credit = signed(0), signed(0), signed(0)
    for anchor in range(length):
        size = new_bases(anchors, anchor - 1, anchor) if anchor else anchors[0, SIZE]
        skipped = anchors[anchor, SIZE] - size
        offset, place = anchors[anchor, OFFSET] + skipped, anchors[anchor, PLACE] + skipped
        before, known = count, blocks[count - 1, SIZE] if anchor else 0
        if anchor:
            count = _fill(genome, read, scratch, count, offset, place)
        count = _add_block(blocks, count, offset, place, size)
        gained = _score(genome, read, blocks, max(before - 1, 0), count, known)
        score += gained
        if anchor and anchors[anchor - 1, IS_PROJECTED] and anchors[anchor, IS_PROJECTED]:
            credit += offset + size - blocks[before - 1, OFFSET] - known - gained
        elif anchors[anchor, IS_PROJECTED]:
            credit += size - score_block(genome, read, offset, place, size)
    for way in range(-1, 2, 2):
        count, gained = _add_end(genome, read, part, blocks, count, way)
        score += gained
    _move_gaps_left(genome, read, blocks, count)
    return count, score, score + credit
