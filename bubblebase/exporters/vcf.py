"""A VCF's files: text, BGZF or BCF, an index, and without a reference the FASTA of its contigs."""

import re
from pathlib import Path
from typing import BinaryIO

from bubblebase.arrays.ragged import Ragged
from bubblebase.calling.records import Records
from bubblebase.effects.result import Effects
from bubblebase.errors import BubblebaseError, quoted
from bubblebase.exporters.atomic_files import Outputs, explaining_failure, sibling
from bubblebase.exporters.compression import PACKERS
from bubblebase.exporters.vcf_alleles import contig_lengths
from bubblebase.exporters.vcf_lines import VcfLines, header
from bubblebase.graph.sequence_graph import Contig
from bubblebase.options import Options
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import temporary_folder

_LONGEST_FOR_TBI = 1 << 29  # The limit of that format.
_MAX_POSITION = 2**31 - 1  # Integers of VCF and BCF have 32 bits.
_UNFIT, _UNFIT_FIRST = ' ,<>"[]\\', ("#", "*", "=")
_STANDARD_NAME = re.compile(r"[0-9A-Za-z!#$%&*+./:;=?@^_|~-]+")  # As VCF 4.3 has it.


def _fault_of(name: str, length: int) -> str | None:
    """Why a contig cannot be written, and the remedy."""
    if name.startswith(_UNFIT_FIRST):
        return f"its name begins with {quoted(name[0])}. Rename it"
    if unfit := [letter for letter in name if letter in _UNFIT or not letter.isprintable()]:
        return f"its name has {quoted(unfit[0])} in it. Rename it"
    if length > _MAX_POSITION:
        return f"it has {length:,} bases, and the limit is {_MAX_POSITION:,}. Split it"
    return None


class VcfWriter:
    """Claims its files when it is made, which is before the work starts."""

    def __init__(
        self, outputs: Outputs, options: Options, contigs: list[Contig] | None, progress: Progress
    ) -> None:
        assert options.vcf is not None
        self._outputs, self._path, self._progress = outputs, options.vcf, progress
        self._tmp_dir = (
            None if options.resources.tmp_dir is None else str(options.resources.tmp_dir)
        )
        self._is_bcf, self._is_bgzf = (
            self._path.endswith(".bcf"),
            self._path.endswith((".gz", ".bgz")),
        )
        stem = self._path.removesuffix(".bcf") if self._is_bcf else self._path
        self._fasta = None if options.reference else sibling(stem, ".vcf", ".legs.fa")
        self._index: str | None = None
        outputs.claim(self._path)
        outputs.claim(self._fasta)
        self._is_checked = contigs is not None
        if contigs is not None:
            self._check(contigs)

    def write(self, records: Records, bubble_names: Ragged, effects: Effects | None) -> None:
        contigs = records.genome.contigs
        if not self._is_checked:
            self._check(contigs)

        def write_text(file: BinaryIO) -> None:
            file.write(header(records, effects is not None))
            for lines in VcfLines(records, bubble_names, effects):
                file.write(lines.values.data)

        if self._is_bcf:
            with temporary_folder(self._tmp_dir) as folder:
                with explaining_failure(str(folder)), (folder / "calls.vcf").open("wb") as text:
                    write_text(text)
                self._convert(folder / "calls.vcf")
        else:
            with self._outputs.writing(self._path, may_compress=not self._is_bgzf) as file:
                if self._is_bgzf:
                    with PACKERS[".bgz"](file) as packed:
                        write_text(packed)
                else:
                    write_text(file)
        if self._index is not None:
            self._write_index(self._index)
        if self._fasta is not None:
            with self._outputs.writing(self._fasta) as fasta:
                fasta.writelines(b">%s\n%s\n" % (c.name.encode(), c.sequence) for c in contigs)

    def _check(self, contigs: list[Contig]) -> None:
        """The contigs also say which kind of index there will be."""
        lengths = contig_lengths(contigs)
        for name, length in lengths.items():
            if fault := _fault_of(name, length):
                raise BubblebaseError(f"VCF cannot hold the contig {quoted(name)}: {fault}.")
        if odd := [name for name in lengths if not _STANDARD_NAME.fullmatch(name)]:
            self._progress.warn(
                f"{self._path}: some readers, such as GATK and IGV, refuse the contig name "
                f"{quoted(odd[0])}. Use letters, digits and simple punctuation, without "
                "parentheses, braces or quotes."
            )
        if (self._is_bcf or self._is_bgzf) and sibling(self._path, "", "") is not None:
            is_csi = self._is_bcf or max(lengths.values(), default=0) > _LONGEST_FOR_TBI
            self._index = self._path + (".csi" if is_csi else ".tbi")
            self._outputs.claim(self._index)

    def _convert(self, text: Path) -> None:
        import pysam

        pysam.set_verbosity(0)
        with (
            self._outputs.writing(self._path) as file,
            pysam.VariantFile(str(text)) as source,
            pysam.VariantFile(file, "wb", header=source.header) as target,
        ):
            for record in source:
                target.write(record)

    def _write_index(self, path: str) -> None:
        import pysam

        pysam.set_verbosity(0)
        draft, index = self._outputs.draft(self._path), self._outputs.draft(path)
        with explaining_failure(path):
            pysam.tabix_index(
                draft, force=True, preset="vcf", index=index, csi=path.endswith(".csi")
            )
