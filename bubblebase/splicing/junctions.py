"""Counting the reads on each junction of each form.

A read is on a junction if it has one of the k-mers that span it, and among those goes no other
way. Its SNPs are folded first, and its errors only leave gaps.
"""

import threading
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Flags, Ids, Longs
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.folding import LONGEST_INDEL, Arcs, Folds, home_of
from bubblebase.splicing.forms import LEFT, RIGHT, Forms
from bubblebase.walks.threading import Runs

BOTH, INSIDE = 2, 3  # Reads on both junctions also count as LEFT and as RIGHT.
NUM_COUNTS = 4
_MOST_PIECES = 4096  # Of one read.


class Targets(NamedTuple):
    """The forms, followed by their mirrors unless the graph is stranded."""

    junctions: Longs  # As in `Forms`.
    visits: Ragged  # By arc: the targets that take it, in order.
    positions: Longs  # By visit: the k-mers of the target before it.

    @staticmethod
    def of(forms: Forms, is_stranded: bool) -> "Targets":
        junctions, taken, owners = forms.junctions, forms.bubbles.legs.values, forms.owners
        positions, lengths = forms.spans[0], forms.lengths
        if not is_stranded:
            junctions = np.append(junctions, lengths[:, None, None] - junctions[:, ::-1, ::-1], 0)
            positions = np.append(positions, lengths[owners] - forms.spans[1])
            taken = np.append(taken, forms.arcs.mirrors[taken])
            owners = np.append(owners, owners + len(lengths))
        order = np.lexsort((owners, taken))
        offsets = offsets_of(np.bincount(taken, minlength=len(forms.arcs.tails)))
        return Targets(
            np.ascontiguousarray(junctions), Ragged(owners[order], offsets), positions[order]
        )


class JunctionCounter:
    """For one sample. Any thread may add reads, in any order."""

    def __init__(self, forms: Forms, folds: Folds, arcs_of_steps: Ids, targets: Targets) -> None:
        self._tables, self._num_forms = (forms.arcs, folds, arcs_of_steps, targets), len(forms.own)
        self._counts = np.zeros((len(targets.junctions), NUM_COUNTS), np.int64)
        self._lock = threading.Lock()

    def add(self, runs: Runs) -> None:
        counts, pieces = np.zeros_like(self._counts), np.empty((_MOST_PIECES, 4), np.int64)
        _count(*self._tables, runs, pieces, np.full(len(counts), -1), counts)
        with self._lock:
            self._counts += counts

    def finish(self) -> Longs:
        """Flat: by event, form and kind of count."""
        counts, mirrored = self._counts[: self._num_forms], self._counts[self._num_forms :]
        if len(mirrored):
            counts = counts + mirrored[:, [RIGHT, LEFT, BOTH, INSIDE]]
        return counts.ravel()


def counted_arcs(arcs: Arcs, folds: Folds, targets: Targets) -> Flags:
    """By arc: whether a target takes it, or takes an arc that some of it is folded onto."""
    is_counted = np.zeros(len(arcs.tails), np.bool_)
    _mark_counted(arcs, folds, targets.visits.offsets, is_counted)
    return is_counted


@kernel
def _mark_counted(arcs: Arcs, folds: Folds, visits: Longs, is_counted: Flags) -> None:
    for arc in range(len(is_counted)):
        done = signed(0)
        while done < arcs.lengths[arc]:
            home, _, count = home_of(arcs, folds, arc, done)
            is_counted[arc] |= home >= 0 and visits[home] < visits[home + 1]
            done += count


@inline
def _position_on(targets: Targets, target: int, arc: int) -> int:
    """Or -1."""
    low, end = targets.visits.offsets[arc], targets.visits.offsets[arc + 1]
    high = end
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if targets.visits.values[middle] < target else (low, middle)
    return targets.positions[low] if low < end and targets.visits.values[low] == target else -1


@inline
def _follows(targets: Targets, target: int, shift: int, pieces: Longs, low: int, high: int) -> bool:
    """Whether a read reaches the target's k-mers `low` up to `high`, and has no others there."""
    for piece in range(len(pieces)):
        first = pieces[piece, 2] + shift
        if first < high and first + pieces[piece, 3] > low:
            position = _position_on(targets, target, pieces[piece, 0])
            if position < 0 or abs(position + pieces[piece, 1] - first) > 2 * LONGEST_INDEL:
                return False
    return pieces[0, 2] + shift < high and pieces[-1, 2] + pieces[-1, 3] + shift > low


@inline
def _add_read(targets: Targets, target: int, shift: int, pieces: Longs, counts: Longs) -> None:
    """The read's k-mer `i` is the target's k-mer `i + shift`."""
    left, right = targets.junctions[target, LEFT], targets.junctions[target, RIGHT]
    is_left = _follows(targets, target, shift, pieces, left[0], left[1])
    is_right = _follows(targets, target, shift, pieces, right[0], right[1])
    counts[target, LEFT] += is_left
    counts[target, RIGHT] += is_right
    if is_left == is_right and _follows(targets, target, shift, pieces, left[0], right[1]):
        counts[target, BOTH if is_left else INSIDE] += 1


@kernel
def _count(
    arcs: Arcs,
    folds: Folds,
    arcs_of_steps: Ids,
    targets: Targets,
    runs: Runs,
    pieces: Longs,
    last_reads: Longs,
    counts: Longs,
) -> None:
    """A piece of a read is an open arc, an offset in it, a start in the read and a size."""
    for read in range(len(runs.offsets) - 1):
        num_pieces = 0
        for run in range(runs.offsets[read], runs.offsets[read + 1]):
            done, taken = 0, signed(arcs_of_steps[runs.steps[run]])
            while done < runs.sizes[run] and num_pieces < len(pieces):
                arc, offset, size = home_of(arcs, folds, taken, runs.skips[run] + done)
                size = min(size, runs.sizes[run] - done)
                pieces[num_pieces, 0], pieces[num_pieces, 1] = arc, offset
                pieces[num_pieces, 2], pieces[num_pieces, 3] = runs.starts[run] + done, size
                num_pieces, done = num_pieces + (arc >= 0), done + size
        for piece in range(num_pieces):
            arc, offset, size = pieces[piece, 0], pieces[piece, 1], pieces[piece, 3]
            for visit in range(targets.visits.offsets[arc], targets.visits.offsets[arc + 1]):
                target, first = targets.visits.values[visit], targets.positions[visit] + offset
                low, high = targets.junctions[target, LEFT, 0], targets.junctions[target, RIGHT, 1]
                if last_reads[target] != read and first < high and first + size > low:
                    last_reads[target] = read
                    _add_read(
                        targets, target, first - pieces[piece, 2], pieces[:num_pieces], counts
                    )
