"""Working on a few thousand bubbles at a time: on all threads, in cache, and in little memory."""

from collections.abc import Callable
from typing import TypeVar

from bubblebase.arrays.ragged import batches
from bubblebase.arrays.types import Longs
from bubblebase.graph.digraph import Bubbles
from bubblebase.runtime.threads import ordered_map

Result = TypeVar("Result")

_ARCS_PER_BATCH = 1 << 17
_BASES_PER_ARC = 8  # That take about as long.


def in_batches(
    function: Callable[[Bubbles], Result], bubbles: Bubbles, threads: int, bases: Longs | int = 0
) -> list[Result]:
    """There is always a batch, so that empty results have their type too."""
    parts = batches(bubbles.arcs.sizes + bases // _BASES_PER_ARC, _ARCS_PER_BATCH)
    if len(parts) < 2:
        return [function(bubbles)]
    return list(ordered_map(lambda rows: function(bubbles.take(rows)), parts, threads))
