"""The whole flow: input, basis, annotation, export."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bubblebase.bubbles.labels import Coverage
from bubblebase.bubbles.table import arrange, describe
from bubblebase.calling.calling import call_variants
from bubblebase.calling.judging import bubble_filters, sample_leg_depths
from bubblebase.calling.placement import place_on_legs, place_on_reference
from bubblebase.debruijn.building import build_graph
from bubblebase.debruijn.census import Census
from bubblebase.debruijn.packing import Shape
from bubblebase.engines.basis import compute_basis
from bubblebase.exporters.gfa import free_bubble_numbers, write_gfa
from bubblebase.exporters.outputs import Outputs, sibling
from bubblebase.exporters.report import write_report
from bubblebase.exporters.result import Result
from bubblebase.exporters.summary import summarise, write_summary
from bubblebase.exporters.tsv import write_tsv
from bubblebase.exporters.vcf import VcfWriter
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.scale import scale_of
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.graphs import load_graph
from bubblebase.inputs.sources import Sources, list_samples, open_sources
from bubblebase.options import POOLED_SAMPLE, Model, Options, kmer_size
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both
from bubblebase.walks.reference import Reference, walk_contigs, walk_paths


@dataclass(frozen=True)
class Loaded:
    graph: ModelledGraph
    census: Census | None
    reference: Reference | None


def run_pipeline(options: Options, progress: Progress) -> dict[str, Any]:
    samples = list_samples(options)
    sources = open_sources(samples, options)
    files = [file for sample in samples for file in sample.files]
    return finish(
        lambda: load(sources, options, progress), files, sources.contigs, options, progress
    )


def load(sources: Sources, options: Options, progress: Progress) -> Loaded:
    if sources.graph is not None:
        graph = load_graph(sources.graph, options, progress)
        reference = None if options.reference is None else walk_paths(graph, options.reference)
        return Loaded(graph, None, reference)
    shape = Shape.of(kmer_size(options.k), options.stranded)
    graph, census = build_graph(sources.samples, shape, options.resources, progress)
    return Loaded(graph, census, walk_contigs(graph, sources.contigs) if sources.contigs else None)


def finish(
    get_graph: Callable[[], Loaded],
    files: Iterable[str],
    contigs: list[Contig] | None,
    options: Options,
    progress: Progress,
) -> dict[str, Any]:
    """Claim the outputs, only then get the graph, analyse it and write. Return the summary."""
    tsv = options.tsv or sibling(options.output, ".gfa", ".tsv")
    others = options.sample_sheet, options.reference, options.cram_reference
    with Outputs([*files, *others]) as outputs:
        for path in (options.output, tsv, options.summary, options.report):
            outputs.claim(path)
        vcf = None if options.vcf is None else VcfWriter(outputs, options, contigs)

        result = analyse(get_graph(), options, progress)
        summary = summarise(result)

        progress.stage("Writing")

        def write(path: str | None, writer: Callable[..., None], *contents: object) -> None:
            if path is not None:
                with outputs.writing(path) as file:
                    writer(file, *contents)

        threads = options.resources.threads
        both(
            lambda: write(options.output, write_gfa, result.table, threads),
            lambda: write(tsv, write_tsv, result),
            threads,
        )
        write(options.summary, write_summary, summary)
        write(options.report, write_report, result, summary)
        if vcf is not None:
            vcf.write(result)
    return summary


def analyse(loaded: Loaded, options: Options, progress: Progress) -> Result:
    graph, threads = loaded.graph, options.resources.threads
    radius, max_length = scale_of(graph).unless_given(options)
    basis, coverage = both(
        lambda: compute_basis(graph.digraph, options.engine, radius, threads, progress),
        lambda: _coverage(loaded, options.ploidy),
        threads,
    )

    progress.stage("Spelling and aligning legs")
    numbers = free_bubble_numbers(graph.segments.names, len(basis.bubbles))
    bubbles = arrange(graph, basis.bubbles)
    table, depths = both(
        lambda: describe(graph, bubbles, numbers, max_length, threads),
        lambda: None if coverage is None else sample_leg_depths(graph, bubbles, coverage),
        threads,
    )

    placement, calls = None, None
    if loaded.reference is not None:
        progress.stage("Placing bubbles on the reference")
        placement = place_on_reference(table, loaded.reference, max_length, threads)
    filters = bubble_filters(table, depths, coverage, placement)
    if options.vcf is not None:
        progress.stage("Calling variants")
        placement = placement or place_on_legs(table)
        calls = call_variants(placement, coverage, threads)
    return Result(
        options,
        loaded.census,
        basis,
        table,
        coverage,
        depths,
        filters,
        placement,
        calls,
        max_length,
    )


def _coverage(loaded: Loaded, ploidy: int) -> Coverage | None:
    """A graph's own depths count as one sample's if they are k-mer depths."""
    graph, census = loaded.graph, loaded.census
    lengths = graph.segments.lengths - graph.overlap
    if census is not None:
        names = [sample.name for sample in census.samples]
        assembled = np.array([sample.is_assembled for sample in census.samples])
        return Coverage.of(names, census.depths, lengths, assembled, ploidy)
    if graph.model != Model.JUNCTION or np.isnan(graph.segments.depths).any():
        return None
    depths = graph.segments.depths[:, None]
    return Coverage.of([POOLED_SAMPLE], depths, lengths, np.zeros(1, np.bool_), ploidy)
