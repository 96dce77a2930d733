"""A smaller graph with the same bubbles: no dead ends, and each unbranched run as one arc.

Its vertices are numbered depth first, and its arcs sorted by tail. Unitigs come sorted by sequence,
and in that order every step of a search would miss the cache.
"""

from dataclasses import dataclass

import numpy as np

from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.types import Flags, Ids, Longs, no_ids
from bubblebase.engines.traversal import strong_components, without_tips
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.jit import kernel


@dataclass(frozen=True)
class Skeleton:
    graph: Digraph
    runs: Ragged  # By arc: the original arcs that it stands for.
    num_original_arcs: int

    def contracted(self, bubbles: Bubbles) -> Bubbles:
        """Bubbles of the original graph as bubbles of the skeleton."""
        numbers = no_ids(self.num_original_arcs)
        numbers[self.runs.values[self.runs.starts]] = np.arange(self.runs.num_rows)
        arcs = bubbles.renamed(numbers).legs
        return Bubbles(arcs.keep_values(arcs.values >= 0))


def skeleton_of(graph: Digraph) -> Skeleton:
    runs, lengths = _unbranched_runs(graph)
    firsts, lasts = runs.values[runs.starts], runs.values[runs.ends - 1]
    unordered = Digraph(graph.num_vertices, graph.tails[firsts], graph.heads[lasts], lengths)
    unordered = unordered.without_isolated_vertices()

    vertex_order = strong_components(unordered).finish_order[::-1]
    vertices, mirrors = no_ids(unordered.num_vertices), None
    vertices[vertex_order] = np.arange(len(vertex_order), dtype=np.int32)
    order = group(vertices[unordered.tails], len(vertices)).values
    if graph.mirrors is not None:
        numbers = no_ids(graph.num_arcs)
        numbers[firsts[order]] = np.arange(len(order), dtype=np.int32)
        mirrors = numbers[graph.mirrors[lasts[order]]]
    ends = vertices[unordered.tails[order]], vertices[unordered.heads[order]]
    ordered = Digraph(len(vertices), *ends, lengths[order], mirrors)
    return Skeleton(ordered, runs.take(order), graph.num_arcs)


def _unbranched_runs(graph: Digraph) -> tuple[Ragged, Longs]:
    useful = without_tips(graph)
    size = len(useful)
    runs = Ragged(np.empty(size, np.int32), np.zeros(size + 1, np.int64))
    lengths, is_used = np.zeros(size, np.int64), np.zeros(graph.num_arcs, np.bool_)
    only_in, only_out = no_ids(graph.num_vertices), no_ids(graph.num_vertices)
    _only_arcs(useful, graph.heads, only_in)
    _only_arcs(useful, graph.tails, only_out)
    only_out[only_in < 0] = -1
    arcs = graph.tails, graph.heads, graph.lengths
    count = _follow_runs(useful, *arcs, only_out, is_used, runs, lengths)
    return Ragged(runs.values, runs.offsets[: count + 1]), lengths[:count]


@kernel
def _only_arcs(arcs: Ids, ends: Ids, only: Ids) -> None:
    """For each vertex its one arc, or a negative number if it has none or several."""
    for arc in arcs:
        only[ends[arc]] = arc if only[ends[arc]] == -1 else -2


@kernel
def _follow_runs(
    arcs: Ids,
    tails: Ids,
    heads: Ids,
    lengths: Longs,
    onward: Ids,
    is_used: Flags,
    runs: Ragged,
    run_lengths: Longs,
) -> int:
    """Runs start where there is a branch. An isolated circle has none, and keeps its arcs."""
    count = size = 0
    for in_circle in range(2):
        for first in arcs:
            if is_used[first] or not (in_circle or onward[tails[first]] < 0):
                continue
            arc = first
            while arc >= 0:
                runs.values[size], is_used[arc] = arc, True
                run_lengths[count] += lengths[arc]
                size += 1
                arc = -1 if in_circle else onward[heads[arc]]
            count += 1
            runs.offsets[count] = size
    return count
