"""The reads of each event's two paths: those seen on their junctions, and those that the fit gives.

A read is on a junction if it has one of the k-mers that span it. One that other isoforms could have
given too counts for the chance that it came from the path.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.types import Array, Floats, Longs, Words, longs
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.abundance import Abundances, has_isoform
from bubblebase.splicing.bubble_popping import SpliceArcs
from bubblebase.splicing.candidates import Candidates
from bubblebase.splicing.equivalence_classes import Compatibility, EquivalenceClasses
from bubblebase.splicing.event_paths import LONG, SHORT, EventPaths
from bubblebase.splicing.isoforms import Isoforms, Windows, windows_around
from bubblebase.splicing.psi_statistics import Binomials
from bubblebase.splicing.read_paths import ReadPaths

# Of the depth that enters a window. If its isoforms account for less, their fit would be biased.
_LEAST_LISTED = 0.8
_LEEWAY = 1.0  # In standard errors. Within it, the reads inside a path do improve PSI.
_ONE = 1 << 20  # Parts of reads are summed as whole numbers, so that their order changes nothing.


class EventReads(NamedTuple):
    """By event."""

    seen: Longs  # By path, side and sample: the reads on that junction that are the path's.
    own_shares: Floats  # The least share of a junction's reads that is its path's.
    support: Floats  # By path and sample: the reads that its rate gives each of its junctions.
    places: Floats  # By path and sample: the reads on either junction, for each of `support`.
    reads: Floats  # By path and sample: those on either junction, or between them.
    model_weight: Floats  # Of the models that have both paths.
    psi_spread: Floats  # How far the models' PSIs lie from their mean.

    def take(self, rows: Array) -> "EventReads":
        return EventReads._make(column[rows] for column in self)

    @property
    def binomials(self) -> Binomials:
        reads = self.support * self.places
        return Binomials(
            reads[:, LONG], reads.sum(axis=1), self.places[:, LONG] / self.places[:, SHORT]
        )

    def psi(self, samples: Sequence[int] | slice = slice(None)) -> Floats:
        """The long path's share in these samples together; NaN where they have no read."""
        support = self.support[:, :, samples].sum(axis=2)
        with np.errstate(invalid="ignore"):
            return support[:, LONG] / support.sum(axis=1)


