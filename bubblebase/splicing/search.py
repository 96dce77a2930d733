"""The bubbles of the splice graph whose legs transcripts are likely to take.

A path's flow is the depth of its first arc, times its share of the depth wherever others leave it:
how many transcripts take all of it, if they choose at each fork independently. Following only
paths with some flow finds nested events, and runs dry in a repeat.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import first_equal
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Floats, Ids, Longs, grown, no_ids, where
from bubblebase.engines.traversal import strong_components, without_tips
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.folding import Arcs

LONGEST_FORM, LONGEST_SHORT_FORM = 10_000, 1_000  # In k-mers.
MOST_PATHS, MOST_BUBBLES = 2_000, 32  # From one vertex.
_MOST_ARCS, _MOST_COMPARISONS = 500, 10_000
_LEAST_FLOW, _FIRST_CUT = 0.7, 0.005  # A search that is too large starts again with a higher bar.
# Of the depth of a leg's faintest arc. With less, other paths explain that arc better.
LEAST_EXPLAINED = 0.3


class Found(NamedTuple):
    bubbles: Bubbles  # The longer leg first, and on one strand only.
    flows: Floats  # By bubble and leg.
    num_cut: int  # Vertices from which only the deeper paths were followed.


class _Paths(NamedTuple):
    """The tree of paths from one source. Each is its parent and one more arc."""

    arcs: Ids
    parents: Ids
    firsts: Ids
    earlier: Ids  # The path before it that ends at the same vertex and may be a leg, or -1.
    next_choices: Longs
    lengths: Longs
    flows: Floats
    widths: Floats
    latest: Ids  # By vertex.
    is_on_path: Flags  # By vertex.


class _Legs(NamedTuple):
    arcs: Ids
    offsets: Longs
    flows: Floats


def find_bubbles(arcs: Arcs, graph: Digraph) -> Found:
    is_open, size = arcs.is_open[arcs.segments], graph.num_vertices
    outflows = np.bincount(arcs.tails[is_open], arcs.depths[arcs.segments[is_open]], size).astype(
        float
    )
    leaving, sources = _choices(graph, where(is_open))
    arcs = arcs._replace(leaving=leaving)
    paths = _Paths._make(
        [
            *np.zeros((4, MOST_PATHS), np.int32),
            *np.zeros((2, MOST_PATHS), np.int64),
            *np.zeros((2, MOST_PATHS)),
            no_ids(size),
            np.zeros(size, np.bool_),
        ]
    )
    legs, is_cut = _Legs(no_ids(0), np.zeros(1, np.int64), np.zeros(0)), np.zeros(size, np.bool_)
    done = count = 0
    while done < len(sources):
        offsets = grown(legs.offsets, 4 * MOST_BUBBLES)
        legs = _Legs(
            grown(legs.arcs, 4 * MOST_BUBBLES * _MOST_ARCS),
            offsets,
            grown(legs.flows, len(offsets)),
        )
        done, count = _search_all(arcs, outflows, sources, done, count, paths, legs, is_cut)
    found = Ragged(legs.arcs[: legs.offsets[count]], legs.offsets[: count + 1])
    bubbles, flows = Bubbles(found.reversed()), legs.flows[:count].reshape(-1, 2)
    by_source = np.argsort(graph.tails[found.values[found.ends[::2] - 1]], kind="stable")
    bubbles, flows = bubbles.take(by_source), flows[by_source]
    lengths = bubbles.leg_lengths(graph)
    is_swapped = lengths[:, 0] < lengths[:, 1]
    bubbles, flows = (
        bubbles.swapped(is_swapped),
        np.where(is_swapped[:, None], flows[:, ::-1], flows),
    )
    if graph.mirrors is not None:
        is_first = _is_first_of_mirrors(bubbles, graph.mirrors)
        bubbles, flows = bubbles.take(is_first), flows[is_first]
    return Found(bubbles, flows, int(is_cut.sum()))


def _choices(graph: Digraph, open_arcs: Ids) -> tuple[Ragged, Ids]:
    """By vertex, the arcs that a leg may leave it by; and the vertices with several.

    Those are in depth-first order, so that a search finds its arcs in the cache from the last one.
    """
    usable = open_arcs[without_tips(graph.subgraph(open_arcs))]
    core = graph.subgraph(usable)
    leaving, order = core.leaving(), strong_components(core).finish_order
    return leaving.with_values(usable[leaving.values]), order[leaving.sizes[order] > 1]


def _is_first_of_mirrors(bubbles: Bubbles, mirrors: Ids) -> Flags:
    count = len(bubbles)
    legs = Bubbles.joined([bubbles, bubbles.mirrored(mirrors, np.ones(count, np.bool_))]).legs
    numbers = first_equal(legs.values.view(np.uint8), 4 * legs.starts, 4 * legs.ends)
    pairs = np.sort(numbers.reshape(-1, 2), axis=1).astype(np.int64)
    keys = (pairs[:, 0] << 32 | pairs[:, 1]).reshape(2, count).min(axis=0)
    return np.isin(np.arange(count), np.unique(keys, return_index=True)[1])


@inline
def _add_leg(paths: _Paths, path: int, legs: _Legs, count: int) -> None:
    """From its end to its start."""
    end, legs.flows[count] = legs.offsets[count], paths.flows[path]
    while path:
        legs.arcs[end], end, path = paths.arcs[path], end + 1, signed(paths.parents[path])
    legs.offsets[count + 1] = end


@inline
def _pair_up(arcs: Arcs, paths: _Paths, path: int, legs: _Legs, count: int) -> tuple[int, int]:
    """Add the bubbles that the current path closes. Return the new count, and the work done."""
    head, work, limit = arcs.heads[paths.arcs[path]], 0, count + 2 * MOST_BUBBLES
    other = paths.earlier[path] = paths.latest[head]
    paths.latest[head] = path
    while other >= 0 and count < limit:
        work += 1
        if (
            paths.firsts[other] != paths.firsts[path]
            and paths.arcs[other] != paths.arcs[path]
            and min(paths.lengths[other], paths.lengths[path]) <= LONGEST_SHORT_FORM
        ):
            ancestor = paths.parents[other]
            while ancestor and not paths.is_on_path[arcs.heads[paths.arcs[ancestor]]]:
                ancestor, work = paths.parents[ancestor], work + 1
            if not ancestor:
                _add_leg(paths, signed(other), legs, count)
                _add_leg(paths, path, legs, count + 1)
                count += 2
        other = paths.earlier[other]
    return count, work


@inline
def _search(
    arcs: Arcs, outflows: Floats, source: int, least: float, paths: _Paths, legs: _Legs, count: int
) -> int:
    """Depth first. Return the new number of legs, or -1 if there is too much to find."""
    leaving, limit = arcs.leaving, count + 2 * MOST_BUBBLES
    path, num_paths, num_arcs, work = signed(0), 1, 0, 0
    paths.next_choices[0], paths.flows[0] = leaving.offsets[source], outflows[source]
    paths.widths[0], paths.is_on_path[source] = np.inf, True
    while num_paths < MOST_PATHS and count <= limit and work < _MOST_COMPARISONS:
        vertex = signed(arcs.heads[paths.arcs[path]]) if path else source
        if paths.next_choices[path] == leaving.offsets[vertex + 1]:
            if not path:
                break
            paths.is_on_path[vertex] = False
            path, num_arcs = signed(paths.parents[path]), num_arcs - 1
            continue
        arc = leaving.values[paths.next_choices[path]]
        paths.next_choices[path] += 1
        if paths.is_on_path[arcs.heads[arc]]:
            continue
        depth, length = arcs.depths[arcs.segments[arc]], paths.lengths[path] + arcs.lengths[arc]
        flow, width = paths.flows[path] * depth / outflows[vertex], min(paths.widths[path], depth)
        if flow < least or length > LONGEST_FORM or num_arcs == _MOST_ARCS:
            continue
        parent, path, num_paths, num_arcs = path, num_paths, num_paths + 1, num_arcs + 1
        paths.arcs[path], paths.parents[path], paths.lengths[path] = arc, parent, length
        paths.firsts[path] = paths.firsts[parent] if parent else arc
        paths.flows[path], paths.widths[path] = flow, width
        paths.next_choices[path] = leaving.offsets[arcs.heads[arc]]
        paths.is_on_path[arcs.heads[arc]] = True
        if flow >= LEAST_EXPLAINED * width:
            count, more = _pair_up(arcs, paths, path, legs, count)
            work += more
    is_whole = not path
    for path in range(1, num_paths):
        head = arcs.heads[paths.arcs[path]]
        paths.latest[head], paths.is_on_path[head] = -1, False
    paths.is_on_path[source] = False
    return count if is_whole else -1


@kernel
def _search_all(
    arcs: Arcs,
    outflows: Floats,
    sources: Ids,
    done: int,
    count: int,
    paths: _Paths,
    legs: _Legs,
    is_cut: Flags,
) -> tuple[int, int]:
    """Go on from `sources[done]` while `legs` has room. Return the new `done` and `count`."""
    while (
        done < len(sources)
        and count + 4 * MOST_BUBBLES < len(legs.offsets)
        and legs.offsets[count] + 4 * MOST_BUBBLES * _MOST_ARCS <= len(legs.arcs)
    ):
        source, least, found = signed(sources[done]), _LEAST_FLOW, signed(-1)
        while found < 0:
            found = _search(arcs, outflows, source, least, paths, legs, count)
            is_cut[source] |= found < 0
            least = max(4 * least, _FIRST_CUT * outflows[source])
        done, count = done + 1, found
    return done, count
