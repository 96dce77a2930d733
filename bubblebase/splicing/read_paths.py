"""The second pass over RNA-seq: the paths that reads take through the splice graph, tallied.

A read's SNPs are popped. Where an error costs it k-mers, it goes on along the one path of the right
length. If there is none, its longest part stands for it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from zlib import crc32

import numpy as np

from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.ragged import Ragged, gather, stack
from bubblebase.arrays.types import Ids, Longs, ids, longs
from bubblebase.debruijn.pruning import LONGEST_INDEL, without_errors
from bubblebase.graph.models import ModelledGraph
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.reads import OpenSample
from bubblebase.options import RNA_MIN_SHARE
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import drain
from bubblebase.splicing.bloom_filter import BloomFilter
from bubblebase.splicing.bubble_popping import (
    POPPING_CONSTANTS,
    SpliceArcs,
    project_kmer,
)
from bubblebase.splicing.gap_closing import close_gaps
from bubblebase.splicing.splice_graph import TANGLE_CONSTANTS, SpliceGraph
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.tally import HashedWalks, WalkTally, digest_of_walk
from bubblebase.walks.threading import Runs, thread

_MOST_ARCS = 4096  # Of one path. Only a long read in a tangle has more, and is cut there.
_STEPS_PER_BRIDGE = 32  # An error hides k k-mers, which outside a tangle are a few arcs.


class ReadPaths(NamedTuple):
    """A row is the k-mers of its first arc before the read, its arcs, and those of the last after.

    Those two numbers are exact below k. They are k if the read has a k-mer near a fork at that end
    of the arc, and else k + 1.
    """

    rows: Ragged
    reads: Longs  # By row.
    kmers: Longs  # One number: the k-mers that all those reads span.

    @property
    def paths(self) -> Ragged:
        return gather(self.rows.values, self.rows.starts + 1, self.rows.ends - 1)

    @property
    def span(self) -> float:
        """The k-mers of a mean read."""
        return max(self.kmers[0] / max(self.reads.sum(), 1), 1)

    def with_mirrors(self, arcs: SpliceArcs) -> "ReadPaths":
        """Unless the graph is stranded."""
        if not len(arcs.mirrors) or arcs.mirrors[0] < 0:
            return self
        images = self.rows.reversed()
        is_arc = np.ones(len(images.values), np.bool_)
        is_arc[images.starts] = is_arc[images.ends - 1] = False
        images.values[is_arc] = arcs.mirrors[images.values[is_arc]]
        return ReadPaths(stack([self.rows, images]), np.tile(self.reads, 2), 2 * self.kmers)


def paths_of_reads(
    splice_graph: SpliceGraph, arcs_of_steps: Ids, runs: Runs
) -> tuple[HashedWalks, int]:
    """As rows of `ReadPaths`, and the k-mers that they span."""
    scratch = np.empty((3, _MOST_ARCS + _STEPS_PER_BRIDGE), np.int32)
    room, count = 4 * len(runs.steps) + len(runs.offsets), -1
    while count < 0:
        rows = HashedWalks.with_room(len(runs.offsets), room + _MOST_ARCS)
        count, kmers = _follow_all(splice_graph, arcs_of_steps, runs, scratch, rows)
        room *= 4
    return HashedWalks(rows.steps, rows.offsets[: count + 1], rows.digests[:count]), kmers


def recipe_of(splice_graph: SpliceGraph) -> dict[str, int]:
    """All that the meaning of stored rows depends on: the constants, and what they have made."""
    made = splice_graph.arcs.is_open, splice_graph.near_fork, splice_graph.is_tangled
    return {
        **POPPING_CONSTANTS,
        **TANGLE_CONSTANTS,
        "checksum": crc32(b"".join(column.tobytes() for column in made)),
    }


def merged(rows: Ragged, reads: Longs) -> tuple[Ragged, Longs]:
    """The distinct rows, and the reads of each."""
    numbers, firsts = number_distinct(Ragged(ids(rows.values).view(np.uint8), 4 * rows.offsets))
    return rows.take(firsts), longs(np.bincount(numbers, reads, len(firsts)))


@inline
def _bridge(arcs: SpliceArcs, path: Ids, size: int, goal: int, length: int, scratch: Ids) -> int:
    """Add the one path of about `length` k-mers that leads on to `goal`. Return the size, or -1."""
    way, choices, leaving = scratch[1], scratch[2], arcs.leaving
    way[0], depth, found = path[size - 1], 0, signed(-1)
    choices[0] = leaving.offsets[arcs.heads[way[0]]]
    for _ in range(_STEPS_PER_BRIDGE):
        while choices[depth] == leaving.offsets[arcs.heads[way[depth]] + 1]:
            if not depth:
                return found
            length, depth = length + arcs.lengths[way[depth]], depth - 1
        arc = leaving.values[choices[depth]]
        choices[depth] += 1
        if arc == goal and abs(length) <= LONGEST_INDEL:
            if found >= 0:
                break
            for place in range(depth):
                path[size + place] = way[place + 1]
            found = size + depth
        elif arcs.is_open[arcs.segments[arc]] and arcs.lengths[arc] <= length + LONGEST_INDEL:
            length, depth = length - arcs.lengths[arc], depth + 1
            way[depth], choices[depth] = arc, leaving.offsets[arcs.heads[arc]]
    return -1


@inline
def _write(splice_graph: SpliceGraph, path: Ids, skip: int, rest: int, row: Ids) -> int:
    """Return the row's size, or 0 if the path has no k-mer near a fork and no fork of a tangle."""
    k, near_fork, is_wanted = splice_graph.arcs.k, splice_graph.near_fork, False
    for place in range(len(path)):
        arc = path[place]
        is_wanted |= near_fork[arc, 0] > (0 if place else skip)
        is_wanted |= near_fork[arc, 1] > (0 if place + 1 < len(path) else rest)
        is_wanted |= len(path) > 1 and splice_graph.is_tangled[arc]
    if is_wanted:
        row[0] = min(skip, k) if skip < near_fork[path[0], 0] else k + 1
        for place in range(len(path)):
            row[place + 1] = path[place]
        row[len(path) + 1] = min(rest, k) if rest < near_fork[path[-1], 1] else k + 1
    return len(path) + 2 if is_wanted else 0


