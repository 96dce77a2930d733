"""How much is taken at a time. That changes speed and memory, and never a byte of the output."""

import contextlib
from collections.abc import Iterator

_divisor = 1


def batch_size(usual: int) -> int:
    """The size to use for a batch, a task or a buffer."""
    return max(usual // _divisor, 1)


@contextlib.contextmanager
def smaller_batches(divisor: int) -> Iterator[None]:
    """Lets a small input take the paths of a large one: many batches, and spills to disk."""
    global _divisor
    before, _divisor = _divisor, divisor
    try:
        yield
    finally:
        _divisor = before
