"""An annotation on the genome's axis: each transcript's coding sequence, and its parts."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, COMPLEMENTS, OUTSIDE
from bubblebase.arrays.ragged import Ragged, choose, gather, offsets_of, ranges, side_by_side
from bubblebase.arrays.types import Array, Bytes, Flags, Longs, longs
from bubblebase.effects.genetic_codes import (
    BACTERIAL,
    STANDARD,
    STOP,
    codons_of,
    genetic_codes,
    numbered,
)
from bubblebase.effects.terms import EffectTerm
from bubblebase.graph.genome import Genome
from bubblebase.inputs.annotation import Annotation

# The Sequence Ontology's sizes: of a splice site, and of the region on either side of it.
_SPLICE_SITE, _REGION_IN_EXON, _REGION_IN_INTRON = 2, 3, 8
_SHORTEST_INTRON = 10  # A shorter gap is a programmed frameshift, or mends an error.
_BACTERIAL_STARTS = 0.02  # Of unspliced genes, the share with GTG or TTG that shows a prokaryote.


class Stretches(NamedTuple):
    """Of transcripts, on the genome's axis."""

    starts: Longs
    ends: Longs
    owners: Longs

    def take(self, rows: Array) -> "Stretches":
        return Stretches(self.starts[rows], self.ends[rows], self.owners[rows])


def turned(codes: Ragged, is_reverse: Flags) -> Ragged:
    """The reverse complement of some rows."""
    mirrored = codes.only(is_reverse).reversed()
    return choose(is_reverse, mirrored.with_values(COMPLEMENTS[mirrored.values]), codes)


