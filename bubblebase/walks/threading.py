"""Any sequence as a walk: look one k-mer up, then compare bases and take the arcs that they name.

Where a base leaves the graph, the search goes on beyond that base. Apart from the k-mers that this
skips, a stretch that the graph holds is found if it reaches a unitig's end or has eight k-mers.
"""

from typing import Any, NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged, batches, offsets_of
from bubblebase.arrays.types import Array, Bytes, Flags, Ids, Longs
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map
from bubblebase.walks.kmer_index import (
    KmerIndex,
    confirm_kmer,
    digest_of,
    first_slot,
    kmer_in,
    next_tagged,
    place_of,
    prefetch_step,
    size_of,
    tag_of,
)
from bubblebase.walks.two_bit import WIDTH, TwoBit, breaks_from, code_at, matching, prefetch_from

_LANES, _BASES_PER_TASK = 128, 1 << 24
# What a lane does at its next turn. Each turn ends by asking for the memory that the next needs.
_IDLE, _PROBE, _GUESS, _AIM, _FIND, _FETCH, _MATCH = _TURNS = range(7)
_LANE = np.dtype(
    [
        ("row", np.int64),
        ("first", np.int64),
        ("end", np.int64),
        ("free", np.int64),  # No run has the k-mer that begins here, or later ones.
        ("start", np.int64),  # Of the run being made, or of the k-mer being looked up.
        ("known", np.int64),  # The run has the bases before this.
        ("step", np.int64),
        ("skip", np.int64),
        ("tag", np.int64),
        ("slot", np.int64),
    ]
)
_ONLY_BREAKS = np.uint64(0x5555555555555555)
_ROW = 4  # The column of the log after a run's four.


class _Lanes(NamedTuple):
    states: Array
    queues: Bytes  # By turn: the lanes that wait for it.
    counts: Longs  # By turn.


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
    text, queues = TwoBit.of_codes(sequences.values), np.empty((len(_TURNS), _LANES), np.uint8)
    lanes = _Lanes(np.zeros(_LANES, _LANE), queues, np.zeros(len(_TURNS), np.int64))
    while True:
        log = np.empty((room, _ROW + 1), np.int32)
        count = _thread_all(index, text, sequences.offsets, lanes, log)
        if count <= room:
            break
        room = count
    offsets = np.zeros(len(sequences.offsets) + 1, np.int64)
    runs = Runs._make([*(np.empty(count, np.int32) for _ in range(_ROW)), offsets[:-1]])
    _sort_by_row(log[:count], offsets, runs)
    return runs


def thread_contigs(index: KmerIndex, contigs: Ragged, threads: int) -> Runs:
    """As `thread`, some at a time."""
    groups = batches(contigs.sizes, batch_size(_BASES_PER_TASK))
    if len(groups) < 2:
        return thread(index, contigs)
    parts = list(ordered_map(lambda rows: thread(index, contigs.take(rows)), groups, threads))
    offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
    return Runs._make(
        [*(np.concatenate([part[n] for part in parts]) for n in range(_ROW)), offsets]
    )


@inline
def _look_up(index: KmerIndex, text: TwoBit, lane: Any, start: int) -> int:
    """The first k-mer from `start` on, but none that begins with a long gap."""
    while start + WIDTH < lane.end and breaks_from(text, 2 * start) == _ONLY_BREAKS:
        start += WIDTH
    if start + index.k > lane.end:
        return _IDLE
    lane.start, digest = start, digest_of(text, start, index.k)
    lane.slot, lane.tag = first_slot(index, digest), tag_of(digest)
    prefetch(index.tags, lane.slot)
    return _PROBE


@inline
def _probe(index: KmerIndex, text: TwoBit, lane: Any) -> int:
    lane.slot = next_tagged(index, lane.tag, lane.slot)
    if not index.tags[np.uint64(lane.slot)]:
        return _look_up(index, text, lane, lane.start + 1)
    prefetch(index.slots, lane.slot)
    return _GUESS


@inline
def _find(index: KmerIndex, text: TwoBit, lane: Any) -> int:
    """Begin a run, if the guess was right."""
    start = lane.start
    step, skip = confirm_kmer(index, lane.step, lane.skip, text, start)
    if step < 0:
        lane.slot += 1
        return _PROBE
    # The unitig before this one would have been hit at its last k-mer, unless skipped.
    behind = place_of(index, step, skip - 1) ^ 1
    back = matching(index.text, behind, text, 2 * start - 1, min(skip, start - lane.free))
    lane.start, lane.known, lane.step, lane.skip = start - back, start + index.k, step, skip - back
    return _FETCH


@inline
def _match(index: KmerIndex, text: TwoBit, lane: Any, is_fetched: bool, run: Ids) -> int:
    """End the run, and name the next step. In a tangle, most steps have no bases to wait for."""
    offset = lane.skip + lane.known - lane.start
    place, left = place_of(index, lane.step, offset), size_of(index, lane.step) - offset
    limit = min(left, lane.end - lane.known)
    if limit and not is_fetched:
        prefetch_from(index.text, place, limit)
        return _MATCH
    same = matching(index.text, place, text, 2 * lane.known, limit)
    known = lane.known + same
    lane.free = known - index.k + 1
    run[0], run[1] = lane.start - lane.first, lane.step
    run[2], run[3], run[_ROW] = lane.skip, lane.free - lane.start, lane.row
    base = code_at(text, 2 * known) if same == left and known < lane.end else BREAK
    step = signed(index.onward[np.uint64(lane.step), np.uint64(base)]) if base < BREAK else -1
    if step < 0:
        return _look_up(index, text, lane, known + 1)
    lane.start, lane.step, lane.skip, lane.known = lane.free, step, 0, known + 1
    prefetch_step(index, step)
    return _FETCH


@kernel
def _thread_all(index: KmerIndex, text: TwoBit, offsets: Longs, lanes: _Lanes, log: Ids) -> int:
    """Return how many runs there are. If they do not all fit, the log is of no use.

    Nearly every move waits for memory, so many sequences take turns, each in a lane. All that wait
    for one kind of turn take it together, which lets the processor foresee its branches.
    """
    states, queues, counts = lanes
    count, row, num_rows = signed(0), signed(0), len(offsets) - 1
    counts[_IDLE] = _LANES
    for number in range(_LANES):
        queues[_IDLE, number] = number
    while row < num_rows or counts[_IDLE] < _LANES:
        for turn in range(_IDLE if row < num_rows else _PROBE, len(counts)):
            waiting, counts[turn] = counts[turn], 0
            for number in queues[turn, :waiting]:
                lane, after = states[number], _IDLE
                if turn >= _FETCH:
                    run = log[np.uint64(min(count, len(log) - 1))]
                    after = _match(index, text, lane, turn == _MATCH, run)
                    count += after != _MATCH
                elif turn == _PROBE:
                    after = _probe(index, text, lane)
                elif turn == _GUESS:
                    lane.step, lane.skip = kmer_in(index, lane.slot)
                    prefetch_step(index, lane.step)
                    after = _AIM
                elif turn == _AIM:
                    prefetch_from(index.text, place_of(index, lane.step, lane.skip), index.k)
                    after = _FIND
                elif turn == _FIND:
                    after = _find(index, text, lane)
                elif row < num_rows:
                    lane.row, lane.end = row, offsets[row + 1]
                    lane.free = lane.first = offsets[row]
                    after, row = _look_up(index, text, lane, lane.first), row + 1
                queues[np.uint64(after), np.uint64(counts[np.uint64(after)])] = number
                counts[np.uint64(after)] += 1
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
