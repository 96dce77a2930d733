"""Where a run's graph and samples come from: reads, or a graph file. `stages/` adds shards."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

from bubblebase.debruijn.building import build_graph
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.pruning import prune
from bubblebase.errors import UsageError
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Contig, graph_bytes
from bubblebase.inputs.annotation import Annotation, read_annotation, read_own_annotation
from bubblebase.inputs.detect import Input, open_input
from bubblebase.inputs.graphs import load_graph
from bubblebase.inputs.ploidy_file import PloidyFile, read_ploidy_file
from bubblebase.inputs.primers import read_primers
from bubblebase.inputs.reference import read_reference
from bubblebase.inputs.samples import list_samples, open_samples, sole_graph
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence, thread_sample
from bubblebase.options import Model, Options, Resources, Sample, kmer_size
from bubblebase.plan import InputKind, Plan
from bubblebase.runtime.array_files import set_aside
from bubblebase.runtime.checkpoints import key_of
from bubblebase.runtime.memory_cap import expect_graph
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.splicing.read_paths import index_splice_graph, thread_rna
from bubblebase.splicing.result import JunctionReads, conditions_of


class Dataset(NamedTuple):
    graph: ModelledGraph
    stats: KmerStats | None  # None if the input was a graph.

    @property
    def size(self) -> int:
        """In bytes, roughly."""
        segments = self.graph.segments
        return graph_bytes(len(segments.sequences.values), segments.count)

    def within_memory(self) -> "Dataset":
        """On disk, if it is large. The caller should keep no other reference to it."""
        expect_graph(self.size)
        return set_aside(self)

    @property
    def has_reads(self) -> bool:
        return self.stats is not None and not all(s.is_assembled for s in self.stats.samples)


class Source(ABC):
    """Inputs that are open and checked. Only the reference has been read."""

    plan: Plan
    files: list[str]
    ploidy_file: PloidyFile
    contigs: list[Contig] | None = None  # Of a reference that is a file.
    flat_file: Input | None = None  # That file, if it is GenBank or EMBL.
    annotation: Annotation | None = None  # Of those contigs.

    @abstractmethod
    def load(self, progress: Progress) -> Dataset: ...

    def read_genes(self, options: Options, progress: Progress) -> None:
        """Those of a graph's path have to wait for the graph."""
        if options.annotation is not None and self.contigs is not None:
            self.annotation = read_annotation(options.annotation, self.contigs)
        elif self.flat_file and self.contigs and options.shows_effects:
            self.annotation = read_own_annotation(self.flat_file, self.contigs, progress)

    def key_of(self, options: Options) -> bytes:
        """It changes with whatever could change the results."""
        chosen = replace(options, resources=Resources(1, 0), command="", work_dir=None)
        if (key := key_of(chosen, filter(None, [*self.files, *options.side_inputs]))) is None:
            raise UsageError("--work-dir cannot tell whether a pipe has changed. Give files.")
        return key


class SampleSource(Source):
    """One whose samples can be asked again, once there is a graph."""

    conditions: dict[str, str]  # By sample name, for those that have one.

    @abstractmethod
    def evidence(
        self, stats: KmerStats, index: GraphIndex, progress: Progress
    ) -> list[SampleEvidence]: ...

    @abstractmethod
    def junction_reads(self, graph: ModelledGraph, progress: Progress) -> JunctionReads: ...


def open_source(options: Options, spill: SpillFile) -> Source:
    samples = list_samples(options)
    opened = [[open_input(file) for file in sample.files] for sample in samples]
    graph = sole_graph(opened, options)
    if graph is not None:
        return GraphSource(graph, options)
    return ReadSource(samples, opened, options, spill)


class GraphSource(Source):
    def __init__(self, graph: Input, options: Options) -> None:
        self._graph, self._options = graph, options
        self.plan, self.files = Plan.of(options, InputKind.GRAPH), list(options.inputs)
        if options.primers is not None:
            raise UsageError("--primers trims reads, and a graph has none. Give the reads.")
        self.ploidy_file = read_ploidy_file(options.ploidy_file, (), None)

    def load(self, progress: Progress) -> Dataset:
        return Dataset(load_graph(self._graph, self._options, progress), None)


class ReadSource(SampleSource):
    def __init__(
        self, samples: list[Sample], opened: list[list[Input]], options: Options, spill: SpillFile
    ) -> None:
        if options.model == Model.SEGMENT:
            raise UsageError("--model segment is for graphs. Write a GFA first, then read that.")
        self._options, self._spill = options, spill
        self._shape = Shape.of(kmer_size(options.k), options.is_stranded)
        self.plan = Plan.of(options, InputKind.READS)
        self.files = [file for sample in samples for file in sample.files]
        self.conditions = conditions_of(samples)
        self._samples = open_samples(samples, opened, options, spill, self.plan.reads_twice)
        self._counted = self._samples
        if options.reference is not None:
            self.contigs, reference, self.flat_file = read_reference(options.reference)
            # A genome would add all its introns to the graph of a transcriptome.
            self._counted = self._samples if options.rna else [reference, *self._samples]
        self._primers = read_primers(options.primers, self.contigs)
        self.ploidy_file = read_ploidy_file(options.ploidy_file, samples, self.contigs)
        self.ploidy_file.sexes_of([sample.name for sample in self._samples])  # Or refuse early.

    def load(self, progress: Progress) -> Dataset:
        resources = self._options.resources
        graph, stats = build_graph(self._counted, self._shape, resources, progress)
        return Dataset(*prune(graph, stats, self._options.share_to_keep, resources.threads))

    def evidence(
        self, stats: KmerStats, index: GraphIndex, progress: Progress
    ) -> list[SampleEvidence]:
        return [
            thread_sample(
                sample, info, index, self._spill, progress, self._primers, self.plan.observes
            )
            for sample, info in zip(self._samples, stats.samples, strict=True)
        ]

    def junction_reads(self, graph: ModelledGraph, progress: Progress) -> JunctionReads:
        threads = self._options.resources.threads
        index = index_splice_graph(graph, self._options.share_to_keep, threads, progress)
        paths = [thread_rna(sample, index, threads, progress) for sample in self._samples]
        return JunctionReads(graph, index, paths, self.conditions, self.contigs, self.annotation)
