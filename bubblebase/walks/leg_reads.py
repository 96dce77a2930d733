"""How many reads take each leg, which is mostly longer than they are.

A leg's reads are counted at one place, so that its length does not matter: its weakest link, or its
one segment. A read counts if it passes there, and keeps to the leg as far as either of them goes.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import computed, taken
from bubblebase.arrays.ragged import Ragged, batches, group
from bubblebase.arrays.types import Array, Ids, Longs, ids, no_ids
from bubblebase.graph.digraph import Digraph
from bubblebase.graph.models import ModelledGraph
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map
from bubblebase.walks.spilled_walks import SpilledWalks
from bubblebase.walks.tally import ReadWalks

_NEARBY_STEPS = 300  # Further than any short read goes. It bounds the work on a contig.
_ARCS_PER_TASK = 1 << 19
_MOST_LINK_TABLES = 4  # Each is as large as the graph.
_LAST_WALK = 2  # The column of a path's tally after its reads on each strand.


class _LegIndex(NamedTuple):
    """Row `i` is path `i`, and the rows after those are their mirrors."""

    arcs: Ids
    offsets: Longs
    mirrors: Ids
    keys: Longs  # By path: the place in `arcs` of the arc where it is counted.
    partners: Longs  # Where a read must also be, as -1, 0 or 1 steps from there.
    by_arc: Ids  # The rows, grouped by their key arcs.
    bounds: Longs
    neighbours: Ids  # By entry of `by_arc`: the arcs before and after its key arc, or -1.


def count_reads(
    graph: ModelledGraph, paths: Ragged, walks: SpilledWalks, threads: int, anchors: Ragged | None
) -> Ids:
    """By path of arcs and strand. The reads must have been threaded through this graph."""
    digraph, count, mirrors = graph.digraph, paths.num_rows, graph.digraph.mirrors
    arcs = np.append(graph.arcs, no_ids(1))
    places = _weakest_places(digraph, arcs, paths, walks, threads)

    # Reads wholly inside a long segment would make the count grow with its length.
    is_used, is_linked = paths.sizes > 0, paths.sizes > 1
    is_long = np.zeros(count, np.bool_)
    is_long[is_used] = digraph.lengths[paths.values[paths.starts[is_used]]] > 2 * (
        graph.overlap + 1
    )
    partners = np.where(is_linked, 1, -1 * is_long)
    keys, images = paths.starts + places, ids([]) if mirrors is None else mirrors
    rows = np.flatnonzero(is_used)
    around = computed(lambda part: _around(paths, rows[part], keys), len(rows), threads)
    if mirrors is not None:
        rows = np.append(rows, rows + count)
        around = np.concatenate([around, np.append(mirrors, no_ids(1))[around[:, ::-1]]])
    by_arc = group(around[:, 1], digraph.num_arcs)
    neighbours = taken(around[:, ::2], by_arc.values, threads)
    index = _LegIndex(
        *paths, images, keys, partners, ids(rows)[by_arc.values], by_arc.offsets, neighbours
    )
    required = anchors or Ragged(no_ids(0), np.zeros(count + 1, np.int64))
    tallies = np.zeros((threads, count, 3), np.int32)
    numbered = np.zeros((threads, 1), np.int64)

    def count_part(thread: int, part: ReadWalks) -> None:
        _count(part, arcs, index, required, numbered[thread], tallies[thread])

    walks.visit(count_part, threads)
    return tallies[numbered[:, 0] > 0, :, :_LAST_WALK].sum(axis=0, dtype=np.int32)


def _weakest_places(
    digraph: Digraph, arcs: Ids, paths: Ragged, walks: SpilledWalks, threads: int
) -> Longs:
    """By path: the place of the arc that the fewest reads leave for the path's next."""
    places = np.zeros(paths.num_rows, np.int64)
    if not (paths.sizes > 2).any():
        return places
    leaving, ranks = digraph.leaving(), np.empty(digraph.num_arcs, np.int32)
    ranks[leaving.values] = np.arange(digraph.num_arcs) - np.repeat(leaving.starts, leaving.sizes)
    links = np.column_stack([arcs, ranks[arcs]])
    by_thread = np.zeros((min(threads, _MOST_LINK_TABLES), digraph.num_arcs, 4), np.uint32)
    walks.visit(lambda thread, part: _count_links(part, links, by_thread[thread]), len(by_thread))
    reads = by_thread[0]
    for other in by_thread[1:]:
        reads += other
    mirrors = ids([]) if digraph.mirrors is None else digraph.mirrors

    def choose(part: slice) -> None:
        _weakest_links(paths.take(part), mirrors, ranks, reads, places[part])

    list(ordered_map(choose, batches(paths.sizes, _ARCS_PER_TASK), threads))
    return places


