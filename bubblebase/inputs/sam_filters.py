"""Which records of SAM, BAM and CRAM are a sample's reads, by their flags and read groups."""

import re

import numpy as np

from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.text import decoded
from bubblebase.arrays.types import Flags
from bubblebase.errors import InputError
from bubblebase.inputs.cram import cram_as_bam
from bubblebase.inputs.detect import Format, Input
from bubblebase.inputs.sam_bam import (
    FLAG,
    NUM_BASES,
    REVERSED,
    SECOND_MATE,
    SamRecords,
    bam_records,
    sam_records,
)
from bubblebase.inputs.streams import Chunks

_NOT_TO_COUNT = 0xF00  # Secondary, failed, duplicate or supplementary.
_GROUP_LINE = re.compile(rb"^@RG\t.*", re.MULTILINE)


class Wanted:
    """Which reads to take, and whether with their names and qualities."""

    def __init__(
        self, is_whole: bool = False, sample: str | None = None, turns_mates: bool = False
    ) -> None:
        self.is_whole, self.sample, self._turns_mates = is_whole, sample, turns_mates
        self.samples_of_groups: dict[bytes, str] = {}  # Filled as the header is read.

    def note_header(self, text: bytes) -> None:
        for line in _GROUP_LINE.findall(text):
            fields = dict(field.partition(b":")[::2] for field in line.rstrip().split(b"\t")[1:])
            if fields.get(b"SM") and b"ID" in fields:
                self.samples_of_groups[fields[b"ID"]] = decoded(fields[b"SM"])

    def reads_in(self, records: SamRecords, name: str) -> bytes:
        flags = records.fields[:, FLAG]
        if self._turns_mates:  # In a stranded library, a second mate goes on the first's strand.
            flags[flags & SECOND_MATE > 0] ^= REVERSED
        is_read = (flags & _NOT_TO_COUNT == 0) & (records.fields[:, NUM_BASES] > 0)
        found = records.as_sequenced(is_read & self._are_own(records, name), self.is_whole)
        if isinstance(found, bytes):
            return found
        cause = "a read holds something other than bases, such as '=' for the reference's"
        remedy = "Write the reads out with all their bases"
        raise InputError(name, records.line(found), cause, remedy)

    def _are_own(self, records: SamRecords, name: str) -> Flags | bool:
        if records.groups is None:
            return True
        numbers, rows = number_distinct(records.groups)
        samples = [self.samples_of_groups.get(one) for one in records.groups.take(rows).strings()]
        if None in samples:
            cause = "a read belongs to no read group with an SM field, so its sample is unknown"
            remedy = "Add the group, or leave out --samples-from-read-groups"
            raise InputError(name, records.line(rows[samples.index(None)]), cause, remedy)
        return np.array([sample == self.sample for sample in samples])[numbers]


def aligned_reads(source: Input, chunks: Chunks, wanted: Wanted, reference: str | None) -> Chunks:
    """As FASTA or FASTQ. By the first chunk, `wanted` has seen the header."""
    if source.format == Format.CRAM:
        chunks = cram_as_bam(chunks, source.name, reference, wanted.is_whole)
    parse = sam_records if source.format == Format.SAM else bam_records
    for part in parse(chunks, source.name, wanted.sample is not None):
        if isinstance(part, bytes):
            wanted.note_header(part)
        else:
            yield wanted.reads_in(part, source.name)
