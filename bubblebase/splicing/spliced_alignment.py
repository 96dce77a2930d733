"""Spliced alignment of one path to a genome: chain its seeds, and settle each intron's ends."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import ChainParams, chain_of
from bubblebase.align.scores import INTRON_GAPS, READ_MISMATCH
from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import as_array
from bubblebase.arrays.types import Bytes, Longs

# The longest human introns have about a million bases. A gap of under 20 is a deletion.
LONGEST_INTRON, SHORTEST_INTRON = 1_200_000, 20
_MOST_MATCHES = 80  # More than a path has exons and SNPs. The rest are of repeats.
_CHAINING = ChainParams(INTRON_GAPS, look_back=_MOST_MATCHES)
_SLIDE = 12  # Bases of a match that may belong on the other side of an intron.
# Exons of one codon are known. One of over 40 bases has a seed, even with a SNP in its middle.
_SMALLEST_EXON, _LARGEST_UNSEEDED_EXON = 3, 40
# By strand: what the two ends of an intron read as, and what it costs to assume them.
_MOTIFS = [
    {CODES[as_array(motif)].tobytes(): cost for cost, motif in enumerate(motifs)}
    for motifs in ((b"GTAG", b"GCAG", b"ATAC"), (b"CTAC", b"CTGC", b"GTAT"))
]
_ODD_MOTIF_COST = 6  # Between one mismatch and two: a SNP beside a junction is commoner.

Intron = tuple[int, int]  # Its first base in the genome, and the base after its last.


class ExonMatch(NamedTuple):
    """The path's bases `start` up to `end` lie `shift` further on in the genome."""

    start: int
    end: int
    shift: int


class SplicedAlignment(NamedTuple):
    cost: int
    introns: list[Intron]


def chain(matches: Longs) -> tuple[float, list[ExonMatch]]:
    """The bases covered, less a cost for each gap.

    Matches are rows of start, place and size, the most telling first.
    """
    score, rows = chain_of(matches[:_MOST_MATCHES], _CHAINING)
    return score, [
        ExonMatch(at, at + size, place - at) for at, place, size in matches[rows].tolist()
    ]


def splice(path: Bytes, blocks: list[ExonMatch], genome: Bytes, strand: int) -> SplicedAlignment:
    """The introns between the blocks, if the gene is on this strand."""
    cost, introns = 0, []
    for left, right in pairwise(blocks):
        if right.shift - left.shift >= SHORTEST_INTRON:
            ways = [[left, right], *_through_small_exons(path, left, right, genome, strand)]
            found = ([_join(path, *pair, genome, strand) for pair in pairwise(w)] for w in ways)
            best = min(found, key=lambda parts: sum(part.cost + 1 for part in parts))
            cost += sum(part.cost for part in best)
            introns += [intron for part in best for intron in part.introns]
    return SplicedAlignment(cost, introns)


def _join(
    path: Bytes, left: ExonMatch, right: ExonMatch, genome: Bytes, strand: int
) -> SplicedAlignment:
    """With one intron, where the fewest bases mismatch and its ends are the most usual."""
    low = max(min(left.end, right.start) - _SLIDE, left.start)
    high = max(min(max(left.end, right.start) + _SLIDE, right.end), low)
    before, after = (
        np.append(0, np.cumsum(path[low:high] != genome[low + shift : high + shift]))
        for shift in (left.shift, right.shift)
    )
    costs = READ_MISMATCH * (before + after[-1] - after)
    usual = next(iter(_MOTIFS[strand]))

    def cut_at(offset: int) -> SplicedAlignment:
        start, end = low + offset + left.shift, low + offset + right.shift
        motif = genome[start : start + 2].tobytes() + genome[end - 2 : end].tobytes()
        is_half_usual = motif[:2] == usual[:2] or motif[2:] == usual[2:]
        cost = int(costs[offset]) + _MOTIFS[strand].get(motif, _ODD_MOTIF_COST - is_half_usual)
        return SplicedAlignment(cost, [(start, end)])

    return min(map(cut_at, np.flatnonzero(costs <= costs.min() + _ODD_MOTIF_COST).tolist()))


def _through_small_exons(
    path: Bytes, left: ExonMatch, right: ExonMatch, genome: Bytes, strand: int
) -> list[list[ExonMatch]]:
    """Exons too short to be seeded: the bases that neither block has, between splice sites."""
    if not 0 < right.start - left.end <= _LARGEST_UNSEEDED_EXON:
        return []
    motif, ways = next(iter(_MOTIFS[strand])), []
    first = left.end + left.shift + SHORTEST_INTRON
    between = genome[first : right.start + right.shift - SHORTEST_INTRON].tobytes()
    starts = range(max(left.end - _SLIDE, left.start + 1), left.end + 1)
    ends = range(right.start, min(right.start + _SLIDE, right.end))
    for start in (s for s in starts if genome[s + left.shift :][:2].tobytes() == motif[:2]):
        for end in (e for e in ends if genome[e + right.shift - 2 :][:2].tobytes() == motif[2:]):
            text = motif[2:] + path[start:end].tobytes() + motif[:2]
            if end - start >= _SMALLEST_EXON and (found := between.find(text)) >= 0:
                exon = ExonMatch(start, end, first + found + 2 - start)
                ways.append([left._replace(end=start), exon, right._replace(start=end)])
    return ways
