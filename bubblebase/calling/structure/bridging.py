"""Joining two paths that both stop in a repeat, by the likeliest copy of it that is to spare."""

import heapq
from math import log

import numpy as np

from bubblebase.arrays.types import Array
from bubblebase.calling.structure.extension import SampleGraph

_MOST_STEPS = 2000  # A larger search is in a tangle, where no one path is likely to be right.


def bridge(
    graph: SampleGraph, in_reference: Array, start: int, end: int, one_copy: float, ploidy: int
) -> list[int] | None:
    """The steps after `start`, up to and with `end`. None if there is no way, or it has a loop.

    A loop could be gone round any number of times, so not even the length would be known.
    """

    def onward(step: int) -> list[int]:
        depths = [graph.depths[other >> 1] if other >= 0 else 0 for other in graph.onward[step]]
        steps = graph.onward[step][np.array(depths) >= one_copy / 3].tolist()
        return [other for other in steps if other == end or is_spare(other >> 1)]

    def is_spare(segment: int) -> bool:
        """Or it is so common in the reference that depth cannot tell."""
        needed = in_reference[segment] * ploidy
        return in_reference[segment] > 1 or graph.depths[segment] >= (needed + 0.5) * one_copy

    def cost(segment: int) -> float:
        """By the odds of one more copy than the reference has. A common one gains it sooner."""
        known = max(in_reference[segment] * ploidy, 0.1)
        odds = graph.depths[segment] * log(1 + 1 / known) - one_copy + log(known + 1)
        return float(graph.lengths[segment] * (0.1 + np.logaddexp(0, -odds)))

    before, queue = dict[int, int](), [(0.0, other, start) for other in onward(start)]
    while queue and end not in before and len(before) < _MOST_STEPS:
        total, step, last = heapq.heappop(queue)
        if step not in before:
            before[step] = last
            for other in onward(step):
                heapq.heappush(queue, (total + cost(step >> 1), other, step))
    if end not in before or start in before:
        return None
    way = [end]
    while way[-1] != start:
        way.append(before[way[-1]])
    way.reverse()

    # Whatever leads back from a later step was seen from there, so one search serves all.
    ranks, seen = {step: rank for rank, step in enumerate(way)}, set(way)
    for rank in range(len(way) - 2, -1, -1):
        stack = [way[rank]]
        while stack:
            others = onward(stack.pop())
            if len(seen) > _MOST_STEPS or any(ranks.get(o, rank + 1) <= rank for o in others):
                return None
            stack += [other for other in others if other not in seen]
            seen.update(others)
    return way[1:]
