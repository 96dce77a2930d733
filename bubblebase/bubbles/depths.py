"""How deep sequence with one copy is, place by place: no depth holds for a whole sample.

Plasmids, amplicons and the members of a community each have their own. So the depth is taken from
the region of the graph around each segment. And depth alone never makes a repeat: the copies of one
have to part somewhere, so a long chain of segments and bubbles that never forks has one copy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import counting, in_parts
from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import (
    Array,
    Flags,
    Floats,
    Ids,
    Longs,
    ids,
    longs,
    no_ids,
    positions_in,
    run_starts,
)
from bubblebase.arrays.union_find import leader_of
from bubblebase.bubbles.batching import in_batches
from bubblebase.bubbles.table import leg_depths
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.graph.models import ModelledGraph
from bubblebase.options import POOLED_SAMPLE, Model
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed

PRESENT = 0.5  # The least mean count of a segment that a sample has.
_DEEPEST_COUNTED = 1 << 20
# Lengths are in k-mers.
_REGION = 200_000  # Long enough for a steady median, and short enough to follow a gradient.
_LONG_CHAIN = 2000  # Most repeats are shorter.
_LONGEST_BRANCH, _LONGEST_TIP = 1000, 100  # Longer than a small variant, and than an error.
_MOST_STEPS = 24  # A branch with more has met several forks, so it is in a tangle.
_HEAD, _LENGTH = range(2)
_BRANCHES_AT_ONCE = 64


@dataclass(frozen=True)
class Depths:
    """Each sample's mean k-mer counts. The arrays are by segment and sample."""

    names: list[str]
    is_assembled: Flags  # By sample.
    read_lengths: Longs  # By sample; 0 where only a graph is known.
    counts: Floats
    single_copy: Array  # What one copy in the genome comes to there, all its haplotypes together.
    chains: Ids  # The chain that it lies in, if that never forks and so has one copy; else -1.

    @staticmethod
    def of(graph: ModelledGraph, stats: KmerStats | None) -> "Depths | None":
        """A graph's own depths count as one sample's if they are k-mer depths."""
        if stats is not None:
            names, counts = [sample.name for sample in stats.samples], stats.depths
            assembled = np.array([sample.is_assembled for sample in stats.samples])
            lengths = longs([sample.read_length for sample in stats.samples])
        elif graph.model == Model.JUNCTION and not np.isnan(graph.segments.depths).any():
            names, counts = [POOLED_SAMPLE], graph.segments.depths[:, None]
            assembled, lengths = np.zeros(1, np.bool_), longs([0])
        else:
            return None
        single, chains = np.empty(counts.shape, np.float32), np.empty(counts.shape, np.int32)
        for sample, column in enumerate(counts.T if len(counts) else ()):
            single[:, sample], chains[:, sample] = _single_copy(graph, column)
        return Depths(names, assembled, lengths, counts, single, chains)

    def of_samples(self, chosen: Sequence[int]) -> "Depths":
        names, by_sample = (
            [self.names[n] for n in chosen],
            (self.is_assembled[chosen], self.read_lengths[chosen]),
        )
        return Depths(
            names,
            *by_sample,
            self.counts[:, chosen],
            self.single_copy[:, chosen],
            self.chains[:, chosen],
        )

    def of_legs(self, graph: ModelledGraph, bubbles: Bubbles, threads: int) -> Floats:
        """By bubble, leg and sample, over the k-mers that are on that leg alone."""
        return np.concatenate(in_batches(lambda some: self._of_legs(graph, some), bubbles, threads))

    def _of_legs(self, graph: ModelledGraph, bubbles: Bubbles) -> Floats:
        legs, segments = bubbles.legs, graph.steps_of(bubbles.legs.values) >> 1
        owners = legs.owners()
        # Legs share no arc, so they share a segment only where a bubble crosses it both ways.
        pairs = np.sort(owners >> 1 << 32 | segments)
        crosses = np.zeros(len(bubbles), np.bool_)
        crosses[pairs[1:][pairs[1:] == pairs[:-1]] >> 32] = True
        is_telling = ~crosses[owners >> 1]
        keys = (owners << 32 | segments)[~is_telling]
        is_telling[~is_telling] = positions_in(np.sort(keys), keys ^ (1 << 32)) < 0
        # The legs of an inversion are each other's mirror, and nothing tells them apart.
        is_telling |= (legs.with_values(is_telling).sums() == 0)[owners]
        telling = Bubbles(legs.keep_values(is_telling))
        return np.stack([leg_depths(graph, telling, column) for column in self.counts.T], 2)


