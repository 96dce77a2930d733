"""The k-mers that span each allele of a site. Each is named by the base that it ends on."""

from bisect import bisect_right
from collections import defaultdict
from typing import NamedTuple

from bubblebase.calling.alleles import Site, Sites, slack
from bubblebase.calling.placement import Placement

_BUCKET = 256  # Bases, in the index of haplotypes by position.
_ON_REFERENCE = -1


class Piece(NamedTuple):
    """Window positions `start` up to `end` lie on `arc`, from its k-mer `offset` on."""

    arc: int
    start: int
    end: int
    offset: int
    haplotype: int


class Windows(NamedTuple):
    reference: list[Piece]
    bystanders: list[Piece]  # Of haplotypes that pass the site without any of its alleles.
    alleles: list[list[Piece]]


class WindowFinder:
    def __init__(self, placement: Placement, found: Sites) -> None:
        self._reference, self._haplotypes = placement.reference, placement.haplotypes
        self._changes = found.changes
        self._graph = self._reference.graph
        self._added = self._graph.added_bases.tolist()
        self._positions, self._arcs = (
            self._reference.positions.tolist(),
            self._reference.arcs.tolist(),
        )
        self._nearby: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index, (bubble, first, last, _) in enumerate(self._haplotypes):
            if not placement.filters[bubble]:
                start, end = self._positions[first] // _BUCKET, self._positions[last] // _BUCKET
                for bucket in range(start, end + 1):
                    self._nearby[int(self._reference.contig_numbers[first]), bucket].append(index)

    def windows(self, site: Site) -> Windows:
        contig, k = next(iter(site)).contig, self._graph.overlap + 1
        text = self._reference.contigs[contig].sequence
        alleles, carrying, start, end = [], set[int](), 0, len(text) + k
        for allele, carriers in site.items():
            # In a run that an indel can slide along, only k-mers that cross all of it tell.
            shift = slack(allele, text)
            size = max(len(allele.bases) + k - 1 - shift, 1)
            alleles.append(
                [p for h, at in carriers for p in self._on_haplotype(h, at + shift, size)]
            )
            carrying.update(carrier.haplotype for carrier in carriers)
            start = max(start, allele.position + shift)
            end = min(end, allele.position + allele.size + k - 1)
        size = max(end - start, 1)
        _, first, last, _ = self._haplotypes[min(carrying)]
        stop = max(bisect_right(self._positions, start, first, last) - 1, first)
        walk = self._arcs[stop : min(last, stop + 2 * size + 1)]
        own = self._pieces(walk, start - self._positions[stop], size, _ON_REFERENCE)

        buckets = {(contig, position // _BUCKET) for position in (start, start + size - 1)}
        others = sorted(
            {index for key in buckets for index in self._nearby.get(key, ())} - carrying
        )
        passing = [
            p for h in others for p in self._on_haplotype(h, self._offset_on(h, start), size)
        ]
        return Windows(own, passing, alleles)

    def identities(self, windows: Windows) -> list[frozenset[tuple[int, int]]]:
        """The first and the last k-mers of a site's alleles, the same in any bubble and strand."""
        result = []
        for end in (0, -1):
            kmers = set()
            for pieces in filter(None, [windows.reference, *windows.alleles]):
                piece = pieces[end]
                step = int(self._graph.steps[piece.arc])
                offset = piece.offset + (piece.end - piece.start - 1 if end else 0)
                kmers.add((step >> 1, self._added[piece.arc] - 1 - offset if step & 1 else offset))
            result.append(frozenset(kmers))
        return [kmers for kmers in result if len(kmers) > 1]

    def _on_haplotype(self, haplotype: int, start: int, size: int) -> list[Piece]:
        return self._pieces(self._haplotypes[haplotype].arcs, start, size, haplotype)

    def _pieces(self, arcs: list[int], start: int, size: int, haplotype: int) -> list[Piece]:
        """The window of `size` positions from `start` in the bases that these arcs add."""
        pieces, high = [], -start
        for arc in arcs:
            low, high = high, high + self._added[arc]
            if low >= size:
                break
            if high > 0 and low < high:
                skipped = max(-low, 0)
                pieces.append(Piece(arc, low + skipped, min(high, size), skipped, haplotype))
        return pieces

    def _offset_on(self, haplotype: int, position: int) -> int:
        """A reference position in the bases that a haplotype adds."""
        offset = position - self._positions[self._haplotypes[haplotype].first]
        for change, _ in self._changes[haplotype]:
            if change.position < position and not change.is_snp:
                offset += len(change.bases) - min(change.size, position - change.position)
        return offset
