"""What the reads say of each candidate's two forms, by the fit of its window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Floats
from bubblebase.splicing.abundance import Fit
from bubblebase.splicing.candidates import Candidates
from bubblebase.splicing.equivalence_classes import Classes, Compatibility
from bubblebase.splicing.event_paths import LONG, SHORT
from bubblebase.splicing.isoforms import Isoforms
from bubblebase.splicing.junctions import Targets, count_junctions
from bubblebase.splicing.read_paths import ReadPaths
from bubblebase.splicing.windows import Windows, windows_around

JUNCTION, BOTH, INSIDE = range(3)
_LEAST_LISTED = 0.8  # Of the depth that enters a window, which its isoforms must account for.


class Support(NamedTuple):
    seen: Floats  # By event, form, side and sample: the reads on that junction that are the form's.
    own_shares: Floats  # By event: the least share of a junction's reads that is its form's.
    # By event, form, kind and sample: the reads that the form's rate gives each of its junctions,
    # both at once, and its inside alone.
    fitted: Floats
    certainty: Floats  # By event: the weight of the explanations that have both forms.
    doubt: Floats  # By event: how far their PSIs lie from their mean.

    @staticmethod
    def of(candidates: Candidates, samples: Sequence[ReadPaths]) -> "Support":
        splice_graph, forms, arcs = candidates.splice_graph, candidates.forms, candidates.forms.arcs
        windows, isoforms = _windows_with_room(candidates)
        chances = np.array(
            [isoforms.chances(splice_graph, windows, read_paths.span) for read_paths in samples]
        )
        fit = Fit.of(isoforms, Classes.of(arcs, windows, isoforms, samples), chances)

        targets, counted = Targets.of(forms, windows, isoforms), []
        for read_paths, rates in zip(samples, fit.rates, strict=True):
            matches = Compatibility.of(arcs, windows, isoforms, read_paths)
            counted.append(count_junctions(arcs, targets, matches, Ragged(rates, isoforms.offsets)))
        seen, possible = np.stack(counted, axis=3).reshape(2, -1, 2, 2, len(samples))
        own_shares = (seen.sum(axis=3) / np.maximum(possible.sum(axis=3), 1)).min(
            axis=(1, 2), initial=1
        )

        bits = np.unpackbits(targets.isoforms.view(np.uint8), axis=1, bitorder="little")
        owners, numbers = np.nonzero(bits)
        carriers = isoforms.offsets[targets.windows[owners]] + numbers

        def by_form(by_isoform: Floats) -> Floats:
            sums = [np.bincount(owners, row[carriers], len(bits)) for row in by_isoform]
            return np.column_stack(sums).astype(float).reshape(-1, 2, len(sums))

        spans = np.array([read_paths.span for read_paths in samples])
        fitted = _as_reads(candidates, by_form(fit.rates), by_form(fit.rates * chances), spans)
        totals, weights = by_form(fit.totals), fit.weights[targets.windows[::2]]
        psi = totals[:, LONG] / np.maximum(totals.sum(axis=1), 1e-12)
        doubt = (weights * abs(psi - (weights * psi).sum(axis=1, keepdims=True))).sum(axis=1)
        certainty = (weights * (totals.min(axis=1) > 0)).sum(axis=1)
        return Support(seen, own_shares, fitted, certainty, doubt)


def _windows_with_room(candidates: Candidates) -> tuple[Windows, Isoforms]:
    """A long chain of choices has too many isoforms, so there each event gets its own window."""
    splice_graph, forms, numbers = candidates.splice_graph, candidates.forms, candidates.windows
    windows = windows_around(splice_graph, forms, numbers)
    isoforms = Isoforms.of(splice_graph, windows)
    is_crowded = isoforms.flows < _LEAST_LISTED * Ragged(windows.entries, windows.offsets).sums()
    if is_crowded.any():
        apart = np.where(is_crowded[numbers], -1 - np.arange(len(numbers)), numbers)
        windows = windows_around(splice_graph, forms, np.unique(apart, return_inverse=True)[1])
        isoforms = Isoforms.of(splice_graph, windows)
    return windows, isoforms


def _as_reads(candidates: Candidates, rates: Floats, behind: Floats, spans: Floats) -> Floats:
    """Never more than the reads `behind` a form. Both forms give way, which keeps their ratio."""
    forms = candidates.forms
    junction = np.diff(forms.junctions[SHORT::2, 0]).reshape(-1, 1, 1) + spans - 1
    whole = np.diff(forms.own).reshape(-1, 2, 1) + spans - 1
    either = np.minimum(whole, 2 * junction)
    wanted = rates * either
    room = np.where(wanted > behind, behind / np.maximum(wanted, 1e-12), 1)
    rates = rates * room.min(axis=1, keepdims=True)
    inside = np.clip(behind - rates * either, 0, rates * (whole - either))
    return np.stack([rates * junction, rates * (2 * junction - either), inside], axis=2)