def _around(paths: Ragged, rows: Longs, keys: Longs) -> Ids:
    """Each row's key arc, between the arcs before and after it, or -1."""
    places = keys[rows, None] + np.arange(-1, 2)
    is_inside = (places >= paths.starts[rows, None]) & (places < paths.ends[rows, None])
    return ids(np.where(is_inside, paths.values.take(places, mode="clip"), -1))


@kernel
def _count_links(walks: ReadWalks, links: Ids, reads: Array) -> None:
    """A link is an arc, and the rank of the next among those that leave the same vertex.

    `links` has each step's arc and that rank.
    """
    for walk in range(len(walks.forward)):
        left, weight = -1, walks.forward[walk] + walks.backward[walk]
        for place in range(walks.offsets[walk], walks.offsets[walk + 1]):
            if place + 24 < len(walks.steps):
                prefetch(links, 2 * walks.steps[place + 24])
                prefetch(reads, 4 * links[walks.steps[place + 12], 0])
            right, rank = links[walks.steps[place], 0], links[walks.steps[place], 1]
            if left >= 0 and right >= 0:
                reads[np.uint64(left), np.uint64(rank)] += weight
            left = right


@kernel
def _weakest_links(paths: Ragged, mirrors: Ids, ranks: Ids, on_links: Array, out: Longs) -> None:
    for row in range(len(out)):
        start, least = paths.offsets[row], signed(1 << 62)
        for place in range(start, paths.offsets[row + 1] - 1):
            left, right = paths.values[place], paths.values[place + 1]
            reads = signed(on_links[left, ranks[right]])
            if len(mirrors):
                reads += on_links[mirrors[right], ranks[mirrors[left]]]
            if reads < least:
                out[row], least = place - start, reads


@inline
def _keeps_to(walk: Ids, place: int, arcs: Ids, paths: _LegIndex, path: int, strand: int) -> bool:
    """Whether a walk that has a path's key arc at `place`, or its mirror, is one of its reads."""
    key, way = paths.keys[path], 1 - 2 * strand
    partner = place + way * paths.partners[path]
    if not 0 <= partner < len(walk):
        return False
    for side in (-1, 1):
        ours, theirs = place + side, key + way * side
        while 0 <= ours < len(walk) and paths.offsets[path] <= theirs < paths.offsets[path + 1]:
            if walk[ours] < 0 and ours != partner:
                break
            arc = paths.arcs[theirs]
            if arcs[walk[ours]] != (paths.mirrors[arc] if strand else arc):
                return False
            ours, theirs = ours + side, theirs + way * side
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
def _look_ahead(steps: Ids, place: int, arcs: Ids, paths: _LegIndex) -> None:
    if place + 24 < len(steps):
        prefetch(arcs, steps[place + 24])
        prefetch(paths.bounds, arcs[steps[place + 16]])
        prefetch(paths.neighbours, 2 * paths.bounds[arcs[steps[place + 8]]])


@kernel
def _count(
    walks: ReadWalks, arcs: Ids, paths: _LegIndex, anchors: Ragged, numbered: Longs, counts: Ids
) -> None:
    """A walk counts once for a path. `numbered` says how many walks `counts` has met."""
    for number in range(len(walks.forward)):
        numbered[0] += 1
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
                is_new = counts[path, _LAST_WALK] != np.int32(numbered[0])
                if is_new and _keeps_to(walk, place, arcs, paths, path, strand):
                    own = anchors.values[anchors.offsets[path] : anchors.offsets[path + 1]]
                    if not len(own) or _is_near(walk, place, own):
                        counts[path, _LAST_WALK] = numbered[0]
                        counts[path, strand] += walks.forward[number]
                        counts[path, 1 - strand] += walks.backward[number]
