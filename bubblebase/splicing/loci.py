"""Where each event lies in a genome, its splice sites, and its class.

The genome stays out of the graph, where it would add every intron. Only the events are mapped.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from bubblebase.align.seeds import SeedParams, seeds_of
from bubblebase.arrays.dna import CODES, LETTERS, OUTSIDE, oriented, reverse_complement
from bubblebase.arrays.ragged import Ragged, group, side_by_side
from bubblebase.arrays.types import Bytes, Longs, ids
from bubblebase.graph.genome import Genome
from bubblebase.splicing.exons import LONGEST_INTRON, ExonMatch, Intron, chain, splice

# Events of one gene share their exons, so a word may be in many of them.
_SEEDS = SeedParams(shortest=18, most_copies=1 << 30, all_hits_kept=10, most_hits=3000)
_PLACES_TRIED = 4
_LEAST_COVERED = 0.5  # Of each form's bases.
_LETTERS = np.append(LETTERS, [ord("N")] * 2).astype(np.uint8)


class EventClass(StrEnum):
    SKIPPED_EXON = "skipped_exon"
    ALTERNATIVE_DONOR = "alternative_donor"
    ALTERNATIVE_ACCEPTOR = "alternative_acceptor"
    RETAINED_INTRON = "retained_intron"
    OTHER = "other"


class Splice(NamedTuple):
    """An intron, by its first and last base from 1, and its ends as the transcript reads them."""

    first: int
    last: int
    motif: str


class Locus(NamedTuple):
    event_class: EventClass
    contig: str
    start: int  # From 1: the last base before the forms part, and the first after they meet.
    end: int
    strand: str  # Of the gene; empty if no intron tells.
    long: list[Splice]  # Those that the other form lacks, in the genome's order.
    short: list[Splice]
    is_antisense: bool  # Whether the event's sequences read against its gene.


def locate_events(sequences: Ragged, genome: Genome, flank: int) -> list[Locus | None]:
    """Rows `2 * i` and `2 * i + 1` are event `i`'s forms, with about `flank` shared bases."""
    count = sequences.num_rows // 2
    rows = np.arange(4 * count)  # By event, strand and form.
    texts = oriented(sequences, rows & ~3 | (rows & 1) << 1 | rows >> 1 & 1)
    codes = texts.with_values(CODES[texts.values])
    joined = side_by_side(codes, bytes([OUTSIDE]))
    places, starts, sizes = seeds_of(joined.values, genome.codes, _SEEDS).T
    rows = np.searchsorted(joined.ends, starts, "right")
    matches = np.column_stack([rows, starts - joined.starts[rows], places, sizes])
    matches = matches[np.lexsort((matches[:, 2], matches[:, 0] >> 1))]
    by_event = group(ids(matches[:, 0] >> 2), count)
    return [_locate(codes, matches[by_event.row(event)], genome, flank) for event in range(count)]


def _locate(codes: Ragged, matches: Longs, genome: Genome, flank: int) -> Locus | None:
    """Matches are sorted by strand and place. Both forms must lie in one cluster of them."""
    keys = (matches[:, 0] >> 1) << 32 | genome.contigs_at(matches[:, 2])
    breaks = np.flatnonzero((np.diff(keys) != 0) | (np.diff(matches[:, 2]) > LONGEST_INTRON)) + 1
    clusters = np.split(matches, breaks) if len(matches) else []
    clusters.sort(key=lambda cluster: -int((cluster[:, 3] ** 2).sum()))
    best, found = 0.0, None
    for cluster in clusters[:_PLACES_TRIED]:
        row, is_short = int(cluster[0, 0]) & ~1, cluster[:, 0] & 1 == 1
        forms = codes.row(row), codes.row(row + 1)
        score, long = chain(cluster[~is_short, 1:])
        if _covered(long) < _LEAST_COVERED * len(forms[0]):
            continue
        low, high = long[0].shift - flank, long[-1].shift + len(forms[0]) + flank
        is_near = (low <= cluster[:, 2]) & (cluster[:, 2] < high)
        more, short = chain(cluster[is_short & is_near, 1:])
        if _covered(short) >= _LEAST_COVERED * len(forms[1]) and score + more > best:
            best, found = score + more, (forms, (long, short), row >> 1 & 1)
    return None if found is None else _describe(*found, genome, flank)


def _covered(blocks: list[ExonMatch]) -> int:
    return sum(block.end - block.start for block in blocks)


def _describe(
    forms: tuple[Bytes, Bytes],
    chains: tuple[list[ExonMatch], list[ExonMatch]],
    mapped_strand: int,
    genome: Genome,
    flank: int,
) -> Locus:
    by_strand = [
        [splice(*pair, genome.codes, strand) for pair in zip(forms, chains, strict=True)]
        for strand in (0, 1)
    ]
    costs = [sum(form.cost for form in spliced) for spliced in by_strand]
    strand = mapped_strand if costs[0] == costs[1] else costs.index(min(costs))
    ours, theirs = (form.introns for form in by_strand[strand])
    long, short = [i for i in ours if i not in theirs], [i for i in theirs if i not in ours]
    first, last = chains[0][0], chains[0][-1]
    low = min((start for start, _ in long + short), default=first.shift + flank)
    high = max((end for _, end in long + short), default=last.shift + len(forms[0]) - flank)
    numbers, positions = genome.coordinates(np.array([first.start + first.shift]))
    origin = first.start + first.shift - int(positions[0])

    def spelled(intron: Intron) -> Splice:
        start, end = intron
        motif = _LETTERS[genome.codes[[start, start + 1, end - 2, end - 1]]].tobytes()
        text = (reverse_complement(motif) if strand else motif).decode()
        return Splice(start - origin + 1, end - origin, f"{text[:2]}-{text[2:]}")

    return Locus(
        _class_of(long, short, strand, len(forms[0]) - len(forms[1])),
        genome.contigs[numbers[0]].name,
        low - origin,
        max(high, low) - origin + 1,
        "+-"[strand] if costs[0] != costs[1] else "",
        [*map(spelled, long)],
        [*map(spelled, short)],
        strand != mapped_strand,
    )


def _class_of(long: list[Intron], short: list[Intron], strand: int, added: int) -> EventClass:
    """`added` is how many bases the long form has more. The introns must account for them."""
    spared = sum(end - start for start, end in short) - sum(end - start for start, end in long)
    if len(short) != 1 or abs(spared - added) > 2 + added // 20:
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
