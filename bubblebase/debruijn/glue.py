"""Glue fragments into unitigs, in a form that depends on the set of k-mers alone.

Entering fragment `f` at end `2 * f` reads it forwards, and at `2 * f + 1` backwards. Either is a
step, and it leaves by the other end. A chain lists the steps of one unitig.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import oriented, oriented_slices, reverse_complement
from bubblebase.arrays.parts import filled
from bubblebase.arrays.ragged import Ragged, as_array, batches, copy_bytes, offsets_of
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs, Words, ids, longs, no_ids, require_ids
from bubblebase.debruijn.compaction import CLOSED, OPEN
from bubblebase.debruijn.fragment_store import (
    CLASS_BITS,
    FragmentStore,
    StoredFragments,
    digest_of_kmer,
)
from bubblebase.debruijn.packing import pack_kmers, precedes, sorted_order
from bubblebase.graph.sequence_graph import graph_bytes
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel, signed
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.memory_cap import expect_graph, is_memory_short, joined_on_disk
from bubblebase.runtime.threads import both, ordered_map, slices

_FRAGMENTS_PER_BATCH = 1 << 15
_BASES_PER_BATCH = 1 << 20
_ROW = np.uint64(2**31 - 1)
_LOOK_AHEAD = 32
_CHAINS_PER_BATCH = 1 << 13
_ENDS_PER_TASK, _ENDS_PER_READ = 1 << 18, 1 << 9
_COMPLEMENTS = as_array(reverse_complement(bytes(range(256)))[::-1])


class Unitigs(NamedTuple):
    """Each on its lesser strand, and sorted by first k-mer."""

    sequences: Ragged
    counts: Longs  # By unitig and sample: the sum of its k-mers' counts.


def glue(store: FragmentStore, k: int, stranded: bool, threads: int = 1) -> Unitigs:
    """The store must cover every bin. It is emptied, to give its memory back early."""
    expect_graph(graph_bytes(store.num_bases(k), store.num_unitigs))
    return _canonical(_spelled(store, k, stranded, threads), k, stranded, threads)


def _spelled(store: FragmentStore, k: int, stranded: bool, threads: int) -> Unitigs:
    """Each fragment learns its place in its unitig, and is then copied there, part after part."""
    require_ids(2 * store.num_fragments, "unitig fragment ends")
    firsts = offsets_of(longs([len(part.sizes) for part in store.parts]))
    places, sizes, circles = _places(store, firsts, k, threads)
    sequences = Ragged.of_sizes(np.empty(sizes.sum(), np.uint8), sizes)
    counts = np.zeros((len(sizes), store.num_samples), np.int64)

    def copy(task: tuple[StoredFragments, int]) -> tuple[Ids, Longs]:
        part, first = task
        own = places[2 * first : 2 * (first + len(part.sizes))]
        _copy_into(part.sequences(), own, k, sequences)
        return own, longs(part.counts[:]).reshape(-1, store.num_samples)

    tasks = ((store.parts.pop(), first) for first in firsts[-2::-1].tolist())
    for own, sums in ordered_map(copy, tasks, threads):
        _add_counts(own, sums, counts.ravel())
    counts //= 2
    release_memory(sequences.values.nbytes)
    for circle in circles.tolist():
        _rotate(sequences.row(circle), k, stranded)
    return Unitigs(sequences, counts)


def _places(store: FragmentStore, firsts: Longs, k: int, threads: int) -> tuple[Ids, Longs, Longs]:
    """The fragments' places, the unitigs' sizes, and which of those are circles.

    A place is two numbers: `2 * unitig + strand`, and where the bases that the fragment adds begin.
    """
    places = _partners(store, firsts, threads)
    chains = _chains(places, threads)
    require_ids(2 * chains.num_rows, "unitig ends")
    endings = np.concatenate([part.endings[:] for part in store.parts])
    first_endings = endings[chains.values[chains.starts]]
    for part, first in zip(store.parts, firsts.tolist(), strict=False):
        places[2 * first : 2 * (first + len(part.sizes)) : 2] = part.sizes[:]
    sizes = np.empty(chains.num_rows, np.int64)

    def lay_out(rows: slice) -> None:
        _lay_out(chains.take(rows), rows.start, k, places, sizes[rows])

    list(ordered_map(lay_out, batches(chains.sizes, batch_size(_FRAGMENTS_PER_BATCH)), threads))
    require_ids(int(sizes.max(initial=0)), "bases in one unitig")
    # A circle of glued fragments comes back to its first k-mer.
    return places, sizes - (first_endings == OPEN), np.flatnonzero(first_endings != CLOSED)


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
    del first_kmers, mirror_kmers

    def spell(rows: slice) -> Bytes:
        return oriented_slices(sequences, steps[rows], longs(0), sizes[order[rows]]).values

    offsets = offsets_of(sizes[order])
    parts = batches(np.diff(offsets), batch_size(_BASES_PER_BATCH))
    if is_memory_short():
        text = joined_on_disk(ordered_map(spell, parts, threads), np.uint8)
    else:
        text = np.empty_like(sequences.values)
        for rows, letters in zip(parts, ordered_map(spell, parts, threads), strict=True):
            text[offsets[rows.start] : offsets[rows.stop]] = letters
    return Unitigs(Ragged(text, offsets), unitigs.counts[order])


def _partners(store: FragmentStore, firsts: Longs, threads: int) -> Ids:
    """For each fragment end, the one that holds the same k-mer, or -1."""
    partners = filled(2 * store.num_fragments, -1, threads)
    sizes = np.diff(np.sum([part.classes for part in store.parts], axis=0))

    def pair(classes: slice) -> None:
        ends, words = zip(*(p.open_in(classes, store.width) for p in store.parts), strict=True)
        open_ends = np.concatenate(ends) + np.repeat(ids(2 * firsts[:-1]), list(map(len, ends)))
        kmers = np.concatenate(words).reshape(-1, store.width)
        del ends, words
        tagged = np.empty(len(kmers), np.uint64)
        _tag(kmers, tagged)
        tagged.sort()
        _pair(tagged, kmers, open_ends, partners)

    # Each task reads from every part, so many parts make larger tasks.
    size = batch_size(max(_ENDS_PER_TASK, _ENDS_PER_READ * len(store.parts)))
    list(ordered_map(pair, batches(sizes, size), threads))
    return partners


def _chains(partners: Ids, threads: int) -> Ragged:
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
def _tag(kmers: Words, tagged: Words) -> None:
    """Put each k-mer's hash above its row, so that sorting brings equal ones together."""
    for row in range(len(kmers)):
        tagged[row] = digest_of_kmer(kmers, signed(row)) << CLASS_BITS & ~_ROW | np.uint64(row)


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


