"""How well each genotype explains one sample's reads.

Costs are summed as whole hundredths of a phred, so the order of the reads changes nothing.
"""

import functools
from itertools import combinations_with_replacement
from math import comb, log10
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Flags, Floats, Ids, Longs, ids
from bubblebase.calling.read_likelihoods import ReadLikelihoods, SampleReads
from bubblebase.calling.records import MAX_QUALITY, num_genotypes
from bubblebase.mapping.error_model import MIXED_SHARE, SNP_PRIOR
from bubblebase.runtime.jit import inline, kernel, signed

_MOST_GENOTYPES = 2000  # At one locus. It bounds the alleles of a polyploid, and the size of PL.
TELLING = 3  # A read counts for an allele if all others cost it this much more.
_SCALE = 100
ONE_STRAND_PRIOR = 25  # One strand's reads may speak against an allele so much, by chance.
_UNDELETED_COPY = MAX_QUALITY * _SCALE  # A genotype may not ignore a deletion that was called.
_STRAY = 0.01  # The chance of a read where the genotype has no copy at all.
_CHANCES = 10 ** (np.arange(256) / -10)


class AlleleSets(NamedTuple):
    """By locus, the alleles that are considered: the reference, some edits, and perhaps `*`."""

    alleles: Ragged
    stars: Longs  # The place of `*` among them, or -1.


class GenotypeLikelihoods(NamedTuple):
    counts: Floats  # By allele of the set and strand.
    costs: Ragged  # By locus and genotype, in hundredths of a phred.
    best: Longs  # By locus.
    gains: Floats  # By allele: how much worse the best genotype without it is, as a phred.
    minor_gains: Floats  # How much worse its absence is, if it has the least share that counts.
    weaker_gains: Floats  # The same for any allele, by the reads of its weaker strand alone.
    is_mixed: Flags  # By allele: whether it is one of several, where the sample can have only one.


def most_alleles(ploidy: int) -> int:
    return max(n for n in range(3, 251) if comb(n + ploidy - 1, ploidy) <= _MOST_GENOTYPES)


@functools.cache
def genotype_table(ploidy: int) -> Ids:
    """In VCF's order, in which the genotypes of fewer alleles come first."""
    rows = combinations_with_replacement(range(most_alleles(ploidy)), ploidy)
    return ids(sorted(rows, key=lambda row: row[::-1]))


def weigh(
    sample: SampleReads, allele_sets: AlleleSets, min_frequency: float | None
) -> GenotypeLikelihoods:
    """The sample has one ploidy at all these loci. Where it has no copy, no read is its own."""
    ploidy, absent = int(sample.ploidies.max(initial=1)), sample.absent
    reads = sample.reads.without((absent >= sample.ploidies)[sample.reads.loci])
    alleles, table = allele_sets.alleles, genotype_table(ploidy)
    counts = np.zeros((len(alleles.values), 2), np.int64)
    _count(reads, alleles, counts)
    depths = alleles.with_values(counts.sum(axis=1))
    shares = depths.values / np.maximum(depths.sums(), 1)[alleles.owners()]
    is_mixed = np.zeros(len(shares), np.bool_)
    if sample.may_be_mixed.any():
        signs = np.zeros_like(counts)
        _add_signs(reads, alleles, shares.clip(max=0.5), signs)
        is_mixed = (shares >= MIXED_SHARE) & (signs.sum(axis=1) > SNP_PRIOR * _SCALE)
        is_mixed &= signs.min(axis=1) > -ONE_STRAND_PRIOR * _SCALE
        is_mixed &= ((alleles.with_values(is_mixed).sums() > 1) & sample.may_be_mixed)[
            alleles.owners()
        ]
    shares[shares < (min_frequency or np.inf)] = 0
    sizes = num_genotypes(alleles.sizes, ploidy)
    costs = Ragged(np.zeros(sizes.sum(), np.int64), offsets_of(sizes))
    _add_costs(reads, allele_sets, table, absent, shares, np.empty(256), costs)
    best, gains = np.empty(alleles.num_rows, np.int64), np.zeros(len(shares), np.int64)
    _choose(allele_sets, table, absent, costs, best, gains)
    signs, one_copy = np.zeros_like(counts), 1 / max(ploidy, 2)
    _add_signs(reads, alleles, np.where(shares > 0, shares, one_copy).clip(max=one_copy), signs)
    minor_gains = signs.sum(axis=1) * (shares > 0)
    return GenotypeLikelihoods(
        counts / _SCALE,
        costs,
        best,
        gains / _SCALE,
        minor_gains / _SCALE,
        signs.min(axis=1) / _SCALE,
        is_mixed,
    )


