"""From the inputs that the user named to one graph, refusing those that do not belong together."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from bubblebase.building import build_graph
from bubblebase.debruijn.census import Census
from bubblebase.debruijn.packing import Shape
from bubblebase.errors import InputError, UsageError, quoted
from bubblebase.graph.models import ModelledGraph, apply_model
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.detect import Format, Input, open_input
from bubblebase.inputs.graphs import read_graph
from bubblebase.inputs.reads import OpenSample, SequenceReader
from bubblebase.inputs.reference import read_reference
from bubblebase.inputs.sample_sheet import read_sample_sheet
from bubblebase.options import POOLED_SAMPLE, STANDARD_STREAM, Model, Options, Sample, kmer_size
from bubblebase.progress import Progress
from bubblebase.variants.reference import Reference, walk_contigs, walk_paths


@dataclass(frozen=True)
class Loaded:
    graph: ModelledGraph
    census: Census | None
    reference: Reference | None


@dataclass(frozen=True)
class Sources:
    """The inputs, opened and checked but not yet read, except for the reference."""

    graph: Input | None
    samples: list[OpenSample]
    contigs: list[Contig] | None


def list_samples(options: Options) -> list[Sample]:
    samples = [Sample(POOLED_SAMPLE, options.inputs)] if options.inputs else []
    samples += options.samples
    if options.sample_sheet is not None:
        samples += read_sample_sheet(options.sample_sheet)
    if not samples:
        raise UsageError("There is no input. Name reads or a graph, or give --sample NAME=FILE.")
    name, count = Counter(sample.name for sample in samples).most_common(1)[0]
    if count > 1:
        raise UsageError(f"Sample {quoted(name)} is given twice. List all its files in one place.")
    paths = [options.reference, *(file for sample in samples for file in sample.files)]
    for path, count in Counter(filter(None, paths)).items():
        if count > 1 and (path == STANDARD_STREAM or Path(path).is_fifo()):
            raise UsageError(f"The pipe {path} is named twice, and can be read only once.")
    return samples


def open_sources(samples: list[Sample], options: Options) -> Sources:
    opened = [[open_input(file) for file in sample.files] for sample in samples]
    files = [source for sources in opened for source in sources]
    graph = next((source for source in files if source.format.is_graph), None)
    if graph is not None:
        if len(files) > 1 or not options.inputs:
            cause = f"this is a graph ({graph.format.value}), so it must be the only input"
            raise InputError(graph.name, None, cause, "Give one graph, without --sample, or reads")
        return Sources(graph, [], None)
    if options.model == Model.SEGMENT:
        raise UsageError("--model segment is for graphs. Write a GFA first, then read that.")
    kmer_size(options.k)
    cram_reference = options.cram_reference or options.reference
    if not any(source.format == Format.CRAM for source in files):
        cram_reference = None
    result = [
        OpenSample(
            sample.name,
            [SequenceReader(source, cram_reference) for source in sources],
            sample.min_count or options.min_count,
            is_named=not (options.inputs and sample is samples[0]),
        )
        for sample, sources in zip(samples, opened, strict=True)
    ]
    if options.reference is None:
        return Sources(None, result, None)
    contigs, reference = read_reference(options.reference)
    return Sources(None, [reference, *result], contigs)


def load(sources: Sources, options: Options, progress: Progress) -> Loaded:
    if sources.graph is not None:
        return _load_graph(sources.graph, options, progress)
    shape = Shape.of(kmer_size(options.k), options.stranded)
    graph, census = build_graph(sources.samples, shape, options.resources, progress)
    return Loaded(graph, census, walk_contigs(graph, sources.contigs) if sources.contigs else None)


def _load_graph(source: Input, options: Options, progress: Progress) -> Loaded:
    sequence_graph = read_graph(
        source, options.k, options.stranded, options.resources.threads, progress
    ).graph
    if not sequence_graph.segments.count:
        raise InputError(source.name, None, "the graph has no segment", "Check what wrote it")
    k = sequence_graph.k
    if options.k is not None and k is None:
        progress.warn(f"{source.name}: -k is ignored, because the links have no common overlap.")
    elif options.k is not None and k is not None and options.k != k:
        cause = f"its links overlap by {k - 1}, so its k is {k} and not {options.k}"
        raise InputError(source.name, None, cause, "Leave out -k")
    if options.min_count is not None:
        progress.warn(f"{source.name}: --min-count is ignored, because this is already a graph.")
    graph = apply_model(sequence_graph, options.model)
    if options.model not in (None, graph.model):
        cause = "its links are not exactly the matching overlaps that the junction model needs"
        raise InputError(source.name, None, cause, "Leave out --model")
    if options.vcf is not None and k is None and sequence_graph.links.overlaps.any():
        cause = "its links overlap by different lengths, so variants have no clear position"
        raise InputError(source.name, None, cause, "Leave out --vcf; the TSV has the differences")
    reference = None if options.reference is None else walk_paths(graph, options.reference)
    return Loaded(graph, None, reference)
