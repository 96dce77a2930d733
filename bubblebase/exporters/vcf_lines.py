"""Records as the text of VCF. docs/variants.md describes the fields."""

from collections.abc import Iterator

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, choose, gather, ranges, side_by_side
from bubblebase.arrays.text import delimited, encoded, integers, or_dot, tabulated, word_if, words
from bubblebase.arrays.types import Array, Flags, Longs, longs
from bubblebase.bubbles.labels import DESCRIPTIONS, Filter
from bubblebase.calling.records import (
    MISSING,
    NO_COPY,
    AlleleSupport,
    Records,
    first_alleles,
    num_genotypes,
)
from bubblebase.effects.result import Effects
from bubblebase.exporters.vcf_alleles import VcfAlleles, contig_lengths
from bubblebase.exporters.vcf_effects import FORMAT_FIELD, INFO_FIELD, BcsqFields
from bubblebase.version import __version__

_BYTES_PER_BATCH, _BYTES_PER_CELL = 1 << 22, 40
_INFO = (
    ("BUBBLES", ".", "String", "The basis bubbles that carry the variant"),
    ("AC", "A", "Integer", "Copies of each ALT allele in the called genotypes"),
    ("AN", "1", "Integer", "Alleles in the called genotypes"),
    ("AF", "A", "Float", "AC over AN"),
    ("NS", "1", "Integer", "Samples with a called genotype"),
)
_FORMAT = (
    ("GT", "1", "String", "Genotype"),
    ("AD", "R", "Integer", "Reads, or else k-mer depth or haplotypes, that show each allele"),
    ("DP", "1", "Integer", "Sum of AD"),
    ("GQ", "1", "Integer", "Phred-scaled chance that the genotype is wrong"),
    ("PL", "G", "Integer", "Phred-scaled likelihood of each genotype"),
    ("ADF", "R", "Integer", "AD on the forward strand"),
    ("ADR", "R", "Integer", "AD on the reverse strand"),
    ("AF", "A", "Float", "Each ALT allele's share of the sample's AD"),
)


def header(records: Records, has_effects: bool) -> bytes:
    lines = ["##fileformat=VCFv4.2", f"##source=bubblebase {__version__}"]
    lines.append('##FILTER=<ID=PASS,Description="All filters passed">')
    lines += [f'##FILTER=<ID={f.labels[0]},Description="{d}">' for f, d in DESCRIPTIONS.items()]
    lines.append('##ALT=<ID=INS,Description="New sequence, of which only the ends are known">')
    lines.append('##ALT=<ID=DEL,Description="A deletion, with such sequence in its place">')
    info = (*_INFO, *records.tags, *[INFO_FIELD] * has_effects)
    for section, fields in (("INFO", info), ("FORMAT", (*_FORMAT, *[FORMAT_FIELD] * has_effects))):
        for key, number, kind, description, *_ in fields:
            lines.append(
                f'##{section}=<ID={key},Number={number},Type={kind},Description="{description}">'
            )
    lengths = contig_lengths(records.genome.contigs)
    lines += [f"##contig=<ID={name},length={length}>" for name, length in lengths.items()]
    samples = ["FORMAT", *(column.name for column in records.columns)] if records.columns else []
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO", *samples]))
    return encoded("\n".join(lines) + "\n")


