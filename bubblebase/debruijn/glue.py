"""Glue fragments into unitigs, in a form that depends on the set of k-mers alone."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import oriented, oriented_slices
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.arrays.stacking import stack_and_free
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs, Words, no_ids, require_ids
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.kmers import pack_kmers, precedes, sorted_order
from bubblebase.debruijn.walking import CLOSED, OPEN
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.threads import both, ordered_map

_FRAGMENTS_PER_BATCH = 1 << 16
_ROW = np.uint64(2**31 - 1)


class Unitigs(NamedTuple):
    """Each on its lesser strand, and sorted by first k-mer."""

    sequences: Ragged
    counts: Longs  # By unitig and sample: the sum of its k-mers' counts.


def glue(parts: list[Fragments], k: int, stranded: bool, threads: int = 1) -> Unitigs:
    """`parts` must cover every bin. The list is emptied, to give its memory back early."""
    texts, counts = _spelled(parts, k, stranded, threads)
    return _canonical(Unitigs(stack_and_free(texts, np.uint8), counts), k, stranded)


def _spelled(
    parts: list[Fragments], k: int, stranded: bool, threads: int
) -> tuple[list[Ragged], Longs]:
    """Batches of unitigs, and their counts."""
    endings = np.concatenate([part.endings for part in parts])
    require_ids(len(endings), "unitig fragment ends")
    kmers, texts = [part.open_kmers for part in parts], [part.sequences for part in parts]
    counts = np.concatenate([part.counts for part in parts])
    parts.clear()
    chains, fragments = both(
        lambda: _chains(endings, kmers), lambda: stack_and_free(texts, np.uint8), threads
    )
    circles = endings[chains.values[chains.starts]] != CLOSED
    is_glued_circle = endings[chains.values[chains.starts]] == OPEN

    def spell(rows: slice) -> Unitigs:
        steps, offsets = chains.take(rows)
        skips = np.full(len(steps), k)
        skips[offsets[:-1]] = 0
        sizes = fragments.ends[steps >> 1] - fragments.starts[steps >> 1] - skips
        # A circle of glued fragments comes back to its first k-mer.
        sizes[offsets[1:][is_glued_circle[rows]] - 1] -= 1
        sequences = oriented_slices(fragments, steps, skips, sizes).merged(offsets)
        for circle in np.flatnonzero(circles[rows]).tolist():
            _rotate(sequences.row(circle), k, stranded)
        return Unitigs(sequences, np.add.reduceat(counts[steps >> 1], offsets[:-1]) // 2)

    spelled = list(ordered_map(spell, batches(chains.sizes, _FRAGMENTS_PER_BATCH), threads))
    totals = np.concatenate([counts[:0], *(part.counts for part in spelled)])
    return [part.sequences for part in spelled], totals


def _chains(endings: Bytes, open_kmers: list[Words]) -> Ragged:
    """The oriented fragments of each unitig."""
    size = len(endings) // 2
    chains = Ragged(np.empty(size, np.int32), np.zeros(size + 1, np.int64))
    count = _chain(_partners(endings, open_kmers), np.zeros(size, np.bool_), chains)
    return Ragged(chains.values, chains.offsets[: count + 1])


def _partners(endings: Bytes, open_kmers: list[Words]) -> Ids:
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


def _canonical(unitigs: Unitigs, k: int, stranded: bool) -> Unitigs:
    sequences = unitigs.sequences
    first_kmers = pack_kmers(sequences.values, sequences.starts, k)[0]
    mirror_kmers = pack_kmers(sequences.values, sequences.ends - k, k)[1]
    flip = precedes(mirror_kmers, first_kmers) & (not stranded)
    order = sorted_order(np.where(flip[:, None], mirror_kmers, first_kmers))
    return Unitigs(oriented(sequences, 2 * order + flip[order]), unitigs.counts[order])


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
def _chain(partners: Ids, used: Flags, chains: Ragged) -> int:
    """Entering fragment `f` at end `2 * f` reads it forwards, and at `2 * f + 1` backwards.

    Chains begin at a free start if they can, else at a free end; what remains are circles.
    """
    count = size = 0
    for attempt in range(3):
        for fragment in range(len(used)):
            step = 2 * fragment + (attempt == 1)
            if used[fragment] or (attempt < 2 and partners[step] >= 0):
                continue
            while step >= 0 and not used[step >> 1]:
                used[step >> 1] = True
                chains.values[size] = step
                size += 1
                step = partners[step ^ 1]
            count += 1
            chains.offsets[count] = size
    return count
