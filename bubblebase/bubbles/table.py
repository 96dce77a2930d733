"""Everything that is known of each bubble before any variant is called."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bubblebase.align.long_pairs import align_legs
from bubblebase.align.pairwise import Alignments
from bubblebase.arrays.parts import computed, stack_and_free
from bubblebase.arrays.ragged import Ragged, offsets_of, side_by_side
from bubblebase.arrays.text import integers
from bubblebase.arrays.types import Bytes, Flags, Floats, Longs, longs
from bubblebase.bubbles.batching import batches_of
from bubblebase.bubbles.variant_texts import variant_texts
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.path_names import names_of_legs
from bubblebase.graph.spelling import FLANK_BASES, leg_lengths, leg_spans, spell_legs, walk_texts
from bubblebase.options import MAX_LENGTH, Model
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.threads import ordered_map, unshared_property

_BASES_TO_BREAK_TIES = 1000  # Legs that are alike for longer keep the order of the engines.


class BubbleType(IntEnum):
    SNP = 0
    MULTI_SNP = 1
    INDEL = 2
    COMPLEX = 3
    CYCLE = 4
    UNKNOWN = 5
    INVERSION = 6
    IDENTICAL = 7


TYPE_NAMES = [kind.name.lower() for kind in BubbleType]


@dataclass(frozen=True)
class BubbleTable:
    """Row `i` of each array is for bubble `i`; ragged rows `2 * i` and `2 * i + 1` are its legs."""

    graph: ModelledGraph
    bubbles: Bubbles
    numbers: Longs
    lengths: Longs
    depths: Floats
    max_length: int  # Of a leg that is spelled.
    alignments: Alignments
    types: Longs

    def __len__(self) -> int:
        return len(self.bubbles)

    def take(self, rows: Longs | slice) -> "BubbleTable":
        return BubbleTable(
            self.graph,
            self.bubbles.take(rows),
            self.numbers[rows],
            self.lengths[rows],
            self.depths[rows],
            self.max_length,
            self.alignments.take(rows),
            self.types[rows],
        )

    @unshared_property
    def sequences(self) -> Ragged:
        """Empty where there is none, or where the leg is too long.

        They would be most of the table, so a writer asks a few rows at a time for them.
        """
        limits = np.where(self.lengths <= self.max_length, MAX_LENGTH, 0)
        parts = [
            spell_legs(self.graph, self.bubbles.take(rows), limits[rows].ravel())[0]
            for rows in batches_of(self.bubbles)
        ]
        return parts[0] if len(parts) == 1 else stack_and_free(parts, np.uint8)

    @property
    def is_aligned(self) -> Flags:
        """Whether a bubble's edits are known. Its type may be known without them."""
        return self.alignments.is_aligned

    @property
    def names(self) -> Ragged:
        return side_by_side(b"bubble", integers(self.numbers))

    def leg_names(self, legs: Longs) -> Ragged:
        return names_of_legs(2 * self.numbers.take(legs >> 1) + (legs & 1))

    def leg_paths(self) -> Ragged:
        """Each leg with its flanks, such as `>1<2>4`; empty if it is too long to be spelled."""
        paths = self.graph.paths(self.bubbles).only((self.lengths <= self.max_length).ravel())
        return walk_texts(self.graph, paths)

    def variants(self) -> Ragged:
        return variant_texts(self.sequences, self.alignments)


def arrange(graph: ModelledGraph, bubbles: Bubbles, threads: int = 1) -> Bubbles:
    """Put each bubble on the strand where most steps are forward, with its deeper leg first."""
    _ = graph.digraph  # Or each thread would make its own.
    parts = ordered_map(
        lambda rows: _arranged(graph, bubbles.take(rows)).legs, batches_of(bubbles), threads
    )
    return Bubbles(stack_and_free(parts, np.int32, threads))


def _arranged(graph: ModelledGraph, bubbles: Bubbles) -> Bubbles:
    if graph.digraph.mirrors is not None:
        steps = graph.paths(bubbles)
        bounds = steps.offsets[::2]
        num_backward = np.diff(offsets_of(steps.values & 1)[bounds])
        bubbles = bubbles.mirrored(graph.digraph.mirrors, 2 * num_backward > np.diff(bounds))
    depth_a, depth_b = np.nan_to_num(leg_depths(graph, bubbles, graph.segments.depths), nan=-1).T
    swap = depth_b > depth_a
    tied = np.flatnonzero(depth_a == depth_b)
    limit = graph.overlap + FLANK_BASES + _BASES_TO_BREAK_TIES
    sequences = spell_legs(graph, bubbles.take(tied), np.full(2 * len(tied), limit))[0]
    second_is_less = np.empty(len(tied), np.bool_)
    _second_is_less(sequences.values, sequences.offsets, second_is_less)
    swap[tied] = second_is_less
    return bubbles.swapped(swap & ~bubbles.is_cycle)


