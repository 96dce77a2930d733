"""Where each bubble lies: on a genome, or else on the bubbles' own legs."""

from dataclasses import dataclass

import numpy as np

from bubblebase.arrays.dna import plain_bases
from bubblebase.arrays.types import Flags, Longs
from bubblebase.bubbles.labels import Filter
from bubblebase.bubbles.spelling import left_flank_sizes
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.anchors import Place, between_anchors, ends_of, occurrences, strands_of
from bubblebase.calling.haplotypes import Haplotype, compare
from bubblebase.graph.sequence_graph import Contig
from bubblebase.walks.reference import Reference


@dataclass(frozen=True)
class Placement:
    reference: Reference
    is_genome: bool  # False if the contigs are the bubbles' own legs.
    haplotypes: list[Haplotype]
    stops: Longs  # By bubble: where it begins, or -1.
    filters: Longs
    is_on_reference: Flags  # By bubble and leg.


def place_on_reference(
    table: BubbleTable, reference: Reference, max_length: int, threads: int
) -> Placement:
    """A leg that the reference takes gives the place, unless another copy fits the other better."""
    graph, legs = table.graph.digraph, table.bubbles.legs
    is_novel = legs.with_values(reference.copies[legs.values] == 0).sums().reshape(-1, 2) > 0
    visits = reference.stops_at.sizes
    is_repeated = visits + np.append(visits, 0)[graph.vertex_mirrors] > 1
    placement, rows = _blank(table, reference, is_genome=True), legs.lists()
    choices: dict[int, list[Place]] = {}
    for bubble in np.flatnonzero(~table.bubbles.is_cycle).tolist():
        strands = strands_of(graph, (rows[2 * bubble], rows[2 * bubble + 1]))
        taken = [
            [] if is_novel[bubble, leg] else occurrences(reference, strands, leg) for leg in (0, 1)
        ]
        placement.is_on_reference[bubble] = [bool(places) for places in taken]
        places = taken[0][:1] if all(taken) else taken[0] + taken[1]
        others = [leg for leg in (0, 1) if not taken[leg]]
        could_be_elsewhere = not places or is_repeated[list(ends_of(graph, rows[2 * bubble]))].all()
        if others and could_be_elsewhere and table.is_aligned[bubble]:
            places += between_anchors(reference, strands, others, max_length)
        if places:
            choices[bubble] = places

    for bubble, (best, *as_good) in _closest(choices, table, reference, threads).items():
        placement.stops[bubble] = best.first
        if placement.is_on_reference[bubble].all():
            placement.filters[bubble] = Filter.REPEAT
        else:
            placement.filters[bubble] = Filter.AMBIGUOUS * any(map(best.is_apart_from, as_good))
        if table.is_aligned[bubble]:
            placement.haplotypes.extend(Haplotype(bubble, *best[:2], arcs) for arcs in best.legs)
    return placement


def place_on_legs(table: BubbleTable) -> Placement:
    """Each leg `a` is a contig. Bubbles with one source and sink share the first one's."""
    graph, legs = table.graph.digraph, table.bubbles.legs.lists()
    rows = np.flatnonzero(table.is_aligned)
    runs = table.bubbles.legs.take(2 * rows)
    named = zip(
        table.names.take(rows).strings(), table.sequences.take(2 * rows).strings(), strict=True
    )
    contigs = [Contig(name.decode(), 0, plain_bases(sequence)) for name, sequence in named]
    starts = left_flank_sizes(table.graph, table.bubbles.take(rows))
    reference = Reference.along(table.graph, contigs, runs, np.arange(len(rows)), starts)
    placement = _blank(table, reference, is_genome=False)
    placement.filters[:] = 0
    sites: dict[tuple[int, int], tuple[int, list[int]]] = {}
    for bubble, stop in zip(
        rows.tolist(), (runs.starts + np.arange(len(rows))).tolist(), strict=True
    ):
        strands = strands_of(graph, (legs[2 * bubble], legs[2 * bubble + 1]))
        pair = next((pair for pair in strands if ends_of(graph, pair[0]) in sites), strands[0])
        first, own = sites.setdefault(ends_of(graph, pair[0]), (stop, pair[0]))
        placement.haplotypes.extend(
            Haplotype(bubble, first, first + len(own), leg) for leg in pair if leg != own
        )
    return placement


def _blank(table: BubbleTable, reference: Reference, is_genome: bool) -> Placement:
    stops, filters = np.full(len(table), -1), np.full(len(table), int(Filter.UNPLACED))
    return Placement(reference, is_genome, [], stops, filters, np.zeros((len(table), 2), np.bool_))


def _closest(
    choices: dict[int, list[Place]], table: BubbleTable, reference: Reference, threads: int
) -> dict[int, list[Place]]:
    """Of each bubble's places, those where one of its legs needs the fewest edits."""
    contested = {
        bubble: places
        for bubble, places in choices.items()
        if len(places) > 1 and table.is_aligned[bubble]
    }
    trials = [
        Haplotype(bubble, first, last, arcs)
        for bubble, places in contested.items()
        for first, last, legs in places
        for arcs in legs
    ]
    alignments = compare(reference, trials, threads).alignments
    counts = iter(np.where(alignments.is_aligned, np.diff(alignments.offsets), np.inf).tolist())
    for bubble, places in contested.items():
        edits = [min([next(counts) for _ in place.legs]) for place in places]
        contested[bubble] = [
            p for p, count in zip(places, edits, strict=True) if count == min(edits)
        ]
    return choices | contested
