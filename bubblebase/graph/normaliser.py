"""Make any digraph simple with auxiliary vertices (thesis 3.2), and take them out again.

A split arc becomes two or three pieces. The first piece keeps the arc's number and its whole
length; the others are numbered after all the original arcs and have length 0.
"""

import numpy as np

from bubblebase.arrays.ragged import Ragged, ranges, side_by_side
from bubblebase.arrays.types import Flags, Ids, Longs, ids, require_ids, run_starts
from bubblebase.graph.digraph import Bubbles, Digraph


def normalise(graph: Digraph) -> Digraph:
    """A digraph with the same bubbles, and no loop and no two arcs between the same vertices."""
    num_auxiliary = np.where(graph.tails == graph.heads, 2, _must_split(graph))
    added = int(num_auxiliary.sum())
    require_ids(max(graph.num_arcs, graph.num_vertices) + added, "arcs")

    # Added arc `j` leaves auxiliary vertex `j`.
    pieces = ranges(np.zeros(graph.num_arcs, np.int64), num_auxiliary)
    split = num_auxiliary > 0
    auxiliary = graph.num_vertices + np.arange(added)
    heads = np.where(split, graph.num_vertices + pieces.starts, graph.heads)
    added_heads = auxiliary + 1
    added_heads[pieces.ends[split] - 1] = graph.heads[split]

    mirrors = None
    if graph.mirrors is not None:
        # The pieces of an arc mirror those of its mirror, last to first.
        arc = np.concatenate([np.arange(graph.num_arcs), pieces.owners()])
        piece = np.concatenate([np.zeros(graph.num_arcs, np.int64), pieces.values + 1])
        image, image_piece = graph.mirrors[arc], num_auxiliary[arc] - piece
        later_piece = graph.num_arcs + pieces.starts[image] + image_piece - 1
        mirrors = ids(np.where(image_piece == 0, image, later_piece))

    return Digraph(
        graph.num_vertices + added,
        ids(np.concatenate([graph.tails, auxiliary])),
        ids(np.concatenate([heads, added_heads])),
        np.concatenate([graph.lengths, np.zeros(added, np.int64)]),
        mirrors,
    )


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
    low, high = np.minimum(graph.tails, graph.heads), np.maximum(graph.tails, graph.heads)
    pairs: Longs = low.astype(np.int64) * graph.num_vertices + high
    order = np.argsort(pairs, kind="stable")
    split = np.empty(graph.num_arcs, np.bool_)
    split[order] = ~run_starts(pairs[order])
    if graph.mirrors is None:
        return split
    mirrors: Ids = graph.mirrors
    # Of a pair of vertices and its mirror the first decides. A pair that is its own mirror can
    # keep an arc whole only if that arc is its own mirror too.
    decided_here, decided_there = pairs < pairs[mirrors], pairs > pairs[mirrors]
    return (split & ~decided_there) | (split[mirrors] & ~decided_here)
