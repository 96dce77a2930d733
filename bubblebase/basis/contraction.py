"""Contract a DAG down to its core, level by level, in a way that can be undone.

A vertex whose arcs all come from one cluster joins that cluster, and so does, in the next pass,
one whose arcs all go to one cluster. One of those arcs becomes a tree arc and each of the others
closes a bubble with it. Contraction opens no hole and closes none.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bubblebase.arrays.parts import chosen, computed, counting, filled
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Ids, Longs
from bubblebase.basis.tracing import lifted
from bubblebase.basis.traversal import Forest
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.jit import kernel

# A zigzag gives up only its ends to each pass. Past this much work, what is left joins the core.
_PASSES_WORTH_OF_ARCS = 20
FREE_WORK = 2_000_000  # So that a small graph is always contracted in full.
_WORK_PER_PASS = 2000  # In arcs: what starting a pass costs, however small the graph is.


@dataclass(frozen=True)
class Level:
    """A graph cut into clusters. The arcs in `surviving` make up the graph of the next level."""

    graph: Digraph
    down: Forest | None  # None if arcs leave a cluster only from its root.
    up: Forest | None  # The same for those that enter it.
    surviving: Ids

    def lift(self, bubbles: Bubbles) -> Bubbles:
        down, up = (
            each or Forest.of_roots(self.graph.num_vertices) for each in (self.down, self.up)
        )
        return lifted(self.graph, down, up, bubbles)


@dataclass(frozen=True)
class Pass(Level):
    """A level made by one pass. Each closing arc became parallel to a tree arc."""

    closing: Ids
    partners: Ids  # By closing arc: that tree arc.
    result: Digraph

    def bubbles(self, which: Flags) -> Bubbles:
        legs = np.column_stack([self.closing[which], self.partners[which]]).ravel()
        return self.lift(Bubbles(Ragged.singletons(legs)))


def contract(dag: Digraph, threads: int = 1) -> Iterator[Pass]:
    """The passes that contract something. The result of the last is the core.

    Every arc must run from a higher vertex to a lower one, and each pass leaves that true.
    """
    work_left = _PASSES_WORTH_OF_ARCS * dag.num_arcs + FREE_WORK
    forward, idle = True, 0
    while idle < 2 and dag.num_arcs and work_left > 0:
        work_left -= dag.num_arcs + _WORK_PER_PASS
        level = _one_pass(dag, forward, threads)
        forward, idle = not forward, idle + 1
        if level is not None:
            dag, idle = level.result, 0
            yield level
            del level


def _one_pass(dag: Digraph, forward: bool, threads: int) -> Pass | None:
    oriented, size = dag if forward else dag.reversed(), dag.num_vertices
    clusters, forest = computed(counting, size, threads), Forest.of_roots(size, threads)
    arcs = oriented.tails, oriented.heads, dag.lengths
    _join_predecessors(*arcs, forward, filled(dag.num_arcs, -1, threads), clusters, forest)

    def partners(arcs: Ids | slice) -> Ids:
        return forest.via.take(oriented.heads[arcs])

    def closes(part: slice) -> Flags:
        found = partners(part)
        return (found >= 0) & (found != counting(part))

    surviving = chosen(lambda part: partners(part) < 0, dag.num_arcs, threads)
    if len(surviving) == dag.num_arcs:
        return None
    closing = chosen(closes, dag.num_arcs, threads)
    down, up = (forest, None) if forward else (None, forest)
    parallel = computed(lambda part: partners(closing[part]), len(closing), threads)
    result = dag.quotient(clusters, surviving, threads)
    return Pass(dag, down, up, surviving, closing, parallel, result)


@kernel
def _join_predecessors(
    tails: Ids, heads: Ids, lengths: Longs, descends: bool, chains: Ids, clusters: Ids, out: Forest
) -> None:
    """Vertices are taken in topological order, so the clusters of their predecessors are final.

    Until its turn, a vertex's `via` begins the chain of the arcs that enter it.
    """
    for arc in range(len(heads) - 1, -1, -1):
        chains[arc], out.via[heads[arc]] = out.via[heads[arc]], arc
    for turn in range(len(clusters)):
        vertex = len(clusters) - 1 - turn if descends else turn
        arc = shortest = out.via[vertex]
        while arc >= 0 and clusters[tails[arc]] == clusters[tails[shortest]]:
            shortest = arc if lengths[arc] < lengths[shortest] else shortest
            arc = chains[arc]
        out.via[vertex] = shortest if arc < 0 else -1
        if out.via[vertex] >= 0:
            clusters[vertex], out.parents[vertex] = clusters[tails[shortest]], tails[shortest]
            out.depths[vertex] = out.depths[tails[shortest]] + 1