class VcfLines:
    """The records in the order of the contigs' names, then by position."""

    def __init__(
        self, records: Records, bubble_names: Ragged, effects: Effects | None = None
    ) -> None:
        self._records, self._bubble_names = records, bubble_names
        self._spelling = VcfAlleles(records)
        self._bcsq = effects and BcsqFields(effects, self._spelling)
        self._has_star, self._first_alleles = records.has_star, first_alleles(records.loci)
        self.order = self._spelling.order

    def __iter__(self) -> Iterator[Ragged]:
        sizes = self._spelling.ends - self._spelling.starts
        sizes += _BYTES_PER_CELL * (len(self._records.columns) + 2)
        for part in batches(sizes[self.order], _BYTES_PER_BATCH):
            yield tabulated(*self.columns(self.order[part]))

    def columns(self, rows: Longs) -> list[Ragged | bytes]:
        records = self._records
        labels = [";".join(Filter(value).labels).encode() for value in range(2 ** len(Filter))]
        return [
            self._spelling.contigs(rows),
            self._spelling.positions(rows),
            b"." if records.names is None else or_dot(records.names.take(rows)),
            self._spelling.references(rows),
            self._alternatives(rows),
            b"." if records.qualities is None else integers(longs(records.qualities[rows])),
            words(labels, records.filters[rows]),
            or_dot(self._info(rows)),
            *(self._samples(rows) if records.columns else ()),
        ]

    def _alternatives(self, rows: Longs) -> Ragged:
        loci = self._records.loci
        members = ranges(loci.offsets[rows], loci.num_edits[rows])
        listed = delimited(self._spelling.alternatives(members.values), members.offsets, b",")
        return side_by_side(listed, word_if(b",*", self._has_star[rows]))

    def _alleles(self, rows: Longs) -> Ragged:
        """The numbers of the alleles that each record lists."""
        return ranges(0 * rows, self._records.loci.num_edits[rows] + 1 + self._has_star[rows])

    def _info(self, rows: Longs) -> Ragged:
        records, fields = self._records, dict[str, Ragged]()
        if records.bubbles is not None:
            bubbles = records.bubbles.take(rows)
            fields["BUBBLES"] = _listed(self._bubble_names.take(bubbles.values), bubbles)
        if records.columns:
            genotypes, alleles = records.genotypes[rows], self._alleles(rows)
            is_called = genotypes >= 0
            places = (genotypes + alleles.starts[:, None])[is_called]
            copies = alleles.with_values(np.bincount(places, minlength=len(alleles.values)))
            copies, totals = copies.keep_values(alleles.values > 0), is_called.sum(axis=1)
            fields["AC"], fields["AN"] = _listed(integers(copies.values), copies), integers(totals)
            fields["AF"] = _listed(_shares(copies.values, totals[copies.owners()]), copies)
            by_sample = np.logical_or.reduceat(is_called, self._records.first_copies[:-1], axis=1)
            fields["NS"] = integers(by_sample.sum(axis=1))
        fields |= {tag.key: tag.texts.take(rows) for tag in records.tags}
        if self._bcsq:
            fields["BCSQ"] = self._bcsq.info(rows)
        pieces = [
            side_by_side(f";{key}=".encode(), text).only(text.sizes > 0)
            for key, text in fields.items()
        ]
        info = side_by_side(*pieces)
        return gather(info.values, np.minimum(info.starts + 1, info.ends), info.ends)

    def _samples(self, rows: Longs) -> list[Ragged | bytes]:
        """FORMAT, and all the cells of each record as one column."""
        records, firsts = self._records, self._records.first_copies
        genotypes, num_samples = records.genotypes[rows], len(records.columns)
        marks = longs([1 + c.is_phased for c in records.columns for _ in range(c.ploidy)])
        marks[firsts[:-1]] = 0
        copies = side_by_side(
            words([b"", b"/", b"|"], np.tile(marks, len(rows))),
            _numbers(genotypes.ravel(), genotypes.ravel() != MISSING),
        ).only(genotypes.ravel() != NO_COPY)
        bounds = (np.arange(len(rows))[:, None] * firsts[-1] + firsts[:-1]).ravel()
        fields = {"GT": copies.merged(np.append(bounds, genotypes.size))}
        if records.support is not None:
            fields |= self._support(rows, records.support)
        if self._bcsq:
            fields["BCSQ"] = self._bcsq.masks(rows)
        cells = side_by_side(*[part for text in fields.values() for part in (b":", text)][1:])
        lines = delimited(cells, np.arange(len(rows) + 1) * num_samples, b"\t")
        return [":".join(fields).encode(), lines]

    def _support(self, rows: Longs, support: AlleleSupport) -> dict[str, Ragged]:
        num_samples = len(self._records.columns)
        loci, samples = np.repeat(rows, num_samples), np.tile(np.arange(num_samples), len(rows))
        alleles = self._alleles(loci)
        cells = alleles.owners()
        counts = support.counts[self._first_alleles[loci][cells] + alleles.values, samples[cells]]
        depths = alleles.with_values(counts.sum(axis=1))
        totals, qualities = depths.sums(), support.qualities[loci, samples]
        fields = {
            "AD": _listed(integers(depths.values), alleles),
            "DP": integers(totals),
            "GQ": _numbers(qualities, qualities != MISSING),
        }
        if support.likelihoods is not None:
            chosen = support.likelihoods.take(loci * num_samples + samples)
            # Genotypes with `*` come last, and go if no sample has it.
            ploidies = self._records.ploidies(rows).ravel()
            sizes = np.minimum(num_genotypes(alleles.sizes, ploidies), chosen.sizes)
            chosen = gather(chosen.values, chosen.starts, chosen.starts + sizes)
            fields["PL"] = or_dot(_listed(integers(chosen.values), chosen))
        if support.has_strands:
            for key, strand in zip(("ADF", "ADR"), counts.T, strict=True):
                fields[key] = _listed(integers(strand), alleles)
        others = depths.keep_values(alleles.values > 0)
        fields["AF"] = _listed(_shares(others.values, totals[others.owners()]), others)
        return fields


def _listed(items: Ragged, groups: Ragged) -> Ragged:
    return delimited(items, groups.offsets, b",")


def _numbers(values: Array, is_known: Flags) -> Ragged:
    return or_dot(integers(np.maximum(values, 0)).only(is_known))


def _shares(parts: Array, totals: Array) -> Ragged:
    """To four decimals, without trailing zeros; a dot where the total is 0."""
    units = np.rint(10_000 * parts / np.maximum(totals, 1)).astype(np.int64)
    digits = integers(units % 10_000 + 10_000)
    zeros = sum(units % 10**power == 0 for power in (1, 2, 3))
    fractions = side_by_side(b"0.", gather(digits.values, digits.starts + 1, digits.ends - zeros))
    return or_dot(choose(units % 10_000 > 0, fractions, integers(units // 10_000)).only(totals > 0))
