"""Long walks against the reference's: what each covers, and the edits that its detours make."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import Ragged, gather
from bubblebase.arrays.types import Flags, Floats, Ids, Longs, run_starts
from bubblebase.calling.differences import differences
from bubblebase.calling.edits import Edits
from bubblebase.calling.traversals import windows_of
from bubblebase.walks.chaining import PATHS, Chains, Trust, chain
from bubblebase.walks.gaps import (
    CHAIN,
    CLOSED,
    END,
    FROM,
    KIND,
    LEADING,
    START,
    TO,
    TRAILING,
    Texts,
    gaps_of,
)
from bubblebase.walks.matches import Backbone, Strands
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
    is_weak: Flags  # It may be a copy of a repeat, so it counts only where no other chain does.


class Detours(NamedTuple):
    """Edits are in the order of their spans, and within each from left to right."""

    spans: Spans
    edits: Edits
    owners: Longs  # By edit: its span.
    is_unknown: Flags  # By edit: it only says that one side has N.
    windows: Longs  # By edit: see `traversals`.
    steps: Ids  # Of all the walks.
    sizes: Longs  # By sequence: its known bases.
    num_joins: Longs  # By sequence: the rearrangements that are no edit.

    @staticmethod
    def joined(parts: Iterable["Detours"]) -> "Detours":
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
            sequences += len(part.sizes)
        all_spans, edits, *columns = zip(*moved, strict=True)
        joined_spans = Spans._make(map(np.concatenate, zip(*all_spans, strict=True)))
        return Detours._make([joined_spans, Edits.joined(edits), *map(np.concatenate, columns)])


def find_detours(
    backbone: Backbone, sequences: Ragged, runs: Runs, trust: Trust, max_length: int
) -> Detours:
    """`sequences` are codes, and `runs` their walks. Any thread may call this."""
    genome, strands = backbone.genome, Strands.of(sequences)
    matches = backbone.matches(strands, runs)
    chains = chain(matches, strands, genome, backbone.overlap, trust)
    gaps, numbers, is_reversed = gaps_of(matches, chains, strands, genome, backbone.overlap)
    rows = differences(gaps, Texts(genome.codes, strands.codes), max_length)
    leading, trailing, rows = (rows[rows[:, KIND] == kind] for kind in (LEADING, TRAILING, CLOSED))

    origins, tos = strands.turned(leading[:, TO], trailing[:, FROM], is_reversed)
    is_stray = tos - origins < np.minimum(sequences.sizes[numbers] // 2, _SUBSTANTIAL)
    is_weak = _are_weak(chains, is_stray & (trust != PATHS))
    spans = Spans(leading[:, END], trailing[:, START], numbers, chains.scores, is_weak)
    edits = Edits(
        rows[:, START].copy(),
        rows[:, END].copy(),
        gather(strands.codes, rows[:, FROM], rows[:, TO]),
    )
    owners = rows[:, CHAIN].copy()
    windows = windows_of(
        backbone, edits, strands, runs, rows[:, FROM], numbers[owners], trust == PATHS
    )
    outer = np.flatnonzero((chains.parents < 0) & (tos - origins >= _JOINED))
    joins = _joins(backbone, spans, outer[np.argsort(origins[outer])], is_reversed)
    return Detours(
        spans,
        edits,
        owners,
        _are_unknown(edits, backbone, _holds_inversion(rows, chains, spans)),
        windows,
        runs.steps,
        sequences.sizes - _count_unknown(sequences.values, sequences.starts, sequences.ends),
        np.bincount(numbers[joins], minlength=sequences.num_rows),
    )


def _are_weak(chains: Chains, is_stray: Flags) -> Flags:
    is_weak = is_stray | (chains.parents >= 0)
    for inner in np.flatnonzero(chains.is_inversion).tolist():
        is_weak[inner] = is_weak[chains.parents[inner]]
    return is_weak


def _joins(backbone: Backbone, spans: Spans, chains: Longs, is_reversed: Flags) -> Longs:
    """Of chains in their sequences' order: those that follow another, but not from end to end."""
    bounds, contigs = backbone.genome.starts, backbone.genome.contigs_at(spans.starts)
    at_start = spans.starts - bounds[contigs] < _JOINED
    at_end = bounds[contigs + 1] - spans.ends < _JOINED
    enters, leaves = (
        np.where(is_reversed, at_end, at_start),
        np.where(is_reversed, at_start, at_end),
    )
    follows = ~run_starts(spans.sequences[chains])
    return chains[follows & ~(enters[chains] & leaves[np.roll(chains, 1)])]


def _holds_inversion(rows: Longs, chains: Chains, spans: Spans) -> Flags:
    inner, size = np.flatnonzero(chains.is_inversion), int(spans.ends.max(initial=0)) + 1
    middles = np.sort(chains.parents[inner] * size + (spans.starts + spans.ends)[inner] // 2)
    first, end = (
        np.searchsorted(middles, rows[:, CHAIN] * size + rows[:, c]) for c in (START, END)
    )
    return first < end


def _count_unknown(codes: Longs, starts: Longs, ends: Longs) -> Longs:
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
