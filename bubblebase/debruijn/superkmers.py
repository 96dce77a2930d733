"""Cut sequence into super-k-mers: runs of vertices that share a minimizer, with their arcs.

A record is a whole number of words. From the lowest bit up it holds the number of vertices in 8
bits, then 1 bit for "an arc enters the first vertex" and 1 for "an arc leaves the last", then the
bases from the one before the first vertex to the one after the last.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Bytes, Longs, Words
from bubblebase.debruijn.packing import bits_at
from bubblebase.runtime.intrinsics import lowest_bit, matching_bits
from bubblebase.runtime.jit import inline, kernel, signed

# The bins, the minimizer and the record are part of the format of shards.
_BIN_BITS = 12
NUM_BINS = 1 << _BIN_BITS
HEADER_BITS = 10
MAX_VERTICES = 255
ENTERED, LEFT = 1 << 8, 1 << 9
_MINIMIZER_SIZE = 11  # At most 12, which is what three packed bytes hold.
_ODD = np.uint64(0x9E3779B1)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_BLOCK = 2048  # Bases at a time, so that all passes over them stay in the fastest cache.
_MARGIN = 160  # What the last vertex of a block needs beyond it, for k up to 127.


class MinimizerBlock(NamedTuple):
    ahead: Bytes  # Entry `i` packs the four bases from `i`,
    back: Bytes  # and here their reverse complement.
    hashes: Array
    spare: Array


def split(codes: Bytes, k: int, stranded: bool) -> tuple[Ragged, int]:
    """The records of each bin, and the number of k-mers in them.

    Pieces of one sequence must overlap by k - 1 bases, so that each k-mer is in exactly one.
    """
    size = (len(codes) + _MARGIN) // _BLOCK * _BLOCK + _BLOCK
    padded = np.full(size + _MARGIN, BREAK, np.uint8)
    padded[1 : len(codes) + 1] = codes
    block_size = _BLOCK + _MARGIN
    block = MinimizerBlock(
        *np.zeros((2, block_size), np.uint8), *np.zeros((2, block_size), np.uint32)
    )
    packed, runs = np.empty(size // 4, np.uint8), np.empty(size, np.int64)
    num_runs = _find_runs(padded, k, stranded, block, packed, runs)

    plans, sizes = np.empty(num_runs + size // MAX_VERTICES, np.int64), np.zeros(NUM_BINS, np.int64)
    num_records, num_kmers = _plan_records(runs[:num_runs], k, plans, sizes)
    records = Ragged.of_sizes(np.empty(sizes.sum(), np.uint64), sizes)
    places = records.starts.copy()
    _write_records(packed.view(np.uint64), plans[:num_records], k, places, records.values)
    return records, num_kmers


@inline
def record_size(num_vertices: int, k: int) -> int:
    return (HEADER_BITS + 2 * (num_vertices + k) + 63) >> 6


@inline
def _hash_mers(codes: Bytes, size: int, stranded: bool, block: MinimizerBlock) -> None:
    """`hashes[i]` is for the `size` bases from `i`. It is 0 only if the first or last is a break.

    A vertex is at least twice as long, less two, so each of its bases is the first or last of one.
    No step depends on the one before, so both loops vectorise.
    """
    ahead, back, hashes, _ = block
    for i in range(len(codes) - 3):
        a, b, c, d = codes[i] & 3, codes[i + 1] & 3, codes[i + 2] & 3, codes[i + 3] & 3
        ahead[i] = a | b << 2 | c << 4 | d << 6
        back[i] = ~(d | c << 2 | b << 4 | a << 6)
    mask, surplus = np.uint32((1 << 2 * size) - 1), np.uint32(24 - 2 * size) & 31
    ignore_reverse = np.uint32(_LOW_HALF if stranded else np.uint64(0))
    lasts = codes[size - 1 :]
    for i in range(len(codes) - 11):
        forward = np.uint32((ahead[i] | ahead[i + 4] << 8 | ahead[i + 8] << 16) & mask)
        reverse = np.uint32(back[i + 8] | back[i + 4] << 8 | back[i] << 16)
        reverse = np.uint32(reverse >> surplus | ignore_reverse)
        least = forward if forward < reverse else reverse
        digest = np.uint32((least ^ _ODD) * _ODD | np.uint64(1))
        hashes[i] = np.uint32(0) if (codes[i] | lasts[i]) & BREAK else digest


@inline
def _widen_minima(values: Array, shift: int, minima: Array) -> None:
    later = values[shift:]
    for i in range(len(later)):
        minima[i] = values[i] if values[i] < later[i] else later[i]


@kernel
def _find_runs(
    padded: Bytes, k: int, stranded: bool, block: MinimizerBlock, packed: Bytes, runs: Longs
) -> int:
    """List where the minimizer changes, as `vertex << 32 | minimizer`. It is 0 over a break."""
    size = _MINIMIZER_SIZE if k >= 2 * _MINIMIZER_SIZE else (k + 1) // 2
    count = np.uint64(0)
    for start in range(0, len(padded) - _MARGIN, _BLOCK):
        _hash_mers(padded[start : start + _BLOCK + _MARGIN], size, stranded, block)
        quads = packed[start // 4 :]
        for i in range(_BLOCK // 4):
            quads[i] = block.ahead[4 * i]
        # Doubling windows take a few vectorised passes, which beats a queue's branches.
        minimizers, spare, covered = block.hashes, block.spare, 1
        while covered < k - size:
            shift = covered if 2 * covered < k - size else k - size - covered
            _widen_minima(minimizers, shift, spare)
            minimizers, spare, covered = spare, minimizers, covered + shift
        changes, following = block.back, minimizers[1:]
        for i in range(_BLOCK):
            changes[i] = minimizers[i] != following[i]
        for first in range(0, _BLOCK, 64):
            bits = matching_bits(changes, first, 1)
            while bits:
                i = first + signed(lowest_bit(bits))
                runs[count] = (start + i + 1) << 32 | following[np.uint64(i)]
                count, bits = count + np.uint64(1), bits & (bits - np.uint64(1))
    return signed(count)


@kernel
def _plan_records(runs: Longs, k: int, plans: Longs, sizes: Longs) -> tuple[int, int]:
    """A plan is a record's first vertex, bin and header. Return their number, and the k-mers'."""
    count = num_kmers = 0
    is_entered = False
    for run in range(len(runs) - 1):
        start, end = runs[run] >> 32, runs[run + 1] >> 32
        minimizer = np.uint64(runs[run]) & _LOW_HALF
        is_real, is_left = minimizer != 0, np.uint64(runs[run + 1]) & _LOW_HALF != 0
        digest = ((minimizer ^ (minimizer >> 15)) * _ODD) & _LOW_HALF
        number = digest >> (32 - _BIN_BITS)
        num_kmers += is_real * (end - start - 1 + is_left)
        while True:
            goes_on = end - start > MAX_VERTICES
            num_vertices = MAX_VERTICES if goes_on else end - start
            header = num_vertices + ENTERED * is_entered + LEFT * (is_left | goes_on)
            plans[np.uint64(count)] = (start << _BIN_BITS | signed(number)) << HEADER_BITS | header
            sizes[number] += is_real * record_size(num_vertices, k)
            count, start, is_entered = count + is_real, start + num_vertices, is_real
            if not goes_on:
                break
    return count, num_kmers


@kernel
def _write_records(packed: Words, plans: Longs, k: int, places: Longs, out: Words) -> None:
    """Spare bits are cleared, so that equal super-k-mers are equal words."""
    for plan in plans:
        number = np.uint64((plan >> HEADER_BITS) & (NUM_BINS - 1))
        position, num_vertices = 2 * (plan >> (HEADER_BITS + _BIN_BITS)) - 2, plan & MAX_VERTICES
        place, size = places[number], record_size(num_vertices, k)
        places[number] = place + size
        word = bits_at(packed, position) << HEADER_BITS | np.uint64(plan & ((1 << HEADER_BITS) - 1))
        num_bits, position = HEADER_BITS + 2 * (num_vertices + k), position - HEADER_BITS
        while num_bits > 64:
            out[np.uint64(place)] = word
            place, position, num_bits = place + 1, position + 64, num_bits - 64
            word = bits_at(packed, position)
        out[np.uint64(place)] = word & (~np.uint64(0) >> np.uint64(64 - num_bits))
