"""The stages that need the whole graph: thread each sample's reads, then join all and write."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.debruijn.building import join_fragments
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.counting import HISTOGRAM_SIZE
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.debruijn.pruning import prune
from bubblebase.errors import BubblebaseError, InputError, UsageError, quoted
from bubblebase.exporters.outputs import Outputs
from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.ploidy_file import read_ploidy_file
from bubblebase.inputs.primers import read_primers
from bubblebase.inputs.reference import read_reference
from bubblebase.inputs.sample_sheet import read_sample_sheet
from bubblebase.inputs.samples import open_sample
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence, thread_sample
from bubblebase.options import Library, Options, Sample
from bubblebase.pipeline import run_source
from bubblebase.plan import InputKind, Plan
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.sources import Dataset, SampleSource
from bubblebase.splicing.read_paths import recipe_of
from bubblebase.splicing.result import JunctionReads, conditions_of
from bubblebase.splicing.threading import index_splice_graph, thread_rna
from bubblebase.stages.shards import SAME_GRAPH, ShardReader, reference_fingerprint, writing_shard
from bubblebase.stages.thread_shards import (
    read_read_paths,
    read_threaded,
    write_read_paths,
    write_threaded,
)

_SAME_RUN = (*SAME_GRAPH, "samples", "fingerprints")
_BYTES_PER_READ = 1 << 22


def thread_stage(paths: list[str], sample: Sample, options: Options, progress: Progress) -> None:
    sources, contigs = _open_partitions(paths, options)
    header = sources[0].header
    options = replace(options, library_type=Library(header.library_type))
    info = next((s for s in header.samples if s.name == sample.name and not s.is_reference), None)
    if info is None:
        raise UsageError(f"{paths[0]} has no sample {quoted(sample.name)}. Give split's --name.")
    with (
        Outputs([*paths, *sample.files, *options.side_inputs]) as outputs,
        closing(SpillFile(options.resources.tmp_dir)) as spill,
    ):
        outputs.claim(options.output)
        primers = read_primers(options.primers, contigs)
        opened = open_sample(sample, options, spill)
        threads = options.resources.threads
        graph = _join(sources, threads, progress).graph
        if header.rna:
            index = index_splice_graph(graph, progress)
            read_paths = thread_rna(opened, index, threads, progress)
            header = replace(header, splice_graph=recipe_of(index.splice_graph))
        else:
            graph_index = GraphIndex(graph, Genome(contigs or []), threads)
            threaded = thread_sample(
                opened, info, graph_index, spill, progress, primers, at_once=True
            )
        is_same = info.checksum in (None, opened.checksum)
        if not is_same or opened.totals != (info.num_records, info.num_bases):
            cause = f"these are not the reads that sample {quoted(sample.name)} was split from"
            remedy = "Give the same files, or run the stages again from split"
            raise InputError(", ".join(sample.files), None, cause, remedy)
        header = replace(header, stage="thread", partition=header.samples.index(info))
        with writing_shard(outputs, options.output, header) as shard:
            if header.rna:
                write_read_paths(shard, read_paths)
            else:
                write_threaded(shard, threaded, threads)


def join_stage(
    paths: list[str], walk_paths: list[str], options: Options, progress: Progress
) -> dict[str, Any]:
    partitions, contigs = _open_partitions(paths, options)
    walks = _open_walks(walk_paths, partitions[0])
    options = replace(options, rna=partitions[0].header.rna, command="bubblebase stage join")
    if options.events is not None and not (options.rna and walks):
        raise UsageError("--events needs shards that were split with --rna, and --walks.")
    with closing(SpillFile(options.resources.tmp_dir)) as spill:
        return run_source(
            ShardSource(partitions, walks, contigs, options, spill), options, progress
        )


class ShardSource(SampleSource):
    def __init__(
        self,
        partitions: list[ShardReader],
        walks: list[ShardReader],
        contigs: list[Contig] | None,
        options: Options,
        spill: SpillFile,
    ) -> None:
        self._partitions, self._walks, self._spill = partitions, walks, spill
        self._threads, sheet = options.resources.threads, options.sample_sheet
        self.plan = Plan.of(options, InputKind.READS if walks else InputKind.COUNTS)
        self.files, self.contigs = [shard.path for shard in (*partitions, *walks)], contigs
        listed = () if sheet is None else read_sample_sheet(sheet)
        self.conditions = conditions_of(listed)
        self.ploidy_file = read_ploidy_file(options.ploidy_file, listed, contigs)

    def load(self, progress: Progress) -> Dataset:
        return _join(self._partitions, self._threads, progress)

    def evidence(
        self, stats: KmerStats, index: GraphIndex, progress: Progress
    ) -> list[SampleEvidence]:
        return [read_threaded(shard, index, self._spill) for shard in self._walks]

    def junction_reads(self, graph: ModelledGraph, progress: Progress) -> JunctionReads:
        splice_graph = index_splice_graph(graph, progress).splice_graph
        paths = [read_read_paths(shard, splice_graph) for shard in self._walks]
        return JunctionReads(graph, splice_graph, paths, self.conditions, self.contigs)


def _open_partitions(
    paths: list[str], options: Options
) -> tuple[list[ShardReader], list[Contig] | None]:
    sources = sorted((ShardReader(p, "compact") for p in paths), key=lambda s: s.header.partition)
    header = sources[0].header
    for source in sources:
        source.require_same(sources[0], *_SAME_RUN)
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


def _open_walks(paths: list[str], partition: ShardReader) -> list[ShardReader]:
    """In the order of the samples. A header's partition is the number of its sample here."""
    sources = sorted((ShardReader(p, "thread") for p in paths), key=lambda s: s.header.partition)
    for source in sources:
        source.require_same(partition, *_SAME_RUN)
    given = [source.header.partition for source in sources]
    for number, sample in enumerate(partition.header.samples if sources else ()):
        if given.count(number) != (not sample.is_reference):
            raise BubblebaseError(
                f"--walks has {given.count(number)} shards of sample {quoted(sample.name)}. "
                "Give one for each sample, or none."
            )
    return sources


def _join(sources: list[ShardReader], threads: int, progress: Progress) -> Dataset:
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
