"""Variants without a reference: records on the bubbles' own legs.

An allele is counted at the first k-mer that spans it, or at the last. Haplotypes that differ at a
variant nearby share the one that faces away from it, so each variant has evidence of its own.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bubblebase.arrays.ragged import Ragged, group, offsets_of, ranges
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, ids, run_starts
from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.labels import Filter, looks_repeated
from bubblebase.bubbles.leg_support import LegSupport
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.genotypes import genotype_counts
from bubblebase.calling.leg_loci import (
    LegLoci,
    Probes,
    find_leg_loci,
    first_twins,
    legs_as_genome,
)
from bubblebase.calling.read_likelihoods import ReadLikelihoods
from bubblebase.calling.records import MISSING, Column, Records, first_alleles
from bubblebase.calling.settings import CallSettings
from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.path_names import haplotype_paths, owners_of
from bubblebase.graph.sequence_graph import Paths
from bubblebase.mapping.error_model import ASSEMBLY_COST, READ_COST
from bubblebase.walks.leg_occurrences import WalkIndex
from bubblebase.walks.leg_reads import count_reads
from bubblebase.walks.spilled_walks import SpilledWalks

_LONGEST_ALLELE = 200_000  # Longer than a prophage or a resistance island.


def call_on_legs(
    table: BubbleTable,
    labels: Longs,
    depths: Depths | None,
    walks: Sequence[SpilledWalks],
    support: LegSupport,
    settings: CallSettings,
    is_chosen: Flags | None,
) -> Records:
    """From a graph's paths, or else from reads, or else from depths. The contigs are the legs.

    A variant is a repeat's if all its bubbles are, by their `labels`.
    """
    is_spelled = table.is_aligned | _are_long_alleles(table, labels, support)
    rows = np.flatnonzero(is_spelled & (True if is_chosen is None else is_chosen))
    is_used = support.are_taken[rows] if walks else np.ones(len(rows), np.bool_)
    table = replace(table.take(rows), max_length=max(table.max_length, _LONGEST_ALLELE))
    genome, paths = legs_as_genome(table), haplotype_paths(table.graph.sequence_graph.paths)
    sites = find_leg_loci(table, genome, is_used, settings.threads)
    twins = first_twins(sites)
    is_first = twins == np.arange(len(twins))
    if depths is None or paths.steps.num_rows:
        records, kept = _from_paths(table.graph, paths, genome, sites, is_first)
    else:
        records, kept = _from_counts(
            table,
            genome,
            sites,
            is_first,
            depths,
            settings,
            walks,
            support.anchors and support.anchors.take(rows),
        )
    bubbles = _bubbles(sites, twins, kept)
    bubbles = bubbles.with_values(ids(rows[bubbles.values]))
    is_single = np.maximum(labels, 0) & Filter.REPEAT == 0
    is_repeat = bubbles.with_values(is_single[bubbles.values]).sums() == 0
    filters = np.where(is_repeat, Filter.REPEAT, records.filters)
    return replace(records, filters=filters, bubbles=bubbles)


def _are_long_alleles(table: BubbleTable, labels: Longs, support: LegSupport) -> Flags:
    """Bubbles with one leg beyond `--max-length`, where the evidence says that both are real."""
    shorter, longer = np.sort(table.lengths, axis=1).T
    is_real = labels == 0 if support.haplotypes is None else (support.haplotypes > 0).all(axis=1)
    is_real &= ~table.bubbles.is_cycle & (shorter <= table.max_length)
    is_real &= (table.max_length < longer) & (longer <= _LONGEST_ALLELE)
    arcs = table.bubbles.arcs.only(is_real)
    return is_real & (arcs.with_values(table.graph.lacks_sequence[arcs.values]).sums() == 0)


def _bubbles(sites: LegLoci, twins: Longs, kept: Flags) -> Ragged:
    """For each locus with a kept edit, the bubbles that have one, there or at a twin."""
    owners = sites.loci.owners()
    edits, rows = sites.carriers.T
    loci = twins[owners[edits]]
    pairs = np.sort((loci << 32 | rows)[kept[edits] | (loci != owners[edits])])
    pairs = pairs[run_starts(pairs)]
    sizes = np.bincount(pairs >> 32, minlength=len(twins))
    written = owners[kept][run_starts(owners[kept])]
    return Ragged.of_sizes(ids(pairs & 0xFFFFFFFF), sizes).take(written)


def _telling(probes: Probes, firsts: Longs, is_first: Flags) -> tuple[Longs, Ids, Longs]:
    """Each allele's arcs once, without those that another allele has too; and their loci."""
    loci = np.searchsorted(firsts, probes.alleles, side="right") - 1
    order = np.lexsort((probes.alleles, probes.arcs, loci))
    order = order[run_starts(probes.alleles[order], probes.arcs[order])]
    is_new = run_starts(loci[order], probes.arcs[order])
    order = order[is_new & np.append(is_new[1:], True)[: len(order)] & is_first[loci[order]]]
    return probes.alleles[order], probes.arcs[order], loci[order]


