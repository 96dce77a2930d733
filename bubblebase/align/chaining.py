"""The best colinear chain of anchors, as in minimap2: the bases that it covers, less its gaps."""

from typing import NamedTuple

import numpy as np

from bubblebase.align.scores import GapCosts, gap_cost
from bubblebase.arrays.types import Array, Floats, Longs, longs
from bubblebase.runtime.jit import inline, kernel, signed

# Columns of an anchor: `SIZE` bases from `OFFSET` of the query match those from `PLACE` of the
# target. The first three also describe a seed, and a gapless block of an alignment. Two anchors
# that are both `IS_ALIGNED` come from one earlier alignment, so the gap between them is free.
OFFSET, PLACE, SIZE, IS_ALIGNED, RANK = ANCHOR_COLUMNS = range(5)
UNPINNED = (-1, -1)


class ChainParams(NamedTuple):
    gaps: GapCosts  # Of a change of diagonal.
    look_back: int  # Each anchor tries so many before it, and the best of all earlier ones.
    per_skipped: float = 0.0  # The cost of a base between two anchors, on either sequence.


class ChainScratch(NamedTuple):
    anchors: Longs  # About in the order of the query.
    scores: Floats
    before: Longs  # By anchor: the one before it in its best chain, or -1.
    worth: Floats  # Its score, plus what skipping from the origin to its end would cost.
    # A Fenwick tree by `RANK`, of the anchors of most worth. With it, an anchor follows only
    # those that begin earlier in the target too. It may be empty.
    tree: Longs

    @staticmethod
    def with_room(count: int, num_ranks: int = -1) -> "ChainScratch":
        scores, worth = np.empty((2, count))
        anchors, before = (
            np.zeros((count, len(ANCHOR_COLUMNS)), np.int64),
            np.empty(count, np.int64),
        )
        return ChainScratch(anchors, scores, before, worth, np.full(num_ranks + 1, -1))


def ranks_of(places: Array) -> Longs:
    """From 1, for the column `RANK`. Of equal places the later ranks lower, so neither follows."""
    ranks = np.empty(len(places), np.int64)
    ranks[np.argsort(-longs(places), kind="stable")] = np.arange(len(places), 0, -1)
    return ranks


def chain_of(anchors: Longs, params: ChainParams) -> tuple[float, Longs]:
    """The score and the rows of the best chain, among rows of offset, place and size."""
    order = np.argsort(anchors[:, OFFSET], kind="stable")
    work, rows = ChainScratch.with_room(len(order), len(order)), np.empty(len(order), np.int64)
    work.anchors[:, :IS_ALIGNED] = anchors[order]
    work.anchors[:, RANK] = ranks_of(work.anchors[:, PLACE])
    last = best_chain(work, len(order), params, UNPINNED, UNPINNED)
    return work.scores[last] if last >= 0 else 0, order[
        rows[: _trace(work.before, last, rows)][::-1]
    ]


@kernel
def _trace(before: Longs, last: int, rows: Longs) -> int:
    count = 0
    while last >= 0:
        rows[count], count, last = last, count + 1, before[last]
    return count


@inline
def new_bases(anchors: Longs, before: int, anchor: int) -> int:
    """How many bases of an anchor lie beyond another, in both sequences."""
    beyond = min(
        anchors[anchor, OFFSET] - anchors[before, OFFSET],
        anchors[anchor, PLACE] - anchors[before, PLACE],
    )
    return anchors[anchor, SIZE] + min(beyond - anchors[before, SIZE], 0)


@inline
def _skip_cost(params: ChainParams, along: int, up: int) -> float:
    return (along + up) * params.per_skipped + gap_cost(params.gaps, abs(along - up))


@inline
def _try_link(work: ChainScratch, params: ChainParams, other: int, here: int) -> None:
    anchors = work.anchors
    gain, is_aligned = new_bases(anchors, other, here), anchors[here, IS_ALIGNED] > 0
    if gain < 1 - is_aligned or work.scores[other] + gain < work.scores[here]:
        return
    if len(work.tree) and anchors[other, RANK] > anchors[here, RANK]:
        return
    reach = anchors[here, SIZE] - gain - anchors[other, SIZE]
    along = anchors[here, OFFSET] - anchors[other, OFFSET] + reach
    up = anchors[here, PLACE] - anchors[other, PLACE] + reach
    # One that adds nothing may still be the way into an earlier alignment.
    if gain or along == up:
        is_free = is_aligned and anchors[other, IS_ALIGNED] > 0
        score = work.scores[other] + gain - (0.0 if is_free else _skip_cost(params, along, up))
        if score >= work.scores[here]:
            work.scores[here], work.before[here] = score, other


@inline
def _best_below(work: ChainScratch, rank: int) -> int:
    best, node = signed(-1), rank - 1
    while node:
        if work.tree[node] >= 0 and (best < 0 or work.worth[work.tree[node]] > work.worth[best]):
            best = work.tree[node]
        node &= node - 1
    return best


@kernel
def best_chain(
    work: ChainScratch,
    count: int,
    params: ChainParams,
    start: tuple[int, int],
    end: tuple[int, int],
) -> int:
    """Return its last anchor, or -1 if it is best to have none.

    A chain that is pinned to a `start` or an `end`, as offset and place, pays for the way there.
    """
    anchors, scores, before, worth, tree = work
    last, leader, is_ranked = signed(-1), signed(-1), len(tree) > 0
    is_closed = start[0] >= 0 and end[0] >= 0
    best = -_skip_cost(params, end[0] - start[0], end[1] - start[1]) if is_closed else 0.0
    for here in range(count):
        offset, place, size = anchors[here, OFFSET], anchors[here, PLACE], anchors[here, SIZE]
        scores[here], before[here] = size, -1
        if start[0] >= 0:
            scores[here] -= _skip_cost(params, offset - start[0], place - start[1])
        node, nearest = anchors[here, RANK], max(here - params.look_back, 0)
        far = _best_below(work, node) if is_ranked else leader
        for other in range(nearest - (0 <= far < nearest), here):
            _try_link(work, params, far if other < nearest else other, here)

        worth[here] = scores[here] + (offset + place + 2 * size) * params.per_skipped
        leader = here if leader < 0 or worth[here] > worth[leader] else leader
        while node < len(tree) and (tree[node] < 0 or worth[tree[node]] < worth[here]):
            tree[node], node = here, node + (node & -node)
        rest = (
            _skip_cost(params, end[0] - offset - size, end[1] - place - size) if end[0] >= 0 else 0
        )
        if scores[here] - rest > best:
            last, best = here, scores[here] - rest
    for here in range(count if is_ranked else 0):
        node = anchors[here, RANK]
        while node < len(tree) and tree[node] >= 0:
            tree[node], node = -1, node + (node & -node)
    return last
