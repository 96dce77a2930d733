"""Where the lines from an anchor part, and where they meet again."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, stack
from bubblebase.arrays.types import Ids, Longs, grown, ids, no_ids
from bubblebase.bubbles.observed.anchored_walks import AnchoredWalks, is_anchor, prefetch_walks
from bubblebase.bubbles.observed.local_haplotypes import (
    FIRST_LIMIT,
    GROWTH,
    MOST_STEPS,
    LocalHaplotypes,
    draw_lines,
)
from bubblebase.mapping.error_model import BalanceRule
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map, slices

_MOST_PARTNERS = 12  # Every line is compared with this many, so the work stays linear.
# How far two lines are followed before they meet: one sample's reads as far as the anchor's leeway,
# within these bounds, and any others much further.
_NEAREST, NEAR, _FAR = 400, 2000, 100_000
_LONGEST_UNCLOSED = 200  # Without an anchor beyond it, a later meeting may be in another repeat.
_TASKS_PER_THREAD = 4
_DONE, _CUT, _FULL = range(3)


class Divergences(NamedTuple):
    """Rows `2 * i` and `2 * i + 1` are two ways that begin with one step, and end in a meeting."""

    ways: Ragged
    origins: Ids  # By divergence: the anchor's segment, and the sample of each way.
    apart: Ids  # By step and sample: how far the lines of its reads run apart from that anchor.


def find_divergences(pool: AnchoredWalks, rule: BalanceRule, threads: int) -> Divergences:
    anchors = ids(np.flatnonzero(np.repeat(np.diff(pool.bounds) > 0, 2)))
    apart = np.zeros((len(pool.meetings), pool.leeway.shape[1]), np.int32)

    def search(part: slice) -> Divergences:
        lines, marks = (
            LocalHaplotypes.for_pool(pool),
            np.zeros(max(pool.meetings.max() + 1, len(apart)), np.int64),
        )
        steps, offsets, origins = no_ids(1 << 12), np.zeros(1 << 11, np.int64), no_ids(3 << 10)
        done, count = part.start, 0
        while True:
            out = Divergences(Ragged(steps, offsets), origins.reshape(-1, 3), apart)
            done, count = _search(pool, anchors[: part.stop], done, rule, lines, marks, out, count)
            if done == part.stop:
                return Divergences(out.ways.take(slice(2 * count)), out.origins[:count], apart)
            steps, offsets, origins = grown(steps, 0), grown(offsets, 0), grown(origins, 0)

    size = len(anchors) // (_TASKS_PER_THREAD * threads) + 1
    parts = list(ordered_map(search, slices(len(anchors), size), threads))
    origins = np.concatenate([np.empty((0, 3), np.int32), *(part.origins for part in parts)])
    return Divergences(stack(part.ways for part in parts), origins, apart)


@inline
def _common_anchor(
    pool: AnchoredWalks, ours: Ids, theirs: Ids, sample: int, other: int, marks: Longs
) -> tuple[int, int]:
    """The fewest steps that bring two lines to one anchor again, or (0, 0)."""
    ahead, behind = signed(0), signed(0)
    for place in range(len(theirs) - 1, 0, -1):
        marks[theirs[place]] = place
    for place in range(1, len(ours)):
        step = signed(ours[place])
        is_nearer = marks[step] > 0 and (not ahead or place + marks[step] < ahead + behind)
        if is_nearer and is_anchor(pool, step, sample) and is_anchor(pool, step, other):
            ahead, behind = place, marks[step]
    for place in range(len(theirs)):
        marks[theirs[place]] = 0
    return ahead, behind


@inline
def _meeting(pool: AnchoredWalks, ours: Ids, theirs: Ids, marks: Longs) -> tuple[int, int]:
    """The steps of the shortest ways from one place to one place again, or (0, 0)."""
    meetings, ahead, behind, least = pool.meetings, signed(0), signed(0), signed(1 << 62)
    length = signed(0)
    for place in range(len(theirs)):
        length += pool.lengths[theirs[place] >> 1] if place else 0
        if not marks[meetings[theirs[place]]]:
            marks[meetings[theirs[place]]] = length * MOST_STEPS + place + 1
        elif not behind and meetings[theirs[place]] == meetings[ours[0]]:
            behind, least = place, length
    length = signed(0)
    for place in range(1, len(ours)):
        length += pool.lengths[ours[place] >> 1]
        mark = marks[meetings[ours[place]]] - 1
        if mark >= 0 and length + mark // MOST_STEPS < least:
            ahead, behind, least = place, mark % MOST_STEPS, length + mark // MOST_STEPS
    for step in theirs:
        marks[meetings[step]] = 0
    return ahead, behind


@inline
def _length(pool: AnchoredWalks, way: Ids) -> int:
    """After its first step."""
    length = signed(0)
    for step in way[1:]:
        length += pool.lengths[step >> 1]
    return length


@inline
def _write(way: Ids, ways: Ragged, row: int) -> None:
    for place in range(len(way)):
        ways.values[ways.offsets[row] + place] = way[place]
    ways.offsets[row + 1] = ways.offsets[row] + len(way)


@inline
def _compare(
    pool: AnchoredWalks,
    lines: LocalHaplotypes,
    one: int,
    two: int,
    limit: int,
    marks: Longs,
    out: Divergences,
    count: int,
) -> tuple[int, int]:
    """Write two lines' divergences, up to a common anchor. Return the outcome and the new count."""
    ours, theirs = lines.steps[one, : lines.sizes[one]], lines.steps[two, : lines.sizes[two]]
    anchor, sample, other = ours[0], lines.samples[one], lines.samples[two]
    we_go_on, they_go_on = len(ours) == limit, len(theirs) == limit
    is_cut = we_go_on or they_go_on
    is_within_reads = sample == other and not pool.is_exact[sample]
    first, apart, farthest = count, signed(0), _FAR
    if is_within_reads:
        farthest = min(max(pool.leeway[anchor >> 1, sample], _NEAREST), NEAR)
    # Beyond an anchor, either line may come to another copy of a repeat that the other has passed.
    ahead, behind = _common_anchor(pool, ours, theirs, sample, other, marks)
    is_closed = ahead > 0
    if is_closed:
        ours, theirs, is_cut = ours[: ahead + 1], theirs[: behind + 1], False
    while is_cut or len(ours) + len(theirs) > 2:
        ahead = behind = signed(1)
        if min(len(ours), len(theirs)) == 1 or ours[1] != theirs[1]:
            ahead, behind = _meeting(pool, ours, theirs, marks)
            our_way, their_way = ours[: ahead + 1], theirs[: behind + 1]
            lengths = _length(pool, our_way), _length(pool, their_way)
            if ahead + behind == 0 or (not is_closed and max(lengths) > _LONGEST_UNCLOSED):
                apart += min(_length(pool, ours), _length(pool, theirs))
                if apart > farthest:
                    count = first
                # A line that has ended on the other one cannot part from it, however far that goes.
                elif is_cut and (we_go_on or len(ours) > 1) and (they_go_on or len(theirs) > 1):
                    return _CUT, count
                break
            room = len(out.ways.values) - out.ways.offsets[2 * count]
            if ahead + behind + 2 > room or count + 1 >= len(out.origins):
                return _FULL, count
            if ahead and behind:
                apart += min(lengths)
                _write(our_way, out.ways, 2 * count)
                _write(their_way, out.ways, 2 * count + 1)
                out.origins[count, 0] = anchor >> 1
                out.origins[count, 1], out.origins[count, 2] = sample, other
                count += 1
        ours, theirs = ours[ahead:], theirs[behind:]
    if is_within_reads:
        out.apart[anchor, sample] = max(out.apart[anchor, sample], min(apart, NEAR))
    return _DONE, count


