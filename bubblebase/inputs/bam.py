"""Unpacked BAM, many records at a time. The layout is in section 4.2 of the SAM specification."""

from collections.abc import Iterator

import numpy as np

from bubblebase.arrays.ragged import gather
from bubblebase.arrays.types import Bytes, Longs
from bubblebase.errors import InputError
from bubblebase.inputs.alignment_records import (
    BASES,
    FLAG,
    NAME,
    NAME_SIZE,
    NUM_FIELDS,
    QUALITIES,
    SIZE,
    Records,
)
from bubblebase.inputs.streams import Chunks, damaged
from bubblebase.runtime.jit import inline, kernel, signed

_FIXED_BYTES = 36  # Of a record, with the four that give its size.
_NO_CONTIG, _NO_QUALITY = 0xFFFFFFFF, 0xFF
_WIDTHS = np.zeros(256, np.int64)  # By the letter of a tag's type.
_WIDTHS[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8


def bam_records(chunks: Chunks, name: str, with_groups: bool) -> Iterator[bytes | Records]:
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
        yield Records(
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
        fields[count, BASES], fields[count, SIZE] = bases, size
        fields[count, QUALITIES] = qualities if size and text[qualities] != _NO_QUALITY else -1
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
