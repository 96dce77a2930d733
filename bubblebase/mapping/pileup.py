"""Mapped reads as records of whole words, which can wait on disk, and as a pileup to work on.

A record begins with three words. Two have its first and its last place in their low 40 bits, and
above those half of its fragment's key each. Bit 61 of the second says that its mate maps beside it.
The third has, from the lowest bit up, its number of bases in 32 bits, of blocks in 24, its lead
over other places in 6, and its strand. Each block is two words, and the bases follow. A read that
equals the reference has neither.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Bytes, Flags, Longs, Words, run_starts
from bubblebase.inputs.fastx import QUALITY_SHIFT
from bubblebase.mapping.anchors import ReadPart
from bubblebase.mapping.mapq import MAPQ_PER_LEAD
from bubblebase.runtime.jit import inline, kernel, signed

TOP_LEAD = 63
PLAIN_QUALITY = 25  # Stands for those of a read that equals the reference.
PLACE_MASK = (1 << 40) - 1
_KEY_MASK = (1 << 21) - 1  # Of each half of a key.
_HEADER = 3
_LOW_HALF, _BLOCKS_MASK = (1 << 32) - 1, (1 << 24) - 1


class Placement(NamedTuple):
    """What a record says besides the alignment."""

    lead: int
    fragment: int  # A key that mates share. It is 0 in shards that have none.
    has_mate: bool  # Beside it.


class PackedAlignments(NamedTuple):
    words: Longs
    letters: Bytes  # The same memory.
    heads: Longs  # By record: where it starts, the row of its read, and its clipped bases.
    filled: Longs  # The words and the records that were needed.
    seen: Longs  # How many aligned bases there are of each code and quality.

    @staticmethod
    def with_room(size: int) -> "PackedAlignments":
        words, heads = np.empty(size, np.int64), np.empty((size // _HEADER + 1, 3), np.int64)
        return PackedAlignments(
            words, words.view(np.uint8), heads, np.zeros(2, np.int64), np.zeros(256, np.int64)
        )

    def trimmed(self) -> "PackedAlignments":
        return self._replace(words=self.words[: self.filled[0]], heads=self.heads[: self.filled[1]])

    @property
    def records(self) -> Ragged:
        return Ragged(self.words.view(np.uint64), np.append(self.heads[:, 0], len(self.words)))


class Pileup(NamedTuple):
    """Mapped reads, on the reference's strand."""

    starts: Longs
    ends: Longs
    bases: Ragged  # As in `Reads`.
    blocks: Longs  # Those of read `i` are rows `first_blocks[i]` up to `first_blocks[i + 1]`.
    first_blocks: Longs
    is_reverse: Flags
    mapq: Longs
    fragments: Longs
    has_mate: Flags

    @staticmethod
    def of_records(
        records: Words, genome: Bytes, lows: Longs, highs: Longs
    ) -> tuple["Pileup", Longs]:
        """Those that reach into some stretches, from left to right; and the number of each."""
        words = records.view(np.int64)
        heads = np.empty(len(words) // _HEADER, np.int64)
        heads = heads[: _find_heads(words, heads)]
        starts, ends = words[heads] & PLACE_MASK, words[heads + 1] & PLACE_MASK
        keys = (words[heads] >> 40) << 21 | words[heads + 1] >> 40 & _KEY_MASK
        numbers = np.flatnonzero(
            np.searchsorted(highs, starts, "right") < np.searchsorted(lows, ends)
        )
        numbers = numbers[np.argsort(starts[numbers], kind="stable")]
        heads = heads[numbers]
        fields = words[heads + 2]
        offsets = offsets_of(fields & _LOW_HALF)
        first_blocks = offsets_of(np.maximum(fields >> 32 & _BLOCKS_MASK, 1))
        pileup = Pileup(
            starts[numbers],
            ends[numbers],
            Ragged(np.empty(offsets[-1], np.uint8), offsets),
            np.empty((first_blocks[-1], 3), np.int64),
            first_blocks,
            fields >> 62 > 0,
            MAPQ_PER_LEAD * (fields >> 56 & TOP_LEAD),
            keys[numbers],
            words[heads + 1] >> 61 > 0,
        )
        _unpack(words, words.view(np.uint8), heads, genome, pileup)
        return pileup, numbers

    def mates(self) -> Longs:
        """By read: its mate among these, or -1."""
        rows, mates = np.flatnonzero(self.has_mate), np.full(len(self.starts), -1)
        rows = rows[np.argsort(self.fragments[rows])]
        firsts = np.flatnonzero(run_starts(self.fragments[rows]))
        firsts = firsts[np.diff(firsts, append=len(rows)) == 2]
        firsts = firsts[self.is_reverse[rows[firsts]] != self.is_reverse[rows[firsts + 1]]]
        mates[rows[firsts]], mates[rows[firsts + 1]] = rows[firsts + 1], rows[firsts]
        return mates


@inline
def pack_read(
    genome: Bytes,
    read: Bytes,
    part: ReadPart,
    blocks: Longs,
    placement: Placement,
    kept: tuple[int, int],
    out: PackedAlignments,
) -> None:
    """Append a record if it fits, and count the room for it in any case. `kept` are its bases."""
    differs, count = np.uint8(0), len(blocks)
    for block in range(count):
        offset, place = np.uint64(blocks[block, OFFSET]), np.uint64(blocks[block, PLACE])
        length = np.uint64(blocks[block, SIZE])
        for base in range(length):
            ours = read[offset + base]
            differs = np.uint8(differs | ours & BREAK | (ours & 7 ^ genome[place + base]))
        for base in range(length):
            out.seen[read[offset + base]] += 1
    low, size = kept[0], kept[1] - kept[0]
    count = count if differs or blocks[0, SIZE] < size or count > 1 else 0
    head, number = out.filled[0], out.filled[1]
    out.filled[0] += _size_of(size, count)
    if out.filled[0] > len(out.words):
        return
    out.filled[1] += 1
    out.heads[number, 0], out.heads[number, 1] = head, part.row
    out.heads[number, 2] = size - (blocks[-1, OFFSET] + blocks[-1, SIZE] - blocks[0, OFFSET])
    lead, key, mate = placement
    out.words[head] = blocks[0, PLACE] | (key >> 21 & _KEY_MASK) << 40
    out.words[head + 1] = (
        blocks[-1, PLACE] + blocks[-1, SIZE] | (key & _KEY_MASK) << 40 | signed(mate) << 61
    )
    out.words[head + 2] = size | count << 32 | min(lead, TOP_LEAD) << 56 | part.strand << 62
    if not count:
        return
    for block in range(count):
        at = head + _HEADER + 2 * block
        out.words[at] = blocks[block, PLACE]
        out.words[at + 1] = (blocks[block, OFFSET] - low) << 32 | blocks[block, SIZE]
    out.words[out.filled[0] - 1] = 0
    first = np.uint64(8 * (head + _HEADER + 2 * count))
    for base in range(np.uint64(size)):
        out.letters[first + base] = read[np.uint64(low) + base]


@inline
def _size_of(num_bases: int, num_blocks: int) -> int:
    return _HEADER + (2 * num_blocks + (num_bases + 7) // 8 if num_blocks else 0)


@kernel
def _find_heads(words: Longs, heads: Longs) -> int:
    head = count = 0
    while head < len(words):
        heads[count], fields = head, words[head + 2]
        head, count = head + _size_of(fields & _LOW_HALF, fields >> 32 & _BLOCKS_MASK), count + 1
    return count


@kernel
def _unpack(words: Longs, letters: Bytes, heads: Longs, genome: Bytes, pileup: Pileup) -> None:
    for read in range(len(heads)):
        head, row = heads[read], pileup.first_blocks[read]
        size, count = words[head + 2] & _LOW_HALF, words[head + 2] >> 32 & _BLOCKS_MASK
        pileup.blocks[row, OFFSET], pileup.blocks[row, PLACE], pileup.blocks[row, SIZE] = (
            0,
            pileup.starts[read],
            size,
        )
        for block in range(count):
            at = head + _HEADER + 2 * block
            pileup.blocks[row + block, OFFSET] = words[at + 1] >> 32
            pileup.blocks[row + block, PLACE] = words[at]
            pileup.blocks[row + block, SIZE] = words[at + 1] & _LOW_HALF
        source, quality = (letters, 0) if count else (genome, PLAIN_QUALITY << QUALITY_SHIFT)
        first = np.uint64(8 * (head + _HEADER + 2 * count) if count else pileup.starts[read])
        target = np.uint64(pileup.bases.offsets[read])
        for base in range(np.uint64(size)):
            pileup.bases.values[target + base] = source[first + base] | quality
