"""Where mapped reads differ from the reference."""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.align.edits import STRUCTURAL, Edits
from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import gather
from bubblebase.arrays.types import Array, Bytes, Longs, run_starts
from bubblebase.mapping.pileup import Pileup
from bubblebase.runtime.jit import inline, kernel


class ReadVariants(NamedTuple):
    """By read, and from left to right."""

    edits: Edits
    reads: Longs
    offsets: Longs  # Where each begins among the pileup's bases.

    @staticmethod
    def of(pileup: Pileup, genome: Bytes) -> "ReadVariants":
        room = len(pileup.bases.values) // 64 + 64
        while (count := _find(pileup, genome, rows := np.empty((5, room), np.int64))) > room:
            room = count
        reads, starts, ends, offsets, sizes = rows[:, :count].copy()
        bases = gather(pileup.bases.values, offsets, offsets + sizes)
        floors = np.where(run_starts(reads), 0, np.roll(ends, 1))
        edits = Edits(starts, ends, bases.with_values(bases.values & 7)).left_aligned(
            genome, floors
        )
        return ReadVariants(edits, reads, offsets - (starts - edits.starts))

    def take(self, rows: Array) -> "ReadVariants":
        return ReadVariants(self.edits.take(rows), self.reads[rows], self.offsets[rows])


@inline
def _is_plain(codes: Bytes, start: int, end: int) -> bool:
    while start < end and codes[start] & 7 < BREAK:
        start += 1
    return start == end


@inline
def _put(rows: Longs, count: int, fields: tuple[int, int, int, int, int]) -> int:
    for field in range(5 if count < rows.shape[1] else 0):
        rows[field, count] = fields[field]
    return count + 1


@kernel
def _find(pileup: Pileup, genome: Bytes, rows: Longs) -> int:
    """Write as many as fit, and return how many there are. Only a long deletion may hold N."""
    bases, blocks, count = pileup.bases.values, pileup.blocks, 0
    for read in range(len(pileup.starts)):
        used = reached = 0
        for block in range(pileup.first_blocks[read], pileup.first_blocks[read + 1]):
            offset, place = pileup.bases.offsets[read] + blocks[block, OFFSET], blocks[block, PLACE]
            is_known = place - reached >= STRUCTURAL or _is_plain(genome, reached, place)
            if reached and is_known and _is_plain(bases, used, offset):
                count = _put(rows, count, (read, reached, place, used, offset - used))
            used, reached = offset + blocks[block, SIZE], place + blocks[block, SIZE]
            for at in range(blocks[block, SIZE]):
                base, code = bases[np.uint64(offset + at)] & 7, genome[np.uint64(place + at)]
                if base != code and base < BREAK and code < BREAK:
                    count = _put(rows, count, (read, place + at, place + at + 1, offset + at, 1))
    return count
