"""Bubbles inside strong components, where they span the whole cycle space (thesis 3.17).

The thesis grows one search tree, and each other arc closes a bubble. With two strands the mirror
of such a bubble lies in the mirror of the tree, and eliminating it fills the columns in. So the
tree and its mirror grow together here: each arc is added along with its mirror, and an arc that
closes a cycle starts an ear, which follows the mirror tree until it is back in the tree. A
bubble then holds no later arc than the one that it closes, and the same goes for its mirror.
"""

from dataclasses import replace

import numpy as np

from bubblebase.arrays.parts import (
    chosen,
    computed,
    counting,
    filled,
    in_parts,
    places_among,
    stack_and_free,
    taken,
)
from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, no_ids
from bubblebase.basis.tracing import tree_bubbles
from bubblebase.basis.traversal import Forest, closing_arcs, search_forest
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.threads import ordered_map, slices

_EARS_PER_TASK = 1 << 11


class StrongComponents:
    """The arcs within components, in the order that makes their bubbles triangular.

    Most of a pangenome lies outside them, so in here their arcs and vertices are numbered anew.
    """

    def __init__(self, graph: Digraph, labels: Ids, inner: Ids, threads: int) -> None:
        """`inner` lists the arcs whose ends have the same label."""
        self.graph, self._inner, self._threads = graph, inner, threads
        is_inside = np.zeros(graph.num_vertices, np.bool_)
        in_parts(
            lambda part: is_inside.put(graph.tails.take(inner[part]), True), len(inner), threads
        )
        self._vertices = chosen(lambda part: is_inside[part], len(is_inside), threads)
        within, labels = self.within(), taken(labels, self._vertices, threads)
        if graph.mirrors is not None:
            mirrors = taken(graph.mirrors, inner, threads)
            mirrors = taken(places_among(inner, graph.num_arcs, threads), mirrors, threads)
            within = replace(within, mirrors=mirrors)
        lowest = np.full(labels.max(initial=0) + 1, len(labels), np.int32)
        np.minimum.at(lowest, labels, np.arange(len(labels), dtype=np.int32))
        self._roots = lowest[lowest < len(labels)]
        if within.mirrors is None:
            self._down, self._times = _search(within, self._roots)
            self._joins, self._onward = self._times[:-1], no_ids(within.num_vertices)
        else:
            self._grow_with_mirror(within, within.mirrors, labels)
        # No two arcs join at the same time, so the times are their places.
        places = filled(2 * len(inner) + 3, -1, threads)
        in_parts(lambda part: places.put(self._joins[part], counting(part)), len(inner), threads)
        places = places[places >= 0]
        self._closing = closing_arcs(within, places)

    @property
    def closing(self) -> Ids:
        """The arcs that close a cycle, in order."""
        return self._inner[self._closing]

    def forests(self, within: Digraph) -> tuple[Forest, Forest]:
        """In the whole graph: paths from each root, and paths to it."""
        up = self._in_whole_graph(search_forest(within.reversed(), self._roots)[0])
        return self._in_whole_graph(self._down), up

    def bubbles(self, within: Digraph, which: Flags) -> Bubbles:
        """Bubbles that, with their mirrors, account for these of the closing arcs."""
        joins, closing, threads = self._joins, self._closing[which], self._threads
        in_tree_since = self._in_tree_since(within)
        # An arc that joined as a mirror, before its tail was in the tree, is the mirror of an ear.
        closing = closing[in_tree_since[within.tails[closing]] < joins[closing]]
        sizes = np.zeros(len(closing), np.int64)
        walk = closing, within.heads, joins, in_tree_since, self._onward
        _follow_ears(*walk, sizes, Ragged(ids([]), offsets_of(sizes)))
        ears = Ragged.of_sizes(np.empty(sizes.sum(), np.int32), sizes)
        _follow_ears(*walk, sizes, ears)

        def closed(part: slice) -> Ragged:
            return tree_bubbles(within, self._down, ears.take(part)).renamed(self._inner).legs

        parts = slices(len(closing), batch_size(_EARS_PER_TASK))
        legs = ordered_map(closed, parts, threads if parts[1:] else 1)
        return Bubbles(stack_and_free(legs, np.int32, threads))

    def within(self) -> Digraph:
        """The components alone, for the methods that ask for it. It is too large to keep."""
        graph, threads = self.graph, self._threads
        within = replace(graph.subgraph(self._inner, threads), num_vertices=len(self._vertices))
        within.rename_in_place(places_among(self._vertices, graph.num_vertices, threads), threads)
        return within

    def _in_whole_graph(self, forest: Forest) -> Forest:
        whole = Forest.of_roots(self.graph.num_vertices, self._threads)

        def copy(part: slice) -> None:
            hanging = part.start + np.flatnonzero(forest.via[part] >= 0)
            vertices = self._vertices[hanging]
            whole.via[vertices] = self._inner[forest.via[hanging]]
            whole.parents[vertices] = self._vertices[forest.parents[hanging]]
            whole.depths[vertices] = forest.depths[hanging]

        in_parts(copy, len(self._vertices), self._threads)
        return whole

    def _in_tree_since(self, within: Digraph) -> Array:
        """By vertex. A root is in its tree from just before its first arc is met."""
        via, tails = self._down.via, within.tails
        since = np.where(via < 0, np.iinfo(np.uint32).max, self._times[via])
        from_roots = np.flatnonzero(via[tails] < 0)
        np.minimum.at(since, tails[from_roots], self._times[from_roots] - 1)
        return since

    def _grow_with_mirror(self, within: Digraph, mirrors: Ids, labels: Ids) -> None:
        """This changes the lengths of `within`."""
        images = within.vertex_mirrors
        seed = self._paths_to_mirror_roots(within, labels)
        seed = np.append(seed, mirrors[seed])
        # The seed comes first, so every walk along the mirror tree ends in the tree.
        np.add(within.lengths, 1, out=within.lengths)
        within.lengths[seed] = 0
        self._down, times = _search(within, self._roots)
        self._times, via = times, self._down.via

        def joins(part: slice) -> Array:
            return np.minimum(times[part], times.take(mirrors[part]) + 1)

        def onward(part: slice) -> Ids:
            arcs = via.take(images[part])
            return np.where(arcs < 0, arcs, mirrors.take(arcs))

        self._joins = computed(joins, within.num_arcs, self._threads)
        self._joins[seed] = times[seed]
        self._onward = computed(onward, within.num_vertices, self._threads)

    def _paths_to_mirror_roots(self, within: Digraph, labels: Ids) -> Ids:
        """In each component that is its own mirror, a path from the root to the root's mirror."""
        images = within.vertex_mirrors[self._roots]
        is_own = labels[images] == labels[self._roots]
        vertices, arcs = images[is_own], [no_ids(0)]
        if len(vertices):
            paths = search_forest(within, self._roots[is_own], vertices)[0]
            while len(vertices := vertices[paths.via[vertices] >= 0]):
                arcs.append(paths.via[vertices])
                vertices = paths.parents[vertices]
        return np.concatenate(arcs)


def _search(within: Digraph, roots: Ids) -> tuple[Forest, Array]:
    """A tree from each root, and the time at which it met each arc. Times are even."""
    forest, visits = search_forest(within, roots)
    times = np.zeros(within.num_arcs + 1, np.uint32)
    times[visits] = np.arange(2, 2 * len(visits) + 1, 2, dtype=np.uint32)
    return forest, times


@kernel
def _follow_ears(
    closing: Ids,
    heads: Ids,
    joins: Array,
    in_tree_since: Array,
    onward: Ids,
    sizes: Longs,
    ears: Ragged,
) -> None:
    """Measure each ear, and write it too if `ears` has room."""
    for row in range(len(closing)):
        arc, size = closing[row], 0
        while True:
            if len(ears.values):
                ears.values[ears.offsets[row] + size] = arc
            size += 1
            if in_tree_since[heads[arc]] < joins[closing[row]]:
                break
            arc = onward[heads[arc]]
        sizes[row] = size
