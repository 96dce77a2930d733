"""Calls without reads: the graph's alt paths propose the alleles, and k-mer depths weigh them.

Each haplotype through a locus has one k-mer that is centred on it, and that k-mer's depth counts.
"""

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.arrays.ragged import ranges
from bubblebase.arrays.types import Longs, positions_in
from bubblebase.bubbles.depths import Depths
from bubblebase.calling.genotypes import Calls, genotype_counts
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods
from bubblebase.calling.reads.candidate_alleles import CandidateAlleles, alleles_of_alt_paths
from bubblebase.calling.reads.read_variants import ReadVariants
from bubblebase.calling.records import first_alleles
from bubblebase.calling.settings import CallSettings
from bubblebase.mapping.alt_paths import AltPaths, find_alt_paths
from bubblebase.mapping.error_model import ASSEMBLY_COST, READ_COST
from bubblebase.mapping.graph_index import GraphIndex


def call_from_depths(
    graph_index: GraphIndex, depths: Depths, settings: CallSettings
) -> tuple[CandidateAlleles, Calls]:
    k, codes, runs = graph_index.kmers.k, graph_index.genome.codes, graph_index.genome_runs
    places = graph_index.plain_reference()
    alt_paths = find_alt_paths(graph_index.graph, graph_index.kmers, places, 1, graph_index.threads)
    candidates = alleles_of_alt_paths(alt_paths, codes, k, 0)
    loci = Loci.of(candidates.edits)
    centres = loci.starts + np.maximum.reduceat(loci.edits.slack(codes), loci.offsets[:-1]) // 2
    firsts = first_alleles(loci)
    counts = np.zeros((firsts[-1], len(depths.names)))

    starts = graph_index.genome.starts[runs.owners()] + runs.starts
    segments = (
        runs.steps[np.maximum(np.searchsorted(starts, centres - k // 2, "right") - 1, 0)] >> 1
    )
    elsewhere = (places.positions.counts[segments, None] - 1) * depths.single_copy[segments]
    counts[firsts[:-1]] = np.maximum(depths.counts[segments] - elsewhere, 0)
    crossings = [
        np.zeros((4, 0), np.int64),
        *(_crossings(d, loci, centres, graph_index) for d in alt_paths),
    ]
    over, alleles, segments, entries = np.concatenate(crossings, axis=1)
    np.add.at(counts, alleles, depths.counts[segments])
    # Insertions that differ only inside share their first k-mers, which count for the deepest.
    keys, is_inner = over << 32 | entries, segments != entries
    order = np.flatnonzero(~is_inner)[np.argsort(keys[~is_inner])]
    shared = positions_in(keys[order], keys[is_inner])
    np.subtract.at(
        counts, alleles[order[shared[shared >= 0]]], depths.counts[segments[is_inner][shared >= 0]]
    )
    counts = counts.clip(0)

    samples = [
        ReadLikelihoods.of_counts(
            loci, column[:, None], ASSEMBLY_COST if is_assembled else READ_COST
        )
        for column, is_assembled in zip(counts.T, depths.is_assembled, strict=True)
    ]
    calls = genotype_counts(
        loci, samples, settings.ploidies(graph_index.genome, depths.names), settings.min_frequency
    )
    return candidates, calls._replace(support=calls.support._replace(has_strands=False))


def _crossings(alt_paths: AltPaths, loci: Loci, centres: Longs, graph_index: GraphIndex) -> Longs:
    """Where alt paths' own segments lie over loci: locus, allele, segment, and the entry."""
    pileup, firsts, span = alt_paths.pileup, first_alleles(loci), len(graph_index.genome.codes)
    first = np.searchsorted(loci.starts, pileup.starts)
    pairs = ranges(first, np.searchsorted(loci.starts, pileup.ends) - first)
    reads, over, places = pairs.owners(), pairs.values, centres[pairs.values]
    keys = (
        np.repeat(np.arange(len(first)), np.diff(pileup.first_blocks)) * span
        + pileup.blocks[:, PLACE]
    )
    blocks = pileup.blocks[np.searchsorted(keys, reads * span + places, "right") - 1]
    within = places - blocks[:, PLACE]
    offsets = pileup.bases.starts[reads] + blocks[:, OFFSET] + np.minimum(within, blocks[:, SIZE])

    is_deleted = within >= blocks[:, SIZE] + ~loci.edits.is_snp[loci.offsets[over]]
    alleles = np.where(is_deleted, firsts[over + 1] - 1, firsts[over])
    found = ReadVariants.of(pileup, graph_index.genome.codes)
    edits = loci.edits.numbers_of(found.edits)
    owners = loci.owners()[edits[edits >= 0]]
    rows = positions_in(reads << 32 | over, found.reads[edits >= 0] << 32 | owners)
    edits, rows = edits[edits >= 0][rows >= 0], rows[rows >= 0]
    alleles[rows], ends = edits + 2 * over[rows] + 1, offsets.copy()
    offsets[rows] -= loci.edits.bases.sizes[edits] * (loci.edits.ends == loci.edits.starts)[edits]
    own = alt_paths.own_step_in(reads, offsets, ends, graph_index.kmers.k)
    steps = alt_paths.steps.values[
        np.array([own, alt_paths.steps_at(reads, offsets, graph_index.kmers.k)])
    ]
    return np.vstack([over, alleles, steps >> 1])[:, own >= 0]
