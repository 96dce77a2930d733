"""FASTA and FASTQ, wrapped or not, as one stream of two-bit codes with a break between records.

The scanner keeps its state between chunks, so no record and no line has to fit in one. For
threading it gives whole records instead, with their qualities and names.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, CODES
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged, as_array, stack
from bubblebase.arrays.text import places_of
from bubblebase.arrays.types import Array, Bytes, Longs, grown, longs
from bubblebase.errors import InputError, quoted
from bubblebase.inputs.streams import Chunks
from bubblebase.runtime.jit import inline, kernel, signed

# Entries of the scanner's state.
_EXPECTING, _ROLE, _LINE, _BASES, _QUALITIES, _AFTER_SPACE = range(6)
_RECORDS, _TOTAL, _LONGEST, _CULPRIT = range(6, 10)
# What is expected next, and the role of the current line.
_TITLE, _SEQUENCE, _QUALITY, _SKIPPED, _UNDECIDED = range(5)
_BAD_TITLE, _BAD_BASE, _BAD_QUALITY, _LONG_QUALITY = range(-4, 0)

_SPACE, _INVALID = 8, 16
_CLASSES = np.where(CODES == BREAK, _INVALID, CODES).astype(np.uint8)
_CLASSES[as_array(b"NRYSWKMBDHVXnryswkmbdhvx.")] = BREAK
_CLASSES[as_array(b" \t")] = _SPACE


QUALITY_SHIFT, TOP_QUALITY = 3, 31  # What fits in a byte beside the base.
_NO_TITLES = np.zeros((0, 2), np.int64)
_BLANK, _DOT, _SLASH, _ONE, _TWO = b" ./12"


class Reads(NamedTuple):
    """Each byte has a base's code in its low three bits, and its quality above them."""

    bases: Ragged
    names: Longs  # Keys that mates share; 0 for a read without a name.

    @staticmethod
    def joined(parts: list["Reads"]) -> "Reads":
        names = np.concatenate([longs([]), *(part.names for part in parts)])
        return Reads(stack((part.bases for part in parts), np.uint8), names)

    @property
    def size(self) -> int:
        return len(self.names)

    def take(self, rows: Array | slice) -> "Reads":
        return Reads(self.bases.take(rows), self.names[rows])


class Scanner:
    def __init__(self, name: str, is_fastq: bool) -> None:
        self._name, self._is_fastq = name, is_fastq
        self._state = np.zeros(10, np.int64)
        self._state[_ROLE], self._state[_LINE] = _UNDECIDED, 1

    @property
    def totals(self) -> tuple[int, int, int]:
        """The number of records and of bases, and the longest record."""
        records, total, longest = self._state[[_RECORDS, _TOTAL, _LONGEST]].tolist()
        return records, total, longest

    def scan(self, chunks: Iterable[bytes]) -> Iterator[Bytes]:
        for chunk in chunks:
            text = np.frombuffer(chunk, np.uint8)
            line_ends = places_of(ord("\n"), text)
            codes = np.empty(len(text), np.uint8)
            yield codes[: self._scan(text, line_ends, codes, 0, _NO_TITLES)]
        self._require_end()

    def reads(self, chunks: Chunks) -> Iterator[Reads]:
        """The last record of each chunk waits in `codes` for the next title."""
        codes, size, names = np.empty(0, np.uint8), 0, longs([])
        for lines in _whole_lines(chunks):
            text = np.frombuffer(lines, np.uint8)
            line_ends = places_of(ord("\n"), text)
            if size + len(text) > len(codes):
                codes = grown(codes[:size], size + len(text))
            titles, before = np.empty((len(line_ends) + 1, 2), np.int64), self._state[_RECORDS]
            size = self._scan(text, line_ends, codes, size, titles)
            if count := self._state[_RECORDS] - before:
                offsets = np.append(np.zeros(len(names), np.int64), titles[:count, 0])
                names = np.append(names, name_keys(text, titles[:count, 1]))
                yield self._finished(codes, offsets, names[:-1])
                codes, size, names = codes[offsets[-1] : size], size - offsets[-1], names[-1:]
        self._require_end()
        yield self._finished(codes, longs([0, size][: len(names) + 1]), names)

    def _finished(self, codes: Bytes, offsets: Longs, names: Longs) -> Reads:
        if not self._is_fastq:
            codes[: offsets[-1]] |= TOP_QUALITY << QUALITY_SHIFT
        return Reads(Ragged(codes[: offsets[-1]], offsets), names)

    def _scan(self, text: Bytes, line_ends: Longs, codes: Bytes, size: int, titles: Longs) -> int:
        size = _scan(text, line_ends, self._is_fastq, self._state, codes, size, titles)
        if size < 0:
            raise self._error(size)
        return size

    def _require_end(self) -> None:
        state = self._state
        is_complete = state[_EXPECTING] == _QUALITY and state[_QUALITIES] == state[_BASES]
        if self._is_fastq and state[_EXPECTING] != _TITLE and not is_complete:
            raise InputError(
                self._name,
                int(state[_LINE]) - (state[_ROLE] == _UNDECIDED),
                "the last FASTQ record is truncated, or has fewer qualities than bases",
                "Copy or download the file again",
            )

    def _error(self, fault: int) -> InputError:
        culprit = bytes([self._state[_CULPRIT]])
        shown, repair = quoted(culprit), "Repair or remove this record"
        if fault == _BAD_TITLE:
            start = "'@'" if self._is_fastq else "'>'"
            cause, remedy = f"a record should start here with {start}, not {shown}", repair
        elif fault == _LONG_QUALITY:
            cause, remedy = "the quality is not as long as the sequence", repair
        elif fault == _BAD_QUALITY:
            cause, remedy = f"{shown} is not a quality character", repair
        elif culprit.isalpha() or culprit == b"*":
            cause, remedy = f"{shown} is not a base; this looks like protein", "Give DNA or RNA"
        elif culprit in b"0123":
            cause = f"{shown} is not a base; this looks like colour space"
            remedy = "Convert the reads to bases first"
        elif culprit == b"-":
            cause, remedy = "'-' is not a base; this looks like an alignment", "Remove the gaps"
        else:
            cause, remedy = f"{shown} is not a base", repair
        return InputError(self._name, int(self._state[_LINE]), cause, remedy)


