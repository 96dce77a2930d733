"""Evidence in the one form that the genotyper takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, ranges, stack
from bubblebase.arrays.types import Flags, Floats, Longs, longs
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import first_alleles
from bubblebase.mapping.error_model import READ_COST


class ReadLikelihoods(NamedTuple):
    """One sample's reads at loci. A row may stand for several reads, or for a depth."""

    loci: Longs
    is_reverse: Flags
    weights: Floats
    costs: Ragged  # Bytes, phred-scaled: if it came from the reference, each edit, or `*`.

    @staticmethod
    def of_counts(loci: Loci, counts: Floats, cost: int = READ_COST) -> "ReadLikelihoods":
        """From the reads that show each allele, laid out as in `first_alleles`, by strand."""
        alleles, strands = np.nonzero(counts)
        firsts = first_alleles(loci)
        owners = np.searchsorted(firsts, alleles, side="right") - 1
        rows = ranges(firsts[owners], loci.num_edits[owners] + 2)
        costs = (cost * (rows.values != alleles[rows.owners()])).astype(np.uint8)
        weights = counts[alleles, strands].astype(np.float64)
        return ReadLikelihoods(owners, strands > 0, weights, rows.with_values(costs))

    @staticmethod
    def joined(parts: Sequence["ReadLikelihoods"]) -> "ReadLikelihoods":
        return ReadLikelihoods(
            np.concatenate([longs([]), *(part.loci for part in parts)]),
            np.concatenate([np.zeros(0, np.bool_), *(part.is_reverse for part in parts)]),
            np.concatenate([np.zeros(0), *(part.weights for part in parts)]),
            stack((part.costs for part in parts), np.uint8),
        )
