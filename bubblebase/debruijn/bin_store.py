"""Super-k-mers by bin, in memory while they fit and on disk beyond that."""

import threading
from collections.abc import Iterable, Iterator

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, offsets_of
from bubblebase.arrays.types import Ids, Longs, Words, ids, longs, no_ids
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import ordered_map

_WORDS_PER_WRITE = 1 << 16
_WORDS_PER_PORTION = 1 << 19
_WORDS_PER_LINE = 8  # Of the processor's cache.


class Buffer:
    """One thread's records, piece after piece, each piece sorted by bin."""

    def __init__(self, num_words: int) -> None:
        self.words = np.empty(num_words, np.uint64)
        self.filled = 0
        self._pieces: list[Ids] = []  # Where each bin of each piece starts.
        self._index = no_ids(0).reshape(0, NUM_BINS + 1)
        self.sizes = np.zeros(NUM_BINS, np.int64)  # By bin, once it is sealed.

    def has_room(self, size: int) -> bool:
        # The index of the pieces takes memory too.
        return self.filled + size + NUM_BINS * len(self._pieces) <= len(self.words)

    def add(self, records: Ragged) -> None:
        size = len(records.values)
        if len(self.words) < size:
            self.words = np.empty(size, np.uint64)
        self.words[self.filled : self.filled + size] = records.values
        self._pieces.append(ids(records.offsets + self.filled))
        self.filled += size

    def seal(self) -> Longs:
        """Make the records ready to read, and return the size of each bin."""
        self._index = np.array(self._pieces, np.int32).reshape(-1, NUM_BINS + 1)
        self._pieces = []
        self.sizes = np.diff(self._index.sum(axis=0))
        return self.sizes

    def shrink(self) -> None:
        """Give back the unused room, which counts against a limit on address space."""
        self.words.resize(self.filled, refcheck=False)

    def size_of(self, bins: slice) -> int:
        return int(self.sizes[bins].sum())

    def read_into(self, target: Words, bins: slice, by_bin: bool) -> None:
        stride = 1 if by_bin else bins.stop - bins.start
        _gather(self.words, self._index, bins.start, bins.stop, stride, target)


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

    def add_sorted(self, sizes: Longs, parts: Iterable[Words]) -> None:
        """Records that come bin after bin go straight to the file."""
        start = self._spill_file.reserve(int(sizes.sum()))
        self._runs.append(start + offsets_of(sizes))
        self.sizes += sizes
        for words in parts:
            self._spill_file.write(words, start)
            start += len(words)

    def finish(self, keep_bytes: int) -> None:
        """End the input, keeping at most so much in memory."""
        if self._runs or self.buffered_bytes > keep_bytes:
            list(ordered_map(self._spill, self._buffers, len(self._buffers)))
        self._buffers = [buffer for buffer in self._buffers if buffer.filled]
        for buffer in self._buffers:
            buffer.seal()
            buffer.shrink()

    def records(self, bins: slice) -> Words:
        """Those of some bins, in no particular order."""
        return self._read(bins, self._runs, self._buffers)

    def by_bin(self, bins: slice) -> Ragged:
        """The same with a row for each bin, at one read for each run."""
        sizes = [np.diff(offsets[bins.start : bins.stop + 1]) for offsets in self._runs]
        sizes += [buffer.sizes[bins] for buffer in self._buffers]
        table = longs(sizes).reshape(len(sizes), bins.stop - bins.start)
        cells = Ragged.of_sizes(self._read(bins, self._runs, self._buffers, True), table.ravel())
        order = np.arange(table.size).reshape(table.shape).T.ravel()
        return Ragged.of_sizes(cells.take(order).values, self.sizes[bins])

    def portions(self, bins: slice) -> Iterator[Words]:
        """The same a few at a time, since one repeated k-mer can put all the input in one bin."""
        if self.sizes[bins].sum() <= batch_size(_WORDS_PER_PORTION):
            yield self.records(bins)
            return
        for part in batches(_sizes_in(self._runs, bins), batch_size(_WORDS_PER_PORTION)):
            yield self._read(bins, self._runs[part], [])
        for buffer in self._buffers:
            yield self._read(bins, [], [buffer])

    def _read(
        self, bins: slice, runs: list[Longs], buffers: list[Buffer], by_bin: bool = False
    ) -> Words:
        sizes = np.append(_sizes_in(runs, bins), longs([each.size_of(bins) for each in buffers]))
        found = Ragged.of_sizes(np.empty(sizes.sum(), np.uint64), sizes)
        for row, offsets in enumerate(runs):
            self._spill_file.read_into(found.row(row), int(offsets[bins.start]))
        for row, buffer in enumerate(buffers, len(runs)):
            buffer.read_into(found.row(row), bins, by_bin)
        return found.values

    def _spill(self, buffer: Buffer) -> None:
        sizes = buffer.seal()
        if buffer.filled:
            offsets = self._spill_file.reserve(buffer.filled) + offsets_of(sizes)
            for bins in batches(sizes, _WORDS_PER_WRITE):
                words = np.empty(buffer.size_of(bins), np.uint64)
                buffer.read_into(words, bins, by_bin=True)
                self._spill_file.write(words, int(offsets[bins.start]))
            self._runs.append(offsets)
        buffer.filled = 0


def _sizes_in(runs: list[Longs], bins: slice) -> Longs:
    return longs([offsets[bins.stop] - offsets[bins.start] for offsets in runs])


@kernel
def _gather(words: Words, index: Ids, first: int, last: int, stride: int, target: Words) -> None:
    """Take `stride` bins at a time from each piece. Each slice is a cache miss, so look ahead."""
    place, start = np.uint64(0), first
    while start < last:
        for piece in range(len(index)):
            coming = piece + 8 if piece + 8 < len(index) else piece
            for line in range(4):
                prefetch(words, index[coming, start] + _WORDS_PER_LINE * line)
            source = np.uint64(index[piece, start])
            size = np.uint64(index[piece, start + stride]) - source
            for offset in range(size):
                target[place + offset] = words[source + offset]
            place += size
        start += stride
