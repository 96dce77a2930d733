"""Any sequence as a walk: look one k-mer up, then compare bases and take the arcs that they name.

Where a base leaves the graph, the search goes on beyond that base. Apart from the k-mers that this
skips, a stretch that the graph holds is found if it reaches a unitig's end or has eight k-mers.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs, Words
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.index import (
    STRIDE,
    KmerIndex,
    base_of,
    digest_of,
    find_kmer,
    first_slot,
    matching,
    size_of,
)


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
    digests = np.empty(STRIDE, np.uint64)
    while True:
        runs = Runs._make([*np.empty((4, room), np.int32), np.zeros_like(sequences.offsets)])
        count = _thread_all(index, sequences.values, sequences.offsets, digests, runs)
        if count <= room:
            return Runs._make([*(column[:count].copy() for column in runs[:4]), runs.offsets])
        room = count


@inline
def _next_hit(
    index: KmerIndex, bases: Bytes, start: int, end: int, digests: Words
) -> tuple[int, int, int]:
    """The first indexed k-mer from `start` on: where it begins, its step or -1, and its offset.

    A few k-mers are hashed before any is looked up, so that their cache misses overlap.
    """
    k, width, count = index.k, min(index.k, 32), 0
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
            digests[count] = digest_of(ahead, back)
            prefetch(index.slots, first_slot(index, digests[count]))
            count += 1
        if count == STRIDE or (count and (code >= BREAK or last == end - 1)):
            first = last - (code >= BREAK) - k + 2 - count
            for number in range(count):
                step, offset = find_kmer(index, digests[number], bases, first + number)
                if step >= 0:
                    return first + number, step, offset
            count = 0
    return end, -1, 0


@kernel
def _thread_all(index: KmerIndex, bases: Bytes, offsets: Longs, digests: Words, runs: Runs) -> int:
    """Write as many runs as fit, and return how many there are."""
    k, count = index.k, 0
    for row in range(len(offsets) - 1):
        free, end = offsets[row], offsets[row + 1]  # No run has the k-mer at `free`, or later ones.
        search = free
        while True:
            start, step, skip = _next_hit(index, bases, search, end, digests)
            if step < 0:
                break
            known = start + k
            # The unitig before this one would have been hit at its last k-mer, unless skipped.
            while start > free and skip and base_of(index, step, skip - 1) == bases[start - 1] & 7:
                start, skip = start - 1, skip - 1
            while step >= 0:
                prefetch(index.onward, 4 * step)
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
            search = known + 1
        runs.offsets[row + 1] = count
    return count
