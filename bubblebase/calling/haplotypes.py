"""Ways through the graph that stand in for a stretch of the reference, and how they differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import oriented_slices
from bubblebase.arrays.ragged import Ragged, interleave, side_by_side
from bubblebase.arrays.types import Longs, longs
from bubblebase.bubbles.alignment import Alignments, align_pairs
from bubblebase.walks.reference import Reference


class Haplotype(NamedTuple):
    """Arcs that leave the reference's walk at stop `first` and rejoin it at stop `last`."""

    bubble: int
    first: int
    last: int
    arcs: list[int]


class Comparison(NamedTuple):
    """Both sides of each alignment begin `margins` bases before the haplotype adds any."""

    alignments: Alignments
    sequences: Ragged
    margins: Longs


def compare(reference: Reference, haplotypes: Sequence[Haplotype], threads: int) -> Comparison:
    graph = reference.graph
    firsts, lasts = longs([h.first for h in haplotypes]), longs([h.last for h in haplotypes])
    starts, ends = reference.positions[firsts], reference.positions[lasts]
    margins = np.minimum(starts, max(graph.overlap, 1))
    texts = [reference.contigs[number].sequence for number in reference.contig_numbers[firsts]]

    def from_margin(stops: Longs) -> Ragged:
        spans = zip(texts, (starts - margins).tolist(), stops.tolist(), strict=True)
        return Ragged.of_strings([text[start:stop] for text, start, stop in spans])

    arcs = Ragged.of_lists([haplotype.arcs for haplotype in haplotypes])
    steps, sizes = np.maximum(graph.steps[arcs.values], 0), graph.added_bases[arcs.values]
    skips = graph.segments.lengths[steps >> 1] - sizes
    added = oriented_slices(graph.segments.sequences, steps, skips, sizes).merged(arcs.offsets)
    sequences = side_by_side(from_margin(starts), added)
    alignments = align_pairs(interleave(from_margin(ends), sequences), threads)
    return Comparison(alignments, sequences, margins)
