"""Make any digraph simple with auxiliary vertices (thesis 3.2), and take them out again.

A split arc becomes two or three pieces. The first piece keeps the arc's number and its whole
length; the others are numbered after all the original arcs and have length 0.
"""

import numpy as np

from bubblebase.arrays.hashing import repeated_pairs
from bubblebase.arrays.parts import chosen, computed, in_parts, places_among
from bubblebase.arrays.ragged import Ragged, ranges, side_by_side
from bubblebase.arrays.types import Array, Flags, Ids, ids, require_ids
from bubblebase.graph.digraph import Bubbles, Digraph


def normalise(graph: Digraph, threads: int = 1) -> Digraph:
    """A digraph with the same bubbles, and no loop and no two arcs between the same vertices."""
    split = _arcs_to_split(graph, threads)
    is_loop = computed(lambda part: _are_loops(graph, split[part]), len(split), threads)
    added = len(split) + int(np.count_nonzero(is_loop))
    require_ids(max(graph.num_arcs, graph.num_vertices) + added, "arcs")
    # The added arcs of each split one. Added arc `j` leaves auxiliary vertex `j`.
    lasts = np.cumsum(is_loop + np.int32(1), dtype=np.int32) + (graph.num_arcs - 1)
    firsts, to_vertex = lasts - is_loop, graph.num_vertices - graph.num_arcs

    def extended(values: Array) -> Array:
        longer = np.zeros(graph.num_arcs + added, values.dtype)
        in_parts(lambda part: np.copyto(longer[part], values[part]), len(values), threads)
        return longer

    tails, heads, lengths = extended(graph.tails), extended(graph.heads), extended(graph.lengths)
    mirrors = None if graph.mirrors is None else extended(graph.mirrors)
    places = places_among(split, graph.num_arcs, threads)

    def attach(part: slice) -> None:
        arcs, first, last = split[part], firsts[part], lasts[part]
        tails[first], tails[last] = first + to_vertex, last + to_vertex
        heads[first], heads[last] = last + to_vertex, graph.heads[arcs]
        heads[arcs] = first + to_vertex
        if graph.mirrors is not None and mirrors is not None:
            # The pieces of an arc mirror those of its mirror, last to first.
            images = graph.mirrors[arcs]
            mirrors[arcs], mirrors[first] = lasts[places[images]], firsts[places[images]]
            mirrors[last] = images

    in_parts(attach, len(split), threads)
    return Digraph(graph.num_vertices + added, tails, heads, lengths, mirrors)


def with_auxiliary(bubbles: Bubbles, num_vertices: int, simple: Digraph) -> Bubbles:
    """Bubbles of a graph with so many vertices as bubbles of `simple`, its normal form."""
    arcs = bubbles.legs.values
    is_split = simple.heads[arcs] >= num_vertices
    firsts = simple.heads[arcs] + np.int64(simple.num_arcs - simple.num_vertices)
    counts = is_split * (1 + (simple.heads[firsts * is_split] >= num_vertices))
    added = ranges(firsts, counts)
    pieces = side_by_side(Ragged.singletons(arcs), added.with_values(ids(added.values)))
    return Bubbles(pieces.merged(bubbles.legs.offsets))


def _are_loops(graph: Digraph, arcs: Ids | slice) -> Flags:
    return graph.tails[arcs] == graph.heads[arcs]


def _arcs_to_split(graph: Digraph, threads: int) -> Ids:
    """Loops, and all but one of the arcs between two vertices, with the strands treated alike."""
    tails, heads = graph.tails, graph.heads
    lows = computed(lambda part: np.minimum(tails[part], heads[part]), len(tails), threads)
    highs = computed(lambda part: np.maximum(tails[part], heads[part]), len(tails), threads)
    repeats = repeated_pairs(lows, highs, graph.num_vertices, threads)

    def must_split(part: slice) -> Flags:
        if graph.mirrors is None:
            return repeats[part] | _are_loops(graph, part)
        # Of a pair of vertices and its mirror the first decides. A pair that is its own mirror can
        # keep an arc whole only if that arc is its own mirror too.
        images = graph.mirrors[part]
        order = np.where(
            lows[part] == lows.take(images),
            highs[part] - highs.take(images),
            lows[part] - lows.take(images),
        )
        by_pairs = (repeats[part] & (order <= 0)) | (repeats.take(images) & (order >= 0))
        return by_pairs | _are_loops(graph, part)

    return chosen(must_split, graph.num_arcs, threads)
