"""A genome's transcripts, from GFF3, GTF, GenBank or EMBL."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Longs, longs
from bubblebase.errors import InputError, quoted
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.detect import Input, first_text
from bubblebase.inputs.genbank import AnnotatedRecord, annotated_records, flat_file_kind
from bubblebase.inputs.gff import KEYS, Feature, FeaturePart, read_gff
from bubblebase.inputs.streams import (
    Chunks,
    as_text,
    display_name,
    numbered_lines,
    raw_chunks,
    unpacked,
)
from bubblebase.runtime.progress import Progress

_GENE = re.compile(r"\w*gene")
_TRANSCRIPT = re.compile(r"\w*(RNA|transcript)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_GENETIC_CODES = {str(table) for table in (*range(7), *range(9, 17), *range(21, 34))}
_SAME_GENOME = "Give the annotation that was made for this reference"


class Annotation(NamedTuple):
    """One row for each transcript, by contig and position. A bacterial CDS or RNA gene is one.

    A row of `exons` or `cds` is start, end, start, end... in its contig's `sequence`, from 0 and
    half-open. The pieces are in the forward strand's order, so joined they spell the transcript or
    its reverse complement. One that runs over a circular origin is cut there, and goes on from 0.
    At a programmed frameshift two pieces may overlap. A transcript with two CDS has a row for each,
    and one that is trans-spliced from both strands has none.
    """

    genes: list[str]  # The name, or else the locus tag or the ID.
    locus_tags: list[str]
    transcripts: list[str]
    biotypes: list[str]
    products: list[str]
    contigs: Longs
    is_reverse: Flags
    exons: Ragged
    cds: Ragged  # With the stop codon. Empty if there is none, as in what is marked as pseudo.
    phases: Longs  # The bases to skip at the 5' end of the CDS.
    genetic_codes: Longs  # NCBI's table, or 0 if none is stated.


class _Transcript(NamedTuple):
    feature: Feature
    exons: list[FeaturePart]
    cds: list[FeaturePart]
    cds_attributes: dict[str, str]


def read_annotation(path: str, contigs: list[Contig]) -> Annotation:
    """Features on contigs that the reference lacks are passed over."""
    name = display_name(path)
    annotation = _read(as_text(unpacked(raw_chunks(path), name), name), name, contigs, _refuse)
    if annotation is None:
        cause = "it has no gene, transcript or CDS on the reference"
        raise InputError(name, None, cause, "Give GFF3, GTF, GenBank or EMBL with such features")
    return annotation


def read_own_annotation(
    reference: Input, contigs: list[Contig], progress: Progress
) -> Annotation | None:
    """The genes of a GenBank or EMBL reference. Nobody asked for them, so a fault only warns."""
    name, faults = reference.name, list[InputError]()
    if reference.flat_text is None:
        chunks = as_text(unpacked(raw_chunks(reference.path), name), name)
    else:
        chunks = iter(reference.flat_text)
    annotation = _read(chunks, name, contigs, faults.append)
    if faults:
        others = f" There are {len(faults):,} such faults in all." * (len(faults) > 1)
        progress.warn(f"{faults[0]} The run goes on without its effects.{others}")
    return annotation


def _refuse(fault: InputError) -> NoReturn:
    raise fault from None


def _read(
    chunks: Chunks, name: str, contigs: list[Contig], on_fault: Callable[[InputError], None]
) -> Annotation | None:
    """If `on_fault` returns, the feature or record is passed over."""
    by_name = defaultdict[str, list[int]](list)
    for number, contig in enumerate(contigs):
        by_name[contig.name].append(number)
    _, head, chunks = first_text(chunks)
    if kind := flat_file_kind(head):
        features, named = list[Feature](), list[str]()
        for record in annotated_records(chunks, kind, name, on_fault):
            named.append(record.name)
            if record.name in by_name:
                features += _features_of(record, name, on_fault)
    else:
        features, named = read_gff(numbered_lines(chunks), name, by_name)
    if named and by_name.keys().isdisjoint(named):
        cause = f"none of its contigs, such as {quoted(named[0])}, is in the reference"
        cause += f", which has {quoted(contigs[0].name)}" if contigs else ""
        raise InputError(name, None, cause, f"{_SAME_GENOME}, or rename the contigs")
    circles = {f.contig for f in features if f.attributes.get("Is_circular", "").lower() == "true"}
    circles |= {contig.name for contig in contigs if contig.is_circular}

    rows = []
    for transcript in _transcripts(features):
        feature, numbers = transcript.feature, by_name[transcript.feature.contig]
        for number in numbers:
            contig, is_circular = contigs[number], feature.contig in circles
            try:
                row = _row(transcript, number, contig, is_circular, name)
            except InputError as fault:
                on_fault(fault)
                continue
            if row:
                rows.append(row)
            elif len(numbers) == 1 and not contig.start:
                size = len(contig.sequence)
                cause = f"a {feature.kind} lies outside the {size:,} bases of {quoted(contig.name)}"
                on_fault(InputError(name, feature.line, cause, _SAME_GENOME))
    if not rows:
        return None
    rows.sort(key=lambda row: (row[5], row[7][0]))
    *texts, numbers, is_reverse, exons, cds, phases, codes = map(list, zip(*rows, strict=True))
    exon_rows, cds_rows = (
        Ragged.of_sizes(longs([*chain(*column)]), longs([*map(len, column)]))
        for column in (exons, cds)
    )
    arrays = longs(numbers), np.array(is_reverse), exon_rows, cds_rows, longs(phases), longs(codes)
    return Annotation._make([*texts, *arrays])


def _features_of(
    record: AnnotatedRecord, name: str, on_fault: Callable[[InputError], None]
) -> list[Feature]:
    """A flat file names no parents, so a CDS gets the first free mRNA of its gene that it fits."""
    circle = Feature(record.name, record.line, "region", {"Is_circular": str(record.is_circular)})
    features, genes = [circle], dict[str, Feature]()
    free = defaultdict[str, list[Feature]](list)
    kinds = ("gene", "mRNA")
    for given in sorted(record.features, key=lambda f: [*kinds, f.type].index(f.type)):
        if given.type not in ("gene", "CDS") and not _TRANSCRIPT.fullmatch(given.type):
            continue
        attributes = {key: given.qualifiers[key][0] for key in KEYS if key in given.qualifiers}
        gene = attributes.get("locus_tag") or attributes.get("gene", "")
        start = given.qualifiers.get("codon_start", ["1"])[0]
        if given.location is None or start not in ("1", "2", "3"):
            what = "location" if given.location is None else "codon_start"
            cause = f"the {given.type} {quoted(gene)} of this record has a damaged {what}"
            on_fault(InputError(name, record.line, cause, "Correct it, or download the file again"))
            continue
        parts = given.location.parts
        if any(part.ref for part in parts):  # Some of it is in another record.
            continue
        pieces = [
            FeaturePart(int(p.start), int(p.end), p.strand == -1, int(start) - 1) for p in parts
        ]
        pieces = pieces[:: -1 if pieces[0].is_reverse else 1]
        feature = Feature(record.name, record.line, given.type, attributes, [], pieces)
        feature.is_ordered = True
        features.append(feature)
        if gene and given.type == "gene":
            genes[gene] = feature
        elif gene in genes:
            feature.parents = [genes[gene]]
        if gene and given.type == "mRNA":
            free[gene].append(feature)
        elif given.type == "CDS":
            fitting = [mrna for mrna in free[gene] if _is_spliced_as(pieces, mrna.pieces)]
            free[gene] = [mrna for mrna in free[gene] if mrna not in fitting[:1]]
            feature.parents = fitting[:1] or feature.parents
    return features


def _is_spliced_as(cds: list[FeaturePart], exons: list[FeaturePart]) -> bool:
    low, high = cds[0].start, cds[-1].end
    inside = [
        (max(e.start, low), min(e.end, high)) for e in exons if low < e.end and e.start < high
    ]
    return inside == [piece[:2] for piece in cds]


def _transcripts(features: list[Feature]) -> Iterator[_Transcript]:
    coding, are_parents = defaultdict[Feature, list[Feature]](list), set[Feature]()
    for feature in features:
        if feature.kind == "CDS":
            # Prokka names both the gene and its mRNA.
            above = {gene for parent in feature.parents for gene in parent.parents}
            for parent in [p for p in feature.parents if p not in above] or [feature]:
                coding[parent].append(feature)
        elif feature.exons or _TRANSCRIPT.fullmatch(feature.kind):
            are_parents.update(feature.parents)
    for feature in features:
        is_gene = bool(_GENE.fullmatch(feature.kind))
        is_rna = feature.exons or _TRANSCRIPT.fullmatch(feature.kind)
        is_bare_gene = is_gene and feature not in are_parents
        proteins = _proteins(coding.get(feature, []), feature.exons)
        for pieces, attributes in proteins or [([], {})] * bool(is_rna or is_bare_gene):
            cds = pieces
            if len(proteins) == 1 and feature.stop_codons:
                cds = _united(pieces + feature.stop_codons)
            exons = feature.exons
            if not exons and feature.utrs:
                exons = _united(cds + feature.utrs)
            elif not exons:
                is_own = is_rna and feature.pieces and (feature.is_ordered or len(cds) < 2)
                exons = feature.pieces if is_own or not cds else cds
            if len({piece.is_reverse for piece in exons + cds}) == 1:
                yield _Transcript(feature, exons, cds, attributes)


def _proteins(
    parts: list[Feature], exons: list[FeaturePart]
) -> list[tuple[list[FeaturePart], dict[str, str]]]:
    """The CDS of one parent. Many files give each line of one CDS an ID of its own."""
    if len(parts) > 1 and all(len(p.pieces) == 1 and not p.is_ordered for p in parts):
        pieces = sorted(part.pieces[0] for part in parts)
        are_apart = all(
            left.end <= right.start
            and not any(e.start < left.end <= right.start < e.end for e in exons)
            for left, right in pairwise(pieces)
        )
        if are_apart and len({part.attributes.get("protein_id") for part in parts}) == 1:
            return [(pieces, parts[0].attributes)]
    return [(part.pieces, part.attributes) for part in parts]


def _united(pieces: list[FeaturePart]) -> list[FeaturePart]:
    """With those that touch as one, which has the phase of its 5' end."""
    united = list[FeaturePart]()
    for piece in sorted(pieces):
        if united and piece.end <= united[-1].end:
            continue
        if united and piece.start in (united[-1].start, united[-1].end):
            last = united.pop()
            is_5_prime = piece.is_reverse or piece.start == last.start
            piece = piece._replace(start=last.start, phase=(piece if is_5_prime else last).phase)
        united.append(piece)
    return united


