"""The most likely genotype for each sample's allele depths."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Floats, Longs

MAX_QUALITY = 99
# Depths are means of correlated k-mers, and a repeat can lend an allele some. So one stray read
# counts for less here than the rate of sequencing errors alone would have it.
_STRAY_SHARE = 0.01


class Genotypes(NamedTuple):
    alleles: Longs  # By site, sample and chromosome copy.
    qualities: Longs  # By site and sample: phred-scaled, under a flat prior.


def genotype(depths: Floats, ploidy: int) -> Genotypes:
    """From depths by site, allele and sample, for sites with the same number of alleles."""
    num_sites, num_alleles, num_samples = depths.shape
    # A genotype can only gain from a sample's deepest alleles, so the rest are not tried.
    deepest = np.argsort(-depths, axis=1, kind="stable")[:, : ploidy + 1]
    candidates = np.array(list(combinations_with_replacement(range(deepest.shape[1]), ploidy)))
    shares = np.array([np.bincount(row, minlength=num_alleles) for row in candidates]) / ploidy
    log_chances = np.log((shares + _STRAY_SHARE) / (1 + _STRAY_SHARE * num_alleles))
    ranked = -np.sort(-depths, axis=1)
    likelihoods = (ranked[:, None] * log_chances[None, :, :, None]).sum(axis=2)

    best = likelihoods.argmax(axis=1)
    odds = np.exp(likelihoods - likelihoods.max(axis=1, keepdims=True)).sum(axis=1)
    qualities = -10 * np.log10(np.maximum(1 - 1 / odds, 10 ** (-MAX_QUALITY / 10)))
    sites, samples = np.ogrid[:num_sites, :num_samples]
    alleles = deepest[sites[..., None], candidates[best], samples[..., None]]
    return Genotypes(np.sort(alleles, axis=2), np.rint(qualities).astype(np.int64))
