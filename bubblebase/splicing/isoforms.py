"""The ways that transcripts may take through each window."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Floats, Longs, Words, grown, no_ids
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.splice_graph import SpliceGraph
from bubblebase.splicing.windows import Windows

WORDS = 2  # Of a set of one window's isoforms.
MOST_ISOFORMS = 64 * WORDS
# An isoform's flow is its depth if transcripts choose at each fork independently. A window with
# too many isoforms starts again with a higher bar.
_LEAST_FLOW = 0.05
_MOST_STEPS = 100_000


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
        stack = _Stack._make(
            [
                *np.zeros((3, largest + 1), np.int64),
                np.zeros(largest + 1),
                np.zeros(len(lengths), np.bool_),
            ]
        )
        nodes, starts = Ragged(no_ids(0), np.zeros(1, np.int64)), np.zeros(0, np.int64)
        found = Isoforms(
            np.zeros(count + 1, np.int64),
            nodes,
            starts,
            np.zeros((len(lengths), WORDS), np.uint64),
            np.zeros(count),
        )
        done = 0
        while done < count:
            room, more = (
                MOST_ISOFORMS * largest + len(found.starts),
                MOST_ISOFORMS + len(found.nodes.offsets),
            )
            found = found._replace(
                nodes=Ragged(grown(found.nodes.values, room), grown(found.nodes.offsets, more)),
                starts=grown(found.starts, room),
            )
            done = _list_all(windows, lengths, stack, done, found)
        nodes = found.nodes.take(slice(found.offsets[-1]))
        return found._replace(nodes=nodes, starts=found.starts[: len(nodes.values)])

    def chances(self, splice_graph: SpliceGraph, windows: Windows, span: float) -> Floats:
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
        limit, least, count = first + MOST_ISOFORMS, _LEAST_FLOW, signed(-1)
        if limit >= len(out.nodes.offsets) or out.nodes.offsets[first] + MOST_ISOFORMS * (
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
        for number in range(count - first):
            for place in range(
                out.nodes.offsets[first + number], out.nodes.offsets[first + number + 1]
            ):
                out.by_node[out.nodes.values[place], number >> 6] |= np.uint64(1) << np.uint64(
                    number & 63
                )
    return len(windows.offsets) - 1