@inline
def _follow(
    splice_graph: SpliceGraph, arcs_of_steps: Ids, runs: Runs, read: int, scratch: Ids, row: Ids
) -> tuple[int, int]:
    """Write the row of a read's longest part. Return its size or 0, and its k-mers."""
    arcs, path = splice_graph.arcs, scratch[0]
    # The part so far has the read's k-mers `first` up to `end`. Its last arc ends at `beyond`.
    size = first = end = beyond = skip = longest = written = signed(0)
    for run in range(runs.offsets[read], runs.offsets[read + 1]):
        done, taken = signed(0), signed(arcs_of_steps[runs.steps[run]])
        while done < runs.sizes[run] and size < _MOST_ARCS - 2 * _STEPS_PER_BRIDGE:
            arc, offset, length = project_kmer(
                arcs, splice_graph.popped, taken, runs.skips[run] + done
            )
            start, length = runs.starts[run] + done, min(length, runs.sizes[run] - done)
            done, gap, before = done + length, start - offset - beyond, size
            if arc < 0:
                continue
            if size and gap:
                is_same = (
                    arc == path[size - 1] and abs(gap + arcs.lengths[arc]) <= 2 * LONGEST_INDEL
                )
                size = size - 1 if is_same else _bridge(arcs, path, size, arc, gap, scratch)
            if size < 0 and end - first > longest:
                longest, written = (
                    end - first,
                    _write(splice_graph, path[:before], skip, beyond - end, row),
                )
            if size < 0 or not before:
                size, first, skip = 0, start, offset
            path[size], size = arc, size + 1
            end, beyond = start + length, start - offset + arcs.lengths[arc]
    if end - first > longest:
        return _write(splice_graph, path[:size], skip, beyond - end, row), end - first
    return written, longest


@kernel
def _follow_all(
    splice_graph: SpliceGraph, arcs_of_steps: Ids, runs: Runs, scratch: Ids, out: HashedWalks
) -> tuple[int, int]:
    """Return the number of rows, or -1 if they do not fit, and the k-mers that they span."""
    count = total = 0
    for read in range(len(runs.offsets) - 1):
        row = out.steps[out.offsets[count] :]
        if len(row) < _MOST_ARCS:
            return -1, 0
        size, kmers = _follow(splice_graph, arcs_of_steps, runs, read, scratch, row)
        if size:
            out.offsets[count + 1] = out.offsets[count] + size
            out.digests[count] = digest_of_walk(row[:size], False)
            count, total = count + 1, total + kmers
    return count, total


@dataclass(frozen=True)
class SpliceIndex:
    """All that threading needs. It depends on the GFA's graph alone."""

    graph: ModelledGraph  # That graph without its errors, and with bridges over its gaps.
    overhangs: Longs  # By segment: as `close_gaps` gives them.
    splice_graph: SpliceGraph

    @staticmethod
    def as_it_is(graph: ModelledGraph) -> "SpliceIndex":
        return SpliceIndex(graph, np.zeros(graph.segments.count, np.int64), SpliceGraph.of(graph))

    @cached_property
    def kmers(self) -> KmerIndex:
        return KmerIndex.of(self.graph)

    @cached_property
    def bloom_filter(self) -> BloomFilter:
        return BloomFilter.of(
            self.splice_graph.texts_near_forks(self.graph), self.graph.overlap + 1
        )


def index_splice_graph(
    graph: ModelledGraph, min_share: float, threads: int, progress: Progress
) -> SpliceIndex:
    """The errors that a low `min_share` keeps would cut a deep gene into one long tangle."""
    progress.stage("Popping SNPs and errors")
    if min_share < RNA_MIN_SHARE:
        graph = without_errors(graph, RNA_MIN_SHARE, threads)
    graph, overhangs = close_gaps(graph, threads)
    return SpliceIndex(graph, overhangs, SpliceGraph.of(graph))


def thread_rna(
    sample: OpenSample, index: SpliceIndex, threads: int, progress: Progress
) -> ReadPaths:
    kmers, bloom_filter, arcs = index.kmers, index.bloom_filter, index.graph.arcs
    tally, spans = WalkTally(kmers.k + 2), [0] * threads

    def add(number: int, reads: Reads) -> None:
        runs = thread(kmers, bloom_filter.passing(reads.bases))
        paths, num_kmers = paths_of_reads(index.splice_graph, arcs, runs)
        tally.add(paths)
        spans[number] += num_kmers

    drain(add, sample.read_again(progress), threads)
    parts = list(tally.finish(threads))
    reads = np.concatenate([longs([]), *(part.forward for part in parts)])
    return ReadPaths(stack(part.walks for part in parts), reads, longs([sum(spans)]))
