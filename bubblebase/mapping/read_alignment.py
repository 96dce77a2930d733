"""A read's alignment at one place, as gapless blocks, and its score.

Between two anchors the read's own bases are aligned, so an allele need not be in the graph.
Where they do not align, one gap stands for the whole replacement.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import IS_ALIGNED, OFFSET, PLACE, SIZE, ChainScratch, new_bases
from bubblebase.align.pairwise import Workspace, align_pair, aligns_well
from bubblebase.align.scores import READ_CLIP, READ_GAPS, READ_MISMATCH, gap_cost
from bubblebase.arrays.dna import BREAK, OUTSIDE
from bubblebase.arrays.hashing import word_at
from bubblebase.arrays.types import Bytes, Ids, Longs
from bubblebase.inputs.fastx import QUALITY_SHIFT
from bubblebase.mapping.anchors import ReadPart, chain_anchors
from bubblebase.mapping.reference_index import ReferenceIndex
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.threading import Runs

_LONGEST_FILL, _MOST_CELLS = 1 << 14, 1 << 23  # Between two anchors. More is one replacement.
_DOUBTFUL_MISMATCH = 1  # Of a base whose quality is below 10, and so is often wrong.
_DOUBTFUL_BELOW = 10 << QUALITY_SHIFT
# A gap near a read's end has no k-mer beyond it. It is sought if the end is short, and needs so
# many matching bases after it as pay for it.
_LONGEST_SLIP, _SHORTEST_TAIL, _LONGEST_TAIL = 40, 7, 200
_CODE_BITS, _BREAK_BITS = np.uint64(0x0707070707070707), np.uint64(0x0404040404040404)
_GIVE_UP = 60  # An extension stops this far below its best score.


class AlignmentScratch(NamedTuple):
    chains: ChainScratch
    blocks: Longs
    codes: Bytes  # Of a read between two anchors, without their qualities.
    edits: Ids
    aligner: Workspace

    @staticmethod
    def for_length(longest: int) -> "AlignmentScratch":
        fill = min(longest + 1000, _LONGEST_FILL)
        return AlignmentScratch(
            ChainScratch.with_room(longest + 8),
            np.empty((longest + 8, 3), np.int64),
            np.empty(fill, np.uint8),
            np.empty((2 * fill + 2, 4), np.int32),
            Workspace.for_length(fill, _MOST_CELLS),
        )


@inline
def read_gap_cost(size: int) -> int:
    return signed(gap_cost(READ_GAPS, size))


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
def _fill(
    genome: Bytes, read: Bytes, scratch: AlignmentScratch, count: int, offset: int, place: int
) -> int:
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
def _grow_blocks_left(genome: Bytes, read: Bytes, blocks: Longs, count: int) -> None:
    """Each block takes the bases before it that it matches, even from the block before."""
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
            score -= read_gap_cost(gap - blocks[block - 1, SIZE])
        skip = 0
    return score


@inline
def _add_end(
    genome: Bytes, read: Bytes, part: ReadPart, blocks: Longs, count: int, way: int
) -> tuple[int, int]:
    """Extend the first or the last block. Return the new number of blocks, and the score."""
    row = count - 1 if way > 0 else 0
    edge = blocks[row, SIZE] if way > 0 else -1
    offset, place = blocks[row, OFFSET] + edge, blocks[row, PLACE] + edge
    room = part.high - offset if way > 0 else offset + 1 - part.low
    size, score = extend(genome, read, offset, place, room, way)
    kept = shift = 0
    if score < room - 2 * READ_MISMATCH:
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
    reference: ReferenceIndex,
    runs: Runs,
    read: Bytes,
    part: ReadPart,
    seed: tuple[int, int],
    scratch: AlignmentScratch,
) -> tuple[int, int, int]:
    """Write the blocks of the alignment near a base of the read and its place.

    Return their number, their score, and that score if a projection's bases count as matches.
    """
    genome, anchors, blocks = reference.genome, scratch.chains.anchors, scratch.blocks
    length = chain_anchors(reference, runs, part, seed, scratch.chains)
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
        if anchor and anchors[anchor - 1, IS_ALIGNED] and anchors[anchor, IS_ALIGNED]:
            credit += offset + size - blocks[before - 1, OFFSET] - known - gained
        elif anchors[anchor, IS_ALIGNED]:
            credit += size - score_block(genome, read, offset, place, size)
    for way in range(-1, 2, 2):
        count, gained = _add_end(genome, read, part, blocks, count, way)
        score += gained
    _grow_blocks_left(genome, read, blocks, count)
    return count, score, score + credit


@inline
def _score_of(base: int, code: int) -> int:
    if base & 7 == code:
        return signed(code < BREAK)
    if code >= BREAK or base & 7 >= BREAK:
        return 0
    return -_DOUBTFUL_MISMATCH if base < _DOUBTFUL_BELOW else -READ_MISMATCH


@inline
def extend(
    genome: Bytes, read: Bytes, offset: int, place: int, room: int, way: int
) -> tuple[int, int]:
    """The best number of bases to add, and their score. A contig's end is no clip."""
    score, size, best, best_size = 0, 0, -READ_CLIP, 0
    while size < room and genome[np.uint64(place + way * size)] != OUTSIDE:
        at = way * size
        if size + 8 <= room and size == best_size and 8 <= place + at < len(genome) - 8:
            ours = word_at(read, offset + at - 7 * (way < 0)) & _CODE_BITS
            if ours == word_at(genome, place + at - 7 * (way < 0)) and not ours & _BREAK_BITS:
                size, score = size + 8, score + 8
                best, best_size = score - READ_CLIP, size
                continue
        score += _score_of(read[np.uint64(offset + at)], genome[np.uint64(place + at)])
        size += 1
        # A few bases that match by chance must not take a mismatch in before a clip.
        if score - READ_CLIP >= best + READ_MISMATCH * (best_size < size - 1):
            best, best_size = score - READ_CLIP, size
        elif score < best - _GIVE_UP:
            return best_size, best
    return (size, score) if score >= best else (best_size, best)


