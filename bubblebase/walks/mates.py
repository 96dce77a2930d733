"""A sample's reads in batches, each read beside its mate. Mates are told by their names.

They may be in two files, next to each other in one, or anywhere in a file of alignments.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import GOLDEN, hash_of
from bubblebase.arrays.ragged import (
    Ragged,
    batches,
    copy_slices,
    gather,
    group,
    interleave,
    offsets_of,
)
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, no_ids, run_starts
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.inputs.fastx import QUALITY_SHIFT, Reads
from bubblebase.inputs.reads import SequenceReader
from bubblebase.inputs.sam_bam import LEAST_UNCLIPPED, SOUND_QUALITY
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile

_NAMES_TO_COMPARE = 100  # Two files hold mates if most of their first names are the same.
_KEYED_BASES = 32  # With its name, which it may lack, they tell a read from others.
_FEW_BASES = 1 << 17
_BUFFER_BYTES, _WORDS_PER_BATCH = 16 << 20, 1 << 18

Stream = Iterator[Reads]


class ReadBatch(NamedTuple):
    bases: Ragged  # As in `Reads`.
    mates: Ids  # By read: the other read of its pair, or -1. The first of a pair comes first.
    names: Longs
    clips: Longs  # By read: the bases at its start and its end that its aligner had soft-clipped.

    @staticmethod
    def of(reads: Reads, firsts: Array | None = None, seconds: Array | None = None) -> "ReadBatch":
        """With these pairs, or none."""
        mates = no_ids(reads.size)
        if firsts is not None and seconds is not None:
            mates[firsts], mates[seconds] = seconds, firsts
        return ReadBatch(reads.bases, mates, reads.names, np.zeros((reads.size, 2), np.int64))

    def as_singles(self) -> "ReadBatch":
        return self._replace(mates=no_ids(len(self.mates)))

    def fragments_with(self, is_chosen: Flags) -> tuple[Ragged, Longs]:
        """Those that have a chosen read: two rows of codes for each, and their keys."""
        is_first = (self.mates < 0) | (self.mates > np.arange(len(self.mates)))
        rows = np.flatnonzero(is_first & (is_chosen | (is_chosen[self.mates] & (self.mates >= 0))))
        seconds = self.bases.take(self.mates[rows]).only(self.mates[rows] >= 0)
        pairs, keys = interleave(self.bases.take(rows), seconds), np.empty(len(rows), np.int64)
        _keys_of(self, rows, keys)
        return pairs.with_values(pairs.values & 7), keys

    def with_clips(self) -> "ReadBatch":
        """For reads of SAM or BAM, whose qualities mark the clips. They get usual ones back."""
        _take_clips(self.bases, self.clips)
        return self


def read_batches(
    readers: list[SequenceReader], streams: list[Stream], spill: SpillFile, progress: Progress
) -> Iterator[ReadBatch]:
    unmatched: list[tuple[str, Longs, Stream]] = []
    for reader, stream in zip(readers, streams, strict=True):
        name = reader.source.name
        if reader.holds_alignments:
            yield from map(ReadBatch.with_clips, _collated(stream, spill))
            continue
        names, stream = _first_names(stream)
        partner = next((other for other in unmatched if _match(other[1], names)), None)
        if partner is None:
            unmatched.append((name, names, stream))
        else:
            unmatched = [other for other in unmatched if other is not partner]
            yield from _side_by_side(partner[2], stream, f"{partner[0]} and {name}", progress)
    for name, _, stream in unmatched:
        yield from _interleaved(stream, name, progress)


def _first_names(stream: Stream) -> tuple[Longs, Stream]:
    head = [Reads.joined([])]
    while sum(r.size for r in head) < _NAMES_TO_COMPARE and (reads := next(stream, None)):
        head.append(reads)
    return np.concatenate([r.names for r in head])[:_NAMES_TO_COMPARE], chain(head, stream)


def _match(ours: Longs, theirs: Longs) -> bool:
    return 2 * int(np.isin(ours[ours != 0], theirs).sum()) > min(len(ours), len(theirs))


def _side_by_side(
    first: Stream, second: Stream, names: str, progress: Progress
) -> Iterator[ReadBatch]:
    ours = theirs = Reads.joined([])
    num_single = 0
    while True:
        ours, theirs = _refilled(ours, first), _refilled(theirs, second)
        count = min(ours.size, theirs.size)
        if not count:
            break
        reads = Reads.joined([ours.take(slice(count)), theirs.take(slice(count))])
        paired = np.flatnonzero(ours.names[:count] == theirs.names[:count])
        num_single += 2 * (count - len(paired))
        yield ReadBatch.of(reads, paired, paired + count)
        ours, theirs = ours.take(slice(count, None)), theirs.take(slice(count, None))
    for reads in chain([ours, theirs], first, second):
        num_single += reads.size
        yield ReadBatch.of(reads)
    if num_single:
        _warn_of_singles(names, num_single, progress)


def _refilled(reads: Reads, stream: Stream) -> Reads:
    while len(reads.bases.values) < _FEW_BASES and (more := next(stream, None)):
        reads = Reads.joined([reads, more])
    return reads


def _interleaved(stream: Stream, name: str, progress: Progress) -> Iterator[ReadBatch]:
    """A batch's last read waits for the next batch, unless it has its mate."""
    waiting, num_reads, num_paired = Reads.joined([]), 0, 0
    for more in stream:
        reads = Reads.joined([waiting, more])
        firsts = _neighbours(reads.names)
        count = reads.size if len(firsts) and firsts[-1] == reads.size - 2 else reads.size - 1
        num_reads, num_paired = num_reads + more.size, num_paired + 2 * len(firsts)
        yield ReadBatch.of(reads.take(slice(max(count, 0))), firsts, firsts + 1)
        waiting = reads.take(slice(max(count, 0), None))
    yield ReadBatch.of(waiting)
    # One read too many is what a file whose reads all have one name comes to.
    if 1 < num_reads - num_paired < num_paired:
        _warn_of_singles(name, num_reads - num_paired, progress)


