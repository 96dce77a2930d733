"""Long walks against the reference's: what each covers, and the edits that it makes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bubblebase.align.contig_differences import differences
from bubblebase.align.edits import Edits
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
    Strands,
    Texts,
)
from bubblebase.arrays.dna import BREAK, OUTSIDE
from bubblebase.arrays.ragged import Ragged, gather
from bubblebase.arrays.types import Bytes, Flags, Floats, Ids, Longs, longs
from bubblebase.calling.assemblies.circular_origin import NEAR_END, closed, crossings
from bubblebase.calling.assemblies.traversals import windows_of
from bubblebase.graph.genome import Genome
from bubblebase.mapping.contig_chains import PATHS, Chains, ContigChaining, gaps_of, nested_chains
from bubblebase.mapping.contig_matches import Backbone
from bubblebase.walks.threading import Runs

_UNKNOWN_RUN = 10  # An allele with so many N has no known length.
_SUBSTANTIAL = 20_000  # A chain of this length is no stray repeat, whatever its sequence's length.
_JOINED = 1000  # Chains of this length that follow each other are a rearrangement.


class Spans(NamedTuple):
    """The stretch of the genome that each chain covers."""

    starts: Longs
    ends: Longs
    sequences: Longs
    scores: Floats
    is_nested: Flags
    is_weak: Flags  # It may be a copy of a repeat, so it counts only where no other chain does.


class ContigVariants(NamedTuple):
    """Edits are in the order of their spans, and within each from left to right."""

    spans: Spans
    edits: Edits
    owners: Longs  # By edit: its span.
    is_unknown: Flags  # By edit: it only says that one side has N.
    windows: Longs  # By edit: see `traversals`.
    steps: Ids  # Of all the walks.
    unaligned: Longs  # By sequence: its known bases that lie in no chain.
    num_joins: Longs  # By sequence: the rearrangements that are no edit.

    @staticmethod
    def joined(parts: Iterable["ContigVariants"]) -> "ContigVariants":
        """There must be a part."""
        moved, spans, steps, sequences = [], 0, 0, 0
        for part in parts:
            moved.append(
                part._replace(
                    spans=part.spans._replace(sequences=part.spans.sequences + sequences),
                    owners=part.owners + spans,
                    windows=part.windows + np.array([0, 0, steps, steps, 0]),
                )
            )
            spans, steps = spans + len(part.spans.starts), steps + len(part.steps)
            sequences += len(part.unaligned)
        all_spans, edits, *columns = zip(*moved, strict=True)
        joined_spans = Spans._make(map(np.concatenate, zip(*all_spans, strict=True)))
        return ContigVariants._make(
            [joined_spans, Edits.joined(edits), *map(np.concatenate, columns)]
        )


def find_contig_variants(
    backbone: Backbone, sequences: Ragged, runs: Runs, chaining: ContigChaining, max_length: int
) -> ContigVariants:
    """`sequences` are codes, and `runs` their walks. Any thread may call this."""
    genome, strands = backbone.genome, Strands.of(sequences)
    matches, texts = backbone.matches(strands, runs), Texts(genome.codes, strands.codes)
    chains = nested_chains(matches, strands, genome, backbone.overlap, chaining)
    gaps, numbers, is_reversed = gaps_of(matches, chains, strands, genome, backbone.overlap)
    rows = differences(gaps, texts, max_length)

    is_outer = chains.parents < 0
    pairs = _neighbours(is_outer, _extents(rows, strands, is_reversed)[0], numbers)
    pairs = pairs[is_reversed[pairs[:, 0]] == is_reversed[pairs[:, 1]]]
    pairs = crossings(rows, np.where(is_reversed[pairs], pairs[:, ::-1], pairs), genome)
    rows = closed(rows, pairs, genome, texts)
    origins, tos = _extents(rows, strands, is_reversed)
    lengths = tos - origins
    lengths[pairs] = lengths[pairs].sum(axis=1, keepdims=True)
    is_stray = (lengths < np.minimum(sequences.sizes[numbers] // 2, _SUBSTANTIAL)) & (
        chaining != PATHS
    )
    starts, ends = rows[rows[:, KIND] == LEADING, END], rows[rows[:, KIND] == TRAILING, START]
    spans = Spans(starts, ends, numbers, chains.scores, ~is_outer, _are_weak(chains, is_stray))
    long_pairs = _neighbours(is_outer & (lengths >= _JOINED), origins, numbers)
    joins = long_pairs[~_are_end_to_end(long_pairs, pairs, spans, is_reversed, genome), 0]
    # An insertion at the origin lies beyond the last base.
    ends[pairs[:, 0]] += genome.codes[ends[pairs[:, 0]]] == OUTSIDE

    rows = rows[rows[:, KIND] == CLOSED]
    bases, owners = gather(strands.codes, rows[:, FROM], rows[:, TO]), rows[:, CHAIN].copy()
    edits = Edits(rows[:, START].copy(), rows[:, END].copy(), bases)
    known = sequences.sizes - _count_unknown(sequences.values, sequences.starts, sequences.ends)
    aligned = (tos - origins - _count_unknown(strands.codes, origins, tos)) * is_outer
    return ContigVariants(
        spans,
        edits,
        owners,
        _are_unknown(edits, backbone, _holds_inversion(rows, chains, spans)),
        windows_of(
            backbone, edits, strands, runs, rows[:, FROM], numbers[owners], chaining == PATHS
        ),
        runs.steps,
        np.maximum(known - longs(np.bincount(numbers, aligned, sequences.num_rows)), 0),
        np.bincount(numbers[joins], minlength=sequences.num_rows),
    )


def _extents(rows: Longs, strands: Strands, is_reversed: Flags) -> tuple[Longs, Longs]:
    """Where each chain begins and ends, on its sequence's forward strand."""
    leading, trailing = rows[:, KIND] == LEADING, rows[:, KIND] == TRAILING
    return strands.turned(rows[leading, TO], rows[trailing, FROM], is_reversed)


