"""From the gaps of chains to their differences from the genome, as rows of the same form.

Gaps are aligned, and one model then decides what the alignment is worth: each stretch of a chain
is either related to the genome, where matches gain and edits cost, or replaced, at a fixed price.
That keeps an unrelated stretch in one piece, and finds where the ends of a chain stop aligning.
"""

import numpy as np

from bubblebase.align.edits import STRUCTURAL
from bubblebase.align.gap_splitting import split_gaps
from bubblebase.align.gaps import (
    CHAIN,
    CLOSED,
    END,
    FROM,
    KIND,
    LEADING,
    START,
    TO,
    TRAILING,
    WHOLE,
    Texts,
    put,
    trim,
)
from bubblebase.align.left_alignment import left_shift
from bubblebase.align.pairwise import Workspace, align_pair
from bubblebase.align.scores import GENOME_GAPS, gap_cost
from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.types import Flags, Ids, Longs
from bubblebase.runtime.jit import inline, kernel, signed

_MOST_CELLS = 1 << 21  # A gap that needs more has no seed in it, so it is mostly unrelated.
_WINDOW = 250  # Of a gap that cannot be aligned, so much is tried next to each match.
_SHORTEST_INVERSION = 12  # A shorter stretch may be its own mirror by chance.
# About in bits, against the sequences being unrelated.
_MATCH, _MISMATCH, _REPLACEMENT = 2.0, 4.0, 64.0
_GAPS = GENOME_GAPS._replace(dearest=15.0)  # Or a long indel would be cheaper as a replacement.
# A replacement gains from a long match beside it, so that chance matches do not fray its ends.
_EDGE, _EDGE_BASES = 0.75, 16
_REACHING_THE_END = _EDGE * _EDGE_BASES + _MISMATCH + 1


def differences(gaps: Longs, texts: Texts, max_length: int) -> Longs:
    """Each chain keeps its leading and trailing row, which now hold just what does not align."""
    kinds = gaps[:, KIND]
    pins = np.column_stack([gaps[kinds == LEADING, END], gaps[kinds == TRAILING, START] - 1])
    gaps = split_gaps(gaps, texts)
    sides = gaps[:, END::2] - gaps[:, START::2]
    longest = int(sides.max(initial=0))
    work = Workspace.for_length(longest, _MOST_CELLS)
    edits = np.empty((2 * min(longest, _MOST_CELLS) + 2, 4), np.int32)
    room = 4 * len(gaps) + 1024
    while True:
        rows = np.empty((room, 6), np.int64)
        room = _align_all(gaps, texts, max_length, work, edits, rows)
        if room <= len(rows):
            break
    rows = rows[:room]
    joins = np.zeros(room, np.bool_)
    _join_unrelated(rows, pins, texts, np.zeros((room, 2), np.bool_), joins)
    return rows[: _normalise(rows, joins, texts)]


def normalised(rows: Longs, texts: Texts) -> Longs:
    return rows[: _normalise(rows, np.zeros(len(rows), np.bool_), texts)]


@kernel
def _align(
    chain: int,
    box: tuple[int, int, int, int],
    texts: Texts,
    work: Workspace,
    edits: Ids,
    out: Longs,
    row: int,
) -> int:
    """Append the edits of a box and return the next row, or -1 if it takes too many cells."""
    start, end, origin, to = box
    a, b = texts.genome[start:end], texts.strands[origin:to]
    # The aligner's room grows with the length of its first sequence.
    side = 2 * (len(a) > len(b))
    count = align_pair(b if side else a, a if side else b, work, edits, signed(0))
    for edit in edits[: max(count, 0)]:
        in_a, in_b = start + edit[side], origin + edit[2 - side]
        found = in_a, in_a + edit[side + 1], in_b, in_b + edit[3 - side]
        row = put(out, row, chain, signed(CLOSED), found)
    return row if count >= 0 else -1


@inline
def _is_inverted(gap: Longs, texts: Texts) -> bool:
    size, same = gap[END] - gap[START], 0
    if size != gap[TO] - gap[FROM] or size < _SHORTEST_INVERSION:
        return False
    while same < size and texts.genome[gap[START] + same] + texts.strands[gap[TO] - 1 - same] == 3:
        same += 1
    return same == size