def phreds(found: GenotypeLikelihoods) -> tuple[Ragged, Floats]:
    """PL, and the chance that the best genotype is wrong under a flat prior."""
    costs = found.costs.with_values(found.costs.values / _SCALE)
    odds = costs.with_values(10 ** (costs.values / -10)).sums()
    return costs.with_values(ids(np.minimum(np.rint(costs.values), 2**30))), 1 - 1 / odds


@inline
def _cost(chance: float, weight: float) -> int:
    return round(-10 * _SCALE * log10(chance) * weight)


@kernel
def _count(reads: ReadLikelihoods, alleles: Ragged, counts: Longs) -> None:
    for read in range(len(reads.loci)):
        locus, least, second, best = reads.loci[read], 1000, 1000, 0
        for place in range(alleles.offsets[locus], alleles.offsets[locus + 1]):
            cost = signed(reads.costs.values[reads.costs.offsets[read] + alleles.values[place]])
            second = min(second, max(cost, least))
            if cost < least:
                least, best = cost, place
        if second - least >= TELLING:
            counts[best, signed(reads.is_reverse[read])] += signed(_SCALE * reads.weights[read])


@inline
def _chance(reads: ReadLikelihoods, read: int, allele: int) -> float:
    return _CHANCES[reads.costs.values[reads.costs.offsets[read] + allele]]


@kernel
def _add_signs(reads: ReadLikelihoods, alleles: Ragged, shares: Floats, signs: Longs) -> None:
    """By allele and strand: the evidence that it has its share of the reads, rather than none."""
    for read in range(len(reads.loci)):
        first, end = alleles.offsets[reads.loci[read]], alleles.offsets[reads.loci[read] + 1]
        for place in range(first, end):
            others = 0.0
            for other in range(first, end):
                others = max(others, _chance(reads, read, alleles.values[other]) * (other != place))
            mixed = others + shares[place] * (_chance(reads, read, alleles.values[place]) - others)
            signs[place, signed(reads.is_reverse[read])] += _cost(
                others / mixed, reads.weights[read]
            )


@kernel
def _add_costs(
    reads: ReadLikelihoods,
    allele_sets: AlleleSets,
    table: Ids,
    absent: Longs,
    shares: Floats,
    chances: Floats,
    costs: Ragged,
) -> None:
    """Copies give equal parts of the reads, unless all their alleles have `shares`."""
    alleles = allele_sets.alleles
    for read in range(len(reads.loci)):
        locus, first = reads.loci[read], alleles.offsets[reads.loci[read]]
        for number in range(alleles.offsets[locus + 1] - first):
            chances[number] = _chance(reads, read, alleles.values[first + number])
        for genotype in range(costs.offsets[locus + 1] - costs.offsets[locus]):
            silent, copies, even, total, uneven, least = absent[locus], 0, 0.0, 0.0, 0.0, 1.0
            for allele in table[genotype]:
                if silent and allele == allele_sets.stars[locus]:
                    silent -= 1
                    continue
                share = shares[first + allele]
                copies, even, least = copies + 1, even + chances[allele], min(least, share)
                total, uneven = total + share, uneven + share * chances[allele]
            chance = uneven / total if least > 0 else even / copies
            chance = chance if copies > 0 else max(min(chances[0], chances[1]), _STRAY)
            costs.values[costs.offsets[locus] + genotype] += _cost(chance, reads.weights[read])


@kernel
def _choose(
    allele_sets: AlleleSets, table: Ids, absent: Longs, costs: Ragged, best: Longs, gains: Longs
) -> None:
    """Also take the least cost off all of a locus's."""
    for locus in range(len(best)):
        own, chosen = costs.values[costs.offsets[locus] : costs.offsets[locus + 1]], 0
        for genotype in range(len(own)):
            undeleted = absent[locus]
            for allele in table[genotype]:
                undeleted -= allele == allele_sets.stars[locus]
            own[genotype] += _UNDELETED_COPY * max(undeleted, 0)
            chosen = genotype if own[genotype] < own[chosen] else chosen
        best[locus], least = chosen, own[chosen]
        for genotype in range(len(own)):
            own[genotype] -= least
        for allele in table[chosen]:
            without = signed(1 << 40)
            for genotype in range(len(own)):
                has_it = False
                for other in table[genotype]:
                    has_it |= other == allele
                without = without if has_it else min(without, own[genotype])
            gains[allele_sets.alleles.offsets[locus] + allele] = without
