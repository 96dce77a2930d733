"""The digraph that the engines see, and bubbles as lists of its arcs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.ragged import Ragged, choose, gather, group, interleave, stack
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, no_ids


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
        touched = np.zeros(self.num_vertices, np.bool_)
        touched[tails] = touched[heads] = True
        numbers = ids(np.cumsum(touched) - 1)
        return Digraph(int(touched.sum()), numbers[tails], numbers[heads], self.lengths[arcs])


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
        return Bubbles(stack(part.legs for part in parts))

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
        """Each arc replaced by its row of `runs`."""
        return Bubbles(runs.take(self.legs.values).merged(self.legs.offsets))

    def mirrored(self, mirrors: Ids, which: Flags) -> "Bubbles":
        """These bubbles, with the chosen ones read on the other strand."""
        images = self.renamed(mirrors).legs.reversed()
        return Bubbles(choose(np.repeat(which, 2), images, self.legs))

    def swapped(self, which: Flags) -> "Bubbles":
        """These bubbles, with the legs of the chosen ones in the other order."""
        return Bubbles(self.legs.take(np.arange(2 * len(self)) ^ np.repeat(which, 2)))

    def leg_lengths(self, graph: Digraph) -> Longs:
        """One row for each bubble, one column for each leg."""
        return self.legs.with_values(graph.lengths[self.legs.values]).sums().reshape(-1, 2)

    def shortest_first(self, graph: Digraph) -> Longs:
        """The stable order by longer leg, then shorter leg."""
        first, second = self.leg_lengths(graph).T
        return np.lexsort((np.minimum(first, second), np.maximum(first, second)))
