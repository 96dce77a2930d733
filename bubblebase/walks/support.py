"""How many reads take each leg.

A leg's reads are counted at one place, so that its length does not matter: its weakest link, or its
one segment. A read counts if it passes there, and keeps to the leg as far as either of them goes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, group
from bubblebase.arrays.types import Flags, Ids, Longs, ids, no_ids
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.runtime.allocator import release_memory
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map
from bubblebase.walks.kept import KeptWalks
from bubblebase.walks.tally import ReadWalks

_NEARBY_STEPS = 300


class _Paths(NamedTuple):
    """Every path, and then every path's mirror."""

    arcs: Ids
    offsets: Longs
    keys: Longs  # By row: the place in `arcs` of the arc where it is counted.
    partners: Longs  # Where a read must also be, as -1, 0 or 1 steps from there.
    by_arc: Ids  # The rows, grouped by their key arcs.
    bounds: Longs
    neighbours: Ids  # By entry of `by_arc`: the arcs before and after its key arc, or -1.


def leg_support(
    graph: ModelledGraph,
    bubbles: Bubbles,
    walks: Sequence[KeptWalks],
    threads: int,
    anchors: Ragged | None = None,
) -> Ids:
    """By bubble, leg and sample; -1 for the leg that a cycle lacks.

    If a bubble has `anchors`, only reads with one of those segments count: those of its locus.
    """
    legs = bubbles.legs
    if bubbles.is_cycle.any():
        closes = np.repeat(bubbles.is_cycle, 2) & (legs.sizes > 0)
        again = np.insert(legs.values, legs.ends[closes], legs.values[legs.starts[closes]])
        legs = Ragged.of_sizes(again, legs.sizes + closes)
    by_leg = None if anchors is None else anchors.take(np.arange(legs.num_rows) >> 1)
    counts = (count_reads(graph, legs, own, threads, by_leg) for own in walks)
    support = np.stack([strands.sum(axis=1, dtype=np.int32) for strands in counts], 1)
    support[legs.sizes == 0] = -1
    release_memory(legs.values.nbytes)
    return support.reshape(len(bubbles), 2, len(walks))