def describe(
    graph: ModelledGraph, bubbles: Bubbles, numbers: Longs, max_length: int, threads: int
) -> BubbleTable:
    def bases(part: slice) -> Longs:
        first, second = np.minimum(bubbles.take(part).leg_lengths(graph.digraph), max_length).T
        return first + second

    size = len(bubbles)
    lengths, types = np.empty((size, 2), np.int64), np.empty(size, np.int64)
    depths, is_aligned = np.empty((size, 2)), np.empty(size, np.bool_)

    def fill(rows: slice) -> Ragged:
        some = bubbles.take(rows)
        lengths[rows], depths[rows] = (
            leg_lengths(graph, some),
            leg_depths(graph, some, graph.segments.depths),
        )
        types[rows], (edits, offsets, is_aligned[rows]) = _compared(
            graph, some, lengths[rows] <= max_length
        )
        # Edits are the largest part of the table, and nearly always fit in 16 bits.
        narrow = edits.astype(np.int16) if edits.max(initial=0) < 1 << 15 else edits
        return Ragged(narrow.ravel(), 4 * offsets)

    parts = list(ordered_map(fill, batches_of(bubbles, computed(bases, size, threads)), threads))
    edits = stack_and_free(
        parts, np.result_type(*{part.values.dtype for part in parts}).type, threads
    )
    alignments = Alignments(edits.values.reshape(-1, 4), edits.offsets >> 2, is_aligned)
    return BubbleTable(graph, bubbles, numbers, lengths, depths, max_length, alignments, types)


def _compared(graph: ModelledGraph, bubbles: Bubbles, is_short: Flags) -> tuple[Longs, Alignments]:
    """Each bubble's type and edits. `is_short` is by bubble and leg."""
    comparable = is_short[:, 0] & is_short[:, 1] & ~bubbles.is_cycle
    sequences, is_known = spell_legs(graph, bubbles, np.repeat(comparable * MAX_LENGTH, 2))
    comparable &= is_known[::2] & is_known[1::2]
    alignments = align_legs(sequences.only(np.repeat(comparable, 2)), 1)
    alignments = alignments._replace(is_aligned=comparable & alignments.is_aligned)

    num_edits = np.diff(alignments.offsets)
    is_gap = alignments.edits[:, 1] != alignments.edits[:, 3]
    num_gaps = np.diff(offsets_of(is_gap)[alignments.offsets])
    rules = {
        BubbleType.CYCLE: bubbles.is_cycle,
        BubbleType.UNKNOWN: ~alignments.is_aligned,
        BubbleType.IDENTICAL: num_edits == 0,
        BubbleType.SNP: (num_edits == 1) & (num_gaps == 0),
        BubbleType.INDEL: num_edits == 1,
        BubbleType.MULTI_SNP: (num_edits > 1) & (num_gaps == 0),
    }
    types = np.select(list(rules.values()), list(rules), BubbleType.COMPLEX)
    if graph.model == Model.SEGMENT and (unknown := types == BubbleType.UNKNOWN).any():
        types[unknown] = _types_by_shape(graph, bubbles.take(unknown))
    return types, alignments


def _types_by_shape(graph: ModelledGraph, bubbles: Bubbles) -> Longs:
    """What the links alone say of bubbles, if their overlaps are exact.

    A leg with no base between its flanks spells nothing but them, so the other can only add some.
    """
    steps, segments, spans = graph.leg_steps(bubbles), graph.segments, leg_spans(graph, bubbles)
    rows = steps.values >> 1
    lacks_length = ~graph.has_sequence[rows] & (segments.lengths[rows] == 0)
    is_measured = steps.with_values(lacks_length).sums().reshape(-1, 2) == 0
    is_bare = (spans <= 0) & is_measured
    is_alike = steps.sizes[::2] == steps.sizes[1::2]
    first, second = (steps.take(slice(leg, None, 2)).only(is_alike) for leg in (0, 1))
    num_unmirrored = first.with_values(first.values != second.reversed().values ^ 1).sums()
    rules = {
        BubbleType.IDENTICAL: is_bare.all(axis=1) & (spans[:, 0] == spans[:, 1]),
        BubbleType.INDEL: is_bare.any(axis=1) & is_measured.all(axis=1),
        BubbleType.INVERSION: is_alike & (num_unmirrored == 0),
    }
    return np.select(list(rules.values()), list(rules), BubbleType.UNKNOWN)


def leg_depths(graph: ModelledGraph, bubbles: Bubbles, segment_depths: Floats) -> Floats:
    """By bubble and leg: the mean over its length, to two decimals; NaN if there is none."""
    if segment_depths is graph.segments.depths and not graph.has_depths:
        return np.full((len(bubbles), 2), np.nan)
    steps = graph.leg_steps(bubbles)
    products, weights = np.empty(len(steps.values)), np.empty(steps.num_rows, np.int64)
    lengths = graph.digraph.lengths.take(graph.arcs_of(steps.values))
    _weigh(steps, segment_depths[longs(steps.values >> 1)], lengths, products, weights)
    with np.errstate(invalid="ignore"):
        return np.round(steps.with_values(products).sums() / weights, 2).reshape(-1, 2)


@kernel
def _weigh(steps: Ragged, depths: Floats, lengths: Longs, products: Floats, weights: Longs) -> None:
    """By step, its depth times its length; by leg, the length whose depth is known."""
    for leg in range(len(weights)):
        weights[leg] = 0
        for place in range(steps.offsets[leg], steps.offsets[leg + 1]):
            is_known = not np.isnan(depths[place])
            products[place] = depths[place] * lengths[place] if is_known else 0
            weights[leg] += lengths[place] * is_known


@kernel
def _second_is_less(text: Bytes, offsets: Longs, out: Flags) -> None:
    for pair in range(len(out)):
        first, middle, end = offsets[2 * pair], offsets[2 * pair + 1], offsets[2 * pair + 2]
        second = middle
        while first < middle and second < end and text[first] == text[second]:
            first, second = first + 1, second + 1
        out[pair] = first < middle and (second == end or text[second] < text[first])
