"""Contract a DAG down to its core, level by level, in a way that can be undone.

A vertex whose arcs all come from one cluster joins that cluster, and so does, in the next pass,
one whose arcs all go to one cluster. One of those arcs becomes a tree arc and each of the others
closes a bubble with it. Contraction opens no hole and closes none.
"""

from dataclasses import dataclass

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Ids, Longs, no_ids, where
from bubblebase.engines.tracing import lifted
from bubblebase.engines.traversal import Forest, strong_components
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.jit import kernel

# A zigzag gives up only its ends to each pass. Past this much work, what is left joins the core.
_PASSES_WORTH_OF_ARCS = 20
_FREE_WORK = 2_000_000
_WORK_PER_PASS = 2000


@dataclass(frozen=True)
class Level:
    """A graph cut into clusters. The arcs in `surviving` make up the graph of the next level."""

    graph: Digraph
    down: Forest
    up: Forest
    surviving: Ids

    def lift(self, bubbles: Bubbles) -> Bubbles:
        return lifted(self.graph, self.down, self.up, bubbles)


@dataclass(frozen=True)
class Pass(Level):
    """A level made by one pass. Arc `closing[i]` became parallel to tree arc `partners[i]`."""

    tree_arcs: Ids
    closing: Ids
    partners: Ids

    def bubbles(self, which: Flags) -> Bubbles:
        legs = np.column_stack([self.closing[which], self.partners[which]]).ravel()
        return self.lift(Bubbles(Ragged.singletons(legs)))


def contract(dag: Digraph) -> tuple[list[Pass], Digraph]:
    """The passes that contracted something, and the core."""
    passes: list[Pass] = []
    work_left = _PASSES_WORTH_OF_ARCS * dag.num_arcs + _FREE_WORK
    forward, idle = True, 0
    while idle < 2 and dag.num_arcs and work_left > 0:
        work_left -= dag.num_arcs + _WORK_PER_PASS
        level, clusters = _one_pass(dag, forward)
        forward, idle = not forward, idle + 1
        if len(level.tree_arcs):
            passes.append(level)
            dag, idle = dag.quotient(clusters, level.surviving), 0
    return passes, dag


def _one_pass(dag: Digraph, forward: bool) -> tuple[Pass, Ids]:
    oriented = dag if forward else dag.reversed()
    clusters = np.arange(dag.num_vertices, dtype=np.int32)
    order = strong_components(oriented).finish_order[::-1].copy()
    forest, nothing = Forest.of_roots(dag.num_vertices), no_ids(dag.num_vertices)
    bare = Forest(nothing, nothing, np.zeros(dag.num_vertices, np.int32))
    _join_predecessors(
        order, oriented.reversed().leaving(), oriented.tails, dag.lengths, clusters, forest
    )

    partners = forest.via[oriented.heads]
    is_tree_arc = partners == np.arange(dag.num_arcs, dtype=np.int32)
    closing = where((partners >= 0) & ~is_tree_arc)
    down, up = (forest, bare) if forward else (bare, forest)
    level = Pass(dag, down, up, where(partners < 0), where(is_tree_arc), closing, partners[closing])
    return level, clusters


@kernel
def _join_predecessors(
    order: Ids, entering: Ragged, tails: Ids, lengths: Longs, clusters: Ids, forest: Forest
) -> None:
    """`order` is topological, so the clusters of a vertex's predecessors are final."""
    for vertex in order:
        shortest = -1
        for position in range(entering.offsets[vertex], entering.offsets[vertex + 1]):
            arc = entering.values[position]
            if shortest >= 0 and clusters[tails[arc]] != clusters[tails[shortest]]:
                shortest = -1
                break
            if shortest < 0 or lengths[arc] < lengths[shortest]:
                shortest = arc
        if shortest >= 0:
            clusters[vertex] = clusters[tails[shortest]]
            forest.via[vertex], forest.parents[vertex] = shortest, tails[shortest]
            forest.depths[vertex] = forest.depths[tails[shortest]] + 1