def count_reads(
    graph: ModelledGraph, paths: Ragged, walks: KeptWalks, threads: int, anchors: Ragged | None
) -> Ids:
    """By path of arcs and strand. The reads must have been threaded through this graph."""
    digraph, count, mirrors = graph.digraph, paths.num_rows, graph.digraph.mirrors
    leaving, ranks = digraph.leaving(), np.empty(digraph.num_arcs, np.int32)
    ranks[leaving.values] = np.arange(digraph.num_arcs) - np.repeat(leaving.starts, leaving.sizes)
    arcs, on_links = np.append(graph.arcs, no_ids(1)), np.zeros((digraph.num_arcs, 4), np.int64)
    for part in walks if (paths.sizes > 2).any() else ():
        _count_links(part, arcs, ranks, on_links)
    images = ids([]) if mirrors is None else mirrors
    places = np.zeros(count, np.int64)
    _weakest_links(paths, images, ranks, on_links, places)
    del leaving, ranks, on_links

    # Reads wholly inside a long segment would make the count grow with its length.
    is_used, is_linked = paths.sizes > 0, paths.sizes > 1
    is_long = np.zeros(count, np.bool_)
    is_long[is_used] = digraph.lengths[paths.values[paths.starts[is_used]]] > 2 * (
        graph.overlap + 1
    )
    partners = np.where(is_linked, 1, -1 * is_long)
    keys = paths.starts + places
    if mirrors is not None:
        keys = np.append(keys, len(paths.values) + paths.ends - 1 - places)
        partners, is_used = np.append(partners, -partners), np.tile(is_used, 2)
        both_ways = np.concatenate([paths.values, paths.values])
        _write_mirrors(paths, mirrors, both_ways[len(paths.values) :])
        paths = Ragged(both_ways, np.append(paths.offsets, len(paths.values) + paths.ends))
    rows = np.flatnonzero(is_used)
    by_arc = group(paths.values[keys[rows]], digraph.num_arcs)
    rows = rows[by_arc.values]
    beside = keys[rows, None] + [-1, 1]
    is_inside = (beside >= paths.starts[rows, None]) & (beside < paths.ends[rows, None])
    neighbours = ids(np.where(is_inside, paths.values.take(beside, mode="clip"), -1))
    index = _Paths(*paths, keys, partners, ids(rows), by_arc.offsets, neighbours)
    required = anchors or Ragged(no_ids(0), np.zeros(count + 1, np.int64))

    def count_some(some: ReadWalks) -> Ids:
        counts = np.zeros((count, 2), np.int32)
        _count(some, arcs, index, required, no_ids(count), counts)
        return counts

    tasks = (
        ReadWalks(
            part.steps,
            part.offsets[rows.start : rows.stop + 1],
            part.forward[rows],
            part.backward[rows],
        )
        for part in walks
        for rows in batches(part.walks.sizes, len(part.steps) // (2 * threads) + 1)
    )
    return sum(ordered_map(count_some, tasks, threads), np.zeros((count, 2), np.int32))


def are_taken(support: Ids) -> Flags:
    """By bubble: whether each of its legs has a read in some sample."""
    return support.max(axis=2).min(axis=1) > 0


@kernel
def _write_mirrors(paths: Ragged, mirrors: Ids, out: Ids) -> None:
    for row in range(len(paths.offsets) - 1):
        start, end = paths.offsets[row], paths.offsets[row + 1]
        for place in range(start, end):
            out[place] = mirrors[paths.values[start + end - 1 - place]]


@kernel
def _count_links(walks: ReadWalks, arcs: Ids, ranks: Ids, on_links: Longs) -> None:
    """A link is an arc, and the rank of the next among those that leave the same vertex."""
    for walk in range(len(walks.forward)):
        for place in range(walks.offsets[walk] + 1, walks.offsets[walk + 1]):
            if place + 24 < len(walks.steps):
                prefetch(arcs, walks.steps[place + 24])
                prefetch(on_links, 4 * arcs[walks.steps[place + 12]])
                prefetch(ranks, arcs[walks.steps[place + 12]])
            left, right = arcs[walks.steps[place - 1]], arcs[walks.steps[place]]
            if left >= 0 and right >= 0:
                on_links[left, ranks[right]] += walks.forward[walk] + walks.backward[walk]


@kernel
def _weakest_links(paths: Ragged, mirrors: Ids, ranks: Ids, on_links: Longs, out: Longs) -> None:
    for row in range(len(out)):
        start, least = paths.offsets[row], signed(1 << 62)
        for place in range(start, paths.offsets[row + 1] - 1):
            left, right = paths.values[place], paths.values[place + 1]
            reads = on_links[left, ranks[right]]
            if len(mirrors):
                reads += on_links[mirrors[right], ranks[mirrors[left]]]
            if reads < least:
                out[row], least = place - start, reads


@inline
def _keeps_to(walk: Ids, place: int, arcs: Ids, paths: _Paths, row: int) -> bool:
    """Whether a walk that has a path's key arc at `place` is one of its reads."""
    key, partner = paths.keys[row], paths.partners[row]
    if not 0 <= place + partner < len(walk):
        return False
    for side in (-1, 1):
        ours, theirs = place + side, key + side
        while 0 <= ours < len(walk) and paths.offsets[row] <= theirs < paths.offsets[row + 1]:
            if walk[ours] < 0 and ours != place + partner:
                break
            if arcs[walk[ours]] != paths.arcs[theirs]:
                return False
            ours, theirs = ours + side, theirs + side
    return True


@inline
def _is_near(walk: Ids, place: int, segments: Ids) -> bool:
    """Whether a walk has one of the segments close to a place."""
    for distance in range(min(len(walk), _NEARBY_STEPS)):
        behind, ahead = walk[max(place - distance, 0)], walk[min(place + distance, len(walk) - 1)]
        for segment in segments:
            if behind >> 1 == segment or ahead >> 1 == segment:
                return True
    return False


@inline
def _differ(one: int, other: int) -> bool:
    """-1 is unknown, and differs from nothing."""
    return (one != other) & (one | other >= 0)


@inline
def _look_ahead(steps: Ids, place: int, arcs: Ids, paths: _Paths) -> None:
    if place + 24 < len(steps):
        prefetch(arcs, steps[place + 24])
        prefetch(paths.bounds, arcs[steps[place + 16]])
        prefetch(paths.neighbours, 2 * paths.bounds[arcs[steps[place + 8]]])


@kernel
def _count(
    walks: ReadWalks, arcs: Ids, paths: _Paths, anchors: Ragged, last_walks: Ids, counts: Ids
) -> None:
    for number in range(len(walks.forward)):
        walk = walks.steps[walks.offsets[number] : walks.offsets[number + 1]]
        arc, after = -1, arcs[walk[0]] if len(walk) else -1
        for place in range(len(walk)):
            _look_ahead(walks.steps, walks.offsets[number] + place, arcs, paths)
            before, arc = arc, after
            after = arcs[walk[place + 1]] if place + 1 < len(walk) else -1
            for entry in range(paths.bounds[arc], paths.bounds[arc + 1] if arc >= 0 else 0):
                # In a tangle many paths share a key arc, and most part from a read at once.
                left, right = paths.neighbours[entry, 0], paths.neighbours[entry, 1]
                if _differ(left, before) | _differ(right, after):
                    continue
                row = signed(paths.by_arc[entry])
                strand = signed(row >= len(counts))
                path = row - strand * len(counts)
                if last_walks[path] != number and _keeps_to(walk, place, arcs, paths, row):
                    own = anchors.values[anchors.offsets[path] : anchors.offsets[path + 1]]
                    if not len(own) or _is_near(walk, place, own):
                        last_walks[path] = number
                        counts[path, strand] += walks.forward[number]
                        counts[path, 1 - strand] += walks.backward[number]
