"""Glue fragments into unitigs, in a form that depends on the set of k-mers alone."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import oriented, oriented_slices
from bubblebase.arrays.hashing import first_equal
from bubblebase.arrays.ragged import Ragged, stack
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs, no_ids, require_ids, where
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.kmers import pack_kmers, precedes, sorted_order
from bubblebase.debruijn.walking import CIRCULAR, OPEN
from bubblebase.runtime.jit import kernel


class Unitigs(NamedTuple):
    """Each on its lesser strand, and sorted by first k-mer."""

    sequences: Ragged
    counts: Longs  # By unitig and sample: the sum of its k-mers' counts.


def glue(parts: list[Fragments], k: int, stranded: bool) -> Unitigs:
    """`parts` must cover every bin. The list is emptied, to give its memory back early."""
    endings = np.concatenate([part.endings for part in parts])
    require_ids(len(endings), "unitig fragment ends")
    partners = _partners(endings, parts)
    counts = np.concatenate([part.counts for part in parts])
    fragments = stack((part.sequences for part in parts), np.uint8)
    parts.clear()

    size = fragments.num_rows
    chains = Ragged(np.empty(size, np.int32), np.zeros(size + 1, np.int64))
    num_chains = _chain(partners, np.zeros(size, np.bool_), chains)
    steps, offsets = chains.values, chains.offsets[: num_chains + 1]
    firsts = steps[offsets[:-1]]
    skips = np.full(size, k)
    skips[offsets[:-1]] = 0
    sizes = fragments.sizes[steps >> 1] - skips
    # A circle of glued fragments comes back to its first k-mer.
    sizes[offsets[1:][endings[firsts] == OPEN] - 1] -= 1
    sequences = oriented_slices(fragments, steps, skips, sizes).merged(offsets)
    for circle in np.flatnonzero(
        (endings[firsts] == OPEN) | (endings[firsts] == CIRCULAR)
    ).tolist():
        _rotate(sequences.row(circle), k, stranded)
    totals = np.add.reduceat(counts[steps >> 1], offsets[:-1]) // 2 if size else counts
    return _canonical(Unitigs(sequences, totals), k, stranded)


def _partners(endings: Bytes, parts: list[Fragments]) -> Ids:
    """For each fragment end, the one that holds the same k-mer, or -1."""
    kmers = np.concatenate([part.open_kmers for part in parts])
    bounds = np.arange(len(kmers) + 1) * (8 * kmers.shape[1])
    firsts = first_equal(kmers.ravel().view(np.uint8), bounds[:-1], bounds[1:])
    open_ends, seconds = where(endings == OPEN), where(firsts != np.arange(len(kmers)))
    partners = no_ids(len(endings))
    partners[open_ends[seconds]] = open_ends[firsts[seconds]]
    partners[open_ends[firsts[seconds]]] = open_ends[seconds]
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
