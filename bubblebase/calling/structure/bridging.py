"""Joining two paths that both stop in a repeat, by the likeliest copy of it that is to spare."""

import heapq
from math import log
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Ids
from bubblebase.calling.structure.extension import SampleGraph

_MOST_STEPS = 2000  # A larger search is in a tangle, where no one path is likely to be right.
_LEAST_DEPTH = 1 / 3  # Of one copy's, for a step that the sample has.


class SpareGraph(NamedTuple):
    """The steps that a sample has more often than the reference, or too often to tell."""

    graph: SampleGraph
    in_reference: Ids  # By segment.
    one_copy: float
    ploidy: int

    def joined(self, ours: list[int], theirs: list[int]) -> list[int] | None:
        """One path that begins as `ours` and ends as `theirs`. They may overlap, or stop short.

        None if there is no way between them, or it has a loop. That could be gone round any number
        of times, so not even the length would be known.
        """
        if theirs.count(ours[-1]) == 1:
            place = theirs.index(ours[-1])
            doubtful, whole = theirs[: place + 2], ours + theirs[place + 1 :]
        elif ours.count(theirs[0]) == 1:
            place = ours.index(theirs[0])
            doubtful, whole = ours[place:], ours[:place] + theirs
        else:
            doubtful = self._cheapest_way(ours[-1], theirs[0])
            whole = ours[:-1] + doubtful + theirs[1:]
            doubtful += theirs[1:2] * bool(doubtful)
        return whole if doubtful and not self._has_loop(doubtful) else None

    def _onward(self, step: int) -> list[int]:
        steps, least = self.graph.onward[step].tolist(), _LEAST_DEPTH * self.one_copy
        return [other for other in steps if other >= 0 and self.graph.depths[other >> 1] >= least]

    def _is_spare(self, step: int) -> bool:
        needed = self.in_reference[step >> 1] * self.ploidy
        return not needed or self.graph.depths[step >> 1] >= (needed + 0.5) * self.one_copy

    def _cost(self, segment: int) -> float:
        """By Poisson's odds of one copy more than the reference's. A common one gains sooner."""
        known = max(self.in_reference[segment] * self.ploidy, 0.1)
        odds = self.graph.depths[segment] * log(1 + 1 / known) - self.one_copy + log(known + 1)
        return float(self.graph.lengths[segment] * (0.1 + np.logaddexp(0, -odds)))

    def _cheapest_way(self, start: int, end: int) -> list[int]:
        """With both ends; or empty."""
        before, queue = dict[int, int](), [(0.0, start, -1)]
        while queue and end not in before and len(before) < _MOST_STEPS:
            total, step, last = heapq.heappop(queue)
            if step not in before:
                before[step] = last
                for other in self._onward(step):
                    if other == end or self.in_reference[other >> 1] > 1 or self._is_spare(other):
                        heapq.heappush(queue, (total + self._cost(step >> 1), other, step))
        way = [end] if end in before else []
        while way and way[-1] != start:
            way.append(before[way[-1]])
        return way[::-1]

    def _has_loop(self, way: list[int]) -> bool:
        """Whatever leads back from a later step was seen from there, so one search serves all."""
        ranks, seen = {step: rank for rank, step in enumerate(way)}, set(way)
        for rank in range(len(way) - 1, -1, -1):
            stack = [way[rank]]
            while stack:
                others = list(filter(self._is_spare, self._onward(stack.pop())))
                if len(seen) > _MOST_STEPS or any(ranks.get(o, rank + 1) <= rank for o in others):
                    return True
                stack += [other for other in others if other not in seen]
                seen.update(others)
        return False
