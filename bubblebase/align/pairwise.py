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
from bubblebase.runtime.lanes import LANES, if_less, if_unequal, lesser, load, store
from bubblebase.runtime.threads import ordered_map

MAX_CELLS = 1 << 25  # About a byte each, for each thread. Any two legs of usual length fit.
_FIRST_MARGIN = 4  # Diagonals of the band beyond those of its two corners.
# Two or three edits always count as an alignment, and beyond that up to about three bases in ten.
_ALWAYS_ALIGNED, _COST_PER_RELATED_BASE = 40, 3
_CELLS_PER_TASK = 1 << 22
_NEW_GAP = GAP_OPEN + GAP_EXTEND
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


class Differences(NamedTuple):
    """What each row, or each column, hands on to its next cell."""

    bases: Array
    rises: Array  # Its last cell's cost, over that of the cell diagonally before the next.
    gaps: Array  # What a gap into the next cell costs, over its last cell.


class Workspace(NamedTuple):
    rows: Differences
    columns: (
        Differences  # Last to first, so that the cells of an anti-diagonal are neighbours in both.
    )
    moves: Array  # By anti-diagonal.
    max_cells: int
    max_width: int

    @staticmethod
    def for_length(longest: int, max_cells: int) -> "Workspace":
        cells = min((longest + 1) * (2 * longest + 1), max_cells)
        width = min(2 * longest, max_cells)
        rows, columns = (
            Differences(*np.zeros((3, 2 * (width + LANES)), np.int8)) for _ in range(2)
        )
        moves = np.empty(2 * cells + 8 * (width + LANES), np.int8)
        return Workspace(rows, columns, moves, cells, width + 2)


