"""The hand-written vector code against numpy."""

import numpy as np

from bubblebase.arrays.text import places_of
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.lanes import if_less, if_unequal, lesser, load, store


def test_places_of_a_byte():
    rng = np.random.default_rng(1)
    for size in [*range(200), 5000]:
        text = rng.choice(np.array([0, 10, 138, 255], np.uint8), size, p=[0.5, 0.02, 0.18, 0.3])
        for byte in (10, 255):
            assert np.array_equal(places_of(byte, text), np.flatnonzero(text == byte))


def test_lanes_compile_to_what_their_bodies_say():
    def mix(values, out):
        first, second = load(values, 1), load(values, 40)
        marks = if_less(first, second, 20) + if_unequal(first, values[3], 50)
        store(out, 2, lesser(first, second) - lesser(second, 3) + marks + 1)

    mix.__module__ = "bubblebase.runtime.lanes"
    compiled, rng = kernel(mix), np.random.default_rng(2)
    for _ in range(50):
        values = rng.integers(-9, 9, 72, np.int8)
        found, expected = np.zeros((2, 36), np.int8)
        compiled(values, found)
        mix(values, expected)
        assert found.tolist() == expected.tolist()
