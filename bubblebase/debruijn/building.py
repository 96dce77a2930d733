"""From samples to a de Bruijn graph. The single command and the workflow share these steps."""

from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, side_by_side
from bubblebase.arrays.text import integers
from bubblebase.arrays.types import Longs
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.counting import HISTOGRAM_SIZE, Counter
from bubblebase.debruijn.disk_limit import DiskLimit, OutOfRoomError
from bubblebase.debruijn.fragment_store import FragmentStore
from bubblebase.debruijn.glue import glue
from bubblebase.debruijn.kmer_stats import KmerStats, SampleInfo
from bubblebase.debruijn.memory_forecast import MemoryForecast
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.pooling import compact_samples
from bubblebase.debruijn.splitting import describe_sample, split_sample
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.errors import BubblebaseError
from bubblebase.graph.models import ModelledGraph, link_unitigs
from bubblebase.graph.sequence_graph import Segments
from bubblebase.inputs.reads import OpenSample, changed_between_passes
from bubblebase.options import Resources
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import drain

_WORDS_PER_BATCH = 1 << 16
_MOST_FRAGMENTS_KEPT = 512 << 20  # With more, the disk costs little beside the counting.
# The interpreter with its compiler, and what each thread needs besides the shared buffer.
_FIXED_MEMORY = 260 << 20
_MEMORY_PER_THREAD = 40 << 20
_SMALLEST_BUFFER = 8 << 20
# Each thread writes its own runs to disk, and a bin is read back in one piece from each.
_LARGEST_BUFFER_PER_THREAD = 256 << 20


def affordable_threads(resources: Resources) -> int:
    affordable = (resources.memory - _FIXED_MEMORY) // (2 * _MEMORY_PER_THREAD)
    return max(1, min(resources.threads, affordable))


def buffer_bytes(resources: Resources) -> int:
    """For super-k-mers. The rest is for the graph, which grows while they are counted."""
    threads = affordable_threads(resources)
    spare = resources.memory - _FIXED_MEMORY - threads * _MEMORY_PER_THREAD
    return min(max(spare // 3, _SMALLEST_BUFFER), max(threads, 2) * _LARGEST_BUFFER_PER_THREAD)


def fragment_bytes(resources: Resources) -> int:
    """For fragments, beyond which they go to disk. Gluing them takes as much again."""
    return batch_size(min(resources.memory // 8, _MOST_FRAGMENTS_KEPT))


def build_graph(
    samples: Sequence[OpenSample], shape: Shape, resources: Resources, progress: Progress
) -> tuple[ModelledGraph, KmerStats]:
    threads = affordable_threads(resources)
    with closing(SpillFile(resources.tmp_dir)) as spill:
        counting = _Counting(samples, shape, resources, spill, progress)
        counting.run()
        progress.stage("Joining unitigs")
        unitigs = glue(counting.fragments, shape.k, shape.stranded, threads)
    histograms = counting.histograms.sum(axis=0)
    return graph_of_unitigs(*unitigs, counting.infos, histograms, shape, threads)


class _Counting:
    """From samples to fragments: all bins at once, or as many at a time as the disk holds."""

    def __init__(
        self,
        samples: Sequence[OpenSample],
        shape: Shape,
        resources: Resources,
        spill: SpillFile,
        progress: Progress,
    ) -> None:
        self._samples, self._shape, self._progress = samples, shape, progress
        self._resources, self._threads, self._spill = (
            resources,
            affordable_threads(resources),
            spill,
        )
        self._room = batch_size(buffer_bytes(resources))
        self.infos: list[SampleInfo] = []  # Of the samples that have been read through.
        self.fragments = FragmentStore(spill, fragment_bytes(resources))
        self.histograms = np.zeros((self._threads, len(samples), HISTOGRAM_SIZE), np.int64)
        self._forecast = MemoryForecast(shape.k, samples[0].is_reference, resources, progress)

    def run(self) -> None:
        """A pass that turns out too large is given up early, and begun again with fewer bins."""
        first, bytes_per_bin = 0, 0.0
        while first < NUM_BINS:
            limit = DiskLimit(
                self._samples,
                first,
                bytes_per_bin,
                self._room,
                self._spill,
                self.fragments.stored_bytes,
                self._progress,
            )
            with closing(SpillFile(self._resources.tmp_dir)) as spill, suppress(OutOfRoomError):
                self._count(self._split(limit, spill), limit.bins)
                first = limit.bins.stop
            bytes_per_bin = limit.bytes_per_bin

    def _split(self, limit: DiskLimit, spill: SpillFile) -> list[BinStore]:
        samples, shape, threads = self._samples, self._shape, self._threads
        stores, room, kept = list[BinStore](), self._room, 0
        for number, sample in enumerate(samples):
            stores.append(store := BinStore(max(room - kept, 0), threads, spill))
            reference = stores[0] if number and samples[0].is_reference else None
            keep_bytes = (room if sample is samples[-1] else room // 2) - kept
            # Until all thresholds are settled, the reference is needed for them too.
            is_sampled = len(self.infos) <= (len(samples) - 1 if sample.is_reference else number)
            choose = partial(limit.choose, store if is_sampled else None, reference)
            split_sample(sample, shape, store, keep_bytes, threads, limit, choose)
            if number == len(self.infos):
                progress = self._progress
                self.infos.append(
                    describe_sample(sample, shape, store, reference, threads, progress)
                )
            elif sample.checksum != self.infos[number].checksum:
                raise changed_between_passes(", ".join(r.source.name for r in sample.readers))
            kept += store.buffered_bytes
        return stores

    def _count(self, stores: list[BinStore], bins: slice) -> None:
        counters = [Counter(self._shape) for _ in stores]
        sizes = np.max([store.sizes[bins] for store in stores], axis=0)

        def work(thread: int, part: slice) -> None:
            own = slice(bins.start + part.start, bins.start + part.stop)
            samples = zip(counters, stores, self.histograms[thread], strict=True)
            counted = [counter.count(store.portions(own), seen) for counter, store, seen in samples]
            self.fragments.add(compact_samples(counted, self.infos, self._shape))
            self._forecast.update(self.fragments, part.stop - part.start)
            self._progress.advance(part.stop - part.start)

        self._progress.stage("Counting and compacting k-mers", len(sizes))
        drain(work, [iter(batches(sizes, batch_size(_WORDS_PER_BATCH)))], self._threads)


def graph_of_unitigs(
    sequences: Ragged,
    counts: Longs,
    samples: list[SampleInfo],
    end_histograms: Longs,
    shape: Shape,
    threads: int,
) -> tuple[ModelledGraph, KmerStats]:
    if not sequences.num_rows:
        raise BubblebaseError(
            "No k-mer is seen often enough to pass --min-count. Lower it, or leave it out."
        )
    release_memory(sequences.values.nbytes)
    is_sample = np.array([not sample.is_reference for sample in samples])
    num_kmers = sequences.sizes - (shape.k - 1)
    depths = counts[:, is_sample] / num_kmers[:, None]
    segments = Segments(
        integers(np.arange(1, sequences.num_rows + 1)),
        sequences,
        sequences.sizes,
        np.round(depths.sum(axis=1), 2),
        side_by_side(b"\tLN:i:", integers(sequences.sizes)),
    )
    infos = [sample for sample in samples if not sample.is_reference]
    stats = KmerStats(infos, end_histograms[is_sample] // 2, depths, int(num_kmers.sum()))
    return link_unitigs(segments, shape.k, shape.stranded, threads), stats
