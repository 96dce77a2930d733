"""The reads in SAM or unpacked BAM as FASTA or FASTQ, many records at a time.

BAM's layout is in section 4.2 of the SAM specification.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import reverse_complement
from bubblebase.arrays.ragged import Ragged, as_array, copy_bytes, gather
from bubblebase.arrays.text import whole_numbers
from bubblebase.arrays.types import Bytes, Flags, Longs, longs
from bubblebase.errors import InputError
from bubblebase.inputs.streams import Chunks, damaged
from bubblebase.inputs.tab_text import Lines, in_blocks, lines_in
from bubblebase.runtime.jit import inline, kernel, signed

PAIRED, REVERSED, SECOND_MATE = 0x1, 0x10, 0x80
# The columns of `SamRecords.fields`. A place is -1 where a read has no qualities.
FLAG, NAME, NAME_SIZE, BASES, NUM_BASES, QUALITIES, _LEFT_CLIP, _RIGHT_CLIP = range(8)
NUM_FIELDS = 8
# Soft-clipped bases get a quality of 0 if theirs was not sound, or else 1; others at least 2.
SOUND_QUALITY, LEAST_UNCLIPPED = 10, 2
_SOFT_CLIP, _HARD_CLIP = 4, 5  # As BAM numbers the operations of a CIGAR.

_NOT_A_BASE, _UNKNOWN_QUALITY = 0, ord("I")  # A read without qualities is trusted as FASTA is.
_LOWEST_LETTER, _HIGHEST_LETTER = 33, 126
_BASES = b"ACGTUNRYSWKMBDHVX.acgtunryswkmbdhvx"
_PUNCTUATION = len(b"@\n\n+\n\n")
_NUM_FIXED, _FLAG_DIGITS = 11, 5
_FIXED_BYTES = 36  # Of a record, with the four that give its size.
_NO_CONTIG, _NO_QUALITY = 0xFFFFFFFF, 0xFF
_WIDTHS = np.zeros(256, np.int64)  # By the letter of a tag's type.
_WIDTHS[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8


def _strands(codes: bytes, letters: bytes) -> Bytes:
    """By strand and code: a base's letter."""
    table = np.full((2, 256), _NOT_A_BASE, np.uint8)
    table[:, as_array(codes)] = as_array(letters), as_array(reverse_complement(letters)[::-1])
    return table


_OF_TEXT, _OF_NIBBLES = _strands(_BASES, _BASES), _strands(bytes(range(1, 16)), b"ACMGRSVTWYHKDBN")


class SamRecords(NamedTuple):
    text: Bytes
    fields: Longs
    groups: Ragged | None  # Each record's read group, if they were asked for.
    lines: Longs | None  # None in BAM, which has two bases in a byte and qualities from 0.

    def line(self, row: int) -> int | None:
        return None if self.lines is None else int(self.lines[row])

    def as_sequenced(self, is_taken: Flags, is_whole: bool) -> bytes | int:
        """FASTA, or whole reads as FASTQ. Or else the first row that has more than bases."""
        fields, is_packed = self.fields, self.lines is None
        room = (
            (1 + is_whole) * fields[:, NUM_BASES] + is_whole * fields[:, NAME_SIZE] + _PUNCTUATION
        )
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
def _mark_clips(qualities: Bytes, left: int, right: int) -> None:
    for place in range(len(qualities)):
        quality = qualities[place] - _LOWEST_LETTER
        if quality >= 0 and not left <= place < len(qualities) - right:
            qualities[place] = _LOWEST_LETTER + (quality >= SOUND_QUALITY)
        elif 0 <= quality < LEAST_UNCLIPPED:
            qualities[place] = _LOWEST_LETTER + LEAST_UNCLIPPED


@kernel
def _clips_of_text(text: Bytes, starts: Longs, ends: Longs, clips: Longs) -> None:
    for row in range(len(starts)):
        number, side = 0, 0
        for letter in text[starts[row] : ends[row]]:
            if ord("0") <= letter <= ord("9"):
                number = min(10 * number + letter - ord("0"), 1 << 40)
            elif letter != ord("H"):
                clips[row, side], number, side = number * (letter == ord("S")), 0, 1
            else:
                number = 0


@inline
def _clip_of_record(text: Bytes, first: int, way: int, count: int) -> int:
    """From one end of a CIGAR of `count` operations."""
    for number in range(min(count - 1, 2)):
        operation = _number(text, first + 4 * way * number, signed(4))
        if operation & 15 != _HARD_CLIP:
            return operation >> 4 if operation & 15 == _SOFT_CLIP else 0
    return 0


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
        size, strand = fields[row, NUM_BASES], signed(fields[row, FLAG] & REVERSED > 0)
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
            _mark_clips(out[end : end + size], fields[row, _LEFT_CLIP], fields[row, _RIGHT_CLIP])
            if strand:
                _turn_round(out[end : end + size])
            out[end + size], end = ord("\n"), end + size + 1
    return end


def sam_records(chunks: Chunks, name: str, with_groups: bool) -> Iterator[bytes | SamRecords]:
    """The header comes as text."""
    for lines in lines_in(name, in_blocks(chunks), None, 1):
        is_header = lines.text[lines.starts] == ord("@")
        if is_header.any():
            yield b"\n".join(lines.take(is_header).whole().strings())
            lines = lines.take(~is_header)
        if len(lines):
            yield _records(lines, with_groups)


