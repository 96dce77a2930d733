"""Where a sample of the graph's k-mers lie, and which step each base leads to.

Each unitig's first and last k-mer are indexed, and every eighth between. One hit is enough to
follow the graph both ways.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, CODES
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.arrays.types import Bytes, Ids, Longs, Words
from bubblebase.graph.models import ModelledGraph
from bubblebase.runtime.intrinsics import lowest_bit, prefetch, reversed_bytes, word_at
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map

STRIDE = 8
_KMERS_PER_BATCH = 1 << 16
# A slot holds, from the top: the segment plus one, the k-mer's number among those indexed there,
# and some bits of its hash.
_CHECK_BITS, _NUMBER_BITS = 8, 26
_CHECK_MASK, _NUMBER_MASK = (1 << _CHECK_BITS) - 1, (1 << _NUMBER_BITS) - 1
_ONES = np.uint64(0x0101010101010101)
_STRAND_CODES = np.array([CODES, np.where(CODES == BREAK, BREAK, 3 - CODES)], np.uint8)


class KmerIndex(NamedTuple):
    k: int
    stranded: bool
    text: Bytes
    offsets: Longs  # Of each segment in `text`.
    slots: Words
    onward: Ids  # By step and base: the next step, or -1.

    @staticmethod
    def of(graph: ModelledGraph, threads: int = 1) -> "KmerIndex":
        """The graph must be in the junction model."""
        k, links = graph.overlap + 1, graph.sequence_graph.links
        sequences = graph.segments.sequences
        counts = np.minimum((sequences.sizes - k + STRIDE - 1) // STRIDE, _NUMBER_MASK) + 1
        slots = np.zeros(counts.sum() * 8 // 5 + 2, np.uint64)
        onward = np.full((2 * graph.segments.count, 4), -1, np.int32)
        index = KmerIndex(k, graph.sequence_graph.stranded, *sequences, slots, onward)

        def hashed(rows: slice) -> Words:
            text, entries = sequences.take(rows), np.empty((counts[rows].sum(), 2), np.uint64)
            _hash_kmers(text.with_values(CODES[text.values]), counts[rows], rows.start, k, entries)
            return entries

        for entries in ordered_map(hashed, batches(counts, _KMERS_PER_BATCH), threads):
            _enter(index, entries)
        _link(index, links.lefts, links.rights)
        return index


@inline
def _place_of(index: KmerIndex, step: int, offset: int) -> int:
    """In the text, which a reversed step reads from its segment's end."""
    segment = step >> 1
    return index.offsets[segment + 1] - 1 - offset if step & 1 else index.offsets[segment] + offset


@inline
def base_of(index: KmerIndex, step: int, offset: int) -> int:
    return signed(_STRAND_CODES[step & 1, index.text[_place_of(index, step, offset)]])


@inline
def size_of(index: KmerIndex, step: int) -> int:
    return index.offsets[(step >> 1) + 1] - index.offsets[step >> 1]


@inline
def prefetch_step(index: KmerIndex, step: int) -> None:
    """Its size, and the steps after it."""
    prefetch(index.offsets, step >> 1)
    prefetch(index.offsets, (step >> 1) + 1)
    prefetch(index.onward, 4 * step)


@inline
def prefetch_bases(index: KmerIndex, step: int, offset: int, count: int) -> None:
    """The first, the middle and the last of them, which for a short read is all."""
    strand, place = step & 1, _place_of(index, step, offset)
    for half in range(3):
        prefetch(index.text, place + (1 - 2 * strand) * (half * count >> 1))


@inline
def _as_letters(codes: np.uint64) -> np.uint64:
    """Eight at once: A, C, G and T are 65, 67, 71 and 84. A break becomes no letter."""
    low, high, breaks = codes & _ONES, codes >> 1 & _ONES, codes >> 2 & _ONES
    letters = _ONES * np.uint64(65) + (low << 1) + high * np.uint64(6)
    return (letters + (low & high) * np.uint64(11)) & ~(breaks * np.uint64(0x60))


@inline
def matching(index: KmerIndex, step: int, offset: int, bases: Bytes, start: int, limit: int) -> int:
    """How many bases from `start` equal those of a step from `offset`, up to `limit`."""
    strand, place, count = step & 1, _place_of(index, step, offset), 0
    while count < limit and limit >= 8:
        overlap = max(count + 8 - limit, 0)  # The last word ends with the last base.
        place, count = place - overlap * (1 - 2 * strand), count - overlap
        ours = word_at(index.text, place - 7 * strand)
        codes = word_at(bases, start + count) ^ _ONES * np.uint64(3 * strand)
        difference = (reversed_bytes(ours) if strand else ours) ^ _as_letters(codes)
        same = signed(lowest_bit(difference)) >> 3 if difference else 8
        place, count = place + same * (1 - 2 * strand), count + same
        if difference:
            break
    # What is left is short, or begins with a difference. That may be only one of case.
    while count < limit:
        code = _STRAND_CODES[strand, index.text[np.uint64(place)]]
        if code != bases[np.uint64(start + count)] & 7 or code == BREAK:
            break
        place, count = place + 1 - 2 * strand, count + 1
    return count


