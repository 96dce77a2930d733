"""Make any digraph simple with auxiliary vertices (thesis 3.2), and take them out again.

A split arc becomes two or three pieces. The first piece keeps the arc's number and its whole
length; the others are numbered after all the original arcs and have length 0.
"""

import numpy as np

from bubblebase.arrays.ragged import Ragged, ranges, side_by_side
from bubblebase.arrays.types import Flags, Ids, Longs, ids, no_ids, require_ids, run_starts, where
from bubblebase.graph.digraph import Bubbles, Digraph


def normalise(graph: Digraph) -> Digraph:
    """A digraph with the same bubbles, and no loop and no two arcs between the same vertices."""
    is_loop = graph.tails == graph.heads
    split = where(is_loop | _must_split(graph))
    sizes = 1 + is_loop[split]
    added = int(sizes.sum())
    require_ids(max(graph.num_arcs, graph.num_vertices) + added, "arcs")

    # Added arc `j` leaves auxiliary vertex `j`.
    lasts = np.cumsum(sizes, dtype=np.int32) - 1
    firsts = lasts - is_loop[split]
    auxiliary = np.arange(graph.num_vertices, graph.num_vertices + added, dtype=np.int32)
    heads = np.append(graph.heads, auxiliary + 1)
    heads[split], heads[graph.num_arcs + lasts] = auxiliary[firsts], graph.heads[split]
    lengths = np.zeros(len(heads), np.int64)
    lengths[: graph.num_arcs] = graph.lengths

    mirrors = None
    if graph.mirrors is not None:
        # The pieces of an arc mirror those of its mirror, last to first.
        images = graph.mirrors[split]
        places = no_ids(graph.num_arcs)
        places[split] = np.arange(len(split), dtype=np.int32)
        places = places[images]
        mirrors = np.append(graph.mirrors, no_ids(added))
        mirrors[split] = graph.num_arcs + lasts[places]
        mirrors[graph.num_arcs + firsts] = graph.num_arcs + firsts[places]
        mirrors[graph.num_arcs + lasts] = images
    tails = np.append(graph.tails, auxiliary)
    return Digraph(graph.num_vertices + added, tails, heads, lengths, mirrors)


def with_auxiliary(bubbles: Bubbles, graph: Digraph, simple: Digraph) -> Bubbles:
    """Bubbles of `graph` as bubbles of `simple`, which is `normalise(graph)`."""
    arcs = bubbles.legs.values
    first_auxiliary = simple.heads[arcs] - graph.num_vertices
    counts = (first_auxiliary >= 0) * (1 + (graph.tails[arcs] == graph.heads[arcs]))
    added = ranges(graph.num_arcs + first_auxiliary, counts)
    pieces = side_by_side(Ragged.singletons(arcs), added.with_values(ids(added.values)))
    return Bubbles(pieces.merged(bubbles.legs.offsets))


def without_auxiliary(bubbles: Bubbles, num_arcs: int) -> Bubbles:
    """Bubbles of `normalise(graph)` as bubbles of `graph`, which has `num_arcs`."""
    return Bubbles(bubbles.legs.keep_values(bubbles.legs.values < num_arcs))


def _must_split(graph: Digraph) -> Flags:
    """All but one of the arcs that join the same two vertices, with the strands treated alike."""
    pairs: Longs = np.minimum(graph.tails, graph.heads).astype(np.int64)
    pairs <<= 32
    pairs |= np.maximum(graph.tails, graph.heads)
    order = np.argsort(pairs, kind="stable")
    split = np.empty(graph.num_arcs, np.bool_)
    split[order] = ~run_starts(pairs[order])
    if graph.mirrors is None:
        return split
    mirrors: Ids = graph.mirrors
    # Of a pair of vertices and its mirror the first decides. A pair that is its own mirror can
    # keep an arc whole only if that arc is its own mirror too.
    images = np.take(pairs, mirrors, out=order, mode="clip")
    decided_here, decided_there = pairs < images, pairs > images
    return (split & ~decided_there) | (split[mirrors] & ~decided_here)
