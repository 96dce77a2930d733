"""One sample's walks, in small parts that wait on disk."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.temporary import Column, SpillFile
from bubblebase.runtime.threads import drain, ordered_map
from bubblebase.walks.tally import ReadWalks

_KEPT_BYTES = 1 << 18


class _WalkPart(NamedTuple):
    num_steps: int
    num_walks: int
    columns: list[Column]

    def read(self) -> ReadWalks:
        return ReadWalks._make(column[:] for column in self.columns)


class SpilledWalks:
    """A walk may be in several parts, and then its counts add up."""

    def __init__(self, spill: SpillFile | None) -> None:
        """Without a file they stay in memory."""
        self._spill, self._parts = spill, list[_WalkPart]()

    @staticmethod
    def joined(samples: Sequence["SpilledWalks"]) -> "SpilledWalks":
        joined = SpilledWalks(None)
        joined._parts = [part for sample in samples for part in sample._parts]
        return joined

    @property
    def num_walks(self) -> int:
        return sum(part.num_walks for part in self._parts)

    def add(self, parts: Iterable[ReadWalks]) -> "SpilledWalks":
        for walks in parts:
            self._parts.append(_WalkPart(len(walks.steps), len(walks.forward), self._kept(walks)))
        return self

    def visit(self, function: Callable[[int, ReadWalks], None], threads: int) -> None:
        """Call `function` with a thread's number and each part, in no fixed order."""
        threads = max(min(threads, len(self._parts)), 1)
        drain(lambda thread, part: function(thread, part.read()), [iter(self._parts)], threads)

    def whole(self, threads: int) -> ReadWalks:
        """For walks that were tallied at once."""
        places = np.cumsum([(0, 0), *(part[:2] for part in self._parts)], axis=0).tolist()
        num_steps, count = places[-1]
        steps, counts = np.empty(num_steps, np.int32), np.empty((2, count), np.int32)
        offsets = np.zeros(count + 1, np.int64)

        def fill(number: int) -> None:
            (start, first), (end, last) = places[number : number + 2]
            part = self._parts[number].read()
            steps[start:end], offsets[first : last + 1] = part.steps, part.offsets + start
            counts[:, first:last] = part.forward, part.backward

        list(ordered_map(fill, range(len(self._parts)), threads))
        return ReadWalks(steps, offsets, counts[0], counts[1])

    def _kept(self, walks: ReadWalks) -> list[Column]:
        if (spill := self._spill) is None or walks.steps.nbytes <= batch_size(_KEPT_BYTES):
            return [*walks]
        return [spill.keep(column) for column in walks]
