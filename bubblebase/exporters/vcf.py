"""VCF through pysam, with its index, and the FASTA that it refers to if there is no reference."""

import re
import tempfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bubblebase.bubbles.labels import DESCRIPTIONS
from bubblebase.calling.calling import Call
from bubblebase.errors import BubblebaseError, quoted
from bubblebase.exporters.outputs import Outputs, explaining_failure, sibling
from bubblebase.exporters.result import Result
from bubblebase.graph.sequence_graph import Contig
from bubblebase.options import Options
from bubblebase.version import __version__

if TYPE_CHECKING:
    import pysam

_LONGEST_FOR_TBI = 1 << 29
_MAX_POSITION = 2**31 - 1
_MAX_DEPTH = 2**30
_UNFIT_NAME = re.compile(r'[\s,<>"\[\]\\]|^[#*=]')
_FIELDS = (
    ("INFO", "BUBBLES", ".", "String", "The basis bubbles that carry the variant"),
    ("FORMAT", "GT", "1", "String", "Genotype"),
    ("FORMAT", "AD", "R", "Integer", "Mean count of the k-mers that span each allele"),
    ("FORMAT", "DP", "1", "Integer", "Sum of AD"),
    ("FORMAT", "GQ", "1", "Integer", "Phred-scaled chance that the genotype is wrong"),
)


class VcfWriter:
    """Claims its files when it is made, which is before the work starts."""

    def __init__(self, outputs: Outputs, options: Options, contigs: list[Contig] | None) -> None:
        assert options.vcf is not None
        self._outputs, self._path = outputs, options.vcf
        longest = max(_contig_lengths(contigs or []).values(), default=0)
        self._index = None
        if self._path.endswith(".gz") and sibling(self._path, "", ""):
            self._index = self._path + (".csi" if longest > _LONGEST_FOR_TBI else ".tbi")
        self._fasta = None if options.reference else sibling(self._path, ".vcf", ".legs.fa")
        for path in (self._path, self._index, self._fasta):
            outputs.claim(path)

    def write(self, result: Result) -> None:
        import pysam

        assert result.placement is not None
        pysam.set_verbosity(0)
        contigs = result.placement.reference.contigs
        draft, mode = self._outputs.draft(self._path), "wz" if self._path.endswith(".gz") else "w"
        with explaining_failure(self._path):
            with pysam.VariantFile(draft, mode, header=_header(result, contigs)) as file:
                for record in _records(file, result, contigs):
                    file.write(record)
            if self._index is not None:
                index, is_csi = self._outputs.draft(self._index), self._index.endswith(".csi")
                pysam.tabix_index(draft, force=True, preset="vcf", index=index, csi=is_csi)
        if self._fasta is not None:
            with self._outputs.writing(self._fasta) as fasta:
                fasta.writelines(b">%s\n%s\n" % (c.name.encode(), c.sequence) for c in contigs)


def _contig_lengths(contigs: list[Contig]) -> dict[str, int]:
    lengths: dict[str, int] = {}
    for name, start, sequence, *_ in contigs:
        lengths[name] = max(lengths.get(name, 0), start + len(sequence))
        if _UNFIT_NAME.search(name) or not name.isprintable() or lengths[name] > _MAX_POSITION:
            raise BubblebaseError(
                f"VCF cannot hold the contig {quoted(name)}. Give it a name without commas, quotes "
                f"or brackets, and at most {_MAX_POSITION:,} bases."
            )
    return lengths


def _header_lines(result: Result, contigs: list[Contig]) -> Iterator[str]:
    yield "##fileformat=VCFv4.2"
    yield f"##source=bubblebase {__version__}"
    for flag, description in DESCRIPTIONS.items():
        yield f'##FILTER=<ID={flag.labels[0]},Description="{description}">'
    for section, key, number, kind, description in _FIELDS:
        yield f'##{section}=<ID={key},Number={number},Type={kind},Description="{description}">'
    for name, length in _contig_lengths(contigs).items():
        yield f"##contig=<ID={name},length={length}>"
    samples = ["FORMAT", *result.coverage.names] if result.coverage else []
    yield "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO", *samples])


def _header(result: Result, contigs: list[Contig]) -> "pysam.VariantHeader":
    """Parsed from a file, since adding lines one by one takes time quadratic in the contigs."""
    import pysam

    with tempfile.TemporaryFile(dir=result.options.resources.tmp_dir) as text:
        text.writelines(f"{line}\n".encode() for line in _header_lines(result, contigs))
        text.seek(0)
        with pysam.VariantFile(text) as file:
            return file.header.copy()


def _records(
    file: "pysam.VariantFile", result: Result, contigs: list[Contig]
) -> Iterator["pysam.VariantRecord"]:
    ranks = {name: rank for rank, name in enumerate(_contig_lengths(contigs))}

    def place(call: Call) -> tuple[int, int]:
        return ranks[contigs[call.contig].name], contigs[call.contig].start + call.position

    for call in sorted(result.calls or [], key=place):
        names = [f"bubble{result.table.numbers[bubble]}" for bubble in sorted(call.bubbles)]
        record = file.new_record()
        record.rid, record.start = place(call)
        record.alleles = tuple(allele.decode() for allele in call.alleles)
        record.info["BUBBLES"] = names
        for label in call.filters.labels:
            record.filter.add(label)
        if call.depths is not None:
            depths = np.rint(np.minimum(call.depths, _MAX_DEPTH // len(call.alleles)))
            for index, counts in enumerate(depths.T.astype(np.int64).tolist()):
                sample, alleles = record.samples[index], call.genotypes[index]
                sample["GT"] = alleles if any(counts) else [None] * len(alleles)
                sample["AD"], sample["DP"] = counts, sum(counts)
                sample["GQ"] = call.qualities[index] if any(counts) else None
        yield record
