"""Threads over kernels that release the GIL. Results come back in order, whatever the timing."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

from bubblebase.runtime.memory_cap import is_memory_short

Task = TypeVar("Task")
Result = TypeVar("Result")
Other = TypeVar("Other")
Value = TypeVar("Value")


def ordered_map(
    function: Callable[[Task], Result], tasks: Iterable[Task], threads: int
) -> Iterator[Result]:
    """Like `map`, with only a few tasks in flight, so that memory stays bounded."""
    if threads == 1:
        yield from map(function, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    in_flight: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            in_flight.append(pool.submit(function, task))
            if len(in_flight) > 2 * threads:
                yield in_flight.popleft().result()
        while in_flight:
            yield in_flight.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def drain(
    function: Callable[[int, Task], object], streams: Sequence[Iterator[Task]], threads: int
) -> None:
    """Call `function` with a thread's number and each task, in no fixed order.

    Threads start on different streams, and take turns at one when there are fewer.
    """
    locked, stop = [(stream, threading.Lock()) for stream in streams], threading.Event()

    def work(thread: int) -> None:
        first = thread % len(locked)
        try:
            for stream, lock in locked[first:] + locked[:first]:
                while not stop.is_set():
                    with lock:
                        task = next(stream, None)
                    if task is None:
                        break
                    function(thread, task)
        except BaseException:
            stop.set()
            raise

    try:
        list(ordered_map(work, range(threads), threads))
    finally:
        stop.set()


def both(
    first: Callable[[], Result], second: Callable[[], Other], threads: int
) -> tuple[Result, Other]:
    """Two unrelated steps at once, or in turn if memory is short. The first one's error wins."""
    if threads == 1 or is_memory_short():
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(second)
        return first(), other.result()


def slices(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


class unshared_property(Generic[Value]):  # noqa: N801
    """In Python 3.11, `cached_property` has one lock for all instances, and threads take turns."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:  # Tools that inspect the class get the property itself.
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
