"""Elementary bubbles (thesis 3.5): one shortest-path search from each vertex.

Each arc out of the source starts a branch. An arc that joins two branches, or returns to the
source, closes an elementary bubble. Those whose signature is zero are already spanned and are
never written out.
"""

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.heap import drop_top, new_heap, push
from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Flags, Ids, Longs, Words, grown, ids
from bubblebase.engines.gf2 import UNLIMITED
from bubblebase.engines.traversal import strong_components
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.jit import inline, kernel, signed

EXHAUSTED = UNLIMITED  # The reach of a search that can find nothing more at any radius.
# Writing a bubble out is charged more than following an arc, so that steps bound memory too.
_STEPS_PER_BUBBLE = 32
_STEPS_PER_WRITTEN_ARC = 2


class Arcs(NamedTuple):
    """Arcs sorted by tail: those of vertex `v` are `first[v]` up to `first[v + 1]`."""

    first: Longs
    tails: Ids
    heads: Ids
    lengths: Longs
    in_degrees: Ids
    seeks_cycles: Flags


class Tree(NamedTuple):
    """One search's tree. A vertex is in it if its stamp is the search's own."""

    stamps: Longs
    via: Ids
    branches: Ids
    depths: Ids
    potentials: Words
    loose_ends: Longs  # By branch: arcs not yet followed out of it or into it.
    heap: Longs
    clock: Longs


class Outcomes(NamedTuple):
    """By search: the length up to which it found everything, its steps, and its bubbles."""

    reaches: Longs
    steps: Longs
    num_bubbles: Longs


@dataclass(frozen=True)
class Harvest:
    outcomes: Outcomes
    bubbles: Bubbles


class ElementarySearch:
    """Searches from the vertices in `sources`, which between them find every elementary bubble."""

    def __init__(self, graph: Digraph) -> None:
        """The arcs must be sorted by tail, as those of a normalised skeleton are."""
        assert (graph.tails[1:] >= graph.tails[:-1]).all()
        out_degrees = np.bincount(graph.tails, minlength=graph.num_vertices)
        self._arcs = Arcs(
            offsets_of(out_degrees),
            graph.tails,
            graph.heads,
            graph.lengths,
            ids(np.bincount(graph.heads, minlength=graph.num_vertices)),
            strong_components(graph).on_back_arc,
        )
        self.sources = ids(np.flatnonzero((out_degrees > 1) | self._arcs.seeks_cycles))
        self.signatures = np.zeros(graph.num_arcs, np.uint64)
        self._max_branches = int(out_degrees.max(initial=0))
        self._local = threading.local()

    def run(self, sources: Ids, radius: int, step_limit: int) -> Harvest:
        """Search from each source, with `step_limit` steps for each. Any thread may call this."""
        outcomes = Outcomes(*np.zeros((3, len(sources)), np.int64))
        out = Ragged(np.empty(1 << 16, np.int32), np.zeros(1 << 14, np.int64))
        limits, tree, done = (radius, step_limit), self._tree(), 0
        while (
            done := _search_all(
                self._arcs, self.signatures, sources, done, limits, tree, outcomes, out
            )
        ) < len(sources):
            out = Ragged(grown(out.values, 0), grown(out.offsets, 0))
        offsets = out.offsets[: 2 * outcomes.num_bubbles.sum() + 1].copy()
        return Harvest(outcomes, Bubbles(Ragged(out.values[: offsets[-1]].copy(), offsets)))

    def _tree(self) -> Tree:
        if not hasattr(self._local, "tree"):
            size = len(self._arcs.in_degrees)
            self._local.tree = Tree(
                stamps=np.zeros(size, np.int64),
                via=np.empty(size, np.int32),
                branches=np.empty(size, np.int32),
                depths=np.empty(size, np.int32),
                potentials=np.empty(size, np.uint64),
                loose_ends=np.zeros(self._max_branches + 1, np.int64),
                heap=new_heap(len(self._arcs.heads)),
                clock=np.zeros(1, np.int64),
            )
        return self._local.tree


