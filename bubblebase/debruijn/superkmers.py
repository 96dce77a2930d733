"""Cut sequence into super-k-mers: runs of vertices that share a minimizer, with their arcs.

A record is a whole number of words. From the lowest bit up it holds the number of vertices in 8
bits, then 1 bit for "an arc enters the first vertex" and 1 for "an arc leaves the last", then the
bases from the one before the first vertex to the one after the last.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, Words
from bubblebase.debruijn.packing import bits_at
from bubblebase.dna import BREAK
from bubblebase.jit import inline, kernel

NUM_BINS = 1024
HEADER_BITS = 10
MAX_VERTICES = 255
ENTERED, LEFT = 1 << 8, 1 << 9
_MINIMIZER_SIZE = 11
_ODD = np.uint64(0x9E3779B1)
_LOW_HALF = np.uint64(0xFFFFFFFF)


class Runs(NamedTuple):
    """Run `i` covers vertices `starts[i]` up to `starts[i + 1]`. Its bin is -1 if it is none."""

    starts: Ids
    bins: Ids


def split(codes: Bytes, k: int, stranded: bool) -> tuple[Ragged, int]:
    """The records of each bin, and the number of k-mers in them.

    Pieces of one sequence must overlap by k - 1 bases, so that each k-mer is in exactly one.
    """
    size = min(_MINIMIZER_SIZE, (k + 1) // 2)
    padded = np.full((len(codes) + 2 * k + 127) // 32 * 32, BREAK, np.uint8)
    padded[1 : len(codes) + 1] = codes
    packed, hashes = np.empty(len(padded) // 32, np.uint64), np.empty(len(padded), np.uint32)
    _pack_and_hash(padded, size, stranded, packed, hashes)
    minimizers = _window_minima(hashes[size - 1 :], k - size)[: len(codes) + 2]

    runs = Runs(*np.empty((2, len(minimizers) + 1), np.int32))
    sizes = np.zeros(NUM_BINS, np.int64)
    num_runs, num_kmers = _find_runs(minimizers, k, runs, sizes)
    records = Ragged.of_sizes(np.empty(sizes.sum(), np.uint64), sizes)
    _write_records(packed, minimizers, k, runs, num_runs, records.starts.copy(), records.values)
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
def _pack_and_hash(codes: Bytes, size: int, stranded: bool, packed: Words, hashes: Array) -> None:
    """`hashes[i]` is for the `size` bases that end at `i`; it is 0 only if they hold a break."""
    mask, top = np.uint64((1 << 2 * size) - 1), np.uint64(2 * size - 2)
    ignore_reverse = _LOW_HALF if stranded else np.uint64(0)
    forward = reverse = np.uint64(0)
    clean_from = 0
    for index in range(len(packed)):
        word = np.uint64(0)
        for offset in range(32):
            position = 32 * index + offset
            code = codes[np.uint64(position)]
            base = np.uint64(code & 3)
            word |= base << np.uint64(2 * offset)
            forward = ((forward << 2) | base) & mask
            reverse = (reverse >> 2) | ((base ^ np.uint64(3)) << top)
            other = reverse | ignore_reverse
            digest = ((forward if forward < other else other) ^ _ODD) * _ODD | np.uint64(1)
            clean_from = position + size if code == BREAK else clean_from
            hashes[np.uint64(position)] = digest if position >= clean_from else np.uint64(0)
        packed[index] = word


@kernel
def _find_runs(minimizers: Array, k: int, runs: Runs, sizes: Longs) -> tuple[int, int]:
    """The first and last vertices are breaks. Add each record's words to the size of its bin."""
    count = 0
    for vertex in range(1, len(minimizers)):
        runs.starts[np.uint64(count)] = vertex
        changed = minimizers[np.uint64(vertex)] != minimizers[np.uint64(vertex - 1)]
        count += changed | (vertex % MAX_VERTICES == 0)
    runs.starts[count] = len(minimizers)
    num_kmers = 0
    for run in range(count):
        start, end = runs.starts[run], runs.starts[run + 1]
        minimizer = np.uint64(minimizers[start])
        runs.bins[run] = -1
        if minimizer:
            digest = ((minimizer ^ (minimizer >> 15)) * _ODD) & _LOW_HALF
            runs.bins[run] = (digest * np.uint64(NUM_BINS)) >> 32
            sizes[runs.bins[run]] += record_size(end - start, k)
            num_kmers += end - start - (minimizers[end] == 0)
    return count, num_kmers


@kernel
def _write_records(
    packed: Words, minimizers: Array, k: int, runs: Runs, count: int, places: Longs, out: Words
) -> None:
    for run in range(count):
        if runs.bins[run] < 0:
            continue
        start, end = runs.starts[run], runs.starts[run + 1]
        header = end - start + ENTERED * (minimizers[start - 1] > 0) + LEFT * (minimizers[end] > 0)
        place, position = places[runs.bins[run]], 2 * (start - 1)
        size = record_size(end - start, k)
        out[place] = (bits_at(packed, position) << HEADER_BITS) | np.uint64(header)
        for word in range(1, size):
            out[place + word] = bits_at(packed, position + 64 * word - HEADER_BITS)
        places[runs.bins[run]] += size
