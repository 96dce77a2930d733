"""The bubbles that look like splicing, and not like SNPs, indels, repeats or pre-mRNA.

Sequence and depth decide this. Reads then say how much there is of each path.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Flags, Floats, Ids, Longs, longs, run_starts
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.spelling import spell_paths
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.branch_probabilities import BranchReads
from bubblebase.splicing.event_paths import SHORT, EventPaths
from bubblebase.splicing.isoforms import cluster_events
from bubblebase.splicing.read_paths import ReadPaths, SpliceIndex
from bubblebase.splicing.search import FAINT_SHARE, LONGEST_FAINT_EXON, find_bubbles
from bubblebase.splicing.splice_graph import SpliceGraph
from bubblebase.splicing.splice_sites import site_odds

_SHORTEST_EVENT = 3  # Two splice sites cannot lie closer than in NAGNAG.
SHORTEST_WITHOUT_SITE = 10  # Most genomic indels are shorter, and few exons.
_SHORTEST_INTRON = 40  # A spliceosome needs about so much room, in all but a few species.
_LONGEST_MICROEXON = 27  # An exon this short shows no splice site, but keeps the frame.
_MISMATCH = 6  # A SNP is passed if more bases than this agree after it.
_MOST_SNPS = 2  # In both flanks. Two alleles rarely have more, and two copies of a repeat often.
# Bases by which a junction can slide. Splice sites alone explain about four.
_MOST_SLACK, _MOST_SLACK_IF_SMALL = 9, 6
# A word of this size hardly ever recurs by chance within an exon.
_WORD, _MOST_RECURRING = 10, 0.1
# Where two paths part, their next bases are unrelated: 32 random ones are 16 edits apart.
_PARTING, _FEWEST_EDITS = 32, 11

_A, _C, _G, _T = range(4)
_GT, _GC, _AG, _CT, _AC = 4 * _G + _T, 4 * _G + _C, 4 * _A + _G, 4 * _C + _T, 4 * _A + _C
_SITE, _INTRON = 1, 2
MOST_EVENTS_ON_ARC = 200  # Bounds the work for each read.
# An intron with a lower PSI in every sample is taken for pre-mRNA, which is a few percent.
LEAST_RETENTION = 0.075


class BubbleKind(IntEnum):
    """What a bubble of the splice graph is taken for."""

    SPLICING = 0
    SNP_OR_INDEL = 1
    TANDEM_REPEAT = 2
    REPEAT_COPIES = 3
    PRE_MRNA = 4
    UNSUPPORTED = 5
    AMBIGUOUS = 6


class LegComparison(NamedTuple):
    """By bubble."""

    kinds: Longs
    shared: Longs  # Two columns: the bases that the legs begin with alike, and end with.
    is_intron: Flags  # Whether all that the longer leg adds runs from a donor to an acceptor.


def compare_legs(sequences: Ragged, is_stranded: bool) -> LegComparison:
    """Rows `2 * i` and `2 * i + 1` are the longer and the shorter leg of a bubble."""
    count = sequences.num_rows // 2
    out = LegComparison(
        np.zeros(count, np.int64), np.zeros((count, 2), np.int64), np.zeros(count, bool)
    )
    seen, costs = np.zeros(4**_WORD, np.int32), np.zeros(2 * _PARTING + 1, np.int32)
    _compare(CODES[sequences.values], sequences.offsets, is_stranded, seen, costs, out)
    return out


@inline
def _alike(long: Bytes, short: Bytes, way: int) -> tuple[int, int]:
    """How far from their starts (`way` 1) or ends (-1) two legs agree, and with how many SNPs."""
    score = best = reach = 0
    for size in range(1, len(short) + 1):
        place = size - 1 if way > 0 else -size
        score += 1 if long[place] == short[place] else -_MISMATCH
        if score > best:
            best, reach = score, size
        elif score < best - 3 * _MISMATCH:
            break
    return reach, (reach - best) // (_MISMATCH + 1)


@inline
def _edits_after(long: Bytes, short: Bytes, skip: int, way: int, costs: Ids) -> int:
    """The edits that turn the short leg's next bases into any number of the long one's."""
    width = min(len(costs) - 1, len(long) - skip)
    for column in range(width + 1):
        costs[column] = column
    fewest = 0
    for row in range(min(_PARTING, len(short) - skip)):
        base = short[skip + row if way > 0 else -1 - skip - row]
        diagonal, costs[0], fewest = costs[0], row + 1, row + 1
        for column in range(width):
            other = long[skip + column if way > 0 else -1 - skip - column]
            cost = min(diagonal + (base != other), min(costs[column], costs[column + 1]) + 1)
            diagonal, costs[column + 1], fewest = costs[column + 1], cost, min(fewest, cost)
    return fewest


@inline
def _splice_sites(long: Bytes, size: int, first: int, last: int, is_stranded: bool) -> int:
    """For a part of `size` bases that may begin anywhere from `first` to `last`."""
    found = 0
    for start in range(first, last + 1):
        left = 4 * long[start] + long[start + 1]
        right = 4 * long[start + size - 2] + long[start + size - 1]
        found |= _SITE * (left == _GT or right == _AG)
        found |= _INTRON * (left in (_GT, _GC) and right == _AG)
        if not is_stranded:
            found |= _SITE * (right == _AC or left == _CT)
            found |= _INTRON * (right in (_AC, _GC) and left == _CT)
    return found


@inline
def _note_words(codes: Bytes, change: int, seen: Ids) -> float:
    """Change each word's count. Return the share of the words that had one above 1."""
    word = recurring = 0
    for place in range(len(codes)):
        word = (word << 2 | codes[place]) & (4**_WORD - 1)
        if place >= _WORD - 1:
            recurring += seen[word] > 1
            seen[word] += change
    return recurring / max(len(codes) - _WORD + 1, _WORD)


