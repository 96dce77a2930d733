"""GFF3 and GTF files as a tree of features: genes, their transcripts, and exons and CDS."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

from bubblebase.arrays.text import decoded
from bubblebase.errors import InputError, quoted

# The attributes that are used. A human annotation has too many to keep them all.
KEYS = (
    *("ID", "Name", "gene", "gene_name", "gene_id", "locus_tag", "transcript_id", "protein_id"),
    *("biotype", "transcript_biotype", "transcript_type", "gene_biotype", "gene_type"),
    *("ncRNA_class", "pseudo", "pseudogene", "transl_table", "Is_circular", "product"),
)
_KEY = "|".join(KEYS).encode()
_GFF3_PAIR = re.compile(rb";\s*(%s)=([^;]*)" % _KEY)
_GTF_PAIR = re.compile(rb';\s*(\w+) +(?:"([^"]*)"|([^\s;]*))')
_PARENT, _ID = (re.compile(rb";\s*%s=([^;]+)" % key) for key in (b"Parent", b"ID"))
_GTF_GENE, _GTF_TRANSCRIPT = (
    re.compile(rb'%s_id +"?([^";]*)' % key) for key in (b"gene", b"transcript")
)
_IS_GTF = re.compile(rb'\s*\w+ +("|[^=;]*(;|$))')
_UTRS = (b"five_prime_UTR", b"three_prime_UTR", b"five_prime_utr", b"three_prime_utr", b"UTR")
_PIECES = {b"exon", b"pseudogenic_exon", b"CDS", b"stop_codon", b"5UTR", b"3UTR", *_UTRS}
_PHASES = {b"0": 0, b"1": 1, b"2": 2, b".": 0}
_REMEDY = "Give GFF3, GTF, GenBank or EMBL"


class FeaturePart(NamedTuple):
    """A stretch of a feature, from 0 and half-open."""

    start: int
    end: int
    is_reverse: bool
    phase: int = 0


@dataclass(slots=True, eq=False)
class Feature:
    contig: str
    line: int
    kind: str = ""  # Empty while only its children have named it.
    attributes: dict[str, str] = field(default_factory=dict)
    parents: list["Feature"] = field(default_factory=list)
    pieces: list[FeaturePart] = field(default_factory=list)
    exons: list[FeaturePart] = field(default_factory=list)
    utrs: list[FeaturePart] = field(default_factory=list)
    stop_codons: list[FeaturePart] = field(default_factory=list)
    is_ordered: bool = False  # Whether its pieces are known to be in the forward strand's order.


def read_gff(
    lines: Iterable[tuple[int, bytes]], name: str, wanted: Container[str]
) -> tuple[list[Feature], list[str]]:
    """The features on the wanted contigs, and all contigs that are named."""
    features: dict[tuple[object, ...], Feature] = {}
    contigs: dict[bytes, str] = {}
    is_gtf = None

    def feature(*key: object) -> Feature:
        if (found := features.get((contig, *key))) is None:
            found = features[contig, *key] = Feature(contig, number)
        return found

    for number, line in lines:
        if line.startswith(b"##FASTA") or (line.startswith(b">") and contigs):
            break
        if line.lstrip().startswith((b"#", b"track ", b"browser ")):
            continue
        cells = line.split(b"\t", 8)
        if len(cells) < 9:
            cause = f"{quoted(line)} has {len(cells)} of the 9 columns that tabs should part"
            raise InputError(name, number, cause, _REMEDY)
        if (contig := contigs.get(cells[0], "")) == "":
            text = decoded(cells[0]).strip()
            contig = contigs[cells[0]] = text if text in wanted else unquote(text)
        if contig not in wanted:
            continue
        kind, notes, piece = cells[2], b";" + cells[8].rstrip(), _piece(cells, name, number)
        if is_gtf is None and notes not in (b";", b";."):
            is_gtf = bool(_IS_GTF.match(cells[8]))

        if not is_gtf:
            listed = _PARENT.search(notes)
            names = listed[1].split(b",") if listed else []
            parents = [feature(parent.strip()) for parent in names if parent.strip()]
            own = _ID.search(notes) if kind == b"CDS" or kind not in _PIECES else None
            key: tuple[object, ...] = (own[1].strip(),) if own else (number,)
            # Some files give a CDS the ID of its gene or its transcript.
            key += (kind, *parents) * (kind == b"CDS")
        else:
            gene, transcript = _GTF_GENE.search(notes), _GTF_TRANSCRIPT.search(notes)
            if not gene and not transcript:
                if kind in _PIECES:
                    cause = f"this {decoded(kind)} has neither gene_id nor transcript_id"
                    raise InputError(name, number, cause, "Convert the file to GFF3 or GTF 2.2")
                continue
            key = (gene and gene[1], kind != b"gene" and transcript and transcript[1])
            parents = [feature(key[0], False)] * (kind != b"gene")
            if kind in _PIECES:
                if not (owner := feature(*key)).kind:
                    owner.kind, owner.attributes = "transcript", _gtf_attributes(notes)
                    owner.parents = parents
                key, parents = (*key, kind), [owner]
            elif not re.fullmatch(rb"gene|\w*(transcript|RNA)", kind):
                continue

        if kind in _PIECES and kind != b"CDS":
            for parent in parents:
                others = parent.stop_codons if kind == b"stop_codon" else parent.utrs
                (parent.exons if kind.endswith(b"exon") else others).append(piece)
            continue
        if not (found := feature(*key)).pieces:
            found.kind, found.line, found.parents = decoded(kind), number, parents
            found.attributes = _gtf_attributes(notes) if is_gtf else _gff3_attributes(notes)
        found.pieces.append(piece)
    for (_, first, *_), found in features.items():
        if not found.kind and isinstance(first, bytes) and not is_gtf:
            found.attributes["ID"] = unquote(decoded(first))
    return list(features.values()), list(contigs.values())


def _piece(cells: list[bytes], name: str, line: int) -> FeaturePart:
    start, end, _, strand, phase = cells[3:8]
    if not (start.isdigit() and end.isdigit() and len(start + end) < 36):
        cause = f"{quoted(start)} to {quoted(end)} are no positions"
    elif not 0 < int(start) <= int(end) and (cells[2] in _PIECES or cells[2] == b"gene"):
        cause = f"a feature cannot run from {int(start)} to {int(end)}"
    elif strand not in ((b"+", b"-") if cells[2] == b"CDS" else (b"+", b"-", b".", b"?")):
        cause = f"the strand must be + or -, not {quoted(strand)}"
    elif cells[2] == b"CDS" and phase not in _PHASES:
        cause = f"the phase must be 0, 1 or 2, not {quoted(phase)}"
    else:
        return FeaturePart(int(start) - 1, int(end), strand == b"-", _PHASES.get(phase, 0))
    raise InputError(name, line, cause, "Correct this line, or download the file again")


def _gff3_attributes(notes: bytes) -> dict[str, str]:
    return {k.decode(): unquote(decoded(value.strip())) for k, value in _GFF3_PAIR.findall(notes)}


def _gtf_attributes(notes: bytes) -> dict[str, str]:
    pairs = ((key.decode(), text or word) for key, text, word in _GTF_PAIR.findall(notes))
    return {key: decoded(value) for key, value in pairs if key in KEYS and value}
