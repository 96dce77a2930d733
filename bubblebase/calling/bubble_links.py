"""The basis bubbles behind each allele, found by the arcs that the allele takes and leaves out."""

from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged, by_high_half, choose, gather, ranges, side_by_side
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, longs, run_starts
from bubblebase.calling.assemblies.haplotypes import Assemblies
from bubblebase.calling.loci import Loci
from bubblebase.calling.reads.candidate_alleles import CandidateAlleles
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.runtime.jit import kernel
from bubblebase.walks.threading import thread

_MOST_TRIED = 16  # Of the legs through one arc, the shortest.


class Changes(NamedTuple):
    """By edit: the arcs that it takes more often than the reference does there, and less often."""

    taken: Ragged
    left_out: Ragged

    @staticmethod
    def of_candidates(candidates: CandidateAlleles, graph_index: GraphIndex) -> "Changes":
        edits, codes, graph = candidates.edits, graph_index.genome.codes, graph_index.graph
        starts, ends = edits.starts - graph.overlap, edits.ends + edits.slack(codes) + graph.overlap
        before = gather(codes, np.maximum(starts, 0), np.minimum(ends, len(codes)))
        sides = [thread(graph_index.kmers, texts) for texts in (candidates.flanked, before)]
        own, theirs = (Ragged(graph.arcs[runs.steps], runs.offsets) for runs in sides)
        return _net(graph.digraph, own, theirs, np.append(sides[0].sizes, -sides[1].sizes))

    @staticmethod
    def of_assemblies(assemblies: Assemblies, edits: Edits) -> "Changes":
        """Of distinct edits. One that no assembly has changes nothing."""
        graph = assemblies.backbone.graph
        theirs, own = map(graph.arcs_along, assemblies.walks_across(edits))
        weights = np.repeat([1, -1], [len(own.values), len(theirs.values)])
        return _net(graph.digraph, own, theirs, weights)

    def or_else(self, other: "Changes") -> "Changes":
        is_known = self.taken.sizes + self.left_out.sizes > 0
        return Changes(*(choose(is_known, *sides) for sides in zip(self, other, strict=True)))


def _net(graph: Digraph, own: Ragged, theirs: Ragged, weights: Array) -> Changes:
    """`weights` are those of our own arcs, and then those of the reference's, negated."""
    keys = [arcs.owners() << 32 | graph.either_strand(arcs.values) for arcs in (own, theirs)]
    distinct, numbers = np.unique(np.concatenate(keys), return_inverse=True)
    net = np.bincount(numbers, weights, len(distinct))
    return Changes(*(by_high_half(distinct[side], own.num_rows) for side in (net > 0, net < 0)))


def bubbles_behind(changes: Changes, loci: Loci, graph: Digraph, bubbles: Bubbles) -> Ragged:
    """By locus: the bubbles of its edits, with the one that matters most first.

    For a structural variant that is the one that fits it best, and otherwise the shortest. An edit
    that no bubble fits is part of a sum, and the shortest bubble through its arcs stands in.
    """
    changes = Changes(*(side.with_values(graph.either_strand(side.values)) for side in changes))
    either = graph.either_strand(np.arange(graph.num_arcs, dtype=np.int32))
    legs = bubbles.changed(lambda some: some.renamed(either), 1).legs
    pairs, is_exact = _adjoining(changes, graph, legs)
    changed = side_by_side(*changes).only(loci.edits.is_structural)
    fitted, fits = _fits(changed, graph, bubbles, legs)

    # Where there is a cycle, a long variant only takes it more often or less often. Its other
    # bubbles are then the small variants within, or none.
    sizes = changed.with_values(graph.lengths[changed.values]).sums()
    order = np.lexsort((-fits, fitted >> 32))
    best = order[run_starts(fitted[order] >> 32)]
    best = fitted[best[2 * fits[best] > sizes[fitted[best] >> 32]]]
    pairs = np.union1d(pairs[is_exact | ~np.isin(pairs >> 32, best >> 32)], best)

    places = np.searchsorted(fitted, pairs)
    is_fitted = np.append(fitted, -1)[places] == pairs
    misfits = np.where(is_fitted, -np.append(fits, 0)[places], np.inf)
    keys = loci.owners()[pairs >> 32] << 32 | pairs & 0xFFFFFFFF
    keys = keys[np.lexsort((keys, misfits, keys >> 32))]
    return by_high_half(keys[np.sort(np.unique(keys, return_index=True)[1])], loci.size)