@inline
def _write_leg(arcs: Arcs, tree: Tree, last_arc: int, size: int, out: Ragged, leg: int) -> None:
    start, arc = out.offsets[leg], last_arc
    out.offsets[leg + 1] = start + size
    for position in range(start + size - 1, start - 1, -1):
        out.values[position] = arc
        arc = tree.via[arcs.tails[arc]]


@inline
def _search(
    arcs: Arcs,
    signatures: Words,
    source: int,
    limits: tuple[int, int],
    tree: Tree,
    out: Ragged,
    leg: int,
) -> tuple[int, int, int]:
    """Return the reach, the steps and the next free leg of `out`, which is -1 if `out` is full.

    Once only one branch has loose ends, no two can meet again. The source counts as a branch of
    its own where cycles are sought. Heap keys are four times the distance plus a tie-break that
    favours one branch, so that the others die out early.
    """
    radius, step_limit = limits
    tree.clock[0] += 1
    stamp, first_arc = tree.clock[0], arcs.first[source]
    own_branch = steps = arcs.first[source + 1] - first_arc
    tree.stamps[source], tree.via[source], tree.branches[source] = stamp, -1, own_branch
    tree.depths[source], tree.potentials[source] = 0, 0
    tree.loose_ends[own_branch] = arcs.in_degrees[source] if arcs.seeks_cycles[source] else 0
    num_open = own_branch + arcs.seeks_cycles[source]
    size = signed(0)
    for branch in range(own_branch):
        tree.loose_ends[branch] = 1
        key = 4 * arcs.lengths[first_arc + branch] + (branch if branch < 3 else 3)
        size = push(tree.heap, size, key, first_arc + branch)

    while size and num_open > 1:
        key, arc = tree.heap[0, 0], tree.heap[0, 1]
        tail, head = arcs.tails[arc], arcs.heads[arc]
        is_new = tree.stamps[head] != stamp
        fan = arcs.first[head + 1] - arcs.first[head] if is_new else 0
        if key >> 2 > radius or steps + fan > step_limit:
            return (key >> 2) - 1, steps, leg
        size = drop_top(tree.heap, size)
        branch = arc - first_arc if tail == source else tree.branches[tail]
        potential = tree.potentials[tail] ^ signatures[arc]
        tree.loose_ends[branch] -= 1
        if is_new:
            tree.stamps[head], tree.via[head], tree.branches[head] = stamp, arc, branch
            tree.depths[head], tree.potentials[head] = tree.depths[tail] + 1, potential
            tree.loose_ends[branch] += fan + arcs.in_degrees[head] - 1
            steps += fan
            for following in range(arcs.first[head], arcs.first[head + 1]):
                size = push(tree.heap, size, key + 4 * arcs.lengths[following], following)
        else:
            other = tree.branches[head]
            tree.loose_ends[other] -= 1
            if other != branch and tree.loose_ends[other] == 0:
                num_open -= 1
            if other != branch and potential != tree.potentials[head]:
                longer, shorter = tree.depths[tail] + 1, signed(tree.depths[head])
                if leg + 2 >= len(out.offsets):
                    return 0, 0, -1
                if out.offsets[leg] + longer + shorter > len(out.values):
                    return 0, 0, -1
                _write_leg(arcs, tree, arc, longer, out, leg)
                _write_leg(arcs, tree, signed(tree.via[head]), shorter, out, leg + 1)
                leg += 2
                steps += _STEPS_PER_BUBBLE + _STEPS_PER_WRITTEN_ARC * (longer + shorter)
        if tree.loose_ends[branch] == 0:
            num_open -= 1
    return EXHAUSTED, steps, leg


@kernel
def _search_all(
    arcs: Arcs,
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
        reach, steps, end = _search(arcs, signatures, sources[index], limits, tree, out, leg)
        if end < 0:
            return index
        outcomes.reaches[index], outcomes.steps[index] = reach, steps
        outcomes.num_bubbles[index] = (end - leg) // 2
        leg = end
    return len(sources)
