"""Walks of a few bases through a graph of unitigs, from many places at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, CODES
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Bytes, Floats, Ids, Longs
from bubblebase.graph.digraph import Digraph
from bubblebase.graph.models import ModelledGraph
from bubblebase.runtime.jit import inline, kernel, signed


class ShortWalks(NamedTuple):
    """By walk and base. The last two have one more column: they say where the walk is before it."""

    codes: Bytes  # BREAK beyond a dead end.
    arcs: Longs
    offsets: Longs  # The k-mers of the arc that are behind.


@dataclass(frozen=True)
class Reading:
    """A graph as it is, or as its reverse complement with the same numbers for arcs."""

    graph: ModelledGraph
    is_reversed: bool = False

    @cached_property
    def digraph(self) -> Digraph:
        return self.graph.digraph.reversed() if self.is_reversed else self.graph.digraph

    @cached_property
    def steps(self) -> Ids:
        return self.graph.steps ^ self.is_reversed

    @cached_property
    def depths(self) -> Floats:
        return self.graph.segments.depths[self.steps >> 1]

    @cached_property
    def leaving(self) -> Ragged:
        return self.digraph.leaving()

    def codes_at(self, arcs: Array, places: Array | int) -> Bytes:
        """`places` counts from the first base of each arc's tail."""
        steps, sequences = self.steps[arcs], self.graph.segments.sequences
        ahead, back = sequences.starts[steps >> 1] + places, sequences.ends[steps >> 1] - 1 - places
        codes = CODES[sequences.values[np.where(steps & 1, back, ahead)]]
        return np.where(steps & 1, 3 - codes, codes)

    def follow(self, arcs: Array, offsets: Array | int, wanted: Bytes) -> ShortWalks:
        """At each fork, take the arc with the next base of `wanted`, or else the deepest."""
        count, size = wanted.shape
        walks = ShortWalks(
            np.full((count, size), BREAK, np.uint8), *np.empty((2, count, size + 1), np.int64)
        )
        walks.arcs[:, 0], walks.offsets[:, 0] = arcs, offsets
        graph, sequences = self.digraph, self.graph.segments.sequences
        arrays = _Arcs(graph.heads, graph.lengths, self.leaving, self.depths, self.steps, sequences)
        _follow(arrays, self.graph.overlap, CODES, np.ascontiguousarray(wanted), walks)
        return walks

    def follow_deepest(self, arcs: Array, size: int) -> ShortWalks:
        return self.follow(arcs, 0, np.full((len(arcs), size), BREAK, np.uint8))


class _Arcs(NamedTuple):
    heads: Ids
    lengths: Longs
    leaving: Ragged
    depths: Floats
    steps: Ids
    sequences: Ragged


@inline
def _code_at(arcs: _Arcs, codes: Bytes, arc: int, place: int) -> int:
    step, (text, bounds) = arcs.steps[arc], arcs.sequences
    if step & 1:
        return 3 - signed(codes[text[bounds[(step >> 1) + 1] - 1 - place]])
    return signed(codes[text[bounds[step >> 1] + place]])


@kernel
def _follow(arcs: _Arcs, overlap: int, codes: Bytes, wanted: Bytes, out: ShortWalks) -> None:
    for row in range(len(wanted)):
        arc, offset = out.arcs[row, 0], out.offsets[row, 0]
        for column in range(wanted.shape[1]):
            if offset == arcs.lengths[arc]:
                vertex, best = arcs.heads[arc], -1.0
                for place in range(arcs.leaving.offsets[vertex], arcs.leaving.offsets[vertex + 1]):
                    way = signed(arcs.leaving.values[place])
                    is_wanted = _code_at(arcs, codes, way, overlap) == wanted[row, column]
                    if (depth := np.inf if is_wanted else arcs.depths[way]) > best:
                        arc, offset, best = way, 0, depth
            if offset < arcs.lengths[arc]:
                out.codes[row, column] = _code_at(arcs, codes, arc, overlap + offset)
                offset += 1
            out.arcs[row, column + 1], out.offsets[row, column + 1] = arc, offset
