"""One sample's mapped reads, in bins along the genome. Beyond a small buffer they are on disk."""

import numpy as np

from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.types import Bytes, Longs, ids
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.inputs.fastx import TOP_QUALITY
from bubblebase.mapping.pileup import PackedAlignments, Pileup
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.temporary import SpillFile

_BUFFER_BYTES = 16 << 20
_KEPT_BYTES = 1 << 18


class MappedReads:
    """A read is in the bin of its first place. One thread adds reads, and any may then read."""

    def __init__(self, genome: Bytes, spill: SpillFile) -> None:
        self.genome, self.width = genome, len(genome) // NUM_BINS + 1
        self.store = BinStore(batch_size(_BUFFER_BYTES), 1, spill)
        self.reaches = np.zeros(NUM_BINS, np.int64)  # By bin: the furthest end of its reads.
        self.qualities = np.zeros(TOP_QUALITY + 1, np.int64)

    def binned(self, packed: PackedAlignments) -> tuple[Ragged, Longs, Longs]:
        """What `add` takes. Any thread may call this."""
        heads = packed.heads[:, 0]
        bins, reaches = ids(packed.words[heads] // self.width), np.zeros(NUM_BINS, np.int64)
        np.maximum.at(reaches, bins, packed.words[heads + 1])
        order = group(bins, NUM_BINS)
        qualities = packed.seen.reshape(TOP_QUALITY + 1, -1).sum(axis=1)
        return packed.records.take(order.values).merged(order.offsets), reaches, qualities

    def add(self, records: Ragged, reaches: Longs, qualities: Longs) -> None:
        self.store.add(0, records, 0)
        np.maximum(self.reaches, reaches, out=self.reaches)
        self.qualities += qualities

    def finish(self) -> None:
        self.store.finish(batch_size(_KEPT_BYTES))

    def pileup(self, start: int, end: int) -> Pileup:
        """The reads that reach between two places."""
        last = min(end // self.width + 1, NUM_BINS)
        first = min(int(np.searchsorted(np.maximum.accumulate(self.reaches), start)), last - 1)
        return Pileup.of_records(self.store.records(slice(first, last)), self.genome, start, end)[0]