def _whole_lines(chunks: Chunks) -> Iterator[bytes]:
    held = list[bytes | memoryview]()
    for chunk in chunks:
        if end := chunk.rfind(b"\n") + 1:
            yield b"".join([*held, memoryview(chunk)[:end]])
            held.clear()
        held.append(chunk[end:])
    yield b"".join(held)


@inline
def _add_qualities(text: Bytes, start: int, count: int, codes: Bytes, place: int) -> None:
    for offset in range(np.uint64(count)):
        quality = min(np.uint8(text[np.uint64(start) + offset] - 33), np.uint8(TOP_QUALITY))
        codes[np.uint64(place) + offset] |= quality << QUALITY_SHIFT


@inline
def _scan_slowly(
    text: Bytes, start: int, end: int, is_fastq: bool, state: Longs, codes: Bytes, size: int
) -> int:
    """For a line with something odd in it. In FASTQ, white space may only end a line."""
    in_quality = state[_ROLE] == _QUALITY
    for position in range(start, end):
        code = _CLASSES[text[position]]
        if code == _SPACE:
            state[_AFTER_SPACE] = text[position] if is_fastq else 0
            continue
        is_invalid = not 33 <= text[position] <= 126 if in_quality else code == _INVALID
        if is_invalid or state[_AFTER_SPACE]:
            state[_CULPRIT] = text[position] if is_invalid else state[_AFTER_SPACE]
            return _BAD_QUALITY if in_quality else _BAD_BASE
        if in_quality:
            state[_QUALITIES] += 1
        else:
            codes[size] = code
            size += 1
    return size


@inline
def _role_of_line(first: int, is_fastq: bool, state: Longs) -> int:
    """Also move on to what follows a title or a `+` line."""
    expecting = state[_EXPECTING]
    if first == (64 if is_fastq else 62) and (expecting == _TITLE or not is_fastq):  # @ or >
        state[_EXPECTING] = _SEQUENCE
        state[_BASES] = state[_QUALITIES] = 0
        state[_RECORDS] += 1
        return _TITLE
    if is_fastq and expecting == _SEQUENCE and first == 43:  # +
        state[_EXPECTING] = _QUALITY
        return _SKIPPED
    if (first == 59 or first == 35) and not (is_fastq and state[_RECORDS]):  # ; or #
        return _SKIPPED
    if expecting == _TITLE:
        state[_CULPRIT] = first
        return _UNDECIDED if _CLASSES[first] == _SPACE else _BAD_TITLE
    return expecting


