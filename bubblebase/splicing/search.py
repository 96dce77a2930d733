"""The bubbles of the splice graph whose legs transcripts are likely to take.

A path's flow is the depth of its first arc, times its share of the depth wherever others leave it:
how many transcripts take all of it. Reads give those shares, so a path keeps its flow through a
repeat only on the way that its own transcripts take.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import first_equal
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Floats, Ids, Longs, grown, no_ids, where
from bubblebase.basis.traversal import strong_components
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.branch_probabilities import (
    MOST_BRANCHES,
    BranchReads,
    branch_probabilities,
)
from bubblebase.splicing.bubble_popping import SpliceArcs
from bubblebase.splicing.splice_graph import SpliceGraph

# In k-mers. Few mRNAs are longer than the first, and few exons than the second.
LONGEST_PATH, LONGEST_SHORT_PATH = 10_000, 1_000
# These bound the work from one vertex, which would be exponential in a repeat.
MOST_PATHS, MOST_BUBBLES = 2_000, 32
_MOST_ARCS, _MOST_COMPARISONS = 500, 10_000
_LEAST_FLOW = 0.7  # A path with less than about one read of depth cannot be measured.
_FIRST_CUT = 0.005  # Of the source's depth: the bar with which too large a search starts again.
# Of the depth of a leg's faintest arc. With less, other paths explain that arc better.
_LEAST_EXPLAINED = 0.1
_LEAST_SHARE_IN_TANGLE = 0.05  # There every sequencing error leads into some other copy.
# A stretch that is longer than most exons and as faint as pre-mRNA is taken for an intron.
FAINT_SHARE, LONGEST_FAINT_EXON = 0.04, 300


class FoundBubbles(NamedTuple):
    bubbles: Bubbles  # The longer leg first, and on one strand only.
    flows: Floats  # By bubble and leg.
    num_cut: int  # Vertices from which only the deeper paths were followed.


class _PathTree(NamedTuple):
    """The tree of paths from one source. Each is its parent and one more arc."""

    arcs: Ids
    parents: Ids
    firsts: Ids
    earlier: Ids  # The path before it that ends at the same vertex and may be a leg, or -1.
    next_choices: Longs
    lengths: Longs
    faint_lengths: Longs
    flows: Floats
    widths: Floats
    shares: Floats  # By path and branch.
    current: Ids  # The arcs of the path that is being followed.
    latest: Ids  # By vertex.
    is_on_path: Flags  # By vertex.


class _Legs(NamedTuple):
    arcs: Ids
    offsets: Longs
    flows: Floats


def find_bubbles(
    splice_graph: SpliceGraph, branch_reads: BranchReads, graph: Digraph
) -> FoundBubbles:
    """None begins or ends in a tangle."""
    size, sources = graph.num_vertices, _forks(splice_graph, graph)
    paths = _PathTree._make(
        [
            *np.zeros((4, MOST_PATHS), np.int32),
            *np.zeros((3, MOST_PATHS), np.int64),
            *np.zeros((2, MOST_PATHS)),
            np.zeros((MOST_PATHS, MOST_BRANCHES)),
            no_ids(_MOST_ARCS),
            no_ids(size),
            np.zeros(size, np.bool_),
        ]
    )
    legs, is_cut = _Legs(no_ids(0), np.zeros(1, np.int64), np.zeros(0)), np.zeros(size, np.bool_)
    done = count = 0
    while done < len(sources):
        offsets = grown(legs.offsets, 6 * MOST_BUBBLES)
        legs = _Legs(
            grown(legs.arcs, 6 * MOST_BUBBLES * _MOST_ARCS),
            offsets,
            grown(legs.flows, len(offsets)),
        )
        done, count = _search_all(
            splice_graph, branch_reads, sources, done, count, paths, legs, is_cut
        )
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
    kept = _best_of_equals(bubbles, flows, splice_graph, graph.mirrors)
    return FoundBubbles(bubbles.take(kept), flows[kept], int(is_cut.sum()))


def _forks(splice_graph: SpliceGraph, graph: Digraph) -> Ids:
    """In depth-first order, so that a search finds its arcs in the cache from the last one."""
    core = graph.subgraph(where(splice_graph.is_core))
    order = strong_components(core).finish_order
    return order[(core.leaving().sizes[order] > 1) & ~splice_graph.in_tangle[order]]


def _best_of_equals(
    bubbles: Bubbles, flows: Floats, splice_graph: SpliceGraph, mirrors: Ids | None
) -> Longs:
    """Bubbles are one if they are mirrors, or if they differ only within tangles."""
    count, strands = len(bubbles), [bubbles]
    if mirrors is not None:
        strands.append(bubbles.mirrored(mirrors, np.ones(count, np.bool_)))
    legs = Bubbles.joined(strands).legs
    legs = legs.keep_values(~splice_graph.is_tangled[legs.values])
    numbers = first_equal(legs.values.view(np.uint8), 4 * legs.starts, 4 * legs.ends)
    pairs = np.sort(numbers.reshape(-1, 2), axis=1).astype(np.int64)
    keys = (pairs[:, 0] << 32 | pairs[:, 1]).reshape(len(strands), count).min(axis=0)
    order = np.argsort(-flows.prod(axis=1), kind="stable")
    return np.sort(order[np.unique(keys[order], return_index=True)[1]])


@inline
def _add_leg(paths: _PathTree, path: int, legs: _Legs, count: int) -> None:
    """From its end to its start."""
    end, legs.flows[count] = legs.offsets[count], paths.flows[path]
    while path:
        legs.arcs[end], end, path = paths.arcs[path], end + 1, signed(paths.parents[path])
    legs.offsets[count + 1] = end


@inline
def _pair_up(
    arcs: SpliceArcs, paths: _PathTree, path: int, rare: float, legs: _Legs, count: int
) -> tuple[int, int]:
    """Add the bubbles that the current path closes. Return the new count, and the work done.

    Unless `rare` is 0, only those of one path with less flow than that and one with more.
    """
    head, work, limit = arcs.heads[paths.arcs[path]], 0, count + 2 * MOST_BUBBLES
    other = paths.earlier[path] = paths.latest[head]
    paths.latest[head] = path
    while other >= 0 and count < limit:
        work += 1
        if (
            (not rare or (paths.flows[other] < rare) != (paths.flows[path] < rare))
            and paths.firsts[other] != paths.firsts[path]
            and paths.arcs[other] != paths.arcs[path]
            and min(paths.lengths[other], paths.lengths[path]) <= LONGEST_SHORT_PATH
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
    splice_graph: SpliceGraph,
    branch_reads: BranchReads,
    source: int,
    least: float,
    rare: float,
    paths: _PathTree,
    legs: _Legs,
    count: int,
) -> int:
    """Depth first. Return the new number of legs, or -1 if there is too much to find.

    A path with less flow than `rare` is followed only if it is short, and rare from its first arc.
    """
    arcs, leaving, limit = splice_graph.arcs, splice_graph.arcs.leaving, count + 2 * MOST_BUBBLES
    path, num_paths, num_arcs, work = signed(0), 1, 0, 0
    paths.next_choices[0], paths.flows[0] = leaving.offsets[source], splice_graph.outflows[source]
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
        way = paths.next_choices[path] - leaving.offsets[vertex]
        if not way:
            branch_probabilities(
                splice_graph, branch_reads, paths.current[:num_arcs], vertex, paths.shares[path]
            )
        paths.next_choices[path] += 1
        if not splice_graph.is_core[arc] or paths.is_on_path[arcs.heads[arc]]:
            continue
        depth, length = arcs.depths[arcs.segments[arc]], paths.lengths[path] + arcs.lengths[arc]
        flow, width = paths.flows[path] * paths.shares[path, way], min(paths.widths[path], depth)
        is_faint = depth < FAINT_SHARE * splice_graph.outflows[source]
        faint = paths.faint_lengths[path] + arcs.lengths[arc] * is_faint
        if (
            flow < least
            or faint > LONGEST_FAINT_EXON
            or length > LONGEST_PATH
            or num_arcs == _MOST_ARCS
        ):
            continue
        if flow < rare and (
            (path > 0 and paths.flows[path] >= rare) or length > LONGEST_SHORT_PATH
        ):
            continue
        if flow < _LEAST_EXPLAINED * width or (
            splice_graph.in_tangle[vertex] and paths.shares[path, way] < _LEAST_SHARE_IN_TANGLE
        ):
            continue
        paths.current[num_arcs] = arc
        parent, path, num_paths, num_arcs = path, num_paths, num_paths + 1, num_arcs + 1
        paths.arcs[path], paths.parents[path], paths.lengths[path] = arc, parent, length
        paths.firsts[path] = paths.firsts[parent] if parent else arc
        paths.flows[path], paths.widths[path], paths.faint_lengths[path] = flow, width, faint
        paths.next_choices[path] = leaving.offsets[arcs.heads[arc]]
        paths.is_on_path[arcs.heads[arc]] = True
        if not splice_graph.in_tangle[arcs.heads[arc]]:
            count, more = _pair_up(arcs, paths, path, rare, legs, count)
            work += more
    is_whole = not path
    for path in range(1, num_paths):
        head = arcs.heads[paths.arcs[path]]
        paths.latest[head], paths.is_on_path[head] = -1, False
    paths.is_on_path[source] = False
    return count if is_whole else -1


@kernel
def _search_all(
    splice_graph: SpliceGraph,
    branch_reads: BranchReads,
    sources: Ids,
    done: int,
    count: int,
    paths: _PathTree,
    legs: _Legs,
    is_cut: Flags,
) -> tuple[int, int]:
    """Go on from `sources[done]` while `legs` has room. Return the new `done` and `count`.

    Where the bar had to be raised, a second search pairs the branches below it with those above.
    """
    while (
        done < len(sources)
        and count + 6 * MOST_BUBBLES < len(legs.offsets)
        and legs.offsets[count] + 6 * MOST_BUBBLES * _MOST_ARCS <= len(legs.arcs)
    ):
        source, least, rare, done = signed(sources[done]), _LEAST_FLOW, 0.0, done + 1
        while not rare or least < rare:
            found = _search(splice_graph, branch_reads, source, least, rare, paths, legs, count)
            if found < 0:
                is_cut[source], first_cut = True, _FIRST_CUT * splice_graph.outflows[source]
                least = 2 * least if rare else max(4 * least, first_cut)
                continue
            count = found
            if rare:
                break
            least, rare = _LEAST_FLOW, least
    return done, count
