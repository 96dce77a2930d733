"""The second pass over a sample: thread each read, count its walk, and map it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from bubblebase.arrays.parts import stack_and_free
from bubblebase.arrays.ragged import Ragged, interleave, stack
from bubblebase.arrays.types import longs
from bubblebase.debruijn.kmer_stats import SampleInfo
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.primers import Primers
from bubblebase.inputs.reads import OpenSample
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.mapped_reads import Binned, MappedReads
from bubblebase.mapping.mapper import ReadLibrary, map_reads
from bubblebase.mapping.pileup import Pileup
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import drain, ordered_map
from bubblebase.walks.mates import ReadBatch, read_batches
from bubblebase.walks.read_walks import walks_of_reads
from bubblebase.walks.spilled_walks import SpilledWalks
from bubblebase.walks.tally import WalkTally
from bubblebase.walks.threading import Runs, thread

_STEPS_IN_MEMORY = 10_000_000
_PAIRS_MEASURED, _FEWEST_MEASURED = 2000, 50  # Quartiles of so many are good to a few bases.
_USUAL_FURTHEST_MATE = 1000  # Where too few pairs map to tell.
_LEAST_OPPOSED = 0.75  # True mates lie on opposite strands, and half of any other reads do.


@dataclass(frozen=True)
class SampleEvidence:
    walks: SpilledWalks | None  # None if the reads were mapped on another graph.
    mapped_reads: MappedReads | None  # Of reads, if there is a reference.
    contigs: Ragged | None  # The codes of an assembled sample. Empty without a reference.


def thread_sample(
    sample: OpenSample,
    info: SampleInfo,
    graph_index: GraphIndex,
    spill: SpillFile,
    progress: Progress,
    primers: Primers,
    at_once: bool,
) -> SampleEvidence:
    """Unless the walks are to be tallied at once, memory does not grow with the reads."""
    index, walks, threads = graph_index.kmers, SpilledWalks(spill), graph_index.threads
    tally = WalkTally(len(index.onward))

    def count(reads: Ragged) -> Runs:
        tally.add(walks_of_reads(index, reads, runs := thread(index, reads)))
        if not at_once and tally.num_steps > batch_size(_STEPS_IN_MEMORY):
            walks.add(tally.finish())
        return runs

    mapped_reads = contigs = None
    if not graph_index.genome.contigs:
        # Mates tell nothing without a reference, so each file is read on its own.
        drain(lambda _, reads: count(reads.bases), sample.read_again(progress), threads)
        contigs = stack([], np.uint8) if info.is_assembled else None
    elif info.is_assembled:

        def threaded(reads: Reads) -> Ragged:
            count(codes := reads.bases.with_values(reads.bases.values & 7))
            return codes

        parts = ordered_map(threaded, chain(*sample.read_again(progress)), threads)
        contigs = stack_and_free(parts, np.uint8, threads)
    else:
        mapped_reads = MappedReads(graph_index.genome.codes, info.read_length, spill)
        reference, binned = graph_index.reference, mapped_reads.binned
        release_memory(index.slots.nbytes)

        def mapped(task: tuple[ReadBatch, int]) -> tuple[Binned, int]:
            batch, furthest = task
            packed = map_reads(reference, batch, count(batch.bases), ReadLibrary(furthest, primers))
            return binned(batch, packed), furthest

        batches = read_batches(sample.readers, sample.read_again(progress), spill, progress)
        for part, furthest in ordered_map(
            mapped, _with_furthest_mate(batches, graph_index, sample.title, progress), threads
        ):
            mapped_reads.add(part)
            mapped_reads.reach = max(mapped_reads.reach, info.read_length + furthest // 2)
        mapped_reads.finish()
    return SampleEvidence(walks.add(tally.finish(threads)), mapped_reads, contigs)


def _with_furthest_mate(
    batches: Iterator[ReadBatch], index: GraphIndex, title: str, progress: Progress
) -> Iterator[tuple[ReadBatch, int]]:
    """Pairs wait until the first of them have shown how long the fragments are."""
    waiting, firsts, seconds = [], list[Ragged](), list[Ragged]()
    for batch in batches:
        rows = np.flatnonzero(batch.mates > np.arange(len(batch.mates)))
        if not len(rows):
            yield batch, 0
            continue
        rows = rows[: _PAIRS_MEASURED - sum(part.num_rows for part in firsts)]
        waiting.append(batch)
        firsts.append(batch.bases.take(rows))
        seconds.append(batch.bases.take(batch.mates[rows]))
        if sum(part.num_rows for part in firsts) == _PAIRS_MEASURED:
            break
    furthest = _furthest_mate(interleave(stack(firsts, np.uint8), stack(seconds, np.uint8)), index)
    if furthest is None:
        progress.warn(
            f"In {title}, reads with one name do not map as mates, so each is used alone. "
            "Give each pair a name of its own."
        )
    for batch in chain(waiting, batches):
        yield (batch.as_singles(), 0) if furthest is None else (batch, furthest * bool(firsts))


def _furthest_mate(pairs: Ragged, index: GraphIndex) -> int | None:
    """From mates that are mapped apart. Libraries have long tails, so the bound is generous.

    None if they are no mates at all.
    """
    batch = ReadBatch.of(Reads(pairs, np.zeros(pairs.num_rows, np.int64)))
    library, codes = ReadLibrary(0, Primers.none()), index.genome.codes
    packed = map_reads(index.reference, batch, thread(index.kmers, pairs), library)
    pileup, numbers = Pileup.of_records(
        packed.records.values, codes, longs([0]), longs([len(codes)])
    )
    places, strands = np.zeros((2, pairs.num_rows), np.int64)
    rows = packed.heads[numbers, 1]
    places[rows], strands[rows] = pileup.starts, 1 - 2 * pileup.is_reverse
    distances = np.abs(places[::2] - places[1::2])[strands[::2] * strands[1::2] < 0]
    num_mapped = np.count_nonzero(strands[::2] * strands[1::2])
    if num_mapped >= _FEWEST_MEASURED and len(distances) < _LEAST_OPPOSED * num_mapped:
        return None
    if len(distances) < _FEWEST_MEASURED:
        return _USUAL_FURTHEST_MATE
    low, high = np.quantile(distances, [0.25, 0.75])
    return 100 * int(max(high + 6 * (high - low), 2 * high) // 100 + 2)
