"""A smaller graph with the same bubbles: no dead ends, and each unbranched run as one arc.

Its vertices are numbered depth first, and its arcs sorted by tail. Unitigs come sorted by sequence,
and in that order every step of a search would miss the cache.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import chosen, computed, in_parts, places_among, taken
from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.types import Flags, Ids, Longs, where
from bubblebase.basis.traversal import Pruned, pruned, strong_components
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel


class Unbranched(NamedTuple):
    """The original arcs that each arc of a skeleton stands for."""

    firsts: Ids  # By arc of the skeleton.
    following: Ids  # By original arc: the next one of its run, or -1.

    def contracted(self, bubbles: Bubbles, threads: int = 1) -> Bubbles:
        """Bubbles of the original graph as bubbles of the skeleton."""
        numbers = places_among(self.firsts, len(self.following), threads)

        def contract(some: Bubbles) -> Bubbles:
            arcs = some.renamed(numbers).legs
            return Bubbles(arcs.keep_values(arcs.values >= 0))

        return bubbles.changed(contract, threads)

    def expanded(self, bubbles: Bubbles) -> Bubbles:
        """The other way round. Arcs beyond the skeleton's, as the normaliser adds, are left out."""
        out = Ragged(np.empty(2 * len(bubbles.legs.values), np.int32), bubbles.legs.offsets * 0)
        _expand(bubbles.legs, self, out)
        if out.offsets[-1] > len(out.values):
            out = out.with_values(np.empty(out.offsets[-1], np.int32))
            _expand(bubbles.legs, self, out)
        return Bubbles(out.with_values(out.values[: out.offsets[-1]]))


def skeleton_of(graph: Digraph, threads: int = 1) -> tuple[Digraph, Unbranched]:
    runs, lasts, lengths = _unbranched_runs(graph, threads)
    ends = taken(graph.tails, runs.firsts, threads), taken(graph.heads, lasts, threads)
    images = None if graph.mirrors is None else taken(graph.mirrors, lasts, threads)
    unordered = Digraph(graph.num_vertices, *ends, lengths).close_gaps(threads)
    del ends, lasts

    vertex_order = strong_components(unordered, threads).finish_order[::-1]
    unordered.rename_in_place(places_among(vertex_order, len(vertex_order), threads), threads)
    del vertex_order
    order = group(unordered.tails, unordered.num_vertices).values
    runs = runs._replace(firsts=taken(runs.firsts, order, threads))
    ordered = unordered.subgraph(order, threads)
    del unordered, lengths
    if images is None:
        return ordered, runs
    numbers = places_among(runs.firsts, len(runs.following), threads)
    mirrors = computed(lambda part: numbers.take(images.take(order[part])), len(order), threads)
    return replace(ordered, mirrors=mirrors), runs


def _unbranched_runs(graph: Digraph, threads: int) -> tuple[Unbranched, Ids, Longs]:
    """With the last arc and the length of each."""
    core, size = pruned(graph, threads), graph.num_arcs
    following, is_left = np.empty(size, np.int32), core.is_kept

    def link(part: slice) -> Flags:
        starts = np.empty(part.stop - part.start, np.bool_)
        _link_runs(graph.tails[part], graph.heads[part], core, following[part], starts)
        return starts & is_left[part]

    def follow(runs: Unbranched) -> tuple[Unbranched, Ids, Longs]:
        lasts, lengths = np.empty_like(runs.firsts), np.empty(len(runs.firsts), np.int64)
        arcs = following, graph.lengths, is_left
        in_parts(
            lambda part: _follow_runs(runs.firsts[part], *arcs, lasts[part], lengths[part]),
            len(lasts),
            threads,
        )
        return runs, lasts, lengths

    firsts = chosen(link, size, threads)
    found = follow(Unbranched(firsts, following))
    # Runs start where there is a branch. An isolated circle has none, and keeps its arcs.
    if len(in_circles := where(is_left)):
        following[in_circles] = -1
        return follow(Unbranched(np.append(firsts, in_circles), following))
    return found


@kernel
def _link_runs(tails: Ids, heads: Ids, core: Pruned, following: Ids, starts: Flags) -> None:
    """A run passes through each vertex that has one arc in and one out."""
    leaving, entering, _ = core
    for arc in range(len(tails)):
        tail, head = tails[arc], heads[arc]
        starts[arc] = (leaving[tail, 0] != 1) | (entering[tail, 0] != 1)
        passes = (leaving[head, 0] == 1) & (entering[head, 0] == 1)
        following[arc] = leaving[head, 1] if passes else -1


@kernel
def _follow_runs(
    firsts: Ids, following: Ids, lengths: Longs, is_left: Flags, lasts: Ids, run_lengths: Longs
) -> None:
    for run in range(len(firsts)):
        arc, length = firsts[run], 0
        while arc >= 0:
            lasts[run], is_left[arc], length = arc, False, length + lengths[arc]
            arc = following[arc]
        run_lengths[run] = length


@kernel
def _expand(legs: Ragged, runs: Unbranched, out: Ragged) -> None:
    """Write the offsets of `out`, and as many of its values as fit."""
    arcs, (firsts, following), size = legs.values, runs, 0
    for leg in range(len(legs.offsets) - 1):
        for position in range(legs.offsets[leg], legs.offsets[leg + 1]):
            if position + 16 < len(arcs):
                prefetch(firsts, arcs[position + 16])
                if arcs[position + 8] < len(firsts):
                    prefetch(following, firsts[arcs[position + 8]])
            arc = firsts[arcs[position]] if arcs[position] < len(firsts) else -1
            while arc >= 0:
                if size < len(out.values):
                    out.values[size] = arc
                arc, size = following[arc], size + 1
        out.offsets[leg + 1] = size
