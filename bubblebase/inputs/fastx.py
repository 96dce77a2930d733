"""FASTA and FASTQ, wrapped or not, as one stream of two-bit codes with a break between records.

The scanner keeps its state between chunks, so no record and no line has to fit in one.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from bubblebase.arrays.dna import BREAK, CODES
from bubblebase.arrays.ragged import as_array
from bubblebase.arrays.types import Bytes, Longs
from bubblebase.errors import InputError, quoted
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
            line_ends = np.flatnonzero(text == ord("\n"))
            codes = np.empty(len(text), np.uint8)
            size = _scan(text, line_ends, self._is_fastq, self._state, codes)
            if size < 0:
                raise self._error(size)
            yield codes[:size]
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


@kernel
def _scan(text: Bytes, line_ends: Longs, is_fastq: bool, state: Longs, codes: Bytes) -> int:
    """Return the number of codes, or a fault, which is negative."""
    size, start = signed(0), signed(0)
    for line in range(len(line_ends) + 1):
        end = line_ends[line] if line < len(line_ends) else len(text)
        while state[_ROLE] == _UNDECIDED and start < end:
            state[_ROLE] = _role_of_line(signed(text[start]), is_fastq, state)
            if state[_ROLE] < 0:
                return state[_ROLE]
            if state[_ROLE] == _TITLE:
                codes[size] = BREAK
                size += 1
            start += state[_ROLE] == _UNDECIDED
        before, is_odd = size, state[_AFTER_SPACE] != 0
        if state[_ROLE] == _SEQUENCE:
            seen = np.uint8(0)
            for offset in range(np.uint64(end - start)):
                code = _CLASSES[text[np.uint64(start) + offset]]
                codes[np.uint64(size) + offset] = code
                seen |= code
            is_odd |= seen >= _SPACE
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
        if line < len(line_ends):
            if state[_EXPECTING] == _QUALITY and state[_QUALITIES] == state[_BASES]:
                state[_EXPECTING] = _TITLE
            state[_ROLE], state[_AFTER_SPACE] = _UNDECIDED, 0
            state[_LINE] += 1
        start = end + 1
    return size
