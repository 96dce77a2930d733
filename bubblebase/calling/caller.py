"""The way in to calling: take the best evidence that there is, and tie the records to the basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Longs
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
from bubblebase.calling.bubble_links import Changes, bubbles_behind, by_high_half
from bubblebase.calling.bubble_places import Explanation
from bubblebase.calling.from_depths import call_from_depths
from bubblebase.calling.from_reads import ReadCaller
from bubblebase.calling.genotypes import Calls
from bubblebase.calling.mixed_samples import with_assembled
from bubblebase.calling.reads.candidate_alleles import CandidateAlleles, alleles_of_alt_paths
from bubblebase.calling.records import Column, Records, no_bubbles
from bubblebase.calling.sv_types import with_structural_tags
from bubblebase.graph.digraph import Bubbles
from bubblebase.mapping.contig_matches import Backbone
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence
from bubblebase.options import Options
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

    def verdict(self, table: BubbleTable, copies: Longs) -> Explanation | None:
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


def call_paths(
    reference: ReferenceWalk, options: Options, max_length: int, progress: Progress
) -> Called | None:
    """None if the graph has no path but the reference, or that has no sequence."""
    if not reference.has_sequence:
        return None
    assert options.reference is not None
    progress.stage("Comparing paths with the reference")
    paths = assemblies_of_paths(reference, options.reference, max_length, options.resources.threads)
    return None if paths is None else _of_assemblies(paths, None)


def call_legs(
    reference: ReferenceWalk, bubbles: Bubbles, max_length: int, threads: int
) -> Called | None:
    """For a graph that has neither haplotypes nor k-mer depths."""
    if not reference.has_sequence:
        return None
    legs = assemblies_of_legs(reference, bubbles, max_length, threads)
    records = list_sites(legs)
    return Called(records, Changes.of_assemblies(legs, records.loci.edits), None)


def call_on_genome(
    graph_index: GraphIndex,
    threaded: Sequence[SampleEvidence] | None,
    depths: Depths,
    options: Options,
    max_length: int,
    progress: Progress,
) -> Called:
    """From the reads and contigs if they were threaded, or else from k-mer depths."""
    genome, k = graph_index.genome, graph_index.index.k
    assert genome is not None

    def called(candidates: CandidateAlleles, calls: Calls, is_listed: Flags) -> Called:
        columns = [Column(depths.names[n], options.ploidy) for n in np.flatnonzero(is_listed)]
        records = Records(genome, calls.loci, columns, *calls[1:5], no_bubbles(calls.loci.size))
        return Called(records, Changes.of_candidates(candidates.take(calls.origins), graph_index))

    if threaded is None:
        progress.stage("Calling variants from k-mer depths")
        found = called(
            *call_from_depths(graph_index, depths, options), np.ones(len(depths.names), bool)
        )
        return replace(found, records=with_structural_tags(found.records))
    reads = [sample.mapped_reads for sample in threaded if sample.mapped_reads is not None]
    named = zip(depths.names, threaded, strict=True)
    contigs = {name: sample.contigs for name, sample in named if sample.contigs is not None}
    assemblies, certain = None, Edits.joined([])
    if contigs:
        progress.stage("Comparing contigs with the reference")
        backbone = Backbone(graph_index.graph, genome, graph_index.genome_runs)
        assemblies = assemblies_of_contigs(
            backbone, graph_index.index, contigs, options.ploidy, max_length, graph_index.threads
        )
        if not reads:
            # An assembly has no errors, so what is left over is another copy of a repeat.
            return _of_assemblies(assemblies, Filter.REPEAT)
        certain = carried_loci(assemblies)[0].edits
    others = alleles_of_alt_paths(graph_index.long_alt_paths, genome.codes, k, _TOO_LONG_FOR_READS)
    is_assembled = np.array([sample.contigs is not None for sample in threaded])
    caller = ReadCaller(genome, reads, k, options, progress, certain)
    found = called(*caller.call(others), ~is_assembled)
    if assemblies is None:
        return replace(found, records=with_structural_tags(found.records))
    loci = found.records.loci
    genotypes = genotypes_at(assemblies, loci)
    records = with_structural_tags(with_assembled(found.records, genotypes, is_assembled))
    changes = Changes.of_assemblies(assemblies, loci.edits).or_else(found.changes)
    return Called(
        with_conflicts(records, genotypes), changes, unwritten=unwritten(assemblies, loci)
    )


def _of_assemblies(assemblies: Assemblies, unexplained: Filter | None) -> Called:
    loci, genotypes = carried_loci(assemblies)
    records = with_conflicts(records_of(assemblies, loci, genotypes), genotypes)
    changes = Changes.of_assemblies(assemblies, loci.edits)
    return Called(records, changes, unexplained, unwritten(assemblies, loci))