@inline
def _recurs(long: Bytes, own: Bytes, other: Bytes, seen: Ids) -> bool:
    """Whether many words of the long leg's own part, or of the other leg's, are elsewhere too."""
    _note_words(long, signed(1), seen)
    _note_words(other, signed(1), seen)
    larger = _note_words(own, signed(0), seen)
    share = max(larger, _note_words(other, signed(0), seen) * (len(other) > _PARTING))
    _note_words(long, signed(-1), seen)
    _note_words(other, signed(-1), seen)
    return share > _MOST_RECURRING


@kernel
def _compare(
    codes: Bytes, offsets: Longs, is_stranded: bool, seen: Ids, costs: Ids, out: LegComparison
) -> None:
    for row in range(len(out.kinds)):
        long = codes[offsets[2 * row] : offsets[2 * row + 1]]
        short = codes[offsets[2 * row + 1] : offsets[2 * row + 2]]
        before, snps_before = _alike(long, short, signed(1))
        after, snps_after = _alike(long, short, signed(-1))
        out.shared[row, 0], out.shared[row, 1] = before, after
        slack, size, sites = before + after - len(short), len(long) - len(short), 0
        if slack >= 0 and size >= _SHORTEST_EVENT:
            sites = _splice_sites(long, size, before - slack, before, is_stranded)
        out.is_intron[row] = sites & _INTRON != 0 and size >= _SHORTEST_INTRON
        own = long[before : before + size + max(-slack, 0)]
        is_small = size < SHORTEST_WITHOUT_SITE and -slack < SHORTEST_WITHOUT_SITE
        if slack > (_MOST_SLACK_IF_SMALL if is_small else _MOST_SLACK) and size >= _SHORTEST_EVENT:
            out.kinds[row] = BubbleKind.TANDEM_REPEAT
        elif (is_small and not (sites & _SITE and snps_before + snps_after == 0)) or (
            slack >= 0 and size <= _LONGEST_MICROEXON and size % 3 and not sites & _SITE
        ):
            out.kinds[row] = BubbleKind.SNP_OR_INDEL
        elif snps_before + snps_after > _MOST_SNPS or (
            slack < 0
            and min(
                _edits_after(long, short, before, signed(1), costs),
                _edits_after(long, short, after, signed(-1), costs),
            )
            < _FEWEST_EDITS
        ):
            out.kinds[row] = BubbleKind.REPEAT_COPIES
        elif _recurs(long, own, short[before : before + max(-slack, 0)], seen):
            out.kinds[row] = BubbleKind.TANDEM_REPEAT


