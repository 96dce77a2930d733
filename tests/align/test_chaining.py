"""Seeds and chains against their definitions, by brute force."""

import random
from itertools import combinations, pairwise
from math import log2

import numpy as np
import pytest
from mapped import codes_of

from bubblebase.align.chaining import ChainParams, chain_of
from bubblebase.align.scores import GapCosts
from bubblebase.align.seeds import SeedParams, seeds_of
from bubblebase.arrays.types import longs


def naive_score(chain, per_skipped):
    """None unless each anchor begins and ends later than the one before."""
    score = chain[0][2]
    for (offset, place, size), (later, further, more) in pairwise(chain):
        along, up = later - offset - size, further - place - size
        shared = max(-along, -up, 0)
        if further <= place or shared >= more:
            return None
        gap = 4 + 2 * log2(abs(along - up)) if along != up else 0
        score += more - shared - gap - (along + up + 2 * shared) * per_skipped
    return score


@pytest.mark.parametrize("per_skipped", [0, 1 / 16])
def test_no_chain_scores_more(per_skipped):
    rng, params = (
        random.Random(0),
        ChainParams(GapCosts(4.0, per_doubling=2.0), 9, per_skipped + 0.0),
    )
    for size in [*range(1, 9)] * 20:
        offsets = sorted(rng.sample(range(200), size))
        anchors = [
            (at, max(at + rng.choice([0, 0, 3, -40, 60]), 0), rng.randint(5, 40)) for at in offsets
        ]
        chains = (some for count in range(size) for some in combinations(anchors, count + 1))
        best = max(filter(None, (naive_score(chain, per_skipped) for chain in chains)))
        score, rows = chain_of(longs(anchors), params)
        assert score == pytest.approx(best)
        assert naive_score([anchors[row] for row in rows], per_skipped) == pytest.approx(best)


def test_without_costs_or_look_back_it_is_the_longest_increasing_subsequence():
    rng = random.Random(0)
    for size in [*range(9)] * 20:
        values = rng.choices(range(6), k=size)
        anchors = np.column_stack([np.arange(size), longs(values), np.ones(size, np.int64)])
        chain = chain_of(anchors, ChainParams(GapCosts(0.0), 0))[1].tolist()
        assert all(i < j and values[i] < values[j] for i, j in pairwise(chain))
        longer = combinations(values, len(chain) + 1)
        assert not any(all(x < y for x, y in pairwise(some)) for some in longer)


@pytest.mark.slow
@pytest.mark.parametrize("shortest", [10, 14, 25])
def test_seeds_are_the_maximal_matches(shortest):
    rng = random.Random(shortest)
    for _ in range(20):
        a = "".join(rng.choices("ACGTN", [20, 20, 20, 20, 1], k=150))
        starts = [rng.randrange(140) for _ in range(8)]
        b = "".join(a[start : start + rng.randint(5, 50)] for start in starts)
        expected = set()
        for offset, place in np.ndindex(len(b), len(a)):
            size = 0
            while b[offset + size :][:1] == a[place + size :][:1] not in ("", "N"):
                size += 1
            is_inner = offset and place and b[offset - 1] == a[place - 1] != "N"
            if size >= shortest and not is_inner:
                expected.add((offset, place, size))
        found = seeds_of(codes_of([a]).values, codes_of([b]).values, SeedParams(shortest)).tolist()
        assert sorted(map(tuple, found)) == sorted(expected)
