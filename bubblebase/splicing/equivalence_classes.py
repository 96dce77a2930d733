"""Which isoforms of a window each read could have come from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group, offsets_of
from bubblebase.arrays.types import Longs, Words, longs, run_starts
from bubblebase.runtime.jit import kernel
from bubblebase.splicing.bubble_popping import SpliceArcs
from bubblebase.splicing.isoforms import WORDS, Isoforms, Windows
from bubblebase.splicing.read_paths import ReadPaths


class Compatibility(NamedTuple):
    """One sample's read paths, each once for every window that it counts in."""

    read_paths: ReadPaths  # On both strands.
    rows: Longs
    windows: Longs
    isoforms: Words  # The set of those that have all its nodes.

    @staticmethod
    def of(
        arcs: SpliceArcs, windows: Windows, isoforms: Isoforms, read_paths: ReadPaths
    ) -> "Compatibility":
        nodes, read_paths = group(windows.arcs, len(arcs.tails)), read_paths.with_mirrors(arcs)
        room = nodes.sizes[read_paths.paths.values].sum()
        rows, owners = np.empty((2, room), np.int64)
        out = Compatibility(read_paths, rows, owners, np.empty((room, WORDS), np.uint64))
        slots = np.full(len(windows.offsets), -1)
        size = _match(arcs.k, nodes, windows, windows.owners, isoforms.by_node, slots, out)
        kept = np.flatnonzero((out.rows[:size] >= 0) & out.isoforms[:size].any(axis=1))
        return Compatibility(read_paths, out.rows[kept], out.windows[kept], out.isoforms[kept])


class EquivalenceClasses(NamedTuple):
    """Reads that the same isoforms could have given. They are sorted by window."""

    offsets: Longs  # By window.
    isoforms: Words
    reads: Longs  # By sample and class.

    @staticmethod
    def of(
        arcs: SpliceArcs, windows: Windows, isoforms: Isoforms, samples: Sequence[ReadPaths]
    ) -> "EquivalenceClasses":
        keys, reads = [], []
        for read_paths in samples:
            matches = Compatibility.of(arcs, windows, isoforms, read_paths)
            columns = np.column_stack([matches.windows.astype(np.uint64), matches.isoforms])
            distinct, numbers = _numbered(columns)
            keys.append(distinct)
            reads.append(np.bincount(numbers, matches.read_paths.reads[matches.rows]))
        distinct, numbers = _numbered(np.concatenate(keys))
        table = np.zeros((len(samples), len(distinct)), np.int64)
        owners = np.repeat(np.arange(len(samples)), [len(part) for part in reads])
        table[owners, numbers] = np.concatenate(reads)
        sizes = np.bincount(longs(distinct[:, 0]), minlength=len(windows.offsets) - 1)
        return EquivalenceClasses(offsets_of(sizes), distinct[:, 1:].copy(), table)


def _numbered(keys: Words) -> tuple[Words, Longs]:
    """The distinct rows in order, and each row's place among them."""
    order, numbers = np.lexsort(keys.T[::-1]), np.empty(len(keys), np.int64)
    is_first = run_starts(*keys[order].T)
    numbers[order] = np.cumsum(is_first) - 1
    return keys[order[is_first]], numbers


@kernel
def _match(
    k: int,
    nodes: Ragged,
    windows: Windows,
    owners: Longs,
    by_node: Words,
    slots: Longs,
    out: Compatibility,
) -> int:
    """A read path that has nodes of a window, but no k-mer that counts there, gets the row -1."""
    rows, count = out.read_paths.rows, 0
    for row in range(len(rows.offsets) - 1):
        first, last, oldest = rows.offsets[row] + 1, rows.offsets[row + 1] - 2, count
        for place in range(first, last + 1):
            arc = rows.values[place]
            for node in nodes.values[nodes.offsets[arc] : nodes.offsets[arc + 1]]:
                if slots[owners[node]] < oldest:
                    out.rows[count], out.windows[count] = -1, owners[node]
                    for word in range(WORDS):
                        out.isoforms[count, word] = ~np.uint64(0)
                    slots[owners[node]], count = count, count + 1
                slot, counted = slots[owners[node]], windows.counted[node]
                for word in range(0 if windows.is_allele[node] else WORDS):
                    out.isoforms[slot, word] &= by_node[node, word]
                has_start = place > first or rows.values[first - 1] <= k
                has_end = place < last or rows.values[last + 1] <= k
                if (counted[0] and has_start) or (counted[1] and has_end):
                    out.rows[slot] = row
    return count
