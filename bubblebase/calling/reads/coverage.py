"""How deep a sample's mapped reads lie along the reference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import PLACE, SIZE
from bubblebase.align.edits import STRUCTURAL
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Array, Flags, Ids, Longs, run_starts
from bubblebase.mapping.pileup import Pileup
from bubblebase.runtime.jit import kernel

WINDOW = 32  # Bases. Half the least structural variant would do, and this divides quickly.
TOO_SHORT_FOR_DEPTH = 500  # About a fragment. A shorter stretch has the luck of its few reads.
_FLANK = 2000  # Several fragments, so that a flank's depth is steady, but still a local one.
NO_READS, SHALLOW, DEEP = range(3)


class StretchDepths(NamedTuple):
    first_window: int
    sums: Longs  # By window.
    classes: Track

    @staticmethod
    def of(pileup: Pileup, stretch: slice, least: int) -> "StretchDepths":
        """`least` reads make a base deep. A short deletion does not take a read's depth away."""
        first = stretch.start // WINDOW
        changes = np.zeros((-(-stretch.stop // WINDOW) - first) * WINDOW + 1, np.int32)
        _count_changes(pileup, stretch.start, stretch.stop, first * WINDOW, changes)
        depths = np.cumsum(changes[:-1], dtype=np.int32)
        own = depths[stretch.start - first * WINDOW : stretch.stop - first * WINDOW]
        classes = (own > 0).view(np.uint8) + (own >= least)
        starts = np.flatnonzero(run_starts(classes))
        sums = depths.reshape(-1, WINDOW).sum(axis=1)
        return StretchDepths(first, sums, Track(starts + stretch.start, classes[starts]))


class Coverage(NamedTuple):
    depths: Array  # By window.
    is_unique: Flags  # By window: whether the reference has its k-mers once, so that reads map.
    classes: Track

    @staticmethod
    def joined(parts: Sequence[StretchDepths], is_unique: Flags) -> "Coverage":
        depths = np.zeros(len(is_unique), np.float32)
        for first, sums, _ in parts:
            depths[first : first + len(sums)] += sums / WINDOW
        return Coverage(depths, is_unique, Track.joined([part.classes for part in parts]))

    def inside(self, start: int, end: int) -> Array:
        windows = slice(max(-(-start // WINDOW), 0), max(end // WINDOW, 0))
        return self.depths[windows][self.is_unique[windows]]

    def around(self, start: int, end: int) -> float:
        """The usual depth on both sides of a stretch, where there are reads."""
        flanks = np.append(self.inside(start - _FLANK, start), self.inside(end, end + _FLANK))
        return float(np.median(flanks[flanks > 0])) if flanks.any() else np.nan

    def ratio(self, start: int, end: int) -> float:
        """A stretch's depth over its flanks'; NaN if it is all repeat."""
        inside = self.inside(start, end)
        return float(inside.mean()) / self.around(start, end) if len(inside) else np.nan


@kernel
def _count_changes(pileup: Pileup, low: int, high: int, origin: int, changes: Ids) -> None:
    blocks = pileup.blocks
    for read in range(len(pileup.starts)):
        last = pileup.first_blocks[read + 1] - 1
        for block in range(pileup.first_blocks[read], last + 1):
            start, end = blocks[block, PLACE], blocks[block, PLACE] + blocks[block, SIZE]
            if block < last and blocks[block + 1, PLACE] - end < STRUCTURAL:
                end = blocks[block + 1, PLACE]
            if start < high and end > low:
                changes[max(start, low) - origin] += 1
                changes[min(end, high) - origin] -= 1
