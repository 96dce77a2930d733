"""What can be proven of a finished basis: up to what length it is shortest, and which bubbles are.

docs/algorithm.md states and proves the theorem behind `proven_shortest`.
"""

import numpy as np

from bubblebase.arrays.ragged import Ragged, interleave
from bubblebase.arrays.types import Flags, Ids, Longs, ids
from bubblebase.basis.gaussian import Guarantee
from bubblebase.basis.gf2 import UNLIMITED, Span
from bubblebase.basis.priority_queue import Buckets, clear, is_empty, new_buckets, put, take
from bubblebase.basis.selection import Ordered
from bubblebase.basis.traversal import closing_arcs
from bubblebase.graph.digraph import Bubbles, Digraph, order_of_sizes
from bubblebase.runtime.jit import kernel, signed


def equally_short_up_to(basis: Ordered, shortest: Ordered, radius: int) -> int:
    """The length up to which `basis` has as many dimensions of each size as `shortest` has.

    Up to `radius`, no basis has more than `shortest`, and one with as many spans the same.
    """
    ours, best = (np.repeat(each.sizes, each.strands, axis=0) for each in (basis, shortest))
    ours, best = ours[order_of_sizes(ours)], best[best[:, 0] <= radius]
    differing = np.flatnonzero((ours[: len(best)] != best).any(axis=1))
    return int(best[differing[0], 0]) - 1 if len(differing) else radius


def proven_shortest(
    graph: Digraph, candidates: Bubbles, guarantee: Guarantee, step_limit: int
) -> Flags:
    """Which candidates are surely no sum of shorter bubbles. Of equal ones, the first is proven.

    They must include every bubble that the searches chose. Elimination runs once more, with the
    arcs in doubt as its lowest coordinates, so a pivot above them is a proof.
    """
    sizes, proven = candidates.sizes(graph), np.zeros(len(candidates), np.bool_)
    lengths, rows = sizes[:, 0], order_of_sizes(sizes)
    rows = rows[lengths[rows] <= guarantee.horizon]
    doubts = _doubts(graph, guarantee, int(lengths[rows].max(initial=0)))
    coordinate_arcs = closing_arcs(graph, ids(np.argsort(doubts, kind="stable")))
    span = Span(graph.num_arcs, coordinate_arcs)
    arc_sets = candidates.take(rows).arcs
    if graph.mirrors is not None:
        arc_sets = interleave(arc_sets, arc_sets.with_values(graph.mirrors[arc_sets.values]))
        rows = np.repeat(rows, 2)
    is_sure = doubts[arc_sets.values] > np.repeat(lengths[rows], arc_sets.sizes)
    rows = rows[np.flatnonzero(span.add(span.vectors(arc_sets.keep_values(is_sure)), step_limit))]
    proven[rows[doubts[coordinate_arcs[span.pivots]] > lengths[rows]]] = True
    return proven


def _doubts(graph: Digraph, guarantee: Guarantee, longest: int) -> Longs:
    """By arc: no bubble that a cut search missed is shorter than this and holds the arc."""
    order = np.argsort(guarantee.cut_reaches, kind="stable")
    cuts = guarantee.cut_sources[order], guarantee.cut_reaches[order]
    doubts = np.full(graph.num_arcs, longest + 1)
    distances = np.full(graph.num_vertices, UNLIMITED)
    queue = new_buckets(graph.num_arcs)
    arcs = graph.leaving(), graph.heads, graph.lengths
    _spread_doubt(*arcs, *cuts, longest, distances, queue, doubts)
    return doubts.astype(np.min_scalar_type(longest + 1))


@kernel
def _spread_doubt(
    leaving: Ragged,
    heads: Ids,
    lengths: Longs,
    sources: Ids,
    reaches: Longs,
    longest: int,
    distances: Longs,
    queue: Buckets,
    doubts: Longs,
) -> None:
    """Dijkstra from the sources of each reach in turn, only where they are the nearest so far."""
    index = 0
    while index < len(sources):
        reach = reaches[index]
        clear(queue)
        while True:
            if index < len(sources) and reaches[index] == reach:
                distance, vertex, index = signed(0), signed(sources[index]), index + 1
                distances[vertex] = 0
            elif is_empty(queue):
                break
            else:
                distance, arc = take(queue)
                vertex = signed(heads[arc])
                if distance > distances[vertex]:
                    continue
            for position in range(leaving.offsets[vertex], leaving.offsets[vertex + 1]):
                arc = signed(leaving.values[position])
                further = distance + lengths[arc]
                doubts[arc] = min(doubts[arc], max(further, reach + 1))
                if further <= longest and further < distances[heads[arc]]:
                    distances[heads[arc]] = further
                    put(queue, further, arc)