@inline
def kmer_words(bases: Bytes, start: int, k: int) -> tuple[np.uint64, np.uint64, int]:
    """What `digest_of` takes, from codes; and the offset of the last break, or -1."""
    ahead = back = np.uint64(0)
    seen, width = np.uint8(0), min(k, 32)
    for offset in range(np.uint64(width)):
        shift = np.uint64(2 * width - 2) - np.uint64(2) * offset
        ahead |= np.uint64(bases[np.uint64(start) + offset] & 3) << shift
        back |= np.uint64(~bases[np.uint64(start + k - width) + offset] & 3) << (offset + offset)
    for offset in range(np.uint64(k)):
        seen |= bases[np.uint64(start) + offset]
    last_break = k - 1 if seen & BREAK else -1
    while last_break >= 0 and not bases[start + last_break] & BREAK:
        last_break -= 1
    return ahead, back, last_break


@inline
def digest_of(ahead: np.uint64, back: np.uint64) -> np.uint64:
    """From the first 32 bases of a k-mer and of its reverse complement, in either order."""
    low, high = (ahead, back) if ahead < back else (back, ahead)
    digest = ((low * GOLDEN) ^ high) * GOLDEN
    return (digest ^ (digest >> 29)) * GOLDEN


@inline
def first_slot(index: KmerIndex, digest: np.uint64) -> int:
    return signed(((digest >> 32) * np.uint64(len(index.slots))) >> 32)


@inline
def _unpacked(entry: np.uint64) -> tuple[int, int]:
    """A slot's forward step, and its k-mer's offset. For the last k-mer that may be too far."""
    step = 2 * (signed(entry >> (_CHECK_BITS + _NUMBER_BITS)) - 1)
    return step, STRIDE * (signed(entry >> _CHECK_BITS) & _NUMBER_MASK)


@inline
def guess_kmer(index: KmerIndex, digest: np.uint64) -> tuple[int, int]:
    """From the slots alone: a step and an offset where it may well be, or -1 if it is not."""
    slot, check = first_slot(index, digest), signed(digest >> 24) & _CHECK_MASK
    while index.slots[slot]:
        entry = index.slots[slot]
        if signed(entry) & _CHECK_MASK == check:
            return _unpacked(entry)
        slot = slot + 1 if slot + 1 < len(index.slots) else 0
    return -1, 0


@inline
def find_kmer(index: KmerIndex, digest: np.uint64, bases: Bytes, start: int) -> tuple[int, int]:
    """The step and the offset of the k-mer at `start`, or -1 if it is not indexed."""
    slot, check = first_slot(index, digest), signed(digest >> 24) & _CHECK_MASK
    while index.slots[slot]:
        entry = index.slots[slot]
        if signed(entry) & _CHECK_MASK == check:
            step, offset = _unpacked(entry)
            last = size_of(index, step) - index.k
            offset = min(offset, last)
            for strand in range(2 - index.stranded):
                if matching(index, step + strand, offset, bases, start, index.k) == index.k:
                    return step + strand, offset
                offset = last - offset
        slot = slot + 1 if slot + 1 < len(index.slots) else 0
    return -1, 0


@kernel
def _hash_kmers(codes: Ragged, counts: Longs, first_segment: int, k: int, entries: Words) -> None:
    """For each k-mer to index, its digest and what its slot is to hold."""
    count = 0
    for row in range(len(counts)):
        for number in range(counts[row]):
            start = min(codes.offsets[row] + STRIDE * number, codes.offsets[row + 1] - k)
            ahead, back, _ = kmer_words(codes.values, start, k)
            entries[count, 0] = digest = digest_of(ahead, back)
            entry = ((first_segment + row + 1) << _NUMBER_BITS | number) << _CHECK_BITS
            entries[count, 1] = entry | (signed(digest >> 24) & _CHECK_MASK)
            count += 1


@kernel
def _enter(index: KmerIndex, entries: Words) -> None:
    for row in range(len(entries)):
        prefetch(index.slots, first_slot(index, entries[min(row + 32, len(entries) - 1), 0]))
        slot = first_slot(index, entries[row, 0])
        while index.slots[slot]:
            slot = slot + 1 if slot + 1 < len(index.slots) else 0
        index.slots[slot] = entries[row, 1]


@kernel
def _link(index: KmerIndex, lefts: Ids, rights: Ids) -> None:
    for link in range(len(lefts)):
        left, right = signed(lefts[link]), signed(rights[link])
        for _ in range(2):
            base = base_of(index, right, index.k - 1)
            if base != BREAK:
                index.onward[left, base] = right
            left, right = right ^ 1, left ^ 1
