"""The whole graph from shards, which stages thread and join both need. Stage glue stores it."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.arrays.types import Longs, longs
from bubblebase.debruijn.building import fragment_bytes, graph_of_unitigs
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.counting import HISTOGRAM_SIZE
from bubblebase.debruijn.fragment_store import FragmentStore
from bubblebase.debruijn.glue import glue
from bubblebase.debruijn.pruning import prune
from bubblebase.errors import BubblebaseError, InputError
from bubblebase.exporters.atomic_files import Outputs
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.reference import read_reference
from bubblebase.options import Resources
from bubblebase.runtime.memory_cap import memory_cap
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.sources import Dataset
from bubblebase.splicing.read_paths import SpliceIndex, index_splice_graph
from bubblebase.stages.compact import Partition
from bubblebase.stages.shards import SAME_GRAPH, ShardReader, reference_fingerprint, writing_shard

SAME_RUN = (*SAME_GRAPH, "samples", "fingerprints")
_BYTES_PER_READ = 1 << 22


class StoredGraph:
    """All partitions from stage compact or count, or the one shard of stage glue."""

    def __init__(self, paths: list[str], *stages: str) -> None:
        shards = sorted((ShardReader(path, *stages) for path in paths), key=_partition_of)
        self.shards, self.header = shards, shards[0].header
        for shard in shards:
            shard.require_same(shards[0], "stage", *SAME_GRAPH)
        self._counted: list[Partition] = []
        if self.header.stage == "count":
            self._counted = [Partition(list(same)) for _, same in groupby(shards, _partition_of)]
            self.header, shards = self._counted[0].header, [p.sources[0] for p in self._counted]
            for partition in self._counted:
                if partition.header.fingerprints != self.header.fingerprints:
                    raise partition.sources[0].error(
                        "its partition has other samples than the first"
                    )
        for before, shard in pairwise(shards):
            shard.require_same(before, *SAME_RUN)
            if before.header.partition == shard.header.partition:
                cause = f"it holds partition {shard.header.partition}, and so does {before.path}"
                raise InputError(shard.path, None, cause, "Give each partition once")
        missing = set(range(self.header.num_partitions)) - set(map(_partition_of, shards))
        if missing and self.header.stage != "glue":
            raise BubblebaseError(
                f"Partition {min(missing)} of {self.header.num_partitions} is missing beside "
                f"{shards[0].path}. Give the shards of all partitions."
            )

    def reference(self, path: str | None) -> list[Contig] | None:
        """Read it, and refuse one that the graph was not made with."""
        return self.matching(None if path is None else read_reference(path).contigs)

    def matching(self, contigs: list[Contig] | None) -> list[Contig] | None:
        header = self.header
        counted = [
            f for s, f in zip(header.samples, header.fingerprints, strict=True) if s.is_reference
        ]
        if counted != ([] if contigs is None or header.rna else [reference_fingerprint(contigs)]):
            cause = "it was not made with the same reference as this step is given"
            remedy = "Give both the same --reference, or neither"
            raise InputError(self.shards[0].path, None, cause, remedy)
        return contigs

    def load(
        self, resources: Resources, progress: Progress, walks: Sequence[ShardReader] = ()
    ) -> Dataset:
        header, (sequences, counts, histograms) = self.header, self.unitigs(resources, progress)
        threads = resources.threads
        graph, stats = graph_of_unitigs(
            sequences, counts, header.samples, histograms, header.shape, threads
        )
        spares = _keeps_rare_junctions([*self.shards, *walks])
        return Dataset(*prune(graph, stats, header.min_share, threads, spares))

    def unitigs(self, resources: Resources, progress: Progress) -> tuple[Ragged, Longs, Longs]:
        """With their counts by sample, and the samples' histograms."""
        header, width = self.header, len(self.header.samples)
        if header.stage == "glue":
            text, offsets, counts, histograms = self.shards[0].read(np.uint8, *[np.int64] * 3)
            self.shards[0].finish()
            return Ragged(text, offsets), counts.reshape(-1, width), histograms.reshape(width, -1)
        progress.stage("Joining unitigs")
        histograms = np.zeros((width, HISTOGRAM_SIZE), np.int64)
        with closing(SpillFile(resources.tmp_dir)) as spill:
            fragments = FragmentStore(spill, fragment_bytes(resources))
            for partition in self._counted:
                for _, part in partition.compacted(resources.threads):
                    fragments.add(part)
                histograms += partition.histograms
            for shard in () if self._counted else self.shards:
                for part in _fragments(shard):
                    fragments.add(part)
                histograms += shard.read(np.int64)[0].reshape(histograms.shape)
                shard.finish()
            return *glue(fragments, header.k, header.stranded, resources.threads), histograms


def glue_stage(paths: list[str], output: str, resources: Resources, progress: Progress) -> None:
    stored = StoredGraph(paths, "compact")
    with Outputs(paths) as outputs, memory_cap(resources.memory, resources.tmp_dir):
        outputs.claim(output)
        sequences, counts, histograms = stored.unitigs(resources, progress)
        with writing_shard(outputs, output, replace(stored.header, stage="glue")) as shard:
            shard.write(longs([4]), *sequences, longs(counts), histograms)


def _partition_of(shard: ShardReader) -> int:
    return shard.header.partition


def _keeps_rare_junctions(shards: list[ShardReader]) -> bool:
    """Release 0.2.0 did not, and its read paths only make sense in the graph as it made it."""
    return all(shard.version > 1 or shard.header.stage == "glue" for shard in shards)


def splice_index(
    graph: ModelledGraph, shards: list[ShardReader], threads: int, progress: Progress
) -> SpliceIndex:
    if not _keeps_rare_junctions(shards):
        return SpliceIndex.as_it_is(graph)
    return index_splice_graph(graph, shards[0].header.min_share, threads, progress)


def _fragments(source: ShardReader) -> Iterator[Fragments]:
    header, dtypes = source.header, [np.uint8, np.int64, np.uint8, np.int64, np.uint64]
    for bins in batches(source.bin_sizes, _BYTES_PER_READ):
        blocks = source.read(*dtypes * (bins.stop - bins.start))
        for first in range(0, len(blocks), len(dtypes)):
            text, offsets, endings, counts, kmers = blocks[first : first + len(dtypes)]
            counts = counts.reshape(-1, len(header.samples))
            kmers = kmers.reshape(-1, (header.k + 31) // 32)
            if len(counts) or not first:
                yield Fragments(Ragged(text, offsets), endings, counts, kmers)
