"""Linear-time facts about a digraph: strong components, spanning forests, search trees."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import filled
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Ids, Longs, no_ids, where
from bubblebase.basis.priority_queue import Buckets, clear, is_empty, new_buckets, put, take
from bubblebase.graph.digraph import Digraph
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import both

_LABELLED = 2**31 - 1  # A place beyond that of every pending vertex.


class Components(NamedTuple):
    """Strong components, numbered so that every arc between two runs from higher to lower."""

    labels: Ids
    finish_order: Ids  # The vertices as the depth-first search left them.
    on_back_arc: Flags  # Every directed cycle passes through one of these vertices.

    def representatives(self) -> Ids:
        """The lowest vertex of each component, by label."""
        lowest = np.full(self.labels.max(initial=-1) + 1, len(self.labels), np.int32)
        np.minimum.at(lowest, self.labels, np.arange(len(self.labels), dtype=np.int32))
        return lowest


class _Successors(NamedTuple):
    """As a `Ragged`, but with narrow offsets."""

    values: Ids
    offsets: Ids


class _Stacks(NamedTuple):
    """The depth-first path, and the visited vertices that have no label yet."""

    path: Ids
    cursors: Ids  # By depth: the next successor to try.
    lows: Ids  # By depth: the earliest pending vertex that it is known to reach.
    pending: Ids


class Forest(NamedTuple):
    """Vertex `v` hangs from `parents[v]` by arc `via[v]`. Both are -1 at a root."""

    via: Ids
    parents: Ids
    depths: Ids

    @staticmethod
    def of_roots(size: int, threads: int = 1) -> "Forest":
        return Forest(
            filled(size, -1, threads), filled(size, -1, threads), np.zeros(size, np.int32)
        )


class Pruned(NamedTuple):
    """What remains of a graph without its dead ends; no bubble uses any other arc."""

    leaving: Ids  # By vertex: how many arcs leave it, and their XOR, which names a single one.
    entering: Ids
    is_kept: Flags  # By arc.


def strong_components(graph: Digraph, threads: int = 1) -> Components:
    size = graph.num_vertices
    successors = _Successors(filled(graph.num_arcs, 0, threads), filled(size + 2, 0, threads))
    places, labels, finish_order = (filled(size, 0, threads) for _ in range(3))
    found = Components(labels, finish_order, np.zeros(size, np.bool_))
    _list_successors(graph.tails, graph.heads, successors)
    _tarjan(successors, places, _Stacks(*np.empty((4, size), np.int32)), found)
    return found


def sources(graph: Digraph, components: Components) -> Ids:
    """One vertex of each strong component that no arc enters (thesis 3.12)."""
    representatives = components.representatives()
    entered = np.zeros(len(representatives), np.bool_)
    from_label, to_label = components.labels[graph.tails], components.labels[graph.heads]
    entered[to_label[from_label != to_label]] = True
    return np.sort(representatives[~entered])


def closing_arcs(graph: Digraph, order: Ids | None = None) -> Ids:
    """The arcs that close an undirected cycle when they are added in order."""
    if order is None:
        order = np.arange(graph.num_arcs, dtype=np.int32)
    closes = np.empty(len(order), np.bool_)
    _union_find(graph.tails, graph.heads, order, no_ids(graph.num_vertices), closes)
    return order[closes]


def pruned(graph: Digraph, threads: int = 1) -> Pruned:
    def tally(ends: Ids) -> Ids:
        tallies = np.zeros((graph.num_vertices, 2), np.int32)
        _tally(ends, tallies)
        return tallies

    tallies = both(lambda: tally(graph.tails), lambda: tally(graph.heads), threads)
    core = Pruned(*tallies, np.ones(graph.num_arcs, np.bool_))
    _prune(graph.tails, graph.heads, core)
    return core


def without_tips(graph: Digraph) -> Ids:
    """The arcs that remain when dead ends are pruned away."""
    return where(pruned(graph).is_kept)


class TreeSearch:
    """Shortest-path trees in one graph. A later tree leaves earlier trees' vertices alone."""

    def __init__(self, graph: Digraph) -> None:
        self.graph = graph
        self._leaving = graph.leaving()
        self.forest = Forest.of_roots(graph.num_vertices)
        self._reached = np.zeros(graph.num_vertices, np.bool_)
        self._queue = new_buckets(graph.num_arcs)
        self._visits = np.empty(graph.num_arcs, np.int32)

    def grow(self, roots: Ids, goals: Ids | None = None) -> Ids:
        """Grow a tree from each root in turn, up to its goal if it has one.

        Return the arcs met, in that order. They are valid until the next call.
        """
        graph, ends = self.graph, (roots, no_ids(len(roots)) if goals is None else goals)
        arcs = self._leaving, graph.tails, graph.heads, graph.lengths
        count = _dijkstra(*arcs, ends, self._reached, self._queue, self.forest, self._visits)
        return self._visits[:count]

    def forget(self, arcs: Ids) -> None:
        """Let the next tree take the ends of these arcs again."""
        self._reached[self.graph.tails[arcs]] = self._reached[self.graph.heads[arcs]] = False


def search_forest(graph: Digraph, roots: Ids, goals: Ids | None = None) -> tuple[Forest, Ids]:
    search = TreeSearch(graph)
    return search.forest, search.grow(roots, goals)


