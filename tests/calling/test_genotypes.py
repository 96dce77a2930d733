"""The genotyper against its definition."""

import itertools
import math
import random

import numpy as np
import pytest

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import longs
from bubblebase.calling.genotypes import genotype
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods, SampleReads
from bubblebase.calling.records import MISSING


def genotype_one(loci, reads, ploidy, min_frequency=None, absent=0):
    sample = SampleReads(reads, longs([ploidy]), longs([absent]), np.zeros(1, bool))
    return genotype(loci, [sample], longs([ploidy]), min_frequency)


def insertions(count):
    bases = Ragged.of_sizes(np.zeros(count * (count + 1) // 2, np.uint8), np.arange(count) + 1)
    return Loci.of(Edits(np.full(count, 5), np.full(count, 5), bases))


def from_depths(depths, ploidy, **options):
    loci = insertions(len(depths) - 1)
    votes = ReadLikelihoods.of_counts(loci, np.array([[depth, 0] for depth in [*depths, 0]]))
    return genotype_one(loci, votes, ploidy, **options)


def alleles_of(calls):
    return [[0, *(calls.origins + 1).tolist(), "*"][allele] for allele in calls.genotypes[0]]


@pytest.mark.parametrize(
    ("depths", "ploidy", "expected"),
    [
        ([20, 1], 2, [0, 0]),
        ([9, 12], 2, [0, 1]),
        ([1, 30], 2, [1, 1]),
        ([0, 1, 11, 0, 14], 2, [2, 4]),
        ([2, 9], 1, [1]),
        ([30, 10], 4, [0, 0, 0, 1]),
        ([9, *[1] * 20, 30], 8, [0, 0, 21, 21, 21, 21, 21, 21]),
    ],
)
def test_genotypes_of_depths(depths, ploidy, expected):
    calls = from_depths(depths, ploidy)
    assert alleles_of(calls) == expected if any(expected) else (calls.genotypes == MISSING).all()
    assert calls.filters.tolist() == [0 if any(expected) else 1]


def test_unsupported_minor_and_deleted_alleles():
    assert from_depths([20, 0], 2).loci.size == 0
    assert from_depths([900, 60], 2).filters == 1
    assert from_depths([900, 30], 2, min_frequency=0.05).filters == 1
    for ploidy, expected in ((1, [0]), (2, [0, 1])):
        calls = from_depths([900, 60], ploidy, min_frequency=0.05)
        assert (alleles_of(calls), calls.filters) == (expected, 0)
    assert alleles_of(from_depths([0, 12], 2, absent=1)) == [1, "*"]


@pytest.mark.parametrize("ploidy", [1, 2, 3])
def test_likelihoods_are_those_of_the_definition(ploidy):
    for seed in range(20):
        rng = random.Random(seed)
        rows = [[rng.randint(0, 30) for _ in range(4)] + [30] for _ in range(12)]
        rows += [
            [30 * (allele != rng_allele) for allele in range(5)]
            for rng_allele in [1 + seed % 3] * 9
        ]
        costs = Ragged.of_lists(rows)
        votes = ReadLikelihoods(
            np.zeros(len(rows), np.int64),
            np.arange(len(rows)) % 2 > 0,
            np.ones(len(rows)),
            costs.with_values(costs.values.astype(np.uint8)),
        )
        calls = genotype_one(insertions(3), votes, ploidy)
        kept = [0, *(calls.origins + 1)]
        genotypes = sorted(
            itertools.combinations_with_replacement(kept, ploidy), key=lambda g: g[::-1]
        )
        expected = [
            sum(-10 * math.log10(sum(10 ** (row[a] / -10) for a in g) / ploidy) for row in rows)
            for g in genotypes
        ]
        found = calls.support.likelihoods.row(0)
        assert found == pytest.approx(np.array(expected) - min(expected), abs=0.7)
        assert tuple(alleles_of(calls)) == genotypes[np.argmin(expected)]
