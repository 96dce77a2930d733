"""From how well each read fits each haplotype of a region, to its likelihood of each allele."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, ranges
from bubblebase.arrays.types import Flags, Longs, positions_in
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods
from bubblebase.calling.reads.active_regions import ActiveRegions, RegionHaplotypes
from bubblebase.calling.reads.realign import realign
from bubblebase.graph.genome import Genome
from bubblebase.mapping.error_model import ErrorModel
from bubblebase.mapping.pileup import Pileup
from bubblebase.runtime.jit import inline, kernel, signed

_SUREST = 27  # The most that one read can say: one in 500 is from elsewhere, whatever its MAPQ.
_BEYOND_CHANCE = 20  # Bases. Fewer may match on either side of a junction.
_HALF = 3  # As a phred.
# The longest usual primer. An amplicon's reads begin at one base, far more of them than by chance.
_PRIMER, _STACK, _STACK_SHARE = 32, 20, 0.2


class _Realigned(NamedTuple):
    reads: Ragged  # By region.
    fits: Ragged  # By read of a site.
    limits: Longs


def read_likelihoods(
    regions: ActiveRegions, pileup: Pileup, genome: Genome, error_model: ErrorModel, are_long: bool
) -> ReadLikelihoods:
    haplotypes, loci = RegionHaplotypes.of(regions, pileup, genome.codes), regions.loci
    first = np.searchsorted(np.maximum.accumulate(pileup.ends), regions.starts, "right")
    reads = ranges(first, np.maximum(np.searchsorted(pileup.starts, regions.ends) - first, 0))
    reads = reads.keep_values(pileup.ends[reads.values] > regions.starts[reads.owners()])
    limits = np.minimum(pileup.mapq[reads.values], _SUREST)
    one = int(max(error_model.mismatches.max(), error_model.gaps.max()))
    fits = realign(regions, haplotypes, reads, pileup, error_model, _SUREST + one * are_long)
    if are_long and fits.num_rows:
        # Small variants are not in these haplotypes, so one of them is no sign of a long one.
        least = np.minimum.reduceat(fits.values, fits.starts)
        fits.values[fits.starts] = np.maximum(fits.values[fits.starts] - one, least)
    realigned = _Realigned(reads, fits, limits)

    covering = reads.take(np.repeat(np.arange(regions.size), np.diff(regions.offsets)))
    sizes = loci.num_edits[covering.owners()] + 2
    costs = Ragged.of_sizes(np.empty(sizes.sum(), np.uint8), sizes)
    alleles = np.empty(np.diff(haplotypes.offsets).max(initial=0), np.int64)
    _by_allele(regions, haplotypes, realigned, alleles, costs)
    _against_lost_ends(covering, loci, pileup, genome, costs)
    weights = ~(_are_primed(covering, loci, pileup) | _are_repeated(covering, costs, pileup))
    return ReadLikelihoods(
        covering.owners(), pileup.is_reverse[covering.values], weights.astype(float), costs
    )


def _against_lost_ends(
    covering: Ragged, loci: Loci, pileup: Pileup, genome: Genome, costs: Ragged
) -> None:
    """What follows a contig's end is unknown, so any read fits a deletion of that end.

    One that is aligned well into the deleted stretch speaks against it.
    """
    edits, owners = loci.edits, loci.owners()
    contigs = genome.contigs_at(edits.starts)
    is_first = edits.starts - genome.starts[contigs] < _BEYOND_CHANCE
    is_last = genome.starts[contigs + 1] - 1 - edits.ends < _BEYOND_CHANCE
    is_long = edits.ends - edits.starts >= _BEYOND_CHANCE
    for row in np.flatnonzero((is_first != is_last) & is_long & (edits.bases.sizes == 0)).tolist():
        rows = np.arange(*covering.offsets[owners[row] : owners[row] + 2])
        edge, reads = (edits.ends if is_first[row] else edits.starts)[row], covering.values[rows]
        reaches = np.minimum(edge - pileup.starts[reads], pileup.ends[reads] - edge)
        rows = rows[reaches >= _BEYOND_CHANCE]
        allele = row - loci.offsets[owners[row]] + 1
        limits = np.minimum(pileup.mapq[covering.values[rows]], _SUREST)
        costs.values[costs.starts[rows] + allele] = limits


def _are_repeated(covering: Ragged, costs: Ragged, pileup: Pileup) -> Flags:
    """Mates that overlap are one molecule, so only the one that tells more counts."""
    reads, mates, is_second = covering.values, pileup.mates(), np.zeros(costs.num_rows, np.bool_)
    keys = covering.owners() * len(mates) + reads
    rows = np.flatnonzero(mates[reads] > reads)
    others = positions_in(keys, keys[rows] - reads[rows] + mates[reads[rows]])
    rows, others = rows[others >= 0], others[others >= 0]
    lead = costs.take(rows).sums() - costs.take(others).sums()
    # On a tie the key chooses, so that neither strand is favoured.
    is_turn = (pileup.fragments[reads[rows]] >> 1 & 1) == pileup.is_reverse[reads[rows]]
    is_second[np.where((lead > 0) | ((lead == 0) & is_turn), others, rows)] = True
    return is_second


def _are_primed(covering: Ragged, loci: Loci, pileup: Pileup) -> Flags:
    """Reads that begin in a stack just before a locus, if others cover it: a primer was not cut."""
    origins = np.where(pileup.is_reverse, -pileup.ends, pileup.starts)
    _, numbers, sizes = np.unique(origins, return_inverse=True, return_counts=True)
    if sizes.max(initial=0) < _STACK:
        return np.zeros(len(covering.values), np.bool_)
    reads, owners = covering.values, covering.owners()
    stacks = sizes[numbers[reads]]
    is_primed = (stacks >= _STACK) & (stacks >= _STACK_SHARE * covering.sizes[owners])
    is_primed &= np.abs(np.abs(origins[reads]) - loci.starts[owners]) <= _PRIMER
    return is_primed & (covering.with_values(~is_primed).sums() >= _STACK)[owners]


@inline
def _allele_of(loci: Loci, locus: int, edits: Ragged, haplotype: int) -> int:
    """0 for the reference, its own edit's number, or `*` if another of its edits covers it."""
    first, end, allele = loci.offsets[locus], loci.offsets[locus + 1], 0
    start, sizes = loci.edits.starts[first], loci.edits.bases.offsets
    is_snp = loci.edits.ends[first] - start == 1 and sizes[first + 1] - sizes[first] == 1
    for edit in edits.values[edits.offsets[haplotype] : edits.offsets[haplotype + 1]]:
        if first <= edit < end:
            return edit - first + 1
        if loci.edits.starts[edit] < start + is_snp and start < loci.edits.ends[edit]:
            allele = end - first + 1
    return allele


