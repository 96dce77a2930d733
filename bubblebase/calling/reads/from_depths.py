"""Calls without reads: the graph's detours propose the alleles, and k-mer depths vote.

Each haplotype through a locus has one k-mer that is centred on it, and that k-mer's depth counts.
"""

import numpy as np

from bubblebase.arrays.ragged import ranges
from bubblebase.arrays.types import Longs, positions_in
from bubblebase.bubbles.depths import Depths
from bubblebase.calling.edits import Loci
from bubblebase.calling.genotypes import Calls, genotype
from bubblebase.calling.reads.proposals import Proposals, proposed_by
from bubblebase.calling.reads.sightings import Sightings
from bubblebase.calling.records import first_alleles
from bubblebase.calling.votes import ASSEMBLY_COST, READ_COST, Votes
from bubblebase.options import Options
from bubblebase.walks.placing.anchors import OFFSET, PLACE, SIZE
from bubblebase.walks.placing.projection import Detours, find_detours
from bubblebase.walks.reading import Atlas


def call_from_depths(atlas: Atlas, depths: Depths, options: Options) -> tuple[Proposals, Calls]:
    assert atlas.genome is not None
    k, codes, runs = atlas.index.k, atlas.genome.codes, atlas.genome_runs
    places = atlas.plain_map()
    detours = find_detours(atlas.graph, atlas.index, places, 1, atlas.threads)
    proposals = proposed_by(detours, codes, k, 0)
    loci = Loci.of(proposals.edits)
    centres = loci.starts + np.maximum.reduceat(loci.edits.slack(codes), loci.offsets[:-1]) // 2
    firsts = first_alleles(loci)
    counts = np.zeros((firsts[-1], len(depths.names)))

    starts = atlas.genome.starts[runs.owners()] + runs.starts
    segments = (
        runs.steps[np.maximum(np.searchsorted(starts, centres - k // 2, "right") - 1, 0)] >> 1
    )
    elsewhere = (places.visits.counts[segments, None] - 1) * depths.single_copy[segments]
    counts[firsts[:-1]] = np.maximum(depths.counts[segments] - elsewhere, 0)
    crossings = [
        np.zeros((4, 0), np.int64),
        *(_crossings(d, loci, centres, atlas) for d in detours),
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

    votes = [
        Votes.of_counts(loci, column[:, None], ASSEMBLY_COST if is_assembled else READ_COST)
        for column, is_assembled in zip(counts.T, depths.is_assembled, strict=True)
    ]
    calls = genotype(loci, votes, options.ploidy, options.min_frequency)
    return proposals, calls._replace(evidence=calls.evidence._replace(has_strands=False))


def _crossings(detours: Detours, loci: Loci, centres: Longs, atlas: Atlas) -> Longs:
    """Where detours' own segments are over loci: locus, allele, segment, and the one entered by."""
    pile, firsts, span = detours.pile, first_alleles(loci), len(atlas.codes)
    first = np.searchsorted(loci.starts, pile.starts)
    pairs = ranges(first, np.searchsorted(loci.starts, pile.ends) - first)
    reads, over, places = pairs.owners(), pairs.values, centres[pairs.values]
    keys = (
        np.repeat(np.arange(len(first)), np.diff(pile.first_blocks)) * span + pile.blocks[:, PLACE]
    )
    blocks = pile.blocks[np.searchsorted(keys, reads * span + places, "right") - 1]
    within = places - blocks[:, PLACE]
    offsets = pile.bases.starts[reads] + blocks[:, OFFSET] + np.minimum(within, blocks[:, SIZE])

    is_deleted = within >= blocks[:, SIZE] + ~loci.edits.is_snp[loci.offsets[over]]
    alleles = np.where(is_deleted, firsts[over + 1] - 1, firsts[over])
    found = Sightings.of(pile, atlas.codes)
    edits = loci.edits.numbers_of(found.edits)
    owners = loci.owners()[edits[edits >= 0]]
    rows = positions_in(reads << 32 | over, found.reads[edits >= 0] << 32 | owners)
    edits, rows = edits[edits >= 0][rows >= 0], rows[rows >= 0]
    alleles[rows], ends = edits + 2 * over[rows] + 1, offsets.copy()
    offsets[rows] -= loci.edits.bases.sizes[edits] * (loci.edits.ends == loci.edits.starts)[edits]
    own = detours.own_step_in(reads, offsets, ends, atlas.index.k)
    steps = detours.steps.values[np.array([own, detours.steps_at(reads, offsets, atlas.index.k)])]
    return np.vstack([over, alleles, steps >> 1])[:, own >= 0]
