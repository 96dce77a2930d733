"""How deep a sample's mapped reads lie along the reference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import PLACE, SIZE
from bubblebase.align.edits import STRUCTURAL
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, run_starts
from bubblebase.graph.genome import Genome
from bubblebase.mapping.pileup import Pileup
from bubblebase.runtime.jit import kernel

WINDOW = 32  # Bases. Half the least structural variant would do, and this divides quickly.
TOO_SHORT_FOR_DEPTH = 500  # About a fragment. A shorter stretch has the luck of its few reads.
_FLANK = 2000  # Several fragments, so that a flank's depth is steady, but still a local one.
_AMPLICON_STARTS = 0.25  # Even a library with many duplicates has more of the starts expected.
NO_READS, SHALLOW, DEEP = range(3)


class StretchDepths(NamedTuple):
    first_window: int
    sums: Longs  # By window.
    classes: Track
    starts: Floats  # The distinct places where reads begin, and how many chance would give.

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
        covered, track = (
            int(np.count_nonzero(own)) + 1,
            Track(starts + stretch.start, classes[starts]),
        )
        expected = covered * -np.expm1(-len(pileup.starts) / covered)
        return StretchDepths(
            first, sums, track, np.array([run_starts(pileup.starts).sum(), expected])
        )


class Coverage(NamedTuple):
    genome: Genome
    depths: Array  # By window.
    is_unique: Flags  # By window: whether the reference has its k-mers once, so that reads map.
    classes: Track
    is_amplicon: bool  # Whether reads begin at few places. Depth then follows the primers.

    @staticmethod
    def joined(parts: Sequence[StretchDepths], genome: Genome, is_unique: Flags) -> "Coverage":
        depths = np.zeros(len(is_unique), np.float32)
        for first, sums, *_ in parts:
            depths[first : first + len(sums)] += sums / WINDOW
        found, expected = np.sum([part.starts for part in parts], axis=0)
        classes = Track.joined([part.classes for part in parts])
        return Coverage(genome, depths, is_unique, classes, found < _AMPLICON_STARTS * expected)

    def inside(self, start: int, end: int) -> Array:
        windows = slice(max(-(-start // WINDOW), 0), max(end // WINDOW, 0))
        return self.depths[windows][self.is_unique[windows]]

    def around(self, start: int, end: int) -> list[float]:
        """The usual depth on each side of a stretch that has reads, the lower first.

        The next contig does not count, as it may be a plasmid of any depth.
        """
        low, high = self.genome.bounds_at(start)
        before, after = (max(start - _FLANK, low), start), (end, min(end + _FLANK, high))
        flanks = self.inside(*before), self.inside(*after)
        return sorted(float(np.median(side[side > 0])) for side in flanks if side.any()) or [np.nan]

    def ratio(self, start: int, end: int) -> float:
        """A stretch's depth over the nearer of its flanks'; NaN if it is all repeat."""
        inside, flanks = self.inside(start, end), self.around(start, end)
        depth = float(inside.mean()) if len(inside) else np.nan
        return depth / float(np.clip(depth, flanks[0], flanks[-1]))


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
