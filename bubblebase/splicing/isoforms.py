"""The local isoforms that each cluster of overlapping events is measured on.

A cluster's window has the arcs of its events, and the branches that join or leave them. An isoform
is a path through it. Only reads on the events count. Tangles hold other genes' reads, so a window
steps over them.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group, offsets_of, stack
from bubblebase.arrays.types import (
    Array,
    Flags,
    Floats,
    Ids,
    Longs,
    Words,
    grown,
    ids,
    longs,
    no_ids,
    positions_in,
)
from bubblebase.graph.digraph import Bubbles
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.bubble_popping import SpliceArcs
from bubblebase.splicing.event_paths import EventPaths
from bubblebase.splicing.splice_graph import SpliceGraph, clusters

# A branch with less than this share and depth is as faint as pre-mRNA or a few errors.
_LEAST_BRANCH, _STRAY_DEPTH = 0.04, 3
_LONGEST_BRANCH, _MOST_ARCS = 150, 32  # Far enough to see a dead end that leaves reads no room.
_ARC = (1 << 32) - 1  # A node's key is its window above these bits, and its arc in them.
WORDS = 3  # Of a set of one window's isoforms.
MOST_ISOFORMS = 64 * WORDS
MOST_LISTED = 128  # By flow: reads could not tell more apart. The rest are for rare events.
# An isoform's flow is its depth if transcripts choose at each fork independently. A window with
# too many isoforms starts again with a higher bar.
_LEAST_FLOW = 0.05  # Far below one read, as linked choices make an isoform commoner than this says.
_MOST_STEPS = 100_000  # Bounds the work in a window.


class Windows(NamedTuple):
    """A node is an arc in one window. They are sorted by window."""

    offsets: Longs  # By window, in the nodes.
    arcs: Ids
    depths: Floats
    is_allele: Flags  # By node: paths differ there by a SNP alone, which says nothing of a read.
    counted: Longs  # By node: the k-mers from its start whose reads count, and from its end.
    nexts: Ragged  # By node: those that may follow it.
    gaps: Longs  # Beside `nexts`: the k-mers of a tangle between the two.
    shares: Floats  # Beside `nexts`: of the node's depth.
    entries: Floats  # By node: the depth that comes into the window there, or 0.
    exits: Floats  # By node: the share of its depth that leaves the window after it, or 0.
    paths: Ragged  # By path: its nodes.
    positions: Longs  # Beside `paths`: the k-mers of the path before that node.

    @property
    def owners(self) -> Longs:
        return Ragged(self.arcs, self.offsets).owners()


def cluster_events(splice_graph: SpliceGraph, bubbles: Bubbles) -> tuple[Longs, Flags]:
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
    is_mirrored, hairpins = back < ahead, np.flatnonzero(back == ahead)
    is_mirrored[hairpins] = _turned_alike(arcs, clean.take(hairpins))
    return np.unique(np.minimum(ahead, back), return_inverse=True)[1], is_mirrored


def _turned_alike(arcs: SpliceArcs, events: Ragged) -> Flags:
    """Which to mirror where a hairpin joins a gene's two strands: by their deepest shared arcs."""
    segments, count = arcs.segments[events.values], events.num_rows
    order, owners = np.lexsort((segments, -arcs.depths[segments])), events.owners()
    is_reverse = events.values > arcs.mirrors[events.values]
    leaders, is_mirrored = np.arange(count), np.zeros(count, np.bool_)
    for one, other in pairwise(order.tolist()):
        first, second = owners[one], owners[other]
        if segments[one] == segments[other] and leaders[first] != leaders[second]:
            joining = leaders == leaders[second]
            is_mirrored[joining] ^= (
                is_mirrored[first] ^ is_mirrored[second] ^ is_reverse[one] ^ is_reverse[other]
            )
            leaders[joining] = leaders[first]
    return is_mirrored


