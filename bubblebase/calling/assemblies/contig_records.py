"""The records of assemblies, which are laid out so that each haplotype's own rebuild it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import STRUCTURAL
from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.text import delimited, encoded, words
from bubblebase.arrays.types import longs, run_starts
from bubblebase.bubbles.labels import Filter
from bubblebase.calling.assemblies.contig_genotypes import Genotypes, genotypes_at
from bubblebase.calling.assemblies.haplotypes import Assemblies
from bubblebase.calling.assemblies.traversals import allele_traversals
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import MISSING, Records, Tag, first_alleles
from bubblebase.calling.sv_tags import with_structural_tags

_UNSAFE_IN_INFO = {ord(mark): f"%{ord(mark):02X}" for mark in "%;=, :"}


class Unwritten(NamedTuple):
    """What the samples hold and no record says."""

    unplaced_sequences: int = 0
    unaligned_bases: int = 0
    rearrangements: int = 0
    alleles_with_gaps: int = 0
    outvoted_alleles: int = 0
    junctions: int = 0
    novel_bases: int = 0

    def warning(self) -> str | None:
        parts = {
            "paths or contigs with no place on the reference": self.unplaced_sequences,
            "bases of paths or contigs that align nowhere": self.unaligned_bases,
            "joins of distant or opposite parts of the reference": self.rearrangements,
            "structural variants with a run of N": self.alleles_with_gaps,
            "alleles of a contig that overlaps a better one": self.outvoted_alleles,
            "junctions where reads leave the reference": self.junctions,
            "bases of the reads' genome that the reference lacks": self.novel_bases,
        }
        listed = "; ".join(f"{what} ({count:,})" for what, count in parts.items() if count)
        return f"The VCF has no record for {listed}." if listed else None


def carried_loci(assemblies: Assemblies) -> tuple[Loci, Genotypes]:
    """Only with the alleles that some genotype has."""
    loci = loci_of(assemblies)
    called = genotypes_at(assemblies, loci)
    firsts, owners = first_alleles(loci), loci.owners()
    is_kept = np.zeros(firsts[-1], np.bool_)
    for copy in called.genotypes.T:
        is_kept[(firsts[:-1] + copy)[copy != MISSING]] = True
    is_carried = is_kept[np.arange(loci.edits.size) + 2 * owners + 1]
    if is_carried.all():
        return loci, called
    has_edits = np.logical_or.reduceat(is_carried, loci.offsets[:-1])
    is_kept[firsts[:-1]] = is_kept[firsts[1:] - 1] = has_edits
    kept_before = offsets_of(is_kept)
    numbers = kept_before[:-1] - np.repeat(kept_before[firsts[:-1]], loci.num_edits + 2)
    genotypes, support = called.genotypes[has_edits], called.support
    for copy in genotypes.T:
        copy[:] = np.where(copy == MISSING, MISSING, numbers[firsts[:-1][has_edits] + copy])
    if support is not None:
        support = support._replace(
            counts=support.counts[is_kept], qualities=support.qualities[has_edits]
        )
    conflicts = called.conflicts[has_edits[called.conflicts[:, 0]]]
    conflicts[:, 0] = offsets_of(has_edits)[conflicts[:, 0]]
    return loci.keep_edits(is_carried), Genotypes(called.columns, genotypes, support, conflicts)


def loci_of(assemblies: Assemblies) -> Loci:
    """Edits that end apart share a record only if they are small, and it hides no carrier's next.

    A record spells each allele with the reference's bases up to the end of the longest.
    """
    loci, variants = Loci.of(assemblies.alleles), assemblies.variants
    edits, owners, rows = loci.edits, loci.owners(), assemblies.find_in(loci.edits)
    followed = np.flatnonzero((rows[:-1] >= 0) & (variants.owners[:-1] == variants.owners[1:]))
    holders = owners[rows[followed]]
    is_split = edits.is_structural[loci.offsets[:-1]]
    is_hidden = variants.edits.starts[followed + 1] <= loci.ends[holders]
    is_split[holders[is_hidden & (variants.edits.ends[followed] < loci.ends[holders])]] = True
    firsts = np.flatnonzero(run_starts(owners, edits.ends * is_split[owners]))
    return Loci(edits, np.append(firsts, edits.size))


def records_of(assemblies: Assemblies, loci: Loci, called: Genotypes) -> Records:
    backbone, variants = assemblies.backbone, assemblies.variants
    firsts = assemblies.first_carriers(loci.edits)
    is_gap = np.logical_and.reduceat(variants.is_unknown[firsts], loci.offsets[:-1])
    records = Records(
        backbone.genome,
        loci,
        called.columns,
        called.genotypes,
        longs(is_gap * Filter.GAP),
        support=called.support,
    )
    records = with_structural_tags(records)
    if not assemblies.are_paths:
        return records
    windows = variants.windows[firsts]
    walks = allele_traversals(backbone, variants.steps, windows, loci, records.has_star)
    tag = Tag("AT", "R", "String", "The steps that each allele takes in the graph", walks)
    return replace(records, tags=[*records.tags, tag])


def with_conflicts(records: Records, called: Genotypes) -> Records:
    names = [encoded(column.name.translate(_UNSAFE_IN_INFO)) for column in called.columns]
    groups = np.searchsorted(called.conflicts[:, 0], np.arange(records.loci.size + 1))
    samples = delimited(words(names, called.conflicts[:, 1]), groups, b",")
    meaning = "Samples with overlapping contigs that disagree; the best aligned decides"
    return replace(records, tags=[*records.tags, Tag("CONFLICT", ".", "String", meaning, samples)])


def unwritten(assemblies: Assemblies, loci: Loci) -> Unwritten:
    variants, spans = assemblies.variants, assemblies.variants.spans
    is_unplaced = np.bincount(spans.sequences, minlength=len(variants.unaligned)) == 0
    is_firm, edits = ~(spans.is_weak | spans.is_nested)[variants.owners], variants.edits
    is_lost = is_firm & assemblies.is_allele & (assemblies.find_in(loci.edits) < 0)
    is_resized = np.abs(edits.ends - edits.starts - edits.bases.sizes) >= STRUCTURAL
    return Unwritten(
        int(is_unplaced.sum()),
        int(variants.unaligned[is_unplaced | (variants.unaligned >= STRUCTURAL)].sum()),
        int(variants.num_joins.sum()),
        int((is_firm & ~assemblies.is_allele & is_resized).sum()),
        edits.take(is_lost).distinct()[0].size,
    )