def _neighbours(is_chosen: Flags, origins: Longs, sequences: Longs) -> Longs:
    """The pairs of chosen chains that follow each other in a sequence."""
    chains = np.flatnonzero(is_chosen)[np.argsort(origins[is_chosen], kind="stable")]
    pairs = np.column_stack([chains[:-1], chains[1:]])
    return pairs[sequences[pairs[:, 0]] == sequences[pairs[:, 1]]]


def _are_weak(chains: Chains, is_stray: Flags) -> Flags:
    is_weak = is_stray | (chains.parents >= 0)
    for inner in np.flatnonzero(chains.is_inversion).tolist():
        is_weak[inner] = is_weak[chains.parents[inner]]
    return is_weak


def _are_end_to_end(
    pairs: Longs, crossing: Longs, spans: Spans, is_reversed: Flags, genome: Genome
) -> Flags:
    """Whether neighbours only join two contigs of a draft, or cross an origin."""
    contigs = genome.contigs_at(spans.starts)
    at_start = spans.starts - genome.starts[contigs] < NEAR_END
    at_end = genome.starts[contigs + 1] - spans.ends < NEAR_END
    at_end[crossing[:, 0]] = at_start[crossing[:, 1]] = True
    enters, leaves = np.where(is_reversed, [at_end, at_start], [at_start, at_end])
    return leaves[pairs[:, 0]] & enters[pairs[:, 1]]


def _holds_inversion(rows: Longs, chains: Chains, spans: Spans) -> Flags:
    inner, size = np.flatnonzero(chains.is_inversion), int(spans.ends.max(initial=0)) + 1
    middles = np.sort(chains.parents[inner] * size + (spans.starts + spans.ends)[inner] // 2)
    first, end = (
        np.searchsorted(middles, rows[:, CHAIN] * size + rows[:, c]) for c in (START, END)
    )
    return first < end


def _count_unknown(codes: Bytes, starts: Longs, ends: Longs) -> Longs:
    places = np.flatnonzero(codes == BREAK)
    return np.searchsorted(places, ends) - np.searchsorted(places, starts)


def _are_unknown(edits: Edits, backbone: Backbone, is_inversion: Flags) -> Flags:
    """A few N in a long allele do no harm, nor does a run of them within an inversion."""
    added = _count_unknown(edits.bases.values, edits.bases.starts, edits.bases.ends)
    old = gather(backbone.genome.codes, edits.starts, edits.ends)
    removed = _count_unknown(old.values, old.starts, old.ends)
    is_mostly = (2 * added > edits.bases.sizes) | (2 * removed > old.sizes)
    is_small = ~edits.is_structural
    return (
        is_mostly | ((added >= _UNKNOWN_RUN) & ~is_inversion) | (is_small & (added + removed > 0))
    )
