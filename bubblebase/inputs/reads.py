"""Any file of reads or assembled sequence, as pieces of two-bit codes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bubblebase.arrays.types import Bytes
from bubblebase.errors import quoted
from bubblebase.inputs.alignments import binary_reads, sam_reads
from bubblebase.inputs.detect import Format, Input
from bubblebase.inputs.fastx import Scanner
from bubblebase.inputs.streams import CHUNK_SIZE, Chunks


class SequenceReader:
    def __init__(self, source: Input, cram_reference: str | None) -> None:
        self.source = source
        self.scanner = Scanner(source.name, source.format == Format.FASTQ)
        self._cram_reference = cram_reference

    @property
    def holds_reads(self) -> bool:
        """Whether the format alone shows that these are reads."""
        return self.source.format not in (Format.FASTA, Format.EMPTY)

    def pieces(self, k: int, advance: Callable[[int], None]) -> Iterator[Bytes]:
        """Pieces overlap by k - 1 codes, so that each k-mer is in exactly one."""
        piece = np.zeros(0, np.uint8)
        for codes in self.scanner.scan(self._text(advance)):
            piece = np.concatenate([piece[1 - k :], codes])
            if len(piece) >= k:
                yield piece

    def _text(self, advance: Callable[[int], None]) -> Chunks:
        source, chunks = self.source, self.source.chunks(advance)
        if source.format == Format.SAM:
            return _as_fasta(sam_reads(chunks, source.name))
        if source.format in (Format.BAM, Format.CRAM):
            is_cram = source.format == Format.CRAM
            return _as_fasta(binary_reads(chunks, source.name, is_cram, self._cram_reference))
        return chunks


@dataclass(frozen=True)
class OpenSample:
    name: str
    readers: list[SequenceReader]
    min_count: int | None = None
    is_named: bool = True
    is_reference: bool = False

    @property
    def title(self) -> str:
        if self.is_reference:
            return "the reference"
        return f"sample {quoted(self.name)}" if self.is_named else "the input"


def _as_fasta(reads: Iterator[bytes]) -> Chunks:
    text = bytearray()
    for read in filter(None, reads):
        text += b">\n%s\n" % read
        if len(text) >= CHUNK_SIZE // 2:
            yield bytes(text)
            text.clear()
    yield bytes(text)
