"""Where each basis bubble lies on the reference, and its label, by the VCF's own evidence."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Flags, Ids, Longs, no_ids
from bubblebase.bubbles.batching import in_batches
from bubblebase.bubbles.labels import Filter
from bubblebase.calling.records import Records
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.sequence_graph import Contig
from bubblebase.runtime.jit import kernel
from bubblebase.walks.reference_walk import ReferenceWalk

_MOST_STOPS = 64  # Tried for a leg whose rarest arc the reference takes more often.
_MOST_STEPS = 1000  # Back to the reference. A bubble that lies further off has no useful place.


class Places(NamedTuple):
    """By bubble. A position counts from 0 on the sequence of that name, and is -1 for no place."""

    contigs: list[Contig]
    numbers: Longs
    positions: Longs


class Occurrences(NamedTuple):
    """How the reference's own walk meets the bubbles."""

    counts: Longs  # By bubble and leg: how often it takes the leg.
    stops: Longs  # By bubble: where it begins, or -1.
    is_novel: Flags  # By bubble: whether it has an arc that the reference lacks.
    is_in_repeat: Flags  # By bubble: whether the reference passes both its ends several times.

    @staticmethod
    def of(reference: ReferenceWalk, bubbles: Bubbles, threads: int) -> "Occurrences":
        parts = in_batches(lambda some: Occurrences._of(reference, some), bubbles, threads)
        return Occurrences._make(map(np.concatenate, zip(*parts, strict=True)))

    @staticmethod
    def _of(reference: ReferenceWalk, bubbles: Bubbles) -> "Occurrences":
        """Where it takes neither leg, the deepest ways on from both ends must reach it."""
        graph, legs, visits = reference.graph.digraph, bubbles.legs, reference.stops_at
        counts, firsts = np.zeros(legs.num_rows, np.int64), np.full(legs.num_rows, -1)
        stops, passes = np.full(len(bubbles), -1), np.zeros((2, len(bubbles)), np.int64)
        images = [] if graph.mirrors is None else [bubbles.renamed(graph.mirrors).legs.reversed()]
        for strand, way in enumerate([legs, *images]):
            starts = reference.index.starts_of(way, most_tried=_MOST_STOPS)
            counts += starts.sizes
            is_first = (starts.sizes > 0) & (firsts < 0)
            firsts[is_first] = starts.values[starts.starts[is_first]]
            sources = graph.tails[way.values[way.starts[::2]]]
            sinks = graph.heads[way.values[way.ends[::2] - 1]]
            before, after = _reached(reference, sources, 0), _reached(reference, sinks, 1)
            stops = np.where((stops < 0) & (after >= 0), before, stops)
            ends = np.array([sources, sinks])  # The mirror of a source is a sink.
            passes[[strand, 1 - strand]] += visits.ends[ends] - visits.starts[ends]
        for leg in (1, 0):
            stops = np.where(firsts[leg::2] >= 0, firsts[leg::2], stops)
        is_novel = bubbles.arcs.with_values(reference.copies[legs.values] == 0).sums() > 0
        return Occurrences(counts.reshape(-1, 2), stops, is_novel, passes.min(axis=0) > 1)


class Explanation(NamedTuple):
    """What the calls say of the bubbles."""

    is_explained: Flags  # It has an arc of a passing allele that the reference lacks.
    otherwise: Filter  # The label of one that has not, though its place was judged.


def _reached(reference: ReferenceWalk, vertices: Ids, side: int) -> Ids:
    """The stop that the deepest arcs lead to from each vertex, backwards (0) or onwards (1)."""
    graph, reached = reference.graph, no_ids(len(vertices))
    ends = (graph.digraph.tails, graph.digraph.heads)[side]
    _follow(vertices, graph.deepest_arcs[side], ends, reference.copies, reference.stops_at, reached)
    return reached


def places_of_vertices(reference: ReferenceWalk, vertices: Ids) -> Places:
    """Where each lies, or else where the deepest way to it leaves the reference."""
    stops, images = (
        _reached(reference, vertices, 0),
        reference.graph.digraph.vertex_mirrors[vertices],
    )
    is_open = (stops < 0) & (images >= 0)
    stops[is_open] = _reached(reference, images[is_open], 1)
    return _at_stops(reference, stops)


def _at_stops(reference: ReferenceWalk, stops: Array) -> Places:
    numbers = np.append(reference.contig_numbers, 0)[stops]
    starts = np.array([contig.start for contig in reference.contigs])
    positions = np.where(stops >= 0, starts[numbers] + np.append(reference.positions, 0)[stops], -1)
    return Places(reference.contigs, numbers, positions)


def locate(
    reference: ReferenceWalk,
    found: Occurrences,
    records: Records | None,
    doubts: Longs,
    explanation: Explanation | None,
) -> tuple[Places, Longs]:
    """The bubbles' places and labels. `doubts` are the labels that their own legs' depths give."""
    _, numbers, positions = _at_stops(reference, stops := found.stops)
    is_unsure = np.where(found.counts.any(axis=1), found.counts.sum(axis=1) > 1, found.is_in_repeat)
    is_weak = np.maximum(doubts, 0) & Filter.ERROR > 0
    labels = np.where(is_unsure, Filter.AMBIGUOUS, 0)
    if explanation is not None:
        labels[~is_unsure & (stops >= 0)] = explanation.otherwise
        labels[explanation.is_explained] = (
            Filter.REPEAT * found.is_in_repeat[explanation.is_explained]
        )
        labels[~found.is_novel] = Filter.REPEAT
    labels[is_weak] = Filter.ERROR
    labels[found.counts.all(axis=1)] = Filter.REPEAT

    if records is not None and records.bubbles is not None:
        # The best record behind which a bubble stands, and of those the first, speaks for it.
        loci, rows = records.bubbles.owners(), records.bubbles.values
        order = np.lexsort((loci, records.filters[loci], rows))
        rows, firsts = np.unique(rows[order], return_index=True)
        loci = loci[order][firsts]
        is_overruled = (
            (records.filters[loci] == Filter.ERROR) & (doubts[rows] >= 0) & ~is_weak[rows]
        )
        labels[rows] = np.where(is_overruled, Filter.UNCALLED, records.filters[loci])
        is_moved = found.counts[rows].sum(axis=1) != 1
        moved = records.genome.coordinates(records.loci.starts[loci[is_moved]])
        numbers[rows[is_moved]], positions[rows[is_moved]] = moved
    labels |= np.where(positions < 0, Filter.UNPLACED, 0)
    return Places(reference.contigs, numbers, positions), labels


@kernel
def _follow(vertices: Ids, arcs: Ids, ends: Ids, copies: Longs, stops: Ragged, out: Ids) -> None:
    """The first stop that `arcs` lead to, unless they turn onto the reference's other strand."""
    for row in range(len(vertices)):
        vertex = vertices[row]
        for _ in range(_MOST_STEPS):
            if stops.offsets[vertex] < stops.offsets[vertex + 1]:
                out[row] = stops.values[stops.offsets[vertex]]
            if out[row] >= 0 or arcs[vertex] < 0 or copies[arcs[vertex]]:
                break
            vertex = ends[arcs[vertex]]
