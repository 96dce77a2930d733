"""The whole graph from the shards of stage compact, which stages thread and join both need."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.debruijn.building import join_fragments
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.counting import HISTOGRAM_SIZE
from bubblebase.debruijn.pruning import prune
from bubblebase.errors import BubblebaseError, InputError
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.reference import read_reference
from bubblebase.options import Options
from bubblebase.runtime.progress import Progress
from bubblebase.sources import Dataset
from bubblebase.stages.shards import SAME_GRAPH, ShardReader, reference_fingerprint

SAME_RUN = (*SAME_GRAPH, "samples", "fingerprints")
_BYTES_PER_READ = 1 << 22


def open_partitions(
    paths: list[str], options: Options
) -> tuple[list[ShardReader], list[Contig] | None]:
    sources = sorted((ShardReader(p, "compact") for p in paths), key=lambda s: s.header.partition)
    header = sources[0].header
    for source in sources:
        source.require_same(sources[0], *SAME_RUN)
    for before, source in pairwise(sources):
        if before.header.partition == source.header.partition:
            cause = f"it holds partition {source.header.partition}, and so does {before.path}"
            raise InputError(source.path, None, cause, "Give each partition once")
    if missing := set(range(header.num_partitions)) - {s.header.partition for s in sources}:
        raise BubblebaseError(
            f"Partition {min(missing)} of {header.num_partitions} is missing beside "
            f"{sources[0].path}. Give the shards of all partitions."
        )
    contigs = None if options.reference is None else read_reference(options.reference)[0]
    counted = [
        f for s, f in zip(header.samples, header.fingerprints, strict=True) if s.is_reference
    ]
    if counted != ([] if contigs is None or header.rna else [reference_fingerprint(contigs)]):
        cause = "it was not made with the same reference as this step is given"
        raise InputError(sources[0].path, None, cause, "Give both the same --reference, or neither")
    return sources, contigs


def joined_graph(sources: list[ShardReader], threads: int, progress: Progress) -> Dataset:
    progress.stage("Joining unitigs")
    header, parts = sources[0].header, list[Fragments]()
    histograms = np.zeros((len(header.samples), HISTOGRAM_SIZE), np.int64)
    for source in sources:
        parts.extend(_fragments(source))
        histograms += source.read(np.int64)[0].reshape(histograms.shape)
        source.finish()
    graph, stats = join_fragments(parts, header.samples, histograms, header.shape, threads)
    return Dataset(*prune(graph, stats, header.min_share, threads))


def _fragments(source: ShardReader) -> Iterator[Fragments]:
    header, dtypes = source.header, [np.uint8, np.int64, np.uint8, np.int64, np.uint64]
    for bins in batches(source.bin_sizes, _BYTES_PER_READ):
        blocks = source.read(*dtypes * (bins.stop - bins.start))
        for first in range(0, len(blocks), len(dtypes)):
            text, offsets, endings, counts, kmers = blocks[first : first + len(dtypes)]
            counts = counts.reshape(-1, len(header.samples))
            kmers = kmers.reshape(-1, (header.k + 31) // 32)
            yield Fragments(Ragged(text, offsets), endings, counts, kmers)
