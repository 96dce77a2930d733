"""Which gene of an annotation each event lies in, and whether its paths are known there."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.annotation import Annotation
from bubblebase.splicing.loci import Locus


class EventGenes(NamedTuple):
    """By event."""

    names: list[list[str]]
    is_known: Flags  # By path too: whether a transcript takes it.


def genes_of(loci: list[Locus | None], annotation: Annotation, contigs: list[Contig]) -> EventGenes:
    """Of the genes on its strand that it overlaps, those with the most of its splice sites."""
    exons, numbers = annotation.exons, {contig.name: n for n, contig in enumerate(contigs)}
    # Transcripts are sorted by contig and start, so those that may overlap are a run of them.
    starts = annotation.contigs << 40 | exons.values[exons.starts]
    ends = annotation.contigs << 40 | exons.values[exons.ends - 1]
    reach = np.maximum.accumulate(ends)
    found = EventGenes([[] for _ in loci], np.zeros((len(loci), 2), np.bool_))
    for event, locus in enumerate(loci):
        if locus is None:
            continue
        low, high = (numbers[locus.contig] << 40 | place for place in (locus.start, locus.end))
        rows = np.arange(np.searchsorted(reach, low), np.searchsorted(starts, high))
        rows = rows[ends[rows] >= low]
        if locus.strand:
            rows = rows[annotation.is_reverse[rows] == (locus.strand == "-")]
        paths = [
            [b for i in introns for b in (i.first - 1, i.last)]
            for introns in (locus.long, locus.short)
        ]
        sites, scores = {*paths[0], *paths[1]}, dict[str, int]()
        for row, bounds in zip(rows.tolist(), exons.take(rows).lists(), strict=True):
            gene = annotation.genes[row]
            scores[gene] = max(scores.get(gene, 0), len(sites.intersection(bounds)))
            if sites and bounds[0] < locus.start and locus.end <= bounds[-1]:
                inside = [bound for bound in bounds if locus.start <= bound < locus.end]
                begins_in_exon = sum(bound < locus.start for bound in bounds) % 2
                found.is_known[event] |= [begins_in_exon == 1 and inside == path for path in paths]
        found.names[event] = sorted(gene for gene in scores if scores[gene] == max(scores.values()))
    return found


def known_by_exon(is_known: Flags, sides: Ragged) -> Flags:
    """An exon's inclusion or skipping is known if that of any event that counts for it is."""
    return (sides.with_values(is_known.ravel()[sides.values]).sums() > 0).reshape(-1, 2)
