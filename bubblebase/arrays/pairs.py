"""Pairs of ids that come more than once, in linear time."""

import numpy as np

from bubblebase.arrays.parts import filled
from bubblebase.arrays.types import Flags, Ids
from bubblebase.runtime.jit import kernel


def repeated_pairs(firsts: Ids, seconds: Ids, num_ids: int, threads: int) -> Flags:
    """Which pairs equal an earlier one."""
    repeats, chains = np.empty(len(firsts), np.bool_), filled(len(firsts), -1, threads)
    heads, seen_with = (filled(num_ids, -1, threads) for _ in range(2))
    _mark_repeats(firsts, seconds, heads, chains, seen_with, repeats)
    return repeats


@kernel
def _mark_repeats(
    firsts: Ids, seconds: Ids, heads: Ids, chains: Ids, seen_with: Ids, repeats: Flags
) -> None:
    """Pairs with the same first id are chained in order, and each chain marks its second ids."""
    for pair in range(len(firsts) - 1, -1, -1):
        chains[pair], heads[firsts[pair]] = heads[firsts[pair]], pair
    for first in range(len(heads)):
        pair = heads[first]
        while pair >= 0:
            repeats[pair], seen_with[seconds[pair]] = seen_with[seconds[pair]] == first, first
            pair = chains[pair]
