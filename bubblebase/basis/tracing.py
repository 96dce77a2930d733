"""Writing out bubbles whose legs follow trees: tree bubbles, and lifts through clusters."""

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Ids, Longs, no_ids
from bubblebase.basis.traversal import Forest, common_ancestor
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.jit import inline, kernel, signed


def tree_bubbles(graph: Digraph, forest: Forest, ears: Ragged) -> Bubbles:
    """The bubble that each ear, a path that leaves a tree and returns to it, closes (3.17)."""
    offsets = np.zeros(2 * ears.num_rows + 1, np.int64)
    _measure(graph.tails, graph.heads, forest, ears, offsets)
    legs = Ragged(np.empty(offsets[-1], np.int32), offsets)
    _close(graph.tails, graph.heads, forest, ears, legs)
    return Bubbles(legs)


def lifted(graph: Digraph, down: Forest, up: Forest, bubbles: Bubbles) -> Bubbles:
    """Fill the gaps in legs whose consecutive arcs only share a cluster.

    In each cluster `up` leads from where arcs enter to the root, and `down` from the root to
    where they leave. The legs are trimmed to their last and first common vertices.
    """
    arcs, marks = (graph.tails, graph.heads), no_ids(graph.num_vertices)
    out = Ragged(np.empty(16 * len(bubbles), np.int32), np.zeros_like(bubbles.legs.offsets))
    needed = _lift(*arcs, down, up, bubbles.legs, marks, out)
    if needed > len(out.values):
        out = out.with_values(np.empty(needed, np.int32))
        _lift(*arcs, down, up, bubbles.legs, marks, out)
    return Bubbles(out.with_values(out.values[:needed]))


@inline
def _put(out: Ids, size: int, arc: int) -> int:
    if size < len(out):
        out[size] = arc
    return size + 1


@inline
def _descend(forest: Forest, ancestor: int, vertex: int, out: Ids, size: int) -> int:
    end = size + forest.depths[vertex] - forest.depths[ancestor]
    if end <= len(out):
        for position in range(end - 1, size - 1, -1):
            out[position] = forest.via[vertex]
            vertex = forest.parents[vertex]
    return end


@inline
def _ascend(forest: Forest, vertex: int, ancestor: int, out: Ids, size: int) -> int:
    while vertex != ancestor:
        size = _put(out, size, forest.via[vertex])
        vertex = forest.parents[vertex]
    return size


@inline
def _turning_point(down: Forest, up: Forest, entry: int, departure: int, marks: Ids) -> int:
    """The first vertex on the way up from `entry` that lies on the way down to `departure`."""
    vertex = departure
    while vertex >= 0:
        marks[vertex] = departure
        vertex = down.parents[vertex]
    while marks[entry] != departure:
        entry = up.parents[entry]
    return entry


@kernel
def _measure(tails: Ids, heads: Ids, forest: Forest, ears: Ragged, offsets: Longs) -> None:
    """Both legs begin where the paths to the ear's two ends part."""
    for row in range(len(ears.offsets) - 1):
        start, end = ears.offsets[row], ears.offsets[row + 1]
        departure, sink = tails[ears.values[start]], heads[ears.values[end - 1]]
        above = forest.depths[common_ancestor(forest, departure, sink)]
        offsets[2 * row + 1] = offsets[2 * row] + forest.depths[departure] - above + end - start
        offsets[2 * row + 2] = offsets[2 * row + 1] + forest.depths[sink] - above


@kernel
def _close(tails: Ids, heads: Ids, forest: Forest, ears: Ragged, legs: Ragged) -> None:
    """Fill legs of known size from their ends. Climbing both at once overlaps the cache misses."""
    for row in range(len(ears.offsets) - 1):
        start, end = ears.offsets[row], ears.offsets[row + 1]
        first, middle, last = (
            legs.offsets[2 * row],
            legs.offsets[2 * row + 1],
            legs.offsets[2 * row + 2],
        )
        ear = middle - (end - start)
        for offset in range(end - start):
            legs.values[ear + offset] = ears.values[start + offset]
        one, other = tails[ears.values[start]], heads[ears.values[end - 1]]
        for climbed in range(1, 1 + max(ear - first, last - middle)):
            if ear - climbed >= first:
                legs.values[ear - climbed], one = forest.via[one], forest.parents[one]
            if last - climbed >= middle:
                legs.values[last - climbed], other = forest.via[other], forest.parents[other]


@kernel
def _lift(
    tails: Ids, heads: Ids, down: Forest, up: Forest, legs: Ragged, marks: Ids, out: Ragged
) -> int:
    """Write as much as fits, and return the room that is needed."""
    arcs, offsets = legs
    size = signed(0)
    for first in range(0, len(offsets) - 1, 2):
        start, middle, end = offsets[first], offsets[first + 1], offsets[first + 2]
        source = common_ancestor(down, tails[arcs[start]], tails[arcs[middle]])
        sink = common_ancestor(up, heads[arcs[middle - 1]], heads[arcs[end - 1]])
        for leg in range(first, first + 2):
            vertex = source
            for position in range(offsets[leg], offsets[leg + 1]):
                arc = arcs[position]
                if position > offsets[leg] and vertex != tails[arc]:
                    turn = _turning_point(down, up, vertex, tails[arc], marks)
                    size = _ascend(up, vertex, turn, out.values, size)
                    vertex = turn
                size = _descend(down, vertex, tails[arc], out.values, size)
                size = _put(out.values, size, arc)
                vertex = heads[arc]
            size = _ascend(up, vertex, sink, out.values, size)
            out.offsets[leg + 1] = size
    return size
