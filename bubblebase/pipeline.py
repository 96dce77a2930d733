"""The whole flow: input, basis, annotation, export."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from bubblebase.analysis import Loaded, analyse
from bubblebase.debruijn.building import build_graph
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.pruning import prune
from bubblebase.exporters.events import fasta_beside, write_events, write_events_fasta
from bubblebase.exporters.gfa import write_gfa
from bubblebase.exporters.outputs import Outputs, sibling
from bubblebase.exporters.report import write_report
from bubblebase.exporters.summary import summarise, write_summary
from bubblebase.exporters.tsv import write_tsv
from bubblebase.exporters.vcf import VcfWriter
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.graphs import load_graph
from bubblebase.inputs.samples import Sources, list_samples, open_sources
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence, thread_sample
from bubblebase.options import Options, Preference, Sample, kmer_size
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import both
from bubblebase.splicing.result import JunctionReads, check_options, conditions_of
from bubblebase.splicing.threading import index_splice_graph, thread_rna


def run_pipeline(options: Options, progress: Progress) -> dict[str, Any]:
    samples = list_samples(options)
    files = [file for sample in samples for file in sample.files]
    with closing(SpillFile(options.resources.tmp_dir)) as spill:
        sources = open_sources(samples, options, spill)
        return finish(
            lambda: _load(sources, samples, spill, options, progress),
            files,
            sources.contigs,
            options,
            progress,
        )


def _load(
    sources: Sources, listed: list[Sample], spill: SpillFile, options: Options, progress: Progress
) -> Loaded:
    if sources.graph is not None:
        return Loaded(load_graph(sources.graph, options, progress))
    shape = Shape.of(kmer_size(options.k), options.is_stranded)
    graph, stats = build_graph(sources.samples, shape, options.resources, progress)
    graph, stats = prune(graph, stats, options.share_to_keep, options.resources.threads)

    def thread(graph_index: GraphIndex) -> list[SampleEvidence]:
        samples = zip(
            (s for s in sources.samples if not s.is_reference), stats.samples, strict=True
        )
        whole = options.prefer == Preference.OBSERVED
        return [thread_sample(*pair, graph_index, spill, progress, whole) for pair in samples]

    def count() -> JunctionReads:
        survey, threads = index_splice_graph(graph, progress), options.resources.threads
        samples = (sample for sample in sources.samples if not sample.is_reference)
        read_paths = [thread_rna(sample, survey, threads, progress) for sample in samples]
        return JunctionReads(
            graph, survey.splice_graph, read_paths, conditions_of(listed), sources.contigs
        )

    return Loaded(
        graph,
        stats,
        None if options.rna else sources.contigs,
        thread if options.threads_reads else None,
        None if options.events is None else count,
    )


def finish(
    get_graph: Callable[[], Loaded],
    files: list[str],
    contigs: list[Contig] | None,
    options: Options,
    progress: Progress,
) -> dict[str, Any]:
    """Claim the outputs, only then get the graph, analyse it and write. Return the summary."""
    tsv = options.tsv or sibling(options.output, ".gfa", ".tsv")
    check_options(options, progress)
    events_fasta = fasta_beside(options.events)
    others = options.sample_sheet, options.reference, options.cram_reference
    with Outputs([*files, *others]) as outputs:
        for path in (
            options.output,
            tsv,
            options.summary,
            options.report,
            options.events,
            events_fasta,
        ):
            outputs.claim(path)
        vcf = None if options.vcf is None else VcfWriter(outputs, options, contigs, progress)

        result = analyse(get_graph(), options, progress)
        summary = summarise(result)

        progress.stage("Writing")
        release_memory(result.table.graph.digraph.lengths.nbytes)

        def write(path: str | None, writer: Callable[..., None], *contents: object) -> None:
            if path is not None:
                with outputs.writing(path) as file:
                    writer(file, *contents)

        def write_tables() -> None:
            write(tsv, write_tsv, result)
            if vcf is not None and result.records is not None:
                vcf.write(result.records, result.table.names)

        threads = options.resources.threads
        both(lambda: write(options.output, write_gfa, result.table, threads), write_tables, threads)
        write(options.summary, write_summary, summary)
        write(options.report, write_report, result, summary, files)
        write(options.events, write_events, result.splicing, result.table)
        write(events_fasta, write_events_fasta, result.splicing)
    return summary
