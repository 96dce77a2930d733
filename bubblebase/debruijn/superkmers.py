"""Cut sequence into super-k-mers: runs of vertices that share a minimizer, with their arcs.

A record is a whole number of words. From the lowest bit up it holds the number of vertices in 8
bits, then 1 bit for "an arc enters the first vertex" and 1 for "an arc leaves the last", then the
bases from the one before the first vertex to the one after the last.
"""

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, Words
from bubblebase.debruijn.packing import bits_at
from bubblebase.runtime.jit import inline, kernel

NUM_BINS = 4096
HEADER_BITS = 10
MAX_VERTICES = 255
ENTERED, LEFT = 1 << 8, 1 << 9
_MINIMIZER_SIZE = 11  # At most 12.
_ODD = np.uint64(0x9E3779B1)
_LOW_HALF = np.uint64(0xFFFFFFFF)


def split(codes: Bytes, k: int, stranded: bool) -> tuple[Ragged, int]:
    """The records of each bin, and the number of k-mers in them.

    Pieces of one sequence must overlap by k - 1 bases, so that each k-mer is in exactly one.
    """
    size = min(_MINIMIZER_SIZE, (k + 1) // 2)
    padded = np.full((len(codes) + 2 * k + 127) // 32 * 32, BREAK, np.uint8)
    padded[1 : len(codes) + 1] = codes
    quads, hashes = np.zeros((2, len(padded)), np.uint8), np.zeros(len(padded), np.uint32)
    _hash_mers(padded, np.flatnonzero(padded == BREAK), size, stranded, quads[0], quads[1], hashes)
    packed = quads[0, ::4].copy().view(np.uint64)
    minimizers = _window_minima(hashes, k - size)[: len(codes) + 2]

    # The first and last vertices hold a break, and are in no record.
    is_boundary = minimizers[1:] != minimizers[:-1]
    is_boundary[::MAX_VERTICES] = True
    starts = np.flatnonzero(is_boundary) + 1
    bins, sizes = np.empty(len(starts) - 1, np.int32), np.zeros(NUM_BINS, np.int64)
    num_kmers = _assign_bins(minimizers, starts, k, bins, sizes)
    records = Ragged.of_sizes(np.empty(sizes.sum(), np.uint64), sizes)
    _write_records(packed, starts, bins, k, records.starts.copy(), records.values)
    return records, num_kmers


def _window_minima(values: Array, width: int) -> Array:
    """Doubling windows take a few vectorised passes, which beats a queue's branches."""
    covered, spare = 1, np.empty_like(values)
    while covered < width:
        shift = min(covered, width - covered)
        minima = np.minimum(values[:-shift], values[shift:], out=spare[: len(values) - shift])
        values, spare = minima, values
        covered += shift
    return values


@inline
def record_size(num_vertices: int, k: int) -> int:
    return (HEADER_BITS + 2 * (num_vertices + k) + 63) >> 6


@kernel
def _hash_mers(
    codes: Bytes, breaks: Longs, size: int, stranded: bool, ahead: Bytes, back: Bytes, hashes: Array
) -> None:
    """`hashes[i]` is for the `size` bases from `i`; it is 0 only if they hold a break.

    `ahead[i]` packs the four bases from `i`, and `back[i]` their reverse complement. No step
    depends on the one before, so both loops vectorise.
    """
    for i in range(len(codes) - 3):
        a, b, c, d = codes[i] & 3, codes[i + 1] & 3, codes[i + 2] & 3, codes[i + 3] & 3
        ahead[i] = a | b << 2 | c << 4 | d << 6
        back[i] = ~(d | c << 2 | b << 4 | a << 6)
    mask, surplus = np.uint32((1 << 2 * size) - 1), np.uint32(24 - 2 * size) & 31
    ignore_reverse = np.uint32(_LOW_HALF if stranded else np.uint64(0))
    for i in range(len(codes) - 11):
        forward = np.uint32((ahead[i] | ahead[i + 4] << 8 | ahead[i + 8] << 16) & mask)
        reverse = np.uint32(back[i + 8] | back[i + 4] << 8 | back[i] << 16)
        reverse = np.uint32(reverse >> surplus | ignore_reverse)
        hashes[i] = ((forward if forward < reverse else reverse) ^ _ODD) * _ODD | np.uint64(1)
    for position in breaks:
        for i in range(position - size + 1 if position >= size else 0, position + 1):
            hashes[np.uint64(i)] = 0


@kernel
def _assign_bins(minimizers: Array, starts: Longs, k: int, bins: Ids, sizes: Longs) -> int:
    """Run `i` is vertices `starts[i]` up to `starts[i + 1]`. Return the number of k-mers."""
    num_kmers = 0
    for run in range(len(bins)):
        start, end = starts[run], starts[run + 1]
        minimizer = np.uint64(minimizers[start])
        bins[run] = -1
        if minimizer:
            digest = ((minimizer ^ (minimizer >> 15)) * _ODD) & _LOW_HALF
            bins[run] = (digest * np.uint64(NUM_BINS)) >> 32
            sizes[bins[run]] += record_size(end - start, k)
            num_kmers += end - start - (minimizers[end] == 0)
    return num_kmers


@kernel
def _write_records(
    packed: Words, starts: Longs, bins: Ids, k: int, places: Longs, out: Words
) -> None:
    """Spare bits are cleared, so that equal super-k-mers are equal words."""
    for run in range(len(bins)):
        if bins[run] < 0:
            continue
        num_vertices, position = starts[run + 1] - starts[run], 2 * (starts[run] - 1)
        is_entered = run > 0 and bins[run - 1] >= 0
        is_left = run + 1 < len(bins) and bins[run + 1] >= 0
        header = num_vertices + ENTERED * is_entered + LEFT * is_left
        place, size = places[bins[run]], record_size(num_vertices, k)
        out[place] = (bits_at(packed, position) << HEADER_BITS) | np.uint64(header)
        for word in range(1, size):
            out[place + word] = bits_at(packed, position + 64 * word - HEADER_BITS)
        spare_bits = 64 * size - HEADER_BITS - 2 * (num_vertices + k)
        out[place + size - 1] &= ~np.uint64(0) >> np.uint64(spare_bits)
        places[bins[run]] += size
