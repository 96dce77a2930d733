"""Scoring a read along one diagonal, and extending it to its ends. Scores are in matching bases."""

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.hashing import word_at
from bubblebase.arrays.types import Bytes
from bubblebase.inputs.fastx import QUALITY_SHIFT
from bubblebase.runtime.jit import inline, signed
from bubblebase.walks.genome import OUTSIDE
from bubblebase.walks.placing.anchors import Part, gap_cost

MISMATCH, _DOUBTFUL_MISMATCH, _CLIP = 4, 1, 5
_DOUBTFUL_BELOW = 10 << QUALITY_SHIFT
_LONGEST_SLIP, _SHORTEST_TAIL, _LONGEST_TAIL = 40, 7, 200
_CODE_BITS, _BREAK_BITS = np.uint64(0x0707070707070707), np.uint64(0x0404040404040404)
_GIVE_UP = 60  # An extension stops this far below its best score.


@inline
def _score_of(base: int, code: int) -> int:
    if base & 7 == code:
        return signed(code < BREAK)
    if code >= BREAK or base & 7 >= BREAK:
        return 0
    return -_DOUBTFUL_MISMATCH if base < _DOUBTFUL_BELOW else -MISMATCH


@inline
def extend(
    genome: Bytes, read: Bytes, offset: int, place: int, room: int, way: int
) -> tuple[int, int]:
    """The best number of bases to add, and their score. A contig's end is no clip."""
    score, size, best, best_size = 0, 0, -_CLIP, 0
    while size < room and genome[np.uint64(place + way * size)] != OUTSIDE:
        at = way * size
        if size + 8 <= room and size == best_size and 8 <= place + at < len(genome) - 8:
            ours = word_at(read, offset + at - 7 * (way < 0)) & _CODE_BITS
            if ours == word_at(genome, place + at - 7 * (way < 0)) and not ours & _BREAK_BITS:
                size, score = size + 8, score + 8
                best, best_size = score - _CLIP, size
                continue
        score += _score_of(read[np.uint64(offset + at)], genome[np.uint64(place + at)])
        size += 1
        # A few bases that match by chance must not take a mismatch in before a clip.
        if score - _CLIP >= best + MISMATCH * (best_size < size - 1):
            best, best_size = score - _CLIP, size
        elif score < best - _GIVE_UP:
            return best_size, best
    return (size, score) if score >= best else (best_size, best)


@inline
def gapless(
    genome: Bytes, read: Bytes, part: Part, offset: int, place: int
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
        score = matched - gap_cost(abs(shift))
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
