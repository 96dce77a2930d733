"""A whole run, from its inputs to its files."""

from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from typing import Any

from bubblebase.basis.engines import Basis, Searched, complete_basis, search_shortest
from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.leg_support import LegSupport
from bubblebase.bubbles.observed.observe import has_haplotypes
from bubblebase.bubbles.sites import number_sites
from bubblebase.bubbles.table import arrange, describe
from bubblebase.calling.records import Records
from bubblebase.calling.settings import CallSettings
from bubblebase.effects.result import Effects, find_effects
from bubblebase.evidence import Evidence, gather_evidence
from bubblebase.exporters.writers import Writers
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.length_defaults import scale_of
from bubblebase.graph.path_names import free_bubble_numbers
from bubblebase.inputs.annotation import read_annotation, read_own_annotation
from bubblebase.options import Options
from bubblebase.results import Result, compare_samples, judge_bubbles
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.checkpoints import Checkpoints, checkpoints
from bubblebase.runtime.compile_pool import compiling_ahead
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import both
from bubblebase.sources import Dataset, SampleSource, Source, open_source
from bubblebase.splicing.result import find_events, warn_of_rna_options

_GRAPH_SHARE = 6  # A larger share of the memory would not leave room for the search.


def run_pipeline(options: Options, progress: Progress) -> dict[str, Any]:
    resources = options.resources
    with (
        compiling_ahead(resources.threads, resources.memory),
        closing(SpillFile(resources.tmp_dir)) as spill,
    ):
        return run_source(open_source(options, spill), options, progress)


def run_source(source: Source, options: Options, progress: Progress) -> dict[str, Any]:
    """Return the summary. The outputs are claimed first, so that a bad name costs no work."""
    warn_of_rna_options(options, progress)
    key = source.key_of(options) if options.work_dir else b""
    with (
        checkpoints(options.work_dir, key, options.resources.tmp_dir, progress) as work,
        Writers(options, source.files, source.contigs, progress) as writers,
    ):
        if options.annotation is not None and source.contigs is not None:
            source.annotation = read_annotation(options.annotation, source.contigs)
        elif source.flat_file and source.contigs and options.shows_effects:
            source.annotation = read_own_annotation(source.flat_file, source.contigs, progress)
        summary = writers.write(_analyse(source, options, work, progress))
    progress.wrote(writers.files)
    return summary


def _analyse(source: Source, options: Options, work: Checkpoints, progress: Progress) -> Result:
    threads = options.resources.threads
    dataset = work.step("graph", source.load)
    if dataset.size > batch_size(options.resources.memory // _GRAPH_SHARE):
        dataset = work.mapped("graph", dataset)
    graph, stats = dataset
    release_memory(graph.segments.lengths.nbytes)
    radius, max_length = scale_of(graph).unless_given(options.shortest_up_to, options.max_length)
    settings = CallSettings.of(options, source.ploidy_file, max_length)

    evidence, basis = _evidence_and_basis(
        source, dataset, options, radius, settings, work, progress
    )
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

    checks, cohort = compare_samples(
        table, support, verdicts, evidence, stats, plan, settings, progress
    )

    splicing = None
    if plan.finds_splicing and isinstance(source, SampleSource) and stats:
        reads = source.junction_reads(graph, progress)
        splicing = find_events(reads, stats, table.bubbles, progress)
    effects = _effects(source, verdicts.records, options, progress)
    return Result(
        options, stats, basis, table, sites, support, verdicts, splicing, checks, cohort, effects
    )


def _effects(
    source: Source, records: Records | None, options: Options, progress: Progress
) -> Effects | None:
    if records is None or not options.shows_effects:
        return None
    annotation = source.annotation
    if annotation is None and options.annotation is not None:  # The reference is a graph's path.
        annotation = read_annotation(options.annotation, records.genome.contigs)
    return annotation and find_effects(records, annotation, progress)


def _evidence_and_basis(
    source: Source,
    dataset: Dataset,
    options: Options,
    radius: int,
    settings: CallSettings,
    work: Checkpoints,
    progress: Progress,
) -> tuple[Evidence, Basis]:
    """It also settles the source's plan, if that waits for the search."""
    (graph, stats), threads = dataset, settings.threads
    depths = cache(lambda: Depths.of(graph, stats))
    searched: list[Searched] = []

    def search(progress: Progress) -> Searched:
        return search_shortest(graph.passing_digraph, options.engine, radius, threads, progress)

    def is_cut(progress: Progress) -> bool:
        searched.append(both(lambda: search(progress), depths, threads)[0])
        return searched[0].is_cut

    def gather() -> Evidence:
        return work.step("evidence", partial(gather_evidence, source, dataset, depths, settings))

    def find_basis(preferred: Bubbles | None = None) -> Basis:
        def complete(progress: Progress) -> Basis:
            found = searched.pop() if searched else search(progress)
            return complete_basis(found, preferred, threads, progress)

        return work.step("basis", complete)

    may_observe = source.plan.observes_if_cut and (stats or has_haplotypes(graph))
    if may_observe and work.step("preference", is_cut):
        progress.note("Chose --prefer observed: repeats cut the search for short bubbles.")
        source.plan = source.plan.observing(has_samples=stats is not None)
    if source.plan.observes or (source.plan.threads_reads and dataset.has_reads):
        # Threading keeps all threads busy, and its index should not be there during a search.
        evidence = gather()
        return evidence, find_basis(evidence.observed and evidence.observed.bubbles)
    return both(gather, find_basis, threads)