@dataclass(frozen=True)
class Transcripts:
    annotation: Annotation
    genome: Genome

    @property
    def count(self) -> int:
        return len(self.annotation.genes)

    @cached_property
    def exons(self) -> Stretches:
        return self._stretches(self.annotation.exons)

    @cached_property
    def pieces(self) -> Stretches:
        """Of the CDS."""
        return self._stretches(self.annotation.cds)

    def _stretches(self, bounds: Ragged) -> Stretches:
        owners = bounds.owners()[::2]
        origins = self.genome.starts[self.annotation.contigs[owners]]
        return Stretches(origins + bounds.values[::2], origins + bounds.values[1::2], owners)

    def _lengths(self, stretches: Stretches) -> Longs:
        return longs(np.bincount(stretches.owners, stretches.ends - stretches.starts, self.count))

    @cached_property
    def spans(self) -> tuple[Longs, Longs]:
        firsts = self.annotation.exons.starts // 2
        starts, ends, _ = self.exons
        return np.minimum.reduceat(starts, firsts), np.maximum.reduceat(ends, firsts)

    @cached_property
    def genes(self) -> Longs:
        """A number for each transcript's gene. Copies that share a name are told apart by place."""
        annotation, latest, numbers = self.annotation, dict[object, tuple[int, int]](), []
        names = zip(annotation.genes, annotation.locus_tags, strict=True)
        for row, (name, start, end) in enumerate(zip(names, *self.spans, strict=True)):
            number, reach = latest.get(name, (row, 0))
            latest[name] = (number, max(reach, end)) if start < reach else (row, end)
            numbers.append(latest[name][0])
        return longs(numbers)

    @cached_property
    def coding_sizes(self) -> Longs:
        """From the first whole codon on."""
        return np.maximum(self._lengths(self.pieces) - self.annotation.phases, 0)

    @cached_property
    def coding(self) -> Ragged:
        """Each CDS from 5' to 3', filled up to whole codons and one more.

        So a place in `values` tells the transcript, and a third of it the codon.
        """
        starts, ends, _ = self.pieces
        joined = gather(self.genome.codes, starts, ends).merged(self.annotation.cds.offsets // 2)
        own = turned(joined, self.annotation.is_reverse)
        fills = 3 + -self.coding_sizes % 3
        filling = Ragged.of_sizes(np.full(fills.sum(), BREAK, np.uint8), fills)
        return side_by_side(gather(own.values, own.ends - self.coding_sizes, own.ends), filling)

    @cached_property
    def piece_places(self) -> Longs:
        """Where the 5' end of each piece is in `coding.values`, were the phase's bases there."""
        starts, ends, owners = self.pieces
        sums, bounds = offsets_of(ends - starts), self.annotation.cds.offsets // 2
        before, after = sums[:-1] - sums[bounds[owners]], sums[bounds[owners + 1]] - sums[1:]
        origins = self.coding.starts - self.annotation.phases
        return origins[owners] + np.where(self.annotation.is_reverse[owners], after, before)

    @cached_property
    def _codons(self) -> Ragged:
        return Ragged(codons_of(self.coding.values), self.coding.offsets // 3)

    @cached_property
    def tables(self) -> Longs:
        """The genetic code of each. The two that are assumed differ only in their start codons."""
        annotation = self.annotation
        is_bacterial = np.isin(self._codons.values[self._codons.starts], numbered(["GTG", "TTG"]))
        is_bacterial &= (annotation.cds.sizes == 2) & (annotation.phases == 0)
        is_prokaryote = is_bacterial.sum() > _BACTERIAL_STARTS * np.count_nonzero(self.coding_sizes)
        stated = annotation.genetic_codes
        return np.where(stated > 0, stated, BACTERIAL if is_prokaryote else STANDARD)

    @cached_property
    def residues(self) -> Bytes:
        """By codon of `coding.values`."""
        tables = np.repeat(self.tables.astype(np.uint8), self._codons.sizes)
        return genetic_codes().residues[tables, self._codons.values]

    @cached_property
    def _outer_pieces(self) -> tuple[Stretches, Stretches]:
        """The leftmost and the rightmost piece of each CDS."""
        cds = self.annotation.cds
        starts, ends = cds.starts[cds.sizes > 0] // 2, cds.ends[cds.sizes > 0] // 2
        return self.pieces.take(starts), self.pieces.take(ends - 1)

    @cached_property
    def has_start(self) -> Flags:
        """A partial CDS has none. One that runs to its contig's end may just look as if it had."""
        (left, right), codes = self._outer_pieces, self.genome.codes
        is_reverse = self.annotation.is_reverse[left.owners]
        is_at_end = np.zeros(self.count, np.bool_)
        is_at_end[left.owners] = codes[np.where(is_reverse, right.ends, left.starts - 1)] == OUTSIDE
        first = self._codons.values[self._codons.starts]
        is_start = genetic_codes().is_start[self.tables, first] & (self.annotation.phases == 0)
        return is_start & (~is_at_end | (first == numbered(["ATG"])))

    @cached_property
    def has_stop(self) -> Flags:
        return (self.coding_sizes > 0) & (self.residues[self._codons.ends - 2] == STOP)

    def misread_contigs(self) -> list[str]:
        """Those where most CDS have a stop inside, as with the wrong genetic code or genome."""
        stops = self._codons.with_values(self.residues == STOP).sums()
        contigs, count = self.annotation.contigs, len(self.genome.contigs)
        broken = np.bincount(contigs[stops > self.has_stop], minlength=count)
        coding = np.bincount(contigs[self.coding_sizes > 0], minlength=count)
        found = np.flatnonzero((2 * broken > coding) & (broken > 1))
        return [self.genome.contigs[number].name for number in found]

    @cached_property
    def parts(self) -> tuple[Stretches, Longs]:
        """With the term for a change in each. The pieces of the CDS come first."""
        is_coding = self.annotation.cds.sizes > 0
        parts: list[tuple[Stretches, Longs | EffectTerm]] = [
            (self.pieces, EffectTerm.CODING_SEQUENCE),
            (self.exons.take(~is_coding[self.exons.owners]), EffectTerm.NON_CODING),
            *self._end_codons(),
            *self._untranslated(),
            *self._introns(is_coding),
        ]
        terms = np.concatenate([np.broadcast_to(term, len(part.owners)) for part, term in parts])
        joined = Stretches(*map(np.concatenate, zip(*(part for part, _ in parts), strict=True)))
        return joined.take(kept := joined.starts < joined.ends), longs(terms[kept])

    def _by_strand(self, owners: Longs, forward: EffectTerm, reverse: EffectTerm) -> Longs:
        return np.where(self.annotation.is_reverse[owners], reverse, forward)

    def _end_codons(self) -> list[tuple[Stretches, Longs]]:
        left, right = self._outer_pieces
        owners, both = left.owners, (EffectTerm.START_LOST, EffectTerm.STOP_LOST)
        present = (self.has_start * both[0] | self.has_stop * both[1])[owners]
        first = left._replace(ends=np.minimum(left.ends, left.starts + 3))
        last = right._replace(starts=np.maximum(right.starts, right.ends - 3))
        return [
            (first, present & self._by_strand(owners, *both)),
            (last, present & self._by_strand(owners, *both[::-1])),
        ]

    def _untranslated(self) -> list[tuple[Stretches, Longs]]:
        """Places beyond a circular origin are compared as if they were one turn further on."""
        coding, (left, right) = self._lengths(self.pieces), self._outer_pieces
        exons = self.exons.take(
            ((coding > 0) & (coding < self._lengths(self.exons)))[self.exons[2]]
        )
        starts, ends, owners = exons
        firsts = self.exons.starts[self.annotation.exons.starts[owners] // 2]
        rows, turn = np.searchsorted(left.owners, owners), len(self.genome.codes)
        low, high = (
            bound + turn * (longs(bound < firsts) - (starts < firsts))
            for bound in (left.starts[rows], right.ends[rows])
        )
        both = EffectTerm.FIVE_PRIME_UTR, EffectTerm.THREE_PRIME_UTR
        return [
            (exons._replace(ends=np.minimum(ends, low)), self._by_strand(owners, *both)),
            (exons._replace(starts=np.maximum(starts, high)), self._by_strand(owners, *both[::-1])),
        ]

    def _introns(self, is_coding: Flags) -> list[tuple[Stretches, Longs | EffectTerm]]:
        rows = np.flatnonzero(np.diff(self.exons.owners) == 0)
        before, after = self.exons.take(rows), self.exons.take(rows + 1)
        owners, starts, ends = before.owners, before.ends, after.starts
        contigs = self.annotation.contigs[owners]
        low, high = self.genome.starts[contigs], self.genome.starts[contigs + 1] - 1
        # Exons that are out of order lie either side of an origin, or else are spliced in trans.
        wraps = 2 * (starts - ends) > high - low
        sizes = ends - starts + wraps * (high - low)
        is_spliced = is_coding[owners] & (sizes >= _SHORTEST_INTRON)

        def near(places: Longs, left: int, right: int) -> Stretches:
            bounds = np.maximum(places - left, low), np.minimum(places + right, high)
            return Stretches(*bounds, owners).take(is_spliced)

        both = EffectTerm.SPLICE_DONOR, EffectTerm.SPLICE_ACCEPTOR
        return [
            (Stretches(starts, np.where(wraps, high, ends), owners), EffectTerm.INTRON),
            (Stretches(low, np.where(wraps, ends, low), owners), EffectTerm.INTRON),
            (near(starts, 0, _SPLICE_SITE), self._by_strand(owners[is_spliced], *both)),
            (near(ends, _SPLICE_SITE, 0), self._by_strand(owners[is_spliced], *both[::-1])),
            (near(starts, _REGION_IN_EXON, _REGION_IN_INTRON), EffectTerm.SPLICE_REGION),
            (near(ends, _REGION_IN_INTRON, _REGION_IN_EXON), EffectTerm.SPLICE_REGION),
        ]


def starting_within(starts: Longs, lows: Longs, highs: Longs) -> tuple[Longs, Longs]:
    """Pairs of a range, and of one of `starts` that lies in it."""
    order = np.argsort(starts, kind="stable")
    first, end = np.searchsorted(starts[order], [lows, highs])
    found = ranges(first, np.maximum(end - first, 0))
    return found.owners(), order[found.values]