@inline
def common_ancestor(forest: Forest, first: int, second: int) -> int:
    while first != second:
        if forest.depths[first] >= forest.depths[second]:
            first = forest.parents[first]
        else:
            second = forest.parents[second]
    return first


@kernel
def _list_successors(tails: Ids, heads: Ids, successors: _Successors) -> None:
    """A counting sort. Entry `v + 1` of the offsets moves from its row's start to its end."""
    values, offsets = successors
    for tail in tails:
        offsets[tail + 2] += 1
    for vertex in range(2, len(offsets)):
        offsets[vertex] += offsets[vertex - 1]
    for arc in range(len(tails)):
        values[offsets[tails[arc] + 1]] = heads[arc]
        offsets[tails[arc] + 1] += 1


@kernel
def _tarjan(successors: _Successors, places: Ids, stacks: _Stacks, out: Components) -> None:
    """`places` counts from 1 along `pending`, and is negative for the vertices on the path."""
    (values, offsets), (path, cursors, lows, pending) = successors, stacks
    finished = labelled = num_pending = 0
    for root in range(len(places)):
        depth, vertex = -1, root if places[root] == 0 else -1
        while vertex >= 0 or depth >= 0:
            if vertex >= 0:
                pending[num_pending] = vertex
                depth, num_pending = depth + 1, num_pending + 1
                path[depth], cursors[depth], lows[depth] = vertex, offsets[vertex], num_pending
                places[vertex] = -num_pending
            top, cursor, low, vertex = path[depth], signed(cursors[depth]), lows[depth], -1
            while cursor < offsets[top + 1] and vertex < 0:
                successor, cursor = values[cursor], cursor + 1
                place = places[successor]
                vertex = successor if place == 0 else -1
                if place < 0:
                    out.on_back_arc[successor] = True
                low = abs(place) if 0 < abs(place) < low else low
            cursors[depth], lows[depth] = cursor, low
            if vertex < 0:
                out.finish_order[finished], places[top] = top, -places[top]
                finished, depth = finished + 1, depth - 1
                if low < places[top]:
                    lows[depth] = low if low < lows[depth] else lows[depth]
                    continue
                while num_pending >= low:
                    num_pending -= 1
                    out.labels[pending[num_pending]] = labelled
                    places[pending[num_pending]] = _LABELLED
                labelled += 1


@inline
def _find(parents: Ids, vertex: int) -> int:
    while parents[vertex] >= 0:
        if parents[parents[vertex]] >= 0:
            parents[vertex] = parents[parents[vertex]]
        vertex = parents[vertex]
    return vertex


@kernel
def _union_find(tails: Ids, heads: Ids, order: Ids, parents: Ids, closes: Flags) -> None:
    """A root holds minus the size of its set."""
    for position in range(len(order)):
        larger = _find(parents, tails[order[position]])
        smaller = _find(parents, heads[order[position]])
        closes[position] = larger == smaller
        if larger != smaller:
            if parents[larger] > parents[smaller]:
                larger, smaller = smaller, larger
            parents[larger] += parents[smaller]
            parents[smaller] = larger


@kernel
def _tally(ends: Ids, tallies: Ids) -> None:
    for arc in range(len(ends)):
        tallies[ends[arc], 0] += 1
        tallies[ends[arc], 1] ^= arc


@kernel
def _prune(tails: Ids, heads: Ids, core: Pruned) -> None:
    """Take away the arc of each vertex that has just one, and go on at its other end."""
    leaving, entering, is_kept = core
    for start in range(len(leaving)):
        vertex = start
        while leaving[vertex, 0] + entering[vertex, 0] == 1:
            arc = leaving[vertex, 1] ^ entering[vertex, 1]
            tail, head, is_kept[arc] = tails[arc], heads[arc], False
            leaving[tail, 0], leaving[tail, 1] = leaving[tail, 0] - 1, leaving[tail, 1] ^ arc
            entering[head, 0], entering[head, 1] = entering[head, 0] - 1, entering[head, 1] ^ arc
            vertex ^= tail ^ head


@kernel
def _dijkstra(
    leaving: Ragged,
    tails: Ids,
    heads: Ids,
    lengths: Longs,
    ends: tuple[Ids, Ids],
    reached: Flags,
    queue: Buckets,
    forest: Forest,
    visits: Ids,
) -> int:
    """The queue holds arcs out of the tree, keyed by the distance to their far end."""
    (roots, goals), count = ends, 0
    for tree in range(len(roots)):
        clear(queue)
        vertex, distance, arc = signed(roots[tree]), signed(0), signed(-1)
        while True:
            if not reached[vertex]:
                reached[vertex] = True
                forest.via[vertex] = arc
                forest.parents[vertex] = -1 if arc < 0 else tails[arc]
                forest.depths[vertex] = 0 if arc < 0 else forest.depths[tails[arc]] + 1
                for position in range(leaving.offsets[vertex], leaving.offsets[vertex + 1]):
                    following = signed(leaving.values[position])
                    put(queue, distance + lengths[following], following)
                    prefetch(leaving.offsets, heads[following])
            if is_empty(queue) or vertex == goals[tree]:
                break
            distance, arc = take(queue)
            vertex, visits[count] = signed(heads[arc]), arc
            count += 1
    return count
