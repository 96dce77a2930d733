"""Global alignment with affine gaps, in a band that is widened until the result is optimal.

An edit is a row (start in a, size in a, start in b, size in b): a substitution of one base, an
insertion or a deletion. Gaps lie as far left as the optimum allows.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.scores import GAP_EXTEND, GAP_OPEN, MISMATCH
from bubblebase.arrays.ragged import Ragged, batches, ranges
from bubblebase.arrays.types import Array, Bytes, Flags, Ids, Longs
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.lanes import (
    LANES,
    filled,
    if_less,
    if_unequal,
    lesser,
    load,
    running_minima,
    shifted,
    store,
)
from bubblebase.runtime.threads import ordered_map

MAX_CELLS = 1 << 25  # A byte each, for each thread. It fits any two legs of the usual length.
_FIRST_BAND = 4
# Two or three edits always count as an alignment, and beyond that up to about three bases in ten.
_ALWAYS_ALIGNED, _COST_PER_RELATED_BASE = 40, 3
_CELLS_PER_TASK = 1 << 22
_NEVER = 1 << 30
_MARGIN = 2 * LANES  # The aligner works in whole blocks, which reach beyond what it needs.
_DELETION, _INSERTION, _LONGER_DELETION, _LONGER_INSERTION = 1, 2, 4, 8


class Alignments(NamedTuple):
    edits: Array  # Those of pair `i` are rows `offsets[i]` up to `offsets[i + 1]`, left to right.
    offsets: Longs
    is_aligned: Flags  # False where the pair needs more than MAX_CELLS.

    def of_pair(self, pair: int) -> list[list[int]]:
        return self.edits[self.offsets[pair] : self.offsets[pair + 1]].tolist()

    def take(self, pairs: Longs | slice) -> "Alignments":
        if isinstance(pairs, slice):
            return Alignments(*Ragged(self.edits, self.offsets).take(pairs), self.is_aligned[pairs])
        rows = ranges(self.offsets[pairs], self.offsets[pairs + 1] - self.offsets[pairs])
        return Alignments(self.edits[rows.values], rows.offsets, self.is_aligned[pairs])


class Workspace(NamedTuple):
    """One row of costs by diagonal, each less GAP_EXTEND for every diagonal to its left.

    That makes extending an insertion free, so the best one is a running minimum.
    """

    costs: Ids
    deletions: Ids
    columns: Ids  # The second sequence, between margins.
    moves: Bytes

    @staticmethod
    def for_length(longest: int, max_cells: int) -> "Workspace":
        diagonals = np.zeros((3, min(2 * longest + 4, max_cells + 4) + _MARGIN), np.int32)
        moves = np.empty(min((longest + 1) * (2 * longest + 1), max_cells) + _MARGIN, np.uint8)
        return Workspace._make([*diagonals, moves])


def with_gaps(a: str, b: str, edits: list[list[int]]) -> tuple[str, str]:
    """Both sequences with `-` where the other has bases, so that they line up."""
    for start_a, size_a, start_b, size_b in reversed(edits):
        if size_a != size_b:
            a = a[:start_a] + "-" * size_b + a[start_a:]
            b = b[:start_b] + "-" * size_a + b[start_b:]
    return a, b


def align_pairs(sequences: Ragged, threads: int = 1) -> Alignments:
    """Align row `2 * i + 1` to row `2 * i`."""

    def align(pairs: slice) -> Alignments:
        offsets = sequences.offsets[2 * pairs.start : 2 * pairs.stop + 1]
        count, longest = pairs.stop - pairs.start, int(np.diff(offsets).max(initial=0))
        edits = np.empty((offsets[-1] - offsets[0] + count, 4), np.int32)
        found = Alignments(edits, np.zeros(count + 1, np.int64), np.ones(count, np.bool_))
        _align_all(sequences.values, offsets, Workspace.for_length(longest, MAX_CELLS), found)
        return found._replace(edits=edits[: found.offsets[-1]].copy())

    # The long pairs come last, and must not all land in one task.
    sizes = sequences.sizes.reshape(-1, 2).max(axis=1, initial=0)
    tasks = batches(sizes * (sizes // 16 + _FIRST_BAND), _CELLS_PER_TASK) or [slice(0, 0)]
    parts = list(ordered_map(align, tasks, threads))
    counts = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
    return Alignments(
        np.concatenate([part.edits for part in parts]),
        np.cumsum(counts),
        np.concatenate([part.is_aligned for part in parts]),
    )


@inline
def _fits(a: Bytes, b: Bytes, width: int, work: Workspace) -> bool:
    has_cells = (len(a) + 1) * width + _MARGIN <= len(work.moves)
    return has_cells and max(width + 2, len(b)) + _MARGIN <= len(work.costs)


@inline
def _fill(a: Bytes, b: Bytes, low: int, width: int, work: Workspace) -> int:
    """Gotoh's recurrence on diagonals `low` up to `low + width`. Return the best cost."""
    costs, deletions, columns, moves = work
    for column in range(len(b)):
        columns[np.uint64(LANES + column)] = b[column]
    for diagonal in range(width + LANES):
        inside = 0 <= low + diagonal < low + width
        top = GAP_OPEN * (low + diagonal > 0) + GAP_EXTEND * low
        costs[diagonal], deletions[diagonal] = top if inside else _NEVER, _NEVER
    for row in range(1, len(a) + 1):
        # The blocks that cover columns 0 to `len(b)`. No cell depends on one to its right.
        start, end = max(-row - low, 0) & -LANES, min(len(b) - row - low + 1, width)
        not_inserted = least_before = filled(_NEVER)
        for here in range(start, end, LANES):
            longer, opened = load(deletions, here + 1), load(costs, here + 1) + GAP_OPEN
            deletion = lesser(longer, opened) + 2 * GAP_EXTEND
            bases = load(columns, LANES + row + low + here - 1)
            cost = load(costs, here) + if_unequal(bases, a[row - 1], MISMATCH)
            move = if_less(longer, opened, _LONGER_DELETION) + if_less(deletion, cost, _DELETION)
            cost = lesser(deletion, cost)
            to_the_left, not_inserted = shifted(not_inserted, cost), cost
            least_before = running_minima(least_before, to_the_left)
            insertion = least_before + GAP_OPEN
            move = move + if_less(least_before, to_the_left, _LONGER_INSERTION)
            store(moves, row * width + here, move + if_less(insertion, cost, _INSERTION))
            store(deletions, here, deletion)
            store(costs, here, lesser(insertion, cost))
        costs[width] = deletions[width] = _NEVER
    final = len(b) - len(a) - low
    return costs[final] + GAP_EXTEND * final


