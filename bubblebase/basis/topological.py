"""The topological engine: strong components, contraction, and the frontier algorithm on the core.

Arcs are ordered so that each bubble of the first two kinds has its own closing arc as its highest
coordinate. The coordinates that an earlier phase left without a pivot then name exactly the
bubbles that complete it, and no other bubble is ever written out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.parts import chosen, computed, taken
from bubblebase.arrays.types import Flags, Ids
from bubblebase.basis.contraction import Level, Pass, contract
from bubblebase.basis.frontier import OverBudgetError, frontier_basis
from bubblebase.basis.selection import Selection
from bubblebase.basis.source_trees import SourceTrees
from bubblebase.basis.strong import StrongComponents
from bubblebase.basis.traversal import Forest, closing_arcs, strong_components
from bubblebase.errors import BubblebaseError
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both

FRONTIER_STEPS = 20_000_000  # They are steps of Python, so this is some seconds.
SOURCE_TREE_STEPS = 20_000_000_000  # Ten minutes or more: better to refuse than to seem to hang.


@dataclass(frozen=True)
class CoreBasis:
    bubbles: Bubbles
    num_dropped: int | None  # None if the frontier algorithm was over its budget.


class Topology:
    def __init__(self, graph: Digraph, threads: int = 1, labels: Ids | None = None) -> None:
        """`labels` are those of the strong components, if they are known."""
        self._labels = strong_components(graph, threads).labels if labels is None else labels
        self._threads = threads
        self._forests: tuple[Forest, Forest] | None = None

        def is_inner(part: slice) -> Flags:
            return self._labels.take(graph.tails[part]) == self._labels.take(graph.heads[part])

        self._graph, self._is_inner = graph, computed(is_inner, graph.num_arcs, threads)
        inner = chosen(lambda part: self._is_inner[part], graph.num_arcs, threads)
        self._strong, contracted = both(
            lambda: StrongComponents(graph, self._labels, inner, threads), self._contract, threads
        )
        self._closing, self.core, core_arcs = contracted
        # The arcs of a pass's trees close no cycle, and its other arcs all do.
        in_core = core_arcs[closing_arcs(self.core)]
        self.coordinate_arcs = np.concatenate([self._strong.closing, *self._closing, in_core])

    def _condensed(self) -> tuple[Digraph, Ids]:
        """The graph of the strong components, and the arcs that it has."""
        graph, threads = self._graph, self._threads
        between = chosen(lambda part: ~self._is_inner[part], graph.num_arcs, threads)
        release_memory(between.nbytes)
        return graph.quotient(self._labels, between, threads), between

    def _contract(self) -> tuple[list[Ids], Digraph, Ids]:
        """Each pass's closing arcs, the core, and the core's arcs, as the whole graph has them."""
        (core, originals), closing = self._condensed(), []
        for level in contract(core, self._threads):
            closing.append(taken(originals, level.closing, self._threads))
            core, originals = level.result, taken(originals, level.surviving, self._threads)
            del level  # Not kept: it is large, and often never needed.
        return closing, core, originals

    @cached_property
    def _levels(self) -> tuple[Level, list[Pass]]:
        dag, between = self._condensed()
        forests = self._forests or self._strong.forests(self._strong.within())
        return Level(self._graph, *forests, between), list(contract(dag, self._threads))

    def _complete_components(self, selection: Selection) -> None:
        """Meanwhile, grow the forests that lifting needs, if it is sure to follow."""
        is_missing = selection.span.lacks_pivot(self._strong.closing)
        if is_missing.any():
            strong, within = self._strong, self._strong.within()
            lifts = any(selection.span.lacks_pivot(closing).any() for closing in self._closing)
            self._forests = both(
                lambda: selection.offer(strong.bubbles(within, is_missing)),
                lambda: strong.forests(within) if lifts else None,
                self._threads,
            )[1]

    def complete(self, selection: Selection, progress: Progress) -> int | None:
        """Extend a selection made on `coordinate_arcs` to a basis. Return the number dropped."""
        span = selection.span
        self._complete_components(selection)
        for depth, closing in enumerate(self._closing):
            if (is_missing := span.lacks_pivot(closing)).any():
                selection.offer(self._lift(self._levels[1][depth].bubbles(is_missing), depth))
        core = CoreBasis(Bubbles.joined([]), 0) if span.is_full else self._core_basis(progress)
        selection.offer(self._lift(core.bubbles, len(self._closing)))
        self._forests = None
        vars(self).pop("_levels", None)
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
        return CoreBasis(selection.kept().take(selection.shortest_first().numbers), None)

    def _lift(self, bubbles: Bubbles, depth: int) -> Bubbles:
        """Carry bubbles from the graph that `depth` passes leave back to the original graph."""
        if not len(bubbles):
            return bubbles
        strong, passes = self._levels
        for level in [*passes[:depth][::-1], strong]:
            bubbles = level.lift(bubbles.renamed(level.surviving))
        return bubbles
