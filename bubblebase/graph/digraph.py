"""The digraph that the engines see, and bubbles as lists of its arcs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.ragged import Ragged, choose, gather, group, interleave, stack
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, no_ids
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel


@dataclass(frozen=True)
class Digraph:
    """Arc `i` runs from `tails[i]` to `heads[i]`.

    In a double-stranded graph `mirrors[i]` is the same arc read on the other strand.
    """

    num_vertices: int
    tails: Ids
    heads: Ids
    lengths: Longs
    mirrors: Ids | None = None

    @property
    def num_arcs(self) -> int:
        return len(self.tails)

    def leaving(self) -> Ragged:
        """The arcs out of each vertex."""
        return group(self.tails, self.num_vertices)

    @cached_property
    def vertex_mirrors(self) -> Ids:
        """The mirror of each vertex, or -1."""
        result = no_ids(self.num_vertices)
        if self.mirrors is not None:
            result[self.tails] = self.heads[self.mirrors]
            result[self.heads] = self.tails[self.mirrors]
        return result

    def reversed(self) -> "Digraph":
        return Digraph(self.num_vertices, self.heads, self.tails, self.lengths)

    def subgraph(self, arcs: Ids) -> "Digraph":
        """The same vertices with only these arcs, numbered in the order given."""
        return Digraph(self.num_vertices, self.tails[arcs], self.heads[arcs], self.lengths[arcs])

    def quotient(self, clusters: Ids, arcs: Ids) -> "Digraph":
        """These arcs as arcs between clusters. Clusters that they do not touch are left out."""
        tails, heads = clusters[self.tails[arcs]], clusters[self.heads[arcs]]
        between = Digraph(self.num_vertices, tails, heads, self.lengths[arcs])
        return between.without_isolated_vertices()

    def without_isolated_vertices(self) -> "Digraph":
        touched = np.zeros(self.num_vertices, np.bool_)
        touched[self.tails] = touched[self.heads] = True
        numbers = np.cumsum(touched, dtype=np.int32)
        numbers -= 1
        ends = numbers[self.tails], numbers[self.heads]
        return Digraph(int(np.count_nonzero(touched)), *ends, self.lengths, self.mirrors)


@dataclass(frozen=True)
class Bubbles:
    """Rows `2 * i` and `2 * i + 1` of `legs` are the arcs of bubble `i`, from source to sink.

    A directed cycle has an empty second leg.
    """

    legs: Ragged

    @staticmethod
    def of_legs(first: Ragged, second: Ragged) -> "Bubbles":
        return Bubbles(interleave(first, second))

    @staticmethod
    def joined(parts: list["Bubbles"]) -> "Bubbles":
        return parts[0] if len(parts) == 1 else Bubbles(stack(part.legs for part in parts))

    def __len__(self) -> int:
        return self.legs.num_rows // 2

    @property
    def arcs(self) -> Ragged:
        """One row for each bubble, with the arcs of both legs."""
        return Ragged(self.legs.values, self.legs.offsets[::2].copy())

    @property
    def is_cycle(self) -> Flags:
        return self.legs.sizes[1::2] == 0

    def take(self, rows: Array | slice) -> "Bubbles":
        offsets = self.legs.offsets
        starts, middles, ends = offsets[:-1:2][rows], offsets[1::2][rows], offsets[2::2][rows]
        arcs = gather(self.legs.values, starts, ends)
        bounds = np.repeat(arcs.offsets, 2)[:-1]
        bounds[1::2] += middles - starts
        return Bubbles(Ragged(arcs.values, bounds))

    def renamed(self, arcs: Ids) -> "Bubbles":
        return Bubbles(self.legs.with_values(arcs[self.legs.values]))

    def expanded(self, runs: Ragged) -> "Bubbles":
        """Each arc replaced by its row of `runs`, or left out if it is beyond the last."""
        out = Ragged(no_ids(0), np.zeros_like(self.legs.offsets))
        _expand(self.legs, runs, out)
        out = out.with_values(np.empty(out.offsets[-1], np.int32))
        _expand(self.legs, runs, out)
        return Bubbles(out)

    def mirrored(self, mirrors: Ids, which: Flags) -> "Bubbles":
        """These bubbles, with the chosen ones read on the other strand."""
        images = self.renamed(mirrors).legs.reversed()
        return Bubbles(choose(np.repeat(which, 2), images, self.legs))

    def swapped(self, which: Flags) -> "Bubbles":
        """These bubbles, with the legs of the chosen ones in the other order."""
        return Bubbles(self.legs.take(np.arange(2 * len(self)) ^ np.repeat(which, 2)))

    def leg_lengths(self, graph: Digraph) -> Longs:
        """One row for each bubble, one column for each leg."""
        sums = np.empty(self.legs.num_rows, np.int64)
        _add_up(self.legs.with_values(ids(self.legs.values)), graph.lengths, sums)
        return sums.reshape(-1, 2)

    def sizes(self, graph: Digraph) -> Longs:
        """The same with the longer leg first."""
        first, second = self.leg_lengths(graph).T
        return np.column_stack([np.maximum(first, second), np.minimum(first, second)])

    def shortest_first(self, graph: Digraph) -> Longs:
        return order_of_sizes(self.sizes(graph))


def order_of_sizes(sizes: Longs) -> Longs:
    """The stable order by longer leg, then shorter leg."""
    # In 16 bits numpy sorts by radix, in linear time.
    narrow = sizes.astype(np.min_scalar_type(sizes.max(initial=0)))
    return np.lexsort(narrow.T[::-1])


@kernel
def _add_up(legs: Ragged, lengths: Longs, sums: Longs) -> None:
    for leg in range(len(sums)):
        total = 0
        for position in range(np.uint64(legs.offsets[leg]), np.uint64(legs.offsets[leg + 1])):
            total += lengths[np.uint64(legs.values[position])]
        sums[leg] = total


@kernel
def _expand(legs: Ragged, runs: Ragged, out: Ragged) -> None:
    """Write the offsets of `out`, and its values too if it has room."""
    arcs, size = legs.values, 0
    for leg in range(len(legs.offsets) - 1):
        for position in range(legs.offsets[leg], legs.offsets[leg + 1]):
            if position + 16 < len(arcs):
                prefetch(runs.offsets, arcs[position + 16])
                if len(out.values) and arcs[position + 8] < len(runs.offsets):
                    prefetch(runs.values, runs.offsets[arcs[position + 8]])
            if arcs[position] < len(runs.offsets) - 1:
                start, end = runs.offsets[arcs[position]], runs.offsets[arcs[position] + 1]
                for offset in range(end - start if len(out.values) else 0):
                    out.values[size + offset] = runs.values[start + offset]
                size += end - start
        out.offsets[leg + 1] = size
