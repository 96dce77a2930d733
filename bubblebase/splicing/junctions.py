"""The reads that were seen on each junction of each form.

A read is on a junction if it has one of the k-mers that span it. One that other isoforms could have
given too counts for the chance that it came from the form.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.types import Floats, Longs, Words
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.abundance import has_isoform
from bubblebase.splicing.bubble_popping import SpliceArcs
from bubblebase.splicing.equivalence_classes import Compatibility
from bubblebase.splicing.event_paths import Forms
from bubblebase.splicing.isoforms import Isoforms
from bubblebase.splicing.windows import Windows

_ONE = 1 << 20  # Parts of reads are summed as whole numbers, so that their order changes nothing.


class Targets(NamedTuple):
    junctions: Longs  # As in `Forms`.
    isoforms: Words  # By form: the set of those that have it.
    windows: Longs  # By form.
    visits: Ragged  # By arc: the forms that take it.
    positions: Longs  # By visit: the k-mers of the form before it.

    @staticmethod
    def of(forms: Forms, windows: Windows, isoforms: Isoforms) -> "Targets":
        paths = windows.forms
        visits = group(windows.arcs[paths.values], len(forms.arcs.tails))
        return Targets(
            np.ascontiguousarray(forms.junctions),
            isoforms.having(paths),
            windows.owners[paths.values[paths.starts]],
            visits.with_values(paths.owners()[visits.values]),
            windows.positions[visits.values],
        )


def count_junctions(
    arcs: SpliceArcs, targets: Targets, matches: Compatibility, rates: Ragged
) -> tuple[Floats, Floats]:
    """By form and side: one sample's reads that are the form's, and all that could be.

    `rates` has a row for each window.
    """
    counts = np.zeros((2, len(targets.windows), 2), np.int64)
    _count(arcs, targets, matches, rates, np.full(len(targets.windows), -1), counts)
    return counts[0] / _ONE, counts[1] / _ONE


@inline
def _chance(form: Words, fitting: Words, rates: Floats) -> float:
    """That a read is the form's; or -1 if it cannot be."""
    ours, total, is_possible = 0.0, 0.0, False
    for isoform in range(len(rates)):
        if has_isoform(fitting, isoform):
            total += rates[isoform]
            ours += rates[isoform] * has_isoform(form, isoform)
            is_possible |= has_isoform(form, isoform)
    return (ours / total if ours else 0.0) if is_possible else -1.0


@kernel
def _count(
    arcs: SpliceArcs,
    targets: Targets,
    matches: Compatibility,
    rates: Ragged,
    latest: Longs,
    counts: Longs,
) -> None:
    rows, visits = matches.read_paths.rows, targets.visits
    for match in range(len(matches.rows)):
        row, window = matches.rows[match], matches.windows[match]
        trail = rows.values[rows.offsets[row] + 1 : rows.offsets[row + 1] - 1]
        # Where the read starts and ends, from the start of the arc that has been come to.
        start, end = (
            signed(rows.values[rows.offsets[row]]),
            -signed(rows.values[rows.offsets[row + 1] - 1]),
        )
        for arc in trail:
            end += arcs.lengths[arc]
        for arc in trail:
            for visit in range(visits.offsets[arc], visits.offsets[arc + 1]):
                form, position = visits.values[visit], targets.positions[visit]
                if targets.windows[form] != window or latest[form] == match:
                    continue
                latest[form] = match
                for side in range(2):
                    low, high = targets.junctions[form, side, 0], targets.junctions[form, side, 1]
                    if position + start < high and position + end > low:
                        own_rates = rates.values[rates.offsets[window] : rates.offsets[window + 1]]
                        chance = _chance(targets.isoforms[form], matches.isoforms[match], own_rates)
                        if chance >= 0:
                            counts[0, form, side] += (
                                signed(chance * _ONE) * matches.read_paths.reads[row]
                            )
                            counts[1, form, side] += _ONE * matches.read_paths.reads[row]
            start, end = start - arcs.lengths[arc], end - arcs.lengths[arc]
