"""Linear-time facts about a digraph: strong components, spanning forests, search trees."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Ids, Longs, no_ids, where
from bubblebase.engines.buckets import Buckets, clear, is_empty, new_buckets, put, take
from bubblebase.graph.digraph import Digraph
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed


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


class Forest(NamedTuple):
    """Vertex `v` hangs from `parents[v]` by arc `via[v]`. Both are -1 at a root."""

    via: Ids
    parents: Ids
    depths: Ids

    @staticmethod
    def of_roots(num_vertices: int) -> "Forest":
        return Forest(no_ids(num_vertices), no_ids(num_vertices), np.zeros(num_vertices, np.int32))


def strong_components(graph: Digraph) -> Components:
    size = graph.num_vertices
    found = Components(no_ids(size), no_ids(size), np.zeros(size, np.bool_))
    leaving = graph.leaving()
    successors = leaving.with_values(graph.heads[leaving.values])
    del leaving
    low, path, pending = np.empty((3, size), np.int32)
    _tarjan(successors, successors.starts.astype(np.int32), no_ids(size), low, path, pending, found)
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


def without_tips(graph: Digraph) -> Ids:
    """The arcs that remain when dead ends are pruned away; no bubble uses any other."""
    degrees, neighbours = np.zeros((2, graph.num_vertices), np.int32)
    _prune(graph.tails, graph.heads, degrees, neighbours)
    return where((degrees[graph.tails] > 0) & (degrees[graph.heads] > 0))


class TreeSearch:
    """Shortest-path trees in one graph. A later tree leaves earlier trees' vertices alone."""

    def __init__(self, graph: Digraph) -> None:
        self.graph = graph
        self._leaving = graph.leaving()
        self.forest = Forest.of_roots(graph.num_vertices)
        self._reached = np.zeros(graph.num_vertices, np.bool_)
        self._queue = new_buckets(graph.num_arcs)
        self._visits = np.empty(graph.num_arcs, np.int32)

    def grow(self, roots: Ids) -> Ids:
        """Grow a tree from each root in turn. Return the arcs met, in that order."""
        graph = self.graph
        arcs = self._leaving, graph.tails, graph.heads, graph.lengths
        count = _dijkstra(*arcs, roots, self._reached, self._queue, self.forest, self._visits)
        return self._visits[:count].copy()

    def forget(self, arcs: Ids) -> None:
        """Let the next tree take the ends of these arcs again."""
        self._reached[self.graph.tails[arcs]] = self._reached[self.graph.heads[arcs]] = False


def search_forest(graph: Digraph, roots: Ids) -> tuple[Forest, Ids]:
    search = TreeSearch(graph)
    return search.forest, search.grow(roots)


@inline
def common_ancestor(forest: Forest, first: int, second: int) -> int:
    while first != second:
        if forest.depths[first] >= forest.depths[second]:
            first = forest.parents[first]
        else:
            second = forest.parents[second]
    return first


@kernel
def _tarjan(
    successors: Ragged,
    cursor: Ids,
    index: Ids,
    low: Ids,
    path: Ids,
    pending: Ids,
    out: Components,
) -> None:
    """`path` is the depth-first path; `pending` holds visited vertices without a label."""
    visited = finished = labelled = num_pending = 0
    for root in range(len(index)):
        depth = 0 if index[root] < 0 else -1
        path[0] = root
        while depth >= 0:
            vertex = path[depth]
            if index[vertex] < 0:
                index[vertex] = low[vertex] = visited
                pending[num_pending] = vertex
                visited += 1
                num_pending += 1
            if cursor[vertex] < successors.offsets[vertex + 1]:
                successor = successors.values[cursor[vertex]]
                if index[successor] < 0:
                    depth += 1
                    path[depth] = successor
                    continue
                if out.labels[successor] < 0:
                    if low[successor] < low[vertex]:
                        low[vertex] = low[successor]
                    if cursor[successor] >= 0:
                        out.on_back_arc[successor] = True
                cursor[vertex] += 1
                continue
            cursor[vertex] = -1
            out.finish_order[finished] = vertex
            finished += 1
            depth -= 1
            if low[vertex] == index[vertex]:
                while out.labels[vertex] < 0:
                    num_pending -= 1
                    out.labels[pending[num_pending]] = labelled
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
def _prune(tails: Ids, heads: Ids, degrees: Ids, neighbours: Ids) -> None:
    """`neighbours` holds the XOR of a vertex's neighbours, which at degree 1 is the only one."""
    for arc in range(len(tails)):
        degrees[tails[arc]] += 1
        degrees[heads[arc]] += 1
        neighbours[tails[arc]] ^= heads[arc]
        neighbours[heads[arc]] ^= tails[arc]
    for start in range(len(degrees)):
        vertex = start
        while degrees[vertex] == 1:
            neighbour = neighbours[vertex]
            degrees[vertex] = 0
            degrees[neighbour] -= 1
            neighbours[neighbour] ^= vertex
            vertex = neighbour


@kernel
def _dijkstra(
    leaving: Ragged,
    tails: Ids,
    heads: Ids,
    lengths: Longs,
    roots: Ids,
    reached: Flags,
    queue: Buckets,
    forest: Forest,
    visits: Ids,
) -> int:
    """The queue holds arcs out of the tree, keyed by the distance to their far end."""
    count = 0
    for root in roots:
        clear(queue)
        vertex, distance, arc = signed(root), signed(0), signed(-1)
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
            if is_empty(queue):
                break
            distance, arc = take(queue)
            vertex, visits[count] = signed(heads[arc]), arc
            count += 1
    return count
