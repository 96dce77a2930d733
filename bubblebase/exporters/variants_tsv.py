"""`variants.tsv`: a row for each allele of a record, and gene. docs/effects.md has the columns."""

from collections.abc import Iterator

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.text import delimited, dotted_table, encoded, integers, words
from bubblebase.arrays.types import Flags, Longs
from bubblebase.bubbles.labels import Filter
from bubblebase.calling.records import Records, first_alleles
from bubblebase.calling.sv_tags import SvType
from bubblebase.effects.result import Effects
from bubblebase.effects.terms import spelled
from bubblebase.exporters.tsv import as_cell
from bubblebase.exporters.vcf_alleles import VcfAlleles
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.threads import slices

_PLACE = ("contig", "position", "end", "id", "type", "ref", "alt", "filter")
_EFFECT = ("effect", "protein_change", "cds_position")
_GENE = ("gene", "locus_tag", "transcript", "biotype", "strand", "product")
_CARRIERS = ("copies", "ref_depth", "alt_depth", "carriers")
_SMALL_TYPES = (b"snp", b"ins", b"del", b"mnp", b"complex")
_CELLS_AT_ONCE = 1 << 21


def variant_lines(records: Records, effects: Effects | None) -> Iterator[bytes]:
    yield "\t".join([*_PLACE, *_EFFECT, *_GENE, *_CARRIERS]).encode() + b"\n"
    table = _VariantTable(records, effects)
    size = batch_size(_CELLS_AT_ONCE) // (records.genotypes.shape[1] + len(_GENE)) + 1
    for rows in slices(len(table.edits), size):
        yield dotted_table(table.columns(rows)).values.tobytes()


def _cells(texts: list[str]) -> Ragged:
    return Ragged.of_strings([encoded(as_cell(text)) for text in texts])


class _VariantTable:
    def __init__(self, records: Records, effects: Effects | None) -> None:
        self._records, self._effects, self._alleles = records, effects, VcfAlleles(records)
        found = edits = np.zeros(0, np.int64)
        if effects is not None:
            found, annotation = effects.by_gene(), effects.transcripts.annotation
            edits = effects.consequences.edits[found]
            names = annotation.genes, annotation.locus_tags, annotation.transcripts
            self._genes = [
                *map(_cells, (*names, annotation.biotypes)),
                words([b"+", b"-"], annotation.is_reverse),
                _cells(annotation.products),
            ]
        bare = np.setdiff1d(np.arange(records.loci.edits.size), edits)
        edits, found = np.append(edits, bare), np.append(found, np.full(len(bare), -1))
        owners = records.loci.owners()[edits]
        order = np.lexsort((edits, np.argsort(self._alleles.order)[owners]))
        self.edits, self._owners, self._consequences = edits[order], owners[order], found[order]
        self._contigs = _cells([contig.name for contig in records.genome.contigs])
        self._samples = _cells([column.name.replace(",", "%2C") for column in records.columns])
        self._first_alleles = first_alleles(records.loci)

    def columns(self, rows: slice) -> list[Ragged]:
        records, edits, owners = self._records, self.edits[rows], self._owners[rows]
        found, has = self._consequences[rows], records.carriers(edits)
        nothing = integers(np.full(len(edits), -1))
        of_genes = [nothing] * len(_EFFECT + _GENE)
        if (effects := self._effects) is not None:
            is_genic = found >= 0
            has[is_genic] = effects.carriers(found[is_genic])
            own, terms = effects.consequences.take(found[is_genic]), np.zeros_like(found)
            terms[is_genic] = own.terms
            texts = (
                effects.short_changes.take(own.proteins),
                integers(own.coding_positions),
                *(column.take(own.transcripts) for column in self._genes),
            )
            of_genes = [spelled(terms), *(text.merged(offsets_of(is_genic)) for text in texts)]
        position, old, new = self._alleles.in_short(edits)
        lasts = np.maximum(self._alleles.ends[owners], records.loci.edits.ends[edits]) - 1
        contigs, lasts = records.genome.coordinates(lasts)
        labels = [";".join(Filter(value).labels).encode() for value in range(2 ** len(Filter))]
        return [
            self._contigs.take(contigs),
            position,
            integers(lasts + 1),
            nothing if records.names is None else records.names.take(owners),
            self._types(edits),
            old,
            new,
            words(labels, records.filters[owners]),
            *of_genes,
            *(self._carriers(edits, owners, has) if records.columns else [nothing] * 4),
        ]

    def _types(self, numbers: Longs) -> Ragged:
        edits, kinds = self._records.loci.edits.take(numbers), self._alleles.sv_types[numbers]
        old, new = edits.ends - edits.starts, edits.bases.sizes
        small = np.select([edits.is_snp, old == 0, new == 0, old == new], [0, 1, 2, 3], 4)
        names = [*_SMALL_TYPES, *(kind.name.encode() for kind in SvType)]
        return words(names, np.where(kinds < 0, small, len(_SMALL_TYPES) + kinds))

    def _carriers(self, edits: Longs, owners: Longs, has: Flags) -> list[Ragged]:
        """An allele that is in no genotype, as a minor one, has the reads of all samples."""
        records = self._records
        by_sample = np.logical_or.reduceat(has, records.first_copies[:-1], axis=1)
        names = self._samples.take(np.nonzero(by_sample)[1])
        reads = [integers(np.full(len(edits), -1))] * 2
        if records.support is not None:
            counted = by_sample | ~by_sample.any(axis=1, keepdims=True)
            first = self._first_alleles[owners]
            alleles = first, first + 1 + edits - records.loci.offsets[owners]
            counts = (records.support.counts[rows].sum(axis=2) for rows in alleles)
            reads = [integers((count * counted).sum(axis=1)) for count in counts]
        listed = delimited(names, offsets_of(by_sample.sum(axis=1)), b",")
        return [integers(has.sum(axis=1)), *reads, listed]
