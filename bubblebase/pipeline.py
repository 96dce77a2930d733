"""A whole run, from its inputs to its files."""

from contextlib import closing
from dataclasses import replace
from typing import Any

from bubblebase.bubbles.leg_support import LegSupport
from bubblebase.bubbles.sites import number_sites
from bubblebase.bubbles.table import arrange, describe
from bubblebase.calling.settings import CallSettings
from bubblebase.exporters.writers import Writers
from bubblebase.graph.length_defaults import scale_of
from bubblebase.graph.path_names import free_bubble_numbers
from bubblebase.options import Options
from bubblebase.preference import evidence_and_basis
from bubblebase.results import Result, compare_samples, effects_on_genes, judge_bubbles
from bubblebase.runtime.checkpoints import Checkpoints, checkpoints
from bubblebase.runtime.compile_pool import compiling_ahead
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.memory_cap import memory_cap
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import both
from bubblebase.sources import Dataset, SampleSource, Source, open_source
from bubblebase.splicing.result import find_events, warn_of_rna_options


def run_pipeline(options: Options, progress: Progress) -> dict[str, Any]:
    resources, like = options.resources, "reference" if options.reference else ""
    with (
        compiling_ahead(resources.threads, resources.memory, like),
        closing(SpillFile(resources.tmp_dir)) as spill,
    ):
        return run_source(open_source(options, spill), options, progress)


def run_source(source: Source, options: Options, progress: Progress) -> dict[str, Any]:
    """Return the summary. The outputs are claimed first, so that a bad name costs no work."""
    warn_of_rna_options(options, progress)
    key = source.key_of(options) if options.work_dir else b""
    with checkpoints(options.work_dir, key, progress) as work:
        with (
            Writers(options, source.files, source.contigs, progress) as writers,
            memory_cap(options.resources.memory, options.resources.tmp_dir),
        ):
            source.read_genes(options, progress)
            dataset = work.step("graph", source.load).within_memory()
            summary = writers.write(_analyse(source, dataset, options, work, progress))
        work.clear()
    progress.wrote(writers.files)
    return summary


def _analyse(
    source: Source, dataset: Dataset, options: Options, work: Checkpoints, progress: Progress
) -> Result:
    (graph, stats), threads = dataset, options.resources.threads
    release_memory(graph.segments.lengths.nbytes)
    radius, max_length = scale_of(graph).unless_given(options.shortest_up_to, options.max_length)
    settings = CallSettings.of(options, source.ploidy_file, max_length)

    evidence, basis = evidence_and_basis(source, dataset, options, radius, settings, work, progress)
    plan = source.plan
    release_memory(graph.segments.lengths.nbytes)

    progress.stage("Spelling and aligning legs")
    basis = replace(basis, bubbles=arrange(graph, basis.bubbles, threads))
    numbers = free_bubble_numbers(graph.segments.names, len(basis.bubbles))
    table = describe(graph, basis.bubbles, numbers, max_length, threads)
    anchors = evidence.observed and evidence.observed.anchors_of(basis.preferred_rows)
    support, sites = both(
        lambda: LegSupport.of(table, evidence.depths, evidence.walks, anchors, threads, progress),
        lambda: number_sites(table),
        threads,
    )
    verdicts = judge_bubbles(table, basis, support, evidence, plan, settings, progress)

    release_memory(graph.segments.lengths.nbytes)
    checks, cohort = compare_samples(
        table, support, verdicts, evidence, stats, plan, settings, progress
    )

    splicing = None
    if plan.finds_splicing and isinstance(source, SampleSource) and stats:
        reads = source.junction_reads(graph, progress)
        splicing = find_events(reads, stats, table.bubbles, progress)
    effects = effects_on_genes(source.annotation, verdicts.records, options, progress)
    return Result(
        options, stats, basis, table, sites, support, verdicts, splicing, checks, cohort, effects
    )
