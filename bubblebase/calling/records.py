"""What a VCF says, as flat arrays. Reads, k-mer depths and paths all end up here."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, longs
from bubblebase.calling.loci import Loci
from bubblebase.graph.genome import Genome

MISSING, NO_COPY = -1, -2  # The second fills a genotype where the ploidy is less than elsewhere.
MAX_QUALITY = 99


class Column(NamedTuple):
    name: str
    ploidy: int  # The highest that it has anywhere.
    is_phased: bool = False


class AlleleSupport(NamedTuple):
    """Each locus has a row of `counts` for the reference, one for each edit, and one for `*`."""

    counts: Ids  # By allele, sample and strand.
    qualities: Ids  # Of the genotypes, by locus and sample.
    likelihoods: Ragged | None  # Row `locus * samples + sample`, in the order of VCF's PL.
    has_strands: bool = True


class Tag(NamedTuple):
    """An INFO field, with its text for each locus; it is left out where that is empty."""

    key: str
    number: str
    kind: str
    description: str
    texts: Ragged


class Symbols(NamedTuple):
    """What stands in ALT for the alleles that cannot be spelled."""

    texts: Ragged  # By edit; empty for the others.
    anchors: Longs  # By locus: the one base of its REF, or -1.


@dataclass(frozen=True)
class Records:
    """Allele 0 is the reference, and the one after a locus's edits is `*`: the place is deleted."""

    genome: Genome
    loci: Loci
    columns: list[Column]
    genotypes: Ids  # By locus and chromosome copy, one column's copies after another's.
    filters: Longs
    qualities: Floats | None = None  # By locus.
    support: AlleleSupport | None = None
    bubbles: Ragged | None = None  # By locus: rows of the table, once there is one.
    tags: list[Tag] = field(default_factory=list)
    symbols: Symbols | None = None
    names: Ragged | None = None  # By locus: its ID, which may be empty.

    @property
    def first_copies(self) -> Longs:
        """Where each column begins in a row of genotypes, and where the last one ends."""
        return offsets_of(longs([column.ploidy for column in self.columns]))

    def ploidies(self, rows: Array | slice = slice(None)) -> Longs:
        """By locus and column."""
        return np.add.reduceat(self.genotypes[rows] != NO_COPY, self.first_copies[:-1], 1, np.int64)

    def fixed_edits(self, column: int) -> Longs:
        """The passing edits that all the copies of a column have."""
        copies = self.genotypes[:, slice(*self.first_copies[column : column + 2])]
        first = copies[:, 0]
        is_fixed = ((copies == first[:, None]) | (copies == NO_COPY)).all(axis=1)
        is_fixed &= (first > 0) & (first <= self.loci.num_edits) & (self.filters == 0)
        return (self.loci.offsets[:-1] + first - 1)[is_fixed]

    def carriers(self, edits: Longs) -> Flags:
        """By edit and chromosome copy."""
        loci = np.searchsorted(self.loci.offsets, edits, "right") - 1
        return self.genotypes[loci] == (edits - self.loci.offsets[loci] + 1)[:, None]

    @property
    def has_star(self) -> Flags:
        return (self.genotypes == self.loci.num_edits[:, None] + 1).any(axis=1)


def first_alleles(loci: Loci) -> Longs:
    """Where each locus's rows begin in `AlleleSupport.counts`."""
    return offsets_of(loci.num_edits + 2)


def num_genotypes(num_alleles: Longs, ploidy: Longs | int) -> Longs:
    counts = np.ones_like(num_alleles)
    for copy in range(int(np.max(ploidy, initial=0))):
        counts = np.where(copy < ploidy, counts * (num_alleles + copy) // (copy + 1), counts)
    return counts