def windows_around(splice_graph: SpliceGraph, paths: EventPaths, numbers: Longs) -> Windows:
    arcs, legs = splice_graph.arcs, paths.bubbles.legs
    is_clean = ~splice_graph.is_tangled[legs.values]
    nodes = legs.with_values(numbers[paths.owners >> 1] << 32 | legs.values).keep_values(is_clean)
    inner = np.unique(nodes.values)
    keys = np.unique(
        np.concatenate([inner, *(_branches(splice_graph, inner, side) for side in (0, 1))])
    )
    taken, nodes = ids(keys & _ARC), nodes.with_values(ids(positions_in(keys, nodes.values)))
    (starts, ends), own = paths.spans, paths.own[paths.owners]
    is_allele = np.zeros(len(keys), np.bool_)
    is_allele[nodes.values[((ends <= own[:, 0]) | (starts >= own[:, 1]))[is_clean]]] = True

    ways = arcs.leaving.take(arcs.heads[taken]).only(~splice_graph.in_tangle[arcs.heads[taken]])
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
    gaps, shares = (
        np.zeros(len(lefts), np.int64),
        depths[rights] / np.maximum(outflows[lefts], 1e-12),
    )

    places = np.flatnonzero(
        splice_graph.in_tangle[arcs.heads[taken[nodes.values]]]
    )  # No path ends there.
    pairs = longs(nodes.values[places]) << 32 | nodes.values[places + 1]
    places = places[np.unique(pairs, return_index=True)[1]]
    befores, afters = nodes.values[places], nodes.values[places + 1]
    exits[befores] = entries[afters] = 0
    gaps = np.append(gaps, starts[is_clean][places + 1] - ends[is_clean][places])
    shares = np.append(shares, 1 / np.bincount(befores)[befores])
    nexts = group(ids(np.append(lefts, befores)), len(keys))
    return Windows(
        offsets_of(np.bincount(keys >> 32)),
        taken,
        depths,
        is_allele,
        splice_graph.near_fork[taken] * (np.isin(keys, inner) & ~is_allele)[:, None],
        nexts.with_values(ids(np.append(rights, afters)[nexts.values])),
        gaps[nexts.values],
        shares[nexts.values],
        depths * entries,
        exits,
        nodes,
        starts[is_clean],
    )


def _matters(depths: Floats, totals: Floats) -> Flags:
    """Whether a branch is the only one at its vertex, or more than a few stray reads."""
    return (depths == totals) | (depths > _LEAST_BRANCH * totals + _STRAY_DEPTH)


def _share_outside(totals: Floats, inside: Array) -> Floats:
    shares = (1 - inside / np.where(inside > 0, totals, 1)) * _matters(totals - inside, totals)
    return np.where(inside > 0, shares, 1)


