"""Each read's place on the reference, chosen together with its mate's.

The rarest runs are tried first, and commoner ones only while there is doubt. If two places score
alike, the read is not mapped. What is left of a read beyond its alignment is mapped on its own, so
both sides of a circular origin count.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.align.scores import READ_MISMATCH
from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.types import Bytes, Longs
from bubblebase.inputs.primers import Primers
from bubblebase.mapping.anchors import ReadPart
from bubblebase.mapping.candidates import (
    BEGIN,
    DIAGONAL,
    END,
    FEW_PLACES,
    IS_GAPPED,
    SCORE,
    STRAND,
    add_candidates,
    best_score,
    new_candidates,
    rarest,
    seed_of,
    turned,
)
from bubblebase.mapping.mapq import (
    LEAST_LEAD,
    PAIRED_BONUS,
    PairCandidates,
    choose_place,
    lead_over_untried,
    partner_score,
)
from bubblebase.mapping.pileup import PackedAlignments, Placement, pack_read
from bubblebase.mapping.read_alignment import AlignmentScratch, align_anchored
from bubblebase.mapping.reference_index import ReferenceIndex
from bubblebase.mapping.trimming import cut_blocks, kept_bases
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.mates import ReadBatch, fragment_key
from bubblebase.walks.threading import Runs

_MANY = 256  # A run with more places is not tried at all, but beside its mate.
# The least score of a read, and of what is left of one: BWA-MEM asks for 30. A rest needs more,
# since it is often an adapter, or the edge of an insertion.
_LEAST_SCORE, _LEAST_REST = 25, 40
_PLENTY = 300  # No other place will match a score like this from runs that have one place.
_MOST_PARTS = 64  # Of one long read. It bounds the work on a chimera.
_ANYWHERE = (-1, 0, 0)


class ReadLibrary(NamedTuple):
    """What mapping must know of how the reads were made."""

    furthest_mate: int  # Between the diagonals of a pair.
    primers: Primers
    kept_clip: int = 300  # Bases kept beyond an alignment: all of a short read, for realigning.


class _PairScratch(NamedTuple):
    strands: Bytes  # By read of the pair, strand and base.
    pair: PairCandidates
    rarities: Longs
    most_tried: Longs  # By read of the pair: runs with more places have not been tried.
    parts: Longs  # The stretches of a read that are still to be mapped.
    scratch: AlignmentScratch


def map_reads(
    reference: ReferenceIndex, batch: ReadBatch, runs: Runs, library: ReadLibrary
) -> PackedAlignments:
    """Any thread may call this."""
    longest = int(batch.bases.sizes.max(initial=0))
    work = _PairScratch(
        np.empty((2, 2, longest), np.uint8),
        PairCandidates(new_candidates(), np.zeros(2, np.int64), library.furthest_mate),
        np.zeros(2, np.int64),
        np.zeros(2, np.int64),
        np.empty((_MOST_PARTS + 2, 2), np.int64),
        AlignmentScratch.for_length(longest),
    )
    room = len(batch.bases.values) // 4 + 8 * len(batch.mates) + 64
    while True:
        out = PackedAlignments.with_room(room)
        _map_all(reference, batch, runs, library, work, out)
        if out.filled[0] <= room:
            return out.trimmed()
        room = 2 * int(out.filled[0])


@inline
def _is_settled(work: _PairScratch, parts: tuple[ReadPart, ReadPart]) -> bool:
    """A read that equals the reference where one of its runs is unique has no better place."""
    for side in range(2):
        whole = parts[side].high - parts[side].low
        for row in range(work.pair.counts[side] if work.rarities[side] == 1 else 0):
            if work.pair.found[side, row, SCORE] >= min(whole, _PLENTY):
                mate = parts[1 - side].high - parts[1 - side].low
                if (
                    not mate
                    or partner_score(work.pair, side, row)
                    >= mate + PAIRED_BONUS - 2 * READ_MISMATCH - 2
                ):
                    return True
    return False


@inline
def _search(
    reference: ReferenceIndex, runs: Runs, parts: tuple[ReadPart, ReadPart], work: _PairScratch
) -> None:
    """Rounds: the runs with one place; near the mate; the runs with more; near the mate again."""
    for side in range(2):
        work.pair.counts[side], work.most_tried[side] = 0, 1
        work.rarities[side] = rarest(reference, runs, parts[side].row) if parts[side].high else 0
    for turn in range(8):
        side, is_by_mate, is_first = turn & 1, turn & 2, turn < 4
        if turn and not side and _is_settled(work, parts):
            return
        fewest, rarity, near = work.rarities[side], (signed(1), signed(1)), _ANYWHERE
        if is_by_mate:
            rarity = signed(2), signed(1 << 62)
        elif not is_first:
            rarity = signed(2), signed(FEW_PLACES if fewest <= FEW_PLACES else min(fewest, _MANY))
            work.most_tried[side] = rarity[1]
        worth_a_try = (
            best_score(work.pair.found[1 - side], work.pair.counts[1 - side]) - PAIRED_BONUS
        )
        for row in range(0 if not fewest else work.pair.counts[1 - side] if is_by_mate else 1):
            if is_by_mate:
                mate = work.pair.found[1 - side, row]
                if mate[SCORE] < worth_a_try or partner_score(work.pair, 1 - side, row):
                    continue
                near = 1 - mate[STRAND], mate[DIAGONAL], work.pair.furthest
            work.pair.counts[side] = add_candidates(
                reference,
                runs,
                work.strands[side],
                parts[side],
                rarity,
                near,
                work.scratch,
                work.pair.found[side],
                work.pair.counts[side],
            )


@inline
def _blocks_of(
    reference: ReferenceIndex,
    runs: Runs,
    read: Bytes,
    part: ReadPart,
    chosen: Longs,
    work: _PairScratch,
) -> int:
    if chosen[IS_GAPPED]:
        return align_anchored(reference, runs, read, part, seed_of(chosen), work.scratch)[0]
    blocks = work.scratch.blocks
    blocks[0, OFFSET], blocks[0, PLACE] = chosen[BEGIN], chosen[BEGIN] + chosen[DIAGONAL]
    blocks[0, SIZE] = chosen[END] - chosen[BEGIN]
    return 1


@inline
def _take_up(batch: ReadBatch, row: int, strands: Bytes) -> ReadPart:
    start = batch.bases.offsets[max(row, 0)]
    length = batch.bases.offsets[row + 1] - start if row >= 0 else 0
    bases, forward, backward = batch.bases.values[start:], strands[0], strands[1]
    for offset in range(np.uint64(length)):
        forward[offset] = bases[offset]
    for offset in range(np.uint64(length)):
        base = bases[np.uint64(length - 1) - offset]
        backward[offset] = base if base & BREAK else base ^ np.uint8(3)
    return ReadPart(signed(row), length, signed(0), signed(0), length)


@inline
def _pack(
    reference: ReferenceIndex,
    read: Bytes,
    part: ReadPart,
    blocks: Longs,
    placement: Placement,
    clips: tuple[int, int],
    library: ReadLibrary,
    out: PackedAlignments,
) -> None:
    low, high = kept_bases(blocks, part.length, clips, library.primers)
    if low or high < part.length:
        blocks = blocks[: cut_blocks(blocks, low, high)]
    if len(blocks):
        low = max(blocks[0, OFFSET] - library.kept_clip, low)
        high = min(blocks[-1, OFFSET] + blocks[-1, SIZE] + library.kept_clip, high)
        pack_read(reference.genome, read, part, blocks, placement, (low, high), out)


@kernel
def _map_all(
    reference: ReferenceIndex,
    batch: ReadBatch,
    runs: Runs,
    library: ReadLibrary,
    work: _PairScratch,
    out: PackedAlignments,
) -> None:
    """`work.parts` is a stack of (side and start, end), which gets the rest of each mapped part."""
    nothing = ReadPart(signed(0), signed(0), signed(0), signed(0), signed(0))
    for row in range(len(batch.mates)):
        if 0 <= batch.mates[row] < row:
            continue
        reads = (
            _take_up(batch, row, work.strands[0]),
            _take_up(batch, batch.mates[row], work.strands[1]),
        )
        parts, pending, done = reads, 0, 0
        key = fragment_key(batch, row)
        while True:
            _search(reference, runs, parts, work)
            for side in range(2):
                best, lead = choose_place(work.pair, side)
                chosen, given = work.pair.found[side, max(best, 0)], parts[side]
                least = _LEAST_REST if done else min(_LEAST_SCORE, given.high // 2)
                has_mate = best >= 0 and not done and partner_score(work.pair, side, best) > 0
                if best >= 0 and not chosen[IS_GAPPED]:
                    sure = lead_over_untried(reference, runs, given, chosen, work.most_tried[side])
                    lead = min(lead, sure + PAIRED_BONUS * has_mate)
                if best < 0 or lead < LEAST_LEAD or chosen[SCORE] < least:
                    continue
                part, read = turned(given, chosen[STRAND]), work.strands[side, chosen[STRAND]]
                count = _blocks_of(reference, runs, read, part, chosen, work)
                clips = batch.clips[part.row, part.strand], batch.clips[part.row, 1 - part.strand]
                blocks = work.scratch.blocks[:count]
                _pack(
                    reference,
                    read,
                    part,
                    blocks,
                    Placement(lead, key, has_mate),
                    clips,
                    library,
                    out,
                )
                used = turned(
                    ReadPart(row, part.length, signed(0), chosen[BEGIN], chosen[END]), part.strand
                )
                for low, high in ((given.low, used.low), (used.high, given.high)):
                    if high - low >= _LEAST_REST and pending + done < _MOST_PARTS:
                        work.parts[pending, 0], work.parts[pending, 1] = 2 * low + side, high
                        pending += 1
            if not pending:
                break
            pending, done = pending - 1, done + 1
            start, whole = work.parts[pending, 0], reads[work.parts[pending, 0] & 1]
            rest = ReadPart(whole.row, whole.length, signed(0), start >> 1, work.parts[pending, 1])
            parts = (nothing, rest) if start & 1 else (rest, nothing)
