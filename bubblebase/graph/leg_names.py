"""The names of legs, such as `bubble7.a`. Leg `2 * n` is a of bubble `n`, and `2 * n + 1` is b."""

import re

import numpy as np

from bubblebase.arrays.ragged import Ragged, as_array, side_by_side
from bubblebase.arrays.text import integers, words
from bubblebase.arrays.types import Bytes, Longs
from bubblebase.runtime.jit import kernel

LEG_NAME = re.compile(rb"bubble(\d{1,18})\.([ab])")
_STEM = b"bubble"
_MAX_DIGITS = 18


def names_of_legs(legs: Longs) -> Ragged:
    return side_by_side(_STEM, integers(legs >> 1), b".", words([b"a", b"b"], legs & 1))


def legs_named(names: Ragged) -> Longs:
    """-1 for a name that `LEG_NAME` does not match."""
    legs = np.empty(names.num_rows, np.int64)
    _read_names(names.values, names.offsets, as_array(_STEM), legs)
    return legs


@kernel
def _read_names(text: Bytes, offsets: Longs, stem: Bytes, legs: Longs) -> None:
    for row in range(len(legs)):
        start, dot, number = offsets[row], offsets[row + 1] - 2, 0
        fits = 0 < dot - start - len(stem) <= _MAX_DIGITS
        fits = fits and text[dot] == ord(".") and ord("a") <= text[dot + 1] <= ord("b")
        for place in range(start, dot if fits else start):
            if place - start < len(stem):
                fits &= text[place] == stem[place - start]
            else:
                fits &= ord("0") <= text[place] <= ord("9")
                number = 10 * number + text[place] - ord("0")
        legs[row] = 2 * number + text[dot + 1] - ord("a") if fits else -1
