"""Telling a file's format from its first bytes."""

import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from itertools import chain
from pathlib import Path

from bubblebase.errors import InputError, quoted
from bubblebase.inputs.genbank import FlatFile, flat_file_as_fasta, flat_file_kind
from bubblebase.inputs.streams import (
    CHUNK_SIZE,
    Chunks,
    as_text,
    display_name,
    peek,
    raw_chunks,
    unpacked,
)
from bubblebase.options import STANDARD_STREAM
from bubblebase.runtime.batch_sizes import batch_size

_HEAD_SIZE = 1 << 16  # Room for a long first line, such as a FASTG title with its neighbours.
_MAX_HELD = 1 << 24
_LEADING_NOISE = re.compile(rb"(?:\s++|[#;].*+)*+")
_SAM = re.compile(rb"@(HD|SQ|RG|PG)\t\w\w:|@CO\t|[^\t\n@>]+\t\d+\t[^\t\n]+\t\d+\t\d+\t[\d*]")
_FASTG = re.compile(rb">(EDGE|NODE)_\S+_cov_\S+;\s")
_UNITIG_TITLE = re.compile(rb">\S+[ \t].*(LN:i:|k[am]:f:|L:[+-]:)")
_UNITIG_LINK = re.compile(rb"L:[+-]:\S+:[+-]")
_GFA = re.compile(rb'(?:\w+\t.*\n|\s++|#.*+)*?"?[HSLEPW]"?[\t ,;]')
_ARCHIVES = {rb"PK\x03\x04": "zip archive or a spreadsheet", rb"(?s).{257}ustar": "tar archive"}


class Format(Enum):
    EMPTY = "empty"
    FASTA = "FASTA"
    FASTQ = "FASTQ"
    SAM = "SAM"
    BAM = "BAM"
    CRAM = "CRAM"
    GFA = "GFA"
    FASTG = "FASTG"
    UNITIGS = "unitig FASTA with links"

    @property
    def is_graph(self) -> bool:
        return self in (Format.GFA, Format.FASTG, Format.UNITIGS)


@dataclass(frozen=True)
class Input:
    path: str
    format: Format
    size: int | None  # On disk; None for a pipe.
    held: Chunks | None = None  # A pipe cannot be opened twice, so it stays open.
    flat_file: FlatFile | None = None  # What the file is, if its FASTA is made on the way.
    flat_text: list[bytes] | None = None  # Of such a reference in a pipe, kept for its genes.

    @property
    def name(self) -> str:
        return display_name(self.path)

    def chunks(self, advance: Callable[[int], None] = lambda size: None) -> Chunks:
        """The contents, as text unless the format is binary."""
        if self.held is not None:
            return self.held
        chunks = unpacked(raw_chunks(self.path, advance), self.name)
        if self.format in (Format.BAM, Format.CRAM):
            return chunks
        text = as_text(chunks, self.name)
        return flat_file_as_fasta(text, self.flat_file, self.name) if self.flat_file else text


def open_input(path: str, keeps_flat_text: bool = False) -> Input:
    name = display_name(path)
    head, chunks = peek(unpacked(raw_chunks(path), name), 512)
    for magic, archive in _ARCHIVES.items():
        if re.match(magic, head):
            raise InputError(name, None, f"it is a {archive}", "Extract the sequence files first")
    size = Path(path).stat().st_size if path != STANDARD_STREAM and Path(path).is_file() else None
    flat_file = flat_text = None
    if re.match(rb"BAM\x01|CRAM[\x01-\x04]", head):
        found = Format.BAM if head.startswith(b"BAM") else Format.CRAM
    else:
        line, text, chunks = first_text(as_text(chunks, name))
        if flat_file := flat_file_kind(text):
            if keeps_flat_text and size is None:
                chunks = iter(flat_text := list(chunks))
            found, chunks = Format.FASTA, flat_file_as_fasta(chunks, flat_file, name)
        else:
            found = _text_format(text, name, line)
    if found == Format.UNITIGS:  # Without any link, they are just sequences.
        has_link, chunks = _search_pipe(chunks) if size is None else (_has_link(chunks), chunks)
        found = found if has_link else Format.FASTA
    return Input(path, found, size, chunks if size is None else None, flat_file, flat_text)


def open_reference(path: str) -> Input:
    source = open_input(path, keeps_flat_text=True)
    if source.format != Format.FASTA:
        cause = f"a reference must be FASTA, GenBank or EMBL, and this is {source.format.value}"
        raise InputError(source.name, None, cause, "Give the genome as FASTA")
    return source


def first_text(chunks: Chunks) -> tuple[int, bytes, Chunks]:
    """The line and text that follow any blanks and comments, and the whole stream again."""
    wanted = _HEAD_SIZE
    while True:
        head, chunks = peek(chunks, wanted)
        skipped = _LEADING_NOISE.match(head)
        start = skipped.end() if skipped else 0
        if len(head) < wanted or len(head) - start >= _HEAD_SIZE // 2:
            return head.count(b"\n", 0, start) + 1, head[start : start + _HEAD_SIZE], chunks
        wanted = 2 * len(head)


def _text_format(text: bytes, name: str, line: int) -> Format:
    for pattern, found in (
        (rb"\Z", Format.EMPTY),
        (_FASTG, Format.FASTG),
        (_UNITIG_TITLE, Format.UNITIGS),
        (_SAM, Format.SAM),
        (b">", Format.FASTA),
        (b"@", Format.FASTQ),
        (_GFA, Format.GFA),
    ):
        if re.match(pattern, text):
            return found
    first_line = text.partition(b"\n")[0]
    cause = f"{quoted(first_line)} starts no known format"
    raise InputError(
        name, line, cause, "Give FASTA, FASTQ, GenBank, EMBL, SAM, BAM, CRAM, GFA or FASTG"
    )


def _has_link(chunks: Chunks) -> bool:
    before = b""
    for chunk in chunks:
        if _UNITIG_LINK.search(before + chunk):
            return True
        before = (before + chunk[-64:])[-64:]
    return False


def _search_pipe(chunks: Chunks) -> tuple[bool, Chunks]:
    """Whether there is a link, and the whole stream again. What was searched waits on disk."""
    searched = tempfile.SpooledTemporaryFile(batch_size(_MAX_HELD))  # noqa: SIM115 (`again` closes it)

    def kept() -> Chunks:
        for chunk in chunks:
            searched.write(chunk)
            yield chunk

    def again() -> Chunks:
        with searched:
            searched.seek(0)
            yield from iter(lambda: searched.read(CHUNK_SIZE), b"")

    return _has_link(kept()), chain(again(), chunks)