class _Band(NamedTuple):
    """Diagonals `low` to `high`, as column less row."""

    low: int
    high: int
    num_columns: int
    stride: int  # No anti-diagonal has more cells.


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
    tasks = batches(sizes * (sizes // 16 + _FIRST_MARGIN), _CELLS_PER_TASK) or [slice(0, 0)]
    parts = list(ordered_map(align, tasks, threads))
    counts = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
    return Alignments(
        np.concatenate([part.edits for part in parts]),
        np.cumsum(counts),
        np.concatenate([part.is_aligned for part in parts]),
    )


@inline
def _fits(a: Bytes, b: Bytes, width: int, work: Workspace) -> bool:
    return (len(a) + 1) * width <= work.max_cells and max(width, len(b) - 2) <= work.max_width


@inline
def _first_row(band: _Band, total: int) -> int:
    """Of the anti-diagonal whose rows and columns add up to `total`."""
    return max(1, total - band.num_columns, (total - band.high + 1) >> 1)


@inline
def _move_at(band: _Band, moves: Array, row: int, column: int) -> int:
    return signed(moves[(row + column) * band.stride + row - _first_row(band, row + column)])


@inline
def _fill(a: Bytes, b: Bytes, band: _Band, work: Workspace) -> None:
    """Gotoh's recurrence on the differences between neighbours, as Suzuki and Kasahara have it.

    They fit a byte, and no cell of an anti-diagonal depends on another. At the band's edge, a rise
    and a gap of `_NEW_GAP` are too dear to matter.
    """
    rows, columns, started = work.rows, work.columns, 0
    for row in range(len(a)):
        rows.bases[row + 1] = a[row]
    for column in range(len(b)):
        here = len(b) - 1 - column
        columns.bases[here], columns.gaps[here] = b[column], _NEW_GAP
        columns.rises[here] = GAP_EXTEND if 0 < column < band.high else _NEW_GAP
    for total in range(2, len(a) + len(b) + 1):
        first, last = _first_row(band, total), min(len(a), total - 1, (total - band.low) >> 1)
        if last > started:  # Lanes beyond the last row have left nonsense there.
            rows.rises[last] = GAP_EXTEND if 1 < last <= -band.low else _NEW_GAP
            rows.gaps[last], started = _NEW_GAP, last
        for row in range(first, last + 1, LANES):
            column = len(b) - total + row
            left, inserting = load(rows.rises, row), load(rows.gaps, row)
            above, deleting = load(columns.rises, column), load(columns.gaps, column)
            insertion, deletion = left + inserting, above + deleting
            cost = if_unequal(load(rows.bases, row), load(columns.bases, column), MISMATCH)
            move = if_less(deletion, cost, _DELETION)
            cost = lesser(deletion, cost)
            move = move + if_less(insertion, cost, _INSERTION)
            cost = lesser(insertion, cost)
            move = move + if_less(deleting, _NEW_GAP, _LONGER_DELETION)
            move = move + if_less(inserting, _NEW_GAP, _LONGER_INSERTION)
            store(work.moves, total * band.stride + row - first, move)
            store(rows.rises, row, cost - above)
            store(rows.gaps, row, lesser(insertion - cost, GAP_OPEN) + GAP_EXTEND)
            store(columns.rises, column, cost - left)
            store(columns.gaps, column, lesser(deletion - cost, GAP_OPEN) + GAP_EXTEND)


@inline
def _trace_back(
    a: Bytes, b: Bytes, band: _Band, moves: Array, shift: int, edits: Ids, count: int
) -> int:
    """Append the edits, right to left."""
    row, column = len(a), len(b)
    while row or column:
        end_a, end_b = row, column
        move = _move_at(band, moves, row, column) if row and column else 0
        if not row or not column:
            row = column = 0
        elif move & _INSERTION:
            while column > 1 and _move_at(band, moves, row, column) & _LONGER_INSERTION:
                column -= 1
            column -= 1
        elif move & _DELETION:
            while row > 1 and _move_at(band, moves, row, column) & _LONGER_DELETION:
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


@inline
def _cost_of(edits: Ids, first: int, end: int) -> int:
    cost = signed(0)
    for row in range(first, end):
        gap = abs(edits[row, 1] - edits[row, 3])
        cost += GAP_OPEN + GAP_EXTEND * gap if gap else MISMATCH
    return cost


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
    excess, margin = len(b) - len(a), _FIRST_MARGIN
    shorter, gap = (len(a), excess) if excess > 0 else (len(b), -excess)
    # Where the first band would cover much of each row, it is quicker to cover all of it at once.
    if len(b) <= 2 * (gap + LANES) and _fits(a, b, gap + 2 * shorter + 1, work):
        margin = shorter
    while True:
        margin = min(margin, shorter)
        low, width = min(excess, 0) - margin, gap + 2 * margin + 1
        band = _Band(low, low + width - 1, len(b), min(width // 2 + 1, shorter))
        if shorter:
            if not _fits(a, b, width, work):
                return -1
            _fill(a, b, band, work)
        count = _trace_back(a, b, band, work.moves, shift, edits, first)
        # To leave the band takes two gaps, each longer than its margin.
        spare = _cost_of(edits, first, count) - 2 * GAP_OPEN - GAP_EXTEND * gap
        if spare // (2 * GAP_EXTEND) <= margin or margin == shorter:
            break
        margin = spare // (2 * GAP_EXTEND)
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
    cost = _cost_of(edits, first, end) - GAP_EXTEND * abs(size_a - size_b) - GAP_OPEN
    return cost <= _ALWAYS_ALIGNED + _COST_PER_RELATED_BASE * min(size_a, size_b)


@kernel
def _align_all(text: Bytes, offsets: Longs, work: Workspace, out: Alignments) -> None:
    count = signed(0)
    for pair in range(len(out.is_aligned)):
        start, middle, end = offsets[2 * pair], offsets[2 * pair + 1], offsets[2 * pair + 2]
        filled = align_pair(text[start:middle], text[middle:end], work, out.edits, count)
        out.is_aligned[pair] = filled >= 0
        out.offsets[pair + 1] = count = max(count, filled)
