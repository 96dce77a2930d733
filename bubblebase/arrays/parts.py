"""Large arrays made part by part: on all threads, and with temporaries that stay in the cache."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.memory_cap import is_memory_short, joined_on_disk
from bubblebase.runtime.threads import ordered_map, slices

Result = TypeVar("Result")

_ROWS_PER_PART = 1 << 18
_ROWS_PER_FILL = 1 << 21  # A few huge pages, so that threads seldom wait for the same one.
_BYTES_WORTH_RELEASING = 1 << 25
_VALUES_WORTH_THREADS = 1 << 18


def in_parts(function: Callable[[slice], Result], size: int, threads: int) -> list[Result]:
    """There is always a part, so that empty results have their type too."""
    if size <= batch_size(_ROWS_PER_PART):
        return [function(slice(0, size))]
    return list(ordered_map(function, slices(size, batch_size(_ROWS_PER_PART)), threads))


def computed(function: Callable[[slice], Array], size: int, threads: int) -> Array:
    """As `function(slice(0, size))`."""
    if size <= batch_size(_ROWS_PER_PART):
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
    if ends[-1] <= batch_size(_ROWS_PER_PART):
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


def stack_and_free(parts: Iterable[Ragged], dtype: type, threads: int = 1) -> Ragged:
    """As `stack`, but a list is emptied on the way. If memory is short, the values go to disk."""
    if is_memory_short():
        return _stacked_on_disk(_emptying(parts) if isinstance(parts, list) else parts, dtype)
    parts = parts if isinstance(parts, list) else list(parts)
    places = np.cumsum([(0, 0), *((len(part.values), part.num_rows) for part in parts)], axis=0)
    values: Array = np.empty(places[-1, 0], dtype)
    offsets = np.zeros(places[-1, 1] + 1, np.int64)

    def move(task: tuple[Ragged, list[int]]) -> int:
        part, (start, row) = task
        values[start : start + len(part.values)] = part.values
        if len(values):  # Zeros that are never written take no memory.
            np.add(part.ends, start, out=offsets[row + 1 : row + 1 + part.num_rows])
        return part.values.nbytes + part.offsets.nbytes

    moves, freed = ((parts.pop(), place) for place in places[-2::-1].tolist()), 0
    threads = threads if len(values) >= _VALUES_WORTH_THREADS else 1
    for size in ordered_map(move, moves, threads):
        freed += size
        if freed > max(batch_size(_BYTES_WORTH_RELEASING), values.nbytes // 8):
            release_memory(freed)
            freed = 0
    return Ragged(values, offsets)


def _emptying(parts: list[Ragged]) -> Iterator[Ragged]:
    parts.reverse()
    while parts:
        yield parts.pop()


def _stacked_on_disk(parts: Iterable[Ragged], dtype: type) -> Ragged:
    ends: list[Longs] = [np.zeros(1, np.int64)]

    def values() -> Iterator[Array]:
        start = 0
        for part in parts:
            ends.append(part.ends + start)
            start += len(part.values)
            yield part.values

    joined = joined_on_disk(values(), dtype)
    offsets = joined_on_disk(ends, np.int64) if len(joined) else np.zeros(sum(map(len, ends)), int)
    del ends[:]
    release_memory(joined.nbytes)
    return Ragged(joined, offsets)