@dataclass(frozen=True)
class IsoformFit:
    """The isoforms of all candidates' windows, with their abundances."""

    candidates: Candidates
    samples: Sequence[ReadPaths]
    windows: Windows
    isoforms: Isoforms
    effective_lengths: Floats  # By sample and isoform.
    abundances: Abundances

    @staticmethod
    def of(candidates: Candidates, samples: Sequence[ReadPaths]) -> "IsoformFit":
        splice_graph, (windows, isoforms) = candidates.splice_graph, _windows_with_room(candidates)
        lengths = np.array(
            [isoforms.effective_lengths(splice_graph, windows, sample.span) for sample in samples]
        )
        classes = EquivalenceClasses.of(splice_graph.arcs, windows, isoforms, samples)
        abundances = Abundances.of(isoforms, classes, lengths)
        return IsoformFit(candidates, samples, windows, isoforms, lengths, abundances)

    @cached_property
    def window_of_paths(self) -> Longs:
        nodes = self.windows.paths
        return self.windows.owners[nodes.values[nodes.starts]]

    def measure(self, sides: Ragged) -> EventReads:
        """Rows `2 * i` and `2 * i + 1` are the paths that count as long and as short for event `i`.

        Its own path comes first. An isoform counts once, on the first of them that it takes.
        """
        paths, isoforms, fit = self.candidates.paths, self.isoforms, self.abundances
        junctions, by_sample = self._junctions(sides), []
        for read_paths, rates in zip(self.samples, fit.rates, strict=True):
            matches = Compatibility.of(paths.arcs, self.windows, isoforms, read_paths)
            by_window = Ragged(rates, isoforms.offsets)
            by_sample.append(count_junctions(paths.arcs, junctions, matches, by_window))
        by_member, possible = np.stack(by_sample, axis=3)
        seen = np.zeros((sides.num_rows, *by_member.shape[1:]))
        np.add.at(seen, sides.owners(), by_member)
        shares = (by_member.sum(axis=2) / np.maximum(possible.sum(axis=2), 1))[sides.starts]

        bits = np.unpackbits(junctions.isoforms.view(np.uint8), axis=1, bitorder="little")
        members, numbers = np.nonzero(bits)
        owners, carriers = sides.owners()[members], isoforms.offsets[junctions.windows[members]]

        def by_path(by_isoform: Floats) -> Floats:
            sums = [np.bincount(owners, r[carriers + numbers], sides.num_rows) for r in by_isoform]
            return np.column_stack(sums).astype(float).reshape(-1, 2, len(sums))

        own = sides.values[sides.starts[::2]] >> 1
        counts = longs(np.rint(seen)).reshape(-1, 2, 2, len(self.samples))
        spans = np.array([read_paths.span for read_paths in self.samples])
        behind = by_path(fit.rates * self.effective_lengths)
        fitted = _as_reads(paths.take(own), by_path(fit.rates), behind, spans, counts)
        totals, weights = by_path(fit.totals), fit.weights[self.window_of_paths[2 * own]]
        psi = totals[:, LONG] / np.maximum(totals.sum(axis=1), 1e-12)
        psi_spread = (weights * abs(psi - (weights * psi).sum(axis=1, keepdims=True))).sum(axis=1)
        model_weight = (weights * (totals.min(axis=1) > 0)).sum(axis=1)
        own_shares = shares.reshape(-1, 4).min(axis=1)
        return EventReads(counts, own_shares, *fitted, model_weight, psi_spread)

    def _junctions(self, sides: Ragged) -> "PathJunctions":
        paths, windows, members = self.candidates.paths, self.windows, sides.values
        nodes = windows.paths.take(members)
        sets, events = (
            self.isoforms.having(nodes),
            sides.merged(np.arange(0, sides.num_rows + 1, 2)),
        )
        for event in np.flatnonzero(events.sizes > 2):
            rows = sets[events.starts[event] : events.ends[event]]
            rows[1:] &= ~np.bitwise_or.accumulate(rows)[:-1]
        visits = group(windows.arcs[nodes.values], len(paths.arcs.tails))
        positions = windows.paths.with_values(windows.positions).take(members).values
        return PathJunctions(
            np.ascontiguousarray(paths.junctions[members]),
            sets,
            self.window_of_paths[members],
            visits.with_values(nodes.owners()[visits.values]),
            positions[visits.values],
        )


def _windows_with_room(candidates: Candidates) -> tuple[Windows, Isoforms]:
    """A long chain of choices has too many isoforms, so there each event gets its own window."""
    splice_graph, paths, numbers = candidates.splice_graph, candidates.paths, candidates.windows
    windows = windows_around(splice_graph, paths, numbers)
    isoforms = Isoforms.of(splice_graph, windows)
    is_crowded = isoforms.flows < _LEAST_LISTED * Ragged(windows.entries, windows.offsets).sums()
    if is_crowded.any():
        apart = np.where(is_crowded[numbers], -1 - np.arange(len(numbers)), numbers)
        windows = windows_around(splice_graph, paths, np.unique(apart, return_inverse=True)[1])
        isoforms = Isoforms.of(splice_graph, windows)
    return windows, isoforms


def _as_reads(
    paths: EventPaths, rates: Floats, behind: Floats, spans: Floats, seen: Longs
) -> tuple[Floats, Floats, Floats]:
    """Never more than the reads `behind` a path. Both paths give way, which keeps their ratio."""
    junction = np.diff(paths.junctions[SHORT::2, 0]).reshape(-1, 1, 1) + spans - 1
    whole = np.diff(paths.own).reshape(-1, 2, 1) + spans - 1
    either = np.minimum(whole, 2 * junction)
    rates = _held_to_junctions(rates, seen)
    wanted = rates * either
    room = np.where(wanted > behind, behind / np.maximum(wanted, 1e-12), 1)
    rates = rates * room.min(axis=1, keepdims=True)
    return rates * junction, either / junction, np.minimum(behind, rates * whole)


