"""Keeping super-k-mers within the room on disk, by taking only some bins from a pass of the input.

How far an input will grow is not known before it is read. So it is projected from the share that
has been read, before anything goes to disk.
"""

import threading
from collections.abc import Sequence

from bubblebase.arrays.ragged import Ragged
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.debruijn.threshold import FEWEST_BINS, bins_to_sample
from bubblebase.errors import BubblebaseError
from bubblebase.inputs.reads import OpenSample
from bubblebase.runtime.machine import free_disk, size_text
from bubblebase.runtime.progress import Progress, Relay
from bubblebase.runtime.temporary import SpillFile

# The fragments that the bins turn into need the rest, until a pass has shown what they take.
_SHARE_OF_DISK = 0.7
# So that a projection that was a little low does not cost another pass. A whole one tells better.
_MARGIN, _LATER_MARGIN = 0.93, 0.97


class OutOfRoomError(Exception):
    """The pass must begin again, with fewer bins."""


class DiskLimit(Relay):
    """That of one pass. It stands between the readers and the progress, to see how far they are."""

    def __init__(
        self,
        samples: Sequence[OpenSample],
        first_bin: int,
        bytes_per_bin: float,
        buffered: int,
        fragment_file: SpillFile,
        fragment_bytes: int,
        progress: Progress,
    ) -> None:
        """`bytes_per_bin` is what the pass before found, or 0. `buffered` bytes need no disk.

        `fragment_bytes` is what the bins before `first_bin` would take on disk, or 0 if unknown.
        """
        super().__init__(progress)
        folder = fragment_file.folder
        free, self.bytes_per_bin = free_disk(folder, fragment_file.size), bytes_per_bin
        share, margin = _SHARE_OF_DISK, _MARGIN
        if fragment_bytes:
            share = bytes_per_bin / (bytes_per_bin + fragment_bytes / first_bin)
            margin = _LATER_MARGIN
        self._room, left = share * free, NUM_BINS - first_bin
        width = min(int(margin * self._room / bytes_per_bin), left) if bytes_per_bin else left
        if width < min(FEWEST_BINS, left):
            raise BubblebaseError(
                f"{folder} has room for {size_text(free)} of temporary data, and counting in one "
                f"pass would take about {size_text(bytes_per_bin * left / share)}. "
                "Even many passes will not fit. Choose another --tmp-dir."
            )
        if width < left and not first_bin:
            progress.note(
                f"Counting would take about {size_text(bytes_per_bin * left)} in {folder}, which "
                f"has room for {size_text(free)}. So the input is read {-(-left // width)} times "
                "or more."
            )
        self.bins = slice(first_bin, first_bin + width)
        sizes = [sample.size for sample in samples]
        self._total = 0 if None in sizes else sum(filter(None, sizes))  # A pipe has one pass.
        self._buffered, self._read, self._kept = buffered, 0, 0
        self._lock = threading.Lock()

    def advance(self, amount: int = 1) -> None:
        with self._lock:
            self._read += amount
        super().advance(amount)

    def choose(self, store: BinStore | None, reference: BinStore | None, records: Ragged) -> Ragged:
        """Those of the pass's bins, and with a store, those that its threshold needs."""
        bins, offsets = self.bins, records.offsets
        with self._lock:
            self._kept += 8 * int(offsets[bins.stop] - offsets[bins.start])
            projected = self._kept * self._total / max(self._read, 1)
            self.bytes_per_bin = max(projected / (bins.stop - bins.start), 1)
            if 2 * self._kept > self._buffered and projected > max(self._room, self._buffered):
                raise OutOfRoomError
        stop = bins.stop
        if store is not None and stop < NUM_BINS:
            stop = max(stop, bins_to_sample(store, reference))
        start, end = offsets[bins.start], offsets[stop]
        return Ragged(records.values[start:end], offsets.clip(start, end) - start)
