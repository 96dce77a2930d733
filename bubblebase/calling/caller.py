"""The way in to calling: take the best evidence that there is, and tie the records to the basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Flags, Longs, longs
from bubblebase.bubbles.batching import in_batches
from bubblebase.bubbles.depths import PRESENT, Depths
from bubblebase.bubbles.labels import Filter
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.assemblies.contig_genotypes import at_ploidies, genotypes_at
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
from bubblebase.calling.base_states import states_of_contigs
from bubblebase.calling.bubble_links import Changes, bubbles_behind
from bubblebase.calling.bubble_places import Explanation
from bubblebase.calling.from_depths import call_from_depths
from bubblebase.calling.from_reads import ReadCaller
from bubblebase.calling.reads_with_assemblies import with_assembled
from bubblebase.calling.records import Records
from bubblebase.calling.settings import CallSettings
from bubblebase.calling.sv_tags import with_structural_tags, with_symbols
from bubblebase.graph.digraph import Bubbles
from bubblebase.inputs.ploidy_file import PloidyMap
from bubblebase.mapping.contig_matches import Backbone
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence
from bubblebase.runtime.progress import Progress
from bubblebase.walks.reference_walk import ReferenceWalk

# In k. Variants that lie close make shorter novel segments, and each has a record of its own.
_NOVEL = 6


@dataclass(frozen=True)
class Called:
    """Records that do not yet name their bubbles."""

    records: Records
    changes: Changes
    # The label of a bubble whose place was judged, and which no allele explains.
    unexplained: Filter | None = Filter.UNCALLED
    unwritten: Unwritten | None = None
    # For a cohort, by sample or haplotype: the `State` of each base, if that is known.
    states: list[Track] | None = None
    copies: Longs | None = None  # By haplotype of a graph: its place in GT, or -1.

    def with_bubbles(self, table: BubbleTable) -> Records:
        behind = bubbles_behind(self.changes, self.records.loci, table.graph.digraph, table.bubbles)
        return replace(self.records, bubbles=behind)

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
        found = in_batches(lambda some: _has_any(some.arcs, is_called), table.bubbles, 1)
        return Explanation(np.concatenate(found), self.unexplained)


def _has_any(arcs: Ragged, is_chosen: Flags) -> Flags:
    return arcs.with_values(is_chosen.take(arcs.values)).sums() > 0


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
    if settings.writes_vcf or settings.for_cohort:
        path.require_sequence()
    if path.has_sequence:
        progress.stage("Comparing paths with the reference")
        paths = assemblies_of_paths(path, settings.path_name, settings.max_length, settings.threads)
        if paths is not None:
            return OnReference(path, _of_assemblies(paths, None, settings))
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
        index.set_aside()
        called = _of_samples(index, samples, depths, settings, progress)
    else:
        called = _of_depths(index, depths, settings, progress)
    index.release()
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
    candidates, calls = call_from_depths(index, depths, settings)
    records = with_structural_tags(calls.as_records(index.genome, depths.names))
    return Called(records, Changes.of_candidates(candidates.take(calls.origins), index))


def _of_samples(
    index: GraphIndex,
    samples: Sequence[SampleEvidence],
    depths: Depths,
    settings: CallSettings,
    progress: Progress,
) -> Called:
    genome, named = index.genome, list(zip(depths.names, samples, strict=True))
    contigs = {name: s.contigs for name, s in named if s.contigs is not None}
    if not contigs:
        found = _of_reads(index, samples, depths, Edits.joined([]), settings, progress)
        return replace(found, records=with_structural_tags(found.records))

    progress.stage("Comparing contigs with the reference")
    backbone, ploidies = (
        Backbone(index.graph, genome, index.genome_runs),
        settings.ploidies(genome, list(contigs)),
    )
    assemblies = assemblies_of_contigs(
        backbone, index.kmers, contigs, ploidies.widths.tolist(), settings.max_length, index.threads
    )
    if len(contigs) == len(samples):
        # An assembly has no errors, so what is left over is another copy of a repeat.
        return _of_assemblies(assemblies, Filter.REPEAT, settings, ploidies)

    found = _of_reads(index, samples, depths, carried_loci(assemblies)[0].edits, settings, progress)
    loci, is_assembled = found.records.loci, depths.is_assembled
    genotypes = at_ploidies(genotypes_at(assemblies, loci), ploidies.at(loci.starts))
    records = with_structural_tags(with_assembled(found.records, genotypes, is_assembled))
    changes = Changes.of_assemblies(assemblies, loci.edits).or_else(found.changes)
    left_out = map(
        sum, zip(unwritten(assemblies, loci), found.unwritten or Unwritten(), strict=True)
    )
    states = (
        iter(found.states or []),
        (states_of_contigs(assemblies, n) for n in range(len(contigs))),
    )
    return Called(
        with_conflicts(records, genotypes),
        changes,
        unwritten=Unwritten(*left_out),
        states=[next(states[kind]) for kind in is_assembled.tolist()],
    )


def _of_reads(
    index: GraphIndex,
    samples: Sequence[SampleEvidence],
    depths: Depths,
    certain: Edits,
    settings: CallSettings,
    progress: Progress,
) -> Called:
    """Of those samples that are reads, and as yet without structural tags."""
    mapped = [sample.mapped_reads for sample in samples if sample.mapped_reads is not None]
    own = (
        depths
        if len(mapped) == len(samples)
        else depths.of_samples(np.flatnonzero(~depths.is_assembled).tolist())
    )
    candidates, calls, structures, states = ReadCaller(index, own, settings, progress).call(
        mapped, certain
    )
    breakends = [breakend for structure in structures for breakend in structure.breakends]
    records = with_symbols(calls.as_records(index.genome, own.names), breakends)
    changes = Changes.of_candidates(candidates.take(calls.origins), index)

    graph, taken = index.graph, changes.taken.take(calls.filters[calls.loci.owners()] == 0)
    runs, lengths = index.genome_runs, graph.segments.lengths - graph.overlap
    lengths = lengths - np.bincount(runs.steps >> 1, runs.sizes, len(lengths))
    is_novel = (lengths >= _NOVEL * index.kmers.k) & (own.counts >= PRESENT).any(axis=1)
    is_novel[graph.steps[taken.values] >> 1] = False
    junctions = sum(structure.num_unexplained for structure in structures)
    left_out = Unwritten(junctions=junctions, novel_bases=int(lengths[is_novel].sum()))
    return Called(records, changes, unwritten=left_out if any(left_out) else None, states=states)


def _of_assemblies(
    assemblies: Assemblies,
    unexplained: Filter | None,
    settings: CallSettings,
    ploidies: PloidyMap | None = None,
) -> Called:
    loci, genotypes = carried_loci(assemblies)
    if ploidies is not None:
        genotypes = at_ploidies(genotypes, ploidies.at(loci.starts))
    records = with_conflicts(records_of(assemblies, loci, genotypes), genotypes)
    changes = Changes.of_assemblies(assemblies, loci.edits)
    called = Called(records, changes, unexplained, unwritten(assemblies, loci))
    if not settings.for_cohort:
        return called
    carriers, copies = assemblies.of_haplotype, None
    if carriers is not None:
        copies = longs([*(carrier.first_copy for carrier in assemblies.carriers), -1])[carriers]
    members = range(len(assemblies.carriers)) if carriers is None else carriers.tolist()
    return replace(
        called, states=[states_of_contigs(assemblies, n) for n in members], copies=copies
    )
