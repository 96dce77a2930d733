"""The fragments of all bins, until they are glued: in memory while they fit, and then on disk.

They take several times the room of the unitigs. So they are only ever read part by part, or class
by class of their open k-mers.
"""

import threading
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.ragged import Ragged, as_array
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, Words, ids
from bubblebase.debruijn.compaction import CLOSED, OPEN, Fragments
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.temporary import Column, Kept, SpillFile

CLASS_BITS = 8
NUM_CLASSES = 1 << CLASS_BITS
# Bits 1 and 2 tell the four letters apart. The factor gathers those of a word's letters in a byte.
_LETTER_BITS, _GATHER = np.uint32(0x06060606), np.uint32(0x00820820)
_QUADS = as_array(b"ACTG")[np.arange(256)[:, None] >> [0, 2, 4, 6] & 3].view(np.uint32).ravel()


class StoredFragments(NamedTuple):
    """As `Fragments`, but with the open ends sorted by the class of their k-mer."""

    text: Column  # On disk, four bases to a byte.
    sizes: Column
    endings: Column
    counts: Column
    open_ends: Column
    open_kmers: Column
    classes: Longs  # Where each begins among the open ends.

    def sequences(self) -> Ragged:
        text = self.text if isinstance(self.text, np.ndarray) else _QUADS.take(self.text[:])
        return Ragged.of_sizes(text.view(np.uint8), self.sizes[:])

    def open_in(self, classes: slice, width: int) -> tuple[Ids, Words]:
        """The open ends of some classes, and their k-mers of `width` words."""
        start, stop = self.classes[classes.start], self.classes[classes.stop]
        return self.open_ends[start:stop], self.open_kmers[start * width : stop * width]


class FragmentStore:
    def __init__(self, spill: SpillFile | None = None, keep_bytes: int = 0) -> None:
        """Without a file, all stay in memory."""
        self.parts: list[StoredFragments] = []
        self.num_unitigs = self.num_letters = self.num_fragments = 0  # Circles aside.
        self.width = self.num_samples = 0
        self._spill, self._room, self._lock = spill, keep_bytes, threading.Lock()

    @staticmethod
    def of(fragments: Fragments) -> "FragmentStore":
        store = FragmentStore()
        store.add(fragments)
        return store

    @property
    def stored_bytes(self) -> int:
        """What all would take on disk, going by those that are there."""
        stored = sum(len(part.sizes) for part in self.parts if isinstance(part.sizes, Kept))
        return self._spill.size * self.num_fragments // stored if self._spill and stored else 0

    def num_bases(self, k: int) -> int:
        """Of the unitigs. Fragments that are glued share a k-mer."""
        return self.num_letters - k * (self.num_fragments - self.num_unitigs)

    def add(self, fragments: Fragments) -> None:
        """Any thread may call this, in any order."""
        (text, _), endings, counts, kmers = fragments
        ends, grouped = np.empty(len(kmers), np.int32), np.empty_like(kmers)
        classes = np.zeros(NUM_CLASSES + 2, np.int64)
        _sort_by_class(kmers, endings, classes, ends, grouped)
        columns: list[Array] = [text, ids(fragments.sequences.sizes), endings]
        columns += _narrowed(counts.ravel()), ends, grouped.ravel()
        with self._lock:
            self.num_unitigs += int(np.count_nonzero(endings == CLOSED)) // 2
            self.num_letters += len(text)
            self.num_fragments += len(counts)
            self.width, self.num_samples = kmers.shape[1], counts.shape[1]
            self._room -= sum(column.nbytes for column in columns)
            spill = self._spill if self._room < 0 else None
        kept: list[Column] = [*columns]
        if spill:
            kept = [*map(spill.keep, (_packed(text), _narrowed(columns[1]), *columns[2:]))]
        self.parts.append(StoredFragments._make([*kept, classes[:-1]]))


def _narrowed(values: Array) -> Array:
    return values.astype(np.min_scalar_type(values.max(initial=0)))


def _packed(letters: Bytes) -> Bytes:
    words = np.append(letters, np.zeros(-len(letters) % 4, np.uint8)).view(np.uint32)
    return ((words & _LETTER_BITS) * _GATHER >> 24).astype(np.uint8)


@inline
def digest_of_kmer(kmers: Words, row: int) -> np.uint64:
    """Its highest bits are the k-mer's class."""
    digest = np.uint64(0)
    for word in range(kmers.shape[1]):
        digest = (digest ^ kmers[row, word]) * GOLDEN
        digest ^= digest >> 29
    return digest * GOLDEN


@kernel
def _sort_by_class(kmers: Words, endings: Bytes, offsets: Longs, ends: Ids, out: Words) -> None:
    """A counting sort. Entry `c + 1` of `offsets` moves from its class's start to its end."""
    for row in range(len(kmers)):
        offsets[signed(digest_of_kmer(kmers, signed(row)) >> (64 - CLASS_BITS)) + 2] += 1
    for entry in range(2, len(offsets)):
        offsets[entry] += offsets[entry - 1]
    row = signed(0)
    for end in range(len(endings)):
        if endings[end] == OPEN:
            entry = signed(digest_of_kmer(kmers, row) >> (64 - CLASS_BITS)) + 1
            ends[offsets[entry]] = end
            for word in range(kmers.shape[1]):
                out[offsets[entry], word] = kmers[row, word]
            offsets[entry] += 1
            row += 1
