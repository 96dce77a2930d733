"""Any bubble of a graph as the sum of basis bubbles that it is."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import ids
from bubblebase.engines.selection import Selection
from bubblebase.engines.topological import Topology
from bubblebase.errors import BubblebaseError
from bubblebase.queries.legs import walks_of
from bubblebase.queries.reading import StoredBasis


class Term(NamedTuple):
    """A basis bubble. Its strand is `+` as the GFA has it, and `-` for its mirror."""

    bubble: str
    strand: str


class Decomposer:
    def __init__(self, stored: StoredBasis) -> None:
        stored.require_bubbles()
        self._stored, graph = stored, stored.graph.digraph
        self._selection = Selection(graph, Topology(graph).coordinate_arcs)
        self._numbers = stored.numbers[self._selection.offer(stored.bubbles) > 0]
        self._generators = self._selection.generators()

    def decompose(self, legs: list[str]) -> list[Term]:
        """Any two walks with the same ends will do, even if they also meet on the way."""
        graph = self._stored.graph.digraph
        walks = walks_of(self._stored.graph, legs)
        ends = [(graph.tails[walk[0]], graph.heads[walk[-1]]) for walk in walks]
        if ends[0] != (ends[1] if len(walks) == 2 else ends[0][::-1]):
            raise BubblebaseError(
                "This is not a bubble. Two legs must share their source and their sink, so give "
                "them with their flanks; a single leg must be a cycle."
            )
        if walks[1:] == walks[:1]:
            raise BubblebaseError("This is not a bubble: the two legs are the same walk.")
        columns = self._selection.span.express(ids(np.concatenate(walks)))
        if columns is None:
            raise BubblebaseError(
                f"{self._stored.file}: no sum of its bubbles gives this one, so it holds no basis. "
                "Run bubblebase on this file to get one."
            )
        terms = self._generators[columns].tolist()
        return [Term(f"bubble{self._numbers[term >> 1]}", "+-"[term & 1]) for term in terms]
