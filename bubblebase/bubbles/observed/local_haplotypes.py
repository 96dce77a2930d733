"""The ways on from an anchor that samples really take: one line for each haplotype.

An exact walk is a line as it is. Reads make a line together: it goes where most of them go, and a
group that goes elsewhere, too large to be errors, starts another. A line keeps only the reads that
have followed it all the way, so it is not lost in a repeat. When those run out, it takes on the
reads of its last anchor.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Ids, Longs
from bubblebase.bubbles.observed.anchored_walks import AnchoredWalks, is_anchor, prefetch_walks
from bubblebase.mapping.error_model import BalanceRule
from bubblebase.runtime.jit import inline, signed

MOST_LINES, MOST_STEPS = 256, 1 << 14  # From one anchor. They bound the scratch arrays.
FIRST_LIMIT, GROWTH = 4, 4  # In steps.
_MOST_LINES_OF_READS = 16  # In one sample.
# With so few, a line takes on more reads. Fewer than two cannot be told from an error.
_FEW_READS, _LEAST_READS = 4, 2
# A reader is a walk, laid along a line: where its place would be at the line's start, its way
# through the pool, and the last step of the line that it reaches.
_ORIGIN, _WAY, _REACH, _WEIGHT = range(4)


class LocalHaplotypes(NamedTuple):
    """Line `i` is the first `sizes[i]` of `steps[i]`, and begins with the anchor."""

    steps: Ids
    sizes: Longs
    samples: Longs
    groups: Longs  # By line: where its readers begin and end.
    readers: Longs
    choices: Longs  # The next steps of a line's readers, each with its weight.

    @staticmethod
    def for_pool(pool: AnchoredWalks) -> "LocalHaplotypes":
        room = 2 * _MOST_LINES_OF_READS * int(np.diff(pool.bounds).max(initial=0)) + MOST_STEPS
        return LocalHaplotypes(
            np.empty((MOST_LINES, MOST_STEPS + 16), np.int32),  # Rows must not share cache sets.
            np.empty(MOST_LINES, np.int64),
            np.empty(MOST_LINES, np.int64),
            np.empty((MOST_LINES, 2), np.int64),
            np.empty((room, 4), np.int64),
            np.empty((4, 2), np.int64),
        )


@inline
def draw_lines(
    pool: AnchoredWalks, anchor: int, limit: int, rule: BalanceRule, lines: LocalHaplotypes
) -> tuple[int, int]:
    """Draw the distinct lines of at most `limit` steps. Return their number, and the limit.

    That is higher if a shorter drawing would have shown one line and no anchor.
    """
    count, visit, last = signed(0), pool.bounds[anchor >> 1], pool.bounds[(anchor >> 1) + 1]
    while visit < last and count < MOST_LINES:
        sample, first, end = signed(pool.samples[pool.visitors[visit]]), count, signed(0)
        while visit < last and pool.samples[pool.visitors[visit]] == sample:
            _lay(pool, visit, anchor, signed(0), lines.readers[end])
            visit, end = visit + 1, end + 1
            if pool.is_exact[sample]:
                break
        lines.steps[first, 0], lines.sizes[first], lines.samples[first] = anchor, 1, sample
        lines.groups[first, 0], lines.groups[first, 1] = 0, end
        if pool.is_exact[sample]:
            lines.sizes[first] = min(lines.readers[0, _REACH] + 1, limit)
            for depth in range(1, lines.sizes[first]):
                lines.steps[first, depth] = _step_of(pool, lines.readers[0], depth)
            last_line = first + 1
        else:
            last_line, limit = _follow_reads(pool, first, limit, rule, lines)
        for line in range(first, last_line):
            if not _is_drawn(lines, line, count):
                _copy(lines, line, count)
                count += 1
    return count, limit


@inline
def _lay(pool: AnchoredWalks, visit: int, step: int, depth: int, reader: Longs) -> None:
    """Lay a walk along a line that has `step` at `depth`."""
    walk = pool.visitors[visit]
    place = pool.offsets[walk] + pool.places[visit]
    way = 1 if pool.steps[place] == step else -1
    ahead = pool.offsets[walk + 1] - 1 - place if way > 0 else pool.places[visit]
    reader[_ORIGIN], reader[_WAY], reader[_REACH] = place - way * depth, way, depth + ahead
    reader[_WEIGHT] = pool.weights[walk]


@inline
def _step_of(pool: AnchoredWalks, reader: Longs, depth: int) -> int:
    """Or -1, at a gap or beyond the walk."""
    if depth > reader[_REACH]:
        return -1
    step = signed(pool.steps[np.uint64(reader[_ORIGIN] + reader[_WAY] * depth)])
    if len(pool.strands) and step >= 0:
        return signed(pool.strands[step, signed(reader[_WAY] < 0)])
    return max(step ^ (reader[_WAY] < 0), -1)


@inline
def _is_drawn(lines: LocalHaplotypes, line: int, count: int) -> bool:
    for other in range(count):
        depth = 0
        if lines.sizes[other] == lines.sizes[line]:
            while (
                depth < lines.sizes[line] and lines.steps[other, depth] == lines.steps[line, depth]
            ):
                depth += 1
        if depth == lines.sizes[line]:
            return True
    return False


@inline
def _copy(lines: LocalHaplotypes, source: int, target: int) -> None:
    lines.sizes[target], lines.samples[target] = lines.sizes[source], lines.samples[source]
    for depth in range(lines.sizes[source]):
        lines.steps[target, depth] = lines.steps[source, depth]


@inline
def _follow_reads(
    pool: AnchoredWalks, first: int, limit: int, rule: BalanceRule, lines: LocalHaplotypes
) -> tuple[int, int]:
    """Extend line `first`, and all that branch from it. Return their end, and the limit."""
    line, count, free, choices = first, first + 1, lines.groups[first, 1], lines.choices
    most = min(first + _MOST_LINES_OF_READS, MOST_LINES)
    while line < count:
        start, end, recruited = lines.groups[line, 0], lines.groups[line, 1], signed(0)
        own, is_past = free, False
        while lines.sizes[line] < limit:
            depth = lines.sizes[line]
            total, is_unanimous = _poll(pool, lines, start, end, depth)
            if total < _FEW_READS:
                latest = depth - 1
                while latest > recruited and not is_anchor(
                    pool, signed(lines.steps[line, latest]), lines.samples[line]
                ):
                    latest -= 1
                if latest > recruited:
                    start, recruited = own, latest
                    end = _recruit(pool, lines, line, latest, start)
                    free = max(free, end)
                    continue
            if choices[0, 1] < _LEAST_READS:
                break
            # Beyond another anchor, it is for that one to find where the reads part.
            for choice in range(1, 1 if is_past else 4):
                reads = choices[choice, 1]
                odds = reads * rule.gain - (total - reads) * rule.loss
                if (
                    reads >= max(_LEAST_READS, rule.share * total)
                    and odds > rule.prior
                    and count < most
                ):
                    middle = _gather(pool, lines.readers, start, end, depth, choices[choice, 0])
                    _copy(lines, line, count)
                    lines.steps[count, depth], lines.sizes[count] = choices[choice, 0], depth + 1
                    lines.groups[count, 0], lines.groups[count, 1] = start, middle
                    start, count, own = middle, count + 1, free
            step = choices[0, 0]
            if not is_unanimous:
                end = _gather(pool, lines.readers, start, end, depth, step)
            lines.steps[line, depth], lines.sizes[line] = step, depth + 1
            is_past |= is_anchor(pool, step, lines.samples[line])
            if count == 1 and len(pool.is_exact) == 1:  # There is no line to hold it against.
                if is_past:
                    break
                if depth + 1 == limit < MOST_STEPS:
                    limit *= GROWTH
        line += 1
    return count, limit


@inline
def _poll(
    pool: AnchoredWalks, lines: LocalHaplotypes, start: int, end: int, depth: int
) -> tuple[int, bool]:
    """List the readers' choices at `depth`, the commonest first.

    Return their total weight, and whether every reader made the same.
    """
    choices, total, has_ended = lines.choices, signed(0), False
    for choice in range(4):
        choices[choice, 0], choices[choice, 1] = -1, 0
    for reader in range(start, end):
        step, choice = _step_of(pool, lines.readers[reader], depth), 0
        has_ended |= step < 0
        if step >= 0 and step == choices[0, 0]:
            choices[0, 1] += lines.readers[reader, _WEIGHT]
            total += lines.readers[reader, _WEIGHT]
        elif step >= 0:
            while choice < 3 and choices[choice, 1] and choices[choice, 0] != step:
                choice += 1
            weight = choices[choice, 1] + lines.readers[reader, _WEIGHT]
            while choice and choices[choice - 1, 1] < weight:
                choices[choice, 0], choices[choice, 1] = (
                    choices[choice - 1, 0],
                    choices[choice - 1, 1],
                )
                choice -= 1
            choices[choice, 0], choices[choice, 1] = step, weight
            total += lines.readers[reader, _WEIGHT]
    return total, not has_ended and not choices[1, 1]


@inline
def _gather(
    pool: AnchoredWalks, readers: Longs, start: int, end: int, depth: int, step: int
) -> int:
    """Move the readers that have `step` at `depth` to the front, and return their end."""
    for reader in range(start, end):
        if _step_of(pool, readers[reader], depth) == step:
            for field in range(4 if reader > start else 0):
                ours, theirs = readers[reader, field], readers[start, field]
                readers[reader, field], readers[start, field] = theirs, ours
            start += 1
    return start


@inline
def _recruit(pool: AnchoredWalks, lines: LocalHaplotypes, line: int, depth: int, end: int) -> int:
    """List from `end` the reads through a line's step at `depth` that never leave the line."""
    step, size = signed(lines.steps[line, depth]), lines.sizes[line]
    prefetch_walks(pool, step)
    for visit in range(pool.bounds[step >> 1], pool.bounds[(step >> 1) + 1]):
        walk = pool.visitors[visit]
        if pool.samples[walk] != lines.samples[line] or end == len(lines.readers):
            continue
        reader = lines.readers[end]
        _lay(pool, visit, step, depth, reader)
        first = max(reader[_REACH] + 1 - (pool.offsets[walk + 1] - pool.offsets[walk]), 0)
        agreed = size - 1
        while agreed >= first and _step_of(pool, reader, agreed) == lines.steps[line, agreed]:
            agreed -= 1
        end += agreed < depth and (agreed < first or _step_of(pool, reader, agreed) < 0)
    return end