@inline
def gapless(
    genome: Bytes, read: Bytes, part: ReadPart, offset: int, place: int
) -> tuple[int, int, int]:
    """The score, start and end of the best block around one base of the read."""
    left, left_score = extend(genome, read, offset - 1, place - 1, offset - part.low, signed(-1))
    right, right_score = extend(genome, read, offset, place, part.high - offset, signed(1))
    return left_score + right_score, offset - left, offset + right


@inline
def score_block(genome: Bytes, read: Bytes, offset: int, place: int, size: int) -> int:
    score = 0
    for base in range(size):
        score += _score_of(read[np.uint64(offset + base)], genome[np.uint64(place + base)])
    return score


@inline
def best_slip(
    genome: Bytes, read: Bytes, offset: int, place: int, room: int, way: int, best: int
) -> tuple[int, int, int]:
    """One gap that lets a read's last bases match, if that beats `best`.

    Return the score, the bases before the gap, and its shift, which is 0 if there is none.
    """
    best_kept = best_shift = signed(0)
    for shift in range(
        -_LONGEST_SLIP, _LONGEST_SLIP + 1 if room <= _LONGEST_TAIL else -_LONGEST_SLIP
    ):
        end, matched = place + way * (room - 1 + shift), 0
        if not shift or not 0 < end < len(genome):
            continue
        while matched < room + min(shift, 0) and genome[end - way * matched] < BREAK:
            if read[offset + way * (room - 1 - matched)] & 7 != genome[end - way * matched]:
                break
            matched += 1
        if matched < _SHORTEST_TAIL:
            continue
        kept = room + min(shift, 0) - matched
        score = matched - read_gap_cost(abs(shift))
        for at in range(kept + max(shift, 0)):
            if genome[place + way * at] == OUTSIDE:
                score -= 1 << 20
                break
            score += (
                _score_of(read[offset + way * at], genome[place + way * at]) if at < kept else 0
            )
        if score > best:
            best, best_kept, best_shift = score, kept, shift
    return best, best_kept, best_shift
