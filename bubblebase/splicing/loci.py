"""Where each event lies in a genome, its splice sites, and its class.

The genome stays out of the graph, where it would add every intron. Only the events are mapped.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from bubblebase.align.seeds import SeedParams, seeds_of
from bubblebase.arrays.dna import BREAK, CODES, LETTERS, OUTSIDE, oriented, reverse_complement
from bubblebase.arrays.ragged import Ragged, group, side_by_side
from bubblebase.arrays.types import Bytes, Flags, Longs, ids
from bubblebase.debruijn.pruning import LONGEST_INDEL
from bubblebase.graph.genome import Genome
from bubblebase.splicing.spliced_alignment import (
    LONGEST_INTRON,
    SHORTEST_INTRON,
    ExonMatch,
    Intron,
    chain,
    splice,
)

# A match of 18 bases is about unique in a human genome. Events of one gene share their exons, so a
# word may be in many of them.
_SEEDS = SeedParams(shortest=18, most_copies=1 << 30, all_hits_kept=10, most_hits=3000)
# Half a flank, which is about unique within the length of all but the longest introns.
_SHORT_SEEDS, _NEAR = _SEEDS._replace(shortest=15), 200_000
_PLACES_TRIED = 4  # A processed pseudogene may have longer matches than its gene.
_MOST_MASKING = 500  # Bounds the work for an event. Shorter matches have little to mask.
_LEAST_COVERED = 0.5  # Of each path's bases. With less, only a flank or a repeat has matched.
_INDELS_PER_BASE = 0.05  # At most, by which a donor's retained intron differs from the genome's.
_CANONICAL = ("GT-AG", "GC-AG", "AT-AC")
_LETTERS = np.append(LETTERS, [ord("N")] * 2).astype(np.uint8)


class EventClass(StrEnum):
    SKIPPED_EXON = "skipped_exon"
    ALTERNATIVE_DONOR = "alternative_donor"
    ALTERNATIVE_ACCEPTOR = "alternative_acceptor"
    RETAINED_INTRON = "retained_intron"
    OTHER = "other"


EXTENSIONS = (
    EventClass.ALTERNATIVE_DONOR,
    EventClass.ALTERNATIVE_ACCEPTOR,
    EventClass.RETAINED_INTRON,
)


class Splice(NamedTuple):
    """An intron, by its first and last base from 1, and its ends as the transcript reads them."""

    first: int
    last: int
    motif: str
    slack: int  # The bases by which it could slide and give the same transcript.


class Locus(NamedTuple):
    event_class: EventClass
    contig: str
    start: int  # From 1: the last base before the paths part, and the first after they meet.
    end: int
    strand: str  # Of the gene; empty if no intron tells.
    long: list[Splice]  # Those that the other path lacks, in the genome's order.
    short: list[Splice]
    is_whole: bool  # Whether those introns account for the difference in length.
    is_antisense: bool  # Whether the event's sequences read against its gene.

    @property
    def is_spliced(self) -> bool:
        """Whether the spliceosome's introns make all the difference.

        Those have one of its motifs, or else a splice site in common with an intron that has.
        """
        introns = self.long + self.short
        usual = [intron for intron in introns if intron.motif in _CANONICAL]
        firsts, lasts = {intron.first for intron in usual}, {intron.last for intron in usual}
        are_real = all(intron.first in firsts or intron.last in lasts for intron in introns)
        return self.is_whole and bool(introns) and are_real


def locate_events(sequences: Ragged, genome: Genome, flank: int) -> list[Locus | None]:
    """Rows `2 * i` and `2 * i + 1` are event `i`'s paths, with about `flank` shared bases."""
    count = sequences.num_rows // 2
    rows = np.arange(4 * count)  # By event, strand and path.
    texts = oriented(sequences, rows & ~3 | (rows & 1) << 1 | rows >> 1 & 1)
    codes = texts.with_values(CODES[texts.values])
    joined = side_by_side(codes, bytes([OUTSIDE]))
    places, starts, sizes = seeds_of(joined.values, genome.codes, _SEEDS).T
    rows = np.searchsorted(joined.ends, starts, "right")
    matches = np.column_stack([rows, starts - joined.starts[rows], places, sizes])
    matches = matches[np.lexsort((matches[:, 2], matches[:, 0] >> 1))]
    by_event = group(ids(matches[:, 0] >> 2), count)
    loci = list[Locus | None]()
    for own in (matches[by_event.row(event)] for event in range(count)):
        locus = _locate(codes, own, genome, flank)
        if len(own) and not (locus and locus.is_spliced):
            again = _locate(codes, _seeds_near(codes, own, genome), genome, flank)
            locus = again if again and again.is_spliced else locus
        loci.append(locus)
    return loci


def _seeds_near(codes: Ragged, matches: Longs, genome: Genome) -> Longs:
    """Shorter ones, around the longest match: a SNP in a flank leaves it none of full length."""
    first, _, place, _ = matches[matches[:, 3].argmax()].tolist()
    low, parts = max(place - _NEAR, 0), []
    for row in (first & ~1, first | 1):
        places, starts, sizes = seeds_of(
            codes.row(row), genome.codes[low : place + _NEAR], _SHORT_SEEDS
        ).T
        parts.append(np.column_stack([np.full(len(places), row), starts, low + places, sizes]))
    found = np.concatenate(parts)
    return found[np.argsort(found[:, 2], kind="stable")]


