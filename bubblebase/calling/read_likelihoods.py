"""Evidence in the one form that the genotyper takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of, ranges, stack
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

    def at(self, is_kept: Flags) -> "ReadLikelihoods":
        """Of some loci, which are numbered anew."""
        if is_kept.all():
            return self
        rows = is_kept[self.loci]
        numbers = offsets_of(is_kept)[self.loci[rows]]
        return ReadLikelihoods(
            numbers, self.is_reverse[rows], self.weights[rows], self.costs.take(rows)
        )

    def without(self, is_dropped: Flags) -> "ReadLikelihoods":
        return self._replace(weights=self.weights * ~is_dropped)

    @staticmethod
    def joined(parts: Sequence["ReadLikelihoods"]) -> "ReadLikelihoods":
        return ReadLikelihoods(
            np.concatenate([longs([]), *(part.loci for part in parts)]),
            np.concatenate([np.zeros(0, np.bool_), *(part.is_reverse for part in parts)]),
            np.concatenate([np.zeros(0), *(part.weights for part in parts)]),
            stack((part.costs for part in parts), np.uint8),
        )


class SampleReads(NamedTuple):
    """One sample's reads, and what is known of it at each locus."""

    reads: ReadLikelihoods
    ploidies: Longs
    absent: Longs  # The copies that a long deletion has removed.
    may_be_mixed: Flags  # Two alleles here are no genotype, but a mixture or another copy's.

    @staticmethod
    def plain(reads: ReadLikelihoods, ploidies: Longs, is_clonal: bool) -> "SampleReads":
        return SampleReads(reads, ploidies, 0 * ploidies, (ploidies == 1) & is_clonal)

    def at(self, is_kept: Flags) -> "SampleReads":
        return SampleReads(
            self.reads.at(is_kept),
            self.ploidies[is_kept],
            self.absent[is_kept],
            self.may_be_mixed[is_kept],
        )