@kernel
def _lay_out(chains: Ragged, first: int, k: int, places: Ids, sizes: Longs) -> None:
    """Each fragment's size, in the first of its two entries, gives way to its place."""
    steps, offsets = chains
    for chain in range(len(sizes)):
        size = 0
        for position in range(offsets[chain], offsets[chain + 1]):
            if position + _LOOK_AHEAD < len(steps):
                prefetch(places, steps[position + _LOOK_AHEAD])
            entry = steps[position] & ~1
            added = places[entry] - k * (size > 0)
            places[entry], places[entry + 1] = 2 * (first + chain) + (steps[position] & 1), size
            size += added
        sizes[chain] = size


@kernel
def _copy_into(fragments: Ragged, places: Ids, k: int, unitigs: Ragged) -> None:
    (source, bounds), (text, offsets) = fragments, unitigs
    for row in range(len(bounds) - 1):
        if 2 * row + _LOOK_AHEAD < len(places):
            prefetch(offsets, places[2 * row + _LOOK_AHEAD] >> 1)
            sooner = 2 * row + _LOOK_AHEAD // 2
            prefetch(text, offsets[places[sooner] >> 1] + places[sooner + 1])
        unitig, skip = places[2 * row] >> 1, k * (places[2 * row + 1] > 0)
        place = offsets[unitig] + places[2 * row + 1]
        size = min(bounds[row + 1] - bounds[row] - skip, offsets[unitig + 1] - place)
        if places[2 * row] & 1:
            last = bounds[row + 1] - 1 - skip
            for offset in range(size):
                text[np.uint64(place + offset)] = _COMPLEMENTS[source[np.uint64(last - offset)]]
        else:
            copy_bytes(source, bounds[row] + skip, text, place, size)


@kernel
def _add_counts(places: Ids, sums: Longs, counts: Longs) -> None:
    width = sums.shape[1]
    for row in range(len(sums)):
        if 2 * row + _LOOK_AHEAD < len(places):
            prefetch(counts, (places[2 * row + _LOOK_AHEAD] >> 1) * width)
        for sample in range(width):
            counts[(places[2 * row] >> 1) * width + sample] += sums[row, sample]