def _locate(codes: Ragged, matches: Longs, genome: Genome, flank: int) -> Locus | None:
    """Matches are sorted by strand and place. Both paths must lie in one cluster of them."""
    is_masked = _is_masked(matches)
    unmasked = np.flatnonzero(~is_masked)
    keys = (matches[unmasked, 0] >> 1) << 32 | genome.contigs_at(matches[unmasked, 2])
    breaks = np.flatnonzero((np.diff(keys) != 0) | (np.diff(matches[unmasked, 2]) > LONGEST_INTRON))
    runs = np.split(unmasked, breaks + 1) if len(unmasked) else []
    runs.sort(key=lambda run: -int((matches[run, 3] ** 2).sum()))
    best, found = 0.0, None
    for span in (slice(run[0], run[-1] + 1) for run in runs[:_PLACES_TRIED]):
        cluster = matches[span][np.lexsort((-matches[span, 3], is_masked[span]))]
        row, is_short = int(cluster[0, 0]) & ~1, cluster[:, 0] & 1 == 1
        paths = codes.row(row), codes.row(row + 1)
        score, long = chain(cluster[~is_short, 1:])
        if _covered(long) < _LEAST_COVERED * len(paths[0]):
            continue
        low, high = long[0].shift - flank, long[-1].shift + len(paths[0]) + flank
        is_near = (low <= cluster[:, 2]) & (cluster[:, 2] < high)
        more, short = chain(cluster[is_short & is_near, 1:])
        if _covered(short) >= _LEAST_COVERED * len(paths[1]) and score + more > best:
            best, found = score + more, (paths, (long, short), row >> 1 & 1)
    return None if found is None else _describe(*found, genome, flank)


def _is_masked(matches: Longs) -> Flags:
    """Whether several longer matches cover most of a match, as in an exon that is a repeat.

    Such matches lie all over the genome, and would join its clusters and crowd out the flanks.
    """
    rows, starts, _, sizes = matches.T
    order, ends = np.argsort(-sizes, kind="stable"), starts + sizes
    longest, ranks = order[:_MOST_MASKING, None], np.argsort(order)
    shared = np.minimum(ends, ends[longest]) - np.maximum(starts, starts[longest])
    covers = (rows == rows[longest]) & (ranks > ranks[longest]) & (2 * shared > sizes)
    return covers.sum(axis=0) >= _PLACES_TRIED


def _covered(blocks: list[ExonMatch]) -> int:
    return sum(block.end - block.start for block in blocks)


def _describe(
    paths: tuple[Bytes, Bytes],
    chains: tuple[list[ExonMatch], list[ExonMatch]],
    mapped_strand: int,
    genome: Genome,
    flank: int,
) -> Locus:
    by_strand = [
        [splice(*pair, genome.codes, strand) for pair in zip(paths, chains, strict=True)]
        for strand in (0, 1)
    ]
    costs = [sum(path.cost for path in spliced) for spliced in by_strand]
    strand = mapped_strand if costs[0] == costs[1] else costs.index(min(costs))
    ours, theirs = (path.introns for path in by_strand[strand])
    long, short = [i for i in ours if i not in theirs], [i for i in theirs if i not in ours]
    first, last = chains[0][0], chains[0][-1]
    low = min((start for start, _ in long + short), default=first.shift + flank)
    high = max((end for _, end in long + short), default=last.shift + len(paths[0]) - flank)
    numbers, positions = genome.coordinates(np.array([first.start + first.shift]))
    origin = first.start + first.shift - int(positions[0])

    def spelled(intron: Intron) -> Splice:
        start, end = intron
        motif = _LETTERS[genome.codes[[start, start + 1, end - 2, end - 1]]].tobytes()
        text = (reverse_complement(motif) if strand else motif).decode()
        slack, codes = 0, genome.codes
        for way, first in ((1, 0), (-1, -1)):
            for offset in range(first, way * SHORTEST_INTRON, way):
                if not codes[start + offset] == codes[end + offset] < BREAK:
                    break
                slack += 1
        return Splice(start - origin + 1, end - origin, f"{text[:2]}-{text[2:]}", slack)

    added = len(paths[0]) - len(paths[1])
    spared = sum(end - start for start, end in short) - sum(end - start for start, end in long)
    is_whole = abs(spared - added) <= LONGEST_INDEL + added * _INDELS_PER_BASE
    return Locus(
        _class_of(long, short, strand) if is_whole else EventClass.OTHER,
        genome.contigs[numbers[0]].name,
        low - origin,
        max(high, low) - origin + 1,
        "+-"[strand] if costs[0] != costs[1] else "",
        [*map(spelled, long)],
        [*map(spelled, short)],
        is_whole,
        strand != mapped_strand,
    )


def _class_of(long: list[Intron], short: list[Intron], strand: int) -> EventClass:
    if len(short) != 1:
        return EventClass.OTHER
    if not long:
        return EventClass.RETAINED_INTRON
    same_start, same_end = long[0][0] == short[0][0], long[-1][1] == short[0][1]
    if len(long) > 1:
        return EventClass.SKIPPED_EXON if same_start and same_end else EventClass.OTHER
    if same_start == same_end:
        return EventClass.OTHER
    is_donor = same_end != strand
    return EventClass.ALTERNATIVE_DONOR if is_donor else EventClass.ALTERNATIVE_ACCEPTOR
