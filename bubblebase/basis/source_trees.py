"""One search tree from each source, and all its tree bubbles through elimination (thesis 3.4)."""

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Ids, Words
from bubblebase.basis.selection import Selection
from bubblebase.basis.tracing import tree_bubbles
from bubblebase.basis.traversal import TreeSearch, sources, strong_components
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.progress import Progress

_SAMPLE_SIZE = 16  # Trees that are grown to estimate the cost of all. Each may cover the graph.


class SourceTrees:
    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._graph = selection.graph
        self._sources = sources(self._graph, strong_components(self._graph))
        self._search = TreeSearch(self._graph)

    def estimated_steps(self) -> int:
        sample = self._sources[:: len(self._sources) // _SAMPLE_SIZE + 1]
        steps = sum(len(self._tree_of(source)) for source in sample)
        return steps * len(self._sources) // max(1, len(sample))

    def offer_all(self, progress: Progress) -> None:
        graph, span = self._graph, self._selection.span
        progress.stage("Growing a tree from each source", len(self._sources))
        signatures = span.signatures()
        potentials = np.zeros(graph.num_vertices, np.uint64)
        sums, wasted = np.empty(graph.num_arcs, np.uint64), 0
        for source in self._sources:
            if span.is_full:
                break
            visits = self._tree_of(source)
            potentials[source] = 0
            forest = self._search.forest
            arcs = graph.tails, graph.heads, signatures
            if count := _unspanned(*arcs, forest.via, potentials, visits, sums):
                # Bubbles with one signature differ by what is spanned, so the first stands for all.
                firsts = np.sort(np.unique(sums[:count], return_index=True)[1])
                found = tree_bubbles(graph, forest, Ragged.singletons(visits[firsts]))
                dependent = self._selection.offer(found) == 0
                wasted += int(found.arcs.sizes[dependent].sum())
            # Stale signatures only let dependent bubbles through; renew them when that costs more.
            if 8 * wasted > graph.num_arcs:
                signatures, wasted = span.signatures(), 0
            progress.advance()

    def _tree_of(self, source: int) -> Ids:
        visits = self._search.grow(np.array([source], np.int32))
        self._search.forget(visits)
        return visits


@kernel
def _unspanned(
    tails: Ids, heads: Ids, signatures: Words, via: Ids, potentials: Words, visits: Ids, sums: Words
) -> int:
    """Move to the front of `visits` the arcs whose tree bubble has a non-zero sum of signatures."""
    count = 0
    for arc in visits:
        arrival = potentials[tails[arc]] ^ signatures[arc]
        if via[heads[arc]] == arc:
            potentials[heads[arc]] = arrival
        elif potentials[heads[arc]] != arrival:
            visits[count], sums[count] = arc, potentials[heads[arc]] ^ arrival
            count += 1
    return count