def _collated(stream: Stream, spill: SpillFile) -> Iterator[ReadBatch]:
    """Named reads go to bins by their names, and meet their mates there."""
    store = BinStore(_BUFFER_BYTES, 1, spill)
    for reads in stream:
        singles = reads.take(reads.names == 0)
        yield ReadBatch.of(singles)
        store.add(0, _as_records(reads.take(reads.names != 0)), 0)
    store.finish(_BUFFER_BYTES)
    for bins in batches(store.sizes, _WORDS_PER_BATCH):
        words = store.records(bins).view(np.int64)
        heads = np.empty(len(words) // 2, np.int64)
        heads = heads[: _find_heads(words, heads)]
        heads = heads[np.argsort(words[heads], kind="stable")]
        starts = 8 * (heads + 2)
        reads = Reads(gather(words.view(np.uint8), starts, starts + words[heads + 1]), words[heads])
        firsts = _neighbours(reads.names)
        yield ReadBatch.of(reads, firsts, firsts + 1)


def _as_records(reads: Reads) -> Ragged:
    """By bin: each read's name, its length and its bases, in whole words."""
    by_bin = group(ids((reads.names >> 32) % NUM_BINS), NUM_BINS)
    rows, bases = by_bin.values, reads.bases
    heads = offsets_of(2 + (bases.sizes[rows] + 7) // 8)
    words = np.zeros(heads[-1], np.int64)
    words[heads[:-1]], words[heads[:-1] + 1] = reads.names[rows], bases.sizes[rows]
    places = 8 * (heads[:-1] + 2)
    copy_slices(bases.values, bases.starts[rows], bases.ends[rows], words.view(np.uint8), places)
    return Ragged(words.view(np.uint64), heads[by_bin.offsets])


def _neighbours(names: Longs) -> Longs:
    """The first of each two reads in a row with one name."""
    places = np.arange(len(names))
    ranks = places - np.maximum.accumulate(np.where(run_starts(names), places, 0))
    return np.flatnonzero((ranks % 2 == 1) & (names != 0)) - 1


def _warn_of_singles(names: str, count: int, progress: Progress) -> None:
    progress.warn(
        f"{names}: the mates run out of step, so {count:,} reads were used as single reads. "
        "Put the pairs back in order to place them better."
    )


@kernel
def _find_heads(words: Longs, heads: Longs) -> int:
    place = count = 0
    while place < len(words):
        heads[count] = place
        place, count = place + 2 + (words[place + 1] + 7) // 8, count + 1
    return count


@kernel
def _take_clips(bases: Ragged, clips: Longs) -> None:
    for read in range(len(clips)):
        own = bases.values[bases.offsets[read] : bases.offsets[read + 1]]
        for side in range(2):
            while clips[read, 0] + clips[read, 1] < len(own):
                place = len(own) - 1 - clips[read, 1] if side else clips[read, 0]
                if own[place] >> QUALITY_SHIFT >= LEAST_UNCLIPPED:
                    break
                quality = 2 * SOUND_QUALITY if own[place] >> QUALITY_SHIFT else LEAST_UNCLIPPED
                own[place] = own[place] & 7 | quality << QUALITY_SHIFT
                clips[read, side] += 1


@inline
def fragment_key(batch: ReadBatch, row: int) -> int:
    """42 bits that tell the fragment of a first mate from the others near it. It is never 0."""
    start, end = batch.bases.offsets[row], batch.bases.offsets[row + 1]
    digest = hash_of(batch.bases.values, start, min(end - start, _KEYED_BASES))
    return signed(np.uint64(batch.names[row] + digest) * GOLDEN >> 22) | 1


@kernel
def _keys_of(batch: ReadBatch, rows: Longs, keys: Longs) -> None:
    for number in range(len(rows)):
        keys[number] = fragment_key(batch, rows[number])
