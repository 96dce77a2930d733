"""The last stage: the main job, with shards as its source."""

from contextlib import closing
from dataclasses import replace
from typing import Any

from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.errors import BubblebaseError, UsageError, quoted
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.ploidy_file import read_ploidy_file
from bubblebase.inputs.reference import read_reference
from bubblebase.inputs.sample_sheet import read_sample_sheet
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence
from bubblebase.options import Options
from bubblebase.pipeline import run_source
from bubblebase.plan import InputKind, Plan
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.sources import Dataset, SampleSource
from bubblebase.splicing.result import JunctionReads, conditions_of
from bubblebase.stages.partitions import SAME_RUN, StoredGraph, splice_index
from bubblebase.stages.shards import SAME_GRAPH, ShardReader
from bubblebase.stages.thread_shards import (
    load_evidence,
    load_read_paths,
)


def join_stage(
    paths: list[str], walk_paths: list[str], options: Options, progress: Progress
) -> dict[str, Any]:
    stored = StoredGraph(paths, "compact", "glue")
    reference = None if options.reference is None else read_reference(options.reference)
    contigs = stored.matching(reference.contigs if reference else None)
    walks = _open_walks(walk_paths, stored.shards[0])
    options = replace(options, rna=stored.header.rna, command="bubblebase stage join")
    if options.events is not None and not (options.rna and walks):
        raise UsageError("--events needs shards that were split with --rna, and --walks.")
    with closing(SpillFile(options.resources.tmp_dir)) as spill:
        source = ShardSource(stored, walks, contigs, options, spill)
        source.flat_file = reference.flat_file if reference else None
        return run_source(source, options, progress)


class ShardSource(SampleSource):
    def __init__(
        self,
        stored: StoredGraph,
        walks: list[ShardReader],
        contigs: list[Contig] | None,
        options: Options,
        spill: SpillFile,
    ) -> None:
        self._stored, self._walks, self._spill = stored, walks, spill
        self._resources, sheet = options.resources, options.sample_sheet
        kind = InputKind.MAPPED if walks and walks[0].header.is_alone else InputKind.READS
        self.plan = Plan.of(options, kind if walks else InputKind.COUNTS)
        self.files, self.contigs = [shard.path for shard in (*stored.shards, *walks)], contigs
        listed = () if sheet is None else read_sample_sheet(sheet)
        self.conditions = conditions_of(listed)
        self.ploidy_file = read_ploidy_file(options.ploidy_file, listed, contigs)

    def load(self, progress: Progress) -> Dataset:
        return self._stored.load(self._resources, progress, self._walks)

    def evidence(
        self, stats: KmerStats, index: GraphIndex, progress: Progress
    ) -> list[SampleEvidence]:
        return [load_evidence(shard, index, self._spill) for shard in self._walks]

    def junction_reads(self, graph: ModelledGraph, progress: Progress) -> JunctionReads:
        index = splice_index(
            graph, self._stored.shards + self._walks, self._resources.threads, progress
        )
        paths = [load_read_paths(shard, index.splice_graph) for shard in self._walks]
        return JunctionReads(graph, index, paths, self.conditions, self.contigs, self.annotation)


def _open_walks(paths: list[str], graph: ShardReader) -> list[ShardReader]:
    """In the order of the samples. A header's partition is the number of its sample there."""
    sources = [ShardReader(path, "thread") for path in paths]
    members = list(zip(graph.header.samples, graph.header.fingerprints, strict=True))
    given = []
    for source in sources:
        source.require_same(sources[0], "is_alone")
        source.require_same(graph, *SAME_GRAPH if source.header.is_alone else SAME_RUN)
        own = list(zip(source.header.samples, source.header.fingerprints, strict=True))
        if any(member not in members for member in own):
            raise source.error(f"it was made from other samples or reads than {graph.path}")
        given.append(members.index(own[source.header.partition]))
    for number, sample in enumerate(graph.header.samples if sources else ()):
        if given.count(number) != (not sample.is_reference):
            raise BubblebaseError(
                f"--walks has {given.count(number)} shards of sample {quoted(sample.name)}. "
                "Give one for each sample, or none."
            )
    return [sources[given.index(number)] for number in sorted(given)]