def _placed(
    pieces: list[FeaturePart], is_ordered: bool, contig: Contig, is_circular: bool
) -> list[FeaturePart]:
    """In the contig's sequence, and cut at its origin. Empty if they do not all lie in it."""
    size, placed = len(contig.sequence), list[FeaturePart]()
    for piece in pieces if is_ordered else sorted(set(pieces)):
        start, end = piece.start - contig.start, piece.end - contig.start
        if not 0 <= start <= end <= size * (1 + is_circular):
            return []
        spans = (start, min(end, size)), (max(start, size) - size, end - size)
        placed += [FeaturePart(low, high, *piece[2:]) for low, high in spans if low < high]
    gaps = [right.start - left.end for left, right in pairwise(placed)]
    if is_circular and not is_ordered and gaps and (placed[0].start, placed[-1].end) == (0, size):
        first = gaps.index(max(gaps)) + 1
        return placed[first:] + placed[:first]
    return placed


def _row(
    transcript: _Transcript, number: int, contig: Contig, is_circular: bool, name: str
) -> tuple[Any, ...] | None:
    """Its value in each column of `Annotation`."""
    feature, is_reverse = transcript.feature, transcript.exons[0].is_reverse
    exons, cds = (_placed(p, feature.is_ordered, contig, is_circular) for p in transcript[1:3])
    if not exons or bool(cds) != bool(transcript.cds):
        return None
    above = [feature]
    while above[-1].parents and above[-1].parents[0] not in above:
        above.append(above[-1].parents[0])
    gene = next((f.attributes for f in above if _GENE.fullmatch(f.kind)), {})
    own = {} if feature.attributes is gene else feature.attributes
    levels = own, transcript.cds_attributes, gene

    def first(keys: str, *among: dict[str, str]) -> str:
        values: Iterable[str] = (a.get(key, "") for key in keys.split() for a in among or levels)
        return _CONTROL.sub(" ", next(filter(None, values), ""))

    locus_tag = first("locus_tag")
    gene_name = first("gene gene_name") or first("Name", gene) or locus_tag or first("gene_id")
    gene_name = gene_name or first("ID", gene, above[-1].attributes) or first("protein_id")
    biotype = first("transcript_biotype transcript_type biotype", own)
    of_gene = first("gene_biotype gene_type biotype", gene, own)
    if any(
        a.get(key, "false").lower() != "false" for a in levels for key in ("pseudo", "pseudogene")
    ):
        biotype, cds = of_gene if "pseudogene" in of_gene else "pseudogene", []
    elif biotype in ("", "mRNA"):
        other = of_gene if of_gene != "protein_coding" else ""
        biotype = "protein_coding" if cds else other or first("ncRNA_class") or feature.kind
    if (code := first("transl_table") or "0") not in _GENETIC_CODES:
        cause = f"transl_table {quoted(code)} is none of NCBI's genetic codes"
        raise InputError(name, feature.line, cause, "Correct it, as to 11 for bacteria")
    return (
        gene_name,
        locus_tag,
        first("transcript_id", own)
        or first("ID", own) * (feature.kind != "CDS")
        or first("protein_id ID")
        or locus_tag
        or gene_name,
        biotype or "transcript",
        first("product", transcript.cds_attributes, own, gene),
        number,
        is_reverse,
        *([bound for piece in pieces for bound in piece[:2]] for pieces in (exons, cds)),
        cds[-is_reverse].phase if cds else 0,
        int(code),
    )
