"""Greedy choice of independent bubbles, one for each mirror pair, and their final order."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Flags, Ids, Longs, longs
from bubblebase.basis.gf2 import UNLIMITED, Span, Vectors
from bubblebase.graph.digraph import Bubbles, Digraph, order_of_sizes
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.threads import ordered_map, slices

_BUBBLES_PER_OFFER = 1 << 13


class Ordered(NamedTuple):
    """Kept bubbles in some order."""

    numbers: Longs  # As they were kept.
    strands: Longs  # The dimensions that each bubble and its mirror add to those before them.
    sizes: Longs  # A row for each bubble: the lengths of its longer and its shorter leg.


class Selection:
    """The bubbles kept so far. Each is followed into the span by its mirror, if it has one."""

    def __init__(self, graph: Digraph, coordinate_arcs: Ids, threads: int = 1) -> None:
        self.graph, self._threads = graph, threads
        self.span = Span(graph.num_arcs, coordinate_arcs, threads)
        self._kept: list[Bubbles] = []
        self._gained = [np.zeros((0, 1 if graph.mirrors is None else 2), np.bool_)]

    def offer(
        self, bubbles: Bubbles, step_limit: int = UNLIMITED, rows: Longs | None = None
    ) -> Longs:
        """Keep the bubbles, or these rows of them, that add a dimension. Say how many each added.

        The answer is shorter than the input if elimination passed the step limit.
        """

        def prepare(part: slice) -> tuple[Bubbles, Vectors]:
            some = bubbles.take(part if rows is None else rows[part])
            return some, self.span.vectors(some.arcs, self.graph.mirrors)

        # Elimination has one thread, so the others look up all that it will need.
        parts, gains = (
            slices(len(bubbles if rows is None else rows), batch_size(_BUBBLES_PER_OFFER)),
            [longs([])],
        )
        for some, vectors in ordered_map(prepare, parts, self._threads if len(parts) > 1 else 1):
            gained = self.span.add(vectors, step_limit)
            kept = np.flatnonzero(gained[:, 0])
            self._kept.append(some.take(kept))
            self._gained.append(gained.take(kept, axis=0))
            gains.append(_by_bubble(gained))
            if len(gained) < len(some):
                break
        return np.concatenate(gains)

    def kept(self) -> Bubbles:
        if len(self._kept) != 1:
            self._kept = [Bubbles.joined(self._kept, self._threads)]
        return self._kept[0]

    def generators(self) -> Longs:
        """For each column of the span, `2 * bubble + strand`, with bubbles numbered as kept."""
        bubbles, strands = np.nonzero(np.concatenate(self._gained))
        return 2 * bubbles + strands

    def shortest_first(self, num_fixed: int = 0) -> Ordered:
        """The basis in its final order. None of the first `num_fixed` kept bubbles is left out.

        A bubble can be the sum of a shorter one and its mirror, and then adds nothing in its
        place. A fixed one moves to the front instead, where it is as independent as when offered.
        """
        bubbles = self.kept()
        sizes = bubbles.sizes(self.graph, self._threads)
        order, front = order_of_sizes(sizes), longs([])
        while True:
            strands = _by_bubble(self._independent_in(order, bubbles))
            lost = order[(strands == 0) & (order < num_fixed)]
            if not len(lost):
                break
            front = np.union1d(front, lost)
            order = np.append(front, order[~np.isin(order, front)])
        order = order[strands > 0]
        return Ordered(order, strands[strands > 0], sizes.take(order, axis=0))

    def _independent_in(self, order: Longs, bubbles: Bubbles) -> Flags:
        """Which bubbles and mirrors are independent of those before them in a new order.

        Each mirror that added nothing gives one linear relation, and there are no others. In
        echelon form, the last member of each relation is the dependent one. This is far cheaper
        than eliminating again, because relations are few.
        """
        gained = np.concatenate(self._gained)
        if self.graph.mirrors is None or gained.all():
            return gained
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        generators, arc_sets = self.generators(), bubbles.arcs
        column_places = 2 * places[generators >> 1] + (generators & 1)
        relations: dict[int, set[int]] = {}
        for bubble in np.flatnonzero(~gained[:, 1]).tolist():
            columns = self.span.express(self.graph.mirrors[arc_sets.row(bubble)])
            assert columns is not None
            relation = {2 * int(places[bubble]) + 1, *column_places[columns].tolist()}
            while (last := max(relation)) in relations:
                relation ^= relations[last]
            relations[last] = relation
        independent = np.ones(gained.size, np.bool_)
        independent[list(relations)] = False
        return independent.reshape(-1, 2)


def _by_bubble(gained: Flags) -> Longs:
    """As `gained.sum(axis=1)`, which is slow for so few columns."""
    return sum(gained.T, np.zeros(len(gained), np.int64))
