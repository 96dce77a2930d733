"""Super-k-mers by bin, in memory while they fit and on disk beyond that."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, gather, offsets_of
from bubblebase.arrays.types import Longs, Words, longs
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.errors import BubblebaseError
from bubblebase.runtime.threads import ordered_map

_WORDS_PER_WRITE = 1 << 17


class SpillFile:
    """One file for all samples. It has no name, so it vanishes however the process ends."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None
        self._num_words = 0
        self._lock = threading.Lock()

    def reserve(self, num_words: int) -> int:
        """The start of a stretch that is the caller's to write."""
        with self._lock, self._explaining_failure():
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._num_words += num_words
            return self._num_words - num_words

    def write(self, words: Words, start: int) -> None:
        assert self._file is not None
        unwritten, position = words.view(np.uint8).data, 8 * start
        with self._explaining_failure():
            while unwritten:
                count = os.pwrite(self._file.fileno(), unwritten, position)
                unwritten, position = unwritten[count:], position + count

    def read_into(self, target: Words, start: int) -> None:
        assert self._file is not None
        unread, position = target.view(np.uint8).data, 8 * start
        while unread:
            count = os.preadv(self._file.fileno(), [unread], position)
            if not count:
                raise BubblebaseError("Temporary data was cut short. Check the disk of --tmp-dir.")
            unread, position = unread[count:], position + count

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    @contextlib.contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BubblebaseError(
                f"{self._folder or tempfile.gettempdir()}: cannot write temporary data: "
                f"{error.strerror}. Choose another --tmp-dir, or raise --memory."
            ) from None


class Buffer:
    """One thread's records, piece after piece, each piece sorted by bin."""

    def __init__(self, num_words: int) -> None:
        self.words = np.empty(num_words, np.uint64)
        self.filled = 0
        self._pieces: list[Longs] = []  # Where each bin of each piece starts.
        self._index: Longs = np.zeros((NUM_BINS + 1, 0), np.int64)

    def has_room(self, size: int) -> bool:
        # The index of the pieces takes memory too.
        return self.filled + size + 2 * NUM_BINS * len(self._pieces) <= len(self.words)

    def add(self, records: Ragged) -> None:
        size = len(records.values)
        if len(self.words) < size:
            self.words = np.empty(size, np.uint64)
        self.words[self.filled : self.filled + size] = records.values
        self._pieces.append(records.offsets + self.filled)
        self.filled += size

    def seal(self) -> Longs:
        """Make the records ready to read, and return the size of each bin."""
        self._index = np.array(self._pieces, np.int64).reshape(-1, NUM_BINS + 1).T
        self._pieces = []
        return np.diff(self._index, axis=0).sum(axis=1)

    def records(self, bins: slice) -> Words:
        starts, ends = self._index[bins], self._index[bins.start + 1 : bins.stop + 1]
        return gather(self.words, starts.ravel(), ends.ravel()).values


class BinStore:
    """One sample's records. A full buffer is written out bin by bin, as one run."""

    def __init__(self, buffer_bytes: int, num_threads: int, spill_file: SpillFile) -> None:
        self.sizes = np.zeros(NUM_BINS, np.int64)
        self.num_kmers = 0
        self.fingerprint = 0  # Of the records, in whatever order they came.
        self._spill_file = spill_file
        self._buffers = [Buffer(buffer_bytes // 8 // num_threads) for _ in range(num_threads)]
        self._runs: list[Longs] = []  # Where each bin of each run starts in the file.
        self._lock = threading.Lock()

    @property
    def buffered_bytes(self) -> int:
        return 8 * sum(buffer.filled for buffer in self._buffers)

    def add(self, thread: int, records: Ragged, num_kmers: int) -> None:
        buffer, checksum = self._buffers[thread], int(records.values.sum())
        if not buffer.has_room(len(records.values)):
            self._spill(buffer)
        buffer.add(records)
        with self._lock:
            self.sizes += records.sizes
            self.num_kmers += num_kmers
            self.fingerprint = (self.fingerprint + checksum) % 2**64

    def finish(self, keep_bytes: int) -> None:
        """End the input, keeping at most so much in memory."""
        if self._runs or self.buffered_bytes > keep_bytes:
            list(ordered_map(self._spill, self._buffers, len(self._buffers)))
        self._buffers = [buffer for buffer in self._buffers if buffer.filled]
        for buffer in self._buffers:
            buffer.seal()

    def records(self, bins: slice) -> Words:
        sizes = [int(offsets[bins.stop] - offsets[bins.start]) for offsets in self._runs]
        stored = Ragged.of_sizes(np.empty(sum(sizes), np.uint64), longs(sizes))
        for run, offsets in enumerate(self._runs):
            self._spill_file.read_into(stored.row(run), int(offsets[bins.start]))
        buffered = [buffer.records(bins) for buffer in self._buffers]
        return np.concatenate(buffered) if buffered else stored.values

    def _spill(self, buffer: Buffer) -> None:
        sizes = buffer.seal()
        if buffer.filled:
            offsets = self._spill_file.reserve(buffer.filled) + offsets_of(sizes)
            for bins in batches(sizes, _WORDS_PER_WRITE):
                self._spill_file.write(buffer.records(bins), int(offsets[bins.start]))
            self._runs.append(offsets)
        buffer.filled = 0
