"""The graph's alt paths: stretches that the reference lacks, aligned between their ends on it.

Each is a bubble with the reference as its other leg. Where variants lie so close that a read has
no anchor, the read is mapped by the alt path that it takes.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.arrays.dna import CODES, oriented_slices
from bubblebase.arrays.ragged import Ragged, batches, offsets_of, ranges
from bubblebase.arrays.types import Flags, Floats, Ids, Longs, ids, longs, no_ids
from bubblebase.graph.models import ModelledGraph
from bubblebase.inputs.fastx import QUALITY_SHIFT, TOP_QUALITY, Reads
from bubblebase.inputs.primers import Primers
from bubblebase.mapping.anchors import LONGEST_DELETION
from bubblebase.mapping.mapper import ReadLibrary, map_reads
from bubblebase.mapping.pileup import Pileup
from bubblebase.mapping.reference_index import ReferenceIndex, ReferencePositions
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map
from bubblebase.walks.kmer_index import KmerIndex, size_of
from bubblebase.walks.mates import ReadBatch
from bubblebase.walks.threading import thread

_FLANK = 300  # Of the reference on each side: enough to map a path that begins in an Alu.
_BASES_PER_TASK = 1 << 18
_WHOLE = 1 << 39


class AltPaths(NamedTuple):
    """Row `i` of `steps` is what read `i` of the pileup walks, from `entries` in its bases on."""

    pileup: Pileup
    steps: Ragged
    entries: Longs  # By step; below 0 if the read starts within it.
    is_own: Flags  # By step: whether this is the alt path that was made for it.

    def steps_at(self, reads: Longs, offsets: Longs, k: int) -> Longs:
        """Which of `steps.values` has the k-mer that is centred on each of the pileup's bases."""
        bases = self.pileup.bases
        firsts = np.maximum(self.entries, 0) + bases.starts[self.steps.owners()]
        found = np.searchsorted(firsts, offsets - k // 2, "right") - 1
        return np.clip(found, self.steps.starts[reads], self.steps.ends[reads] - 1)

    def own_step_in(self, reads: Longs, starts: Longs, ends: Longs, k: int) -> Longs:
        """The first own step with a k-mer centred on one of these bases, or on `starts`; or -1."""
        own = np.append(np.flatnonzero(self.is_own), len(self.is_own))
        found = own[np.searchsorted(own, self.steps_at(reads, starts, k))]
        return np.where(found <= self.steps_at(reads, np.maximum(starts, ends - 1), k), found, -1)


class _Tracing(NamedTuple):
    kmers: KmerIndex
    depths: Floats
    is_known: Flags  # By segment: whether the reference takes it.
    is_dead: Flags  # By step: whether the way on from it is known not to reach the reference.
    stamps: Ids


def find_alt_paths(
    graph: ModelledGraph, index: KmerIndex, reference: ReferenceIndex, shortest: int, threads: int
) -> list[AltPaths]:
    """Those of at least `shortest` k-mers, each segment on one, the deepest first."""
    depths, is_known = np.nan_to_num(graph.segments.depths), reference.positions.counts > 0
    seeds = np.flatnonzero(~is_known)
    seeds = seeds[np.argsort(-depths[seeds], kind="stable")]
    room = 64 * len(seeds)
    while True:
        ways = _Tracing(
            index, depths, is_known, np.zeros(2 * len(depths), np.bool_), no_ids(len(depths))
        )
        paths = Ragged(
            np.empty(room + 4 * LONGEST_DELETION, np.int32), np.zeros(len(seeds) + 1, np.int64)
        )
        is_own = np.zeros(len(paths.values), np.bool_)
        count = _trace_all(ways, seeds, shortest, is_known.copy(), paths, is_own)
        if count >= 0:
            break
        room *= 4
    paths = Ragged(paths.values, paths.offsets[: count + 1])

    def align(rows: slice) -> AltPaths:
        own = paths.with_values(is_own).take(rows).values
        return _aligned(graph, index, reference, paths.take(rows), own)

    sizes = paths.sizes + 2 * _FLANK
    return list(ordered_map(align, batches(sizes, _BASES_PER_TASK), threads))


def projected(
    graph: ModelledGraph, positions: ReferencePositions, alt_paths: list[AltPaths]
) -> ReferencePositions:
    """With the parts of each alt path's own steps that its blocks cover."""
    columns = [[longs([])] * 4]
    for pileup, steps, entries, is_own in alt_paths:
        owners, blocks = steps.owners()[is_own], pileup.blocks
        starts = (entries[is_own] + pileup.bases.starts[owners]).astype(np.int64)
        ends = starts + graph.segments.lengths[steps.values[is_own] >> 1]
        lows = blocks[:, OFFSET] + np.repeat(pileup.bases.starts, np.diff(pileup.first_blocks))
        highs = lows + blocks[:, SIZE]
        first = np.searchsorted(highs, starts, side="right")
        pairs = ranges(first, np.searchsorted(lows, ends) - first)
        step, block = pairs.owners(), pairs.values
        origins = blocks[block, PLACE] - lows[block] + starts[step]
        bounds = np.maximum(lows[block], starts[step]), np.minimum(highs[block], ends[step])
        columns.append([steps.values[is_own][step], origins, *(b - starts[step] for b in bounds)])
    return positions.with_projections(*map(np.concatenate, zip(*columns, strict=True)))


def _aligned(
    graph: ModelledGraph, index: KmerIndex, reference: ReferenceIndex, paths: Ragged, is_own: Flags
) -> AltPaths:
    """Only alt paths whose alignment holds all their own steps are kept."""
    lengths, overlap = graph.segments.lengths[paths.values >> 1], graph.overlap
    skips, ends = np.full(len(lengths), overlap), lengths.copy()
    skips[paths.starts] = np.maximum(lengths[paths.starts] - overlap - _FLANK, 0)
    ends[paths.ends - 1] = np.minimum(lengths[paths.ends - 1], overlap + _FLANK)
    pieces = oriented_slices(graph.segments.sequences, paths.values, skips, ends - skips)
    text = pieces.merged(paths.offsets)
    entries = pieces.starts - skips - text.starts[paths.owners()]
    bases = text.with_values(CODES[text.values] | np.uint8(TOP_QUALITY << QUALITY_SHIFT))
    batch = ReadBatch.of(Reads(bases, np.zeros(bases.num_rows, np.int64)))
    packed = map_reads(
        reference, batch, thread(index, bases), ReadLibrary(0, Primers.none(), _WHOLE)
    )
    primary = np.unique(packed.heads[:, 1], return_index=True)[1]
    pileup, numbers = Pileup.of_records(
        packed.records.take(primary).values, reference.genome, longs([0]), longs([_WHOLE])
    )
    rows = packed.heads[primary[numbers], 1]

    members = ranges(paths.starts[rows], paths.sizes[rows])
    owners, chosen = members.owners(), members.values
    is_reverse = pileup.is_reverse[owners]
    chosen = np.where(is_reverse, (paths.starts + paths.ends - 1)[rows][owners] - chosen, chosen)
    entries, lengths = entries[chosen], lengths[chosen]
    entries = np.where(is_reverse, pileup.bases.sizes[owners] - entries - lengths, entries)
    first, last = (
        pileup.blocks[pileup.first_blocks[:-1]],
        pileup.blocks[pileup.first_blocks[1:] - 1],
    )
    is_out = entries < first[owners, OFFSET]
    is_out |= entries + lengths > (last[:, OFFSET] + last[:, SIZE])[owners]
    is_whole = members.with_values(is_out & is_own[chosen]).sums() == 0
    steps = Ragged(ids(paths.values[chosen] ^ is_reverse), offsets_of(members.sizes))
    return AltPaths(pileup, steps, entries, is_own[chosen] & is_whole[owners])


@inline
def _follow(ways: _Tracing, step: int, stamp: int, out: Ids, start: int) -> tuple[int, int, int]:
    """Write the deepest way on, to the reference and a flank beyond.

    Return its end, or -1 if it does not get there; and the steps and the k-mers up to there.
    """
    index, end, core, size, flank = ways.kmers, start, 0, 0, 0
    while flank < _FLANK and size < LONGEST_DELETION and (flank or not ways.is_dead[step]):
        deepest = signed(-1)
        for base in range(4):
            other = signed(index.onward[step, base])
            if other >= 0 and ways.stamps[other >> 1] != stamp:  # noqa: SIM102
                if deepest < 0 or ways.depths[other >> 1] > ways.depths[deepest >> 1]:
                    deepest = other
        if deepest < 0:
            break
        step = out[end] = deepest
        ways.stamps[step >> 1], end = stamp, end + 1
        if flank or ways.is_known[step >> 1]:
            flank += size_of(index, step) - index.k + 1
        else:
            core, size = core + 1, size + size_of(index, step) - index.k + 1
    for place in range(start, start if flank else end):
        ways.is_dead[out[place]] = True
    return end if flank else -1, core, size


@kernel
def _trace_all(
    ways: _Tracing, seeds: Longs, shortest: int, is_done: Flags, paths: Ragged, is_own: Flags
) -> int:
    """Return the number of paths, or -1 if they need more room."""
    steps, count = paths.values, 0
    for seed in seeds:
        start = paths.offsets[count]
        if start + 3 * LONGEST_DELETION > len(steps):
            return -1
        if is_done[seed]:
            continue
        ways.stamps[seed] = seed
        middle, before, left = _follow(ways, 2 * seed + 1, seed, steps, start)
        if middle < 0:
            continue
        for offset in range((middle - start + 1) // 2):
            near, far = steps[start + offset], steps[middle - 1 - offset]
            steps[start + offset], steps[middle - 1 - offset] = far ^ 1, near ^ 1
        steps[middle] = 2 * seed
        end, after, right = _follow(ways, 2 * seed, seed, steps, middle + 1)
        if end < 0 or left + right + size_of(ways.kmers, 2 * seed) - ways.kmers.k < shortest - 1:
            continue
        for place in range(middle - before, middle + after + 1):
            is_own[place], is_done[steps[place] >> 1] = not is_done[steps[place] >> 1], True
        count += 1
        paths.offsets[count] = end
    return count
