"""Which long stretches of the graph each member has, whether or not a reference has them.

The deepest arcs are chained into contigs of the whole cohort, and those are laid along one axis.
A member lacks a stretch of it only if the gap is longer than small variants would make it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.dna import CODES, oriented_slices
from bubblebase.arrays.ragged import Ragged, gather, offsets_of
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, longs, no_ids, run_starts
from bubblebase.cohort.members import Members
from bubblebase.graph.digraph import Digraph
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.spelling import spell_paths
from bubblebase.runtime.jit import kernel, signed

# In bases. A shorter contig is a variant's leg or an error, and a shorter island a chance match.
SHORTEST_PRESENT, _SHORTEST_ABSENT = 100, 200


@dataclass(frozen=True)
class Presence:
    """No member begins or ends within a stretch. Stretches are in the order of the axis."""

    graph: ModelledGraph
    stretches: Ragged  # Of arcs.
    has: Flags  # By member and stretch.
    in_reference: Flags | None  # By stretch.

    @staticmethod
    def of(members: Members, on_reference: Flags | None) -> "Presence":
        """`on_reference` is by arc."""
        graph, count = members.graph, len(members.names)
        weights = np.zeros(graph.digraph.num_arcs) + (
            0 if on_reference is None else on_reference / 2
        )
        for member in range(count):
            # Who has it counts first, so that one deep sample does not decide.
            depths = members.arc_depths(member)
            weights += members.has_arcs(member) * (1 + depths / (depths + 1) / count)
        contigs = _contigs(graph.digraph, weights)
        sizes = contigs.with_values(graph.added_bases[contigs.values]).sums()
        contigs = contigs.take(sizes >= SHORTEST_PRESENT)
        axis = _Axis(contigs, offsets_of(graph.added_bases[contigs.values]))
        runs = [axis.runs(members.has_arcs(member)) for member in range(count)]
        runs += [] if on_reference is None else [axis.runs(on_reference)]
        starts = np.unique(np.concatenate([starts for starts, _ in runs]))
        has = np.array([flags[np.searchsorted(own, starts, "right") - 1] for own, flags in runs])
        stretches = Ragged(contigs.values, np.append(starts, len(contigs.values)))
        return Presence(graph, stretches, has[:count], None if on_reference is None else has[-1])

    @cached_property
    def num_holders(self) -> Longs:
        return self.has.sum(axis=0)

    @cached_property
    def sizes(self) -> Longs:
        return self.stretches.with_values(self.graph.added_bases[self.stretches.values]).sums()

    @property
    def first_vertices(self) -> Ids:
        return self.graph.digraph.tails[self.stretches.values[self.stretches.starts]]

    def shared_bases(self) -> Longs:
        """By pair of members. The copies of a repeat count once."""
        return longs(np.rint((self.has * self.sizes.astype(np.float64)) @ self.has.T))

    def places(self) -> Longs:
        """By vertex, on either strand: where it lies on the axis, or -1."""
        digraph, arcs = self.graph.digraph, self.stretches.values
        places, along = np.full(digraph.num_vertices, -1), offsets_of(self.graph.added_bases[arcs])
        if digraph.mirrors is not None:
            places[digraph.heads[digraph.mirrors[arcs]]] = along[:-1]
        places[digraph.tails[arcs]] = along[:-1]
        return places

    def sequences(self, rows: Array) -> Ragged:
        """Empty where a segment has none."""
        arcs = self.stretches.take(rows)
        arcs = arcs.only(arcs.with_values(self.graph.lacks_sequence[arcs.values]).sums() == 0)
        steps = arcs.with_values(self.graph.steps[arcs.values])
        return spell_paths(self.graph, steps.keep_values(steps.values >= 0))

    def base_counts(self, rows: Array) -> Longs:
        """Of A, C, G and T in these stretches."""
        graph, arcs = self.graph, self.stretches.take(rows).values
        arcs = arcs[(graph.added_bases[arcs] > 0) & ~graph.lacks_sequence[arcs]]
        steps, sizes = graph.steps[arcs], graph.added_bases[arcs]
        skips = graph.segments.lengths[steps >> 1] - sizes
        letters = oriented_slices(graph.segments.sequences, steps, skips, sizes).values
        return np.bincount(CODES[letters], minlength=4)[:4]


@dataclass(frozen=True)
class _Axis:
    contigs: Ragged
    places: Longs  # Of each of their arcs, and of the end.

    def runs(self, has_arcs: Flags) -> tuple[Longs, Flags]:
        """Where each run begins among the contigs' arcs, and whether it is present."""
        flags, owners = has_arcs[self.contigs.values], self.contigs.owners()
        starts = np.flatnonzero(run_starts(flags, owners))
        flags, owners = flags[starts], owners[starts]
        for value, shortest in ((False, _SHORTEST_ABSENT), (True, SHORTEST_PRESENT)):
            sizes = np.diff(self.places[starts], append=self.places[-1])
            is_part = np.bincount(owners)[owners] > 1
            flags = flags ^ ((flags == value) & (sizes < shortest) & is_part)
            is_new = run_starts(flags, owners)
            starts, flags, owners = starts[is_new], flags[is_new], owners[is_new]
        return starts, flags


def _contigs(graph: Digraph, weights: Floats) -> Ragged:
    """Paths that share no arc, on either strand. They join the heaviest at each vertex."""
    order = np.argsort(weights, kind="stable")
    order = order[weights[order] > 0]
    into, out = no_ids(graph.num_vertices), no_ids(graph.num_vertices)
    into[graph.heads[order]], out[graph.tails[order]] = order, order
    is_through = (into >= 0) & (out >= 0)
    following, preceding = no_ids(graph.num_arcs), no_ids(graph.num_arcs)
    following[into[is_through]], preceding[out[is_through]] = out[is_through], into[is_through]
    mirrors = np.arange(graph.num_arcs, dtype=np.int32) if graph.mirrors is None else graph.mirrors
    contigs = Ragged(no_ids(len(order)), np.zeros(len(order) + 1, np.int64))
    count = _chain(following, preceding, mirrors, weights > 0, contigs)
    return gather(contigs.values, contigs.offsets[:count], contigs.offsets[1 : count + 1])


@kernel
def _chain(following: Ids, preceding: Ids, mirrors: Ids, is_free: Flags, out: Ragged) -> int:
    """Return the number of paths."""
    count = size = signed(0)
    for seed in range(len(is_free)):
        while is_free[seed]:
            arc = signed(seed)
            while preceding[arc] >= 0 and preceding[arc] != seed and is_free[preceding[arc]]:
                arc = signed(preceding[arc])
            while arc >= 0 and is_free[arc]:
                is_free[arc] = is_free[mirrors[arc]] = False
                out.values[size] = arc
                size, arc = size + 1, signed(following[arc])
            count += 1
            out.offsets[count] = size
    return count
