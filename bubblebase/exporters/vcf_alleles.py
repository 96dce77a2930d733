"""Where records stand in a VCF, and how it spells their alleles."""

from functools import cached_property

import numpy as np

from bubblebase.arrays.dna import BASE_LETTERS, BREAK, OUTSIDE
from bubblebase.arrays.ragged import Ragged, choose, gather, offsets_of, side_by_side
from bubblebase.arrays.text import encoded, integers, words
from bubblebase.arrays.types import Longs, longs
from bubblebase.calling.records import Records
from bubblebase.calling.sv_tags import SvType, edit_types
from bubblebase.graph.sequence_graph import Contig


def contig_lengths(contigs: list[Contig]) -> dict[str, int]:
    lengths: dict[str, int] = {}
    for contig in contigs:
        end = contig.start + len(contig.sequence)
        lengths[contig.name] = max(lengths.get(contig.name, 0), end)
    return lengths


def spans(records: Records) -> tuple[Longs, Longs]:
    """The bases of each REF. An indel takes the base before it, or at a contig's start the next."""
    loci = records.loci
    starts, ends = loci.starts, loci.ends
    resizes = loci.edits.ends - loci.edits.starts != loci.edits.bases.sizes
    is_anchored = np.logical_or.reduceat(resizes, loci.offsets[:-1])
    is_first = records.genome.codes[starts - 1] > BREAK
    has_next = records.genome.codes[ends] != OUTSIDE
    starts, ends = starts - (is_anchored & ~is_first), ends + (is_anchored & is_first & has_next)
    if records.symbols is None:
        return starts, ends
    anchors = records.symbols.anchors
    return np.where(anchors < 0, starts, anchors), np.where(anchors < 0, ends, anchors + 1)


class VcfAlleles:
    """`order` has the records in the order of the contigs' names, then by position."""

    def __init__(self, records: Records) -> None:
        self._records, self._owners = records, records.loci.owners()
        self.starts, self.ends = spans(records)
        ranks = {name: rank for rank, name in enumerate(contig_lengths(records.genome.contigs))}
        self._names = Ragged.of_strings([encoded(name) for name in ranks])
        numbers, self._positions = records.genome.coordinates(self.starts)
        self._ranks = longs([ranks[contig.name] for contig in records.genome.contigs])[numbers]
        self.order = np.lexsort((self._positions, self._ranks))

    @cached_property
    def sv_types(self) -> Longs:
        return edit_types(self._records)

    def contigs(self, rows: Longs) -> Ragged:
        return self._names.take(self._ranks[rows])

    def positions(self, rows: Longs) -> Ragged:
        return integers(self._positions[rows] + 1)

    def references(self, rows: Longs) -> Ragged:
        return self._spelled(self.starts[rows], self.ends[rows])

    def alternatives(self, numbers: Longs) -> Ragged:
        """Of edits."""
        edits, owners = self._records.loci.edits.take(numbers), self._owners[numbers]
        alleles = side_by_side(
            self._spelled(self.starts[owners], edits.starts),
            edits.bases.with_values(BASE_LETTERS[edits.bases.values]),
            self._spelled(edits.ends, np.maximum(self.ends[owners], edits.ends)),
        )
        if (symbols := self._records.symbols) is not None:
            alleles = choose(edits.is_symbolic, symbols.texts.take(numbers), alleles)
        return alleles

    def in_short(self, numbers: Longs) -> tuple[Ragged, Ragged, Ragged]:
        """POS, REF and ALT of edits. A structural variant has one base, and its type for ALT."""
        owners, kinds = self._owners[numbers], self.sv_types[numbers]
        starts, is_small = self.starts[owners], kinds < 0
        small = self.alternatives(numbers[is_small]).merged(offsets_of(is_small))
        symbols = words([b"", *(f"<{kind.name}>".encode() for kind in SvType)], kinds + 1)
        old = self._spelled(starts, np.where(is_small, self.ends[owners], starts + 1))
        return self.positions(owners), old, side_by_side(small, symbols)

    def _spelled(self, starts: Longs, ends: Longs) -> Ragged:
        codes = gather(self._records.genome.codes, starts, ends)
        return codes.with_values(BASE_LETTERS[codes.values])
