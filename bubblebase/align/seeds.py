"""Chaining again inside large gaps, by exact matches that are shorter than k or not unique."""

from typing import NamedTuple

import numpy as np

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
    in_order,
    put,
    trim,
)
from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Bytes, Floats, Ids, Longs
from bubblebase.runtime.jit import inline, kernel, signed

_SHORTEST_WORD, _LONGEST_WORD = 10, 16
_MOST_COPIES = 32  # A word with more is no guide.
_SMALL_AREA = 1 << 16  # A closed gap of this size is quicker to align.
_LOOK_BACK, _ROUNDS = 100, 6
_SKIPPED_PER_MATCHED = 16  # Where a chain may stop, so many skipped bases cost one matched.


class _SeedScratch(NamedTuple):
    latest: Ids  # By hash: the last place with such a word.
    earlier: Ids  # By place: the one before it with that hash.
    reached: Ids  # By diagonal: where its last match ends.
    found: Longs  # Rows of start in a, start in b, size.
    scores: Floats
    before: Longs

    @staticmethod
    def for_gaps(gaps: Longs) -> "_SeedScratch":
        a, b = (gaps[:, END::2] - gaps[:, START::2]).max(axis=0, initial=1).tolist()
        tables = (np.empty(size, np.int32) for size in (2 * a + 2, a, a + b + 1))
        room = b // 4 + 4096
        rows = np.empty((room, 3), np.int64), np.empty(room), np.empty(room, np.int64)
        return _SeedScratch._make([*tables, *rows])


def split_gaps(gaps: Longs, texts: Texts) -> Longs:
    """Cut gaps at their best chain of words, and then the pieces, whose words may be shorter."""
    settled = []
    for _ in range(_ROUNDS):
        sides = gaps[:, END::2] - gaps[:, START::2]
        is_large = (sides.prod(axis=1) > _SMALL_AREA) | (gaps[:, KIND] != CLOSED)
        is_large &= (sides.min(axis=1) >= _SHORTEST_WORD) & (gaps[:, KIND] != WHOLE)
        settled.append(gaps[~is_large])
        gaps = gaps[is_large]
        work, counts = _SeedScratch.for_gaps(gaps), np.zeros(len(gaps), np.int64)
        pieces = np.empty((int(sides[is_large].min(axis=1).sum()) + len(gaps), 6), np.int64)
        pieces = pieces[: _split_all(gaps, texts, work, pieces, counts)]
        was_cut = np.repeat(counts > 1, counts)
        settled.append(pieces[~was_cut])
        gaps = pieces[was_cut]
    return in_order(np.vstack([*settled, gaps]))


def shared_bases(gaps: Longs, texts: Texts) -> Longs:
    """How many bases of each gap's sequence lie in words that its stretch of the genome has."""
    counts = np.zeros(len(gaps), np.int64)
    _count_shared(gaps, texts, _SeedScratch.for_gaps(gaps), counts)
    return counts


@kernel
def _find_words(a: Bytes, b: Bytes, skips_common: bool, work: _SeedScratch) -> int:
    """Maximal matches, about in the order of `b`, and so long that few are due to chance."""
    size = _SHORTEST_WORD
    while size < _LONGEST_WORD and 1 << 2 * size < len(a) * len(b):
        size += 1
    slots, mask, count = np.uint64(2 * len(a) + 1), (1 << 2 * size) - 1, signed(0)
    work.latest[: 2 * len(a) + 1] = -1
    work.reached[: len(a) + len(b)] = 0
    for side in range(2):
        text, word, known = b if side else a, signed(0), signed(0)
        for last in range(len(text)):
            word, known = (
                (word << 2 | text[last] & 3) & mask,
                known + 1 if text[last] < BREAK else 0,
            )
            if known < size:
                continue
            slot, place = ((np.uint64(word) * GOLDEN >> 32) * slots) >> 32, last - size + 1
            if not side:
                work.earlier[place], work.latest[slot] = work.latest[slot], place
                continue
            other, copies = signed(work.latest[slot]), 0
            while other >= 0 and copies < _MOST_COPIES:
                other, copies = signed(work.earlier[other]), copies + 1
            if other >= 0 and skips_common:
                continue
            other = signed(work.latest[slot])
            for _ in range(copies if skips_common else min(copies, 2)):
                count = _extend(a, b, other, place, size, work, count)
                other = signed(work.earlier[other])
    return count


