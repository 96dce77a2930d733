"""The hand-written vector code against numpy."""

import numpy as np

from bubblebase.arrays.text import places_of
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.lanes import (
    filled,
    if_less,
    if_unequal,
    lesser,
    load,
    running_minima,
    shifted,
    store,
)


def test_places_of_a_byte():
    rng = np.random.default_rng(1)
    for size in [*range(200), 5000]:
        text = rng.choice(np.array([0, 10, 138, 255], np.uint8), size, p=[0.5, 0.02, 0.18, 0.3])
        for byte in (10, 255):
            assert np.array_equal(places_of(byte, text), np.flatnonzero(text == byte))


def test_lanes_compile_to_what_their_bodies_say():
    def mix(values, out):
        first, second = load(values, 1), load(values, 20)
        marks = if_less(first, second, 100) + if_unequal(first, values[3], 1000) + filled(7)
        store(out, 2, running_minima(second, shifted(first, lesser(first, second))) + marks + 1)

    mix.__module__ = "bubblebase.runtime.lanes"
    compiled, rng = kernel(mix), np.random.default_rng(2)
    for _ in range(50):
        values = (rng.integers(-9, 9, 40) - np.arange(40) % 20).astype(np.int32)
        found, expected = np.zeros((2, 20), np.int32)
        compiled(values, found)
        mix(values, expected)
        assert found.tolist() == expected.tolist()