@inline
def _code_plain_bases(letters: Bytes, codes: Bytes) -> bool:
    """Whether all were A, C, G or T. Unlike a table, this arithmetic vectorises."""
    is_plain = True
    for i in range(len(letters)):
        upper = np.uint8(letters[i] & 0xDF)
        codes[i] = (upper >> 1 ^ upper >> 2) & 3
        is_plain &= (upper == 65) | (upper == 67) | (upper == 71) | (upper == 84)
    return is_plain


@inline
def _code_any_bases(letters: Bytes, codes: Bytes) -> bool:
    """Whether all were bases."""
    seen = np.uint8(0)
    for i in range(len(letters)):
        codes[i] = _CLASSES[letters[i]]
        seen |= codes[i]
    return bool(seen < _SPACE)


@kernel
def _scan(
    text: Bytes,
    line_ends: Longs,
    is_fastq: bool,
    state: Longs,
    codes: Bytes,
    size: int,
    titles: Longs,
) -> int:
    """Append to `size` codes, and return their new number, or a fault, which is negative.

    If there is room for `titles`, they get each record's place in `codes` and in `text`.
    """
    start, first_record = signed(0), state[_RECORDS]
    for line in range(len(line_ends) + 1):
        end = line_ends[line] if line < len(line_ends) else len(text)
        while state[_ROLE] == _UNDECIDED and start < end:
            state[_ROLE] = _role_of_line(signed(text[start]), is_fastq, state)
            if state[_ROLE] < 0:
                return state[_ROLE]
            if state[_ROLE] == _TITLE and len(titles):
                record = state[_RECORDS] - first_record - 1
                titles[record, 0], titles[record, 1] = size, start + 1
            elif state[_ROLE] == _TITLE:
                codes[size] = BREAK
                size += 1
            start += state[_ROLE] == _UNDECIDED
        before, is_odd, qualities = size, state[_AFTER_SPACE] != 0, state[_QUALITIES]
        if state[_ROLE] == _SEQUENCE:
            if not _code_plain_bases(text[start:end], codes[size:]):
                is_odd |= not _code_any_bases(text[start:end], codes[size:])
            size += 0 if is_odd else end - start
        elif state[_ROLE] == _QUALITY:
            for position in range(np.uint64(start), np.uint64(end)):
                is_odd |= np.uint8(text[position] - np.uint8(33)) > np.uint8(93)
            state[_QUALITIES] += 0 if is_odd else end - start
        if is_odd:
            size = _scan_slowly(text, start, end, is_fastq, state, codes, size)
            if size < 0:
                return size
        state[_BASES] += size - before
        state[_TOTAL] += size - before
        if state[_BASES] > state[_LONGEST]:
            state[_LONGEST] = state[_BASES]
        if state[_QUALITIES] > state[_BASES]:
            return _LONG_QUALITY
        if len(titles) and state[_QUALITIES] > qualities:
            place = size - state[_BASES] + qualities
            _add_qualities(text, start, state[_QUALITIES] - qualities, codes, place)
        if line < len(line_ends):
            if state[_EXPECTING] == _QUALITY and state[_QUALITIES] == state[_BASES]:
                state[_EXPECTING] = _TITLE
            state[_ROLE], state[_AFTER_SPACE] = _UNDECIDED, 0
            state[_LINE] += 1
        start = end + 1
    return size


def name_keys(text: Bytes, starts: Array) -> Longs:
    """Of the words at `starts`, less a mate's number: `r/1`, or `SRR7.5.1` as from the SRA."""
    keys = np.empty(len(starts), np.int64)
    _name_keys(text, longs(starts), keys)
    return keys


@kernel
def _name_keys(text: Bytes, starts: Longs, keys: Longs) -> None:
    for row in range(len(starts)):
        start = end = starts[row]
        dots = 0
        while end < len(text) and text[end] > _BLANK:
            dots += text[end] == _DOT
            end += 1
        is_numbered = end - start > 2 and _ONE <= text[end - 1] <= _TWO
        if is_numbered and (text[end - 2] == _SLASH or (text[end - 2] == _DOT and dots > 1)):
            end -= 2
        key = np.uint64(0)
        for place in range(start, end):
            key = (key ^ (key >> 29) ^ np.uint64(text[place])) * GOLDEN
        keys[row] = signed(key)