def _legs_through(arcs: Ragged, graph: Digraph, legs: Ragged) -> tuple[Longs, Longs]:
    """Pairs of a place in `arcs.values` and a leg that has this arc."""
    is_sought = np.zeros(graph.num_arcs, np.bool_)
    is_sought[arcs.values] = True
    numbers = np.cumsum(is_sought, dtype=np.int32) * is_sought
    found = np.empty((numbers.max(initial=0) + 1, _MOST_TRIED), np.int32)
    counts = np.zeros(len(found), np.int64)
    _list_legs(legs, numbers, found, counts)
    rows = longs(numbers[arcs.values])
    tried = ranges(rows * _MOST_TRIED, counts[rows])
    return tried.owners(), longs(found.ravel()[tried.values])


def _fits(changed: Ragged, graph: Digraph, bubbles: Bubbles, legs: Ragged) -> tuple[Longs, Floats]:
    """Sorted keys `edit << 32 | bubble`, and the bubble's length in the change less the rest."""
    places, through = _legs_through(changed, graph, legs)
    pairs, numbers = np.unique(changed.owners()[places] << 32 | through >> 1, return_inverse=True)
    within = np.bincount(numbers, graph.lengths[changed.values[places]], len(pairs))
    return pairs, 2.0 * within - bubbles.take(pairs & 0xFFFFFFFF).leg_lengths(graph).sum(axis=1)


def _adjoining(changes: Changes, graph: Digraph, legs: Ragged) -> tuple[Longs, Flags]:
    """Keys `edit << 32 | bubble`, and whether one leg has a taken arc and the other a left-out one.

    Only an edit with no such bubble gets another.
    """
    taken, left_out = changes
    # In a tandem repeat an allele only takes a cycle more often, or less often.
    sought = choose(taken.sizes > 0, taken, left_out)
    places, through = _legs_through(sought, graph, legs)
    pairs = np.unique(sought.owners()[places] << 32 | through)
    edits, through = pairs >> 32, pairs & 0xFFFFFFFF
    ranks = np.arange(len(pairs)) - np.searchsorted(edits, edits)
    edits, through, ranks = (column[ranks < _MOST_TRIED] for column in (edits, through, ranks))

    is_absent = np.zeros(graph.num_arcs, np.bool_)
    is_absent[left_out.values] = True
    is_other = np.bincount(through ^ 1, minlength=legs.num_rows) > 0
    others = legs.only(is_other)
    others = others.keep_values(is_absent[others.values])
    is_exact = np.zeros(len(edits), np.bool_)
    _share_a_value(_sorted(left_out), edits, _sorted(others), through ^ 1, is_exact)
    has_exact = np.bincount(edits[is_exact], minlength=taken.num_rows) > 0
    is_kept = is_exact | (~has_exact[edits] & (ranks == 0))
    return (edits << 32 | through >> 1)[is_kept], is_exact[is_kept]


def _sorted(rows: Ragged) -> Ragged:
    return by_high_half(np.sort(rows.owners() << 32 | rows.values), rows.num_rows)


@kernel
def _list_legs(legs: Ragged, numbers: Ids, found: Ids, counts: Longs) -> None:
    """For each arc with a number above 0, the first legs through it."""
    for leg in range(len(legs.offsets) - 1):
        for arc in legs.values[legs.offsets[leg] : legs.offsets[leg + 1]]:
            row = numbers[arc]
            if row and counts[row] < found.shape[1]:
                found[row, counts[row]] = leg
                counts[row] += 1


@kernel
def _share_a_value(a: Ragged, rows_a: Longs, b: Ragged, rows_b: Longs, out: Flags) -> None:
    """Of pairs of sorted rows. The shorter is sought in the longer, so long legs cost little."""
    for pair in range(len(out)):
        short = a.values[a.offsets[rows_a[pair]] : a.offsets[rows_a[pair] + 1]]
        long = b.values[b.offsets[rows_b[pair]] : b.offsets[rows_b[pair] + 1]]
        if len(short) > len(long):
            short, long = long, short
        for value in short:
            low, high = 0, len(long) - 1
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if long[middle] < value else (low, middle)
            out[pair] |= long[low] == value
