"""From placed haplotypes to sites: atomic, left-aligned alleles, each found once."""

from collections import defaultdict
from typing import NamedTuple

from bubblebase.calling.haplotypes import compare
from bubblebase.calling.placement import Placement


class Allele(NamedTuple):
    """Replace `size` bases of a contig at `position` with `bases`. An indel is leftmost."""

    contig: int
    position: int
    size: int
    bases: bytes

    @property
    def is_snp(self) -> bool:
        return self.size == len(self.bases)


class Carrier(NamedTuple):
    """A haplotype with an allele, and where that starts in the bases that its arcs add."""

    haplotype: int
    offset: int


Site = dict[Allele, list[Carrier]]  # The SNPs at one base, or the indels after one.


class Sites(NamedTuple):
    sites: list[Site]
    changes: list[list[tuple[Allele, int]]]  # By haplotype: each edit, and its offset there.


def find_sites(placement: Placement, threads: int) -> Sites:
    reference, haplotypes = placement.reference, placement.haplotypes
    alignments, sequences, margins = compare(reference, haplotypes, threads)
    sites: dict[tuple[int, int, bool], Site] = defaultdict(Site)
    changes: list[list[tuple[Allele, int]]] = [[] for _ in haplotypes]
    for index, (haplotype, margin) in enumerate(zip(haplotypes, margins.tolist(), strict=True)):
        contig = int(reference.contig_numbers[haplotype.first])
        start = int(reference.positions[haplotype.first]) - margin
        text, sequence = reference.contigs[contig].sequence, sequences.string(index)
        for position, size, offset, count in alignments.of_pair(index):
            found = Allele(contig, start + position, size, sequence[offset : offset + count])
            changes[index].append((found, offset - margin))
            if (text[found.position : found.position + size] + found.bases).strip(b"ACGT"):
                continue
            allele = _leftmost(found, text)
            carrier = Carrier(index, offset - margin - (found.position - allele.position))
            sites[contig, allele.position, allele.is_snp].setdefault(allele, []).append(carrier)
    return Sites([dict(sorted(sites[key].items())) for key in sorted(sites)], changes)


def slack(allele: Allele, text: bytes) -> int:
    """How far an indel can move right and still give the same sequence."""
    if allele.is_snp:
        return 0
    moving = allele.bases or text[allele.position : allele.position + allele.size]
    after, shift = allele.position + allele.size, 0
    while after + shift < len(text) and text[after + shift] == moving[shift % len(moving)]:
        shift += 1
    return shift


def _leftmost(allele: Allele, text: bytes) -> Allele:
    contig, position, size, bases = allele
    while not allele.is_snp and position:
        if text[position - 1] != (bases[-1] if bases else text[position + size - 1]):
            break
        position, bases = position - 1, bases[-1:] + bases[:-1]
    return Allele(contig, position, size, bases)