@inline
def _extend(
    a: Bytes, b: Bytes, in_a: int, in_b: int, least: int, work: _SeedScratch, count: int
) -> int:
    diagonal, ahead, back = in_b - in_a + len(a), 0, 0
    if work.reached[diagonal] > in_b or count == len(work.found):
        return count
    while ahead < min(len(a) - in_a, len(b) - in_b) and a[in_a + ahead] == b[in_b + ahead] < BREAK:
        ahead += 1
    if ahead < least:
        return count
    while back < min(in_a, in_b) and a[in_a - back - 1] == b[in_b - back - 1] < BREAK:
        back += 1
    work.found[count, 0], work.found[count, 1] = in_a - back, in_b - back
    work.found[count, 2], work.reached[diagonal] = back + ahead, in_b + ahead
    return count + 1


@inline
def _link_cost(skipped_a: int, skipped_b: int) -> float:
    shift = abs(skipped_a - skipped_b)
    cost = (skipped_a + skipped_b) / _SKIPPED_PER_MATCHED
    return cost + (4 + 2 * np.log2(shift) if shift else 0.0)


@inline
def _best_chain(count: int, size_a: int, size_b: int, kind: int, work: _SeedScratch) -> int:
    """Its last word, or -1 if it is best to have none. Words may overlap."""
    found, scores, before = work.found, work.scores, work.before
    last, leader = signed(-1), signed(-1)
    best = -_link_cost(size_a, size_b) if kind == CLOSED else 0.0
    for here in range(count):
        in_a, in_b, size = found[here, 0], found[here, 1], found[here, 2]
        scores[here], before[here] = size - (0 if kind == LEADING else _link_cost(in_a, in_b)), -1
        for back in range(min(here, _LOOK_BACK) + (leader >= 0)):
            other = here - back if back else leader
            skipped_a = in_a - found[other, 0] - found[other, 2]
            skipped_b = in_b - found[other, 1] - found[other, 2]
            shared = max(-skipped_a, -skipped_b, 0)
            score = scores[other] + size - shared
            if shared < size and score > scores[here]:
                score -= _link_cost(skipped_a + shared, skipped_b + shared)
                if score > scores[here]:
                    scores[here], before[here] = score, other
        rest = _link_cost(size_a - in_a - size, size_b - in_b - size)
        if leader < 0 or scores[here] > scores[leader]:
            leader = here
        if scores[here] - rest * (kind != TRAILING) > best:
            last, best = here, scores[here] - rest * (kind != TRAILING)
    return last


@kernel
def _split_all(gaps: Longs, texts: Texts, work: _SeedScratch, out: Longs, counts: Longs) -> int:
    """The pieces of each gap are written from right to left."""
    row = signed(0)
    for index in range(len(gaps)):
        gap, first_row = gaps[index], row
        trim(gap, texts)
        a, b = texts.genome[gap[START] : gap[END]], texts.strands[gap[FROM] : gap[TO]]
        count = _find_words(a, b, len(a) >= 0, work) if min(len(a), len(b)) else signed(0)
        word = _best_chain(count, len(a), len(b), gap[KIND], work)
        end, to, kind = gap[END], gap[TO], TRAILING if gap[KIND] == TRAILING else CLOSED
        while True:
            start, origin = gap[START], gap[FROM]
            if word >= 0:
                start += work.found[word, 0] + work.found[word, 2]
                origin += work.found[word, 1] + work.found[word, 2]
            elif gap[KIND] == LEADING:
                kind = LEADING
            shared = max(start - end, origin - to, 0)
            row = put(out, row, gap[CHAIN], kind, (start, end + shared, origin, to + shared))
            if word < 0:
                break
            end, to, kind = start - work.found[word, 2], origin - work.found[word, 2], CLOSED
            word = work.before[word]
        counts[index] = row - first_row
    return row


@kernel
def _count_shared(gaps: Longs, texts: Texts, work: _SeedScratch, counts: Longs) -> None:
    for index in range(len(gaps)):
        gap, reached = gaps[index], signed(0)
        a, b = texts.genome[gap[START] : gap[END]], texts.strands[gap[FROM] : gap[TO]]
        for word in range(_find_words(a, b, len(a) < 0, work)):
            end = work.found[word, 1] + work.found[word, 2]
            counts[index] += max(end - max(work.found[word, 1], reached), 0)
            reached = max(reached, end)
