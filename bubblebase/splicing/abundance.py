"""How much of each isoform each sample has: the rates that make its reads most likely.

Reads cannot link choices that lie far apart, so many sets of isoforms may fit. A model is
one from which no isoform can be spared, since genes have few. Several are found, by trying to spare
the isoforms in different orders, and each has a weight by its likelihood and its size. All samples
have the same models, and in each of them rates that only their own reads decide.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.types import Flags, Floats, Longs, Words
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.splicing.equivalence_classes import EquivalenceClasses
from bubblebase.splicing.isoforms import MOST_ISOFORMS, MOST_LISTED, Isoforms

NUM_TRIES = 8  # Each costs a fit for every isoform, so they are few.
# The log-likelihood that an isoform must add. A needless rate adds 0.5 on average, in each sample.
_COST, _COST_PER_SAMPLE = 2.0, 0.5
_TEMPER = 2.0  # Depth is never quite even, so weights are flatter than the likelihood.
_STRAY_RATE = 1e-4  # Of reads that fit no isoform, which keeps the likelihood finite.
_MOST_ROUNDS, _SETTLED = 100, 0.002  # In reads: rates that move less than this are final.
_MOST_WORK = 10_000_000  # For each sample. It bounds the time: a window then gets no further try.


class Abundances(NamedTuple):
    """A rate is the reads that start at each base."""

    rates: Floats  # By sample and isoform: the mean over the models.
    totals: Floats  # By try and isoform: the sum over the samples.
    weights: Floats  # By window and try.

    @staticmethod
    def of(
        isoforms: Isoforms, classes: EquivalenceClasses, effective_lengths: Floats
    ) -> "Abundances":
        """`effective_lengths` is by sample and isoform."""
        num_samples, count = effective_lengths.shape
        fit = Abundances(
            np.zeros_like(effective_lengths),
            np.zeros((NUM_TRIES, count)),
            np.zeros((len(isoforms.offsets) - 1, NUM_TRIES)),
        )
        most_classes = np.diff(classes.offsets).max(initial=0)
        room = _FitScratch(
            np.zeros((NUM_TRIES + 2, num_samples, MOST_ISOFORMS)),
            np.zeros((NUM_TRIES + 2, MOST_ISOFORMS), np.bool_),
            np.zeros(most_classes * MOST_ISOFORMS, np.int64),
            np.zeros(most_classes + 1, np.int64),
            np.zeros((2, MOST_ISOFORMS)),
            np.zeros(1, np.int64),
        )
        _fit_all(isoforms.offsets, classes, effective_lengths, room, fit)
        return fit


_FULL, _TRIAL = NUM_TRIES, NUM_TRIES + 1


class _FitScratch(NamedTuple):
    rates: Floats  # By try, then with all isoforms, then on trial; and by sample and isoform.
    is_used: Flags  # Likewise, by isoform.
    members: Longs  # The isoforms in use of each class.
    offsets: Longs
    scratch: Floats
    work: Longs


class _Problem(NamedTuple):
    """Of one window."""

    sets: Words  # By class.
    reads: Longs  # By sample and class.
    effective_lengths: Floats  # By sample and isoform.


@inline
def has_isoform(isoforms: Words, number: int) -> bool:
    return bool(isoforms[number >> 6] >> np.uint64(number & 63) & np.uint64(1))


@inline
def _list_members(problem: _Problem, is_used: Flags, room: _FitScratch) -> int:
    """Return how many classes have none."""
    size = orphans = 0
    for row in range(len(problem.sets)):
        for isoform in range(problem.effective_lengths.shape[1]):
            room.members[size] = isoform
            size += is_used[isoform] and has_isoform(problem.sets[row], isoform)
        room.offsets[row + 1] = size
        orphans += size == room.offsets[row]
    return orphans


@inline
def _maximise(reads: Longs, effective_lengths: Floats, rates: Floats, room: _FitScratch) -> float:
    """Expectation-maximisation for one sample. Return the Poisson log-likelihood."""
    members, offsets, pulls = room.members, room.offsets, room.scratch[0]
    moved, likelihood = np.inf, 0.0
    for done in range(_MOST_ROUNDS + 1):
        is_last = moved < _SETTLED or done == _MOST_ROUNDS
        for isoform in range(len(effective_lengths)):
            pulls[isoform] = 0
        for row in range(len(reads)):
            total = 0.0
            for place in range(offsets[row], offsets[row + 1] if reads[row] else 0):
                total += rates[members[place]]
            if is_last:
                likelihood += reads[row] * np.log(total + _STRAY_RATE)
            pull = reads[row] / total if total else 0.0
            for place in range(offsets[row], offsets[row + 1] if total else 0):
                pulls[members[place]] += pull
        room.work[0] += offsets[len(reads)] + len(effective_lengths)
        if is_last:
            break
        moved = 0.0
        for isoform in range(len(effective_lengths)):
            given = rates[isoform] * pulls[isoform]
            moved = max(moved, abs(given - rates[isoform] * effective_lengths[isoform]))
            rates[isoform] = given / effective_lengths[isoform]
    for isoform in range(len(effective_lengths)):
        likelihood -= rates[isoform] * effective_lengths[isoform]
    return likelihood


@inline
def _refit(problem: _Problem, start: int, room: _FitScratch) -> float:
    """Abundances the isoforms on trial, from near the rates of row `start`."""
    likelihood, count = 0.0, problem.effective_lengths.shape[1]
    for sample in range(len(problem.reads)):
        rates, full = room.rates[_TRIAL, sample], room.rates[_FULL, sample]
        # A rate that has come near 0 would take too long to grow again.
        nudge = 0.001 * full[:count].sum() / count + _STRAY_RATE
        for isoform in range(count):
            rate = room.rates[start, sample, isoform] + 0.05 * full[isoform] + nudge
            rates[isoform] = rate * room.is_used[_TRIAL, isoform]
        likelihood += _maximise(
            problem.reads[sample], problem.effective_lengths[sample], rates, room
        )
    return likelihood


@inline
def _copy(room: _FitScratch, source: int, target: int, count: int) -> None:
    for isoform in range(count):
        room.is_used[target, isoform] = room.is_used[source, isoform]
        for sample in range(room.rates.shape[1]):
            room.rates[target, sample, isoform] = room.rates[source, sample, isoform]


@inline
def _select_isoforms(problem: _Problem, number: int, likelihood: float, room: _FitScratch) -> float:
    """Spare isoforms of the full fit, the rare ones mostly first. Return the log of the weight."""
    count, keys = problem.effective_lengths.shape[1], room.scratch[1]
    cost, size = _COST + _COST_PER_SAMPLE * len(problem.reads), count
    _copy(room, signed(_FULL), number, count)
    for isoform in range(count):
        draw = np.uint64(number * (MOST_LISTED + isoform)) * GOLDEN
        draw = ((draw ^ draw >> np.uint64(32)) * GOLDEN) >> np.uint64(54)
        keys[isoform] = room.rates[_FULL, :, isoform].sum() * np.exp(7 * draw / 1024)
    for _ in range(count):
        spared = 0
        for isoform in range(count):
            room.is_used[_TRIAL, isoform] = room.is_used[number, isoform]
            spared = isoform if keys[isoform] < keys[spared] else spared
        keys[spared], room.is_used[_TRIAL, spared] = np.inf, False
        if not _list_members(problem, room.is_used[_TRIAL], room):
            without = _refit(problem, number, room)
            if without > likelihood - cost:
                _copy(room, signed(_TRIAL), number, count)
                likelihood, size = without, size - 1
    return (likelihood - cost * size) / _TEMPER


@inline
def _is_new(room: _FitScratch, number: int, count: int) -> bool:
    for other in range(number):
        same = 0
        for isoform in range(count):
            same += room.is_used[number, isoform] == room.is_used[other, isoform]
        if same == count:
            return False
    return True


@kernel
def _fit_all(
    offsets: Longs,
    classes: EquivalenceClasses,
    effective_lengths: Floats,
    room: _FitScratch,
    out: Abundances,
) -> None:
    for window in range(len(offsets) - 1):
        first, count = offsets[window], offsets[window + 1] - offsets[window]
        low, high, weights = (
            classes.offsets[window],
            classes.offsets[window + 1],
            out.weights[window],
        )
        if low == high:
            continue
        problem = _Problem(
            classes.isoforms[low:high],
            classes.reads[:, low:high],
            effective_lengths[:, first : first + count],
        )
        room.rates[_FULL], room.is_used[_TRIAL], room.work[0] = 1, True, 0
        _list_members(problem, room.is_used[_TRIAL], room)
        likelihood, best = _refit(problem, signed(_FULL), room), -np.inf
        _copy(room, signed(_TRIAL), signed(_FULL), count)
        for number in range(NUM_TRIES):
            weights[number] = -np.inf
            if room.work[0] < _MOST_WORK * len(effective_lengths) or not number:
                weight = _select_isoforms(problem, number, likelihood, room)
                weights[number] = weight if _is_new(room, number, count) else -np.inf
            best = max(best, weights[number])
        for number in range(NUM_TRIES):
            weights[number] = np.exp(weights[number] - best)
        total = weights.sum()
        for number in range(NUM_TRIES):
            weights[number] /= total
            for sample in range(len(effective_lengths) if weights[number] else 0):
                for isoform in range(count):
                    rate = room.rates[number, sample, isoform]
                    out.rates[sample, first + isoform] += weights[number] * rate
                    out.totals[number, first + isoform] += rate
