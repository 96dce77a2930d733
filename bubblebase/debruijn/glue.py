"""Glue fragments into unitigs, in a form that depends on the set of k-mers alone.

Entering fragment `f` at end `2 * f` reads it forwards, and at `2 * f + 1` backwards. Either is a
step, and it leaves by the other end. A chain lists the steps of one unitig.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import oriented, oriented_slices
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.parts import stack_and_free
from bubblebase.arrays.ragged import Ragged, batches, offsets_of
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs, Words, ids, longs, no_ids, require_ids
from bubblebase.debruijn.compaction import CLOSED, OPEN, Fragments
from bubblebase.debruijn.packing import pack_kmers, precedes, sorted_order
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel, signed
from bubblebase.runtime.threads import both, ordered_map, slices

_FRAGMENTS_PER_BATCH = 1 << 15
_BASES_PER_BATCH = 1 << 20
_ROW = np.uint64(2**31 - 1)
_LOOK_AHEAD = 32
_CHAINS_PER_BATCH = 1 << 13


class Unitigs(NamedTuple):
    """Each on its lesser strand, and sorted by first k-mer."""

    sequences: Ragged
    counts: Longs  # By unitig and sample: the sum of its k-mers' counts.


def glue(parts: list[Fragments], k: int, stranded: bool, threads: int = 1) -> Unitigs:
    """`parts` must cover every bin. The list is emptied, to give its memory back early."""
    texts, counts = _spelled(parts, k, stranded, threads)
    return _canonical(Unitigs(stack_and_free(texts, np.uint8), counts), k, stranded, threads)


def _spelled(
    parts: list[Fragments], k: int, stranded: bool, threads: int
) -> tuple[list[Ragged], Longs]:
    """Batches of unitigs, and their counts."""
    endings = np.concatenate([part.endings for part in parts])
    require_ids(len(endings), "unitig fragment ends")
    texts, _, sums, kmers = (list(column) for column in zip(*parts, strict=True))
    parts.clear()

    def stacked() -> tuple[Ragged, Longs]:
        counts = np.concatenate(sums)
        sums.clear()
        return stack_and_free(texts, np.uint8), counts

    partners, whole = both(lambda: partners_of(endings, kmers), stacked, threads)
    fragments, counts = whole
    chains = chains_of(partners, threads)
    del partners
    first_endings = endings[chains.values[chains.starts]]

    def spell(rows: slice) -> Unitigs:
        steps, offsets = chains.take(rows)
        skips = np.full(len(steps), k)
        skips[offsets[:-1]] = 0
        numbers = longs(steps >> 1)
        sizes = fragments.ends[numbers] - fragments.starts[numbers] - skips
        # A circle of glued fragments comes back to its first k-mer.
        sizes[offsets[1:][first_endings[rows] == OPEN] - 1] -= 1
        sequences = oriented_slices(fragments, steps, skips, sizes).merged(offsets)
        for circle in np.flatnonzero(first_endings[rows] != CLOSED).tolist():
            _rotate(sequences.row(circle), k, stranded)
        return Unitigs(sequences, np.add.reduceat(counts.take(numbers, 0), offsets[:-1]) // 2)

    spelled = list(
        ordered_map(spell, batches(chains.sizes, batch_size(_FRAGMENTS_PER_BATCH)), threads)
    )
    totals = np.concatenate([counts[:0], *(part.counts for part in spelled)])
    return [part.sequences for part in spelled], totals


def _rotate(circle: Bytes, k: int, stranded: bool) -> None:
    """Make an isolated circle begin with its least k-mer."""
    period = len(circle) - k + 1
    strands = oriented(Ragged(circle, np.array([0, len(circle)])), np.arange(2 - stranded))
    starts = (strands.starts[:, None] + np.arange(period)).ravel()
    for offset in range(k):
        letters = strands.values[starts + offset]
        starts = starts[letters == letters.min()]
    strand, start = divmod(int(starts[0]), len(circle))
    circle[:] = np.resize(np.roll(strands.row(strand)[:period], -start), len(circle))


def _canonical(unitigs: Unitigs, k: int, stranded: bool, threads: int) -> Unitigs:
    sequences, sizes = unitigs.sequences, unitigs.sequences.sizes
    first_kmers, mirror_kmers = both(
        lambda: pack_kmers(sequences.values, sequences.starts, k)[0],
        lambda: pack_kmers(sequences.values, sequences.ends - k, k)[1],
        threads,
    )
    flip = precedes(mirror_kmers, first_kmers) & (not stranded)
    order = sorted_order(np.where(flip[:, None], mirror_kmers, first_kmers))
    steps = 2 * order + flip[order]
    result = Ragged.of_sizes(np.empty_like(sequences.values), sizes[order])

    def copy(rows: slice) -> None:
        text = oriented_slices(sequences, steps[rows], longs(0), sizes[order[rows]])
        result.take(rows).values[:] = text.values

    list(ordered_map(copy, batches(result.sizes, batch_size(_BASES_PER_BATCH)), threads))
    return Unitigs(result, unitigs.counts[order])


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

    list(ordered_map(follow, slices(len(firsts), batch_size(_CHAINS_PER_BATCH)), threads))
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
