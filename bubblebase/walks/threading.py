"""Any sequence as a walk: look one k-mer up, then compare bases and take the arcs that they name.

A stretch of the sequence that the graph holds is always found if it reaches the end of a unitig
or has eight k-mers.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.index import KmerIndex, base_of, digest_of, find_kmer, matching, size_of


class Runs(NamedTuple):
    """Run `i` is `sizes[i]` k-mers of a sequence from `starts[i]`, at `skips[i]` in `steps[i]`.

    Those of sequence `s` are runs `offsets[s]` up to `offsets[s + 1]`, from left to right.
    """

    starts: Ids
    steps: Ids
    skips: Ids
    sizes: Ids
    offsets: Longs

    def owners(self) -> Longs:
        return Ragged(self.steps, self.offsets).owners()

    def continuing(self) -> Flags:
        """Which runs follow the one before with no k-mer missing, and so along a link."""
        follows = np.zeros(len(self.steps), np.bool_)
        follows[1:] = self.starts[1:] == (self.starts + self.sizes)[:-1]
        follows[self.offsets[:-1][np.diff(self.offsets) > 0]] = False
        return follows

    def unbroken(self) -> Ragged:
        """The steps of each stretch in which no k-mer is missing."""
        return Ragged(self.steps, np.append(np.flatnonzero(~self.continuing()), len(self.steps)))


def thread(index: KmerIndex, sequences: Ragged) -> Runs:
    """The low three bits of each byte are its base's code. Any thread may call this."""
    room = len(sequences.values) // 8 + 64
    while True:
        runs = Runs._make([*np.empty((4, room), np.int32), np.zeros_like(sequences.offsets)])
        count = _thread_all(index, sequences.values, sequences.offsets, runs)
        if count <= room:
            return Runs._make([*(column[:count].copy() for column in runs[:4]), runs.offsets])
        room = count


@inline
def _next_hit(index: KmerIndex, bases: Bytes, start: int, end: int) -> tuple[int, int, int]:
    """The first indexed k-mer from `start` on: where it begins, its step or -1, and its offset."""
    k, width = index.k, min(index.k, 32)
    mask, top = ~np.uint64(0) >> np.uint64(64 - 2 * width), np.uint64(2 * width - 2)
    ahead = back = np.uint64(0)
    for last in range(start, end):
        code = bases[np.uint64(last)] & 7
        back = back >> 2 | np.uint64(3 - (code & 3)) << top
        if last - (k - width) >= start:
            ahead = (ahead << 2 | np.uint64(bases[np.uint64(last - (k - width))] & 3)) & mask
        if code >= BREAK:
            start = last + 1
        elif last - k + 1 >= start:
            step, offset = find_kmer(index, digest_of(ahead, back), bases, last - k + 1)
            if step >= 0:
                return last - k + 1, step, offset
    return end, -1, 0


@kernel
def _thread_all(index: KmerIndex, bases: Bytes, offsets: Longs, runs: Runs) -> int:
    """Write as many runs as fit, and return how many there are."""
    k, count = index.k, 0
    for row in range(len(offsets) - 1):
        free, end = offsets[row], offsets[row + 1]  # No run has the k-mer at `free`, or later ones.
        search = free
        while True:
            start, step, skip = _next_hit(index, bases, search, end)
            if step < 0:
                break
            known = start + k
            # The unitig before this one would have been hit at its last k-mer.
            while start > free and skip and base_of(index, step, skip - 1) == bases[start - 1] & 7:
                start, skip = start - 1, skip - 1
            while step >= 0:
                left = size_of(index, step) - skip - (known - start)
                same = matching(
                    index, step, skip + known - start, bases, known, min(left, end - known)
                )
                known += same
                free = known - k + 1
                if count < len(runs.steps):
                    runs.starts[count], runs.steps[count] = start - offsets[row], step
                    runs.skips[count], runs.sizes[count] = skip, free - start
                count += 1
                if same < left or known == end or bases[known] & 7 >= BREAK:
                    break
                step = signed(index.onward[step, bases[known] & 3])
                start, skip, known = free, 0, known + (step >= 0)
            search = free + 1
        runs.offsets[row + 1] = count
    return count