def _records(lines: Lines, with_groups: bool) -> SamRecords:
    text = lines.text
    starts, ends = np.stack([lines.bounds(index) for index in range(_NUM_FIXED)], axis=1)
    sizes, digits = ends - starts, starts[1].copy()
    for _ in range(_FLAG_DIGITS - 1):
        digits += (text[digits] == ord("0")) & (digits + 1 < ends[1])
    flags = whole_numbers(text, digits, ends[1])
    has_bases, has_qualities = (sizes[9:] > 1) | (text[starts[9:]] != ord("*"))
    is_whole = (sizes > 0).all(axis=0) & (flags >= 0) & (sizes[1] <= _FLAG_DIGITS)
    lines.require(
        is_whole & (~has_qualities | (sizes[9] == sizes[10])),
        "this SAM record is truncated, or lacks one of its 11 fields",
        "Repair or remove it",
    )
    qualities = np.where(has_qualities, starts[10], -1)
    clips = np.zeros((len(lines), 2), np.int64)
    _clips_of_text(text, longs(starts[5]), longs(ends[5]), clips)
    fields = np.column_stack(
        [flags, starts[0], sizes[0], starts[9], sizes[9] * has_bases, qualities, clips]
    )
    return SamRecords(text, fields, _groups(lines) if with_groups else None, lines.numbers)


def _groups(lines: Lines) -> Ragged:
    rows, groups = lines.tag(_NUM_FIXED, b"RG")
    sizes = np.zeros(len(lines), np.int64)
    sizes[rows] = groups.sizes
    return Ragged.of_sizes(groups.values, sizes)


def bam_records(chunks: Chunks, name: str, with_groups: bool) -> Iterator[bytes | SamRecords]:
    """The header comes as text."""
    data = _Data(chunks, name)
    data.take(len(b"BAM\x01"))
    yield data.take(data.number()).rstrip(b"\0")
    for _ in range(num_contigs := data.number()):
        data.take(data.number() + 4)
    while data.has(1):
        data.require(4)
        data.require(4 + int.from_bytes(data.held[:4], "little"))
        text = np.frombuffer(data.held, np.uint8)
        fields = np.empty((len(text) // _FIXED_BYTES, NUM_FIELDS), np.int64)
        tags = np.empty((2, len(fields)), np.int64)
        count = _find_records(text, num_contigs, fields, tags[0], tags[1])
        if count <= 0:
            raise data.error()
        starts, ends = tags[:, :count]
        data.held = data.held[ends[-1] :]
        if with_groups and not _narrow_to_groups(text, _WIDTHS, starts, ends):
            raise data.error()
        yield SamRecords(
            text, fields[:count], gather(text, starts, ends) if with_groups else None, None
        )


class _Data:
    def __init__(self, chunks: Chunks, name: str) -> None:
        self._chunks, self._name, self.held = chunks, name, memoryview(bytearray())

    def has(self, size: int) -> bool:
        if len(self.held) < size:
            held = bytearray(self.held)
            while len(held) < size and (chunk := next(self._chunks, None)) is not None:
                held += chunk
            self.held = memoryview(held)
        return len(self.held) >= size

    def require(self, size: int) -> None:
        if size >= 1 << 31 or not self.has(size):
            raise self.error()

    def take(self, size: int) -> bytes:
        self.require(size)
        taken, self.held = self.held[:size], self.held[size:]
        return bytes(taken)

    def number(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def error(self) -> InputError:
        return damaged(self._name, "the BAM data is damaged or truncated")


@inline
def _number(text: Bytes, start: int, width: int) -> int:
    number = signed(0)
    for place in range(width):
        number |= signed(text[np.uint64(start + place)]) << 8 * place
    return number


@kernel
def _find_records(text: Bytes, num_contigs: int, fields: Longs, tags: Longs, ends: Longs) -> int:
    """Return how many are whole, or -1 if one is damaged."""
    start, count, four, two = signed(0), signed(0), signed(4), signed(2)
    while start + _FIXED_BYTES <= len(text):
        end = start + 4 + _number(text, start, four)
        if end > len(text):
            break
        contig, size = _number(text, start + 4, four), _number(text, start + 20, four)
        name, name_size = start + _FIXED_BYTES, signed(text[start + 12])
        bases = name + name_size + 4 * _number(text, start + 16, two)
        qualities = bases + (size + 1) // 2
        if not name_size or qualities + size > end or num_contigs <= contig < _NO_CONTIG:
            return -1
        length = 0  # A line end in a name would end its title.
        while length < name_size and text[name + length] >= ord(" "):
            length += 1
        fields[count, FLAG] = _number(text, start + 18, two)
        fields[count, NAME], fields[count, NAME_SIZE] = name, length
        fields[count, BASES], fields[count, NUM_BASES] = bases, size
        fields[count, QUALITIES] = qualities if size and text[qualities] != _NO_QUALITY else -1
        operations = _number(text, start + 16, two)
        fields[count, _LEFT_CLIP] = _clip_of_record(text, name + name_size, signed(1), operations)
        fields[count, _RIGHT_CLIP] = _clip_of_record(text, bases - 4, signed(-1), operations)
        tags[count], ends[count] = qualities + size, end
        start, count = end, count + 1
    return count


@kernel
def _narrow_to_groups(text: Bytes, widths: Longs, starts: Longs, ends: Longs) -> bool:
    """From each record's tags to its RG's value, or to nothing. Whether the tags were sound."""
    for row in range(len(starts)):
        tag, end = starts[row], ends[row]
        starts[row] = end
        while tag < end:
            if tag + 4 > end:
                return False
            kind, value = text[tag + 2], tag + 3
            after = value + widths[kind]
            if kind == ord("Z") or kind == ord("H"):
                while after < end and text[after]:
                    after += 1
                if text[tag] == ord("R") and text[tag + 1] == ord("G"):
                    starts[row], ends[row] = value, after
                after += 1
            elif kind == ord("B") and value + 5 <= end and widths[text[value]]:
                after += 5 + widths[text[value]] * _number(text, value + 1, signed(4))
            if not value < after <= end:
                return False
            tag = after
    return True
