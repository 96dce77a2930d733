"""Elementary bubbles (thesis 3.5): one shortest-path search from each vertex.

Each arc out of the source starts a branch. An arc that joins two branches, or returns to the
source, closes an elementary bubble. Those whose signature is zero are already spanned and are
never written out.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Flags, Ids, Longs, Words, grown, where
from bubblebase.basis.gf2 import UNLIMITED
from bubblebase.basis.priority_queue import Buckets, clear, is_empty, new_buckets, put, take
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed

EXHAUSTED = UNLIMITED  # The reach of a search that can find nothing more at any radius.
# Writing a bubble out is charged more than following an arc, so that steps bound memory too.
_STEPS_PER_BUBBLE = 32
_STEPS_PER_WRITTEN_ARC = 2
# The clock marks the vertices that a search has reached. It has 32 bits, and then starts again.
FIRST_TICK, _CLOCK_LIMIT = 1, 2**32


class OutArcs(NamedTuple):
    """Arcs sorted by tail. Entry `2 * v` of `vertices` is its first arc, the next its in-degree."""

    vertices: Ids
    heads: Ids
    lengths: Longs
    seeks_cycles: Flags


class Branching(NamedTuple):
    """What searches need to know of a graph, besides where its cycles are."""

    vertices: Ids  # As in `OutArcs`.
    is_fork: Flags
    max_branches: int
    typical_length: int
    total_length: int

    @staticmethod
    def of(graph: Digraph) -> "Branching":
        """The arcs must be sorted by tail, as those of a normalised skeleton are."""
        assert (graph.tails[1:] >= graph.tails[:-1]).all()
        vertices = np.zeros(2 * graph.num_vertices + 1, np.int32)
        _index_vertices(graph.tails, graph.heads, vertices)
        degrees, positive = np.diff(vertices[::2]), graph.lengths[graph.lengths > 0]
        typical = int(np.median(positive, overwrite_input=True)) if len(positive) else 1
        return Branching(
            vertices, degrees > 1, int(degrees.max(initial=0)), typical, int(positive.sum())
        )


class Tree(NamedTuple):
    """One search's arcs, numbered as they were queued. Entry 0 stands for the source."""

    arcs: Ids
    parents: Ids
    branches: Ids
    potentials: Words
    arrivals: Array  # By vertex: the clock plus the entry that reached it, or an older number.
    clock: Longs
    loose_ends: Longs  # By branch: arcs not yet followed out of it or into it.
    queue: Buckets


class Outcomes(NamedTuple):
    """By search: the length up to which it found everything, its steps, and its bubbles."""

    reaches: Longs
    steps: Longs
    num_bubbles: Longs


class Harvest(NamedTuple):
    outcomes: Outcomes
    bubbles: Bubbles


class ElementarySearch:
    """Searches from the vertices in `sources`, which between them find every elementary bubble."""

    def __init__(self, graph: Digraph, branching: Branching, on_back_arc: Flags) -> None:
        self.branching = branching
        self._arcs = OutArcs(branching.vertices, graph.heads, graph.lengths, on_back_arc)
        self.sources = where(branching.is_fork | on_back_arc)
        self._idle_trees: list[Tree] = []

    def run(self, sources: Ids, signatures: Words, radius: int, step_limit: int) -> Harvest:
        """Search from each source, with `step_limit` steps for each. Any thread may call this."""
        outcomes = Outcomes(*np.zeros((3, len(sources)), np.int64))
        out = Ragged(np.empty(1 << 16, np.int32), np.zeros(1 << 14, np.int64))
        limits, tree, done = (radius, step_limit), self._tree(), 0
        while (
            done := _search_all(self._arcs, signatures, sources, done, limits, tree, outcomes, out)
        ) < len(sources):
            out = Ragged(grown(out.values, 0), grown(out.offsets, 0))
        self._idle_trees.append(tree)
        offsets = out.offsets[: 2 * outcomes.num_bubbles.sum() + 1].copy()
        return Harvest(outcomes, Bubbles(Ragged(out.values[: offsets[-1]].copy(), offsets)))

    def _tree(self) -> Tree:
        with suppress(IndexError):
            return self._idle_trees.pop()
        size = len(self._arcs.heads) + 1
        return Tree(
            arcs=np.empty(size, np.int32),
            parents=np.empty(size, np.int32),
            branches=np.empty(size, np.int32),
            potentials=np.empty(size, np.uint64),
            arrivals=np.zeros(len(self._arcs.seeks_cycles), np.uint32),
            clock=np.full(1, FIRST_TICK, np.int64),
            loose_ends=np.zeros(self.branching.max_branches + 1, np.int64),
            queue=new_buckets(size),
        )


@kernel
def _index_vertices(tails: Ids, heads: Ids, vertices: Ids) -> None:
    for arc in range(len(tails)):
        vertices[2 * tails[arc] + 2] += 1
        vertices[2 * heads[arc] + 1] += 1
    for place in range(2, len(vertices), 2):
        vertices[place] += vertices[place - 2]


