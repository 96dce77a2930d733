"""The splice graph, with its tangles and with the k-mers whose reads are worth threading.

Folding would merge the copies of a repeat, and with them the differences that let reads find their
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
    Folds,
    SpliceArcs,
    fold_variants,
    folded_depths,
    folded_onto,
)

REACH = 200  # In k-mers from a fork. Further off, depth says little about the fork.
_CLOSE, _FEWEST_FORKS = 10, 12  # A tangle has so many forks, each so close to the next.
TANGLE_CONSTANTS = {"reach": REACH, "close": _CLOSE, "fewest_forks": _FEWEST_FORKS}


class SpliceGraph(NamedTuple):
    arcs: SpliceArcs
    folds: Folds
    outflows: Floats  # By vertex: the depth of the open arcs that leave it.
    inflows: Floats
    is_core: Flags  # By arc: open, and on no dead end.
    is_knot: Flags  # By vertex: in a tangle.
    is_tangled: Flags  # By arc: between two knots.
    watched: Longs  # By arc: how many k-mers from its start are near a fork, and from its end.

    @staticmethod
    def of(graph: ModelledGraph) -> "SpliceGraph":
        """The graph must be one of unitigs with depths."""
        arcs, folds = fold_variants(graph)
        is_knot = _knots(arcs)
        unfolded = folded_onto(arcs, folds, is_knot[arcs.tails] & is_knot[arcs.heads])
        arcs.is_open[arcs.segments[unfolded]] = True
        is_knot[arcs.tails[unfolded]] = is_knot[arcs.heads[unfolded]] = True
        arcs = arcs._replace(depths=folded_depths(arcs, folds, graph.segments.depths))

        is_open = arcs.is_open[arcs.segments]
        taken, is_core = where(is_open), np.zeros_like(is_open)
        is_core[taken[without_tips(graph.digraph.subgraph(taken))]] = True
        flows = (
            np.bincount(ends, arcs.depths[arcs.segments] * is_open, len(is_knot)).astype(float)
            for ends in (arcs.tails, arcs.heads)
        )
        is_tangled = is_knot[arcs.tails] & is_knot[arcs.heads]
        is_fork = (_branches(arcs, is_core) > 0) & ~is_knot
        watched = _near(arcs, is_fork, where(is_open & ~is_tangled))
        return SpliceGraph(
            arcs, folds, next(flows), next(flows), is_core, is_knot, is_tangled, watched
        )

    def watched_texts(self, graph: ModelledGraph) -> Ragged:
        """Sequences with every k-mer that is watched, is folded onto such, or is in a tangle."""
        arcs, is_watched = self.arcs, self.watched.sum(axis=1) > 0
        is_whole = self.is_tangled | folded_onto(arcs, self.folds, is_watched)
        firsts, lasts = np.where(is_whole, arcs.lengths, self.watched[:, 0]), self.watched[:, 1]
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


def _knots(arcs: SpliceArcs) -> Flags:
    is_open = arcs.is_open[arcs.segments]
    is_short = is_open & (arcs.lengths <= min(_CLOSE, arcs.k // 3))
    labels = clusters(arcs.tails[is_short], arcs.heads[is_short], arcs.leaving.num_rows)
    return np.bincount(labels, _branches(arcs, is_open))[labels] >= _FEWEST_FORKS


def _near(arcs: SpliceArcs, is_fork: Flags, usable: Ids) -> Longs:
    watched = np.zeros((len(arcs.tails), 2), np.int64)
    ends, lengths = (arcs.tails[usable], arcs.heads[usable]), arcs.lengths[usable]
    for side in (0, 1):
        near, far, left = ends[side], ends[1 - side], REACH * is_fork
        while len(rows := np.flatnonzero(left[near] - lengths > left[far])):
            np.maximum.at(left, far[rows], left[near[rows]] - lengths[rows])
        watched[usable, side] = np.minimum(left[near], lengths)
    return watched
