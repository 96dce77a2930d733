"""From a graph and its samples to all that is written: basis, table, labels and calls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Floats, Ids, Longs
from bubblebase.basis.engines import Basis, compute_basis
from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.labels import label_bubbles
from bubblebase.bubbles.leg_support import leg_support
from bubblebase.bubbles.observed.observe import Observed, observe
from bubblebase.bubbles.table import BubbleTable, arrange, describe
from bubblebase.calling.bubble_places import Occurrences, Places, locate
from bubblebase.calling.caller import Called, call_legs, call_on_genome, call_paths
from bubblebase.calling.from_legs import Reading, call_on_legs
from bubblebase.calling.records import Records
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.exporters.gfa import free_bubble_numbers
from bubblebase.exporters.result import Result
from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.scale import scale_of
from bubblebase.graph.sequence_graph import Contig
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence
from bubblebase.options import Options, Preference
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both
from bubblebase.splicing.result import JunctionReads, find_events
from bubblebase.walks.reference_walk import ReferenceWalk, walk_paths
from bubblebase.walks.spilled_walks import SpilledWalks


@dataclass(frozen=True)
class Loaded:
    graph: ModelledGraph
    stats: KmerStats | None = None  # None if the input was a graph.
    contigs: list[Contig] | None = None  # Of a reference that was counted into the graph.
    thread: Callable[[GraphIndex], list[SampleEvidence]] | None = (
        None  # If the samples can be read again.
    )
    count_junctions: Callable[[], JunctionReads] | None = None  # If events are wanted.


class _Evidence(NamedTuple):
    """What the samples and the reference say of the graph. None of it needs the basis."""

    depths: Depths | None
    walks: list[SpilledWalks] | None
    reference: ReferenceWalk | None
    called: Called | None
    observed: Observed | None


class _Judged(NamedTuple):
    """The fields of `Result` of the same names."""

    sample_depths: Floats | None
    support: Ids | None
    filters: Longs
    places: Places | None
    records: Records | None


def analyse(loaded: Loaded, options: Options, progress: Progress) -> Result:
    graph, stats, threads = loaded.graph, loaded.stats, options.resources.threads
    release_memory(graph.segments.lengths.nbytes)
    radius, max_length = scale_of(graph).unless_given(options)

    def gather() -> _Evidence:
        return _gather(loaded, options, max_length, progress)

    def search(observed: Observed | None = None) -> Basis:
        preferred = None if observed is None else observed.bubbles
        return compute_basis(
            graph.passing_digraph(), options.engine, radius, threads, progress, preferred
        )

    has_reads = stats is not None and not all(sample.is_assembled for sample in stats.samples)
    if options.prefer == Preference.OBSERVED or (has_reads and loaded.thread is not None):
        # Threading keeps all threads busy, and its index should be gone before the search begins.
        evidence = gather()
        release_memory(graph.segments.lengths.nbytes)
        basis = search(evidence.observed)
    else:
        evidence, basis = both(gather, search, threads)
    release_memory(graph.segments.lengths.nbytes)

    progress.stage("Spelling and aligning legs")
    numbers = free_bubble_numbers(graph.segments.names, len(basis.bubbles))
    _ = graph.digraph  # Or each thread would make its own.
    basis = replace(basis, bubbles=arrange(graph, basis.bubbles, threads))
    table = describe(graph, basis.bubbles, numbers, max_length, threads)
    judged = _judge(table, basis, evidence, options, max_length, progress)
    unwritten = (
        None if evidence.called is None or options.vcf is None else evidence.called.unwritten
    )
    if unwritten is not None and (warning := unwritten.warning()):
        progress.warn(warning)
    splicing = None
    if loaded.count_junctions is not None and stats is not None:
        splicing = find_events(loaded.count_junctions(), stats, table.bubbles, progress)
    return Result(options, stats, basis, table, *judged, max_length, unwritten, splicing)


def _gather(loaded: Loaded, options: Options, max_length: int, progress: Progress) -> _Evidence:
    graph, stats = loaded.graph, loaded.stats
    reference, contigs, called, observed = None, loaded.contigs, None, None
    if stats is None and options.reference is not None:
        reference = walk_paths(graph, options.reference)
        contigs = reference.contigs
        if options.vcf is not None:
            reference.require_sequence()
        called = call_paths(reference, options, max_length, progress)
    graph_index = GraphIndex(
        graph, None if contigs is None else Genome(contigs), options.resources.threads
    )
    threaded, depths = both(
        lambda: None if loaded.thread is None else loaded.thread(graph_index),
        lambda: Depths.of(graph, stats),
        options.resources.threads,
    )
    walks = None if threaded is None else [sample.walks for sample in threaded]
    release_memory(graph.segments.lengths.nbytes)
    if graph_index.genome is not None and depths is not None and called is None:
        called = call_on_genome(graph_index, threaded, depths, options, max_length, progress)
        reference = reference or ReferenceWalk.of_runs(
            graph, graph_index.genome, graph_index.genome_runs
        )
    if options.prefer == Preference.OBSERVED:
        progress.stage("Finding the bubbles that walks take")
        observed = observe(graph_index, None if stats is None else depths, walks, options)
    return _Evidence(depths, walks, reference, called, observed)


def _judge(
    table: BubbleTable,
    basis: Basis,
    evidence: _Evidence,
    options: Options,
    max_length: int,
    progress: Progress,
) -> _Judged:
    """Hold the bubbles against the evidence."""
    graph, bubbles, threads = table.graph, table.bubbles, options.resources.threads
    depths, walks, reference, called, observed = evidence
    leg_depths = None if depths is None else depths.of_legs(graph, bubbles, threads)
    is_observed = None if observed is None else basis.is_preferred
    anchors = None if observed is None else observed.anchors_of(basis.preferred_rows)
    support = None
    if walks is not None:
        progress.stage("Counting each leg's reads")
        release_memory(graph.segments.lengths.nbytes)
        support = leg_support(graph, bubbles, walks, threads, anchors)
    found = None if reference is None else Occurrences.of(reference, bubbles, threads)

    labels, places, records = np.full(len(table), -1), None, None
    is_even = not options.rna or options.vcf is not None  # Labels assume even depth.
    if depths is not None and leg_depths is not None and is_even:
        is_on_reference = None if found is None else found.counts > 0
        labels = label_bubbles(
            graph, bubbles, depths, leg_depths, options, support, is_observed, is_on_reference
        )
    if reference is not None and found is not None:
        progress.stage("Placing bubbles on the reference")
        called = called or call_legs(reference, bubbles, max_length, threads)
        records = None if called is None else called.with_bubbles(table)
        verdict = None if called is None else called.verdict(table, reference.copies)
        places, labels = locate(reference, found, records, labels, verdict)
        labels[bubbles.is_cycle] = -1
    elif options.vcf is not None:
        progress.stage("Calling variants")
        reads = None if walks is None or support is None else Reading(walks, support, anchors)
        records = call_on_legs(table, labels, depths, options, reads, is_observed)
    return _Judged(leg_depths, support, labels, places, records)
