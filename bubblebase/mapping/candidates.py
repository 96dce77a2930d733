"""The places that a read might come from, each scored against the reference's bases."""

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.arrays.types import Bytes, Longs
from bubblebase.mapping.anchors import ReadPart, on_strand
from bubblebase.mapping.read_alignment import (
    AlignmentScratch,
    align_anchored,
    gapless,
    read_gap_cost,
)
from bubblebase.mapping.reference_index import ReferenceIndex, num_places, positions_near
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.threading import Runs

# Columns of a candidate. Its alignment takes diagonals from LOWEST to HIGHEST, and was found from
# the base SEED on DIAGONAL. BEGIN and END are those of its bases in the read, on its STRAND.
STRAND, DIAGONAL, SEED, LOWEST, HIGHEST, BEGIN, END, SCORE, IS_GAPPED = range(9)
FEW_PLACES = 8  # Runs with no more are all tried. Of commoner ones only the rarest is.
MOST_CANDIDATES = 16  # Only the best two decide, but the mate may favour another.
# These bound the work in repeats: gapped alignments of a read, and places of a run near its mate.
_MOST_ALIGNMENTS, _MOST_NEAR_MATE = 24, 16
_LONG_WAY = 250  # A gapless score that is worth a gapped alignment, however good the best is.


def new_candidates() -> Longs:
    """For each read of a pair. The last row is for the one that is being tried."""
    return np.empty((2, MOST_CANDIDATES + 1, 9), np.int64)


@inline
def turned(part: ReadPart, strand: int) -> ReadPart:
    """A part of the read as given, on either strand."""
    if strand:
        return ReadPart(
            part.row, part.length, strand, part.length - part.high, part.length - part.low
        )
    return part


@inline
def seed_of(candidate: Longs) -> tuple[int, int]:
    return candidate[SEED], candidate[SEED] + candidate[DIAGONAL]


@inline
def best_score(found: Longs, count: int) -> int:
    best = signed(0)
    for row in range(count):
        best = max(best, found[row, SCORE])
    return best


@inline
def _rival(found: Longs, count: int, strand: int, lowest: int, highest: int) -> int:
    """The candidate that shares a diagonal, and so is the same place; or -1."""
    for row in range(count):
        shares = found[row, LOWEST] <= highest and lowest <= found[row, HIGHEST]
        if shares and found[row, STRAND] == strand:
            return row
    return -1


@inline
def _keep(found: Longs, count: int) -> int:
    """Let the candidate in the last row in, if it beats the one whose row it would take."""
    row = _rival(found, count, found[-1, STRAND], found[-1, LOWEST], found[-1, HIGHEST])
    if row < 0 and count < MOST_CANDIDATES:
        row, count = count, count + 1
    else:
        if row < 0:
            row = 0
            for other in range(count):
                row = other if found[other, SCORE] < found[row, SCORE] else row
        if found[row, SCORE] >= found[-1, SCORE]:
            return count
    for column in range(found.shape[1]):
        found[row, column] = found[-1, column]
    return count


@inline
def _try_gaps(
    reference: ReferenceIndex,
    runs: Runs,
    read: Bytes,
    part: ReadPart,
    scratch: AlignmentScratch,
    new: Longs,
) -> None:
    """A read that takes a projection follows it. Between places, the reference's bases decide."""
    count, score, credited = align_anchored(reference, runs, read, part, seed_of(new), scratch)
    if not count or credited <= new[SCORE]:
        return
    blocks, new[SCORE] = scratch.blocks, max(new[SCORE], score, credited // 2)
    new[IS_GAPPED], new[BEGIN] = True, blocks[0, OFFSET]
    new[END] = blocks[count - 1, OFFSET] + blocks[count - 1, SIZE]
    new[LOWEST] = new[HIGHEST] = blocks[0, PLACE] - blocks[0, OFFSET]
    for block in range(count):
        new[LOWEST] = min(new[LOWEST], blocks[block, PLACE] - blocks[block, OFFSET])
        new[HIGHEST] = max(new[HIGHEST], blocks[block, PLACE] - blocks[block, OFFSET])


@kernel
def add_candidates(
    reference: ReferenceIndex,
    runs: Runs,
    strands: Bytes,
    given: ReadPart,
    rarity: tuple[int, int],
    near: tuple[int, int, int],
    scratch: AlignmentScratch,
    found: Longs,
    count: int,
) -> int:
    """Try the positions of the runs whose number of places lies within `rarity`.

    `near` may give a strand, a diagonal and a distance, and then only positions within it count.
    Gaps are tried only while an alignment with one could be the best.
    """
    positions, alignments, new, best = reference.positions, 0, found[-1], best_score(found, count)
    is_exact = False
    for run in range(runs.offsets[given.row], runs.offsets[given.row + 1]):
        copies = num_places(positions, runs.steps[run])
        if not rarity[0] <= copies <= rarity[1]:
            continue
        for strand in range(2):
            part = turned(given, strand)
            step, start, skip, size = on_strand(reference, runs, run, part)
            first, end = positions.offsets[step], positions.offsets[step + 1]
            if near[0] >= 0:
                first, end = positions_near(positions, step, near[1] + start - skip, near[2])
                end = first if strand != near[0] or end - first > _MOST_NEAR_MATE else end
            for position in range(first, end):
                diagonal = positions.origins[position] + skip - start
                seed = max(start + max(positions.lows[position] - skip, 0), part.low)
                if seed >= min(start + min(positions.highs[position] - skip, size), part.high):
                    continue
                if _rival(found, count, strand, diagonal, diagonal) >= 0:
                    continue
                new[STRAND], new[SEED], new[IS_GAPPED] = strand, seed, False
                new[DIAGONAL] = new[LOWEST] = new[HIGHEST] = diagonal
                score, begin, stop = gapless(
                    reference.genome, strands[strand], part, seed, diagonal + seed
                )
                new[SCORE], new[BEGIN], new[END] = score, begin, stop
                best = max(best, score)
                # Errors lead a long read to many other copies of repeats, each for a short way.
                is_worth_it = min(best // 8, _LONG_WAY) <= score and alignments < _MOST_ALIGNMENTS
                # Among many copies, one that fits from end to end differs by more than a gap.
                is_worth_it &= copies <= FEW_PLACES or stop - begin < part.high - part.low
                if is_worth_it and best < part.high - part.low - read_gap_cost(1):
                    _try_gaps(reference, runs, strands[strand], part, scratch, new)
                    alignments, best = alignments + 1, max(best, new[SCORE])
                count, is_exact = _keep(found, count), is_exact or score == given.high - given.low
        if is_exact:  # Any other exact place has this run too, and so has been tried.
            break
    return count


@inline
def rarest(reference: ReferenceIndex, runs: Runs, row: int) -> int:
    """The fewest places that any run of a read has, if it has some; else 0."""
    fewest = signed(0)
    for run in range(runs.offsets[row], runs.offsets[row + 1]):
        copies = num_places(reference.positions, runs.steps[run])
        fewest = copies if copies and (copies < fewest or not fewest) else fewest
    return fewest
