"""Which way the transcripts on a path go at its next fork, by the reads that came the same way.

Depth alone gives the probabilities if nothing joins the path. Wherever something does, the reads
that reach back beyond that place know better, and the more so the more of them there are. The reads
at a fork are sorted by the way that they came, so asking them takes a few binary searches.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of, side_by_side, stack
from bubblebase.arrays.types import Bytes, Floats, Ids, Longs, no_ids
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.read_paths import ReadPaths, merged
from bubblebase.splicing.splice_graph import SpliceGraph

MOST_BRANCHES = 4  # Out of a vertex: one for each base.
# Their product is how many arcs of a path are remembered: about all that a short read can span.
_TURNS_PER_KEY, _NUM_KEYS = 21, 3
_PRIOR_READS = 2.0  # The weight of the estimate so far, so that one read cannot rule a branch out.
_UNMIXED = 0.85  # An arc with this much of the depth that enters a vertex is as good as alone.


class BranchReads(NamedTuple):
    turn_of: Bytes  # By arc: its number, from 1, among those that enter its head.
    turns: Bytes  # Along the distinct paths of all samples' reads. A 0 parts two, or marks a jump.
    visits: Ragged  # By arc before a fork: its places in `turns`, sorted by the turns before them.
    reads_before: Longs  # By visit and branch: the reads of all visits before it.

    @staticmethod
    def of(splice_graph: SpliceGraph, samples: Sequence[ReadPaths]) -> "BranchReads":
        arcs = splice_graph.arcs
        steps, reads = _distinct_paths(splice_graph, samples)
        turn_of, branch_of = (_ranks(beside) for beside in (arcs.entering, arcs.leaving))
        is_linked = np.minimum(steps[:-1], steps[1:]) >= 0
        links = np.flatnonzero(is_linked)
        is_linked[links] = arcs.heads[steps[links]] == arcs.tails[steps[links + 1]]
        turns = np.zeros(len(steps), np.uint8)
        turns[:-1][is_linked] = turn_of[steps[:-1][is_linked]] + 1

        is_open = arcs.is_open[arcs.segments]
        is_fork = np.bincount(arcs.tails[is_open], minlength=len(splice_graph.in_tangle)) > 1
        places = 1 + np.flatnonzero(is_linked[:-1] & is_linked[1:])
        places = places[is_fork[arcs.heads[steps[places]]]]
        keys = np.empty((_NUM_KEYS, len(places)), np.int64)
        _pack_turns(turns, places, keys)
        places = places[np.lexsort((*keys[::-1], steps[places]))]
        reads_before = np.zeros((len(places) + 1, MOST_BRANCHES), np.int64)
        reads_before[np.arange(1, len(reads_before)), branch_of[steps[places + 1]]] = reads[places]
        offsets = offsets_of(np.bincount(steps[places], minlength=len(arcs.tails)))
        return BranchReads(
            turn_of + 1, turns, Ragged(places, offsets), np.cumsum(reads_before, axis=0)
        )


def _distinct_paths(splice_graph: SpliceGraph, samples: Sequence[ReadPaths]) -> tuple[Ids, Longs]:
    """Those of three arcs or more, each after a -1; and beside each arc, the path's reads."""
    paths, reads = Ragged.of_lists([]), np.zeros(0, np.int64)
    for read_paths in samples:
        rows = np.flatnonzero(read_paths.rows.sizes >= 5)
        longer = ReadPaths(read_paths.rows.take(rows), read_paths.reads[rows], read_paths.kmers)
        longer = longer.with_mirrors(splice_graph.arcs)
        paths, reads = merged(stack([paths, longer.paths]), np.append(reads, longer.reads))
    paths = side_by_side(Ragged.singletons(no_ids(len(reads))), paths)
    return np.append(paths.values, no_ids(1)), np.repeat(reads, paths.sizes)


def _ranks(beside: Ragged) -> Bytes:
    """By arc: its place in its vertex's row."""
    ranks = np.zeros(len(beside.values), np.uint8)
    ranks[beside.values] = np.arange(len(ranks)) - beside.starts[beside.owners()]
    return ranks


@kernel
def _pack_turns(turns: Bytes, places: Longs, keys: Longs) -> None:
    """Keys that sort as the turns before each place do, read backwards."""
    for row in range(len(places)):
        for number in range(_NUM_KEYS):
            key, latest = 0, places[row] - 1 - number * _TURNS_PER_KEY
            for back in range(_TURNS_PER_KEY):
                key = key << 3 | turns[np.uint64(max(latest - back, 0))]
            keys[number, row] = key


@inline
def _first_with(branch_reads: BranchReads, low: int, high: int, back: int, turn: int) -> int:
    """Of visits that agree in their last `back - 1` turns: the first with `turn` or above."""
    while low < high:
        middle = (low + high) // 2
        is_lower = branch_reads.turns[branch_reads.visits.values[middle] - back] < turn
        low, high = (middle + 1, high) if is_lower else (low, middle)
    return low


@inline
def branch_probabilities(
    splice_graph: SpliceGraph,
    branch_reads: BranchReads,
    path: Ids,
    vertex: int,
    probabilities: Floats,
) -> None:
    """Write a probability for each arc that leaves the vertex at the path's end."""
    arcs, reads_before = splice_graph.arcs, branch_reads.reads_before
    branches = arcs.leaving.values[arcs.leaving.offsets[vertex] : arcs.leaving.offsets[vertex + 1]]
    for branch in range(len(branches)):
        segment = arcs.segments[branches[branch]]
        probabilities[branch] = (
            arcs.depths[segment] / splice_graph.outflows[vertex] if arcs.is_open[segment] else 0
        )
    if not len(path):
        return
    low, high, before = (
        branch_reads.visits.offsets[path[-1]],
        branch_reads.visits.offsets[path[-1] + 1],
        -1,
    )
    for back in range(1, min(len(path), _NUM_KEYS * _TURNS_PER_KEY + 1)):
        arc = path[-1 - back]
        low = _first_with(branch_reads, low, high, back, signed(branch_reads.turn_of[arc]))
        high = _first_with(branch_reads, low, high, back, signed(branch_reads.turn_of[arc]) + 1)
        if low == high:
            break
        is_mixed = (
            arcs.depths[arcs.segments[arc]] < _UNMIXED * splice_graph.inflows[arcs.heads[arc]]
        )
        if is_mixed and high - low != before:
            total, before = 0, high - low
            for branch in range(len(branches)):
                total += reads_before[high, branch] - reads_before[low, branch]
            for branch in range(len(branches)):
                reads = (
                    reads_before[high, branch]
                    - reads_before[low, branch]
                    + _PRIOR_READS * probabilities[branch]
                )
                probabilities[branch] = reads / (total + _PRIOR_READS)
