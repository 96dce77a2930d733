"""The thesis's topological algorithm (chapter 4), for any digraph.

It departs from the printed pseudocode in three places. Labels are merged to a true transitive
closure. Vertices turn old only when their source's search ends. And type-3 bubbles pass through
elimination, because the extension can choose dependent ones.

Sets of sources and of destinations are Python integers used as bit sets. The work is on cores,
which are small, and a step budget hands any that is not to compiled code.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bubblebase.arrays.ragged import Ragged
from bubblebase.basis.gf2 import UNLIMITED
from bubblebase.basis.selection import Selection
from bubblebase.basis.traversal import closing_arcs, sources, strong_components
from bubblebase.graph.digraph import Bubbles, Digraph

_BITS_PER_STEP = 256  # The bit sets are charged to the budget, so that it bounds memory too.
# A frontier this small is always examined in full. A larger one is left as soon as the bubbles
# span every cycle among the vertices reached so far.
SMALL_FRONTIER = 64

Tree = dict[int, int]  # The arc by which each vertex was reached; -1 at the root.
Legs = tuple[list[int], list[int]]


class OverBudgetError(Exception):
    """The graph needs more steps than were granted."""


class Edge(NamedTuple):
    """An edge of the multigraph (4.12): a class of bubbles that cross at two frontier vertices."""

    first: int
    second: int
    label: int
    sink: int | None  # Of one bubble in the class; None if any will do.


@dataclass
class FrontierBasis:
    bubbles: list[Bubbles] = field(default_factory=list)
    num_dropped: int = 0  # Dependent bubbles that the uncorrected algorithm returns.


def frontier_basis(graph: Digraph, step_limit: int = UNLIMITED) -> FrontierBasis:
    """A basis of the bubble space, ignoring mirrors. Raise OverBudgetError past the limit."""
    return _Algorithm(graph, step_limit).run()


class _Algorithm:
    def __init__(self, graph: Digraph, step_limit: int) -> None:
        self.steps_left = step_limit
        components = strong_components(graph)
        self.sources = sources(graph, components).tolist()
        destinations = sources(graph.reversed(), components).tolist()
        num_bits = graph.num_vertices * (len(self.sources) + len(destinations))
        self.spend(graph.num_arcs + num_bits // _BITS_PER_STEP)

        self.tails, self.heads = graph.tails.tolist(), graph.heads.tolist()
        self.leaving = graph.leaving().lists()
        component = components.labels.tolist()
        arcs = [(component[u], component[v]) for u, v in zip(self.tails, self.heads, strict=True)]
        arcs.sort()
        self.labels = _spread(destinations, component, [(v, u) for u, v in arcs])
        self.reached_by = _spread(self.sources, component, arcs[::-1])

        self.selection = Selection(replace(graph, mirrors=None), closing_arcs(graph))
        self.result = FrontierBasis()
        self.old: dict[int, int] = {}  # Each old vertex points towards a source of its piece.
        self.cycle_dimension = 0  # Of the part reached so far.
        self.reachable_from: dict[int, Tree] = {}

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise OverBudgetError

    def run(self) -> FrontierBasis:
        """Algorithm 2."""
        span = self.selection.span
        for index, source in enumerate(self.sources):
            tree, frontier, closing = self.search(source, self.old)
            self.cycle_dimension += len(closing) + len(frontier) - self.join(source, frontier)
            self.offer([self.tree_bubble(tree, arc) for arc in closing])
            self.reachable_from.clear()
            for chosen in self.extension(frontier, earlier_sources=(1 << index) - 1):
                self.offer([self.frontier_bubble(tree, edge) for edge in chosen])
                if len(frontier) > SMALL_FRONTIER and span.rank == self.cycle_dimension:
                    break
            self.old.update(dict.fromkeys(tree, source))
        return self.result

    def join(self, source: int, frontier: list[int]) -> int:
        """Unite the connected pieces that the frontier touches, and count them."""
        count = 0
        for vertex in frontier:
            while (piece := self.old.get(vertex, source)) != source:
                self.old[vertex] = source
                count += piece == vertex
                vertex = piece
        return count

    def search(self, root: int, barrier: dict[int, int]) -> tuple[Tree, list[int], list[int]]:
        """Algorithm 3: a breadth-first tree, its leaves in the barrier, and the non-tree arcs."""
        tree, met, closing = {root: -1}, [], []
        queue = deque([root])
        while queue:
            vertex = queue.popleft()
            if vertex in barrier:
                met.append(vertex)
                continue
            for arc in self.leaving[vertex]:
                if self.heads[arc] in tree:
                    closing.append(arc)
                else:
                    tree[self.heads[arc]] = arc
                    queue.append(self.heads[arc])
        self.spend(len(tree) + len(closing))
        return tree, met, closing

    def reachable(self, vertex: int) -> Tree:
        if vertex not in self.reachable_from:
            self.reachable_from[vertex] = self.search(vertex, {})[0]
        return self.reachable_from[vertex]

    def edges(self, first: int, second: int, earlier_sources: int) -> list[Edge]:
        """Algorithm 4: one edge for each class of destinations that both reach (4.10, 4.11)."""
        shared = self.labels[first] & self.labels[second]
        if not shared:
            return []
        if self.reached_by[first] & self.reached_by[second] & earlier_sources:
            return [Edge(first, second, shared, None)]
        classes: list[Edge] = []
        for meeting in self.search(second, self.reachable(first))[1]:
            self.spend(len(classes))
            # The classes so far are disjoint, so absorbing all that overlap is a full closure.
            label, apart = self.labels[meeting], []
            for edge in classes:
                if edge.label & label:
                    label |= edge.label
                else:
                    apart.append(edge)
            classes = [*apart, Edge(first, second, label, meeting)]
        return classes

    def extension(self, frontier: list[int], earlier_sources: int) -> Iterator[list[Edge]]:
        """Algorithm 1: for each frontier vertex, the edges that those before do not generate."""
        generated = dict.fromkeys(frontier, 0)  # The labels of examined edges at each vertex.
        unexamined = list(frontier)
        while unexamined:
            self.spend(2 * len(unexamined))
            vertex = next((near for near in unexamined if generated[near]), unexamined[0])
            unexamined.remove(vertex)
            chosen = []
            for other in unexamined:
                for edge in self.edges(vertex, other, earlier_sources):
                    if not generated[vertex] & generated[other] & edge.label:
                        chosen.append(edge)
                    generated[vertex] |= edge.label
                    generated[other] |= edge.label
            yield chosen

    def path(self, tree: Tree, vertex: int) -> list[int]:
        arcs = []
        while tree[vertex] >= 0:
            arcs.append(tree[vertex])
            vertex = self.tails[tree[vertex]]
        self.spend(len(arcs))
        return arcs[::-1]

    def tree_bubble(self, tree: Tree, arc: int) -> Legs:
        """A bubble of type 1."""
        return _trimmed([*self.path(tree, self.tails[arc]), arc], self.path(tree, self.heads[arc]))

    def frontier_bubble(self, tree: Tree, edge: Edge) -> Legs:
        """A bubble of type 3 (4.5)."""
        from_first = self.reachable(edge.first)
        from_second, meetings, _ = self.search(edge.second, from_first)
        sink = meetings[0] if edge.sink is None else edge.sink
        return _trimmed(
            self.path(tree, edge.first) + self.path(from_first, sink),
            self.path(tree, edge.second) + self.path(from_second, sink),
        )

    def offer(self, found: list[Legs]) -> None:
        if found:
            bubbles = Bubbles(Ragged.of_lists([leg for legs in found for leg in legs]))
            independent = self.selection.offer(bubbles) > 0
            self.result.bubbles.append(bubbles.take(independent))
            self.result.num_dropped += int((~independent).sum())


def _spread(origins: list[int], component: list[int], arcs: list[tuple[int, int]]) -> list[int]:
    """For each vertex, the origins whose bit flows to it along arcs given in topological order."""
    bits = [0] * len(component)
    for index, origin in enumerate(origins):
        bits[component[origin]] = 1 << index
    for tail, head in arcs:
        bits[head] |= bits[tail]
    return [bits[label] for label in component]


def _trimmed(first: list[int], second: list[int]) -> Legs:
    shared = 0
    while shared < len(second) and first[shared] == second[shared]:
        shared += 1
    return first[shared:], second[shared:]
