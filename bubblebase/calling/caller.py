"""The way in to calling: take the best evidence that there is, and tie the records to the basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged, by_high_half
from bubblebase.arrays.types import Longs
from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.labels import Filter
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.assemblies.contig_genotypes import genotypes_at
from bubblebase.calling.assemblies.contig_records import (
    Unwritten,
    carried_loci,
    records_of,
    unwritten,
    with_conflicts,
)
from bubblebase.calling.assemblies.haplotypes import (
    Assemblies,
    assemblies_of_contigs,
    assemblies_of_paths,
)
from bubblebase.calling.assemblies.sites_only import assemblies_of_legs, list_sites
from bubblebase.calling.bubble_links import Changes, bubbles_behind
from bubblebase.calling.bubble_places import Explanation
from bubblebase.calling.from_depths import call_from_depths
from bubblebase.calling.from_reads import ReadCaller
from bubblebase.calling.genotypes import Calls
from bubblebase.calling.mixed_samples import with_assembled
from bubblebase.calling.reads.candidate_alleles import CandidateAlleles, alleles_of_alt_paths
from bubblebase.calling.records import Column, Records
from bubblebase.calling.sv_types import with_structural_tags
from bubblebase.graph.digraph import Bubbles
from bubblebase.mapping.contig_matches import Backbone
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence
from bubblebase.options import CallSettings
from bubblebase.runtime.progress import Progress
from bubblebase.walks.reference_walk import ReferenceWalk

_TOO_LONG_FOR_READS = 20  # The graph proposes edits from this size on, as reads may not span them.


@dataclass(frozen=True)
class Called:
    """Records that do not yet name their bubbles."""

    records: Records
    changes: Changes
    # The label of a bubble whose place was judged, and which no allele explains.
    unexplained: Filter | None = Filter.ERROR
    unwritten: Unwritten | None = None

    def with_bubbles(self, table: BubbleTable) -> Records:
        behind = bubbles_behind(self.changes, table.graph.digraph, table.bubbles)
        loci = self.records.loci
        keys = np.unique(loci.owners()[behind.owners()] << 32 | behind.values)
        return replace(self.records, bubbles=by_high_half(keys, loci.size))

    def explanation(self, table: BubbleTable, copies: Longs) -> Explanation | None:
        """None for a graph's paths, which need not take every bubble that it has."""
        if self.unexplained is None:
            return None
        records, graph = self.records, table.graph.digraph
        taken: Ragged = self.changes.taken.take(records.filters[records.loci.owners()] == 0)
        is_called = np.zeros(graph.num_arcs, np.bool_)
        is_called[taken.values] = copies[taken.values] == 0
        if graph.mirrors is not None:
            is_called |= is_called[graph.mirrors]
        arcs = table.bubbles.arcs
        return Explanation(arcs.with_values(is_called[arcs.values]).sums() > 0, self.unexplained)


class OnReference(NamedTuple):
    walk: ReferenceWalk
    called: Called | None  # None if the graph has neither other paths nor k-mer depths.


def call_on_path(
    path: ReferenceWalk,
    index: GraphIndex,
    depths: Depths | None,
    settings: CallSettings,
    progress: Progress,
) -> OnReference:
    """From the graph's other paths, or else from its k-mer depths."""
    if settings.writes_vcf:
        path.require_sequence()
    if path.has_sequence:
        progress.stage("Comparing paths with the reference")
        paths = assemblies_of_paths(path, settings.path_name, settings.max_length, settings.threads)
        if paths is not None:
            return OnReference(path, _of_assemblies(paths, None))
    return OnReference(path, _of_depths(index, depths, settings, progress) if depths else None)


def call_on_genome(
    index: GraphIndex,
    samples: Sequence[SampleEvidence],
    depths: Depths,
    settings: CallSettings,
    progress: Progress,
) -> OnReference:
    """From the reads and contigs if they were threaded, or else from k-mer depths."""
    if samples:
        called = _of_samples(index, samples, depths.names, settings, progress)
    else:
        called = _of_depths(index, depths, settings, progress)
    return OnReference(ReferenceWalk.of_runs(index.graph, index.genome, index.genome_runs), called)


def call_legs(reference: ReferenceWalk, bubbles: Bubbles, settings: CallSettings) -> Called | None:
    """For a graph that has neither haplotypes nor k-mer depths. None without sequence."""
    if not reference.has_sequence:
        return None
    legs = assemblies_of_legs(reference, bubbles, settings.max_length, settings.threads)
    records = list_sites(legs)
    return Called(records, Changes.of_assemblies(legs, records.loci.edits), None)


def _of_depths(
    index: GraphIndex, depths: Depths, settings: CallSettings, progress: Progress
) -> Called:
    progress.stage("Calling variants from k-mer depths")
    found = _of_calls(index, *call_from_depths(index, depths, settings), depths.names, settings)
    return replace(found, records=with_structural_tags(found.records))


def _of_samples(
    index: GraphIndex,
    samples: Sequence[SampleEvidence],
    names: list[str],
    settings: CallSettings,
    progress: Progress,
) -> Called:
    genome, k, named = index.genome, index.kmers.k, list(zip(names, samples, strict=True))
    reads = {name: s.mapped_reads for name, s in named if s.mapped_reads is not None}
    contigs = {name: s.contigs for name, s in named if s.contigs is not None}
    assemblies, certain = None, Edits.joined([])
    if contigs:
        progress.stage("Comparing contigs with the reference")
        backbone = Backbone(index.graph, genome, index.genome_runs)
        assemblies = assemblies_of_contigs(
            backbone, index.kmers, contigs, settings.ploidy, settings.max_length, index.threads
        )
        if not reads:
            # An assembly has no errors, so what is left over is another copy of a repeat.
            return _of_assemblies(assemblies, Filter.REPEAT)
        certain = carried_loci(assemblies)[0].edits

    others = alleles_of_alt_paths(index.long_alt_paths, genome.codes, k, _TOO_LONG_FOR_READS)
    caller = ReadCaller(genome, list(reads.values()), k, settings, progress, certain)
    found = _of_calls(index, *caller.call(others), list(reads), settings)
    if assemblies is None:
        return replace(found, records=with_structural_tags(found.records))
    loci, is_assembled = found.records.loci, np.array([name in contigs for name in names])
    genotypes = genotypes_at(assemblies, loci)
    records = with_structural_tags(with_assembled(found.records, genotypes, is_assembled))
    changes = Changes.of_assemblies(assemblies, loci.edits).or_else(found.changes)
    return Called(
        with_conflicts(records, genotypes), changes, unwritten=unwritten(assemblies, loci)
    )


def _of_calls(
    index: GraphIndex,
    candidates: CandidateAlleles,
    calls: Calls,
    names: list[str],
    settings: CallSettings,
) -> Called:
    records = calls.as_records(index.genome, [Column(name, settings.ploidy) for name in names])
    return Called(records, Changes.of_candidates(candidates.take(calls.origins), index))


def _of_assemblies(assemblies: Assemblies, unexplained: Filter | None) -> Called:
    loci, genotypes = carried_loci(assemblies)
    records = with_conflicts(records_of(assemblies, loci, genotypes), genotypes)
    changes = Changes.of_assemblies(assemblies, loci.edits)
    return Called(records, changes, unexplained, unwritten(assemblies, loci))
