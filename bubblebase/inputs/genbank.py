"""GenBank and EMBL files as FASTA text. A circular record's title ends with `circular=true`.

Biopython reads each record. It passes over a truncated or merged one, so those are caught here.
"""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from enum import Enum
from itertools import takewhile
from typing import Any, NamedTuple

from bubblebase.arrays.text import decoded, encoded
from bubblebase.errors import InputError, quoted
from bubblebase.inputs.streams import CHUNK_SIZE, Chunks, numbered_lines

_STATED_LENGTH = re.compile(rb"(?:LOCUS|ID)\s+(.*?)(\d+) +(bp|aa)\b(.*)", re.IGNORECASE)
# Annotation tools and plasmid editors break the columns of this line in many ways.
_PLAIN_LOCUS = b"LOCUS       unknown                    1 bp    DNA     linear   UNK 01-JAN-1980"
_SQ_LENGTH = re.compile(rb"^SQ +Sequence +(\d+) +BP", re.IGNORECASE | re.MULTILINE)
_RELEASE_TITLE = re.compile(rb"\S+ +Genetic Sequence Data Bank")
_NO_NAME = re.compile(r"\W*|unknown.*|<unknown.*|XXX.*", re.IGNORECASE)
_SUBMITTED_NAME = re.compile(rb"AC \* _?([^\s;]+)")
_REGION = re.compile(rb"^(?:ACCESSION|AC) .*?REGION: *(.*(?:\n {12}.*)*)", re.MULTILINE)
_RANGE = re.compile(rb"(\d+)(?:\.\.>?(\d+))?")
_BASES = b"ACGTUNRYSWKMBDHVX"
_COPY_AGAIN = "Copy or download the file again"
_PARSING_ERRORS = (ValueError, AssertionError, LookupError, AttributeError, TypeError)
_warnings_lock = threading.Lock()


class FlatFile(Enum):
    GENBANK = "GenBank"
    EMBL = "EMBL"


class AnnotatedRecord(NamedTuple):
    name: str  # As its contig is named.
    line: int
    is_circular: bool
    features: list[Any]  # Biopython's.


_STARTS = {
    FlatFile.GENBANK: re.compile(rb"LOCUS[ \t]"),
    FlatFile.EMBL: re.compile(rb"ID   \S"),
}


def flat_file_kind(text: bytes) -> FlatFile | None:
    if _RELEASE_TITLE.match(text):
        return FlatFile.GENBANK
    return next((kind for kind, start in _STARTS.items() if start.match(text)), None)


def flat_file_as_fasta(chunks: Chunks, kind: FlatFile, name: str) -> Chunks:
    text = bytearray()
    for number, lines in _records(chunks, kind, name):
        text += _as_fasta(lines, kind, name, number)
        while len(text) >= CHUNK_SIZE:
            yield bytes(text[:CHUNK_SIZE])
            del text[:CHUNK_SIZE]
    yield bytes(text)


def annotated_records(
    chunks: Chunks, kind: FlatFile, name: str, on_fault: Callable[[InputError], None]
) -> Iterator[AnnotatedRecord]:
    for number, lines in _records(chunks, kind, name):
        title, sequence, _ = _as_fasta(lines, kind, name, number).split(b"\n")
        contig, _, is_circular = title[1:].partition(b" ")
        if kind == FlatFile.GENBANK:  # Biopython needs these two for a location over the origin.
            lines[0] = _PLAIN_LOCUS.replace(b"%12d bp" % 1, b"%12d bp" % len(sequence))
            lines[0] = lines[0].replace(b"linear  ", b"circular" if is_circular else b"linear  ")
        try:
            features = _parsed(lines, kind, with_features=True).features
        except _PARSING_ERRORS as error:
            cause = f"this {kind.value} record's features are damaged: {quoted(str(error))}"
            on_fault(InputError(name, number, cause, _COPY_AGAIN))
            features = []
        yield AnnotatedRecord(decoded(contig), number, bool(is_circular), features)


def _records(chunks: Chunks, kind: FlatFile, name: str) -> Iterator[tuple[int, list[bytes]]]:
    """Where each record starts, and its lines up to `//`."""
    first, lines, start = 0, list[bytes](), _STARTS[kind]
    in_preface = False  # Of one of GenBank's release files.
    for number, line in numbered_lines(chunks):
        if not lines:
            first, line = number, line.lstrip()
            in_preface = not start.match(line) and (in_preface or bool(_RELEASE_TITLE.match(line)))
            if in_preface or line.startswith((b"#", b";")):
                continue
            if not start.match(line):
                cause = f"a {kind.value} record should start here, not {quoted(line)}"
                raise InputError(name, number, cause, _COPY_AGAIN)
        elif start.match(line):
            break
        lines.append(line.rstrip())
        if lines[-1] == b"//":
            yield first, lines
            lines = []
    if lines:
        cause = f"this {kind.value} record is truncated: it does not end with '//'"
        raise InputError(name, first, cause, _COPY_AGAIN)


