"""One form as exons of a genome: chain its exact matches, and settle each intron's ends."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import SIZE, ChainParams, chain_of
from bubblebase.align.scores import INTRON_GAPS, READ_MISMATCH
from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import as_array
from bubblebase.arrays.types import Bytes, Longs

LONGEST_INTRON, SHORTEST_INTRON = 1_200_000, 20
_MOST_MATCHES = 80
_CHAINING = ChainParams(INTRON_GAPS, look_back=_MOST_MATCHES)
_SLIDE = 12  # Bases of a match that may belong on the other side of an intron.
_SMALLEST_EXON, _LARGEST_UNSEEDED_EXON = 3, 40
# By strand: what the two ends of an intron read as, and what it costs to assume them.
_MOTIFS = [
    {CODES[as_array(motif)].tobytes(): cost for cost, motif in enumerate(motifs)}
    for motifs in ((b"GTAG", b"GCAG", b"ATAC"), (b"CTAC", b"CTGC", b"GTAT"))
]
_ODD_MOTIF_COST = 6

Intron = tuple[int, int]  # Its first base in the genome, and the base after its last.


class ExonMatch(NamedTuple):
    """The form's bases `start` up to `end` lie `shift` further on in the genome."""

    start: int
    end: int
    shift: int


class Spliced(NamedTuple):
    cost: int
    introns: list[Intron]


def chain(matches: Longs) -> tuple[float, list[ExonMatch]]:
    """The bases covered, less a cost for each gap. Matches are rows of start, place and size."""
    longest = matches[np.argsort(-matches[:, SIZE], kind="stable")[:_MOST_MATCHES]]
    score, rows = chain_of(longest, _CHAINING)
    return score, [
        ExonMatch(at, at + size, place - at) for at, place, size in longest[rows].tolist()
    ]


def splice(form: Bytes, blocks: list[ExonMatch], genome: Bytes, strand: int) -> Spliced:
    """The introns between the blocks, if the gene is on this strand."""
    cost, introns = 0, []
    for left, right in pairwise(blocks):
        if right.shift - left.shift >= SHORTEST_INTRON:
            ways = [[left, right], *_through_small_exons(form, left, right, genome, strand)]
            found = ([_join(form, *pair, genome, strand) for pair in pairwise(w)] for w in ways)
            best = min(found, key=lambda parts: sum(part.cost + 1 for part in parts))
            cost += sum(part.cost for part in best)
            introns += [intron for part in best for intron in part.introns]
    return Spliced(cost, introns)


def _join(form: Bytes, left: ExonMatch, right: ExonMatch, genome: Bytes, strand: int) -> Spliced:
    """With one intron, where the fewest bases mismatch and its ends are the most usual."""
    low = max(min(left.end, right.start) - _SLIDE, left.start)
    high = max(min(max(left.end, right.start) + _SLIDE, right.end), low)
    before, after = (
        np.append(0, np.cumsum(form[low:high] != genome[low + shift : high + shift]))
        for shift in (left.shift, right.shift)
    )
    costs = READ_MISMATCH * (before + after[-1] - after)

    def cut_at(offset: int) -> Spliced:
        start, end = low + offset + left.shift, low + offset + right.shift
        motif = genome[start : start + 2].tobytes() + genome[end - 2 : end].tobytes()
        cost = int(costs[offset]) + _MOTIFS[strand].get(motif, _ODD_MOTIF_COST)
        return Spliced(cost, [(start, end)])

    return min(map(cut_at, np.flatnonzero(costs <= costs.min() + _ODD_MOTIF_COST).tolist()))


def _through_small_exons(
    form: Bytes, left: ExonMatch, right: ExonMatch, genome: Bytes, strand: int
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
            found = between.find(motif[2:] + form[start:end].tobytes() + motif[:2])
            if found >= 0 and end - start >= _SMALLEST_EXON:
                exon = ExonMatch(start, end, first + found + 2 - start)
                ways.append([left._replace(end=start), exon, right._replace(start=end)])
    return ways
