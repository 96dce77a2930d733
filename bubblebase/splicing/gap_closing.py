"""Closing the gap at a rare exon's junction, where reads cross it by fewer than k bases.

Such an exon is a dead end that joins its gene on one side. If its first bases are the last of the
exon that the gene's other transcripts come from there, the missing k-mers are put in, as a spliced
aligner trusts a short overhang at a known junction. They are only in the graph that events are
searched in, and never in the GFA.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, LETTERS, reverse_complement
from bubblebase.arrays.ragged import Ragged, gather, stack
from bubblebase.arrays.types import Bytes, Longs, longs, where
from bubblebase.debruijn.following import Reading, ShortWalks
from bubblebase.debruijn.pruning import FEWEST_JUNCTION_READS, unnamed_graph
from bubblebase.graph.models import ModelledGraph

_SHORTEST_OVERHANG = 6  # About one dead end in 400 has so long a match by chance.
TRUSTED_OVERHANG = 12  # One in a million has. Only this will do for the many faint dead ends.
_MOST_SLACK = 6  # Two exons may end alike by their splice site, and by a few bases more.
LONGEST_RARE_EXON = (
    300  # Nine in ten inner exons are shorter, and most stretches of pre-mRNA longer.
)
_MOST_ARCS = 8  # From the dead end to its gene. Beyond that it is in a repeat.


class _Bridge(NamedTuple):
    overhang: int
    depth: float
    text: bytes
    segment: int  # It begins or ends after `cut` k-mers of this one.
    cut: int


def close_gaps(graph: ModelledGraph, threads: int) -> tuple[ModelledGraph, Longs]:
    """The graph with bridges, and by segment the overhang that a bridge rests on, or 0."""
    overhangs = np.zeros(graph.segments.count, np.int64)
    for _ in range(2):  # An exon has two junctions.
        # A bridge may run over k-mers that the graph has, so cutting it would double their arcs.
        bridges = [bridge for bridge in _all_bridges(graph) if not overhangs[bridge.segment]]
        if not bridges:
            break
        graph, owners = _with_bridges(graph, bridges, threads)
        overhangs = np.append(overhangs[owners], [bridge.overhang for bridge in bridges])
    return graph, overhangs


def _all_bridges(graph: ModelledGraph) -> list[_Bridge]:
    k, is_stranded = graph.overlap + 1, graph.sequence_graph.stranded
    readings = Reading(graph), Reading(graph, is_reversed=True)
    found = [*_bridges(*readings), *(_bridges(*readings[::-1]) if is_stranded else ())]
    bridges, taken = list[_Bridge](), set[bytes]()
    for bridge in sorted(found, reverse=True):
        ends = {bridge.text[:k], bridge.text[-k:]}  # No k-mer may leave or enter a vertex twice.
        ends |= set() if is_stranded else {*map(reverse_complement, ends)}
        if taken.isdisjoint(ends):
            taken |= ends
            bridges.append(bridge)
    return bridges


def _with_bridges(
    graph: ModelledGraph, bridges: list[_Bridge], threads: int
) -> tuple[ModelledGraph, Longs]:
    """The segments are cut where bridges meet them. Also return the segment of each piece."""
    segments = graph.segments
    # Each piece runs from one of these places in the sequences to the next.
    starts, last = segments.sequences.starts, segments.sequences.ends - graph.overlap
    cuts = longs([starts[b.segment] + b.cut for b in bridges])
    firsts = np.setdiff1d(np.append(starts, cuts), last)
    owners = np.searchsorted(starts, firsts, "right") - 1
    lasts = np.minimum(np.append(firsts[1:], last[-1]), last[owners])
    pieces = gather(segments.sequences.values, firsts, lasts + graph.overlap)
    sequences = stack([pieces, Ragged.of_strings([b.text for b in bridges])], np.uint8)
    depths = np.append(segments.depths[owners], [b.depth for b in bridges])
    return unnamed_graph(sequences, depths, graph, threads), owners


def _joins(ahead: Reading, back: Reading) -> tuple[Longs, Longs]:
    """Pairs of an arc that nothing leads to, and another that enters a vertex soon after it."""
    graph, entering = ahead.digraph, back.leaving
    tips = where(entering.sizes[graph.tails] == 0)
    arcs, lengths, pairs = tips, graph.lengths[tips], []
    for _ in range(_MOST_ARCS):
        is_near = lengths <= LONGEST_RARE_EXON + ahead.graph.overlap
        tips, arcs, lengths = tips[is_near], arcs[is_near], lengths[is_near]
        others = entering.take(graph.heads[arcs])
        rows = others.owners()
        is_join = (others.values != arcs[rows]) & (lengths[rows] > ahead.graph.overlap)
        pairs.append(np.stack([tips[rows], others.values])[:, is_join])
        ways = ahead.leaving.take(graph.heads[arcs])
        tips, arcs = tips[ways.owners()], ways.values
        lengths = lengths[ways.owners()] + graph.lengths[arcs]
    tips, others = np.concatenate(pairs, axis=1)
    return longs(tips), longs(others)


def _before_heads(ahead: Reading, back: Reading, arcs: Longs) -> tuple[ShortWalks, Bytes]:
    """The walks back from these arcs' heads; and the bases before each head, with its first."""
    upstream = back.follow_deepest(arcs, ahead.graph.overlap + 1)
    before = np.where(upstream.codes == BREAK, BREAK, 3 - upstream.codes)[:, -2::-1]
    own = ahead.digraph.lengths[arcs][:, None] + np.arange(_MOST_SLACK + 1)
    return upstream, np.hstack([before, ahead.codes_at(arcs[:, None], own)])


