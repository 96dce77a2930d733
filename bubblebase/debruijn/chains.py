"""Which fragments make up each unitig, and in what order.

Entering fragment `f` at end `2 * f` reads it forwards, and at `2 * f + 1` backwards. Either is a
step, and it leaves by the other end.
"""

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs, Words, ids, no_ids
from bubblebase.debruijn.walking import OPEN
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel, signed
from bubblebase.runtime.threads import ordered_map, slices

_ROW = np.uint64(2**31 - 1)
_LOOK_AHEAD = 32
_CHAINS_PER_BATCH = 1 << 13


def partners_of(endings: Bytes, open_kmers: list[Words]) -> Ids:
    """For each fragment end, the one that holds the same k-mer, or -1. The list is emptied."""
    kmers = np.concatenate(open_kmers)
    open_kmers.clear()
    tagged = np.empty(len(kmers), np.uint64)
    open_ends = np.empty(len(kmers) + 1, np.int32)
    _tag(kmers, endings, tagged, open_ends)
    tagged.sort()
    partners = no_ids(len(endings))
    _pair(tagged, kmers, open_ends, partners)
    return partners


def chains_of(partners: Ids, threads: int) -> Ragged:
    """The steps of each unitig. Those with two free ends come first, and then the circles."""
    free = ids(np.flatnonzero(partners < 0))
    sizes = np.zeros(len(free), np.int64)
    other_ends = _follow_all(partners, free, sizes, no_ids(0), threads) ^ 1
    # Each chain was measured from both ends. A stranded one can only be read forwards.
    is_kept = np.where((free ^ other_ends) & 1, free & 1 == 0, free < other_ends)
    offsets, steps = offsets_of(sizes[is_kept]), np.empty(len(partners) // 2, np.int32)
    _follow_all(partners, free[is_kept], offsets[:-1].copy(), steps, threads)
    if offsets[-1] < len(steps):
        is_used = np.zeros(len(steps), np.bool_)
        is_used[steps[: offsets[-1]] >> 1] = True
        ends = np.empty(len(steps) - offsets[-1], np.int64)
        offsets = np.append(offsets, ends[: _circle(partners, is_used, steps, offsets[-1], ends)])
    return Ragged(steps, offsets)


def _follow_all(partners: Ids, firsts: Ids, places: Longs, steps: Ids, threads: int) -> Ids:
    """Write each chain from its place on, or only count if `steps` is empty. Return its last."""
    lasts = firsts.copy()

    def follow(rows: slice) -> None:
        going = np.arange(rows.stop - rows.start, dtype=np.int32)
        _follow(partners, lasts[rows], places[rows], going, steps)

    list(ordered_map(follow, slices(len(firsts), _CHAINS_PER_BATCH), threads))
    return lasts


@kernel
def _tag(kmers: Words, endings: Bytes, tagged: Words, open_ends: Ids) -> None:
    """Put each k-mer's hash above its row, so that sorting brings equal ones together."""
    for row in range(len(kmers)):
        digest = np.uint64(0)
        for word in range(kmers.shape[1]):
            digest = (digest ^ kmers[row, word]) * GOLDEN
            digest ^= digest >> 29
        tagged[row] = (digest * GOLDEN) & ~_ROW | np.uint64(row)
    count = 0
    for end in range(len(endings)):
        open_ends[count] = end
        count += endings[end] == OPEN


@kernel
def _pair(tagged: Words, kmers: Words, open_ends: Ids, partners: Ids) -> None:
    """Each k-mer is there twice, so two that are alone with their hash need no comparing."""
    start = 0
    while start < len(tagged):
        for coming in range(start + _LOOK_AHEAD, min(start + _LOOK_AHEAD + 2, len(tagged))):
            prefetch(open_ends, signed(tagged[coming] & _ROW))
            prefetch(partners, open_ends[tagged[coming - _LOOK_AHEAD // 2] & _ROW])
        end = start + 1
        while end < len(tagged) and tagged[end] ^ tagged[start] <= _ROW:
            end += 1
        for second in range(start + 1, end):
            for first in range(start, second):
                ours, theirs, is_same = tagged[first] & _ROW, tagged[second] & _ROW, True
                for word in range(kmers.shape[1] if end - start > 2 else 0):
                    is_same &= kmers[ours, word] == kmers[theirs, word]
                if is_same:
                    partners[open_ends[ours]] = open_ends[theirs]
                    partners[open_ends[theirs]] = open_ends[ours]
        start = end


@kernel
def _follow(partners: Ids, current: Ids, places: Longs, going: Ids, steps: Ids) -> None:
    """All chains that still go on take a step in turn, so that their cache misses overlap."""
    count = len(going)
    while count:
        left = 0
        for chain in going[:count]:
            step = current[chain]
            if len(steps):
                steps[places[chain]] = step
            places[chain] += 1
            following = partners[step ^ 1]
            prefetch(partners, following)
            current[chain] = following if following >= 0 else step
            going[left] = chain
            left += following >= 0
        count = left


@kernel
def _circle(partners: Ids, is_used: Flags, steps: Ids, place: int, ends: Longs) -> int:
    """Append the chains of the fragments that are left, and return how many there are."""
    count = 0
    for fragment in range(len(is_used)):
        step, is_new = 2 * fragment, not is_used[fragment]
        while not is_used[step >> 1]:
            is_used[step >> 1] = True
            steps[place] = step
            place, step = place + 1, signed(partners[step ^ 1])
        if is_new:
            ends[count] = place
            count += 1
    return count
