"""Any bubble of a graph, or the difference of two paths, as the sum of basis bubbles that it is."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Ids, ids
from bubblebase.basis.coefficients import BasisSolver, difference
from bubblebase.errors import BubblebaseError, quoted
from bubblebase.graph.path_names import paths_named
from bubblebase.queries.given_legs import walks_of
from bubblebase.queries.stored_basis import StoredBasis
from bubblebase.runtime.progress import Progress
from bubblebase.walks.path_pairs import NamedPair, default_reference, pair_paths

_LEG = re.compile(r"\s*([<>].*|.*[+-]|[ACGTUNRYKMSWBDHV]+)\s*", re.IGNORECASE)


class Term(NamedTuple):
    """A basis bubble. Its strand is `+` as the GFA has it, and `-` for its mirror."""

    bubble: str
    strand: str


class Multiple(NamedTuple):
    """A term of `path` less `reference`. A bubble is leg b less leg a, and a cycle is itself."""

    bubble: str
    strand: str
    coefficient: int | Fraction
    path: str
    reference: str


class Decomposer:
    def __init__(self, stored: StoredBasis) -> None:
        stored.require_bubbles()
        self._stored, self._solver = stored, BasisSolver(stored.graph.digraph, stored.bubbles)

    def are_names(self, words: list[str]) -> bool:
        """Whether these are meant as names of paths, rightly spelled or not, and not as legs."""
        paths = self._stored.graph.sequence_graph.paths
        is_name = [len(paths_named(paths, word)) > 0 for word in words]
        is_leg = [bool(_LEG.fullmatch(word)) for word in words]
        if all(is_name) or (any(is_name) and not all(is_leg)):
            return True
        return paths.steps.num_rows > 0 and not any(is_leg)

    def decompose(self, legs: list[str]) -> list[Term]:
        """Over GF(2)."""
        terms = self._solver.terms(np.concatenate(self._walks(legs)))
        if terms is None:
            raise BubblebaseError(
                f"{self._stored.file}: no sum of its bubbles gives this one, so it holds no basis. "
                "Run bubblebase on this file to get one."
            )
        return [self._term(*term) for term in terms]

    def legs_exactly(self, legs: list[str], progress: Progress) -> list[Multiple]:
        """The second leg less the first, or a cycle."""
        return self._multiples(NamedPair("A", "B", *self._walks(legs)), progress)

    def why_empty(self, legs: list[str]) -> str:
        if not len(difference(*self._walks(legs)).arcs):
            return "The sum is empty: the legs take the same segments and links, in another order."
        return (
            "The sum is empty over GF(2), where two turns of a cycle cancel. "
            "Add --coefficients to count them in whole numbers."
        )

    def paths_exactly(self, name: str, reference: str | None, progress: Progress) -> list[Multiple]:
        graph = self._stored.graph
        if reference is None:
            reference = default_reference(graph)
            progress.note(f"The reference is {quoted(reference)}. --reference names another.")
        terms = []
        for pair in pair_paths(graph, reference, name, progress):
            terms += (found := self._multiples(pair, progress))
            if not found:
                progress.note(
                    f"The sum is empty for {quoted(pair.path)}: it takes each segment and link as "
                    f"often as {quoted(pair.reference)} does."
                )
        return terms

    def _walks(self, legs: list[str]) -> list[Ids]:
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
        return [ids(walk) for walk in [[], *walks][-2:]]

    def _multiples(self, pair: NamedPair, progress: Progress) -> list[Multiple]:
        solution = self._solver.multiples(difference(pair.reference_arcs, pair.arcs))
        if solution is None:
            raise BubblebaseError(
                f"{self._stored.file}: no multiples of its bubbles add up to {quoted(pair.path)} "
                f"less {quoted(pair.reference)}. Run bubblebase on this file to get a basis. If "
                "bubblebase verify accepts it, this graph has such a sum only over GF(2)."
            )
        if any(value.denominator > 1 for *_, value in solution):
            progress.warn(
                f"The sum for {quoted(pair.path)} has fractions. It is exact and the only one: "
                "this basis cannot give that difference in whole numbers."
            )
        names = pair.path, pair.reference
        return [
            Multiple(*self._term(row, strand), n if n.denominator > 1 else int(n), *names)
            for row, strand, n in solution
        ]

    def _term(self, row: int, strand: int) -> Term:
        return Term(f"bubble{self._stored.numbers[row]}", "+-"[strand])
