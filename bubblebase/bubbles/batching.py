"""Working on a few thousand bubbles at a time: on all threads, in cache, and in little memory."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

import numpy as np

from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.types import Longs
from bubblebase.graph.digraph import Bubbles
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.threads import ordered_map

Result = TypeVar("Result")

_ARCS_PER_BATCH = 1 << 17
_BASES_PER_ARC = 8  # That take about as long.


def batches_of(bubbles: Bubbles, bases: Longs | None = None) -> list[slice]:
    """There is always a batch, so that empty results have their type too."""
    before = bubbles.legs.offsets[:-1:2]
    if bases is not None:
        before = before + offsets_of(bases // _BASES_PER_ARC)[:-1]
    marks = np.arange(
        batch_size(_ARCS_PER_BATCH), before[-1:].sum() + 1, batch_size(_ARCS_PER_BATCH)
    )
    cuts = [0, *dict.fromkeys(np.searchsorted(before, marks).tolist()), len(bubbles)]
    return [slice(start, end) for start, end in pairwise(cuts)]


def in_batches(
    function: Callable[[Bubbles], Result], bubbles: Bubbles, threads: int
) -> list[Result]:
    parts = batches_of(bubbles)
    threads = min(threads, len(parts))
    return list(ordered_map(lambda rows: function(bubbles.take(rows)), parts, threads))
