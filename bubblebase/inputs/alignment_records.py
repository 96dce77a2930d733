"""Records of SAM or BAM as places in their text, and the reads in them as FASTA or FASTQ."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import reverse_complement
from bubblebase.arrays.ragged import Ragged, as_array, copy_bytes
from bubblebase.arrays.types import Bytes, Flags, Longs
from bubblebase.runtime.jit import inline, kernel, signed

PAIRED, REVERSED, SECOND_MATE = 0x1, 0x10, 0x80
# The columns of `Records.fields`. A place is -1 where a read has no qualities.
FLAG, NAME, NAME_SIZE, BASES, SIZE, QUALITIES = range(6)
NUM_FIELDS = 6

_NOT_A_BASE, _UNKNOWN_QUALITY = 0, ord("I")
_LOWEST_LETTER, _HIGHEST_LETTER = 33, 126
_BASES = b"ACGTUNRYSWKMBDHVX.acgtunryswkmbdhvx"
_PUNCTUATION = len(b"@\n\n+\n\n")


def _strands(codes: bytes, letters: bytes) -> Bytes:
    """By strand and code: a base's letter."""
    table = np.full((2, 256), _NOT_A_BASE, np.uint8)
    table[:, as_array(codes)] = as_array(letters), as_array(reverse_complement(letters)[::-1])
    return table


_OF_TEXT, _OF_NIBBLES = _strands(_BASES, _BASES), _strands(bytes(range(1, 16)), b"ACMGRSVTWYHKDBN")


class Records(NamedTuple):
    text: Bytes
    fields: Longs
    groups: Ragged | None  # Each record's read group, if they were asked for.
    lines: Longs | None  # None in BAM, which has two bases in a byte and qualities from 0.

    def line(self, row: int) -> int | None:
        return None if self.lines is None else int(self.lines[row])

    def as_sequenced(self, is_taken: Flags, is_whole: bool) -> bytes | int:
        """FASTA, or whole reads as FASTQ. Or else the first row that has more than bases."""
        fields, is_packed = self.fields, self.lines is None
        room = (1 + is_whole) * fields[:, SIZE] + is_whole * fields[:, NAME_SIZE] + _PUNCTUATION
        out = np.empty(room[is_taken].sum(), np.uint8)
        letters = _OF_NIBBLES if is_packed else _OF_TEXT
        size = _write_reads(self.text, fields, is_taken, letters, is_packed, is_whole, out)
        return out[:size].tobytes() if size >= 0 else ~size


@inline
def _write_bases(source: Bytes, letters: Bytes, is_packed: bool, out: Bytes) -> bool:
    """Whether all were bases."""
    if is_packed:
        for pair in range(np.uint64(len(out) >> 1)):
            place = pair + pair
            out[place] = letters[np.uint8(source[pair] >> 4)]
            out[place + np.uint64(1)] = letters[np.uint8(source[pair] & 15)]
        if len(out) & 1:
            out[-1] = letters[source[len(out) >> 1] >> 4]
    else:
        for place in range(np.uint64(len(out))):
            out[place] = letters[source[place]]
    are_bases = True
    for place in range(np.uint64(len(out))):
        are_bases &= out[place] != _NOT_A_BASE
    return are_bases


@inline
def _write_qualities(text: Bytes, start: int, is_packed: bool, out: Bytes) -> None:
    for place in range(np.uint64(len(out))):
        out[place] = _UNKNOWN_QUALITY if start < 0 else text[np.uint64(start) + place]
    if is_packed and start >= 0:
        for place in range(np.uint64(len(out))):
            out[place] = (
                min(out[place], np.uint8(_HIGHEST_LETTER - _LOWEST_LETTER)) + _LOWEST_LETTER
            )


@inline
def _turn_round(values: Bytes) -> None:
    last = np.uint64(len(values) - 1)
    for place in range(np.uint64(len(values) >> 1)):
        values[place], values[last - place] = values[last - place], values[place]


@kernel
def _write_reads(
    text: Bytes,
    fields: Longs,
    is_taken: Flags,
    letters: Bytes,
    is_packed: bool,
    is_whole: bool,
    out: Bytes,
) -> int:
    """Only a read that has a mate keeps its title."""
    end = signed(0)
    for row in range(len(fields)):
        if not is_taken[row]:
            continue
        size, strand = fields[row, SIZE], signed(fields[row, FLAG] & REVERSED > 0)
        title = fields[row, NAME_SIZE] if is_whole and fields[row, FLAG] & PAIRED else 0
        out[end] = ord("@") if is_whole else ord(">")
        copy_bytes(text, fields[row, NAME], out, end + 1, title)
        out[end + 1 + title], end = ord("\n"), end + title + 2
        source = text[fields[row, BASES] :]
        if not _write_bases(source, letters[strand], is_packed, out[end : end + size]):
            return ~row
        if strand:
            _turn_round(out[end : end + size])
        out[end + size], end = ord("\n"), end + size + 1
        if is_whole:
            out[end], out[end + 1], end = ord("+"), ord("\n"), end + 2
            _write_qualities(text, fields[row, QUALITIES], is_packed, out[end : end + size])
            if strand:
                _turn_round(out[end : end + size])
            out[end + size], end = ord("\n"), end + size + 1
    return end