@dataclass(frozen=True)
class Candidates:
    graph: ModelledGraph
    splice_graph: SpliceGraph
    paths: EventPaths
    overhangs: Longs  # By event: the shortest that a closed gap in it rests on, or else k.
    windows: Longs  # By event. Those of one window are on one strand.
    is_intron: Flags
    num_by_kind: Longs  # Of all the bubbles that were looked at.
    num_searches_cut: int
    num_crowded_out: int

    @staticmethod
    def of(index: SpliceIndex, samples: Sequence[ReadPaths]) -> "Candidates":
        graph, splice_graph = index.graph, index.splice_graph
        bubbles, flows, num_cut = find_bubbles(
            splice_graph, BranchReads.of(splice_graph, samples), graph.digraph
        )
        sequences = spell_paths(graph, graph.leg_steps(bubbles))
        is_stranded = graph.sequence_graph.stranded
        kinds, shared, is_intron = compare_legs(sequences, is_stranded)
        paths, introns = EventPaths(splice_graph.arcs, bubbles, shared), np.flatnonzero(is_intron)
        # Most exons end in AG, and one in eight begins as an intron does.
        odds = site_odds(sequences.take(np.repeat(is_intron, 2)), shared[introns], is_stranded)
        is_intron[introns] = odds.intron > odds.exon
        rules = {
            # With a small k, the slack of a junction can leave the short path no k-mer of its own.
            BubbleKind.TANDEM_REPEAT: np.diff(paths.own[SHORT::2]).ravel() <= 0,
            BubbleKind.REPEAT_COPIES: _is_inverted(splice_graph, paths),
            BubbleKind.PRE_MRNA: _is_unspliced(splice_graph, paths, is_intron),
        }
        kinds = np.select(
            [kinds != BubbleKind.SPLICING, *rules.values()], [kinds, *rules], BubbleKind.SPLICING
        )
        rows = np.flatnonzero(kinds == BubbleKind.SPLICING)
        kept = rows[_has_room(splice_graph, paths.take(rows), flows[rows].min(axis=1))]
        windows, is_mirrored = cluster_events(splice_graph, bubbles.take(kept))
        paths, counts = (
            paths.take(kept).mirrored(is_mirrored),
            np.bincount(kinds, minlength=len(BubbleKind)),
        )
        overhangs, on_arcs = (
            np.full(len(kept), graph.overlap + 1),
            index.overhangs[paths.arcs.segments[paths.bubbles.legs.values]],
        )
        np.minimum.at(overhangs, paths.owners[on_arcs > 0] >> 1, on_arcs[on_arcs > 0])
        return Candidates(
            graph,
            splice_graph,
            paths,
            overhangs,
            windows,
            is_intron[kept],
            counts,
            num_cut,
            len(rows) - len(kept),
        )

    def __len__(self) -> int:
        return len(self.windows)

    @cached_property
    def ends(self) -> tuple[Ids, Ids]:
        """By event: the vertex where its paths part, and the one where they meet."""
        arcs, legs = self.paths.arcs, self.paths.bubbles.legs
        return arcs.tails[legs.values[legs.starts[::2]]], arcs.heads[
            legs.values[legs.ends[::2] - 1]
        ]

    @cached_property
    def texts(self) -> Ragged:
        """By path: its leg."""
        return spell_paths(self.graph, self.graph.leg_steps(self.paths.bubbles))


def _segments_outside_tangles(splice_graph: SpliceGraph, paths: EventPaths) -> tuple[Longs, Longs]:
    """Each visit's event, and its segment."""
    taken = paths.bubbles.legs.values
    is_clean = ~splice_graph.is_tangled[taken]
    return paths.owners[is_clean] >> 1, longs(paths.arcs.segments[taken[is_clean]])


def _is_inverted(splice_graph: SpliceGraph, paths: EventPaths) -> Flags:
    """Whether an event takes some segment on both strands."""
    events, segments = _segments_outside_tangles(splice_graph, paths)
    visits = np.sort(events << 32 | segments)
    return np.bincount(visits[~run_starts(visits)] >> 32, minlength=len(paths.bubbles)) > 0


def _is_unspliced(splice_graph: SpliceGraph, paths: EventPaths, is_intron: Flags) -> Flags:
    """Whether a path has a long faint stretch, or runs through a faint intron.

    Reads judge such an intron itself.
    """
    arcs, legs, events = paths.arcs, paths.bubbles.legs, paths.owners >> 1
    segments, lengths = arcs.segments[legs.values], arcs.lengths[legs.values]
    at_source = splice_graph.outflows[arcs.tails[legs.values[legs.starts[::2]]]][events]
    at_sink = splice_graph.inflows[arcs.heads[legs.values[legs.ends[::2] - 1]]][events]
    is_faint = arcs.depths[segments] < FAINT_SHARE * np.maximum(at_source, at_sink)
    is_rare = arcs.depths[segments] < LEAST_RETENTION * np.minimum(at_source, at_sink)
    is_through = np.isin(segments, segments[is_rare & is_intron[events] & (lengths > 2 * arcs.k)])
    faint, through = (
        paths.bubbles.arcs.with_values(v).sums() for v in (lengths * is_faint, is_through)
    )
    return (faint > LONGEST_FAINT_EXON) | (~is_intron & (through > 0))


def _has_room(splice_graph: SpliceGraph, paths: EventPaths, flows: Floats) -> Flags:
    """Each read is held against all events on its arcs, so only the deepest of a crowd stay."""
    events, segments = _segments_outside_tangles(splice_graph, paths)
    order = np.lexsort((events, -flows[events], segments))
    places = np.arange(len(order))
    ranks = places - np.maximum.accumulate(np.where(run_starts(segments[order]), places, 0))
    return np.bincount(events[order[ranks >= MOST_EVENTS_ON_ARC]], minlength=len(flows)) == 0
