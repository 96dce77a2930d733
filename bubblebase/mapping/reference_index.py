"""Where the reference takes each step of the graph."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import group, offsets_of
from bubblebase.arrays.types import Array, Bytes, Flags, Ids, Longs
from bubblebase.graph.genome import Genome
from bubblebase.runtime.jit import inline
from bubblebase.walks.threading import Runs


class ReferencePositions(NamedTuple):
    """Bases `lows[i]` up to `highs[i]` of a step lie at `origins[i]` plus their offsets.

    Those of step `s` are rows `offsets[s]` up to `offsets[s + 1]`, by origin. A segment that the
    reference lacks may be projected: its positions are then the gapless parts of one alignment.
    """

    offsets: Longs
    origins: Longs
    lows: Ids
    highs: Ids
    is_projected: Flags  # By segment.

    @staticmethod
    def of(genome: Genome, runs: Runs, k: int, num_segments: int) -> "ReferencePositions":
        """From the genome's own runs."""
        order, offsets = group(runs.steps, 2 * num_segments)
        origins = np.repeat(genome.starts[:-1], np.diff(runs.offsets))
        origins += runs.starts - runs.skips
        # Runs come by place. Only one that begins within its step can be out of order by origin.
        for step in np.unique(runs.steps[runs.skips > 0]).tolist():
            own = order[offsets[step] : offsets[step + 1]]
            own[:] = own[np.argsort(origins[own], kind="stable")]
        lows, nowhere = runs.skips[order], np.zeros(num_segments, np.bool_)
        return ReferencePositions(
            offsets, origins[order], lows, lows + runs.sizes[order] + k - 1, nowhere
        )

    @property
    def counts(self) -> Longs:
        """By segment."""
        return np.diff(self.offsets[::2])

    def with_projections(
        self, steps: Array, origins: Longs, lows: Array, highs: Array
    ) -> "ReferencePositions":
        is_projected = self.is_projected.copy()
        is_projected[steps >> 1] = True
        order = np.lexsort((lows, steps))
        places, sizes = (
            self.offsets[steps[order]],
            np.bincount(steps, minlength=len(self.offsets) - 1),
        )
        pairs = (self.origins, origins), (self.lows, lows), (self.highs, highs)
        origins, lows, highs = (
            np.insert(np.asarray(old), places, new[order]) for old, new in pairs
        )
        return ReferencePositions(
            self.offsets + offsets_of(sizes), origins, lows, highs, is_projected
        )


@inline
def num_places(positions: ReferencePositions, step: int) -> int:
    """On either strand."""
    count = positions.offsets[(step | 1) + 1] - positions.offsets[step & ~1]
    return 1 if count > 1 and positions.is_projected[step >> 1] else count


@inline
def positions_near(
    positions: ReferencePositions, step: int, origin: int, radius: int
) -> tuple[int, int]:
    """The first position within `radius` of an origin, and the one after the last."""
    first, end = positions.offsets[step], positions.offsets[step + 1]
    if end > first and positions.is_projected[step >> 1]:
        distance = min(
            abs(positions.origins[first] - origin), abs(positions.origins[end - 1] - origin)
        )
        return first, end if distance <= radius else first
    high = end
    while first < high:
        middle = (first + high) >> 1
        if positions.origins[middle] < origin - radius:
            first = middle + 1
        else:
            high = middle
    while high < end and positions.origins[high] <= origin + radius:
        high += 1
    return first, high


class ReferenceIndex(NamedTuple):
    """All that mapping needs to know of the graph and the reference."""

    k: int
    segment_offsets: Longs
    positions: ReferencePositions
    genome: Bytes
    contig_starts: Longs