@kernel
def _search(
    pool: AnchoredWalks,
    anchors: Ids,
    done: int,
    rule: BalanceRule,
    lines: LocalHaplotypes,
    marks: Longs,
    out: Divergences,
    count: int,
) -> tuple[int, int]:
    """Lines are drawn longer until they reach an anchor. Stop early if the output is full."""
    limit = signed(FIRST_LIMIT)
    while done < len(anchors):
        anchor, end, is_open = signed(anchors[done]), count, False
        prefetch_walks(pool, signed(anchors[min(done + 1, len(anchors) - 1)]))
        for sample in range(out.apart.shape[1]):
            out.apart[anchor, sample] = 0
        num_lines, limit = draw_lines(pool, anchor, limit, rule, lines)
        for two in range(num_lines):
            has_anchor = lines.sizes[two] < limit
            for step in lines.steps[two, 1 : lines.sizes[two]]:
                has_anchor |= is_anchor(pool, signed(step), lines.samples[two])
            is_open |= not has_anchor
            for one in range(min(two, _MOST_PARTNERS)):
                outcome, end = _compare(pool, lines, one, two, limit, marks, out, end)
                if outcome == _FULL:
                    return done, count
                is_open |= outcome == _CUT
        if is_open and limit < MOST_STEPS:
            limit *= GROWTH
        else:
            done, count, limit = done + 1, end, signed(FIRST_LIMIT)
    return done, count
