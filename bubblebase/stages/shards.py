"""The files that stages hand to each other. docs/workflow.md describes the format."""

import contextlib
import json
import os
import struct
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from isal.isal_zlib import crc32

from bubblebase.arrays.types import Array, Longs, longs
from bubblebase.debruijn.kmer_stats import SampleInfo
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.errors import InputError
from bubblebase.exporters.atomic_files import Outputs
from bubblebase.graph.sequence_graph import Contig
from bubblebase.options import Library

# Earlier versions are read too.
_VERSIONS = {"split": 1, "count": 2, "compact": 2, "glue": 1, "thread": 2}
# What all shards of one run agree on.
SAME_GRAPH = ("k", "stranded", "num_partitions", "rna", "library_type", "min_share")
_MAGIC = b"BUBBLESH"
_START = struct.Struct("<8sI")
_BLOCK = struct.Struct("<QI")  # The payload's size, and the CRC-32 of all payloads up to here.
_END = 2**64 - 1
# By stage and version: the blocks for each bin, and after them.
_BLOCKS = {("split", 1): (1, 0), ("count", 1): (3, 1), ("count", 2): (2, 0), ("compact", 1): (5, 1)}
_BLOCKS["compact", 2] = _BLOCKS["compact", 1]  # It only asks for rare junctions to be kept.
_REMEDY = "Delete it, and run the step that makes it again"


@dataclass(frozen=True)
class Header:
    stage: str
    k: int
    stranded: bool
    partition: int
    num_partitions: int
    samples: list[SampleInfo]
    fingerprints: list[int]  # By sample: of its sequence, so that stale shards do not mix with new.
    rna: bool = False
    library_type: str = Library.UNSTRANDED
    min_share: float = 0
    splice_graph: dict[str, int] | None = None  # What a thread shard of RNA was made with.
    is_alone: bool = False  # Whether a thread shard's reads were mapped without the others' graph.

    @property
    def shape(self) -> Shape:
        return Shape.of(self.k, self.stranded)

    @property
    def bins(self) -> range:
        start, stop = (NUM_BINS * (self.partition + end) // self.num_partitions for end in (0, 1))
        return range(start, stop)


def reference_fingerprint(contigs: list[Contig]) -> int:
    return sum(crc32(contig.sequence) for contig in contigs)


class ShardWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._checksum = file, 0

    def write(self, *arrays: Array) -> None:
        for array in arrays:
            payload = np.ascontiguousarray(array).ravel().view(np.uint8).data
            self._checksum = crc32(payload, self._checksum)
            self._file.write(_BLOCK.pack(len(payload), self._checksum))
            self._file.write(payload)

    def finish(self) -> None:
        self._file.write(_BLOCK.pack(_END, self._checksum))


@contextlib.contextmanager
def writing_shard(outputs: Outputs, path: str, header: Header) -> Iterator[ShardWriter]:
    with outputs.writing(path, may_compress=False) as file:
        file.write(_START.pack(_MAGIC, _VERSIONS[header.stage]))
        writer = ShardWriter(file)
        writer.write(np.frombuffer(json.dumps(asdict(header)).encode(), np.uint8))
        yield writer
        writer.finish()


class ShardReader:
    """Opens its file for each read, so that a thousand samples need no thousand descriptors."""

    def __init__(self, path: str, *stages: str) -> None:
        self.path, self._position, self._checksum = path, _START.size, 0
        with self._open() as file:
            start, self._size = file.read(_START.size), file.seek(0, 2)
            if len(start) < _START.size or not start.startswith(_MAGIC):
                raise self.error("it is not a bubblebase shard, or it is truncated")
            self.version: int = _START.unpack(start)[1]
            self._require_version(max(_VERSIONS.values()))
            file.seek(self._size - _BLOCK.size)
            last, self._final_checksum = _BLOCK.unpack(file.read())
            if last != _END:
                raise self.error("it is truncated, or damaged at its end")
        fields = json.loads(self.read(np.uint8)[0].tobytes())
        self.header = Header(**fields | {"samples": [SampleInfo(**s) for s in fields["samples"]]})
        if self.header.stage not in stages:
            cause = f"it comes from stage {self.header.stage}, not from stage {stages[0]}"
            raise InputError(
                path, None, cause, "Run the stages in order: split, count, compact, thread, join"
            )
        self._require_version(_VERSIONS[self.header.stage])
        self.bin_sizes = self._measure_bins()

    def _require_version(self, newest: int) -> None:
        if not 1 <= self.version <= newest:
            raise self.error(f"its format version is {self.version}, and we read up to {newest}")

    def _measure_bins(self) -> Longs:
        """No checksum sees an empty block that is lost or doubled, yet it shifts all the rest."""
        # A shard of stage glue or thread says in its first block how many follow.
        layout, num_bins = _BLOCKS.get((self.header.stage, self.version)), len(self.header.bins)
        per_bin, last = layout or (0, int(self.read(np.int64)[0].sum()))
        position, end, sizes = self._position, self._size - _BLOCK.size, []
        with self._open() as file:
            for _ in range(per_bin * num_bins + last):
                sizes.append(_BLOCK.unpack(os.pread(file.fileno(), _BLOCK.size, position))[0])
                position += _BLOCK.size + sizes[-1]
                if position > end:
                    raise self.error("it is damaged: a block runs past its end")
        if position != end:
            raise self.error("it is damaged: it has too many blocks")
        return longs(sizes[: per_bin * num_bins]).reshape(num_bins, per_bin).sum(axis=1)

    def read(self, *dtypes: type) -> list[Array]:
        arrays: list[Array] = []
        with self._open() as file:
            file.seek(self._position)
            for dtype in dtypes:
                size, checksum = _BLOCK.unpack(file.read(_BLOCK.size))
                self._position += _BLOCK.size + size
                if self._position > self._size - _BLOCK.size:
                    raise self.error("it is damaged: a block runs past its end")
                payload = np.empty(size, np.uint8)
                file.readinto(payload.data)  # type: ignore[attr-defined]
                self._checksum = crc32(payload.data, self._checksum)
                if self._checksum != checksum:
                    raise self.error("it is damaged: its checksum is wrong")
                arrays.append(payload.view(dtype))
        return arrays

    def finish(self) -> None:
        if (self._position + _BLOCK.size, self._checksum) != (self._size, self._final_checksum):
            raise self.error("it is damaged: its checksum is wrong")

    def require_same(self, other: "ShardReader", *fields: str) -> None:
        for field in fields:
            ours, theirs = getattr(self.header, field), getattr(other.header, field)
            if ours != theirs:
                if isinstance(ours, list):
                    raise self.error(f"it was made from other samples or reads than {other.path}")
                raise self.error(f"it has {field} {ours}, but {other.path} has {theirs}")

    def error(self, cause: str) -> InputError:
        return InputError(self.path, None, cause, _REMEDY)

    def _open(self) -> BinaryIO:
        try:
            return Path(self.path).open("rb")
        except OSError as error:
            cause = f"cannot read this shard: {error.strerror}"
            raise InputError(self.path, None, cause, "Run the step that makes it") from None