def _branches(splice_graph: SpliceGraph, inner: Longs, side: int) -> Longs:
    """The nodes, as keys, that lead away from the paths (`side` 0) or up to them (1)."""
    arcs = splice_graph.arcs
    near, far = (arcs.tails, arcs.heads)[:: 1 - 2 * side]
    depths = arcs.depths[arcs.segments] * arcs.is_open[arcs.segments]

    def beside(vertices: Ids, way: int) -> Ragged:
        ways = (
            (arcs.leaving, arcs.entering)[way]
            .take(vertices)
            .only(~splice_graph.in_tangle[vertices])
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


class Isoforms(NamedTuple):
    """Each runs from where transcripts enter its window to where they leave it."""

    offsets: Longs  # By window.
    nodes: Ragged
    starts: Longs  # Beside `nodes`: the k-mers of the isoform before it.
    by_node: Words  # The set of those that have it.
    flows: Floats  # By window: the sum over those that are listed.

    @staticmethod
    def of(splice_graph: SpliceGraph, windows: Windows) -> "Isoforms":
        count, sizes = len(windows.offsets) - 1, np.diff(windows.offsets)
        largest, lengths = sizes.max(initial=0), splice_graph.arcs.lengths[windows.arcs]
        scratch = _Stack._make(
            [
                *np.zeros((3, largest + 1), np.int64),
                np.zeros(largest + 1),
                np.zeros(len(lengths), np.bool_),
            ]
        )
        found = Isoforms(
            np.zeros(count + 1, np.int64),
            Ragged(no_ids(0), np.zeros(1, np.int64)),
            np.zeros(0, np.int64),
            np.zeros((len(lengths), WORDS), np.uint64),
            np.zeros(count),
        )
        done = 0
        while done < count:
            room, more = (
                MOST_LISTED * largest + len(found.starts),
                MOST_LISTED + len(found.nodes.offsets),
            )
            found = found._replace(
                nodes=Ragged(grown(found.nodes.values, room), grown(found.nodes.offsets, more)),
                starts=grown(found.starts, room),
            )
            done = _list_all(windows, lengths, scratch, done, found)
        nodes = found.nodes.take(slice(found.offsets[-1]))
        starts, owners = (
            nodes.with_values(found.starts[: len(nodes.values)]),
            Ragged(nodes.offsets, found.offsets).owners(),
        )
        rare, rare_starts = _through_unlisted_nodes(windows, lengths, nodes, np.diff(found.offsets))
        owners = np.append(owners, windows.owners[rare.values[rare.starts]])
        order = np.argsort(owners, kind="stable")
        nodes, offsets = (
            stack([nodes, rare]).take(order),
            offsets_of(np.bincount(owners, minlength=count)),
        )
        numbers = (np.arange(len(order)) - offsets[owners[order]])[nodes.owners()]
        bits = np.uint64(1) << (numbers & 63).astype(np.uint64)
        np.bitwise_or.at(found.by_node, (nodes.values, numbers >> 6), bits)
        starts = stack([starts, rare_starts], np.int64).take(order)
        return Isoforms(offsets, nodes, starts.values, found.by_node, found.flows)

    def effective_lengths(self, splice_graph: SpliceGraph, windows: Windows, span: float) -> Floats:
        """By isoform: at how many places a read of `span` k-mers has one that counts."""
        arcs, nodes, owners = splice_graph.arcs, self.nodes, self.nodes.owners()
        taken, (firsts, lasts) = windows.arcs[nodes.values], windows.counted[nodes.values].T
        ends = self.starts + arcs.lengths[taken]
        # No read runs over the end of a transcript.
        lowest = np.where(splice_graph.inflows[arcs.tails[taken[nodes.starts]]] > 0, -span, 0)
        is_last = splice_graph.outflows[arcs.heads[taken[nodes.ends - 1]]] == 0
        highest = ends[nodes.ends - 1] - (span - 1) * is_last
        lows = np.column_stack([self.starts, ends - lasts]).ravel() - (span - 1)
        highs = np.column_stack([self.starts + firsts, ends]).ravel()
        rows = np.flatnonzero(np.column_stack([firsts, lasts]))
        owners, lows = owners[rows >> 1], lows[rows]
        highs = np.minimum(highs[rows], highest[owners])
        before = np.where(np.diff(owners, prepend=-1), lowest[owners], np.roll(highs, 1))
        places = np.bincount(
            owners, np.maximum(highs - np.maximum(lows, before), 0), nodes.num_rows
        )
        # Reads as long as their transcripts have one place each, and say nothing by their number.
        return np.maximum(places, span / 2)

    def having(self, paths: Ragged) -> Words:
        """By path of nodes: the set of the isoforms that have them all."""
        if not paths.num_rows:
            return self.by_node[:0]
        return np.bitwise_and.reduceat(self.by_node[paths.values], paths.starts)


def _through_unlisted_nodes(
    windows: Windows, lengths: Longs, listed: Ragged, counts: Longs
) -> tuple[Ragged, Ragged]:
    """Isoforms for the events that were too rare to get one, and their `starts`.

    Each is an event's path, led on at either end the way that most transcripts go.
    """
    paths, nexts, owners = windows.paths, windows.nexts, windows.owners
    is_unlisted = np.bincount(listed.values, minlength=len(lengths)) == 0
    rare = np.flatnonzero(paths.with_values(is_unlisted[paths.values]).sums())
    lefts, entering = nexts.owners(), group(nexts.values, len(lengths))
    isoforms, starts, counts = list[list[int]](), list[list[int]](), counts.copy()
    for row in rare[np.argsort(windows.positions[paths.ends[rare] - 1], kind="stable")]:
        nodes = paths.row(row).tolist()
        if not is_unlisted[nodes].any() or counts[owners[nodes[0]]] == MOST_ISOFORMS:
            continue
        while len(links := entering.row(nodes[0])):
            flows = windows.depths[lefts[links]] * windows.shares[links]
            before = int(lefts[links[flows.argmax()]])
            if flows.max() <= windows.entries[nodes[0]] or before in nodes:
                break
            nodes.insert(0, before)
        while len(shares := nexts.with_values(windows.shares).row(nodes[-1])):
            after = int(nexts.row(nodes[-1])[shares.argmax()])
            if shares.max() <= windows.exits[nodes[-1]] or after in nodes:
                break
            nodes.append(after)
        gaps = [
            windows.gaps[nexts.offsets[a] + nexts.row(a).tolist().index(b)]
            for a, b in pairwise(nodes)
        ]
        starts.append(offsets_of(lengths[nodes[:-1]] + gaps).tolist())
        isoforms.append(nodes)
        is_unlisted[nodes] = False
        counts[owners[nodes[0]]] += 1
    return Ragged.of_lists(isoforms), Ragged.of_lists(starts)


class _Stack(NamedTuple):
    nodes: Longs
    choices: Longs
    starts: Longs
    flows: Floats
    is_taken: Flags  # By node.


@inline
def _list_from(
    windows: Windows,
    lengths: Longs,
    stack: _Stack,
    least: float,
    count: int,
    limit: int,
    out: Isoforms,
    total: Floats,
) -> int:
    """Depth first from the node on the stack. Return the new count, or -1 if it passes `limit`."""
    top, nexts = 0, windows.nexts
    for _ in range(_MOST_STEPS):
        node, choice = stack.nodes[top], stack.choices[top]
        stack.is_taken[node], stack.choices[top] = True, choice + 1
        if choice < nexts.offsets[node + 1]:
            other, flow = nexts.values[choice], stack.flows[top] * windows.shares[choice]
            if flow >= least and not stack.is_taken[other]:
                stack.starts[top + 1] = stack.starts[top] + lengths[node] + windows.gaps[choice]
                top += 1
                stack.nodes[top], stack.choices[top], stack.flows[top] = (
                    other,
                    nexts.offsets[other],
                    flow,
                )
            continue
        if stack.flows[top] * windows.exits[node] >= least:
            if count == limit:
                break
            first = out.nodes.offsets[count]
            total[0] += stack.flows[top] * windows.exits[node]
            for place in range(top + 1):
                out.nodes.values[first + place], out.starts[first + place] = (
                    stack.nodes[place],
                    stack.starts[place],
                )
            out.nodes.offsets[count + 1], count = first + top + 1, count + 1
        stack.is_taken[node], top = False, top - 1
        if top < 0:
            return count
    for place in range(top + 1):
        stack.is_taken[stack.nodes[place]] = False
    return -1


@kernel
def _list_all(windows: Windows, lengths: Longs, stack: _Stack, done: int, out: Isoforms) -> int:
    """Go on from window `done` while there is room, and return the next."""
    for window in range(done, len(windows.offsets) - 1):
        first, low, high = out.offsets[window], windows.offsets[window], windows.offsets[window + 1]
        limit, least, count = first + MOST_LISTED, _LEAST_FLOW, signed(-1)
        if limit >= len(out.nodes.offsets) or out.nodes.offsets[first] + MOST_LISTED * (
            high - low
        ) > len(out.starts):
            return window
        while count < 0:
            count, out.flows[window] = first, 0
            for node in range(low, high):
                if count >= 0 and windows.entries[node] >= least:
                    stack.nodes[0], stack.choices[0] = node, windows.nexts.offsets[node]
                    stack.flows[0] = windows.entries[node]
                    count = _list_from(
                        windows, lengths, stack, least, count, limit, out, out.flows[window:]
                    )
            least *= 1.5
        out.offsets[window + 1] = count
    return len(windows.offsets) - 1
