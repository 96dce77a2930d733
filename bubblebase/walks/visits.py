"""Where the reference takes each step of the graph."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, longs
from bubblebase.runtime.jit import inline
from bubblebase.walks.genome import Genome
from bubblebase.walks.threading import Runs


class Visits(NamedTuple):
    """Bases `lows[i]` up to `highs[i]` of a step lie at `origins[i]` plus their offsets.

    Those of step `s` are visits `offsets[s]` up to `offsets[s + 1]`, by origin. A segment that the
    reference lacks may be projected: its visits are then the gapless parts of one alignment.
    """

    offsets: Longs
    origins: Longs
    lows: Ids
    highs: Ids
    is_projected: Flags  # By segment.

    @staticmethod
    def of(genome: Genome, runs: Runs, k: int, num_segments: int) -> "Visits":
        """From the genome's own runs."""
        origins = genome.starts[runs.owners()] + runs.starts - runs.skips
        bounds, nowhere = (
            (runs.skips, runs.skips + runs.sizes + k - 1),
            np.zeros(num_segments, bool),
        )
        return _sorted([runs.steps, origins, origins, *bounds], nowhere)

    @property
    def steps(self) -> Longs:
        return Ragged(self.origins, self.offsets).owners()

    @property
    def counts(self) -> Longs:
        """By segment."""
        return np.diff(self.offsets[::2])

    def with_projections(self, steps: Array, origins: Longs, lows: Array, highs: Array) -> "Visits":
        is_projected = self.is_projected.copy()
        is_projected[steps >> 1] = True
        ours: tuple[Array, ...] = self.steps, self.origins, self.origins, self.lows, self.highs
        pairs = zip(ours, (steps, lows, origins, lows, highs), strict=True)
        return _sorted([np.append(*pair) for pair in pairs], is_projected)


def _sorted(columns: list[Array], is_projected: Flags) -> Visits:
    steps, keys, origins, lows, highs = columns
    order = np.lexsort((keys, steps))
    offsets = offsets_of(np.bincount(steps, minlength=2 * len(is_projected)))
    return Visits(offsets, longs(origins[order]), ids(lows[order]), ids(highs[order]), is_projected)


@inline
def num_places(visits: Visits, step: int) -> int:
    """On either strand."""
    count = visits.offsets[(step | 1) + 1] - visits.offsets[step & ~1]
    return 1 if count > 1 and visits.is_projected[step >> 1] else count


@inline
def visits_near(visits: Visits, step: int, origin: int, radius: int) -> tuple[int, int]:
    """The first visit within `radius` of an origin, and the one after the last."""
    first, end = visits.offsets[step], visits.offsets[step + 1]
    if end > first and visits.is_projected[step >> 1]:
        distance = min(abs(visits.origins[first] - origin), abs(visits.origins[end - 1] - origin))
        return first, end if distance <= radius else first
    high = end
    while first < high:
        middle = (first + high) >> 1
        if visits.origins[middle] < origin - radius:
            first = middle + 1
        else:
            high = middle
    while high < end and visits.origins[high] <= origin + radius:
        high += 1
    return first, high