def _held_to_junctions(rates: Floats, seen: Longs) -> Floats:
    """Real coverage is uneven, and leads the fit astray. So PSI stays near the junctions' ratio.

    Either junction of a path may be right, since one may lie too near its transcript's end. A path
    that no read was seen on has none.
    """
    fewest, most, total = seen.min(axis=2), seen.max(axis=2), rates.sum(axis=1)
    lowest = Binomials(fewest[:, LONG], fewest[:, LONG] + most[:, SHORT], np.ones(1))
    highest = Binomials(most[:, LONG], most[:, LONG] + fewest[:, SHORT], np.ones(1))
    psi = rates[:, LONG] / np.maximum(total, 1e-12)
    psi = np.fmin(np.fmax(psi, lowest.interval(_LEEWAY)[0]), highest.interval(_LEEWAY)[1])
    return np.stack([psi * total, (1 - psi) * total], axis=1) * (most > 0)


class PathJunctions(NamedTuple):
    junctions: Longs  # As in `EventPaths`.
    isoforms: Words  # By path: the set of those that have it.
    windows: Longs  # By path.
    visits: Ragged  # By arc: the paths that take it.
    positions: Longs  # By visit: the k-mers of the path before it.


def count_junctions(
    arcs: SpliceArcs, targets: PathJunctions, matches: Compatibility, rates: Ragged
) -> tuple[Floats, Floats]:
    """By path and side: one sample's reads that are the path's, and all that could be.

    `rates` has a row for each window.
    """
    counts = np.zeros((2, len(targets.windows), 2), np.int64)
    _count(arcs, targets, matches, rates, np.full(len(targets.windows), -1), counts)
    return counts[0] / _ONE, counts[1] / _ONE


@inline
def _posterior(path: Words, fitting: Words, rates: Floats) -> float:
    """That a read is the path's; or -1 if it cannot be."""
    ours, total, is_possible = 0.0, 0.0, False
    for isoform in range(len(rates)):
        if has_isoform(fitting, isoform):
            total += rates[isoform]
            ours += rates[isoform] * has_isoform(path, isoform)
            is_possible |= has_isoform(path, isoform)
    return (ours / total if ours else 0.0) if is_possible else -1.0


@kernel
def _count(
    arcs: SpliceArcs,
    targets: PathJunctions,
    matches: Compatibility,
    rates: Ragged,
    latest: Longs,
    counts: Longs,
) -> None:
    rows, visits = matches.read_paths.rows, targets.visits
    for match in range(len(matches.rows)):
        row, window = matches.rows[match], matches.windows[match]
        taken = rows.values[rows.offsets[row] + 1 : rows.offsets[row + 1] - 1]
        # Where the read starts and ends, from the start of the arc that has been come to.
        start, end = (
            signed(rows.values[rows.offsets[row]]),
            -signed(rows.values[rows.offsets[row + 1] - 1]),
        )
        for arc in taken:
            end += arcs.lengths[arc]
        for arc in taken:
            for visit in range(visits.offsets[arc], visits.offsets[arc + 1]):
                path, position = visits.values[visit], targets.positions[visit]
                if targets.windows[path] != window or latest[path] == match:
                    continue
                latest[path] = match
                for side in range(2):
                    low, high = targets.junctions[path, side, 0], targets.junctions[path, side, 1]
                    if position + start < high and position + end > low:
                        own_rates = rates.values[rates.offsets[window] : rates.offsets[window + 1]]
                        chance = _posterior(
                            targets.isoforms[path], matches.isoforms[match], own_rates
                        )
                        if chance >= 0:
                            counts[0, path, side] += (
                                signed(chance * _ONE) * matches.read_paths.reads[row]
                            )
                            counts[1, path, side] += _ONE * matches.read_paths.reads[row]
            start, end = start - arcs.lengths[arc], end - arcs.lengths[arc]
