"""Following one copy of a genome through the graph, as far as its fragments tell the way.

At a fork, each recent step of the path is asked where the fragments through it go, if they have
kept to the path since. A step with few copies whose fragments agree decides, as in exSPAnder.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Floats, Ids, Longs
from bubblebase.bubbles.depths import PRESENT
from bubblebase.calling.structure.fragments import FragmentIndex
from bubblebase.runtime.intrinsics import lowest_bit
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.read_walks import GAP

# A branch with less of one copy's depth, and of the deepest branch's, is an error. In a repeat,
# where errors recur more, one with twice as much may be.
_FAINT = 0.15
_STRAYS = 0.2  # So much of one copy's fragments may go another way, by errors or mismapping.
_LEAST_FRAGMENTS = 2  # For each copy of the step that is asked.
_STEPS_ASKED = 32  # It bounds the work where reads are long.
_NO_VOTE, _DIRECT, _BY_MATE = range(-1, 2)


class SampleGraph(NamedTuple):
    """The graph as one sample has it."""

    onward: Ids  # As in `KmerIndex`.
    lengths: Longs  # By segment, in k-mers.
    depths: Floats
    landings: (
        Longs  # By step: the oriented place of its first base, if a path may end on it; or -1.
    )


class Goal(NamedTuple):
    low: int  # The path ends on a step that lands between these places.
    high: int
    longest: int  # In k-mers.
    one_copy: float  # Its depth.
    reach: int  # Of a fragment.


@inline
def branches_of(graph: SampleGraph, step: int, one_copy: float) -> int:
    """A bit for each base that leads on to a step that the sample has."""
    deepest, found = 0.0, signed(0)
    for other in graph.onward[step]:
        deepest = max(deepest, graph.depths[other >> 1] if other >= 0 else 0.0)
    least = max(_FAINT * min(one_copy, deepest), min(2 * _FAINT * one_copy, deepest / 10), PRESENT)
    for base in range(4):
        other = graph.onward[step, base]
        found |= signed(other >= 0 and graph.depths[other >> 1] >= least) << base
    return found


@inline
def _next_of(walk: Ids, path: Ids, here: int, earliest: int) -> tuple[int, int]:
    """The step that a walk from `path[here]` takes after the path's last, and how that is known."""
    how, place = signed(_DIRECT), 1
    while place < len(walk):
        if walk[place] != GAP:
            if here == len(path) - 1:
                return signed(walk[place]), how
            if walk[place] != path[here + 1]:
                break
            here, place = here + 1, place + 1
            continue
        how, found = signed(_BY_MATE), 0
        for other in range(earliest, len(path)):
            if path[other] == walk[place + 1]:
                here, found = other, found + 1
        if found != 1:  # The mate begins beyond the path, or in a loop of it.
            return signed(walk[place + 1]), how if not found else _NO_VOTE
        place += 2
    return -1, _NO_VOTE


@inline
def _decide(
    graph: SampleGraph,
    fragments: FragmentIndex,
    path: Ids,
    branches: int,
    goal: Goal,
    votes: Floats,
) -> int:
    """The base of the branch to take, or -1. What single reads show goes before mates."""
    earliest, behind = len(path) - 1, graph.lengths[path[-1] >> 1]
    while earliest and behind < goal.reach:
        earliest -= 1
        behind += graph.lengths[path[earliest] >> 1]
    (steps, offsets), onward = fragments.walks, graph.onward[path[-1]]
    chosen, surest, asked = signed(-1), 0.0, 0
    for here in range(len(path) - 1, earliest - 1, -1):
        visits = fragments.visits.values[
            fragments.visits.offsets[path[here]] : fragments.visits.offsets[path[here] + 1]
        ]
        copies = max(graph.depths[path[here] >> 1] / goal.one_copy, 1.0)
        if not len(visits) or (asked >= _STEPS_ASKED and chosen >= 0):
            continue
        votes[:], asked = 0.0, asked + 1
        for place in visits:
            owner = fragments.owners[place]
            step, how = _next_of(steps[place : offsets[owner + 1]], path, here, earliest)
            for base in range(4 if how != _NO_VOTE else 0):
                if branches >> base & 1 and onward[base] == step:
                    votes[4 * how + base] += fragments.weights[owner]
        for how in range(2):
            total, best = 0.0, 0
            for base in range(4):
                votes[4 * how + base] += votes[base] * how
                total += votes[4 * how + base]
                best = base if votes[4 * how + base] > votes[4 * how + best] else best
            is_agreed = (total - votes[4 * how + best]) * copies <= _STRAYS * total
            sureness = total / copies
            if is_agreed and sureness >= _LEAST_FRAGMENTS - 0.5 and sureness > surest:
                chosen, surest = best, sureness
    return chosen


@kernel
def extend_path(
    graph: SampleGraph, fragments: FragmentIndex, path: Ids, size: int, goal: Goal, votes: Floats
) -> tuple[int, bool]:
    """Add steps to `path[:size]`. Return the new size, and whether it has reached its goal."""
    length = 0
    while size < len(path) and length < goal.longest:
        branches = branches_of(graph, signed(path[size - 1]), goal.one_copy)
        base = signed(lowest_bit(np.uint64(branches))) if branches else signed(-1)
        if branches & (branches - 1):
            base = _decide(graph, fragments, path[:size], branches, goal, votes)
        if base < 0:
            break
        step = graph.onward[path[size - 1], base]
        path[size], size, length = step, size + 1, length + graph.lengths[step >> 1]
        if goal.low <= graph.landings[step] < goal.high:
            return size, True
    return size, False
