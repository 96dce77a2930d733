"""The splice graph, with its tangles and with the k-mers whose reads are worth threading.

Popping would merge the copies of a repeat, and with them the differences that let reads find their
way through. So in a tangle it is undone.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import oriented_slices
from bubblebase.arrays.ragged import Ragged, stack
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, longs, where
from bubblebase.basis.traversal import strong_components, without_tips
from bubblebase.graph.digraph import Digraph
from bubblebase.graph.models import ModelledGraph
from bubblebase.splicing.bubble_popping import (
    PoppedArcs,
    SpliceArcs,
    pop_variants,
    popped_depths,
    popped_onto,
)

REACH = 200  # In k-mers from a fork. Further off, depth says little about the fork.
# A tangle has so many forks, each so close to the next. Exons are longer, and a gene has fewer.
_CLOSE, _FEWEST_FORKS = 10, 12
TANGLE_CONSTANTS = {"reach": REACH, "close": _CLOSE, "fewest_forks": _FEWEST_FORKS}


class SpliceGraph(NamedTuple):
    arcs: SpliceArcs
    popped: PoppedArcs
    outflows: Floats  # By vertex: the depth of the open arcs that leave it.
    inflows: Floats
    is_core: Flags  # By arc: open, and on no dead end.
    in_tangle: Flags  # By vertex: in a tangle.
    is_tangled: Flags  # By arc: between two such vertices.
    near_fork: Longs  # By arc: how many k-mers from its start are near a fork, and from its end.

    @staticmethod
    def of(graph: ModelledGraph) -> "SpliceGraph":
        """The graph must be one of unitigs with depths."""
        arcs, popped = pop_variants(graph)
        in_tangle = _tangle_vertices(arcs)
        restored = popped_onto(arcs, popped, in_tangle[arcs.tails] & in_tangle[arcs.heads])
        arcs.is_open[arcs.segments[restored]] = True
        in_tangle[arcs.tails[restored]] = in_tangle[arcs.heads[restored]] = True
        arcs = arcs._replace(depths=popped_depths(arcs, popped, graph.segments.depths))

        is_open = arcs.is_open[arcs.segments]
        taken, is_core = where(is_open), np.zeros_like(is_open)
        is_core[taken[without_tips(graph.digraph.subgraph(taken))]] = True
        flows = (
            np.bincount(ends, arcs.depths[arcs.segments] * is_open, len(in_tangle)).astype(float)
            for ends in (arcs.tails, arcs.heads)
        )
        is_tangled = in_tangle[arcs.tails] & in_tangle[arcs.heads]
        is_fork = (_branches(arcs, is_core) > 0) & ~in_tangle
        near_fork = _near(arcs, is_fork, where(is_open & ~is_tangled))
        return SpliceGraph(
            arcs, popped, next(flows), next(flows), is_core, in_tangle, is_tangled, near_fork
        )

    def texts_near_forks(self, graph: ModelledGraph) -> Ragged:
        """Sequences with every k-mer that is near a fork, popped onto such, or in a tangle."""
        arcs, is_near = self.arcs, self.near_fork.sum(axis=1) > 0
        is_whole = self.is_tangled | popped_onto(arcs, self.popped, is_near)
        firsts, lasts = np.where(is_whole, arcs.lengths, self.near_fork[:, 0]), self.near_fork[:, 1]
        parts = []
        for skips, sizes in ((0 * firsts, firsts), (arcs.lengths - lasts, lasts * ~is_whole)):
            rows = np.flatnonzero(sizes)
            spans = skips[rows], sizes[rows] + graph.overlap
            parts.append(oriented_slices(graph.segments.sequences, graph.steps[rows], *spans))
        return stack(parts, np.uint8)


def clusters(lefts: Array, rights: Array, size: int) -> Ids:
    """By number below `size`: a label that it shares with all that these pairs connect it to."""
    tails, heads = (np.append(*p).astype(np.int32) for p in ((lefts, rights), (rights, lefts)))
    return strong_components(Digraph(size, tails, heads, longs(tails))).labels


def _branches(arcs: SpliceArcs, is_counted: Flags) -> Longs:
    """By vertex: the arcs that leave it beyond the first, and those that enter it."""
    leaving, entering = (
        np.maximum(np.bincount(ends[is_counted], minlength=arcs.leaving.num_rows) - 1, 0)
        for ends in (arcs.tails, arcs.heads)
    )
    return leaving + entering


def _tangle_vertices(arcs: SpliceArcs) -> Flags:
    is_open = arcs.is_open[arcs.segments]
    is_short = is_open & (arcs.lengths <= min(_CLOSE, arcs.k // 3))
    labels = clusters(arcs.tails[is_short], arcs.heads[is_short], arcs.leaving.num_rows)
    return np.bincount(labels, _branches(arcs, is_open))[labels] >= _FEWEST_FORKS


def _near(arcs: SpliceArcs, is_fork: Flags, usable: Ids) -> Longs:
    near_fork = np.zeros((len(arcs.tails), 2), np.int64)
    ends, lengths = (arcs.tails[usable], arcs.heads[usable]), arcs.lengths[usable]
    for side in (0, 1):
        near, far, left = ends[side], ends[1 - side], REACH * is_fork
        while len(rows := np.flatnonzero(left[near] - lengths > left[far])):
            np.maximum.at(left, far[rows], left[near[rows]] - lengths[rows])
        near_fork[usable, side] = np.minimum(left[near], lengths)
    return near_fork
