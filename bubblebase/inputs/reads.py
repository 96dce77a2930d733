"""Any file of reads or assembled sequence: as pieces of codes to count, or as records to thread."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from isal.isal_zlib import crc32

from bubblebase.arrays.types import Bytes
from bubblebase.errors import InputError, quoted
from bubblebase.inputs.detect import Format, Input
from bubblebase.inputs.fastx import Reads, Scanner
from bubblebase.inputs.library_strands import Turning, codes_of, first_names, turnings
from bubblebase.inputs.sam_filters import Wanted, aligned_reads
from bubblebase.inputs.streams import Chunks, Replay
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile

Advance = Callable[[int], None]


def changed_between_passes(name: str) -> InputError:
    cause = "it changed between the two passes over it"
    return InputError(name, None, cause, "Run again once it is complete")


class SequenceReader:
    """With `spill`, a pipe is kept there for a second pass."""

    def __init__(
        self, source: Input, cram_reference: str | None, spill: SpillFile | None = None
    ) -> None:
        self.source, self._cram_reference = source, cram_reference
        self.scanner = Scanner(source.name, source.format == Format.FASTQ)
        self.checksum: int | None = None  # Of the last whole pass.
        self.turning: Turning | None = None  # For a stranded library.
        self._wanted = Wanted()
        self._replay = Replay(source.held, spill) if source.held and spill else None

    @property
    def holds_reads(self) -> bool:
        """Whether the format alone shows that these are reads."""
        return self.source.format == Format.FASTQ or self.holds_alignments

    @property
    def holds_alignments(self) -> bool:
        return self.source.format in (Format.SAM, Format.BAM, Format.CRAM)

    @property
    def pooled_samples(self) -> set[str]:
        """After a pass: the samples that the read groups of its reads name."""
        return set() if self._wanted.sample else set(self._wanted.samples_of_groups.values())

    def by_sample(self, spill: SpillFile) -> dict[str, "SequenceReader"]:
        """A reader for each sample that the read groups name."""
        if not self.holds_alignments:
            return {}
        if self.source.held and self._replay is None:
            self._replay = Replay(self.source.held, spill)
        for _ in self._replay.chunks() if self._replay else ():
            pass  # htslib reads ahead from another thread, which must not meet the next reader.
        next(self._alignments(self._chunks(lambda size: None), self._wanted), None)
        readers = {name: copy.copy(self) for name in self._wanted.samples_of_groups.values()}
        for name, reader in readers.items():
            reader.scanner, reader._wanted = Scanner(self.source.name, False), Wanted(sample=name)
        return readers

    def pieces(self, k: int, advance: Advance) -> Iterator[Bytes]:
        """Pieces overlap by k - 1 codes, so that each k-mer is in exactly one."""
        piece = np.zeros(0, np.uint8)
        if self.turning is None:
            self.scanner = Scanner(self.source.name, self.source.format == Format.FASTQ)
            stream = self.scanner.scan(self._text(advance, self._wanted))
        else:
            stream = map(codes_of, self.reads(advance))
        for codes in stream:
            piece = np.concatenate([piece[1 - k :], codes])
            if len(piece) >= k:
                yield piece

    def reads(self, advance: Advance) -> Iterator[Reads]:
        """Whole records. If there was a pass before, this one must read the same."""
        expected, self.scanner = self.checksum, Scanner(self.source.name, self.holds_reads)
        changed = changed_between_passes(self.source.name)
        wanted = Wanted(True, self._wanted.sample, self.turning is not None)
        stream = self.scanner.reads(self._text(advance, wanted))
        if self.turning is not None:
            stream = self.turning.turned(stream)
            wanted.samples_of_groups = self._wanted.samples_of_groups
        try:
            yield from stream
        except InputError:
            if expected in (None, self.checksum):
                raise
            raise changed from None
        if expected not in (None, self.checksum):
            raise changed

    def _text(self, advance: Advance, wanted: Wanted) -> Chunks:
        chunks = self._summed(advance)
        return self._alignments(chunks, wanted) if self.holds_alignments else chunks

    def _chunks(self, advance: Advance) -> Chunks:
        return self._replay.chunks() if self._replay else self.source.chunks(advance)

    def _summed(self, advance: Advance) -> Chunks:
        self.checksum, checksum = None, 0
        for chunk in self._chunks(advance):
            checksum = crc32(chunk, checksum)
            yield chunk
        self.checksum = checksum

    def _alignments(self, chunks: Chunks, wanted: Wanted) -> Chunks:
        return aligned_reads(self.source, chunks, wanted, self._cram_reference)


@dataclass(frozen=True)
class OpenSample:
    name: str
    readers: list[SequenceReader]
    min_count: int | None = None
    is_named: bool = True
    is_reference: bool = False
    is_rna: bool = False

    def turn_to_sense(self, is_first_antisense: bool) -> None:
        """For a stranded library, before any pass. A pipe needs a reader with `spill`."""
        names = [
            first_names([] if reader.holds_alignments else reader.reads(lambda size: None))
            for reader in self.readers
        ]
        for reader, turning in zip(self.readers, turnings(names, is_first_antisense), strict=True):
            reader.turning = turning

    def read_again(self, progress: Progress) -> list[Iterator[Reads]]:
        """The second pass, with a stream for each file."""
        progress.stage(f"Threading {self.title}", self.size)
        return [reader.reads(progress.advance) for reader in self.readers]

    @property
    def title(self) -> str:
        if self.is_reference:
            return "the reference"
        return f"sample {quoted(self.name)}" if self.is_named else "the input"

    @property
    def size(self) -> int | None:
        """On disk, unless there is a pipe."""
        sizes = [reader.source.size for reader in self.readers]
        return None if None in sizes else sum(filter(None, sizes))

    @property
    def totals(self) -> tuple[int, int]:
        """The records and the bases of the last pass."""
        totals = [reader.scanner.totals for reader in self.readers]
        return sum(each[0] for each in totals), sum(each[1] for each in totals)

    @property
    def checksum(self) -> int:
        return sum(reader.checksum or 0 for reader in self.readers)