@inline
def _trace_back(
    a: Bytes, b: Bytes, low: int, width: int, moves: Bytes, shift: int, edits: Ids, count: int
) -> int:
    """Append the edits, right to left."""
    row, column = len(a), len(b)
    while row or column:
        end_a, end_b = row, column
        move = moves[row * width + column - row - low] if row and column else 0
        if not row or not column:
            row = column = 0
        elif move & _INSERTION:
            while column > 1 and moves[row * width + column - row - low] & _LONGER_INSERTION:
                column -= 1
            column -= 1
        elif move & _DELETION:
            while row > 1 and moves[row * width + column - row - low] & _LONGER_DELETION:
                row -= 1
            row -= 1
        else:
            row, column = row - 1, column - 1
            if a[row] == b[column]:
                continue
        edits[count, 0], edits[count, 1] = row + shift, end_a - row
        edits[count, 2], edits[count, 3] = column + shift, end_b - column
        count += 1
    return count


@kernel
def align_pair(a: Bytes, b: Bytes, work: Workspace, edits: Ids, first: int) -> int:
    """Write the edits from row `first` on, and return the next free row; -1 if `work` is small."""
    end_a, end_b, shift = len(a), len(b), signed(0)
    # Matching ends cost nothing. The right one goes first, which moves a gap left, but one
    # shared base stays on the left as the gap's anchor.
    anchor = end_a > 0 and end_b > 0 and a[0] == b[0]
    while end_a > anchor and end_b > anchor and a[end_a - 1] == b[end_b - 1]:
        end_a, end_b = end_a - 1, end_b - 1
    while shift < end_a and shift < end_b and a[shift] == b[shift]:
        shift += 1
    a, b = a[shift:end_a], b[shift:end_b]
    excess, band = len(b) - len(a), _FIRST_BAND
    shorter, gap = (len(a), excess) if excess > 0 else (len(b), -excess)
    low = width = signed(0)
    # Where the first band would cover much of each row, it is quicker to cover all of it at once.
    if len(b) <= 2 * (gap + LANES) and _fits(a, b, gap + 2 * shorter + 1, work):
        band = shorter
    while shorter:
        band = band if band < shorter else shorter
        low, width = (0 if excess > 0 else excess) - band, gap + 2 * band + 1
        if not _fits(a, b, width, work):
            return -1
        # To leave the band takes two gaps, each longer than the band is wide.
        spare = _fill(a, b, low, width, work) - 2 * GAP_OPEN - GAP_EXTEND * gap
        if spare // (2 * GAP_EXTEND) <= band or band == shorter:
            break
        band = spare // (2 * GAP_EXTEND)
    count = _trace_back(a, b, low, width, work.moves, shift, edits, first)
    for offset in range((count - first) // 2):
        for field in range(4):
            left = edits[first + offset, field]
            edits[first + offset, field] = edits[count - 1 - offset, field]
            edits[count - 1 - offset, field] = left
    return count


@inline
def aligns_well(edits: Ids, first: int, end: int, size_a: int, size_b: int) -> bool:
    """Whether these edits are clearly cheaper than removing one sequence and adding the other.

    Unrelated sequences come to about nine tenths of that, not counting their difference in length.
    """
    cost = -GAP_EXTEND * abs(size_a - size_b) - GAP_OPEN
    for row in range(first, end):
        gap = abs(edits[row, 1] - edits[row, 3])
        cost += GAP_OPEN + GAP_EXTEND * gap if gap else MISMATCH
    return cost <= _ALWAYS_ALIGNED + _COST_PER_RELATED_BASE * min(size_a, size_b)


@kernel
def _align_all(text: Bytes, offsets: Longs, work: Workspace, out: Alignments) -> None:
    count = signed(0)
    for pair in range(len(out.is_aligned)):
        start, middle, end = offsets[2 * pair], offsets[2 * pair + 1], offsets[2 * pair + 2]
        filled = align_pair(text[start:middle], text[middle:end], work, out.edits, count)
        out.is_aligned[pair] = filled >= 0
        out.offsets[pair + 1] = count = max(count, filled)
