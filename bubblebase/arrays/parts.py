"""Large arrays made part by part: on all threads, and with temporaries that stay in the cache."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bubblebase.arrays.types import Array, Flags, Ids, ids
from bubblebase.runtime.threads import ordered_map, slices

Result = TypeVar("Result")

_ROWS_PER_PART = 1 << 18
_ROWS_PER_FILL = 1 << 21  # A few huge pages, so that threads seldom wait for the same one.


def in_parts(function: Callable[[slice], Result], size: int, threads: int) -> list[Result]:
    """There is always a part, so that empty results have their type too."""
    if size <= _ROWS_PER_PART:
        return [function(slice(0, size))]
    return list(ordered_map(function, slices(size, _ROWS_PER_PART), threads))


def computed(function: Callable[[slice], Array], size: int, threads: int) -> Array:
    """As `function(slice(0, size))`."""
    if size <= _ROWS_PER_PART:
        return function(slice(0, size))
    model = function(slice(0, 0))
    result = np.empty((size, *model.shape[1:]), model.dtype)
    in_parts(lambda part: np.copyto(result[part], function(part)), size, threads)
    return result


def filled(size: int, value: int, threads: int) -> Ids:
    """As `np.full`. The first touch of memory can cost more than the serial kernel that uses it."""
    result = np.empty(size, np.int32)
    parts = slices(size, _ROWS_PER_FILL)
    list(ordered_map(lambda part: result[part].fill(value), parts, threads if parts[1:] else 1))
    return result


def taken(values: Array, places: Array, threads: int) -> Array:
    """As `values[places]`."""
    values = np.ascontiguousarray(values)  # Or `take` would copy it for each part.
    return computed(lambda part: values.take(places[part], axis=0), len(places), threads)


def chosen(holds: Callable[[slice], Flags], size: int, threads: int) -> Ids:
    """As `where(holds(slice(0, size)))`."""
    found = in_parts(lambda part: ids(np.flatnonzero(holds(part))) + part.start, size, threads)
    return concatenated(found, threads)


def concatenated(parts: list[Array], threads: int) -> Array:
    """As `np.concatenate`, for parts of one type."""
    ends = np.cumsum([len(part) for part in parts])
    if ends[-1] <= _ROWS_PER_PART:
        return np.concatenate(parts)
    result = np.empty((ends[-1], *parts[0].shape[1:]), parts[0].dtype)
    pairs = zip(np.split(result, ends[:-1]), parts, strict=True)
    list(ordered_map(lambda pair: np.copyto(*pair), pairs, threads))
    return result


def places_among(members: Ids, size: int, threads: int) -> Ids:
    """For each number below `size`, its place among the distinct `members`, or -1."""
    places = filled(size, -1, threads)
    in_parts(lambda part: places.put(members[part], counting(part)), len(members), threads)
    return places


def counting(part: slice) -> Ids:
    return np.arange(part.start, part.stop, dtype=np.int32)