@inline
def _best_pair(realigned: _Realigned, region: int, count: int) -> tuple[int, int]:
    """The two haplotypes, or the one twice, that explain a region's reads best."""
    fits, best, pair = realigned.fits, signed(1 << 60), (0, 0)
    for one in range(count if count > 2 else 0):
        for other in range(one + 1):
            total = 0
            for read in range(realigned.reads.offsets[region], realigned.reads.offsets[region + 1]):
                ours, theirs = (
                    fits.values[fits.offsets[read] + one],
                    fits.values[fits.offsets[read] + other],
                )
                total += min(ours, theirs, realigned.limits[read]) + min(abs(ours - theirs), _HALF)
            if total < best:
                best, pair = total, (one, other)
    return pair


@kernel
def _by_allele(
    regions: ActiveRegions,
    haplotypes: RegionHaplotypes,
    realigned: _Realigned,
    alleles: Longs,
    costs: Ragged,
) -> None:
    """An allele costs a read what its best haplotype does.

    If that is a second haplotype with the allele, the two share its reads, and each gets half.
    """
    fits, read_likelihoods = realigned.fits, 0
    for read in range(len(realigned.limits)):
        own, least = fits.values[fits.offsets[read] : fits.offsets[read + 1]], signed(1 << 60)
        for cost in own:
            least = min(least, cost)
        for number in range(len(own)):
            own[number] = min(own[number] - least, realigned.limits[read])
    for region in range(len(regions.starts)):
        first, count = (
            haplotypes.offsets[region],
            haplotypes.offsets[region + 1] - haplotypes.offsets[region],
        )
        one, other = _best_pair(realigned, region, count)
        for locus in range(regions.offsets[region], regions.offsets[region + 1]):
            for number in range(count):
                alleles[number] = _allele_of(regions.loci, locus, haplotypes.edits, first + number)
            for read in range(realigned.reads.offsets[region], realigned.reads.offsets[region + 1]):
                for place in range(
                    costs.offsets[read_likelihoods], costs.offsets[read_likelihoods + 1]
                ):
                    costs.values[place] = realigned.limits[read]
                for number in range(count):
                    is_second = number != one and number != other and alleles[one] != alleles[other]
                    is_second &= (
                        alleles[number] == alleles[one] or alleles[number] == alleles[other]
                    )
                    place = costs.offsets[read_likelihoods] + alleles[number]
                    cost = fits.values[fits.offsets[read] + number] + _HALF * is_second
                    costs.values[place] = min(signed(costs.values[place]), cost)
                read_likelihoods += 1
