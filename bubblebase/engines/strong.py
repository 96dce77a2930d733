"""Bubbles inside strong components, where they span the whole cycle space (thesis 3.17).

The thesis grows one search tree, and each other arc closes a bubble. With two strands the mirror
of such a bubble lies in the mirror of the tree, and eliminating it fills the columns in. So the
tree and its mirror grow together here: each arc is added along with its mirror, and an arc that
closes a cycle starts an ear, which follows the mirror tree until it is back in the tree. A
bubble then holds no later arc than the one that it closes, and the same goes for its mirror.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, no_ids, where
from bubblebase.engines.tracing import tree_bubbles
from bubblebase.engines.traversal import Components, Forest, search_forest
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.jit import kernel


class StrongComponents:
    """The arcs within components, in the order that makes their bubbles triangular."""

    def __init__(self, graph: Digraph, components: Components) -> None:
        self.graph, self._labels = graph, components.labels
        self._roots = components.representatives()
        self._inner = where(self._labels[graph.tails] == self._labels[graph.heads])
        within = graph.subgraph(self._inner)  # Not kept: it can be as large as the graph.
        if graph.mirrors is None:
            self.down, self._times = self._search(within, self._roots)
            self._joins, self._onward = self._times, no_ids(graph.num_vertices)
        else:
            self._grow_with_mirror(within, graph.mirrors)

    @property
    def arc_order(self) -> Ids:
        """No two arcs join at the same time, so the times are their places."""
        places = no_ids(2 * len(self._inner) + 3)
        places[self._joins[self._inner]] = self._inner
        return places[places >= 0]

    @cached_property
    def up(self) -> Forest:
        """Paths to each root, as `down` holds paths from it."""
        return self._search(self.graph.subgraph(self._inner).reversed(), self._roots)[0]

    def bubbles(self, closing: Ids) -> Bubbles:
        """Bubbles that, with their mirrors, account for these cycle-closing arcs."""
        if not len(closing):
            return Bubbles.joined([])
        graph, joins = self.graph, self._joins
        in_tree_since = self._in_tree_since()
        # An arc that joined as a mirror, before its tail was in the tree, is the mirror of an ear.
        closing = closing[in_tree_since[graph.tails[closing]] < joins[closing]]
        sizes = np.zeros(len(closing), np.int64)
        walk = closing, graph.heads, joins, in_tree_since, self._onward
        _follow_ears(*walk, sizes, Ragged(ids([]), offsets_of(sizes)))
        ears = Ragged.of_sizes(np.empty(sizes.sum(), np.int32), sizes)
        _follow_ears(*walk, sizes, ears)
        return tree_bubbles(graph, self.down, ears)

    def _in_tree_since(self) -> Array:
        """By vertex. A root is in its tree from just before its first arc is met."""
        via, tails = self.down.via, self.graph.tails
        since = np.where(via < 0, np.iinfo(np.uint32).max, self._times[via])
        from_roots = self._inner[via[tails[self._inner]] < 0]
        np.minimum.at(since, tails[from_roots], self._times[from_roots] - 1)
        return since

    def _search(self, within: Digraph, roots: Ids) -> tuple[Forest, Array]:
        """A tree from each root, and the time at which it met each arc. Times are even."""
        forest, visits = search_forest(within, roots)
        times = np.zeros(self.graph.num_arcs + 1, np.uint32)
        times[self._inner[visits]] = np.arange(2, 2 * len(visits) + 1, 2, dtype=np.uint32)
        return forest._replace(via=np.append(self._inner, no_ids(1))[forest.via]), times

    def _grow_with_mirror(self, within: Digraph, mirrors: Ids) -> None:
        images = self.graph.vertex_mirrors
        seed = self._paths_to_mirror_roots(within)
        seed |= seed[mirrors]
        # The seed comes first, so every walk along the mirror tree ends in the tree.
        lengths = np.where(seed[self._inner], 0, within.lengths + 1)
        self.down, self._times = self._search(replace(within, lengths=lengths), self._roots)
        times = self._times[:-1]
        self._joins = np.where(seed, times, np.minimum(times, times[mirrors] + 1))
        self._onward = np.append(mirrors, no_ids(1))[self.down.via[images]]

    def _paths_to_mirror_roots(self, within: Digraph) -> Flags:
        """In each component that is its own mirror, a path from the root to the root's mirror."""
        on_path = np.zeros(self.graph.num_arcs, np.bool_)
        images = self.graph.vertex_mirrors[self._roots]
        is_own = (images >= 0) & (self._labels[images] == self._labels[self._roots])
        if is_own.any():
            paths, vertices = self._search(within, self._roots[is_own])[0], images[is_own]
            while len(vertices := vertices[paths.via[vertices] >= 0]):
                on_path[paths.via[vertices]] = True
                vertices = paths.parents[vertices]
        return on_path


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
