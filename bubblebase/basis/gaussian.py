"""Elementary bubbles, shortest first, through elimination (thesis 3.6.1).

The radius grows in rounds. Each round knows, by signature, what the rounds before it span, so it
writes out few bubbles. Budgets are counted in steps, never in time, and are shared out before any
thread starts, so the result depends on the graph alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import chosen, stack_and_free
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Ids, Longs, Words
from bubblebase.basis.elementary import EXHAUSTED, Branching, ElementarySearch
from bubblebase.basis.gf2 import UNLIMITED
from bubblebase.basis.selection import Selection
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map, slices

_GROWTH = 4  # Each round searches anew, so the radius must grow fast for the last to cost most.
_SEARCHES_PER_TASK = 1 << 15
# These only decide whether to warn of a slow run.
_SAMPLE_SIZE, _TRIAL_STEPS = 256, 50_000
_STEPS_PER_SECOND = 30_000_000
SECONDS_WORTH_A_WARNING = 60


@dataclass(frozen=True)
class Budget:
    search_steps: int = UNLIMITED
    elimination_steps: int = UNLIMITED
    least_share: int = 0  # For each search and round, so that tangles cannot starve plain regions.

    @staticmethod
    def for_graph(graph: Digraph) -> "Budget":
        """A few seconds for any graph, and beyond that time in proportion to its size."""
        return Budget(60_000_000 + 100 * graph.num_arcs, 100_000_000 + 50 * graph.num_arcs, 100)


@dataclass(frozen=True)
class Guarantee:
    """What the searches saw: every elementary bubble up to `horizon`, but for those of the cut
    sources beyond their reaches. Each is a sum of chosen bubbles no longer than itself."""

    horizon: int
    cut_sources: Ids
    cut_reaches: Longs

    @property
    def radius(self) -> int:
        """The length up to which they missed nothing."""
        return max(int(self.cut_reaches.min(initial=self.horizon)), 0)


def offer_shortest(
    search: ElementarySearch,
    selection: Selection,
    radius: int,
    budget: Budget,
    threads: int,
    progress: Progress,
) -> Guarantee:
    """Offer all elementary bubbles up to `radius`, as far as the budget allows."""
    graph, span = selection.graph, selection.span
    if budget.search_steps == UNLIMITED:
        warn_if_slow(_estimated_steps(search, graph), threads, progress)
    rounds = _Rounds(search, budget, threads, progress)
    horizon = radius
    for round_radius in _radii(search.branching, radius):
        if span.is_full or rounds.reaches.min(initial=EXHAUSTED) >= radius:
            break
        release_memory(graph.lengths.nbytes)
        found = rounds.extend_to(round_radius, span.signatures(threads))
        order = found.shortest_first(graph, threads)
        num_done = len(selection.offer(found, budget.elimination_steps, order))
        if num_done < len(found):
            horizon = int(found.take(order[num_done : num_done + 1]).sizes(graph)[0, 0]) - 1
            break
        del found, order
    return Guarantee(horizon, search.sources[rounds.is_cut], rounds.reaches[rounds.is_cut])


def warn_if_slow(steps: int, threads: int, progress: Progress) -> None:
    seconds = steps / _STEPS_PER_SECOND / threads
    if seconds > SECONDS_WORTH_A_WARNING:
        progress.warn(
            f"This engine is quadratic, and on a graph this large takes minutes to hours (about "
            f"{steps:.0e} steps). --engine auto gives an exact basis in a fraction of the time."
        )


class _Task(NamedTuple):
    """What some searches did."""

    steps: int
    short: Ids  # Those that ran out of steps.
    bubbles: Bubbles
    is_final: Flags  # By bubble: whether one of the others found it.

    def finished(self) -> Bubbles:
        return self.bubbles.take(self.is_final) if len(self.short) else self.bubbles


class _Rounds:
    """How far each search has got, and what is left of the budget."""

    def __init__(
        self, search: ElementarySearch, budget: Budget, threads: int, progress: Progress
    ) -> None:
        self.search, self.threads, self.progress = search, threads, progress
        self.steps_left, self.least_share = budget.search_steps, budget.least_share
        self.reaches: Longs = np.full(len(search.sources), -1)
        self.is_cut: Flags = np.zeros(len(search.sources), np.bool_)

    def extend_to(self, radius: int, signatures: Words) -> Bubbles:
        """Give the searches equal shares. Those that run out start again on what the rest left."""
        pending = chosen(
            lambda part: (self.reaches[part] < radius) & ~self.is_cut[part],
            len(self.reaches),
            self.threads,
        )
        found: list[Ragged] = []
        while len(pending):
            share = max(self.steps_left // len(pending), self.least_share)
            tasks = self._run(pending, signatures, radius, share)
            self.steps_left -= sum(task.steps for task in tasks)
            pending = np.concatenate([task.short for task in tasks])
            if self.steps_left <= 2 * share * len(pending):
                self.is_cut[pending], pending = True, pending[:0]
            found += [(task.finished() if len(pending) else task.bubbles).legs for task in tasks]
            del tasks
        del signatures
        return Bubbles(stack_and_free(found, np.int32, self.threads))

    def _run(self, searches: Ids, signatures: Words, radius: int, share: int) -> list[_Task]:
        def run(part: slice) -> _Task:
            rows = searches[part]
            outcomes, bubbles = self.search.run(
                self.search.sources[rows], signatures, radius, share
            )
            self.reaches[rows] = np.maximum(self.reaches[rows], outcomes.reaches)
            is_short = outcomes.reaches < radius
            is_final = np.repeat(~is_short, outcomes.num_bubbles)
            self.progress.advance(len(rows))
            return _Task(int(outcomes.steps.sum()), rows[is_short], bubbles, is_final)

        self.progress.stage(f"Searching for bubbles up to length {radius:,}", len(searches))
        size = min(_SEARCHES_PER_TASK, max(16, len(searches) // 64))
        return list(ordered_map(run, slices(len(searches), size), self.threads))


def _radii(branching: Branching, radius: int) -> list[int]:
    """From about the length of one arc up to `radius`."""
    radii = [min(radius, branching.total_length)]
    while 2 * (radii[-1] // _GROWTH) >= branching.typical_length:
        radii.append(radii[-1] // _GROWTH)
    return radii[::-1]


def _estimated_steps(search: ElementarySearch, graph: Digraph) -> int:
    """From a sample. A search that outlasts its trial is taken to cover the whole graph."""
    sample = search.sources[:: len(search.sources) // _SAMPLE_SIZE + 1].copy()
    outcomes = search.run(
        sample, np.zeros(graph.num_arcs, np.uint64), UNLIMITED, _TRIAL_STEPS
    ).outcomes
    steps = np.where(outcomes.reaches == EXHAUSTED, outcomes.steps, graph.num_arcs)
    return int(steps.sum()) * len(search.sources) // max(1, len(sample))
