"""Chains: the matches that a sequence and the genome have in the same order, on either strand.

The best chain of a sequence is taken first. Then each stretch that it leaves free, beside it or
between two of its matches, is chained in the same way. So a rotated genome is two chains side by
side, and an inversion or a moved piece is a chain inside another.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import (
    OFFSET,
    PLACE,
    RANK,
    SIZE,
    UNPINNED,
    ChainParams,
    ChainScratch,
    best_chain,
    ranks_of,
)
from bubblebase.align.edits import STRUCTURAL
from bubblebase.align.gaps import (
    CHAIN,
    CLOSED,
    END,
    FROM,
    KIND,
    LEADING,
    START,
    TO,
    TRAILING,
    WHOLE,
    Strands,
    in_order,
)
from bubblebase.align.scores import GapCosts
from bubblebase.arrays.types import Flags, Floats, Longs, longs, run_starts
from bubblebase.graph.genome import Genome
from bubblebase.mapping.contig_matches import Matches
from bubblebase.runtime.jit import inline, kernel, signed

_MOVED = 500  # The least score of a piece that lies inside another chain, and belongs elsewhere.
_SHARE = 20  # A smaller chain must match one base in so many of the stretch that it claims.
_CONTIG_SHIFT = 36
_SPARE = 1000  # The end of a chain may take so much more of the genome than of its sequence.


class ContigChaining(NamedTuple):
    """Scores are in matched bases."""

    links: ChainParams
    enough: int  # A chain beside the others is always taken from this score on.
    inverted: int  # The least score of an inversion.


# A graph's author aligned its paths, but a k-mer may be shared by chance or through a repeat. So
# between k-mers, a shift that is a structural variant must be paid for by more than one of them.
PATHS = ContigChaining(ChainParams(GapCosts(0.0), 8, 1 / (1 << 14)), 0, 20)
KMERS = ContigChaining(ChainParams(GapCosts(40.0, longest_free=STRUCTURAL), 8, 1 / 64), 200, 50)


class Chains(NamedTuple):
    """Those of a sequence are together, the best first, and a parent before its children."""

    of_match: Longs  # Or -1.
    parents: Longs  # The chain that each lies inside, or -1.
    is_inversion: Flags  # It fills the same gap of its parent in the sequence and in the genome.
    scores: Floats


class _ChainTable(NamedTuple):
    """By match. Reversed matches count the genome backwards, so that every chain ascends."""

    heights: Longs
    ranks: Longs
    scores: Floats
    before: Longs
    chosen: Longs  # The matches that are being chained.
    work: ChainScratch


class _Stretch(NamedTuple):
    """Matches `first` up to `end`. Within a parent, an inversion's heights are between bounds."""

    first: int
    end: int
    parent: int
    low: int
    high: int


def nested_chains(
    matches: Matches, strands: Strands, genome: Genome, overlap: int, chaining: ContigChaining
) -> Chains:
    count = len(matches.places)
    heights = matches.targets + (genome.contigs_at(matches.targets) << _CONTIG_SHIFT)
    heights = np.where(matches.is_reversed, -heights - matches.sizes, heights)
    work, (before, chosen) = ChainScratch.with_room(count, count), np.full((2, count), -1)
    table = _ChainTable(heights, ranks_of(heights), np.zeros(count), before, chosen, work)
    found = Chains(np.full(count, -1), np.full(count, -1), np.zeros(count, bool), np.zeros(count))
    stack = np.empty((count + 1, len(_Stretch._fields)), np.int64)
    total = _chain_all(matches, longs(strands.starts), overlap, chaining, table, stack, found)
    return Chains(found.of_match, *(column[:total].copy() for column in found[1:]))  # type: ignore[arg-type]