def usual_depth(counts: Floats, num_kmers: Longs) -> float:
    """That of the k-mer in the middle, if all of a sample's were sorted by their depth."""
    tenths = np.rint(10 * counts).astype(np.int64).clip(max=_DEEPEST_COUNTED)
    totals = np.cumsum(np.bincount(tenths, counts * num_kmers, minlength=1))
    return int(np.searchsorted(totals, totals[-1] / 2)) / 10


def odds_of_one_copy(counts: Array, single_copy: Array) -> Floats:
    """Against two, as a natural logarithm, if the counts follow Poisson's law."""
    return single_copy - counts * np.log(2)


def is_surely_repeated(counts: Floats, single_copy: Floats, variance: Floats) -> Flags:
    """Nearer to two copies than to one, and by more than two deviations."""
    return counts > single_copy + np.maximum(single_copy / 2, 2 * np.sqrt(variance))


class _Ways(NamedTuple):
    """Rows `2 * i` and `2 * i + 1`: a vertex's deepest arc and another, and the deepest ways on."""

    vertices: Ids
    sizes: Longs
    lengths: Longs
    lasts: Flags  # False if it soon comes to a dead end.


def _single_copy(graph: ModelledGraph, depths: Floats) -> tuple[Floats, Ids]:
    arcs = ids(np.flatnonzero(depths[graph.steps >> 1] >= PRESENT))
    own, segments = graph.digraph.subgraph(arcs, graph.threads), graph.steps[arcs] >> 1
    lengths = (graph.segments.lengths - graph.overlap) * (depths >= PRESENT)
    forks = _lasting_forks(own, depths[segments], graph.threads)
    if graph.digraph.mirrors is None:
        merges = _lasting_forks(own.reversed(), depths[segments], graph.threads)
    else:
        merges = np.append(forks, False)[graph.digraph.vertex_mirrors]

    # Each end of an arc is paired with one arc at the same vertex.
    ends, hubs = np.append(own.tails, own.heads), no_ids(own.num_vertices)
    members = np.tile(segments, 2)
    hubs[ends] = members
    hubs = hubs[ends]
    leaders, sizes = ids(np.arange(len(depths))), lengths.copy()
    is_inner = ~(forks | merges)[ends]
    _unite(members[is_inner], hubs[is_inner], sizes.sum() + 1, 0, leaders, sizes)
    is_short = sizes < _LONG_CHAIN
    doubtful = np.zeros(len(depths), np.bool_)
    doubtful[leaders[members[~is_inner]]] = True
    doubtful &= is_short
    parts = np.append((merges & ~forks)[own.tails], (forks & ~merges)[own.heads])
    doubtful[leaders[members[parts]]] = True
    chains = np.where(doubtful[leaders] | (lengths == 0), -1, leaders)

    # Regions grow at one pace, and what is left over joins a neighbour.
    members, hubs = members[~is_inner], hubs[~is_inner]
    for both_below, one_below in ((_REGION // 16, 0), (_REGION, 0), (0, _REGION)):
        _unite(members, hubs, both_below, one_below, leaders, sizes)
    return _weighted_medians(depths, depths * lengths, leaders), chains


def _lasting_forks(graph: Digraph, depths: Floats, threads: int) -> Flags:
    """By vertex: whether a branch leaves it that neither ends nor rejoins the deepest one soon."""
    deepest, hops = no_ids(graph.num_vertices), np.full((graph.num_vertices, 2), -1, np.int32)
    _find_deepest(graph.tails, graph.heads, graph.lengths, depths, deepest, hops)

    def lasting(part: slice) -> Ids:
        arcs = part.start + np.flatnonzero(deepest.take(graph.tails[part]) != counting(part))
        sources, found = graph.tails.take(arcs), np.empty(len(arcs), np.bool_)
        rows = 2 * _BRANCHES_AT_ONCE
        ways = _Ways(
            np.empty((rows, _MOST_STEPS + 1), np.int32),
            np.empty(rows, np.int64),
            np.empty(rows, np.int64),
            np.empty(rows, np.bool_),
        )
        _find_lasting(hops, sources, graph.heads.take(arcs), graph.lengths.take(arcs), ways, found)
        return sources[found]

    forks = np.zeros(graph.num_vertices, np.bool_)
    forks[np.concatenate(in_parts(lasting, graph.num_arcs, threads))] = True
    return forks


def _weighted_medians(values: Floats, weights: Floats, groups: Ids) -> Floats:
    """For each value, the median of its group."""
    order = np.lexsort((values, groups))
    members = Ragged(order, np.append(np.flatnonzero(run_starts(groups[order])), len(order)))
    totals = offsets_of(np.rint(weights[order]))
    middles = np.searchsorted(totals, (totals[members.starts] + totals[members.ends] + 1) // 2)
    medians = np.empty(len(values))
    medians[order] = np.repeat(
        values[order[np.maximum(middles - 1, members.starts)]], members.sizes
    )
    return medians


@kernel
def _find_deepest(
    tails: Ids, heads: Ids, lengths: Longs, depths: Floats, deepest: Ids, hops: Ids
) -> None:
    """By vertex: its deepest arc out; and side by side, that arc's head and length."""
    for arc in range(len(depths)):
        vertex = tails[arc]
        if deepest[vertex] < 0 or depths[arc] > depths[deepest[vertex]]:
            deepest[vertex], hops[vertex, _HEAD] = arc, heads[arc]
            hops[vertex, _LENGTH] = min(lengths[arc], _LONGEST_BRANCH + 1)


@inline
def _follow_deepest(hops: Ids, sources: Ids, ways: _Ways) -> None:
    """All ways take a step in turn, so that their cache misses overlap."""
    for step in range(_MOST_STEPS):
        for way in range(2 * len(sources)):
            if ways.sizes[way] < step or not ways.lasts[way]:
                continue
            vertex, length = ways.vertices[way, step], ways.lengths[way]
            if vertex >= 0 and length <= _LONGEST_BRANCH and vertex != sources[way >> 1]:
                head = ways.vertices[way, step + 1] = hops[vertex, _HEAD]
                ways.sizes[way], ways.lengths[way] = step + 1, length + hops[vertex, _LENGTH]
                ways.lasts[way] = head >= 0 or length > _LONGEST_TIP
                prefetch(hops, 2 * head)


@kernel
def _find_lasting(
    hops: Ids, sources: Ids, heads: Ids, lengths: Longs, ways: _Ways, out: Flags
) -> None:
    """For each branch: whether it and the deepest way from its source both last, and stay apart."""
    vertices, sizes = ways.vertices, ways.sizes
    for first in range(0, len(out), _BRANCHES_AT_ONCE):
        some = sources[first : first + _BRANCHES_AT_ONCE]
        for row in range(len(some)):
            vertices[2 * row, 0], ways.lengths[2 * row] = hops[some[row]]
            vertices[2 * row + 1, 0] = heads[first + row]
            ways.lengths[2 * row + 1] = lengths[first + row]
        sizes[:], ways.lasts[:] = 0, True
        _follow_deepest(hops, some, ways)
        for row in range(len(some)):
            is_apart = ways.lasts[2 * row] and ways.lasts[2 * row + 1]
            for ours in range(sizes[2 * row] if is_apart else 0):
                for theirs in range(sizes[2 * row + 1]):
                    is_apart &= vertices[2 * row, ours] != vertices[2 * row + 1, theirs]
            out[first + row] = is_apart


@kernel
def _unite(
    lefts: Ids, rights: Ids, both_below: int, one_below: int, leaders: Ids, sizes: Longs
) -> None:
    """Join the sets of each pair if their sizes allow it. Then each member names its leader."""
    for pair in range(len(lefts)):
        ours, theirs = (
            leader_of(leaders, signed(lefts[pair])),
            leader_of(leaders, signed(rights[pair])),
        )
        if sizes[ours] < sizes[theirs]:
            ours, theirs = theirs, ours
        if ours != theirs and (sizes[ours] < both_below or sizes[theirs] < one_below):
            leaders[theirs] = ours
            sizes[ours] += sizes[theirs]
    for member in range(len(leaders)):
        leaders[member] = leader_of(leaders, member)
