"""Calls without reads: the graph's detours propose the alleles, and k-mer depths vote.

Each haplotype through a locus has one k-mer that is centred on it, and that k-mer's depth counts.
"""

import numpy as np

from bubblebase.arrays.ragged import ranges
from bubblebase.arrays.types import Longs, positions_in
from bubblebase.bubbles.depths import Depths
from bubblebase.calling.sightings import Sightings
from bubblebase.calling.edits import Loci
from bubblebase.calling.genotypes import Calls, genotype
from bubblebase.calling.proposals import Proposals, proposed_by
from bubblebase.calling.records import first_alleles
from bubblebase.calling.votes import ASSEMBLY_COST, READ_COST, Votes
from bubblebase.options import Options
from bubblebase.walks.anchors import OFFSET, PLACE, SIZE
from bubblebase.walks.projection import Detours, find_detours
from bubblebase.walks.reading import Atlas


def call_from_depths(atlas: Atlas, depths: Depths, options: Options) -> tuple[Proposals, Calls]:
    assert atlas.genome is not None
    k, codes, runs = atlas.index.k, atlas.genome.codes, atlas.genome_runs
    detours = find_detours(atlas.graph, atlas.index, atlas.plain_map, 1, atlas.threads)
    proposals = proposed_by(detours, codes, k, 0)
    loci = Loci.of(proposals.edits)
    centres = loci.starts + np.maximum.reduceat(loci.edits.slack(codes), loci.offsets[:-1]) // 2
    firsts = first_alleles(loci)
    counts = np.zeros((firsts[-1], len(depths.names)))

    starts = atlas.genome.starts[runs.owners()] + runs.starts
    segments = (
        runs.steps[np.maximum(np.searchsorted(starts, centres - k // 2, "right") - 1, 0)] >> 1
    )
    elsewhere = (atlas.plain_map.visits.counts[segments, None] - 1) * depths.single_copy[segments]
    counts[firsts[:-1]] = np.maximum(depths.counts[segments] - elsewhere, 0)
    for part in detours:
        alleles, segments = _crossings(part, loci, centres, atlas)
        np.add.at(counts, alleles, depths.counts[segments])

    votes = [
        Votes.of_counts(loci, column[:, None], ASSEMBLY_COST if is_assembled else READ_COST)
        for column, is_assembled in zip(counts.T, depths.is_assembled, strict=True)
    ]
    calls = genotype(loci, votes, options.ploidy, options.min_frequency)
    return proposals, calls._replace(evidence=calls.evidence._replace(has_strands=False))


def _crossings(detours: Detours, loci: Loci, centres: Longs, atlas: Atlas) -> tuple[Longs, Longs]:
    """Where a detour's own segment is over a locus: the allele that it shows, and the segment."""
    pile, firsts = detours.pile, first_alleles(loci)
    first = np.searchsorted(loci.starts, pile.starts)
    pairs = ranges(first, np.searchsorted(loci.starts, pile.ends) - first)
    reads, over, places = pairs.owners(), pairs.values, centres[pairs.values]
    keys = (
        np.repeat(np.arange(len(first)), np.diff(pile.first_blocks)) << 40 | pile.blocks[:, PLACE]
    )
    blocks = pile.blocks[np.searchsorted(keys, reads << 40 | places, "right") - 1]
    within = places - blocks[:, PLACE]
    offsets = pile.bases.starts[reads] + blocks[:, OFFSET] + np.minimum(within, blocks[:, SIZE])
    steps = detours.steps_at(reads, offsets, atlas.index.k)

    is_deleted = within >= blocks[:, SIZE] + ~loci.edits.is_snp[loci.offsets[over]]
    alleles = np.where(is_deleted, firsts[over + 1] - 1, firsts[over])
    found = Sightings.of(pile, atlas.plain_map.genome)
    edits = loci.edits.numbers_of(found.edits)
    owners = loci.owners()[edits[edits >= 0]]
    rows = positions_in(reads << 32 | over, found.reads[edits >= 0] << 32 | owners)
    alleles[rows[rows >= 0]] = (edits[edits >= 0] + 2 * owners + 1)[rows >= 0]
    is_own = detours.is_own[steps]
    return alleles[is_own], detours.steps.values[steps[is_own]] >> 1
