"""Super-k-mers by bin, in memory while they fit and on disk beyond that."""

import os
import tempfile
import threading
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, gather, offsets_of
from bubblebase.arrays.types import Longs, Words
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.errors import BubblebaseError

_WORDS_PER_WRITE = 1 << 19


class SpillFile:
    """One file for all samples. It has no name, so it vanishes however the process ends."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None
        self.num_words = 0

    def append(self, words: Words) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            unwritten = words.data.cast("B")
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            raise BubblebaseError(
                f"{self._folder or tempfile.gettempdir()}: cannot write temporary data: "
                f"{error.strerror}. Choose another --tmp-dir, or raise --memory."
            ) from None
        self.num_words += len(words)

    def read_into(self, target: Words, start: int) -> None:
        assert self._file is not None
        unread, position = target.data.cast("B"), 8 * start
        while unread:
            count = os.preadv(self._file.fileno(), [unread], position)
            if not count:
                raise BubblebaseError("Temporary data was cut short. Check the disk of --tmp-dir.")
            unread, position = unread[count:], position + count

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


class BinStore:
    """One sample's records. Each spill writes the buffer out bin by bin, as one run."""

    def __init__(self, buffer_bytes: int, spill_file: SpillFile) -> None:
        self.sizes = np.zeros(NUM_BINS, np.int64)
        self.num_kmers = 0
        self.fingerprint = 0  # Of the records, in whatever order they came.
        self._spill_file = spill_file
        self._capacity = buffer_bytes // 8
        self._buffer = np.empty(0, np.uint64)
        self._filled = 0
        self._pieces: list[Longs] = []  # Where each bin of each buffered piece starts.
        self._index: Longs = np.zeros((NUM_BINS + 1, 0), np.int64)
        self._runs: list[Longs] = []  # The same for each run on disk.
        self._lock = threading.Lock()

    def add(self, records: Ragged, num_kmers: int) -> None:
        """Any thread may call this."""
        size, checksum = len(records.values), int(records.values.sum())
        with self._lock:
            # The index of a piece takes memory too.
            if self._filled + size + 2 * NUM_BINS * len(self._pieces) > len(self._buffer):
                self._spill()
                if len(self._buffer) < max(size, 1):
                    self._buffer = np.empty(max(self._capacity, size), np.uint64)
            self._buffer[self._filled : self._filled + size] = records.values
            self._pieces.append(records.offsets + self._filled)
            self._filled += size
            self.sizes += records.sizes
            self.num_kmers += num_kmers
            self.fingerprint = (self.fingerprint + checksum) % 2**64

    @property
    def buffered_bytes(self) -> int:
        return 8 * self._filled

    def finish(self, keep_bytes: int) -> None:
        """End the input, keeping at most so much in memory."""
        if self._runs or self.buffered_bytes > keep_bytes:
            self._spill()
            self._buffer = np.empty(0, np.uint64)
        self._build_index()

    def records(self, bins: slice) -> Words:
        parts = [self._buffered(bins)]
        for offsets in self._runs:
            parts.append(np.empty(offsets[bins.stop] - offsets[bins.start], np.uint64))
            self._spill_file.read_into(parts[-1], int(offsets[bins.start]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _build_index(self) -> None:
        self._index = np.array(self._pieces, np.int64).reshape(-1, NUM_BINS + 1).T
        self._pieces = []

    def _buffered(self, bins: slice) -> Words:
        starts, ends = self._index[bins], self._index[bins.start + 1 : bins.stop + 1]
        return gather(self._buffer, starts.ravel(), ends.ravel()).values

    def _spill(self) -> None:
        self._build_index()
        if self._filled:
            sizes = np.diff(self._index, axis=0).sum(axis=1)
            self._runs.append(self._spill_file.num_words + offsets_of(sizes))
            for bins in batches(sizes, _WORDS_PER_WRITE):
                self._spill_file.append(self._buffered(bins))
        self._filled = 0
