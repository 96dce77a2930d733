"""A small value for each place along an axis, kept as runs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Array, Bytes, Flags, Longs, longs, run_starts


class Track(NamedTuple):
    """`values[i]` holds from `starts[i]` up to the next start. The first start is 0."""

    starts: Longs
    values: Bytes

    @staticmethod
    def constant(value: int) -> "Track":
        return Track(longs([0]), np.full(1, value, np.uint8))

    @staticmethod
    def joined(parts: Sequence["Track"]) -> "Track":
        """Of parts that follow each other."""
        return Track._make(map(np.concatenate, zip(*parts, strict=True))).merged()

    @staticmethod
    def covering(starts: Array, ends: Array) -> "Track":
        """1 in these stretches, which may overlap, and 0 elsewhere."""
        bounds = np.unique(np.concatenate([[0], starts, ends])).astype(np.int64)
        opened, closed = (
            np.searchsorted(np.sort(side), bounds, "right") for side in (starts, ends)
        )
        return Track(bounds, (opened > closed).view(np.uint8)).merged()

    def at(self, places: Array) -> Bytes:
        return self.values[np.searchsorted(self.starts, places, "right") - 1]

    def merged(self) -> "Track":
        is_new = run_starts(self.values)
        return Track(self.starts[is_new], self.values[is_new])

    def combined(self, other: "Track", rule: Callable[[Bytes, Bytes], Array]) -> "Track":
        starts = np.union1d(self.starts, other.starts)
        return Track(starts, rule(self.at(starts), other.at(starts)).astype(np.uint8)).merged()

    def painted(self, starts: Array, ends: Array, value: int) -> "Track":
        covered = Track.covering(starts, ends)
        return self.combined(covered, lambda old, is_covered: np.where(is_covered, value, old))

    def stretches(self, is_chosen: Flags, size: int) -> tuple[Longs, Longs]:
        """The starts and the ends of some runs, on an axis of this size."""
        return self.starts[is_chosen], np.append(self.starts[1:], size)[is_chosen]
