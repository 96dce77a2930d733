"""Any sequence as a walk: look one k-mer up, then compare bases and take the arcs that they name.

Where a base leaves the graph, the search goes on beyond that base. Apart from the k-mers that this
skips, a stretch that the graph holds is found if it reaches a unitig's end or has eight k-mers.
"""

from typing import Any, NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Bytes, Flags, Ids, Longs
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.index import (
    STRIDE,
    KmerIndex,
    base_of,
    digest_of,
    find_kmer,
    first_slot,
    guess_kmer,
    kmer_words,
    matching,
    prefetch_bases,
    prefetch_step,
    size_of,
)

_LANES = 16
# What a lane does at its next turn. Each turn ends by asking for the memory that the next needs.
_HASH, _PROBE, _AIM, _FIND, _FETCH, _MATCH, _DONE = range(7)
_LANE = np.dtype(
    [
        ("turn", np.int64),
        ("row", np.int64),
        ("free", np.int64),  # No run has the k-mer that begins here, or later ones.
        ("known", np.int64),  # The bases before this are hashed, or in a run.
        ("start", np.int64),  # Of the run being made, or of the k-mer of the next digest.
        ("step", np.int64),
        ("skip", np.int64),
        ("digests", np.uint64, STRIDE),
        ("tried", np.int64),  # Of the digests.
        ("count", np.int64),
    ]
)
_ROW = 4  # The column of the log after a run's four.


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
    lanes = np.zeros(min(_LANES, sequences.num_rows), _LANE)
    while True:
        log = np.empty((room, _ROW + 1), np.int32)
        count = _thread_all(index, sequences, lanes, log)
        if count <= room:
            break
        room = count
    offsets = np.zeros(len(sequences.offsets) + 1, np.int64)
    runs = Runs._make([*(np.empty(count, np.int32) for _ in range(_ROW)), offsets[:-1]])
    _sort_by_row(log[:count], offsets, runs)
    return runs


@inline
def _hash(index: KmerIndex, bases: Bytes, end: int, lane: Any) -> int:
    """The next few k-mers in a row, from `lane.start` on."""
    k, start = index.k, lane.start
    while True:
        if start + k > end:
            return _DONE
        ahead, back, last_break = kmer_words(bases, start, k)
        if last_break < 0:
            break
        start += last_break + 1
    width = min(k, 32)
    mask, top = ~np.uint64(0) >> np.uint64(64 - 2 * width), np.uint64(2 * width - 2)
    count = signed(0)
    while True:
        lane.digests[count] = digest = digest_of(ahead, back)
        prefetch(index.slots, first_slot(index, digest))
        count, last = count + 1, start + count + k
        if count == STRIDE or last == end or bases[np.uint64(last)] & BREAK:
            break
        back = back >> 2 | np.uint64(3 - (bases[np.uint64(last)] & 3)) << top
        ahead = (ahead << 2 | np.uint64(bases[np.uint64(last - k + width)] & 3)) & mask
    lane.start, lane.tried, lane.count = start, 0, count
    return _PROBE


@inline
def _probe(index: KmerIndex, lane: Any) -> int:
    """Pass over the k-mers that are surely not indexed."""
    while lane.tried < lane.count:
        lane.step, lane.skip = guess_kmer(index, lane.digests[lane.tried])
        if lane.step >= 0:
            prefetch_step(index, lane.step)
            return _AIM
        lane.start, lane.tried = lane.start + 1, lane.tried + 1
    return _HASH


@inline
def _find(index: KmerIndex, bases: Bytes, lane: Any) -> int:
    """Begin a run, if the guess was right."""
    start = lane.start
    step, skip = find_kmer(index, lane.digests[lane.tried], bases, start)
    if step < 0:
        lane.start, lane.tried = start + 1, lane.tried + 1
        return _PROBE
    lane.known = start + index.k
    # The unitig before this one would have been hit at its last k-mer, unless skipped.
    while start > lane.free and skip and base_of(index, step, skip - 1) == bases[start - 1] & 7:
        start, skip = start - 1, skip - 1
    lane.start, lane.step, lane.skip = start, step, skip
    return _FETCH


@inline
def _match(index: KmerIndex, sequences: Ragged, lane: Any, log: Ids, count: int) -> int:
    """End the run, as entry `count` of the log, and name the next step."""
    bases, end, step = sequences.values, sequences.offsets[lane.row + 1], lane.step
    offset = lane.skip + lane.known - lane.start
    left = size_of(index, step) - offset
    limit = min(left, end - lane.known)
    if limit and lane.turn == _FETCH:
        prefetch_bases(index, step, offset, limit)
        return _MATCH
    same = matching(index, step, offset, bases, lane.known, limit)
    known = lane.known + same
    lane.free = known - index.k + 1
    if count < len(log):
        log[count, 0], log[count, 1] = lane.start - sequences.offsets[lane.row], step
        log[count, 2], log[count, 3], log[count, _ROW] = lane.skip, lane.free - lane.start, lane.row
    goes_on = same == left and known < end and bases[known] & 7 < BREAK
    step = signed(index.onward[step, bases[known] & 3]) if goes_on else -1
    if step < 0:
        lane.start = known + 1
        return _HASH
    lane.start, lane.step, lane.skip, lane.known = lane.free, step, 0, known + 1
    prefetch_step(index, step)
    return _FETCH


@kernel
def _thread_all(index: KmerIndex, sequences: Ragged, lanes: Array, log: Ids) -> int:
    """Write as many runs as fit, and return how many there are.

    Nearly every move waits for memory, so several sequences take turns, each in a lane.
    """
    bases, offsets = sequences
    count, taken, active = signed(0), 0, len(lanes)
    for lane in lanes:
        lane.turn = _DONE
    while active:
        active = 0
        for lane in lanes:
            if lane.turn == _DONE and taken < len(offsets) - 1:
                lane.turn, lane.row = _HASH, taken
                lane.free = lane.start = offsets[taken]
                taken += 1
            active += lane.turn != _DONE
            if lane.turn == _HASH:
                lane.turn = _hash(index, bases, offsets[lane.row + 1], lane)
            elif lane.turn == _PROBE:
                lane.turn = _probe(index, lane)
            elif lane.turn == _AIM:
                prefetch_bases(index, lane.step, lane.skip, index.k)
                lane.turn = _FIND
            elif lane.turn == _FIND:
                lane.turn = _find(index, bases, lane)
            elif lane.turn != _DONE:
                lane.turn = _match(index, sequences, lane, log, count)
                count += lane.turn != _MATCH
    return count


@kernel
def _sort_by_row(log: Ids, offsets: Longs, runs: Runs) -> None:
    """Entry `row + 1` of `offsets` moves from the start of that row's runs to their end."""
    for run in log:
        offsets[run[_ROW] + 2] += 1
    for row in range(2, len(offsets)):
        offsets[row] += offsets[row - 1]
    for run in log:
        place = offsets[run[_ROW] + 1]
        runs.starts[place], runs.steps[place] = run[0], run[1]
        runs.skips[place], runs.sizes[place] = run[2], run[3]
        offsets[run[_ROW] + 1] += 1
