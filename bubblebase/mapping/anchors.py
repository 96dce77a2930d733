"""The runs that tie a read to one place on the reference, and the best chain of them.

An anchor is a run that the reference takes exactly once near the read's place. So a repeat
elsewhere in the genome does no harm, and a tandem repeat is no anchor.
"""

from typing import NamedTuple

from bubblebase.align.chaining import (
    IS_ALIGNED,
    OFFSET,
    PLACE,
    RANK,
    SIZE,
    UNPINNED,
    ChainParams,
    ChainScratch,
    best_chain,
)
from bubblebase.align.scores import READ_GAPS
from bubblebase.arrays.ragged import row_at
from bubblebase.arrays.types import Longs
from bubblebase.mapping.reference_index import (
    ReferenceIndex,
    num_places,
    positions_near,
)
from bubblebase.runtime.jit import inline, signed
from bubblebase.walks.threading import Runs

LONGEST_DELETION = 30_000  # Within one alignment. Each doubling lets in more stray anchors.
_NEAR = 120  # Besides an eighth of the read: how far indels may move it off its diagonal.
_CHAINING = ChainParams(READ_GAPS, look_back=32)


class ReadPart(NamedTuple):
    """Bases `low` up to `high` of a read, counted on the strand that is being tried."""

    row: int
    length: int
    strand: int
    low: int
    high: int


@inline
def on_strand(
    reference: ReferenceIndex, runs: Runs, run: int, part: ReadPart
) -> tuple[int, int, int, int]:
    """A run's step, its start in the read and in the step, and its bases."""
    step, size = signed(runs.steps[run]), runs.sizes[run] + reference.k - 1
    start, skip = signed(runs.starts[run]), signed(runs.skips[run])
    if part.strand:
        whole = reference.segment_offsets[(step >> 1) + 1] - reference.segment_offsets[step >> 1]
        return step ^ 1, part.length - start - size, whole - skip - size, size
    return step, start, skip, size


@inline
def _find_anchors(
    reference: ReferenceIndex, runs: Runs, part: ReadPart, seed: tuple[int, int], anchors: Longs
) -> int:
    """From left to right. Only on the contig of the seed: a base of the read, and its place."""
    diagonal, contig = seed[1] - seed[0], row_at(reference.contig_starts, seed[1])
    positions, count, radius = reference.positions, 0, _NEAR + part.length // 8
    first_run, end_run = runs.offsets[part.row], runs.offsets[part.row + 1]
    for number in range(end_run - first_run):
        run = end_run - 1 - number if part.strand else first_run + number
        step, start, skip, size = on_strand(reference, runs, run, part)
        reach = radius + LONGEST_DELETION * (num_places(positions, step) == 1)
        first, end = positions_near(positions, step, diagonal + start - skip, reach)
        is_projected = positions.is_projected[step >> 1]
        for position in range(first, end if end == first + 1 or is_projected else first):
            low = max(start + max(positions.lows[position] - skip, 0), part.low)
            high = min(start + min(positions.highs[position] - skip, size), part.high)
            place, last = positions.origins[position] + skip + low - start, count - 1
            is_here = reference.contig_starts[contig] <= place < reference.contig_starts[contig + 1]
            if high <= low or not is_here or count == len(anchors):
                continue
            if (
                count
                and anchors[last, PLACE] - anchors[last, OFFSET] == place - low
                and anchors[last, OFFSET] <= low <= anchors[last, OFFSET] + anchors[last, SIZE]
                and anchors[last, IS_ALIGNED] == is_projected
            ):
                anchors[last, SIZE] = max(anchors[last, SIZE], high - anchors[last, OFFSET])
            else:
                anchors[count, OFFSET], anchors[count, PLACE] = low, place
                anchors[count, SIZE], anchors[count, IS_ALIGNED] = high - low, is_projected
                count += 1
    return count


@inline
def chain_anchors(
    reference: ReferenceIndex, runs: Runs, part: ReadPart, seed: tuple[int, int], work: ChainScratch
) -> int:
    """Put the best chain near a seed at the front of the anchors, and return its length."""
    count = _find_anchors(reference, runs, part, seed, work.anchors)
    member, length = best_chain(work, count, _CHAINING, UNPINNED, UNPINNED), 0
    while member >= 0:
        work.scores[member], member = -1, work.before[member]
    for anchor in range(count):
        if work.scores[anchor] < 0:
            for column in range(RANK):
                work.anchors[length, column] = work.anchors[anchor, column]
            length += 1
    return length
