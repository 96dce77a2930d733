"""The walks of all samples in one array, and where they pass each anchor.

An anchor is a segment that a sample has at one locus only, so all its walks there come from it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.types import Flags, Ids, Longs, ids
from bubblebase.graph.models import ModelledGraph
from bubblebase.options import Model
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.walks.spilled_walks import SpilledWalks


class SampleWalks(NamedTuple):
    """One sample's walks. Those of contigs and paths are exact, and one of them proves a way."""

    walks: SpilledWalks
    is_exact: bool


class AnchoredWalks(NamedTuple):
    steps: Ids
    offsets: Longs
    weights: Ids  # By walk.
    samples: Ids  # By walk.
    is_exact: Flags  # By sample.
    # By segment and sample: 0 if it is no anchor, or else how far in k-mers the haplotypes through
    # it may run apart before they are likelier two loci. The last column holds for later samples.
    leeway: Ids
    lengths: Longs  # By segment: what it adds to a walk.
    strands: Ids  # By step: itself and its mirror, under one name for a palindrome. Or empty.
    meetings: Ids  # By step: a number that it shares with the steps that end where it does.
    visitors: Ids  # The walks through each anchor, in order.
    places: Ids  # In those walks.
    bounds: Longs  # Of each segment's visits.

    @staticmethod
    def of(
        graph: ModelledGraph, sources: Sequence[SampleWalks], leeway: Ids, threads: int
    ) -> "AnchoredWalks":
        walks = SpilledWalks.joined([source.walks for source in sources]).whole(threads)
        steps = np.arange(2 * graph.segments.count)
        is_palindrome = graph.arcs[::2] == graph.arcs[1::2]
        named = np.where(np.repeat(is_palindrome, 2), steps & ~1, steps)
        pool = AnchoredWalks(
            walks.steps,
            walks.offsets,
            walks.forward + walks.backward,
            np.repeat(ids(np.arange(len(sources))), [s.walks.num_walks for s in sources]),
            np.array([source.is_exact for source in sources]),
            ids(leeway * ~is_palindrome[:, None]),
            np.maximum(graph.segments.lengths - graph.overlap, 1),
            ids(np.column_stack([named, named[steps ^ 1]])[: len(steps) * is_palindrome.any()]),
            ids(steps if graph.model == Model.SEGMENT else _heads(graph)),
            ids([]),
            ids([]),
            np.zeros(graph.segments.count, np.int64),
        )
        del walks
        _list_visits(pool, pool.bounds)
        bounds = offsets_of(pool.bounds)
        visitors, places = np.empty((2, bounds[-1]), np.int32)
        pool = pool._replace(visitors=visitors, places=places, bounds=bounds)
        _list_visits(pool, bounds[:-1].copy())
        return pool


def _heads(graph: ModelledGraph) -> Ids:
    """Walks are followed backwards too, so a stranded graph gets a second strand."""
    digraph, arcs = graph.digraph, graph.arcs
    if digraph.mirrors is not None:
        return digraph.heads[arcs]
    ahead, back = digraph.heads[arcs[::2]], digraph.tails[arcs[::2]] + digraph.num_vertices
    return np.column_stack([ahead, back]).ravel()


@inline
def is_anchor(pool: AnchoredWalks, step: int, sample: int) -> bool:
    return pool.leeway[step >> 1, min(sample, pool.leeway.shape[1] - 1)] > 0


@inline
def prefetch_walks(pool: AnchoredWalks, step: int) -> None:
    """The walks through an anchor lie far apart, so all are asked for before any is read."""
    visits = range(pool.bounds[step >> 1], pool.bounds[(step >> 1) + 1])
    for visit in visits:
        prefetch(pool.offsets, pool.visitors[visit])
        prefetch(pool.weights, pool.visitors[visit])
        prefetch(pool.samples, pool.visitors[visit])
    for visit in visits:
        place = pool.offsets[pool.visitors[visit]] + pool.places[visit]
        for distance in (0, -16, 16):
            prefetch(pool.steps, place + distance)


@kernel
def _list_visits(pool: AnchoredWalks, ends: Longs) -> None:
    """Where there is no room for them yet, only count them."""
    for walk in range(len(pool.weights)):
        for place in range(pool.offsets[walk], pool.offsets[walk + 1]):
            step = signed(pool.steps[place])
            if step >= 0 and is_anchor(pool, step, signed(pool.samples[walk])):
                if len(pool.visitors):
                    pool.visitors[ends[step >> 1]] = walk
                    pool.places[ends[step >> 1]] = place - pool.offsets[walk]
                ends[step >> 1] += 1
