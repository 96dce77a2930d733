"""Packed bases, compared on either strand, against the same done on strings."""

import random

import naive
import pytest

from bubblebase.arrays.ragged import as_array
from bubblebase.runtime.jit import kernel
from bubblebase.walks import two_bit
from bubblebase.walks.two_bit import TwoBit, code_at, matching


@kernel
def compare(ours, here, theirs, there, limit):
    return matching(ours, here, theirs, there, limit), code_at(ours, here)


def read_from(text, place):
    base = place >> 1
    return naive.reverse_complement(text[: base + 1]) if place & 1 else text[base:]


@pytest.mark.parametrize("share_of_n", [0, 0.01])
def test_two_places_match_as_far_as_their_letters_do(share_of_n, shrink):
    shrink(4096)
    rng, longest = random.Random(1), 0
    for size in range(1, 200):
        text = "".join(
            "N" if rng.random() < share_of_n else rng.choice("ACGT") for _ in range(size)
        )
        other = "T" * rng.randrange(40) + naive.reverse_complement(text)
        ours, theirs = (TwoBit.of_letters(as_array(t.encode()), 2) for t in (text, other))
        for here in rng.choices(range(2 * size), k=20):
            there = rng.choice([2 * len(other) - 1 - here, rng.randrange(2 * len(other))])
            ahead = read_from(text, here), read_from(other, there)
            limit = rng.randint(0, min(map(len, ahead)))
            pairs = zip(*(way[:limit] for way in ahead), strict=True)
            same = [*(one == other != "N" for one, other in pairs), False].index(False)
            assert compare(ours, here, theirs, there, limit) == (same, "ACGTN".index(ahead[0][0]))
            longest = max(longest, same)
    assert longest > 3 * two_bit.WIDTH
