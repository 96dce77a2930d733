"""How deep sequence with one copy is, place by place: no depth holds for a whole sample.

Plasmids, amplicons and the members of a community each have their own. So the depth is taken from
the region of the graph around each segment. And depth alone never makes a repeat: the copies of one
have to part somewhere, so a long chain of segments and bubbles that never forks has one copy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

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
from bubblebase.runtime.jit import inline, kernel, signed

PRESENT = 0.5  # The least mean count of a segment that a sample has.
# Lengths are in k-mers.
_REGION = 200_000  # Long enough for a steady median, and short enough to follow a gradient.
_LONG_CHAIN = 2000  # Most repeats are shorter.
_LONGEST_BRANCH, _LONGEST_TIP = 1000, 100  # Longer than a small variant, and than an error.
_MOST_STEPS = 24  # A branch with more has met several forks, so it is in a tangle.
_HEAD, _LENGTH, _MARK = range(3)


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


def odds_of_one_copy(counts: Array, single_copy: Array) -> Floats:
    """Against two, as a natural logarithm, if the counts follow Poisson's law."""
    return single_copy - counts * np.log(2)


def is_surely_repeated(counts: Floats, single_copy: Floats, variance: Floats) -> Flags:
    """Nearer to two copies than to one, and by more than two deviations."""
    return counts > single_copy + np.maximum(single_copy / 2, 2 * np.sqrt(variance))


class _DeepestArcs(NamedTuple):
    """One direction through the arcs that a sample has."""

    tails: Ids
    heads: Ids
    lengths: Longs
    deepest: Ids  # By vertex: its deepest arc out, or -1.
    hops: Ids  # By vertex, in one cache line: that arc's head and length, and a mark.


def _single_copy(graph: ModelledGraph, depths: Floats) -> tuple[Floats, Ids]:
    arcs = ids(np.flatnonzero(depths[graph.steps >> 1] >= PRESENT))
    own, segments = graph.digraph.subgraph(arcs), graph.steps[arcs] >> 1
    lengths = (graph.segments.lengths - graph.overlap) * (depths >= PRESENT)
    forks = _lasting_forks(own, depths[segments])
    if graph.digraph.mirrors is None:
        merges = _lasting_forks(own.reversed(), depths[segments])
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


def _lasting_forks(graph: Digraph, depths: Floats) -> Flags:
    """By vertex: whether a branch leaves it that neither ends nor rejoins the deepest one soon."""
    hops = np.full((graph.num_vertices, 4), -1, np.int32)
    ways = _DeepestArcs(graph.tails, graph.heads, graph.lengths, no_ids(graph.num_vertices), hops)
    forks = np.zeros(graph.num_vertices, np.bool_)
    _find_forks(ways, depths, forks)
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


@inline
def _runs_on(hops: Ids, source: int, vertex: int, length: int, is_marking: bool) -> bool:
    """Follow the deepest arcs. False if they soon end, or reach what bears the source's mark."""
    for _ in range(_MOST_STEPS):
        if length > _LONGEST_BRANCH or vertex == source:
            break
        if is_marking:
            hops[vertex, _MARK] = source
        elif hops[vertex, _MARK] == source:
            return False
        if hops[vertex, _HEAD] < 0:
            return length > _LONGEST_TIP
        vertex, length = signed(hops[vertex, _HEAD]), length + hops[vertex, _LENGTH]
    return True


@kernel
def _find_forks(ways: _DeepestArcs, depths: Floats, forks: Flags) -> None:
    tails, heads, lengths, deepest, hops = ways
    for arc in range(len(depths)):
        vertex = tails[arc]
        if deepest[vertex] < 0 or depths[arc] > depths[deepest[vertex]]:
            deepest[vertex], hops[vertex, _HEAD] = arc, heads[arc]
            hops[vertex, _LENGTH] = min(lengths[arc], _LONGEST_BRANCH + 1)
    for arc in range(len(depths)):
        vertex = signed(tails[arc])
        if arc != deepest[vertex] and not forks[vertex]:
            best = signed(hops[vertex, _HEAD]), signed(hops[vertex, _LENGTH])
            lasts = _runs_on(hops, vertex, best[0], best[1], True)
            forks[vertex] = lasts and _runs_on(
                hops, vertex, signed(heads[arc]), lengths[arc], False
            )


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
