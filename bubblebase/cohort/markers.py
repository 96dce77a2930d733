"""The matrix: which alleles each member has at each marker. Missing is not the reference."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged, offsets_of, ranges, stack
from bubblebase.arrays.types import Array, Bytes, Flags, Longs
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import MISSING, Records
from bubblebase.cohort.long_alleles import representatives
from bubblebase.graph.genome import Genome

Cells = NDArray[np.uint32]
MOST_ALLELES = 32


class MarkerKind(IntEnum):
    SNP = 0
    INDEL = 1
    STRUCTURAL = 2


class Markers(NamedTuple):
    """Loci on one genome, which is the reference or the bubbles' legs."""

    genome: Genome
    loci: Loci
    cells: Cells  # By member and marker: bit `n` for allele `n`, and none if it is not known.
    origins: Longs  # By edit: its number in the records.
    bubbles: Ragged  # By marker: rows of the table.

    @staticmethod
    def of(records: Records) -> "Markers":
        """Of the records that pass. Each column must be one member."""
        loci, passes = records.loci, records.filters == 0
        is_long = loci.edits.is_structural[loci.offsets[:-1]]
        rows = np.flatnonzero(passes & ~is_long)
        small = _with_edits(records, ranges(loci.offsets[rows], loci.num_edits[rows]), rows)
        small = small._replace(cells=_cells(records, rows))
        return _in_order([small, _of_long_alleles(records, passes & is_long)])

    @property
    def size(self) -> int:
        return self.loci.size

    @property
    def kinds(self) -> Longs:
        edits, firsts = self.loci.edits, self.loci.offsets[:-1]
        return np.select(
            [edits.is_snp[firsts], edits.is_structural[firsts]],
            [MarkerKind.SNP, MarkerKind.STRUCTURAL],
            MarkerKind.INDEL,
        )

    @property
    def first_bubbles(self) -> Longs:
        """-1 for a marker that has none."""
        return np.where(
            self.bubbles.sizes > 0, np.append(self.bubbles.values, 0)[self.bubbles.starts], -1
        )

    @property
    def is_variable(self) -> Flags:
        return are_variable(self.cells)

    def take(self, rows: Array) -> "Markers":
        edits = ranges(self.loci.offsets[:-1][rows], self.loci.num_edits[rows])
        return Markers(
            self.genome,
            Loci(self.loci.edits.take(edits.values), edits.offsets),
            self.cells[:, rows],
            self.origins[edits.values],
            self.bubbles.take(rows),
        )

    def base_sets(self) -> Bytes:
        """Of SNPs, by member and marker: a bit for each of A, C, G and T that it has."""
        loci, sets = self.loci, np.zeros(self.cells.shape, np.uint8)
        for allele in range(5):
            edits = np.minimum(loci.offsets[:-1] + allele - 1, loci.edits.size - 1)
            codes = loci.edits.bases.values[edits] if allele else self.genome.codes[loci.starts]
            sets |= (self.cells >> allele & 1).astype(np.uint8) << codes & 15
        return sets


def are_variable(cells: Cells) -> Flags:
    """By marker: whether two members are known to differ."""
    return ((cells != 0) & (cells != cells.max(axis=0, initial=0))).any(axis=0)


def _cells(records: Records, rows: Longs) -> Cells:
    firsts, num_edits = records.first_copies, records.loci.num_edits[rows, None]
    cells = np.zeros((len(records.columns), len(rows)), np.uint32)
    for member, own in enumerate(cells):
        alleles = records.genotypes[rows, firsts[member] : firsts[member + 1]]
        is_allele = (alleles >= 0) & (alleles <= num_edits) & (alleles < MOST_ALLELES)
        bits = np.bitwise_or.reduce(is_allele.astype(np.int64) << alleles * is_allele, axis=1)
        own[:] = bits * (alleles != MISSING).all(axis=1)
    return cells


def _with_edits(records: Records, edits: Ragged, rows: Longs) -> Markers:
    """As yet without members."""
    assert records.bubbles is not None
    loci = Loci(records.loci.edits.take(edits.values), edits.offsets)
    cells = np.zeros((0, loci.size), np.uint32)
    return Markers(records.genome, loci, cells, edits.values, records.bubbles.take(rows))


def _of_long_alleles(records: Records, is_chosen: Flags) -> Markers:
    """Alleles that are nearly the same make one marker, which a member has or has not."""
    loci, owners = records.loci, records.loci.owners()
    edits = np.flatnonzero(is_chosen[owners])
    leaders, groups = np.unique(representatives(loci.edits.take(edits)), return_inverse=True)
    markers = _with_edits(records, Ragged.singletons(edits[leaders]), owners[edits[leaders]])
    numbers, stars = edits - loci.offsets[owners[edits]] + 1, loci.num_edits[owners[edits]] + 1
    cells, firsts = np.zeros((len(records.columns), len(leaders)), np.uint32), records.first_copies
    for member, own in enumerate(cells):
        alleles = records.genotypes[owners[edits], firsts[member] : firsts[member + 1]]
        carried, known = np.zeros((2, len(leaders)), np.int64)
        np.add.at(carried, groups, (alleles == numbers[:, None]).sum(axis=1))
        np.maximum.at(known, groups, ((alleles >= 0) & (alleles != stars[:, None])).sum(axis=1))
        own[:] = 2 * (carried > 0) + (carried < known)
    return markers._replace(cells=cells)


def _in_order(parts: Sequence[Markers]) -> Markers:
    sizes = np.concatenate([part.loci.num_edits for part in parts])
    joined = Markers(
        parts[0].genome,
        Loci(Edits.joined(part.loci.edits for part in parts), offsets_of(sizes)),
        np.hstack([part.cells for part in parts]),
        np.concatenate([part.origins for part in parts]),
        stack(part.bubbles for part in parts),
    )
    return joined.take(np.argsort(joined.origins[joined.loci.offsets[:-1]]))
