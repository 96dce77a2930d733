"""What can be proven of a finished basis: up to what length it is shortest, and which bubbles are.

docs/algorithm.md states and proves the theorem behind `proven_shortest`.
"""

import numpy as np

from bubblebase.arrays.ragged import Ragged, interleave
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids
from bubblebase.basis.gaussian import Guarantee
from bubblebase.basis.gf2 import UNLIMITED, Span
from bubblebase.basis.priority_queue import Buckets, clear, is_empty, new_buckets, put, take
from bubblebase.basis.selection import Ordered
from bubblebase.basis.traversal import closing_arcs
from bubblebase.graph.digraph import Bubbles, Digraph, order_of_sizes
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.jit import kernel, signed
from bubblebase.runtime.threads import slices

_BUBBLES_PER_PART = 1 << 13
_BOUND_SHIFTS = (6, 4, 0)  # Most searches are cut far short of the longest bubble.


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
    lengths, order = sizes[:, 0], order_of_sizes(sizes)
    order = order[lengths[order] <= guarantee.horizon]
    doubts = _doubts(graph, guarantee, int(lengths[order].max(initial=0)))
    coordinate_arcs = closing_arcs(graph, ids(np.argsort(doubts, kind="stable")))
    span, added = Span(graph.num_arcs, coordinate_arcs), [order[:0]]
    for part in slices(len(order), batch_size(_BUBBLES_PER_PART)):
        rows, arc_sets = order[part], candidates.take(order[part]).arcs
        if graph.mirrors is not None:
            images = arc_sets.with_values(graph.mirrors.take(arc_sets.values))
            rows, arc_sets = np.repeat(rows, 2), interleave(arc_sets, images)
        is_sure = doubts.take(arc_sets.values) > np.repeat(lengths[rows], arc_sets.sizes)
        gained = span.add(span.vectors(arc_sets.keep_values(is_sure)), step_limit)
        added.append(rows[np.flatnonzero(gained)])
        if len(gained) < len(rows):
            break
    rows = np.concatenate(added)
    proven[rows[doubts[coordinate_arcs[span.pivots]] > lengths[rows]]] = True
    return proven


def _doubts(graph: Digraph, guarantee: Guarantee, longest: int) -> Array:
    """By arc: no bubble that a cut search missed is shorter than this and holds the arc.

    Each reach's sources would go over much of a tangle again. So doubts are settled up to one bound
    after another, and all sources whose reach is below the bound before then spread together.
    """
    order = np.argsort(guarantee.cut_reaches, kind="stable")
    sources, reaches = guarantee.cut_sources[order], guarantee.cut_reaches[order]
    del order
    doubts, distances = np.full(graph.num_arcs, longest + 1), np.empty(graph.num_vertices, np.int64)
    arcs, queue = (graph.leaving(), graph.heads, graph.lengths), new_buckets(graph.num_arcs)
    for bound in sorted({longest >> shift for shift in _BOUND_SHIFTS}):
        count = np.searchsorted(reaches, bound)
        distances.fill(UNLIMITED)
        _spread_doubt(*arcs, sources[:count], reaches[:count], bound, distances, queue, doubts)
        reaches[:count] = bound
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
