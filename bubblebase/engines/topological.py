"""The topological engine: strong components, contraction, and the frontier algorithm on the core.

Arcs are ordered so that each bubble of the first two kinds has its own closing arc as its highest
coordinate. The coordinates that an earlier phase left without a pivot then name exactly the
bubbles that complete it, and no other bubble is ever written out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.types import Ids, where
from bubblebase.engines.contraction import Level, Pass, contract
from bubblebase.engines.frontier import OverBudgetError, frontier_basis
from bubblebase.engines.selection import Selection
from bubblebase.engines.source_trees import SourceTrees
from bubblebase.engines.strong import StrongComponents
from bubblebase.engines.traversal import closing_arcs, strong_components
from bubblebase.errors import BubblebaseError
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both

FRONTIER_STEPS = 20_000_000
SOURCE_TREE_STEPS = 20_000_000_000


@dataclass(frozen=True)
class CoreBasis:
    bubbles: Bubbles
    num_dropped: int | None  # None if the frontier algorithm was over its budget.


class Topology:
    def __init__(self, graph: Digraph, threads: int = 1) -> None:
        components = strong_components(graph)
        self.on_back_arc = components.on_back_arc
        inside = components.labels[graph.tails] == components.labels[graph.heads]
        between = where(~inside)
        self._labels, self._between = components.labels, between
        self._strong, contracted = both(
            lambda: StrongComponents(graph, components), lambda: self._contract(graph), threads
        )
        passes, self.core = contracted  # Not kept: they are large, and often never needed.

        order = [self._strong.arc_order]
        self._closing: list[Ids] = []
        originals = between
        for level in passes:
            self._closing.append(originals[level.closing])
            order += [originals[level.tree_arcs], self._closing[-1]]
            originals = originals[level.surviving]
        self.coordinate_arcs = closing_arcs(graph, np.concatenate([*order, originals]))
        self._strong_closing = self.coordinate_arcs[inside[self.coordinate_arcs]]

    def _contract(self, graph: Digraph) -> tuple[list[Pass], Digraph]:
        return contract(graph.quotient(self._labels, self._between))

    @cached_property
    def _passes(self) -> list[Pass]:
        return self._contract(self._strong.graph)[0]

    def complete(self, selection: Selection, progress: Progress) -> int | None:
        """Extend a selection made on `coordinate_arcs` to a basis. Return the number dropped."""
        span = selection.span
        closing = self._strong_closing
        selection.offer(self._strong.bubbles(closing[span.lacks_pivot(closing)]))
        for depth, closing in enumerate(self._closing):
            if (is_missing := span.lacks_pivot(closing)).any():
                selection.offer(self._lift(self._passes[depth].bubbles(is_missing), depth))
        if span.is_full:
            return 0
        core = self._core_basis(progress)
        selection.offer(self._lift(core.bubbles, len(self._closing)))
        return core.num_dropped

    def _core_basis(self, progress: Progress) -> CoreBasis:
        try:
            found = frontier_basis(self.core, FRONTIER_STEPS)
            return CoreBasis(Bubbles.joined(found.bubbles), found.num_dropped)
        except OverBudgetError:
            selection = Selection(self.core, closing_arcs(self.core))
        trees = SourceTrees(selection)
        if trees.estimated_steps() > SOURCE_TREE_STEPS:
            raise BubblebaseError(
                f"The graph has a core of {self.core.num_arcs:,} arcs that no rule simplifies, and "
                "an exact basis for it would take hours. Raise k or --min-count, or work on one "
                "region at a time."
            )
        progress.note(
            f"The core ({self.core.num_arcs:,} arcs) is too large for the frontier algorithm, "
            "so it gets one tree from each source. The basis is still exact."
        )
        trees.offer_all(progress)
        return CoreBasis(selection.shortest_first().bubbles, None)

    def _lift(self, bubbles: Bubbles, depth: int) -> Bubbles:
        """Carry bubbles from the graph that `depth` passes leave back to the original graph."""
        if not len(bubbles):
            return bubbles
        strong = Level(self._strong.graph, self._strong.down, self._strong.up, self._between)
        for level in [*self._passes[:depth][::-1], strong]:
            bubbles = level.lift(bubbles.renamed(level.surviving))
        return bubbles
