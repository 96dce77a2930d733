import random

import numpy as np
import pytest

from bubblebase.basis.bit_tree import BitTree, flip, take_highest
from bubblebase.runtime.jit import kernel


@kernel
def flip_then_take(tree, flips, bound, taken):
    for member in flips:
        flip(tree, member)
    for place in range(len(taken)):
        taken[place] = take_highest(tree, bound)


@pytest.mark.parametrize("capacity", [1, 63, 64, 65, 4096, 4097, 300_000])
def test_a_bit_tree_is_a_set_that_gives_its_highest_first(capacity):
    rng, tree, members = random.Random(capacity), BitTree.empty(capacity), set()
    pool = [0, capacity - 1, *(rng.randrange(capacity) for _ in range(40))]
    for _ in range(200):
        flips = rng.choices(pool, k=rng.randrange(12))
        for member in flips:
            members ^= {member}
        bound = rng.randrange(max(members, default=0), capacity)
        taken = np.empty(rng.randrange(10), np.int64)
        flip_then_take(tree, np.array(flips, np.int64), bound, taken)
        assert taken.tolist() == (sorted(members, reverse=True) + [-1] * 10)[: len(taken)]
        members -= set(taken.tolist())
