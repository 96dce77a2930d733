"""Compressing an output as its name says. The same text always gives the same bytes."""

import bz2
import io
import lzma
import struct
from collections.abc import Callable
from typing import Any, BinaryIO

from isal import igzip, isal_zlib

from bubblebase.inputs.streams import zstd

_BGZF_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
_BGZF_EMPTY = b"\x03\x00"  # The block that marks the end must be packed as just these bytes.
_BGZF_BLOCK = 0xFF00  # Fits in 64 kB even if it does not shrink.


class _BgzfFile(io.BufferedIOBase):
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._pending = file, bytearray()

    def write(self, data: Any) -> int:
        self._pending += memoryview(data)
        while len(self._pending) >= _BGZF_BLOCK:
            self._write_block()
        return len(data)

    def close(self) -> None:
        if not self.closed:
            super().close()
            if self._pending:
                self._write_block()
            self._write_block()

    def _write_block(self) -> None:
        text = bytes(self._pending[:_BGZF_BLOCK])
        del self._pending[:_BGZF_BLOCK]
        packed = isal_zlib.compress(text, wbits=-15) if text else _BGZF_EMPTY
        size = struct.pack("<H", len(_BGZF_HEADER) + len(packed) + 9)
        checks = struct.pack("<II", isal_zlib.crc32(text), len(text))
        self._file.write(_BGZF_HEADER + size + packed + checks)


PACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: igzip.IGzipFile("", "wb", fileobj=file, mtime=0),  # type: ignore[no-untyped-call]
    ".bgz": _BgzfFile,
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=2),  # noqa: SIM115
    ".zst": lambda file: zstd.ZstdFile(
        file, "wb", options={zstd.CompressionParameter.checksum_flag: 1}
    ),
}


def packer_suffix(path: str) -> str:
    """Empty for a plain file."""
    return next(filter(path.endswith, PACKERS), "")
