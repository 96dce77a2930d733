"""The last stage: from the fragments of all partitions to the outputs."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.debruijn.building import join_fragments
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.counting import HISTOGRAM_SIZE
from bubblebase.errors import BubblebaseError, InputError
from bubblebase.inputs.reference import read_reference
from bubblebase.options import Options
from bubblebase.pipeline import Loaded, finish
from bubblebase.runtime.progress import Progress
from bubblebase.stages.shards import (
    SAME_GRAPH,
    ShardReader,
    reference_fingerprint,
)
from bubblebase.walks.reference import walk_contigs


def join_stage(paths: list[str], options: Options, progress: Progress) -> dict[str, Any]:
    sources = sorted((ShardReader(p, "compact") for p in paths), key=lambda s: s.header.partition)
    header = sources[0].header
    for source in sources:
        source.require_same(sources[0], *SAME_GRAPH, "samples", "fingerprints")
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
    if counted != ([] if contigs is None else [reference_fingerprint(contigs)]):
        cause = "it was not made with the same reference as this step is given"
        raise InputError(sources[0].path, None, cause, "Give both the same --reference, or neither")

    def load() -> Loaded:
        progress.stage("Joining unitigs")
        parts, histograms = (
            list[Fragments](),
            np.zeros((len(header.samples), HISTOGRAM_SIZE), np.int64),
        )
        for source in sources:
            parts.extend(_fragments(source))
            histograms += source.read(np.int64)[0].reshape(histograms.shape)
            source.finish()
        graph, census = join_fragments(parts, header.samples, histograms, header.shape)
        return Loaded(graph, census, walk_contigs(graph, contigs) if contigs else None)

    return finish(load, paths, contigs, options, progress)


def _fragments(source: ShardReader) -> Iterator[Fragments]:
    header = source.header
    for _ in header.bins:
        text, offsets, endings, counts, kmers = source.read(
            np.uint8, np.int64, np.uint8, np.int64, np.uint64
        )
        counts, kmers = (
            counts.reshape(-1, len(header.samples)),
            kmers.reshape(-1, (header.k + 31) // 32),
        )
        yield Fragments(Ragged(text, offsets), endings, counts, kmers)
