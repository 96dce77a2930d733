"""Exact coefficients from elimination over GF(2), one binary digit at a time.

This is Dixon's p-adic lifting with p = 2: solve for the parities, subtract, halve, and repeat.
Vectors that are independent over GF(2) have at most one rational solution, whose denominators are
odd. The digits converge to it, and each guess is checked in whole numbers.
"""

import math
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Ids, ids
from bubblebase.basis.gf2 import Span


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
