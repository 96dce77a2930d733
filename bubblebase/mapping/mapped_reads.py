"""One sample's mapped reads, in bins along the genome. Beyond a small buffer they are on disk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Bytes, Longs, ids
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.inputs.fastx import TOP_QUALITY
from bubblebase.mapping.pileup import PLACE_MASK, PackedAlignments, Pileup
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.temporary import Column, SpillFile
from bubblebase.walks.mates import ReadBatch

_BUFFER_BYTES = 16 << 20
_KEPT_BYTES = 1 << 18
_BINS_SKIPPED = 8  # Fewer are quicker to read than to leave out.
SHORTEST_CLIP = 8  # Fewer bases are clipped for one error near a read's end.


class Binned(NamedTuple):
    """A batch of mapped reads, as `MappedReads` takes it."""

    records: Ragged
    reaches: Longs
    qualities: Longs
    loose: Ragged
    keys: Longs


class MappedReads:
    """A read is in the bin of its first place. One thread adds reads, and any may then read.

    A fragment is loose if a read of it is not mapped, or only in part, or not beside its mate.
    Those are kept whole as well, since they show what the reference lacks.
    """

    def __init__(self, genome: Bytes, read_length: int, spill: SpillFile) -> None:
        self.genome, self.width, self._spill = genome, len(genome) // NUM_BINS + 1, spill
        self.store = BinStore(batch_size(_BUFFER_BYTES), 1, spill)
        self.reaches = np.zeros(NUM_BINS, np.int64)  # By bin: the furthest end of its reads.
        self.qualities = np.zeros(TOP_QUALITY + 1, np.int64)
        self.read_length = self.reach = read_length  # The mean; and the length of a long fragment.
        self._loose: list[list[Column]] = []

    def binned(self, batch: ReadBatch, packed: PackedAlignments) -> Binned:
        """Any thread may call this."""
        heads, rows, clipped = packed.heads.T
        bins = ids((packed.words[heads] & PLACE_MASK) // self.width)
        order, reaches = group(bins, NUM_BINS), np.zeros(NUM_BINS, np.int64)
        np.maximum.at(reaches, bins, packed.words[heads + 1] & PLACE_MASK)
        qualities = packed.seen.reshape(TOP_QUALITY + 1, -1).sum(axis=1)
        is_placed = (packed.words[heads + 1] >> 61 > 0) | (batch.mates[rows] < 0)
        is_loose = np.ones(len(batch.mates), np.bool_)
        is_loose[rows[is_placed & (clipped < SHORTEST_CLIP)]] = False
        records = packed.records.take(order.values).merged(order.offsets)
        return Binned(records, reaches, qualities, *batch.fragments_with(is_loose))

    def add(self, binned: Binned) -> None:
        self.store.add(0, binned.records, 0)
        np.maximum(self.reaches, binned.reaches, out=self.reaches)
        self.qualities += binned.qualities
        self.add_loose(binned.loose, binned.keys)

    def add_loose(self, pairs: Ragged, keys: Longs) -> None:
        if len(keys):
            self._loose.append([self._spill.keep(values) for values in (*pairs, keys)])

    def finish(self) -> None:
        self.store.finish(batch_size(_KEPT_BYTES))

    @property
    def num_loose_parts(self) -> int:
        return len(self._loose)

    def loose_fragments(self) -> Iterator[tuple[Ragged, Longs]]:
        """Some at a time, as `ReadBatch.fragments_with` gives them."""
        for codes, offsets, keys in self._loose:
            yield Ragged(codes[:], offsets[:]), keys[:]

    def pileup(self, starts: Longs, ends: Longs) -> Pileup:
        """The reads that reach into some stretches, which are in order and apart."""
        lasts = (ends // self.width + 1).clip(1, NUM_BINS)
        firsts = np.minimum(np.searchsorted(np.maximum.accumulate(self.reaches), starts), lasts - 1)
        wanted = Track.covering(firsts, lasts + _BINS_SKIPPED)
        runs = zip(*wanted.stretches(wanted.values > 0, 0), strict=True)
        parts = [self.store.records(slice(first, last - _BINS_SKIPPED)) for first, last in runs]
        records = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return Pileup.of_records(records, self.genome, starts, ends)[0]
