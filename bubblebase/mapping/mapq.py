"""Which of a read's candidate places is chosen, and its mapping quality."""

from typing import NamedTuple

from bubblebase.align.scores import READ_CLIP, READ_MISMATCH
from bubblebase.arrays.types import Longs
from bubblebase.mapping.anchors import ReadPart
from bubblebase.mapping.candidates import (
    BEGIN,
    END,
    HIGHEST,
    LOWEST,
    SCORE,
    STRAND,
    best_score,
    turned,
)
from bubblebase.mapping.reference_index import ReferenceIndex, num_places
from bubblebase.runtime.jit import inline, signed
from bubblebase.walks.threading import Runs

PAIRED_BONUS = 18  # About BWA-MEM's penalty for an unpaired read.
LEAST_LEAD = 3  # With less than one mismatch between its two best places, a read is not mapped.
MAPQ_PER_LEAD = 4  # A mismatch is five of the score, and at a quality of 20 it is one in a hundred.
_MOST_OWN_MISMATCHES = 2  # A short read seldom differs from its true place by more.


class PairCandidates(NamedTuple):
    found: Longs  # By read of the pair: its candidates.
    counts: Longs
    furthest: int  # How far apart the diagonals of mates may be.


@inline
def face_each_other(ours: Longs, theirs: Longs, furthest: int) -> bool:
    distance = min(abs(ours[LOWEST] - theirs[HIGHEST]), abs(ours[HIGHEST] - theirs[LOWEST]))
    return ours[STRAND] != theirs[STRAND] and distance <= furthest


@inline
def partner_score(pair: PairCandidates, side: int, row: int) -> int:
    """Of the best place of the mate that fits this one, with the bonus for that; or 0."""
    best = signed(0)
    for other in range(pair.counts[1 - side]):
        if face_each_other(pair.found[side, row], pair.found[1 - side, other], pair.furthest):
            best = max(best, pair.found[1 - side, other, SCORE] + PAIRED_BONUS)
    return best


@inline
def choose_place(pair: PairCandidates, side: int) -> tuple[int, int]:
    """The best candidate, and the lead of its score over the next, which gives the MAPQ."""
    apart, chosen, best, second = best_score(pair.found[1 - side], pair.counts[1 - side]), -1, 0, 0
    for row in range(pair.counts[side]):
        total = pair.found[side, row, SCORE] + max(apart, partner_score(pair, side, row))
        second = max(second, min(total, best))
        if total > best:
            chosen, best = row, total
    return chosen, best - max(second, apart)


@inline
def lead_over_untried(
    reference: ReferenceIndex, runs: Runs, given: ReadPart, chosen: Longs, most_places: int
) -> int:
    """How far a gapless alignment surely leads the places of runs that had too many to try.

    Such a place has none of the read's other k-mers, so it has a mismatch in each. In a satellite
    one mismatch may be in them all, and then the read may well come from another copy.
    """
    part = turned(
        ReadPart(given.row, given.length, signed(0), chosen[BEGIN], chosen[END]), chosen[STRAND]
    )
    clips = (part.low > given.low) + (part.high < given.high)
    penalty = part.high - part.low - chosen[SCORE] - READ_CLIP * clips
    start, mismatches, has_untried = part.low, 0, False
    for run in range(runs.offsets[given.row], runs.offsets[given.row + 1] if penalty > 0 else 0):
        if num_places(reference.positions, runs.steps[run]) > most_places:
            while start < min(runs.starts[run], part.high - reference.k + 1):
                start, mismatches = start + reference.k, mismatches + 1
            start, has_untried = max(start, runs.starts[run] + runs.sizes[run]), True
    mismatches += max(part.high - start, 0) // reference.k
    is_plausible = has_untried and mismatches <= _MOST_OWN_MISMATCHES
    return (READ_MISMATCH + 1) * mismatches - penalty if is_plausible else 1 << 30