def _as_fasta(lines: list[bytes], kind: FlatFile, name: str, number: int) -> bytes:
    def fault(cause: str, remedy: str = _COPY_AGAIN) -> InputError:
        return InputError(name, number, f"this {kind.value} record {cause}", remedy)

    if not any(line.startswith((b"ORIGIN", b"SQ")) for line in lines):
        raise fault("holds no sequence", "Download it in full, with its sequence")
    if kind == FlatFile.EMBL and not _STATED_LENGTH.match(lines[0]):
        lines[0] = _completed_id_line(lines)
    header = _STATED_LENGTH.match(lines[0])
    if not header:
        raise fault("does not state its length", "Write it on this line, as in '5386 bp'")
    locus, length, unit, rest = header.groups()
    if unit.lower() == b"aa":
        raise fault("is a protein", "Give DNA or RNA")
    try:
        record = _parsed([_PLAIN_LOCUS, *lines[1:]] if kind == FlatFile.GENBANK else lines, kind)
        sequence = bytes(record.seq) if record.seq.defined else b""
    except UnicodeEncodeError as error:
        odd_letter = quoted(encoded(error.object[error.start]))
        raise fault(f"has {odd_letter} in its sequence, which is not a base") from None
    except _PARSING_ERRORS as error:
        raise fault(f"is damaged: {quoted(str(error) or 'a line is out of place')}") from None
    if odd := sequence.upper().translate(None, _BASES):
        raise fault(f"has {quoted(odd[:1])} in its sequence, which is not a base")
    # Prokka runs a long name and the length together.
    found, is_fused = b"%d" % len(sequence), locus[-1:].strip() != b""
    if length != found and not (is_fused and length.endswith(found) and sequence):
        raise fault(f"has {len(sequence):,} bases, and states {quoted(length)}")

    locus += length.removesuffix(found)
    submitted = [match[1] for match in map(_SUBMITTED_NAME.match, lines[:20]) if match]
    accession = [] if _NO_NAME.fullmatch(record.id) else [encoded(record.id)]
    names = b" ".join([*submitted, *accession, locus]).replace(b";", b" ").split() or [b""]
    topology = rest if kind == FlatFile.GENBANK else locus.partition(b";")[2]
    is_circular = b"circular" in topology.lower()
    region = _region_of(lines)
    return b">%s%s\n%s\n" % (names[0] + region, b" circular=true" * is_circular, sequence)


def _region_of(lines: list[bytes]) -> bytes:
    """What NCBI's FASTA adds to the name of a part of a record, whose positions are its own."""
    head = takewhile(
        lambda line: not line.startswith((b"FEATURES", b"FH", b"ORIGIN", b"SQ")), lines
    )
    if not (stated := _REGION.search(b"\n".join(head))):
        return b""
    spans = [(first, last or first) for first, last in _RANGE.findall(stated[1])]
    if b"complement" in stated[1]:
        return b":" + b"+".join(b"c%s-%s" % span[::-1] for span in spans[::-1])
    return b":" + b"+".join(b"%s-%s" % span for span in spans)


def _completed_id_line(lines: list[bytes]) -> bytes:
    """A file that is made for submission has XXX for its length, which its SQ line gives."""
    stated = _SQ_LENGTH.search(b"\n".join(lines))
    if not stated:
        return lines[0]
    name, topology = lines[0].split()[1].rstrip(b";"), b"linear"
    if b"circular" in lines[0].partition(b";")[2]:
        topology = b"circular"
    return b"ID   %s; XXX; %s; DNA; XXX; XXX; %s BP." % (name, topology, stated[1])


def _parsed(lines: list[bytes], kind: FlatFile, with_features: bool = False) -> Any:
    """The features are most of the work."""
    with _warnings_lock, warnings.catch_warnings(action="ignore"):
        from Bio.GenBank import Scanner

        scanner = Scanner.GenBankScanner if kind == FlatFile.GENBANK else Scanner.EmblScanner
        text = io.StringIO(decoded(b"\n".join(lines)) + "\n")
        return scanner().parse(text, do_features=with_features)