def _likely_joins(ahead: Reading, back: Reading) -> tuple[Longs, Longs]:
    """Those of `_joins` where the tip's first bases are anywhere near the other arc's end."""
    tips, others = _joins(ahead, back)
    (starts, tip_of), (ends, end_of) = (
        np.unique(arcs, return_inverse=True) for arcs in (tips, others)
    )
    text, is_likely = (
        _before_heads(ahead, back, ends)[1].T.astype(np.int16),
        np.zeros(len(tips), np.bool_),
    )
    powers = 4 ** np.arange(_SHORTEST_OVERHANG, dtype=np.int16)
    words = (ahead.codes_at(starts[:, None], np.arange(_SHORTEST_OVERHANG)) @ powers)[tip_of]
    for start in range(len(text) - _SHORTEST_OVERHANG):
        is_likely |= (powers @ text[start : start + _SHORTEST_OVERHANG])[end_of] == words
    return tips[is_likely], others[is_likely]


def _matching(one: Bytes, other: Bytes) -> Longs:
    """By row: how many bases they begin with alike."""
    return np.logical_and.accumulate(one == other, axis=1).sum(axis=1)


def _bridges(ahead: Reading, back: Reading) -> Iterator[_Bridge]:
    size, graph = ahead.graph.overlap, ahead.digraph
    if size <= _SHORTEST_OVERHANG + _MOST_SLACK:
        return
    tips, others = _likely_joins(ahead, back)
    tip_starts = ahead.codes_at(tips[:, None], np.arange(size))
    upstream, text = _before_heads(ahead, back, others)
    overhangs, slacks = np.zeros((2, len(tips)), np.int64)
    for start in range(size + _MOST_SLACK - _SHORTEST_OVERHANG, 0, -1):
        width = min(size, text.shape[1] - start)
        matched = _matching(tip_starts[:, :width], text[:, start : start + width])
        fits = (matched >= _SHORTEST_OVERHANG) & (size <= start + matched) & (matched < width)
        overhangs[fits], slacks[fits] = matched[fits], (start + matched - size)[fits]

    rows = np.flatnonzero((overhangs > 0) & (upstream.codes[:, -1] != BREAK))
    tips, tip_starts, overhangs, slacks = (
        tips[rows],
        tip_starts[rows],
        overhangs[rows],
        slacks[rows],
    )
    arcs = upstream.arcs[rows, size + 1 - slacks]
    offsets = graph.lengths[arcs] + 1 - upstream.offsets[rows, size + 1 - slacks]
    # Reads from the other side may have left some of the missing k-mers.
    missing = np.minimum(overhangs[:, None] + np.arange(size), size - 1)
    wanted = np.take_along_axis(tip_starts, missing, axis=1)
    walks = ahead.follow(arcs, offsets, wanted)
    for row, known in enumerate(_matching(walks.codes, wanted).tolist()):
        arc, offset, overhang = walks.arcs[row, known], walks.offsets[row, known], overhangs[row]
        mirrors = ahead.graph.digraph.mirrors
        least = TRUSTED_OVERHANG * (ahead.depths[tips[row]] < FEWEST_JUNCTION_READS)
        if least <= overhang + known < size and (mirrors is None or mirrors[arc] != arc):
            vertex = ahead.codes_at(np.full(size, arc), offset + np.arange(size))
            bases = LETTERS[np.append(vertex, tip_starts[row, overhang + known :])].tobytes()
            step = int(ahead.steps[arc])
            yield _Bridge(
                int(overhang + known),
                float(ahead.depths[tips[row]]),
                reverse_complement(bases) if ahead.is_reversed else bases,
                step >> 1,
                int(graph.lengths[arc] - offset if step & 1 else offset),
            )
