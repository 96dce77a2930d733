"""Telling a file's format from its first bytes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from itertools import chain
from pathlib import Path

from bubblebase.errors import InputError, quoted
from bubblebase.inputs.streams import Chunks, as_text, display_name, peek, raw_chunks, unpacked
from bubblebase.options import STANDARD_STREAM

_HEAD_SIZE = 1 << 16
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

    @property
    def name(self) -> str:
        return display_name(self.path)

    def chunks(self, advance: Callable[[int], None] = lambda size: None) -> Chunks:
        """The contents, as text unless the format is binary."""
        if self.held is not None:
            return self.held
        chunks = unpacked(raw_chunks(self.path, advance), self.name)
        return chunks if self.format in (Format.BAM, Format.CRAM) else as_text(chunks, self.name)


def open_input(path: str) -> Input:
    name = display_name(path)
    head, chunks = peek(unpacked(raw_chunks(path), name), 512)
    for magic, archive in _ARCHIVES.items():
        if re.match(magic, head):
            raise InputError(name, None, f"it is a {archive}", "Extract the sequence files first")
    if re.match(rb"BAM\x01|CRAM[\x01-\x04]", head):
        found = Format.BAM if head.startswith(b"BAM") else Format.CRAM
    else:
        found, chunks = _text_format(as_text(chunks, name), name)
    if path != STANDARD_STREAM and Path(path).is_file():
        return Input(path, found, Path(path).stat().st_size)
    return Input(path, found, None, chunks)


def _text_format(chunks: Chunks, name: str) -> tuple[Format, Chunks]:
    wanted = _HEAD_SIZE
    while True:
        head, chunks = peek(chunks, wanted)
        noise = _LEADING_NOISE.match(head)
        start = noise.end() if noise else 0
        if len(head) < wanted or len(head) - start >= _HEAD_SIZE // 2:
            break
        wanted = 2 * len(head)
    text = head[start : start + _HEAD_SIZE]
    if not text:
        return Format.EMPTY, chunks
    if _FASTG.match(text):
        return Format.FASTG, chunks
    if _UNITIG_TITLE.match(text):
        return _unitigs_or_fasta(chunks)
    for pattern, found in ((_SAM, Format.SAM), (b">", Format.FASTA), (b"@", Format.FASTQ)):
        if re.match(pattern, text):
            return found, chunks
    if _GFA.match(text):
        return Format.GFA, chunks
    first_line = text.partition(b"\n")[0]
    raise InputError(
        name,
        head.count(b"\n", 0, start) + 1,
        f"{quoted(first_line)} starts no known format",
        "Give FASTA, FASTQ, SAM, BAM, CRAM, GFA or FASTG",
    )


def _unitigs_or_fasta(chunks: Chunks) -> tuple[Format, Chunks]:
    """Unitigs without any link are just sequences."""
    seen = [b""]
    for chunk in chunks:
        seen.append(chunk)
        if _UNITIG_LINK.search(seen[-2][-64:] + chunk):
            return Format.UNITIGS, chain(seen, chunks)
    return Format.FASTA, iter(seen)
