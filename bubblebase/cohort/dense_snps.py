"""SNPs that lie too close together to be separate mutations, as recombination leaves them."""

import math

import numpy as np

from bubblebase.arrays.types import Flags, Longs
from bubblebase.cohort.markers import Cells

_RUNS = (3, 5, 10, 20, 50)  # The numbers of SNPs in a row that are tried.
_CHANCE = 0.001  # That a member whose SNPs fall evenly has any marked.


def are_dense(cells: Cells, places: Longs, usual: Longs, size: int) -> Flags:
    """By SNP. `places` may be -1, and `usual` has each member's SNPs on all `size` bases."""
    order = np.argsort(places, kind="stable")
    order = order[places[order] >= 0]
    is_dense = np.zeros(len(places), np.bool_)
    for is_own, count in zip(are_minor(cells)[:, order], usual.tolist(), strict=True):
        own = order[is_own]
        for run in (run for run in _RUNS if run <= len(own)):
            # So many follow a SNP within d bases less often than (rate * d)^n / n!.
            chance = _CHANCE / len(_RUNS) / count
            span = (chance * math.factorial(run - 1)) ** (1 / (run - 1)) * size / count
            firsts = np.flatnonzero(places[own[run - 1 :]] - places[own[: 1 - run]] <= span)
            is_dense[own[firsts[:, None] + np.arange(run)]] = True
    return is_dense


def are_minor(cells: Cells) -> Flags:
    """By member and SNP: whether at most half have its alleles. A lone member has the reference."""
    if len(cells) == 1:
        return cells > 1
    is_minor, known = np.zeros(cells.shape, np.bool_), np.count_nonzero(cells, axis=0)
    for value in np.flatnonzero(np.bincount(cells.ravel())[1:]) + 1:
        has = cells == value
        is_minor |= has & (2 * has.sum(axis=0) <= known)
    return is_minor
