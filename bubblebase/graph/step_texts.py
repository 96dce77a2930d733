"""Steps as text, in each of the notations that GFA has."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, as_array, copy_bytes
from bubblebase.arrays.types import Bytes, Ids, Longs, ids
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel


class Notation(NamedTuple):
    """What stands around a name, by strand. The end of a path loses `trimmed` bytes of it."""

    before: Bytes
    after: Bytes
    trimmed: int = 0


def _by_strand(forward: bytes, backward: bytes) -> Bytes:
    return as_array(forward + backward).reshape(2, len(forward))


AS_WALK = Notation(_by_strand(b">", b"<"), _by_strand(b"", b""))  # >1<2
AS_PATH = Notation(_by_strand(b"", b""), _by_strand(b"+,", b"-,"), 1)  # 1+,2-
AS_FIELDS = Notation(_by_strand(b"", b""), _by_strand(b"\t+\t", b"\t-\t"), 1)  # As in an L line.


def step_texts(names: Ragged, paths: Ragged, notation: Notation) -> Ragged:
    paths = paths.with_values(ids(paths.values))
    size = _measure(names.offsets, paths.values)
    size += len(paths.values) * (notation.before.shape[1] + notation.after.shape[1])
    texts = Ragged(np.empty(size, np.uint8), np.zeros_like(paths.offsets))
    _write_steps(names, paths, notation, texts)
    return texts.with_values(texts.values[: texts.offsets[-1]])


@kernel
def _measure(offsets: Longs, steps: Ids) -> int:
    size = 0
    for step in steps:
        size += offsets[np.uint64((step >> 1) + 1)] - offsets[np.uint64(step >> 1)]
    return size


@kernel
def _write_steps(names: Ragged, paths: Ragged, notation: Notation, out: Ragged) -> None:
    (before, after, trimmed), steps, size = notation, paths.values, 0
    for path in range(len(paths.offsets) - 1):
        for position in range(paths.offsets[path], paths.offsets[path + 1]):
            if position + 16 < len(steps):
                prefetch(names.offsets, steps[position + 16] >> 1)
                prefetch(names.values, names.offsets[steps[position + 8] >> 1])
            segment, strand = np.uint64(steps[position] >> 1), steps[position] & 1
            start, end = names.offsets[segment], names.offsets[segment + np.uint64(1)]
            for mark in range(before.shape[1]):
                out.values[np.uint64(size + mark)] = before[strand, mark]
            copy_bytes(names.values, start, out.values, size + before.shape[1], end - start)
            size += before.shape[1] + end - start
            for mark in range(after.shape[1]):
                out.values[np.uint64(size + mark)] = after[strand, mark]
            size += after.shape[1]
        size -= trimmed * (paths.offsets[path + 1] > paths.offsets[path])
        out.offsets[path + 1] = size
