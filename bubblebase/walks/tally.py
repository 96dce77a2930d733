"""The distinct walks of many reads, and how many reads take each."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged, batches, group
from bubblebase.arrays.types import Ids, Longs, Words, grown, no_ids, require_ids
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map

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


class HashedWalks(NamedTuple):
    """One walk for each read. A digest's lowest bit tells whether the walk was mirrored."""

    steps: Ids
    offsets: Longs
    digests: Words

    @staticmethod
    def with_room(num_walks: int, num_steps: int) -> "HashedWalks":
        offsets, digests = np.zeros(num_walks + 1, np.int64), np.empty(num_walks, np.uint64)
        return HashedWalks(np.empty(num_steps, np.int32), offsets, digests)


class _WalkTable(NamedTuple):
    walks: HashedWalks
    counts: Ids  # At `2 * walk + strand`.
    slots: Ids

    @staticmethod
    def empty() -> "_WalkTable":
        return _WalkTable(HashedWalks.with_room(0, 0), no_ids(0), no_ids(1))


class WalkTally:
    """Any thread may add batches. Neither their order nor their cutting changes the result."""

    def __init__(self, num_steps: int) -> None:
        """Walks begin with numbers below `num_steps`."""
        self._num_firsts, self._lock, self._count = num_steps, threading.Lock(), 0
        self._table, self._waiting = _WalkTable.empty(), deque[HashedWalks]()
        self.num_steps = 0

    def add(self, spelled: HashedWalks) -> None:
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
        order = order[group(steps[walks.starts][order], self._num_firsts).values]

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
        self._table = _WalkTable(HashedWalks(steps, offsets, digests), counts, slots)


@inline
def digest_of_walk(walk: Ids, is_mirrored: bool) -> np.uint64:
    digest = GOLDEN
    for step in walk:
        digest = (digest ^ (digest >> 32) ^ np.uint64(step + 1)) * GOLDEN
    return digest >> 1 << 1 | np.uint64(is_mirrored)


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
def _is_walk(known: HashedWalks, number: int, walk: Ids, digest: np.uint64) -> bool:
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
def _insert(new: HashedWalks, table: _WalkTable, count: int) -> int:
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
