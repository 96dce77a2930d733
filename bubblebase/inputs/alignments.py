"""The reads in SAM, BAM and CRAM, each once and as it was sequenced."""

import contextlib
import os
import re
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bubblebase.arrays.dna import reverse_complement
from bubblebase.arrays.text import decoded, encoded
from bubblebase.errors import BubblebaseError, InputError
from bubblebase.inputs.cram_reference import indexed_fasta
from bubblebase.inputs.streams import Chunks, damaged, numbered_lines

if TYPE_CHECKING:
    import pysam

_PAIRED, _REVERSED, _SECOND_MATE = 0x1, 0x10, 0x80
_NOT_TO_COUNT = 0xF00  # Secondary, failed, duplicate or supplementary.
_SAM_RECORD = re.compile(rb"([^\t]+)\t(\d{1,5})(?:\t[^\t]+){7}\t([^\t]+)\t([^\t]+)")
_SAM_GROUP = re.compile(rb"\tRG:Z:([^\t]+)")
_BASES = re.compile(rb"[ACGTUNRYSWKMBDHVX.]+|\*", re.IGNORECASE)
_CRAM_END = bytes.fromhex("01000606010001000100")
_AS_LETTERS = bytes(min(33 + quality, 126) for quality in range(256))


class Wanted:
    """Which reads to take, and whether with their names and qualities."""

    def __init__(
        self, is_whole: bool = False, sample: str | None = None, turns_mates: bool = False
    ) -> None:
        self.is_whole, self.sample, self._turns_mates = is_whole, sample, turns_mates
        self.samples_of_groups: dict[bytes, str] = {}  # Filled as the header is read.

    def flag_for(self, flag: int) -> int:
        """In a stranded library, a second mate is put on the strand of the first."""
        return flag ^ _REVERSED if self._turns_mates and flag & _SECOND_MATE else flag

    def note_header(self, line: bytes) -> None:
        fields = dict(field.partition(b":")[::2] for field in line.rstrip().split(b"\t")[1:])
        if line.startswith(b"@RG\t") and fields.get(b"SM") and b"ID" in fields:
            self.samples_of_groups[fields[b"ID"]] = decoded(fields[b"SM"])

    def has_group(self, group: bytes, name: str, line: int | None) -> bool:
        if group not in self.samples_of_groups:
            cause = "a read belongs to no read group with an SM field, so its sample is unknown"
            remedy = "Add the group, or leave out --samples-from-read-groups"
            raise InputError(name, line, cause, remedy)
        return self.samples_of_groups[group] == self.sample


def sam_reads(chunks: Chunks, name: str, wanted: Wanted) -> Iterator[bytes]:
    """One text for each record, which is empty if it is not wanted."""
    for number, line in numbered_lines(chunks):
        if line.startswith(b"@"):
            wanted.note_header(line)
            continue
        record = _SAM_RECORD.match(line := line.rstrip())
        if not record or (record[4] != b"*" and len(record[3]) != len(record[4])):
            cause = "this SAM record is truncated, or lacks one of its 11 fields"
            raise InputError(name, number, cause, "Repair or remove it")
        if wanted.sample is not None:
            group = _SAM_GROUP.search(line, record.end())
            if not wanted.has_group(group[1] if group else b"", name, number):
                continue
        details = (record[1], record[4] * (record[4] != b"*")) if wanted.is_whole else None
        yield _as_sequenced(wanted.flag_for(int(record[2])), record[3], details, name, number)


def binary_reads(
    chunks: Chunks, name: str, wanted: Wanted, is_cram: bool, reference: str | None
) -> Iterator[bytes]:
    """htslib reads from a pipe that we fill, so it sees no name that it might take for a URL."""
    import pysam

    pysam.set_verbosity(0)
    _forbid_reference_downloads()
    read_end, write_end = os.pipe()
    faults: list[BubblebaseError] = []
    feeder = threading.Thread(target=_feed, args=(chunks, write_end, name, is_cram, faults))
    feeder.daemon = True
    feeder.start()
    try:
        with (
            os.fdopen(read_end, "rb") as pipe,
            indexed_fasta(reference if is_cram else None) as fasta,
            pysam.AlignmentFile(pipe, check_sq=False, reference_filename=fasta) as file,
        ):
            with contextlib.suppress(UnicodeError):  # Then its read groups are unknown.
                for line in encoded(str(file.header)).split(b"\n"):
                    wanted.note_header(line)
            for record in file.fetch(until_eof=True):
                yield _from_htslib(record, name, wanted)
    except (OSError, ValueError, NotImplementedError):
        feeder.join()
        if is_cram:
            cause = "the CRAM is damaged, or its reference is not at hand (it is never downloaded)"
            faults.append(InputError(name, None, cause, "Name the FASTA with --cram-reference"))
        faults.append(damaged(name, "the BAM data is damaged or truncated"))
    feeder.join()
    if faults:
        raise faults[0]


def _from_htslib(record: "pysam.AlignedSegment", name: str, wanted: Wanted) -> bytes:
    if wanted.sample is not None:
        group = str(record.get_tag("RG")) if record.has_tag("RG") else ""
        if not wanted.has_group(encoded(group), name, None):
            return b""
    details = None
    if wanted.is_whole:
        qualities = bytes(record.query_qualities or b"").translate(_AS_LETTERS)
        details = encoded(record.query_name or ""), qualities
    sequence = (record.query_sequence or "*").encode()
    return _as_sequenced(wanted.flag_for(record.flag), sequence, details, name, None)


def _as_sequenced(
    flag: int, sequence: bytes, details: tuple[bytes, bytes] | None, name: str, line: int | None
) -> bytes:
    """FASTA, or with a title and qualities FASTQ. Only a read that has a mate keeps its title."""
    if flag & _NOT_TO_COUNT or sequence == b"*":
        return b""
    if not _BASES.fullmatch(sequence):
        cause = "a read holds something other than bases, such as '=' for the reference's"
        raise InputError(name, line, cause, "Write the reads out with all their bases")
    sequence = reverse_complement(sequence) if flag & _REVERSED else sequence
    if details is None:
        return b">\n%s\n" % sequence
    title, qualities = details[0] if flag & _PAIRED else b"", details[1] or b"I" * len(sequence)
    return b"@%s\n%s\n+\n%s\n" % (title, sequence, qualities[:: -1 if flag & _REVERSED else 1])


def _feed(
    chunks: Chunks, pipe: int, name: str, is_cram: bool, faults: list[BubblebaseError]
) -> None:
    tail = b""
    with contextlib.suppress(BrokenPipeError), os.fdopen(pipe, "wb") as file:
        try:
            for chunk in chunks:
                file.write(chunk)
                tail = (tail + chunk[-16:])[-16:]
            if is_cram and _CRAM_END not in tail:
                raise damaged(name, "the CRAM data is truncated")
        except BubblebaseError as fault:
            faults.append(fault)


def _forbid_reference_downloads() -> None:
    """htslib looks a missing reference up at each URL in REF_PATH, or online if that is unset."""
    places = re.sub(r"(URL=)?\w+:+//[^/]*[^:]*", "", os.environ.get("REF_PATH", ""))
    os.environ["REF_PATH"] = ":".join(filter(None, places.split(":"))) or os.devnull
