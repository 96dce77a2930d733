"""Each read as one walk of whole steps, on one strand.

A sequencing error costs a read k of its k-mers. Its walk is carried across them wherever the rest
of its bases leave no doubt, so that reads of one place mostly come to the same few walks.
"""

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Ids, Longs
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.kmer_index import KmerIndex, size_of
from bubblebase.walks.tally import HashedWalks, digest_of_walk
from bubblebase.walks.threading import Runs

GAP = -1  # Stands between two steps of a walk where the way from one to the other is unknown.
_SLIP = 8  # The bases that a read may gain or lose in one break, besides an eighth of its length.


def walks_of_reads(index: KmerIndex, reads: Ragged, runs: Runs) -> HashedWalks:
    room = 2 * len(runs.steps) + 64
    while True:
        walks = HashedWalks.with_room(reads.num_rows, room)
        if _spell(index, reads.values, reads.offsets, runs, walks):
            return walks
        room *= 4


@inline
def _next_step(index: KmerIndex, step: int, base: int) -> int:
    """The step that a base names, or else the only one that there is; or -1."""
    if base < BREAK and index.onward[step, base] >= 0:
        return signed(index.onward[step, base])
    only = signed(-1)
    for other in range(4):
        if index.onward[step, other] >= 0:
            if only >= 0:
                return -1
            only = signed(index.onward[step, other])
    return only


@inline
def _bridge(index: KmerIndex, read: Bytes, runs: Runs, run: int, steps: Ids, end: int) -> int:
    """Write the steps after run `run - 1`, up to that of `run`. Return the new end of `steps`."""
    step, goal, place = signed(runs.steps[run - 1]), runs.steps[run], end
    # Where the read would enter each step, if it had no insertion or deletion.
    entry = runs.starts[run - 1] - runs.skips[run - 1]
    goal_entry = runs.starts[run] - runs.skips[run]
    slip = _SLIP + (runs.starts[run] - runs.starts[run - 1] - runs.sizes[run - 1]) // 8
    best = signed(-1)
    while step >= 0 and entry <= goal_entry + slip:
        if step == goal and abs(goal_entry - entry) <= slip:
            best, slip = place, abs(goal_entry - entry) - 1
        entry += size_of(index, step) - index.k + 1
        if entry + index.k > len(read):
            break
        if place + 2 >= len(steps):
            return len(steps)
        step = _next_step(index, step, signed(read[entry + index.k - 1] & 7))
        steps[place] = step
        place += 1
    if best < 0:
        steps[end], steps[end + 1], best = GAP, goal, end + 2
    return best


@inline
def _mirror_if_less(walk: Ids) -> bool:
    size, is_less = len(walk), False
    for place in range((size + 1) // 2):
        image = max(walk[size - 1 - place] ^ 1, GAP)
        if image != walk[place]:
            is_less = image < walk[place]
            break
    for place in range((size + 1) // 2 if is_less else 0):
        left, right = walk[place], walk[size - 1 - place]
        walk[place], walk[size - 1 - place] = max(right ^ 1, GAP), max(left ^ 1, GAP)
    return is_less


@kernel
def _spell(index: KmerIndex, bases: Bytes, offsets: Longs, runs: Runs, out: HashedWalks) -> bool:
    """False if the steps do not fit."""
    steps, end = out.steps, signed(0)
    for row in range(len(offsets) - 1):
        first = runs.offsets[row]
        for run in range(first, runs.offsets[row + 1]):
            if end + 2 >= len(steps):
                return False
            if run == first or runs.starts[run] == runs.starts[run - 1] + runs.sizes[run - 1]:
                steps[end] = runs.steps[run]
                end += 1
            else:
                end = _bridge(index, bases[offsets[row] : offsets[row + 1]], runs, run, steps, end)
        walk = steps[out.offsets[row] : end]
        is_mirrored = not index.stranded and _mirror_if_less(walk)
        out.offsets[row + 1], out.digests[row] = end, digest_of_walk(walk, is_mirrored)
    return end < len(steps)
