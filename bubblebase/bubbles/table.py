"""Everything that is known of each bubble before any variant is called."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather, offsets_of, side_by_side
from bubblebase.arrays.stacking import stack_and_free
from bubblebase.arrays.text import delimited, integers, word_if, words
from bubblebase.arrays.types import Bytes, Flags, Floats, Longs
from bubblebase.bubbles.alignment import Alignments
from bubblebase.bubbles.batching import in_batches
from bubblebase.bubbles.long_legs import align_legs
from bubblebase.bubbles.spelling import FLANK_BASES, leg_lengths, leg_spans, spell_legs, walk_texts
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.options import MAX_LENGTH, Model
from bubblebase.runtime.jit import kernel

_BASES_TO_BREAK_TIES = 1000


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
    sequences: Ragged  # Empty where there is none, or where the leg is too long.
    alignments: Alignments
    types: Longs

    def __len__(self) -> int:
        return len(self.bubbles)

    def take(self, rows: Longs) -> "BubbleTable":
        return BubbleTable(
            self.graph,
            self.bubbles.take(rows),
            self.numbers[rows],
            self.lengths[rows],
            self.depths[rows],
            self.sequences.take((2 * rows[:, None] + [0, 1]).ravel()),
            self.alignments.take(rows),
            self.types[rows],
        )

    @property
    def is_aligned(self) -> Flags:
        """Whether a bubble's edits are known. Its type may be known without them."""
        return self.alignments.is_aligned

    @property
    def names(self) -> Ragged:
        return side_by_side(b"bubble", integers(self.numbers))

    def leg_names(self, legs: Longs) -> Ragged:
        numbers = integers(self.numbers[legs >> 1])
        return side_by_side(b"bubble", numbers, words([b".a", b".b"], legs & 1))

    def leg_paths(self, max_length: int) -> Ragged:
        """Each leg with its flanks, such as `>1<2>4`; empty if it is longer than `max_length`."""
        paths = self.graph.paths(self.bubbles).only((self.lengths <= max_length).ravel())
        return walk_texts(self.graph, paths)

    def variants(self) -> Ragged:
        """Such as `31:A>G,40:T>TCA`. An indel is anchored on the base before it, as in VCF."""
        edits, offsets, _ = self.alignments
        start_a, size_a, start_b, size_b = edits.T.astype(np.int64)
        bubbles, text = np.repeat(np.arange(len(self)), np.diff(offsets)), self.sequences.values
        in_a = self.sequences.starts[2 * bubbles] + start_a
        in_b = self.sequences.starts[2 * bubbles + 1] + start_b
        anchored = (size_a != size_b) & (start_a > 0)
        anchors = gather(text, in_a - anchored, in_a)
        alleles = [
            side_by_side(anchors, gather(text, at, at + size), word_if(b"-", size + anchored == 0))
            for at, size in ((in_a, size_a), (in_b, size_b))
        ]
        positions = integers(start_a + 1 - anchored)
        return delimited(side_by_side(positions, b":", alleles[0], b">", alleles[1]), offsets, b",")


def arrange(graph: ModelledGraph, bubbles: Bubbles, threads: int = 1) -> Bubbles:
    """Put each bubble on the strand where most steps are forward, with its deeper leg first."""
    return Bubbles.joined(in_batches(lambda batch: _arranged(graph, batch), bubbles, threads))


def _arranged(graph: ModelledGraph, bubbles: Bubbles) -> Bubbles:
    if graph.digraph.mirrors is not None:
        steps = graph.paths(bubbles)
        balance = steps.with_values(2 * (steps.values & 1) - 1).sums().reshape(-1, 2).sum(axis=1)
        bubbles = bubbles.mirrored(graph.digraph.mirrors, balance > 0)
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
    bases = np.minimum(bubbles.leg_lengths(graph.digraph), max_length).sum(axis=1)
    parts = in_batches(lambda batch: _described(graph, batch, max_length), bubbles, threads, bases)
    lengths, depths, types, is_aligned = map(
        np.concatenate, zip(*(p[:4] for p in parts), strict=True)
    )
    texts, flat_edits = [part.sequences for part in parts], [part.flat_edits for part in parts]
    del parts
    sequences, edits = stack_and_free(texts, np.uint8), stack_and_free(flat_edits, np.int32)
    alignments = Alignments(edits.values.reshape(-1, 4), edits.offsets // 4, is_aligned)
    return BubbleTable(graph, bubbles, numbers, lengths, depths, sequences, alignments, types)


class _Batch(NamedTuple):
    lengths: Longs
    depths: Floats
    types: Longs
    is_aligned: Flags
    sequences: Ragged
    flat_edits: Ragged


def _described(graph: ModelledGraph, bubbles: Bubbles, max_length: int) -> _Batch:
    lengths = leg_lengths(graph, bubbles)
    is_short = (lengths <= max_length).ravel()
    sequences, is_known = spell_legs(graph, bubbles, np.where(is_short, MAX_LENGTH, 0))
    comparable = (is_short & is_known).reshape(-1, 2).all(axis=1) & ~bubbles.is_cycle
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
    if graph.model == Model.SEGMENT:
        unknown = np.flatnonzero(types == BubbleType.UNKNOWN)
        types[unknown] = _types_by_shape(graph, bubbles.take(unknown))
    depths = leg_depths(graph, bubbles, graph.segments.depths)
    flat_edits = Ragged(alignments.edits.ravel(), 4 * alignments.offsets)
    return _Batch(lengths, depths, types, alignments.is_aligned, sequences, flat_edits)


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
    depths = segment_depths[steps.values >> 1]
    weights = np.where(np.isnan(depths), 0, graph.digraph.lengths[graph.arcs[steps.values]])
    totals = steps.with_values(np.where(weights, depths, 0) * weights).sums()
    with np.errstate(invalid="ignore"):
        return np.round(totals / steps.with_values(weights).sums(), 2).reshape(-1, 2)


@kernel
def _second_is_less(text: Bytes, offsets: Longs, out: Flags) -> None:
    for pair in range(len(out)):
        first, middle, end = offsets[2 * pair], offsets[2 * pair + 1], offsets[2 * pair + 2]
        second = middle
        while first < middle and second < end and text[first] == text[second]:
            first, second = first + 1, second + 1
        out[pair] = first < middle and (second == end or text[second] < text[first])