@kernel
def _align_all(
    gaps: Longs, texts: Texts, max_length: int, work: Workspace, edits: Ids, out: Longs
) -> int:
    """Write as many rows as fit, and return how many there are."""
    row = signed(0)
    for gap in gaps:
        trim(gap, texts)
        chain, kind, start, end, origin, to = gap[0], gap[1], gap[2], gap[3], gap[4], gap[5]
        shorter = min(end - start, to - origin)
        if kind == CLOSED and _is_inverted(gap, texts):
            kind = WHOLE
        if kind == CLOSED and shorter <= max(max_length, 1):
            after = _align(chain, (start, end, origin, to), texts, work, edits, out, row)
            if after >= 0:
                row = after
                continue
        size = min(shorter // (1 + (kind == CLOSED)), _WINDOW, max_length) * (kind != WHOLE)
        left, right = size * (kind != LEADING), size * (kind != TRAILING)
        row = _align(
            chain, (start, start + left, origin, origin + left), texts, work, edits, out, row
        )
        middle = start + left, end - right, origin + left, to - right
        row = put(out, row, chain, signed(WHOLE) if kind == CLOSED else kind, middle)
        row = _align(chain, (end - right, end, to - right, to), texts, work, edits, out, row)
    return row


@inline
def _cost(row: Longs, texts: Texts) -> float:
    """Of a row in a related stretch."""
    if row[KIND] == CLOSED:
        size = abs(row[END] - row[START] - row[TO] + row[FROM])
        return _MATCH * gap_cost(_GAPS, size) if size else _MISMATCH
    if row[KIND] == LEADING:
        beyond = max(texts.genome[row[END] - 1], texts.strands[row[TO] - 1])
    else:
        beyond = max(texts.genome[row[START]], texts.strands[row[FROM]])
    return -_REACHING_THE_END if row[KIND] != WHOLE and beyond >= BREAK else np.inf


@inline
def _is_snp(row: Longs) -> bool:
    return bool(row[END] - row[START] == row[TO] - row[FROM] == 1)


@inline
def _can_end_with(left: Longs, right: Longs) -> bool:
    """Of two rows that touch: at the very end of a chain, nothing but a SNP can be told."""
    if left[KIND] == LEADING:
        return _is_snp(right)
    return right[KIND] != TRAILING or _is_snp(left)


@kernel
def _join_unrelated(rows: Longs, pins: Longs, texts: Texts, sources: Flags, joins: Flags) -> None:
    """Viterbi's algorithm. Mark the rows that are in one replacement with the row before.

    `pins` are the first and last base that each chain matches, which no replacement may swallow.
    Column 0 of `sources` says whether a replacement ended just before a related row, and column 1
    whether a replaced row goes on with one.
    """
    related = replaced = stopped = 0.0
    stop = 0  # The best row for the trailing one to begin with.
    for index in range(len(rows)):
        row = rows[index]
        if row[KIND] == LEADING:
            related, replaced = -_cost(row, texts), 0.0
            continue
        matched = row[START] - rows[index - 1, END]
        edge = _EDGE * min(matched, _EDGE_BASES)
        if not matched and not _can_end_with(rows[index - 1], row):
            related = -np.inf
        sources[index, 0] = replaced + edge > related
        related = max(related, replaced + edge) + _MATCH * matched
        sources[index, 1] = replaced > related + edge - _REPLACEMENT
        for pin in pins[row[CHAIN]]:
            if row[START] - matched <= pin < row[START]:
                sources[index, 1], stopped = False, -np.inf
        if related + edge > stopped:
            stopped, stop = related + edge, index
        replaced = replaced if sources[index, 1] else related + edge - _REPLACEMENT
        related -= _cost(row, texts)
        if row[KIND] == TRAILING:
            here = stop if stopped > related or (not matched and sources[index, 0]) else index
            joins[here + 1 : index + 1] = True
            while rows[here, KIND] != LEADING:
                here, is_replaced = here - 1, joins[here] or sources[here, 0]
                joins[here] = is_replaced and sources[here, 1]


@inline
def _stays_apart(left: Longs, right: Longs) -> bool:
    """Whether two edits that touch can be two records: a SNP, and a SNP or an indel."""
    snps = indels = 0
    for row in (left, right):
        snps += _is_snp(row)
        indels += row[END] == row[START] or row[TO] == row[FROM]
    return snps > 0 and snps + indels == 2


@inline
def _are_two_events(left: Longs, right: Longs) -> bool:
    """Whether an indel must not slide up to the edit before it, with which it would be joined."""
    removed, added = left[END] - left[START], left[TO] - left[FROM]
    more_removed, more_added = right[END] - right[START], right[TO] - right[FROM]
    is_alike = removed + more_removed == 0 or added + more_added == 0
    is_large = max(removed, added, more_removed, more_added) >= STRUCTURAL
    return is_large and not is_alike and not _stays_apart(left, right)


@kernel
def _normalise(rows: Longs, joins: Flags, texts: Texts) -> int:
    """In place: join rows, trim them and move indels left, but never into the row before."""
    count = index = signed(0)
    while index < len(rows):
        last = index
        while last + 1 < len(rows) and joins[last + 1]:
            last += 1
        kind = rows[index, KIND] if rows[index, KIND] == LEADING else rows[last, KIND]
        box = rows[index, START], rows[last, END], rows[index, FROM], rows[last, TO]
        count, index = put(rows, count, rows[index, CHAIN], kind % WHOLE, box), last + 1
        while rows[count - 1, KIND] == CLOSED:
            row, previous = rows[count - 1], rows[count - 2]
            trim(row, texts)
            if row[START] == row[END] and row[FROM] == row[TO]:
                count -= 1
                break
            floor = previous[END] + (previous[KIND] == LEADING or _are_two_events(previous, row))
            added = texts.strands[row[FROM] : row[TO]]
            shift = left_shift(texts.genome, row[START], row[END], added, floor)
            for column in range(START, TO + 1):
                row[column] -= shift
            if (
                row[START] > previous[END]
                or previous[KIND] != CLOSED
                or _stays_apart(previous, row)
            ):
                break
            previous[END], previous[TO], count = row[END], row[TO], count - 1
    return count
