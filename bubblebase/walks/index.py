"""Where a sample of the graph's k-mers lie, and which step each base leads to.

Each unitig's first and last k-mer are indexed, and every eighth between. One hit is enough to
follow the graph both ways.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, CODES
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Bytes, Ids, Longs, Words
from bubblebase.graph.models import ModelledGraph
from bubblebase.runtime.jit import inline, kernel, signed

STRIDE = 8
# A slot holds, from the top: the segment plus one, the k-mer's number among those indexed there,
# and some bits of its hash.
_CHECK_BITS, _NUMBER_BITS = 8, 26
_CHECK_MASK, _NUMBER_MASK = (1 << _CHECK_BITS) - 1, (1 << _NUMBER_BITS) - 1
_STRAND_CODES = np.array([CODES, np.where(CODES == BREAK, BREAK, 3 - CODES)], np.uint8)


class KmerIndex(NamedTuple):
    k: int
    stranded: bool
    text: Bytes
    offsets: Longs  # Of each segment in `text`.
    slots: Words
    onward: Ids  # By step and base: the next step, or -1.

    @staticmethod
    def of(graph: ModelledGraph) -> "KmerIndex":
        """The graph must be in the junction model."""
        k, links = graph.overlap + 1, graph.sequence_graph.links
        text, offsets = graph.segments.sequences
        count = int(((np.diff(offsets) - k + STRIDE - 1) // STRIDE + 1).sum())
        slots = np.zeros(count * 8 // 5 + 2, np.uint64)
        onward = np.full((2 * graph.segments.count, 4), -1, np.int32)
        index = KmerIndex(k, graph.sequence_graph.stranded, text, offsets, slots, onward)
        _fill(index, links.lefts, links.rights)
        return index


@inline
def base_of(index: KmerIndex, step: int, offset: int) -> int:
    strand, segment = step & 1, step >> 1
    place = index.offsets[segment + 1] - 1 - offset if strand else index.offsets[segment] + offset
    return signed(_STRAND_CODES[strand, index.text[place]])


@inline
def size_of(index: KmerIndex, step: int) -> int:
    return index.offsets[(step >> 1) + 1] - index.offsets[step >> 1]


@inline
def matching(index: KmerIndex, step: int, offset: int, bases: Bytes, start: int, limit: int) -> int:
    """How many bases from `start` equal those of a step from `offset`, up to `limit`."""
    strand, segment, count = step & 1, step >> 1, 0
    place = index.offsets[segment + 1] - 1 - offset if strand else index.offsets[segment] + offset
    while count < limit:
        code = _STRAND_CODES[strand, index.text[np.uint64(place)]]
        if code != bases[np.uint64(start + count)] & 7 or code == BREAK:
            break
        place, count = place + 1 - 2 * strand, count + 1
    return count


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
def find_kmer(index: KmerIndex, digest: np.uint64, bases: Bytes, start: int) -> tuple[int, int]:
    """The step and the offset of the k-mer at `start`, or -1 if it is not indexed."""
    slot, check = first_slot(index, digest), signed(digest >> 24) & _CHECK_MASK
    while index.slots[slot]:
        entry = index.slots[slot]
        if signed(entry) & _CHECK_MASK == check:
            step = 2 * (signed(entry >> (_CHECK_BITS + _NUMBER_BITS)) - 1)
            last = size_of(index, step) - index.k
            offset = min(STRIDE * (signed(entry >> _CHECK_BITS) & _NUMBER_MASK), last)
            for strand in range(2 - index.stranded):
                if matching(index, step + strand, offset, bases, start, index.k) == index.k:
                    return step + strand, offset
                offset = last - offset
        slot = slot + 1 if slot + 1 < len(index.slots) else 0
    return -1, 0


@kernel
def _fill(index: KmerIndex, lefts: Ids, rights: Ids) -> None:
    k, width = index.k, min(index.k, 32)
    for segment in range(len(index.offsets) - 1):
        start, last = index.offsets[segment], size_of(index, 2 * segment) - k
        for number in range(min((last + STRIDE - 1) // STRIDE, _NUMBER_MASK) + 1):
            place = start + min(STRIDE * number, last)
            ahead = back = np.uint64(0)
            for offset in range(width):
                ahead = ahead << 2 | _STRAND_CODES[0, index.text[place + offset]]
                back = back << 2 | _STRAND_CODES[1, index.text[place + k - 1 - offset]]
            digest = digest_of(ahead, back)
            slot = first_slot(index, digest)
            while index.slots[slot]:
                slot = slot + 1 if slot + 1 < len(index.slots) else 0
            entry = ((segment + 1) << _NUMBER_BITS | number) << _CHECK_BITS
            index.slots[slot] = entry | (signed(digest >> 24) & _CHECK_MASK)
    for link in range(len(lefts)):
        left, right = signed(lefts[link]), signed(rights[link])
        for _ in range(2):
            base = base_of(index, right, k - 1)
            if base != BREAK:
                index.onward[left, base] = right
            left, right = right ^ 1, left ^ 1
