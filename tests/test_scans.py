"""The hand-written vector code against numpy."""

import numpy as np

from bubblebase.runtime.jit import kernel
from bubblebase.runtime.scan import places_of, running_minima


def test_places_of_a_byte():
    rng = np.random.default_rng(1)
    for size in [*range(200), 5000]:
        text = rng.choice(np.array([0, 10, 138, 255], np.uint8), size, p=[0.5, 0.02, 0.18, 0.3])
        for byte in (10, 255):
            assert np.array_equal(places_of(byte, text), np.flatnonzero(text == byte))


def test_running_minima():
    def scan(values, minima, start, end):
        running_minima(values, minima, np.uint64(start), np.uint64(end))

    scan.__module__ = "bubblebase.runtime.scan"
    compiled, rng = kernel(scan), np.random.default_rng(2)
    for size in range(1, 70):
        values = (rng.integers(-50, 50, size + 5) - 3 * np.arange(size + 5)).astype(np.int32)
        minima = np.zeros_like(values)
        compiled(values, minima, 3, 3 + size)
        assert minima.tolist() == [0] * 3 + np.minimum.accumulate(values[3:-2]).tolist() + [0] * 2
