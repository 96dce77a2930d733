"""Glue fragments into unitigs, in a form that depends on the set of k-mers alone."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import oriented, oriented_slices
from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.arrays.stacking import stack_and_free
from bubblebase.arrays.types import Bytes, Longs, longs, require_ids
from bubblebase.debruijn.chains import chains_of, partners_of
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.kmers import pack_kmers, precedes, sorted_order
from bubblebase.debruijn.walking import CLOSED, OPEN
from bubblebase.runtime.threads import both, ordered_map

_FRAGMENTS_PER_BATCH = 1 << 15
_BASES_PER_BATCH = 1 << 20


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

    spelled = list(ordered_map(spell, batches(chains.sizes, _FRAGMENTS_PER_BATCH), threads))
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

    list(ordered_map(copy, batches(result.sizes, _BASES_PER_BATCH), threads))
    return Unitigs(result, unitigs.counts[order])
