"""The stage that takes one partition of every sample, and makes its fragments of unitigs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bubblebase.arrays.ragged import batches
from bubblebase.arrays.types import Array, Longs
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.counting import Counter, Distinct, VertexCounts, new_histogram
from bubblebase.debruijn.pooling import compact_samples
from bubblebase.errors import InputError, UsageError, quoted
from bubblebase.exporters.atomic_files import Outputs
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map
from bubblebase.stages.shards import SAME_GRAPH, ShardReader, writing_shard

_BYTES_PER_BATCH = 1 << 18
_NO_FRAGMENTS = [np.zeros(size, np.int64) for size in (0, 1, 0, 0, 0)]


def compact_stage(paths: list[str], output: str, threads: int, progress: Progress) -> None:
    """One shard for each sample, in the order that the outputs should list the samples."""
    partition = Partition([ShardReader(path, "count") for path in paths])
    with Outputs(paths) as outputs:
        outputs.claim(output)
        progress.stage("Compacting k-mers", len(partition.header.bins))
        with writing_shard(outputs, output, partition.header) as shard:
            for num_bins, part in partition.compacted(threads):
                # The first bin of a batch gets the fragments of all.
                shard.write(*part.sequences, *part[1:], *_NO_FRAGMENTS * (num_bins - 1))
                progress.advance(num_bins)
            shard.write(partition.histograms)


class Partition:
    """The count shards of one. Its histograms are complete once it is compacted."""

    def __init__(self, sources: list[ShardReader]) -> None:
        samples = [source.header.samples[0] for source in sources]
        seen: dict[tuple[str, bool], str] = {}
        for index, (source, sample) in enumerate(zip(sources, samples, strict=True)):
            source.require_same(sources[0], *SAME_GRAPH, "partition")
            earlier = seen.setdefault((sample.name, sample.is_reference), source.path)
            if len(seen) <= index:
                cause = f"it holds sample {quoted(sample.name)}, and so does {earlier}"
                raise InputError(source.path, None, cause, "Give one shard for each sample")
        if all(sample.is_reference for sample in samples):
            raise UsageError("Give the shard of at least one sample besides the reference's.")
        fingerprints = [source.header.fingerprints[0] for source in sources]
        self.header = replace(
            sources[0].header, stage="compact", samples=samples, fingerprints=fingerprints
        )
        self.sources, self.histograms = sources, np.array([new_histogram() for _ in sources])

    def compacted(self, threads: int) -> Iterator[tuple[int, Fragments]]:
        """For a few bins at a time: their number, and their fragments."""
        sources, header = self.sources, self.header
        counters = [Counter(header.shape) for _ in sources]
        tasks = batches(np.max([source.bin_sizes for source in sources], axis=0), _BYTES_PER_BATCH)
        sizes = [bins.stop - bins.start for bins in tasks]

        def work(blocks: list[list[Array]]) -> tuple[Fragments, Longs]:
            histograms = np.array([new_histogram() for _ in sources])
            counted = list(map(_counted, sources, blocks, counters, histograms))
            return compact_samples(counted, header.samples, header.shape), histograms

        read = ([_blocks(source, size) for source in sources] for size in sizes)
        for size, (part, histograms) in zip(sizes, ordered_map(work, read, threads), strict=True):
            self.histograms += histograms
            yield size, part
        for source, total in zip(sources, self.histograms, strict=True):
            if source.version == 1:
                total += source.read(np.int64)[0]
            source.finish()


def _blocks(source: ShardReader, num_bins: int) -> list[Array]:
    """Each kind of block, joined over the next bins."""
    dtypes = [np.uint64, np.uint8, np.uint32] if source.version == 1 else [np.uint64, np.int32]
    blocks = source.read(*dtypes * num_bins)
    return [np.concatenate(blocks[kind :: len(dtypes)]) for kind in range(len(dtypes))]


def _counted(
    source: ShardReader, blocks: list[Array], counter: Counter, histogram: Longs
) -> VertexCounts:
    """Version 1 has the vertices' counts ready, and their histogram at its end."""
    if source.version == 1:
        return VertexCounts(*blocks)
    words, copies = blocks
    return counter.count_merged([Distinct.of_packed(words, copies, source.header.k)], histogram)
