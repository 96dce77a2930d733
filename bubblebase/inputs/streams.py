"""Any file or pipe as a stream of chunks: unpacked, in UTF-8, with `\\n` for line ends."""

import bz2
import codecs
import lzma
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from isal import igzip_lib, isal_zlib

from bubblebase.arrays.text import decoded
from bubblebase.errors import InputError
from bubblebase.options import STANDARD_STREAM
from bubblebase.runtime.temporary import SpillFile

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

Chunks = Iterator[bytes]

CHUNK_SIZE = 1 << 21
_PACKED_PIECE = 1 << 18
_MAX_LAYERS = 3  # A file may have been packed twice, but one that unpacks to itself must end.
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{8}BC\x02\x00", re.DOTALL)
_BGZF_END = bytes.fromhex("1b0003000000000000000000")
_LARGEST_ZSTD_WINDOW: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}
_PACKERS: dict[str, tuple[bytes, Callable[[], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda: igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)),
    "bzip2": (rb"BZh[1-9]", bz2.BZ2Decompressor),
    "xz": (rb"\xfd7zXZ\x00", lzma.LZMADecompressor),
    "zstd": (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        lambda: zstd.ZstdDecompressor(options=_LARGEST_ZSTD_WINDOW),
    ),
}
_UNPACKING_ERRORS: Any = (OSError, igzip_lib.error, lzma.LZMAError, zstd.ZstdError)
_WIDE_ENCODINGS = (
    (rb"\xff\xfe\x00\x00|\x00\x00\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"([\t-~]\x00){2}", "utf-16-le"),
    (rb"(\x00[\t-~]){2}", "utf-16-be"),
)


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_STREAM else path


def raw_chunks(path: str, advance: Callable[[int], None] = lambda size: None) -> Chunks:
    try:
        is_stdin = path == STANDARD_STREAM
        with open(0 if is_stdin else path, "rb", closefd=not is_stdin) as file:
            if os.isatty(file.fileno()):
                raise InputError(display_name(path), None, "it is a terminal", "Name a file")
            while chunk := file.read(CHUNK_SIZE):
                advance(len(chunk))
                yield chunk
    except OSError as error:
        cause = f"cannot read it: {error.strerror}"
        raise InputError(display_name(path), None, cause, "Check the path") from None


def peek(chunks: Chunks, size: int) -> tuple[bytes, Chunks]:
    """At least `size` bytes, if there are so many, and the whole stream again."""
    head = b""
    while len(head) < size and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def unpacked(chunks: Chunks, name: str) -> Chunks:
    for _ in range(_MAX_LAYERS):
        head, chunks = peek(chunks, 16)
        packer = next((key for key, (magic, _) in _PACKERS.items() if re.match(magic, head)), None)
        if packer is None:
            break
        chunks = _decompressed(chunks, packer, name)
    return chunks


def as_text(chunks: Chunks, name: str) -> Chunks:
    head, chunks = peek(chunks, 4)
    for start, encoding in _WIDE_ENCODINGS:
        if re.match(start, head):
            chunks = _transcoded(chunks, encoding, name)
            break
    return _plain_lines(chunks)


def read_text(path: str) -> bytes:
    name = display_name(path)
    return b"".join(as_text(unpacked(raw_chunks(path), name), name))


def numbered_lines(chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """The lines that are not blank."""
    number, unfinished = 0, list[bytes]()
    for chunk in chain(chunks, [b"\n"]):
        *lines, rest = chunk.split(b"\n")
        if lines:
            lines[0], unfinished = b"".join([*unfinished, lines[0]]), []
        unfinished.append(rest)
        for line in lines:
            number += 1
            if line.strip():
                yield number, line


def damaged(name: str, cause: str) -> InputError:
    return InputError(name, None, cause, "Copy or download the file again")


def _decompressed(chunks: Chunks, packer: str, name: str) -> Chunks:
    """All members, one after another. The standard readers drop a damaged later one in silence."""
    decompressor, pending, tail = None, b"", b""
    ends_as_bgzf = False
    for chunk in chunks:
        tail = (tail + chunk[-len(_BGZF_END) :])[-len(_BGZF_END) :]
        for start in range(0, len(chunk), _PACKED_PIECE):
            data = chunk[start : start + _PACKED_PIECE]
            while data or (decompressor is not None and not decompressor.needs_input):
                if decompressor is None:
                    if not (data := data.lstrip(b"\0")):
                        break
                    decompressor = _PACKERS[packer][1]()
                    ends_as_bgzf = bool(_BGZF_START.match(data))
                try:
                    pending += decompressor.decompress(data, CHUNK_SIZE)
                except _UNPACKING_ERRORS:
                    raise damaged(name, f"the {packer} data is damaged") from None
                data = b""
                if decompressor.eof:
                    data, decompressor = decompressor.unused_data, None
                if len(pending) >= CHUNK_SIZE // 4:
                    yield pending
                    pending = b""
    if decompressor is not None or (ends_as_bgzf and tail != _BGZF_END):
        raise damaged(name, f"the {packer} data is truncated")
    yield pending


def _transcoded(chunks: Chunks, encoding: str, name: str) -> Chunks:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError:
        cause = f"it starts as {encoding.upper()} but is truncated or not valid"
        raise InputError(name, None, cause, "Save it as plain UTF-8 text") from None


def _plain_lines(chunks: Chunks) -> Chunks:
    """Drop byte-order marks, which joined files hold anywhere, and the DOS end-of-file mark."""
    held = b""
    for chunk in chunks:
        chunk = held + chunk
        # What may be the first part of a mark or of a line end waits for the next chunk.
        held = chunk[-8:][len(chunk[-8:].rstrip(b"\r\xef\xbb\x1a")) :]
        yield _cleaned(chunk[: len(chunk) - len(held)])
    yield _cleaned(held.rstrip(b"\x1a"))


def _cleaned(chunk: bytes) -> bytes:
    if b"\xef" in chunk:
        chunk = chunk.replace(codecs.BOM_UTF8, b"")
    if b"\r" in chunk:
        chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return chunk


class Replay:
    """A pipe that can be read again, from a compressed copy on disk."""

    def __init__(self, chunks: Chunks, spill: SpillFile) -> None:
        self._rest, self._spill = chunks, spill
        self._kept: list[tuple[int, int]] = []  # Each chunk's start in the file, and its bytes.

    def chunks(self) -> Chunks:
        """From the start. Only one reader may be under way at a time."""
        for start, size in self._kept[:]:
            words = np.empty((size + 7) // 8, np.uint64)
            self._spill.read_into(words, start)
            yield isal_zlib.decompress(words.tobytes()[:size])
        for chunk in self._rest:
            packed = isal_zlib.compress(chunk, 1)
            words = np.frombuffer(packed + bytes(-len(packed) % 8), np.uint64)
            self._kept.append((self._spill.reserve(len(words)), len(packed)))
            self._spill.write(words, self._kept[-1][0])
            yield chunk


def table_rows(path: str) -> list[tuple[int, list[str]]]:
    """Of a small file with tabs or else blanks between its cells, but for comments."""
    lines = enumerate(decoded(read_text(path)).split("\n"), 1)
    return [
        (number, [cell.strip() for cell in line.strip().split("\t" if "\t" in line else None)])
        for number, line in lines
        if line.strip() and not line.lstrip().startswith("#")
    ]


def is_whole_number(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 19