def _by_allele(alleles: Longs, values: Array, count: int) -> Floats:
    totals = np.zeros((count, *values.shape[1:]))
    np.add.at(totals, alleles, values)
    return totals


def _from_counts(
    table: BubbleTable,
    genome: Genome,
    sites: LegLoci,
    is_first: Flags,
    depths: Depths,
    settings: CallSettings,
    walks: Sequence[SpilledWalks],
    anchors: Ragged | None,
) -> tuple[Records, Flags]:
    graph, loci, firsts = table.graph, sites.loci, first_alleles(sites.loci)
    ends = [_telling(probes, firsts, is_first) for probes in sites.probes]
    by_end = [
        _by_allele(a, depths.counts[graph.steps[arcs] >> 1], firsts[-1]) for a, arcs, _ in ends
    ]
    homes = table.bubbles.take(sites.homes)
    repeated = [looks_repeated(graph, homes, Ragged(d, firsts), depths) for d in by_end]
    totals = [Ragged(d.sum(axis=1), firsts).sums() for d in by_end]
    is_last = np.where(repeated[0] == repeated[1], totals[1] > totals[0], repeated[0])
    is_last = (is_last | (totals[0] == 0)) & (totals[1] > 0)
    alleles, arcs, places = (
        np.append(one[~is_last[ends[0][2]]], other[is_last[ends[1][2]]])
        for one, other in zip(*ends, strict=True)
    )
    anchors = anchors and anchors.take(sites.homes[places])

    threads = settings.threads

    def reads_of(sample: int) -> ReadLikelihoods:
        counts: Array
        if not walks:
            counts = depths.counts[graph.steps[arcs] >> 1, sample, None] * [1, 0]
        else:
            counts = count_reads(graph, Ragged.singletons(arcs), walks[sample], threads, anchors)
        cost = ASSEMBLY_COST if depths.is_assembled[sample] else READ_COST
        return ReadLikelihoods.of_counts(loci, _by_allele(alleles, counts, firsts[-1]), cost)

    samples = [reads_of(sample) for sample in range(len(depths.names))]
    calls = genotype_counts(
        loci, samples, settings.ploidies(genome, depths.names), settings.min_frequency
    )
    kept = np.zeros(loci.edits.size, np.bool_)
    kept[calls.origins] = True
    calls = calls._replace(support=calls.support._replace(has_strands=bool(walks)))
    return calls.as_records(genome, depths.names), kept


def _from_paths(
    graph: ModelledGraph, paths: Paths, genome: Genome, sites: LegLoci, is_first: Flags
) -> tuple[Records, Flags]:
    """A haplotype has the allele whose arcs it takes, and none if it takes those of several.

    Without paths, there are only sites.
    """
    loci, firsts = sites.loci, first_alleles(sites.loci)
    haplotypes = owners_of(paths)
    ends = [_telling(probes, firsts, is_first) for probes in sites.probes]
    alleles, arcs, _ = (np.append(*pair) for pair in zip(*ends, strict=True))
    numbers = ranges(0 * loci.num_edits, loci.num_edits + 2)
    genotypes = np.empty((loci.size, len(haplotypes.samples)), np.int32)
    index = WalkIndex.of_paths(graph, paths, 1)
    takers = index.takers(graph.digraph, Ragged.singletons(arcs), haplotypes.of_path)
    is_carried = np.full(firsts[-1], not genotypes.shape[1])
    taken = group(takers.values, genotypes.shape[1])
    taken = taken.with_values(alleles[takers.owners()[taken.values]])
    for haplotype in range(taken.num_rows):
        has = np.zeros(firsts[-1], np.bool_)
        has[taken.row(haplotype)] = True
        sole = numbers.with_values(numbers.values * has).sums()
        genotypes[:, haplotype] = np.where(numbers.with_values(has).sums() == 1, sole, MISSING)
        is_carried |= has

    owners = numbers.owners()
    is_edit = (numbers.values > 0) & (numbers.values <= loci.num_edits[owners])
    is_kept = is_edit & is_carried & is_first[owners]
    ranks = offsets_of(is_kept | ~is_edit)
    renumbered = ranks[firsts[:-1, None] + genotypes] - ranks[firsts[:-1, None]]
    genotypes = ids(np.where(genotypes == MISSING, MISSING, renumbered))
    genotypes = genotypes[numbers.with_values(is_kept).sums() > 0]
    ploidies = np.bincount(haplotypes.samples).tolist()
    columns = [Column(*c, True) for c in zip(haplotypes.sample_names, ploidies, strict=True)]
    kept = loci.keep_edits(is_kept[is_edit])
    return Records(genome, kept, columns, genotypes, np.zeros(kept.size, np.int64)), is_kept[
        is_edit
    ]
