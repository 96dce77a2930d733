"""The digraph that the engines see, and bubbles as lists of its arcs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bubblebase.arrays.parts import chosen, computed, in_parts, places_among, stack_and_free, taken
from bubblebase.arrays.ragged import Ragged, gather, group, interleave
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, no_ids
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.threads import ordered_map, slices

_BUBBLES_PER_PART = 1 << 13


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

    def either_strand(self, arcs: Array) -> Array:
        """One number for an arc and its mirror."""
        return arcs if self.mirrors is None else np.minimum(arcs, self.mirrors[arcs])

    def reversed(self) -> "Digraph":
        return Digraph(self.num_vertices, self.heads, self.tails, self.lengths)

    def subgraph(self, arcs: Ids, threads: int = 1) -> "Digraph":
        """The same vertices with only these arcs, numbered in the order given."""
        columns = (taken(each, arcs, threads) for each in (self.tails, self.heads, self.lengths))
        return Digraph(self.num_vertices, *columns)

    def quotient(self, clusters: Ids, arcs: Ids, threads: int = 1) -> "Digraph":
        """These arcs as arcs between clusters. Clusters that they do not touch are left out."""

        def of_clusters(ends: Ids) -> Ids:
            return computed(lambda part: clusters.take(ends.take(arcs[part])), len(arcs), threads)

        ends = of_clusters(self.tails), of_clusters(self.heads)
        between = Digraph(self.num_vertices, *ends, taken(self.lengths, arcs, threads))
        return between.close_gaps(threads)

    def close_gaps(self, threads: int = 1) -> "Digraph":
        """Without its isolated vertices; the others keep their order. This graph is used up."""
        is_touched = np.zeros(self.num_vertices, np.bool_)

        def touch(part: slice) -> None:
            is_touched.put(self.tails[part], True)
            is_touched.put(self.heads[part], True)

        in_parts(touch, self.num_arcs, threads)
        touched = chosen(lambda part: is_touched[part], self.num_vertices, threads)
        if len(touched) < self.num_vertices:
            self.rename_in_place(places_among(touched, self.num_vertices, threads), threads)
        return replace(self, num_vertices=len(touched))

    def rename_in_place(self, vertices: Ids, threads: int = 1) -> None:
        """Each end `v` becomes `vertices[v]`."""

        def rename(part: slice) -> None:
            for ends in (self.tails, self.heads):
                ends[part] = vertices.take(ends[part])

        in_parts(rename, self.num_arcs, threads)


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
    def joined(parts: list["Bubbles"], threads: int = 1) -> "Bubbles":
        if len(parts) == 1:
            return parts[0]
        return Bubbles(stack_and_free([part.legs for part in parts], np.int32, threads))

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
        if isinstance(rows, slice) and rows.step is None:
            start, stop, _ = rows.indices(len(self))
            return Bubbles(self.legs.take(slice(2 * start, 2 * stop)))
        offsets = self.legs.offsets
        starts, middles, ends = offsets[:-1:2][rows], offsets[1::2][rows], offsets[2::2][rows]
        arcs = gather(self.legs.values, starts, ends)
        bounds = np.repeat(arcs.offsets, 2)[:-1]
        bounds[1::2] += middles - starts
        return Bubbles(Ragged(arcs.values, bounds))

    def changed(
        self, change: Callable[["Bubbles"], "Bubbles"], threads: int, rows: Longs | None = None
    ) -> "Bubbles":
        """As `change(self)` or `change(self.take(rows))`, but a few thousand at a time."""
        parts = slices(len(self if rows is None else rows), batch_size(_BUBBLES_PER_PART))
        results = ordered_map(
            lambda part: change(self.take(part if rows is None else rows[part])).legs,
            parts,
            threads if len(parts) > 1 else 1,
        )
        return Bubbles(stack_and_free(results, np.int32, threads))

    def renamed(self, arcs: Ids) -> "Bubbles":
        return Bubbles(self.legs.with_values(arcs.take(self.legs.values)))

    def mirrored(self, mirrors: Ids, which: Flags) -> "Bubbles":
        """These bubbles, with the chosen ones read on the other strand."""
        return self._turned(mirrors, which, np.zeros_like(which))

    def swapped(self, which: Flags) -> "Bubbles":
        """These bubbles, with the legs of the chosen ones in the other order."""
        return self._turned(no_ids(0), np.zeros_like(which), which)

    def _turned(self, mirrors: Ids, is_mirrored: Flags, is_swapped: Flags) -> "Bubbles":
        legs = self.legs.with_values(ids(self.legs.values))
        turned = Ragged(np.empty_like(legs.values), np.zeros_like(legs.offsets))
        _turn(legs, mirrors, is_mirrored, is_swapped, turned)
        return Bubbles(turned)

    def leg_lengths(self, graph: Digraph) -> Longs:
        """One row for each bubble, one column for each leg."""
        sums = np.empty(self.legs.num_rows, np.int64)
        _add_up(self.legs.with_values(ids(self.legs.values)), graph.lengths, sums)
        return sums.reshape(-1, 2)

    def sizes(self, graph: Digraph, threads: int = 1) -> Longs:
        """The same with the longer leg first."""

        def of_part(part: slice) -> Longs:
            first, second = self.take(part).leg_lengths(graph).T
            return np.column_stack([np.maximum(first, second), np.minimum(first, second)])

        return computed(of_part, len(self), threads)

    def shortest_first(self, graph: Digraph, threads: int = 1) -> Longs:
        return order_of_sizes(self.sizes(graph, threads))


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
def _turn(legs: Ragged, mirrors: Ids, is_mirrored: Flags, is_swapped: Flags, out: Ragged) -> None:
    for leg in range(len(legs.offsets) - 1):
        origin, place = leg ^ is_swapped[leg >> 1], out.offsets[leg]
        start, end = legs.offsets[origin], legs.offsets[origin + 1]
        out.offsets[leg + 1] = place + end - start
        for offset in range(end - start):
            if is_mirrored[leg >> 1]:
                out.values[place + offset] = mirrors[legs.values[end - 1 - offset]]
            else:
                out.values[place + offset] = legs.values[start + offset]
