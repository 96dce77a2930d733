"""Sites as records: their alleles as VCF spells them, their genotypes and their labels."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from bubblebase.arrays.types import Floats
from bubblebase.bubbles.labels import Coverage, Filter
from bubblebase.calling.alleles import Carrier, Site, Sites, find_sites
from bubblebase.calling.evidence import allele_depths
from bubblebase.calling.old_genotypes import genotype
from bubblebase.calling.placement import Placement
from bubblebase.calling.rivals import rival_doubts
from bubblebase.calling.windows import Piece, WindowFinder, Windows


@dataclass
class Call:
    contig: int
    position: int  # Of the first base of `alleles[0]` in the contig, from 0.
    alleles: list[bytes]  # The reference's comes first.
    bubbles: set[int]
    depths: Floats | None  # By allele and sample.
    filters: Filter
    genotypes: list[list[int]] = field(default_factory=list)
    qualities: list[int] = field(default_factory=list)


def call_variants(placement: Placement, coverage: Coverage | None, threads: int) -> list[Call]:
    """In the order of the contigs, then by position."""
    found = find_sites(placement, threads)
    finder = WindowFinder(placement, found)
    judge = _Judge(placement, found)
    calls: list[Call] = []
    earlier: dict[object, Call] = {}
    for site in found.sites:
        windows = finder.windows(site)
        best = _best_alleles(site, windows, judge, placement, coverage) if len(site) > 1 else site
        if len(best) < len(site):
            site, windows = best, finder.windows(best)
        bubbles = {
            placement.haplotypes[c.haplotype].bubble for group in site.values() for c in group
        }
        contig, position, alleles = _spelled(site, placement)
        # Without a genome, the same variant can lie on the legs of several bubbles.
        identities = [] if placement.is_genome else finder.identities(windows)
        twin = next((earlier[key] for key in identities if key in earlier), None)
        if twin is not None and twin.contig != contig:
            twin.bubbles |= bubbles
        elif alleles:
            doubt = min(map(judge.doubt, site.values(), windows.alleles), key=_severity)
            depths = None if coverage is None else allele_depths(windows, placement, coverage)
            calls.append(Call(contig, position, alleles, bubbles, depths, doubt))
            earlier.update(dict.fromkeys(identities, calls[-1]))
    if coverage is not None:
        _genotype_and_label(calls, coverage)
    return sorted(calls, key=lambda call: (call.contig, call.position))


class _Judge:
    def __init__(self, placement: Placement, found: Sites) -> None:
        self._of_haplotype = [
            Filter(int(placement.filters[h.bubble])) for h in placement.haplotypes
        ]
        self._has_kmers = placement.is_genome and placement.reference.graph.overlap > 0
        self._of_arc = rival_doubts(placement, found) if self._has_kmers else {}

    def doubt(self, carriers: list[Carrier], pieces: list[Piece]) -> Filter:
        """An allele is as good as its best k-mer. One that the reference holds is a repeat's."""
        if not self._has_kmers or not pieces:
            return min(self._of_haplotype[carrier.haplotype] for carrier in carriers)
        doubts = {
            self._of_haplotype[p.haplotype] | self._of_arc.get((p.haplotype, p.arc), Filter.REPEAT)
            for p in pieces
        }
        return min(doubts, key=_severity)


def _best_alleles(
    site: Site, windows: Windows, judge: _Judge, placement: Placement, coverage: Coverage | None
) -> Site:
    """A record has one FILTER, so an error or a repeat's allele must not ride on a good one."""
    is_weak = [False] * len(site)
    if coverage is not None:
        depths = allele_depths(windows, placement, coverage)
        is_weak = [not samples.any() for samples in coverage.credible(depths[None])[0, 1:]]
    doubts = map(_severity, map(judge.doubt, site.values(), windows.alleles))
    ranks = dict(zip(site, zip(is_weak, doubts, strict=True), strict=True))
    return {allele: site[allele] for allele, rank in ranks.items() if rank == min(ranks.values())}


def _severity(doubt: Filter) -> tuple[bool, Filter]:
    return Filter.REPEAT in doubt, doubt


def _spelled(site: Site, placement: Placement) -> tuple[int, int, list[bytes]]:
    """An indel takes the base before it as its anchor, or at the very start the one after."""
    first = next(iter(site))
    text = placement.reference.contigs[first.contig].sequence
    start, end = first.position, first.position + max(allele.size for allele in site)
    if not first.is_snp:
        start, end = (start - 1, end) if start else (start, end + 1)
    if end > len(text):  # A whole contig is deleted, which VCF cannot say.
        return first.contig, start, []
    others = [text[start : a.position] + a.bases + text[a.position + a.size : end] for a in site]
    return first.contig, start, [text[start:end], *others]


def _genotype_and_label(calls: list[Call], coverage: Coverage) -> None:
    by_size = defaultdict(list)
    for call in calls:
        by_size[len(call.alleles)].append(call)
    for size, group in by_size.items():
        depths = np.array([call.depths for call in group])
        genotypes = genotype(depths, coverage.ploidy)
        is_called = (genotypes.alleles[:, None] == np.arange(size)[:, None, None]).any(axis=3)
        is_real = (coverage.credible(depths) & is_called)[:, 1:].any(axis=(1, 2))
        is_repeated = coverage.looks_repeated(depths)
        columns = genotypes.alleles.tolist(), genotypes.qualities.tolist(), is_real, is_repeated
        for call, alleles, qualities, real, repeated in zip(group, *columns, strict=True):
            call.genotypes, call.qualities = alleles, qualities
            if repeated:
                call.filters |= Filter.REPEAT
            elif not real and Filter.REPEAT not in call.filters:
                call.filters |= Filter.ERROR
