import random

import naive
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bubblebase.align import pairwise
from bubblebase.align.long_pairs import align_legs
from bubblebase.align.pairwise import GAP_EXTEND, GAP_OPEN, MISMATCH, align_pairs
from bubblebase.arrays.ragged import Ragged

bases = st.text("ACG", max_size=14) | st.text("AC", min_size=20, max_size=30)


def align(a, b):
    return align_pairs(Ragged.of_strings([a.encode(), b.encode()]))


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(st.tuples(bases, bases, bases), max_size=3))
def test_edits_turn_a_into_b_at_the_least_cost(blocks):
    a = "".join(shared + ours for shared, ours, _ in blocks)
    b = "".join(shared + theirs for shared, _, theirs in blocks)
    require_least_cost(a, b)


@pytest.mark.parametrize("seed", range(6))
def test_a_band_of_several_vectors_gives_the_least_cost(seed):
    rng = random.Random(seed)
    a = "".join(rng.choices("ACGT", k=130))
    b = "".join(base if rng.random() > seed / 8 else rng.choice(["", "A", "CGT"]) for base in a)
    require_least_cost(a, b[: 20 * seed] + "T" * 7 * seed + b[20 * seed + 3 :])


def require_least_cost(a, b):
    edited, cost = a, 0
    for start_a, size_a, start_b, size_b in reversed(align(a, b).of_pair(0)):
        edited = edited[:start_a] + b[start_b : start_b + size_b] + edited[start_a + size_a :]
        cost += MISMATCH if size_a == size_b else GAP_OPEN + GAP_EXTEND * (size_a + size_b)
    assert edited == b
    assert cost == naive.alignment_cost(a, b)


@pytest.mark.parametrize(
    ("a", "b", "edits"),
    [
        ("GCATATATG", "GCATATG", [[2, 2, 2, 0]]),
        ("AAAAAG", "AAAAAAG", [[1, 0, 1, 1]]),
        ("TCGGACTTTTTCAGGCA", "TAGGACTTTTCAGGTA", [[1, 1, 1, 1], [6, 1, 6, 0], [15, 1, 14, 1]]),
    ],
)
def test_gaps_lie_leftmost(a, b, edits):
    assert align(a, b).of_pair(0) == edits


def test_a_pair_beyond_the_cell_limit_is_marked(monkeypatch):
    monkeypatch.setattr(pairwise, "MAX_CELLS", 500)
    assert not align("A" * 100, "C" * 100).is_aligned[0]


def test_no_gap_of_a_leg_could_lie_further_left():
    rng = random.Random(0)
    legs = ["GACCA" + "".join(rng.choices("AC", k=rng.randrange(30))) for _ in range(600)]
    found, gaps = align_legs(Ragged.of_strings([leg.encode() for leg in legs]), 1), 0
    for pair, (a, b) in enumerate(zip(legs[::2], legs[1::2], strict=True)):
        floor, edited, done = 1, "", 0
        for start, size, own_start, own_size in found.of_pair(pair):
            new = b[own_start : own_start + own_size]
            if size != own_size and start > floor:
                assert a[start - 1] != (new or a[start : start + size])[-1], (a, b)
                gaps += 1
            edited, done = edited + a[done:start] + new, start + size
            floor = done + (size != own_size)
        assert edited + a[done:] == b
    assert gaps > 300