@kernel
def _best_end(
    matches: Matches,
    within: _Stretch,
    is_reversed: bool,
    overlap: int,
    chaining: ContigChaining,
    table: _ChainTable,
) -> int:
    """The last match of the best chain on one strand, or -1."""
    (heights, ranks, scores, before, chosen, work), count = table, signed(0)
    for here in range(within.first, within.end):
        if matches.is_reversed[here] == is_reversed and within.low <= heights[here] < within.high:
            anchor, chosen[count], count = work.anchors[count], here, count + 1
            anchor[OFFSET], anchor[PLACE] = matches.places[here], heights[here]
            anchor[SIZE], anchor[RANK] = matches.sizes[here] + overlap, ranks[here]
    last = best_chain(work, count, chaining.links, UNPINNED, UNPINNED)
    for number in range(count):
        scores[chosen[number]] = work.scores[number]
        before[chosen[number]] = chosen[work.before[number]] if work.before[number] >= 0 else -1
    return chosen[last] if last >= 0 else -1


@inline
def _first_of(last: int, before: Longs) -> int:
    while before[last] >= 0:
        last = before[last]
    return last


@inline
def _encloses(outer: int, inner: int, targets: Longs, before: Longs) -> bool:
    """Whether a chain begins before and ends after one on the other strand, on both axes."""
    first, inner_first = _first_of(outer, before), _first_of(inner, before)
    low, high = min(targets[first], targets[outer]), max(targets[first], targets[outer])
    is_around = low < targets[inner] < high and low < targets[inner_first] < high
    return first < inner_first and inner < outer and is_around


