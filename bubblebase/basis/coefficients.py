"""Exact coefficients from elimination over GF(2), one binary digit at a time.

This is Dixon's p-adic lifting with p = 2: solve for the parities, subtract, halve, and repeat.
Vectors that are independent over GF(2) have at most one rational solution, whose denominators are
odd. The digits converge to it, and each guess is checked in whole numbers.
"""

import math
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Ids, ids
from bubblebase.basis.gf2 import Span
from bubblebase.basis.selection import Selection
from bubblebase.basis.topological import Topology
from bubblebase.graph.digraph import Bubbles, Digraph


class Flow(NamedTuple):
    """How often each of some arcs is taken, with a sign."""

    arcs: Ids
    amounts: Array

    def plus(self, other: "Flow") -> "Flow":
        """With each arc once, and without those that cancel."""
        arcs, places = np.unique(np.append(self.arcs, other.arcs), return_inverse=True)
        parts = np.append(self.amounts, other.amounts)
        amounts = np.zeros(len(arcs), parts.dtype)
        np.add.at(amounts, places, parts)
        return Flow(ids(arcs[amounts != 0]), amounts[amounts != 0])


def difference(first: Array, second: Array) -> Flow:
    """The second walk less the first."""
    return Flow(first, np.full(len(first), -1)).plus(Flow(second, np.ones(len(second), np.int64)))


class BasisSolver:
    """Sums of a basis's bubbles. A term is a bubble's row, and 1 for its mirror or else 0."""

    def __init__(self, graph: Digraph, bubbles: Bubbles) -> None:
        self._graph, self._bubbles = graph, bubbles
        selection = Selection(graph, Topology(graph).coordinate_arcs)
        rows, generators = np.flatnonzero(selection.offer(bubbles) > 0), selection.generators()
        self._span, self._rows, self._strands = (
            selection.span,
            rows[generators >> 1],
            generators & 1,
        )

    def terms(self, arcs: Ids) -> list[tuple[int, int]] | None:
        """Over GF(2)."""
        columns = self._span.express(arcs)
        return None if columns is None else [self._term(column) for column in columns.tolist()]

    def multiples(self, wanted: Flow) -> list[tuple[int, int, Fraction]] | None:
        solution = self._solver.solve(wanted)
        return None if solution is None else [(*self._term(c), n) for c, n in solution.items()]

    def _term(self, column: int) -> tuple[int, int]:
        return int(self._rows[column]), int(self._strands[column])

    @cached_property
    def _solver(self) -> "Solver":
        bubbles = self._bubbles.take(self._rows)
        if self._graph.mirrors is not None:
            bubbles = bubbles.mirrored(self._graph.mirrors, self._strands == 1)
        by_leg = np.column_stack([np.where(bubbles.is_cycle, 1, -1), np.ones(len(bubbles), int)])
        signs = np.repeat(by_leg.ravel(), bubbles.legs.sizes)
        return Solver(self._span, bubbles.arcs, bubbles.arcs.with_values(signs))


class Solver(NamedTuple):
    """Row `c` of `arcs` is the span's column `c`, with +1 or -1 in `signs` for each arc."""

    span: Span
    arcs: Ragged
    signs: Ragged

    def solve(self, wanted: Flow) -> dict[int, Fraction] | None:
        """The coefficient of each column that has one; None if no sum gives `wanted`."""
        rest, residues = wanted, dict[int, int]()
        for digits in count(1):
            odd = self.span.express(rest.arcs[rest.amounts & 1 == 1])
            if odd is None:
                break
            rest = rest.plus(self._sum(odd, np.full(len(odd), -1)))
            rest = Flow(rest.arcs, rest.amounts >> 1)
            for column in odd.tolist():
                residues[column] = residues.get(column, 0) | 1 << digits - 1
            if digits >= 4 and digits.bit_count() == 1:
                guess = {c: _simplest(residue, 1 << digits) for c, residue in residues.items()}
                if self._gives(guess, wanted):
                    return dict(sorted(guess.items()))
        return None

    def _sum(self, columns: Ids, factors: Array) -> Flow:
        signs = self.signs.take(columns)
        return Flow(self.arcs.take(columns).values, signs.values * np.repeat(factors, signs.sizes))

    def _gives(self, coefficients: dict[int, Fraction], wanted: Flow) -> bool:
        """In Python's integers, which cannot overflow."""
        scale = math.lcm(*(value.denominator for value in coefficients.values()))
        factors = np.array([int(value * scale) for value in coefficients.values()], object)
        target = Flow(wanted.arcs, wanted.amounts.astype(object) * -scale)
        return not len(self._sum(ids(list(coefficients)), factors).plus(target).arcs)


def _simplest(residue: int, modulus: int) -> Fraction:
    """The fraction with that residue whose two parts are small: Euclid's algorithm, half way."""
    (above, above_factor), (rest, factor) = (modulus, 0), (residue, 1)
    while 2 * rest * rest > modulus:
        times = above // rest
        above, rest = rest, above - times * rest
        above_factor, factor = factor, above_factor - times * factor
    return Fraction(rest, factor)
