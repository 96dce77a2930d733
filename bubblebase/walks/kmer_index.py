"""Where a sample of the graph's k-mers lie, and which step each base leads to.

Each unitig's first and last k-mer are indexed, and every eighth between. One hit is enough to
follow the graph both ways.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import batches
from bubblebase.arrays.types import Bytes, Ids, Longs, Words
from bubblebase.graph.models import ModelledGraph
from bubblebase.runtime.intrinsics import lowest_bit, prefetch, word_at
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map
from bubblebase.walks.two_bit import WIDTH, TwoBit, code_at, matching, moved, window

STRIDE = 8  # Between two errors a read mostly has more k-mers than this.
_KMERS_PER_BATCH = 1 << 16
_SPARE_SLOTS = 8  # So that a word of tags can be read from any slot. They stay empty.
_ONES = np.uint64(0x0101010101010101)


class KmerIndex(NamedTuple):
    k: int
    stranded: bool
    text: TwoBit
    offsets: Longs  # Of each segment in `text`.
    tags: Bytes  # By slot: some bits of its k-mer's digest, or 0. Most searches end in these.
    slots: Words  # A segment in the high half, and a k-mer's number among those indexed there.
    onward: Ids  # By step and base: the next step, or -1.

    @staticmethod
    def of(graph: ModelledGraph, threads: int = 1) -> "KmerIndex":
        """The graph must be in the junction model."""
        k, links = graph.overlap + 1, graph.sequence_graph.links
        sequences = graph.segments.sequences
        counts = (sequences.sizes - k + STRIDE - 1) // STRIDE + 1
        num_slots = counts.sum() * 4 // 3 + 1 + _SPARE_SLOTS
        index = KmerIndex(
            k,
            graph.sequence_graph.stranded,
            TwoBit.of_letters(sequences.values, threads),
            sequences.offsets,
            np.zeros(num_slots, np.uint8),
            np.empty(num_slots, np.uint64),
            np.full((2 * graph.segments.count, 4), -1, np.int32),
        )

        def hashed(rows: slice) -> Words:
            entries = np.empty((counts[rows].sum(), 2), np.uint64)
            _hash_kmers(index, counts[rows], rows.start, entries)
            return entries

        for entries in ordered_map(hashed, batches(counts, _KMERS_PER_BATCH), threads):
            _enter(index, entries)
        _link(index, links.lefts, links.rights)
        return index


@inline
def place_of(index: KmerIndex, step: int, offset: int) -> int:
    """In the text, which a reversed step reads from its segment's end."""
    return moved(2 * index.offsets[np.uint64(step + 1 >> 1)] - (step & 1), offset)


@inline
def size_of(index: KmerIndex, step: int) -> int:
    segment = np.uint64(step >> 1)
    return index.offsets[segment + np.uint64(1)] - index.offsets[segment]


@inline
def prefetch_step(index: KmerIndex, step: int) -> None:
    """Its size, and the steps after it."""
    prefetch(index.offsets, step >> 1)
    prefetch(index.offsets, (step >> 1) + 1)
    prefetch(index.onward, 4 * step)


@inline
def digest_of(text: TwoBit, start: int, k: int) -> np.uint64:
    """Of the k-mer at a base, the same on both strands. Only the bases near its ends count."""
    mask = ~np.uint64(0) >> np.uint64(2 * (WIDTH - min(k, WIDTH)))
    ahead = window(text.bases, 2 * start) & mask
    back = window(text.bases, 2 * (start + k) - 1) & mask
    digest = ((min(ahead, back) * GOLDEN) ^ max(ahead, back)) * GOLDEN
    return (digest ^ (digest >> 29)) * GOLDEN


@inline
def first_slot(index: KmerIndex, digest: np.uint64) -> int:
    return signed(((digest >> 32) * np.uint64(len(index.slots) - _SPARE_SLOTS)) >> 32)


@inline
def tag_of(digest: np.uint64) -> int:
    return max(signed(digest >> 24) & 255, 1)


@inline
def next_tagged(index: KmerIndex, tag: int, slot: int) -> int:
    """From a slot on, the first that has this tag or is empty. Eight are tried at once."""
    while True:
        tags = word_at(index.tags, slot)
        others = tags ^ _ONES * np.uint64(tag)
        zeros = ((tags - _ONES) & ~tags | (others - _ONES) & ~others) & _ONES << 7
        slot += signed(lowest_bit(zeros)) >> 3 if zeros else 8
        if slot == len(index.slots) - _SPARE_SLOTS:
            slot = 0
        elif zeros:
            return slot


@inline
def kmer_in(index: KmerIndex, slot: int) -> tuple[int, int]:
    """Its forward step and its offset. For the last k-mer of a segment that may be too far."""
    entry = signed(index.slots[np.uint64(slot)])
    return 2 * (entry >> 32), STRIDE * (entry & 0xFFFFFFFF)


@inline
def confirm_kmer(
    index: KmerIndex, step: int, offset: int, text: TwoBit, start: int
) -> tuple[int, int]:
    """The step and the offset of the k-mer at `start`, or -1 if the guess was wrong."""
    last = size_of(index, step) - index.k
    offset = min(offset, last)
    for strand in range(2 - index.stranded):
        place = place_of(index, step + strand, offset)
        if matching(index.text, place, text, 2 * start, index.k) == index.k:
            return step + strand, offset
        offset = last - offset
    return -1, 0


@kernel
def _hash_kmers(index: KmerIndex, counts: Longs, first_segment: int, entries: Words) -> None:
    """For each k-mer to index, its digest and what its slot is to hold."""
    count = 0
    for segment in range(first_segment, first_segment + len(counts)):
        first, last = index.offsets[segment], index.offsets[segment + 1] - index.k
        for number in range(counts[segment - first_segment]):
            digest = digest_of(index.text, min(first + STRIDE * number, last), index.k)
            entries[count, 0], entries[count, 1] = digest, segment << 32 | number
            count += 1


@kernel
def _enter(index: KmerIndex, entries: Words) -> None:
    for row in range(len(entries)):
        later = first_slot(index, entries[min(row + 32, len(entries) - 1), 0])
        prefetch(index.tags, later)
        prefetch(index.slots, later)
        slot = next_tagged(index, signed(0), first_slot(index, entries[row, 0]))
        index.tags[slot], index.slots[slot] = tag_of(entries[row, 0]), entries[row, 1]


@kernel
def _link(index: KmerIndex, lefts: Ids, rights: Ids) -> None:
    for link in range(len(lefts)):
        left, right = signed(lefts[link]), signed(rights[link])
        for _ in range(2):
            base = code_at(index.text, place_of(index, right, index.k - 1))
            if base != BREAK:
                index.onward[left, base] = right
            left, right = right ^ 1, left ^ 1
