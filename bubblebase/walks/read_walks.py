"""The distinct walks of one sample's reads, and how many reads take each.

A sequencing error costs a read k of its k-mers. Its walk is carried across them wherever the rest
of its bases leave no doubt, so that reads of one place mostly come to the same few walks.
"""

import threading
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged, batches, group
from bubblebase.arrays.types import Bytes, Ids, Longs, Words, grown, no_ids, require_ids
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map
from bubblebase.walks.kmer_index import KmerIndex, size_of
from bubblebase.walks.threading import Runs

GAP = -1  # Stands between two steps of a walk where the way from one to the other is unknown.
_SLIP = 8  # The bases that a read may gain or lose in one break, besides an eighth of its length.
_STEPS_PER_PART = 1 << 19
_MOST_WAITING = 32


class ReadWalks(NamedTuple):
    """Walk `i` is `steps[offsets[i]:offsets[i + 1]]`. Each read is counted in one walk at most.

    Unless the graph is stranded, a walk stands for its mirror too.
    """

    steps: Ids
    offsets: Longs
    forward: Ids  # By walk: the reads that take it as it is written.
    backward: Ids  # And those that take its mirror.

    @property
    def walks(self) -> Ragged:
        return Ragged(self.steps, self.offsets)

    def parts(self) -> Iterator["ReadWalks"]:
        for rows in batches(self.walks.sizes, batch_size(_STEPS_PER_PART)):
            yield ReadWalks(*self.walks.take(rows), self.forward[rows], self.backward[rows])


class _Spelled(NamedTuple):
    """One walk for each read. A digest's lowest bit tells whether the walk was mirrored."""

    steps: Ids
    offsets: Longs
    digests: Words


class _WalkTable(NamedTuple):
    walks: _Spelled
    counts: Ids  # At `2 * walk + strand`.
    slots: Ids

    @staticmethod
    def empty() -> "_WalkTable":
        nothing = _Spelled(no_ids(0), np.zeros(1, np.int64), np.zeros(0, np.uint64))
        return _WalkTable(nothing, no_ids(0), no_ids(1))


class WalkTally:
    """Any thread may add batches. Neither their order nor their cutting changes the result."""

    def __init__(self, index: KmerIndex) -> None:
        self._index, self._lock, self._count = index, threading.Lock(), 0
        self._table, self._waiting = _WalkTable.empty(), deque[_Spelled]()
        self.num_steps = 0

    def add(self, reads: Ragged, runs: Runs) -> None:
        room, count = 2 * len(runs.steps) + 64, reads.num_rows
        while True:
            spelled = _Spelled(
                np.empty(room, np.int32), np.zeros(count + 1, np.int64), np.empty(count, np.uint64)
            )
            if _spell(self._index, reads.values, reads.offsets, runs, spelled):
                break
            room *= 4
        # Rather than wait for the table, leave the batch to the thread that has it.
        self._waiting.append(spelled)
        if not self._lock.locked() or len(self._waiting) > _MOST_WAITING:
            with self._lock:
                self._insert_waiting()

    def finish(self, threads: int = 1) -> Iterator[ReadWalks]:
        """The walks so far, in parts and by their first steps. The tally is then empty."""
        with self._lock:
            self._insert_waiting()
            ((steps, offsets, digests), counts, _), count = self._table, self._count
            self._table, self._count, self.num_steps = _WalkTable.empty(), 0, 0
        walks = Ragged(steps, offsets[: count + 1])
        order = np.argsort(digests[:count] >> 1)
        order = order[group(steps[walks.starts][order], len(self._index.onward)).values]

        def part(rows: slice) -> ReadWalks:
            own = order[rows]
            return ReadWalks(*walks.take(own), counts[2 * own], counts[2 * own + 1])

        return ordered_map(part, batches(walks.sizes[order], batch_size(_STEPS_PER_PART)), threads)

    def _insert_waiting(self) -> None:
        while self._waiting:
            spelled = self._waiting.popleft()
            self._make_room(len(spelled.digests), spelled.offsets[-1])
            self._count = _insert(spelled, self._table, self._count)
            self.num_steps = int(self._table.walks.offsets[self._count])

    def _make_room(self, num_walks: int, num_steps: int) -> None:
        (steps, offsets, digests), counts, slots = self._table
        most = self._count + num_walks
        require_ids(most, "distinct walks of reads")
        if offsets[self._count] + num_steps > len(steps):
            steps = grown(steps, offsets[self._count] + num_steps)
        if most > len(digests):
            digests = grown(digests, most)
            offsets, counts = grown(offsets, len(digests) + 1), grown(counts, 2 * len(digests))
        if 3 * most > 2 * len(slots):
            slots = no_ids(1 << (2 * most).bit_length())
            _refill(digests[: self._count], slots)
        self._table = _WalkTable(_Spelled(steps, offsets, digests), counts, slots)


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
def _spell(index: KmerIndex, bases: Bytes, offsets: Longs, runs: Runs, out: _Spelled) -> bool:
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
        walk, digest = steps[out.offsets[row] : end], GOLDEN
        is_mirrored = not index.stranded and _mirror_if_less(walk)
        for step in walk:
            digest = (digest ^ (digest >> 32) ^ np.uint64(step + 1)) * GOLDEN
        out.offsets[row + 1], out.digests[row] = end, digest >> 1 << 1 | np.uint64(is_mirrored)
    return end < len(steps)


@inline
def _slot_of(digest: np.uint64, slots: Ids) -> int:
    return signed(digest >> 30) & (len(slots) - 1)


@kernel
def _refill(digests: Words, slots: Ids) -> None:
    for walk in range(len(digests)):
        slot = _slot_of(digests[walk], slots)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = walk


@inline
def _is_walk(known: _Spelled, number: int, walk: Ids, digest: np.uint64) -> bool:
    start = known.offsets[number]
    if known.digests[number] >> 1 != digest >> 1 or known.offsets[number + 1] - start != len(walk):
        return False
    same = 0
    while same < len(walk) and known.steps[start + same] == walk[same]:
        same += 1
    return same == len(walk)


@inline
def _look_ahead(digests: Words, row: int, table: _WalkTable) -> None:
    """Fetch, a link at a time, the walks that later rows will be compared with."""
    if row + 24 < len(digests):
        known, slots = table.walks, table.slots
        prefetch(slots, _slot_of(digests[row + 24], slots))
        later = slots[_slot_of(digests[row + 16], slots)]
        prefetch(known.digests, later)
        prefetch(known.offsets, later)
        prefetch(table.counts, 2 * later)
        prefetch(known.steps, known.offsets[max(slots[_slot_of(digests[row + 8], slots)], 0)])


@kernel
def _insert(new: _Spelled, table: _WalkTable, count: int) -> int:
    """The table has room for all of them. Return how many walks it then holds."""
    known, slots = table.walks, table.slots
    for row in range(len(new.digests)):
        walk, digest = new.steps[new.offsets[row] : new.offsets[row + 1]], new.digests[row]
        _look_ahead(new.digests, row, table)
        if not len(walk):
            continue
        slot = _slot_of(digest, slots)
        while slots[slot] >= 0 and not _is_walk(known, signed(slots[slot]), walk, digest):
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            start = known.offsets[count]
            for place in range(len(walk)):
                known.steps[start + place] = walk[place]
            known.offsets[count + 1], known.digests[count] = start + len(walk), digest
            table.counts[2 * count] = table.counts[2 * count + 1] = 0
            slots[slot] = count
            count += 1
        table.counts[2 * slots[slot] + (signed(digest) & 1)] += 1
    return count
