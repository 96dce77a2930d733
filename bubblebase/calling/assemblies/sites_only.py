"""The sites of a graph that has no haplotypes: each leg of the basis, as if a path took it."""

from dataclasses import replace

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather, group, offsets_of, side_by_side
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, longs, no_ids, where
from bubblebase.bubbles.labels import Filter
from bubblebase.calling.assemblies.contig_genotypes import Genotypes
from bubblebase.calling.assemblies.contig_records import loci_of, records_of
from bubblebase.calling.assemblies.haplotypes import Assemblies, variants_of_walks
from bubblebase.calling.records import Records
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.mapping.contig_matches import Backbone
from bubblebase.runtime.jit import kernel, signed
from bubblebase.walks.reference_walk import ReferenceWalk


def assemblies_of_legs(
    reference: ReferenceWalk, bubbles: Bubbles, max_length: int, threads: int
) -> Assemblies:
    """Each leg that leaves the reference, led back to it both ways by the fewest arcs.

    From there it follows the reference to a segment that has one copy, and can be chained.
    """
    graph, legs = reference.graph, bubbles.legs
    digraph, (arcs, vertices) = graph.digraph, _both_strands(reference)
    legs = legs.take(legs.with_values(reference.copies[legs.values] == 0).sums() > 0)
    visits, is_usable = np.bincount(vertices, minlength=digraph.num_vertices), ~graph.lacks_sequence
    sources, sinks = (
        digraph.tails[legs.values[legs.starts]],
        digraph.heads[legs.values[legs.ends - 1]],
    )
    before, sources = _routes(digraph.reversed(), sources, visits > 0, is_usable)
    after, sinks = _routes(digraph, sinks, visits > 0, is_usable)
    is_placed = (visits[sources] > 0) & (visits[sinks] > 0)
    middles = side_by_side(before.reversed(), legs, after).take(is_placed)
    sources, sinks = sources[is_placed], sinks[is_placed]

    keys = np.sort(longs(vertices) * len(vertices) + np.arange(len(vertices)))
    lasts = _nearest_stops(keys, sinks, _nearest_stops(keys, sources, 0 * sources))
    firsts = _nearest_stops(keys, sources, lasts)
    is_anchor = (arcs < 0) | ((reference.copies[arcs] == 1) & (graph.steps[arcs] >= 0))
    anchors = np.append(0, np.flatnonzero(is_anchor))
    left = gather(arcs, anchors[np.maximum(np.searchsorted(anchors, firsts) - 1, 0)], firsts)
    right = gather(arcs, lasts, anchors[np.searchsorted(anchors[1:], lasts) + 1] + 1)
    walks = side_by_side(left, middles, right)
    steps = np.where(walks.values >= 0, graph.steps[walks.values], -1)
    walks = walks.with_values(ids(steps)).keep_values(steps >= 0)

    backbone = Backbone.of_paths(reference)
    variants = variants_of_walks(backbone, walks, max_length, threads)
    is_ambiguous = (visits[sources] > 1) & (visits[sinks] > 1)
    spans = variants.spans._replace(is_weak=is_ambiguous[variants.spans.sequences])
    return Assemblies(backbone, [], [], 0 * firsts, variants._replace(spans=spans), are_paths=True)


def list_sites(legs: Assemblies) -> Records:
    loci, variants = loci_of(legs), legs.variants
    nobody = Genotypes([], np.zeros((loci.size, 0), np.int32), None, np.zeros((0, 2), np.int64))
    records, rows = records_of(legs, loci, nobody), legs.find_in(loci.edits)
    is_ambiguous = np.ones(loci.size, np.bool_)
    is_ambiguous[loci.owners()[rows[~variants.spans.is_weak[variants.owners]]]] = False
    return replace(records, filters=records.filters | is_ambiguous * Filter.AMBIGUOUS)


def _both_strands(reference: ReferenceWalk) -> tuple[Ids, Ids]:
    """The reference's arcs and vertices by stop, and then those of its mirror."""
    digraph, arcs, vertices = reference.graph.digraph, reference.arcs, reference.vertices
    if digraph.mirrors is None:
        return arcs, vertices
    images = np.append(digraph.mirrors, np.int32(-1))[np.roll(arcs[::-1], -1)]
    return np.append(arcs, images), np.append(vertices, digraph.vertex_mirrors[vertices[::-1]])


def _nearest_stops(keys: Longs, vertices: Ids, stops: Array) -> Longs:
    """Of each vertex's stops, the closest to a given one. `keys` are of vertex and stop, sorted."""
    wanted = longs(vertices) * len(keys) + stops
    places = np.searchsorted(keys, wanted)
    below, above = keys[np.maximum(places - 1, 0)], keys[np.minimum(places, len(keys) - 1)]
    is_below = (above // len(keys) != vertices) | (
        (below // len(keys) == vertices) & (wanted - below < above - wanted)
    )
    return np.where(is_below, below, above) % len(keys)


def _routes(graph: Digraph, starts: Ids, is_goal: Flags, is_usable: Flags) -> tuple[Ragged, Ids]:
    """The fewest arcs from each start to a goal, and where they end; none if there is no way."""
    onward, distances = no_ids(graph.num_vertices), np.where(is_goal, 0, -1)
    queue = np.append(where(is_goal), where(~is_goal))
    _search(
        group(graph.heads, graph.num_vertices), graph.tails, is_usable, queue, distances, onward
    )
    offsets, ends = offsets_of(np.maximum(distances[starts], 0)), starts.copy()
    routes = Ragged(np.empty(offsets[-1], np.int32), offsets)
    _follow(onward, graph.heads, ends, routes)
    return routes, ends


@kernel
def _search(
    entering: Ragged, tails: Ids, is_usable: Flags, queue: Ids, distances: Longs, onward: Ids
) -> None:
    """Breadth first, backwards from the vertices at distance 0, with which `queue` begins."""
    done = count = signed(0)
    while count < len(queue) and distances[queue[count]] == 0:
        count += 1
    while done < count:
        vertex, done = queue[done], done + 1
        for arc in entering.values[entering.offsets[vertex] : entering.offsets[vertex + 1]]:
            if is_usable[arc] and distances[tails[arc]] < 0:
                distances[tails[arc]], onward[tails[arc]] = distances[vertex] + 1, arc
                queue[count], count = tails[arc], count + 1


@kernel
def _follow(onward: Ids, heads: Ids, vertices: Ids, routes: Ragged) -> None:
    for row in range(len(vertices)):
        for place in range(routes.offsets[row], routes.offsets[row + 1]):
            routes.values[place] = onward[vertices[row]]
            vertices[row] = heads[routes.values[place]]
