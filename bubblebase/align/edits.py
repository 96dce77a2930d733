"""Differences from the reference, and their one spelling: left-aligned, distinct and in order."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.align.left_alignment import left_shift
from bubblebase.arrays.dna import BREAK, OUTSIDE
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged, stack
from bubblebase.arrays.types import Array, Bytes, Flags, Longs, longs, run_starts
from bubblebase.runtime.jit import kernel, signed

STRUCTURAL = 50  # An edit that removes or adds this many bases is a structural variant.
_SPELLED_IN_KEY = 12


class Edit(NamedTuple):
    start: int
    end: int
    bases: Bytes


class Edits(NamedTuple):
    """Edit `i` puts row `i` of `bases`, as codes, in place of `starts[i]` up to `ends[i]`."""

    starts: Longs
    ends: Longs
    bases: Ragged

    @staticmethod
    def joined(parts: Iterable["Edits"]) -> "Edits":
        parts = list(parts)
        starts, ends = (np.concatenate([longs([]), *(p[n] for p in parts)]) for n in (0, 1))
        return Edits(starts, ends, stack((part.bases for part in parts), np.uint8))

    @staticmethod
    def of(rows: Sequence[Edit]) -> "Edits":
        bases = Ragged.of_strings([row.bases.tobytes() for row in rows])
        return Edits(longs([row.start for row in rows]), longs([row.end for row in rows]), bases)

    def rows(self) -> list[Edit]:
        """For the few that are structural."""
        return [
            Edit(int(self.starts[n]), int(self.ends[n]), self.bases.row(n))
            for n in range(self.size)
        ]

    @property
    def size(self) -> int:
        return len(self.starts)

    @property
    def is_snp(self) -> Flags:
        return (self.ends - self.starts == 1) & (self.bases.sizes == 1)

    @property
    def is_indel(self) -> Flags:
        return (self.ends == self.starts) | (self.bases.sizes == 0)

    @property
    def is_structural(self) -> Flags:
        return np.maximum(self.ends - self.starts, self.bases.sizes) >= STRUCTURAL

    @property
    def is_symbolic(self) -> Flags:
        """Whether a part of its bases is not known, nor how long that part is."""
        found = np.zeros(self.size, np.bool_)
        found[
            np.searchsorted(self.bases.ends, np.flatnonzero(self.bases.values == OUTSIDE), "right")
        ] = True
        return found

    def take(self, rows: Array | slice) -> "Edits":
        return Edits(self.starts[rows], self.ends[rows], self.bases.take(rows))

    def left_aligned(self, genome: Bytes, floors: Longs) -> "Edits":
        """Each indel moved left while the result is the same, but not to before its floor."""
        moved = Edits(self.starts.copy(), self.ends.copy(), self.bases.take(np.arange(self.size)))
        _left_align(self, genome, floors, moved)
        return moved

    def slack(self, genome: Bytes) -> Longs:
        """How far each indel can move right and still give the same sequence."""
        shifts = np.zeros(self.size, np.int64)
        _slack(self, genome, shifts)
        return shifts

    def distinct(self) -> tuple["Edits", Longs]:
        """The distinct edits in the order of their loci, and the number of each edit there."""
        keys = self.locus_keys(), self.ends, self.bases.sizes, spelling_keys(self.bases)
        order = np.lexsort(keys[::-1])
        is_first = run_starts(*(key[order] for key in keys))
        numbers = np.empty(self.size, np.int64)
        numbers[order] = np.cumsum(is_first) - 1
        return self.take(order[is_first]), numbers

    def numbers_of(self, others: "Edits") -> Longs:
        """Where each of `others` stands among these distinct edits, or -1."""
        near, found = np.flatnonzero(np.isin(others.starts, self.starts)), np.full(others.size, -1)
        numbers = Edits.joined([self, others.take(near)]).distinct()[1]
        ours = np.full(len(numbers), -1)
        ours[numbers[: self.size]] = np.arange(self.size)
        found[near] = ours[numbers[self.size :]]
        return found

    def locus_keys(self) -> Longs:
        """The SNPs at one base share a locus, as do the other small or large edits after one."""
        return 4 * self.starts + np.where(
            self.is_snp, 3, np.where(self.is_symbolic, 1, 2 * ~self.is_structural)
        )


def spelling_keys(codes: Ragged) -> Longs:
    """Short rows sort as their letters do; longer ones are told apart by a 64-bit hash."""
    keys = np.empty(codes.num_rows, np.int64)
    _spelling_keys(codes, keys)
    return keys


@kernel
def _left_align(edits: Edits, genome: Bytes, floors: Longs, out: Edits) -> None:
    bases, offsets = edits.bases
    for row in range(len(floors)):
        start, end, added = (
            edits.starts[row],
            edits.ends[row],
            bases[offsets[row] : offsets[row + 1]],
        )
        shift = left_shift(genome, start, end, added, floors[row])
        out.starts[row], out.ends[row] = start - shift, end - shift
        for offset in range(len(added) if shift else 0):
            out.bases.values[offsets[row] + (offset + shift) % len(added)] = added[offset]


@kernel
def _slack(edits: Edits, genome: Bytes, shifts: Longs) -> None:
    bases, offsets = edits.bases
    for row in range(len(shifts)):
        start, end, first = edits.starts[row], edits.ends[row], offsets[row]
        size, shift = offsets[row + 1] - first, 0
        while (size == 0) != (start == end) and genome[end + shift] < BREAK:
            leading = bases[first + shift % size] if size else genome[start + shift]
            if leading != genome[end + shift]:
                break
            shift += 1
        shifts[row] = shift


@kernel
def _spelling_keys(bases: Ragged, keys: Longs) -> None:
    for row in range(len(keys)):
        key = np.uint64(0)
        for place in range(bases.offsets[row], bases.offsets[row + 1]):
            if place - bases.offsets[row] >= _SPELLED_IN_KEY:
                key = (key ^ (key >> 29)) * GOLDEN
            key = key * np.uint64(5) + bases.values[place]
        keys[row] = signed(key)