@inline
def _write_leg(tree: Tree, last: int, out: Ragged, leg: int) -> bool:
    """Return whether it fitted."""
    end, entry = out.offsets[leg], last
    while entry:
        end, entry = end + 1, signed(tree.parents[entry])
    if end > len(out.values) or leg + 1 >= len(out.offsets):
        return False
    out.offsets[leg + 1], entry = end, last
    while entry:
        end -= 1
        out.values[end], entry = tree.arcs[entry], signed(tree.parents[entry])
    return True


@inline
def _search(
    arcs: OutArcs,
    signatures: Words,
    source: int,
    limits: tuple[int, int],
    tree: Tree,
    out: Ragged,
    leg: int,
) -> tuple[int, int, int]:
    """Return the reach, the steps and the next free leg of `out`, which is -1 if `out` is full.

    Once only one branch has loose ends, no two can meet again. The source counts as a branch of
    its own where cycles are sought. Keys are four times the distance plus a tie-break that
    favours one branch, so that the others die out early. Unsigned indices are quicker.
    """
    vertices, queue, (radius, step_limit) = arcs.vertices, tree.queue, limits
    first_arc, clock, size = signed(vertices[2 * source]), tree.clock[0], signed(1)
    own_branch = steps = vertices[2 * source + 2] - first_arc
    tree.arrivals[source], tree.branches[0], tree.potentials[0] = clock, own_branch, 0
    tree.loose_ends[own_branch] = vertices[2 * source + 1] if arcs.seeks_cycles[source] else 0
    num_open, reach = own_branch + arcs.seeks_cycles[source], EXHAUSTED
    clear(queue)
    for branch in range(own_branch):
        tree.loose_ends[branch] = 1
        tree.arcs[size], tree.parents[size] = first_arc + branch, 0
        put(queue, 4 * arcs.lengths[first_arc + branch] + (branch if branch < 3 else 3), size)
        size += 1

    while num_open > 1 and not is_empty(queue):
        key, entry = take(queue)
        arc, parent = np.uint64(tree.arcs[np.uint64(entry)]), tree.parents[np.uint64(entry)]
        head = np.uint64(arcs.heads[arc])
        met = signed(tree.arrivals[head]) - clock
        start, end = vertices[head << 1], vertices[(head << 1) + np.uint64(2)]
        fan = (end - start) * (met < 0)
        if key >> 2 > radius or steps + fan > step_limit:
            reach = (key >> 2) - 1 if key >> 2 <= reach else reach
            break
        branch = tree.branches[np.uint64(parent)] if parent else signed(arc) - first_arc
        potential = tree.potentials[np.uint64(parent)] ^ signatures[arc]
        loose_ends = tree.loose_ends[np.uint64(branch)] - 1
        if met < 0:
            tree.arrivals[head] = clock + entry
            tree.branches[np.uint64(entry)], tree.potentials[np.uint64(entry)] = branch, potential
            loose_ends += fan + vertices[(head << 1) + np.uint64(1)] - 1
            steps += fan
            for following in range(np.uint64(start), np.uint64(end)):
                further = key + 4 * arcs.lengths[following]
                if further >> 2 > radius:
                    reach = (further >> 2) - 1 if further >> 2 <= reach else reach
                    continue
                tree.arcs[np.uint64(size)], tree.parents[np.uint64(size)] = following, entry
                put(queue, further, size)
                size += 1
                prefetch(vertices, 2 * arcs.heads[following])
                prefetch(tree.arrivals, arcs.heads[following])
        else:
            other = tree.branches[np.uint64(met)]
            tree.loose_ends[np.uint64(other)] -= 1
            loose_ends -= other == branch
            num_open -= (other != branch) & (tree.loose_ends[np.uint64(other)] == 0)
            if (other != branch) & (potential != tree.potentials[np.uint64(met)]):
                if not (_write_leg(tree, entry, out, leg) and _write_leg(tree, met, out, leg + 1)):
                    leg = -1
                    break
                num_written = out.offsets[leg + 2] - out.offsets[leg]
                steps += _STEPS_PER_BUBBLE + _STEPS_PER_WRITTEN_ARC * num_written
                leg += 2
        tree.loose_ends[np.uint64(branch)] = loose_ends
        num_open -= loose_ends == 0
    tree.clock[0] += size
    return reach if num_open > 1 else EXHAUSTED, steps, leg


@kernel
def _search_all(
    arcs: OutArcs,
    signatures: Words,
    sources: Ids,
    start: int,
    limits: tuple[int, int],
    tree: Tree,
    outcomes: Outcomes,
    out: Ragged,
) -> int:
    """Return the first search not done, which is early if `out` needs more room."""
    leg = signed(0)
    for index in range(start):
        leg += 2 * outcomes.num_bubbles[index]
    for index in range(start, len(sources)):
        if tree.clock[0] + len(tree.arcs) >= _CLOCK_LIMIT:
            for vertex in range(len(tree.arrivals)):
                tree.arrivals[vertex] = 0
            tree.clock[0] = 1
        reach, steps, end = _search(
            arcs, signatures, signed(sources[index]), limits, tree, out, leg
        )
        if end < 0:
            return index
        outcomes.reaches[index], outcomes.steps[index] = reach, steps
        outcomes.num_bubbles[index] = (end - leg) // 2
        leg = end
    return len(sources)