@inline
def _choose(
    matches: Matches,
    free: _Stretch,
    size: int,
    overlap: int,
    chaining: ContigChaining,
    table: _ChainTable,
) -> tuple[int, float, bool]:
    """The last match of a free stretch's chain or -1, its score, and whether it is an inversion."""
    if free.low < free.high:
        last = _best_end(matches, free, free.low < 0, overlap, chaining, table)
        least = max(chaining.inverted, min(size, free.high - free.low) // _SHARE)
        if last >= 0 and table.scores[last] >= least:
            return last, table.scores[last], True
    anywhere = _Stretch(free.first, free.end, free.parent, -(1 << 62), 1 << 62)
    best, score = signed(-1), 0.0
    for strand in range(2):
        last = _best_end(matches, anywhere, strand == 1, overlap, chaining, table)
        if last < 0 or (best >= 0 and _encloses(best, last, matches.targets, table.before)):
            continue
        if table.scores[last] > score or _encloses(last, best, matches.targets, table.before):
            best, score = last, table.scores[last]
    least = _MOVED if free.parent >= 0 else min(chaining.enough, size // _SHARE)
    return best if score >= least else -1, score, False


@inline
def _push(stack: Longs, depth: int, first: int, end: int, parent: int, low: int, high: int) -> int:
    if first < end:
        stack[depth, 0], stack[depth, 1], stack[depth, 2] = first, end, parent
        stack[depth, 3], stack[depth, 4] = low, high
    return depth + (first < end)


@kernel
def _chain_all(
    matches: Matches,
    starts: Longs,
    overlap: int,
    chaining: ContigChaining,
    table: _ChainTable,
    stack: Longs,
    out: Chains,
) -> int:
    places, sizes, heights, count = matches.places, matches.sizes, table.heights, signed(0)
    for row in range(len(starts) - 1):
        begin, finish = matches.offsets[row], matches.offsets[row + 1]
        depth = _push(stack, signed(0), begin, finish, signed(-1), signed(0), signed(0))
        while depth:
            depth -= 1
            top = stack[depth]
            free = _Stretch(top[0], top[1], top[2], top[3], top[4])
            size = places[free.end] if free.end < finish else starts[row + 1]
            size -= (
                places[free.first - 1] + sizes[free.first - 1]
                if free.first > begin
                else starts[row]
            )
            last, score, is_inversion = _choose(matches, free, size, overlap, chaining, table)
            if last < 0:
                continue
            out.parents[count], out.is_inversion[count] = free.parent, is_inversion
            out.scores[count], out.of_match[last] = score, count
            here = last
            while table.before[here] >= 0:
                left = table.before[here]
                low, high = -heights[here], -heights[left] - sizes[left]
                depth = _push(stack, depth, left + 1, here, count, low, high)
                here, out.of_match[left] = left, count
            # A second inversion in this gap must keep to its side of the first.
            low = heights[last] + sizes[last] if is_inversion else free.low
            high = heights[here] if is_inversion else free.high
            depth = _push(stack, depth, last + 1, free.end, free.parent, free.low, high)
            depth = _push(stack, depth, free.first, here, free.parent, low, free.high)
            count += 1
    return count


def gaps_of(
    matches: Matches, chains: Chains, strands: Strands, genome: Genome, overlap: int
) -> tuple[Longs, Longs, Flags]:
    """The gaps, in order; and each chain's sequence, and whether it is reversed."""
    taken = np.flatnonzero(chains.of_match >= 0)
    owners, is_reversed = chains.of_match[taken], matches.is_reversed[taken]
    sequences = np.searchsorted(matches.offsets, taken, side="right") - 1
    sizes, starts, places = (
        matches.sizes[taken] + overlap,
        matches.targets[taken],
        matches.places[taken],
    )
    anchors = np.column_stack(
        [
            owners,
            0 * owners,
            starts,
            starts + sizes,
            *strands.turned(places, places + sizes, is_reversed),
        ]
    )
    order = np.lexsort((starts, owners))
    firsts = order[run_starts(owners[order])]
    lasts = order[np.roll(run_starts(owners[order]), -1)]
    # An end may reach as far as the next match of any chain.
    earliest = np.maximum(np.append(0, places + sizes)[:-1], strands.starts[sequences])
    latest = np.minimum(
        np.append(places, len(strands.codes))[1:], strands.starts[sequences + 1] - 1
    )
    earliest, latest = strands.turned(earliest, latest, is_reversed)

    contigs = genome.contigs_at(starts[firsts])
    leading, trailing = anchors[firsts], anchors[lasts]
    leading[:, KIND], trailing[:, KIND] = LEADING, TRAILING
    leading[:, [END, TO]], trailing[:, [START, FROM]] = (
        leading[:, [START, FROM]],
        trailing[:, [END, TO]],
    )
    leading[:, FROM] = np.minimum(earliest[firsts], leading[:, TO])
    trailing[:, TO] = np.maximum(latest[lasts], trailing[:, FROM])
    leading[:, START] = np.maximum(leading[:, END] - _room(leading), genome.starts[contigs])
    trailing[:, END] = np.minimum(
        trailing[:, START] + _room(trailing), genome.starts[contigs + 1] - 1
    )

    inverted = np.flatnonzero(chains.is_inversion)
    boxes = anchors[firsts[inverted]]
    boxes[:, CHAIN], boxes[:, KIND] = chains.parents[inverted], WHOLE
    boxes[:, END] = anchors[lasts[inverted], END]
    boxes[:, FROM], boxes[:, TO] = (
        len(strands.codes) - anchors[lasts[inverted], TO],
        len(strands.codes) - boxes[:, FROM],
    )
    inner = _between(in_order(np.vstack([anchors[order], boxes])))
    return in_order(np.vstack([leading, inner, trailing])), sequences[firsts], is_reversed[firsts]


def _room(ends: Longs) -> Longs:
    return (ends[:, TO] - ends[:, FROM]) * 5 // 4 + _SPARE


def _between(anchors: Longs) -> Longs:
    """The gaps between anchors, and the anchors that are inversions. Anchors give up overlaps."""
    starts, ends = anchors[:, START::2], anchors[:, END::2]
    boxes = np.flatnonzero(anchors[:, KIND] == WHOLE)
    ends[boxes] = np.minimum(ends[boxes], starts[boxes + 1])
    starts[boxes] = np.maximum(starts[boxes], ends[boxes - 1])
    ends[boxes] = np.maximum(ends[boxes], starts[boxes])
    later = np.flatnonzero(~run_starts(anchors[:, CHAIN]))
    gaps = anchors[later]
    gaps[:, KIND], gaps[:, START::2] = CLOSED, ends[later - 1]
    overlaps = np.maximum(ends[later - 1] - starts[later], 0).max(axis=1, initial=0)
    gaps[:, END::2] = starts[later] + overlaps[:, None]
    gaps = np.vstack([gaps, anchors[boxes]])
    return gaps[(gaps[:, START::2] < gaps[:, END::2]).any(axis=1)]
