"""Where the lines from an anchor part, and where they meet again."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, stack
from bubblebase.arrays.types import Ids, grown, ids, no_ids
from bubblebase.bubbles.balance import Rule
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map, slices
from bubblebase.walks.lines import MOST_STEPS, Lines, draw_lines
from bubblebase.walks.pool import Pool, is_anchor

_FIRST_LIMIT, _GROWTH = 4, 4  # In steps.
_MOST_PARTNERS = 12  # Every line is compared with this many, so the work stays linear.
# How far two lines are followed before they meet: one sample's reads as far as the anchor's leeway,
# within these bounds, and any others much further.
_NEAREST, NEAR, _FAR = 400, 2000, 100_000
_TASKS_PER_THREAD = 4
_DONE, _CUT, _FULL = range(3)


class Partings(NamedTuple):
    """Rows `2 * i` and `2 * i + 1` are two ways that begin with one step, and end in a meeting."""

    ways: Ragged
    origins: Ids  # By parting: the anchor's segment, and the sample of each way.
    apart: Ids  # By step and sample: how far the lines of its reads run apart from that anchor.


def find_partings(pool: Pool, rule: Rule, threads: int) -> Partings:
    anchors = ids(np.flatnonzero(np.repeat(np.diff(pool.bounds) > 0, 2)))
    apart = np.zeros((len(pool.strands), pool.leeway.shape[1]), np.int32)

    def search(part: slice) -> Partings:
        lines, marks = Lines.for_pool(pool), np.zeros(pool.meetings.max() + 1, np.int32)
        steps, offsets, origins = no_ids(1 << 12), np.zeros(1 << 11, np.int64), no_ids(3 << 10)
        done, count = part.start, 0
        while True:
            out = Partings(Ragged(steps, offsets), origins.reshape(-1, 3), apart)
            done, count = _search(pool, anchors[: part.stop], done, rule, lines, marks, out, count)
            if done == part.stop:
                return Partings(out.ways.take(slice(2 * count)), out.origins[:count], apart)
            steps, offsets, origins = grown(steps, 0), grown(offsets, 0), grown(origins, 0)

    size = len(anchors) // (_TASKS_PER_THREAD * threads) + 1
    parts = list(ordered_map(search, slices(len(anchors), size), threads))
    origins = np.concatenate([np.empty((0, 3), np.int32), *(part.origins for part in parts)])
    return Partings(stack(part.ways for part in parts), origins, apart)


@inline
def _meeting(meetings: Ids, ours: Ids, theirs: Ids, marks: Ids) -> tuple[int, int]:
    """The fewest steps that bring two ways from one place to one place again, or (0, 0)."""
    ahead, behind = signed(0), signed(0)
    for place in range(len(theirs) - 1, -1, -1):
        marks[meetings[theirs[place]]] = place + 1
        if place and meetings[theirs[place]] == meetings[ours[0]]:
            behind = place
    for place in range(1, len(ours)):
        mark = marks[meetings[ours[place]]]
        if mark and (ahead + behind == 0 or place + mark - 1 < ahead + behind):
            ahead, behind = place, signed(mark - 1)
    for step in theirs:
        marks[meetings[step]] = 0
    return ahead, behind


@inline
def _length(pool: Pool, way: Ids) -> int:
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
    pool: Pool, lines: Lines, one: int, two: int, limit: int, marks: Ids, out: Partings, count: int
) -> tuple[int, int]:
    """Write two lines' partings, up to a common anchor. Return the outcome and the new count."""
    ours, theirs = lines.steps[one, : lines.sizes[one]], lines.steps[two, : lines.sizes[two]]
    anchor, sample, other = ours[0], lines.samples[one], lines.samples[two]
    is_cut = max(len(ours), len(theirs)) == limit
    is_within_reads = sample == other and not pool.is_exact[sample]
    first, apart, farthest = count, signed(0), _FAR
    if is_within_reads:
        farthest = min(max(pool.leeway[anchor >> 1, sample], _NEAREST), NEAR)
    while True:
        ahead = behind = signed(1)
        if min(len(ours), len(theirs)) == 1 or ours[1] != theirs[1]:
            ahead, behind = _meeting(pool.meetings, ours, theirs, marks)
            if ahead + behind == 0:
                apart += min(_length(pool, ours), _length(pool, theirs))
                if apart > farthest:
                    count = first
                elif is_cut:
                    return _CUT, count
                break
            room = len(out.ways.values) - out.ways.offsets[2 * count]
            if ahead + behind + 2 > room or count + 1 >= len(out.origins):
                return _FULL, count
            if ahead and behind:
                our_way, their_way = ours[: ahead + 1], theirs[: behind + 1]
                apart += min(_length(pool, our_way), _length(pool, their_way))
                _write(our_way, out.ways, 2 * count)
                _write(their_way, out.ways, 2 * count + 1)
                out.origins[count, 0] = anchor >> 1
                out.origins[count, 1], out.origins[count, 2] = sample, other
                count += 1
        ours, theirs = ours[ahead:], theirs[behind:]
        step = signed(ours[0])
        if step == theirs[0] and is_anchor(pool, step, sample) and is_anchor(pool, step, other):
            break
    if is_within_reads:
        out.apart[anchor, sample] = max(out.apart[anchor, sample], min(apart, NEAR))
    return _DONE, count


@kernel
def _search(
    pool: Pool,
    anchors: Ids,
    done: int,
    rule: Rule,
    lines: Lines,
    marks: Ids,
    out: Partings,
    count: int,
) -> tuple[int, int]:
    """Lines are drawn longer until they reach an anchor. Stop early if the output is full."""
    limit = signed(_FIRST_LIMIT)
    while done < len(anchors):
        anchor, end, is_open = signed(anchors[done]), count, False
        for sample in range(out.apart.shape[1]):
            out.apart[anchor, sample] = 0
        for two in range(draw_lines(pool, anchor, limit, rule, lines)):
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
            limit *= _GROWTH
        else:
            done, count, limit = done + 1, end, signed(_FIRST_LIMIT)
    return done, count
