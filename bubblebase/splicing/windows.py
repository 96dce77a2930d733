"""The part of the splice graph that each cluster of overlapping events is measured on.

A window has the arcs of its forms, and the branches that join or leave them. Only reads on the
forms count. Tangles hold other genes' reads, so a window steps over them.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group, offsets_of
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, ids, longs, positions_in
from bubblebase.graph.digraph import Bubbles
from bubblebase.splicing.event_paths import Forms
from bubblebase.splicing.splice_graph import SpliceGraph, clusters

_LEAST_BRANCH, _STRAY_DEPTH = 0.04, 3
_LONGEST_BRANCH, _MOST_ARCS = 150, 32  # Far enough to see a dead end that leaves reads no room.
_ARC = (1 << 32) - 1  # A node's key is its window above these bits, and its arc in them.


class Windows(NamedTuple):
    """A node is an arc in one window. They are sorted by window."""

    offsets: Longs  # By window, in the nodes.
    arcs: Ids
    is_allele: Flags  # By node: forms differ there by a SNP alone, which says nothing of a read.
    counted: Longs  # By node: the k-mers from its start whose reads count, and from its end.
    nexts: Ragged  # By node: those that may follow it.
    gaps: Longs  # Beside `nexts`: the k-mers of a tangle between the two.
    shares: Floats  # Beside `nexts`: of the node's depth.
    entries: Floats  # By node: the depth that comes into the window there, or 0.
    exits: Floats  # By node: the share of its depth that leaves the window after it, or 0.
    forms: Ragged  # By form: its nodes.
    positions: Longs  # Beside `forms`: the k-mers of the form before that node.

    @property
    def owners(self) -> Longs:
        return Ragged(self.arcs, self.offsets).owners()


def gather_events(splice_graph: SpliceGraph, bubbles: Bubbles) -> tuple[Longs, Flags]:
    """By event: its window, and whether it must be mirrored to read as the others there do."""
    arcs, count = splice_graph.arcs, len(bubbles)
    clean = bubbles.arcs.keep_values(~splice_graph.is_tangled[bubbles.legs.values])
    events, taken = clean.owners(), clean.values
    if len(taken) and arcs.mirrors[0] >= 0:
        events, taken = np.append(events, events + count), np.append(taken, arcs.mirrors[taken])
    taken = 2 * count + np.unique(taken, return_inverse=True)[1]
    labels = clusters(events, taken, 2 * count + len(taken))[: 2 * count]
    firsts = np.unique(labels, return_index=True)[1][np.unique(labels, return_inverse=True)[1]]
    ahead, back = firsts.reshape(2, count)
    return np.unique(np.minimum(ahead, back), return_inverse=True)[1], back < ahead


def windows_around(splice_graph: SpliceGraph, forms: Forms, numbers: Longs) -> Windows:
    arcs, legs = splice_graph.arcs, forms.bubbles.legs
    is_clean = ~splice_graph.is_tangled[legs.values]
    paths = legs.with_values(numbers[forms.owners >> 1] << 32 | legs.values).keep_values(is_clean)
    inner = np.unique(paths.values)
    keys = np.unique(
        np.concatenate([inner, *(_branches(splice_graph, inner, side) for side in (0, 1))])
    )
    taken, paths = ids(keys & _ARC), paths.with_values(ids(positions_in(keys, paths.values)))
    (starts, ends), own = forms.spans, forms.own[forms.owners]
    is_allele = np.zeros(len(keys), np.bool_)
    is_allele[paths.values[((ends <= own[:, 0]) | (starts >= own[:, 1]))[is_clean]]] = True

    ways = arcs.leaving.take(arcs.heads[taken]).only(~splice_graph.is_knot[arcs.heads[taken]])
    lefts = ways.owners()
    rights = positions_in(keys, keys[lefts] & ~_ARC | ways.values)
    lefts, rights = lefts[rights >= 0], rights[rights >= 0]
    depths = arcs.depths[arcs.segments[taken]]
    outflows, inflows = (
        splice_graph.outflows[arcs.heads[taken]],
        splice_graph.inflows[arcs.tails[taken]],
    )
    exits = _share_outside(outflows, np.bincount(lefts, depths[rights], len(keys)))
    entries = _share_outside(inflows, np.bincount(rights, depths[lefts], len(keys)))
    gaps, shares = np.zeros(len(lefts), np.int64), depths[rights] / outflows[lefts]

    places = np.flatnonzero(
        splice_graph.is_knot[arcs.heads[taken[paths.values]]]
    )  # No form ends there.
    pairs = longs(paths.values[places]) << 32 | paths.values[places + 1]
    places = places[np.unique(pairs, return_index=True)[1]]
    befores, afters = paths.values[places], paths.values[places + 1]
    exits[befores] = entries[afters] = 0
    gaps = np.append(gaps, starts[is_clean][places + 1] - ends[is_clean][places])
    shares = np.append(shares, 1 / np.bincount(befores)[befores])
    nexts = group(ids(np.append(lefts, befores)), len(keys))
    return Windows(
        offsets_of(np.bincount(keys >> 32)),
        taken,
        is_allele,
        splice_graph.watched[taken] * (np.isin(keys, inner) & ~is_allele)[:, None],
        nexts.with_values(ids(np.append(rights, afters)[nexts.values])),
        gaps[nexts.values],
        shares[nexts.values],
        depths * entries,
        exits,
        paths,
        starts[is_clean],
    )


def _matters(depths: Floats, totals: Floats) -> Flags:
    """Whether a branch is the only one at its vertex, or more than a few stray reads."""
    return (depths == totals) | (depths > _LEAST_BRANCH * totals + _STRAY_DEPTH)


def _share_outside(totals: Floats, inside: Array) -> Floats:
    shares = (1 - inside / np.where(inside > 0, totals, 1)) * _matters(totals - inside, totals)
    return np.where(inside > 0, shares, 1)


def _branches(splice_graph: SpliceGraph, inner: Longs, side: int) -> Longs:
    """The nodes, as keys, that lead away from the forms (`side` 0) or up to them (1)."""
    arcs = splice_graph.arcs
    near, far = (arcs.tails, arcs.heads)[:: 1 - 2 * side]
    depths = arcs.depths[arcs.segments] * arcs.is_open[arcs.segments]

    def beside(vertices: Ids, way: int) -> Ragged:
        ways = (
            (arcs.leaving, arcs.entering)[way].take(vertices).only(~splice_graph.is_knot[vertices])
        )
        totals = (splice_graph.outflows, splice_graph.inflows)[way][vertices[ways.owners()]]
        return ways.keep_values(_matters(depths[ways.values], totals))

    taken = inner & _ARC
    windows, vertices = np.tile(inner >> 32, 2), np.append(near[taken], far[taken])
    lengths, found = 0 * windows, [inner[:0]]
    for _ in range(_MOST_ARCS):
        ways = beside(vertices, side)
        keys, firsts = np.unique(windows[ways.owners()] << 32 | ways.values, return_index=True)
        firsts = firsts[positions_in(inner, keys) < 0]
        rows, taken = ways.owners()[firsts], ways.values[firsts]
        windows, vertices, lengths = windows[rows], far[taken], lengths[rows] + arcs.lengths[taken]
        found.append(windows << 32 | taken)
        goes_on = (
            (lengths < _LONGEST_BRANCH)
            & (beside(vertices, 0).sizes == 1)
            & (beside(vertices, 1).sizes == 1)
        )
        windows, vertices, lengths = windows[goes_on], vertices[goes_on], lengths[goes_on]
        if not len(windows):
            break
    return np.concatenate(found)
