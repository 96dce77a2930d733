"""Keeping a large run within `--memory`.

A run learns how large its graph is on the way. If memory is then short, its steps take turns, and
large arrays go to nameless files that are mapped. That changes no byte of the output.
"""

import contextlib
import mmap
import tempfile
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.machine import drop_mapped_pages, releasable, resident_memory
from bubblebase.runtime.temporary import explaining_full_disk

_GRAPH_SHARE = 3  # A run takes about this many times its graph, unless it spares memory.
_WORTH_A_FILE = 1 << 24  # Bytes.
_FULL, _SECONDS_BETWEEN_LOOKS = 0.9, 0.02
# Pages that are still in use come back about ten times as fast, which bounds the time lost.
_BYTES_DROPPED_PER_SECOND = 1 << 30


@dataclass
class _Cap:
    size: int
    tmp_dir: Path | None
    is_short: bool = False
    has_ended: threading.Event = field(default_factory=threading.Event)


_caps: list[_Cap] = []


@contextlib.contextmanager
def memory_cap(size: int, tmp_dir: Path | None) -> Iterator[None]:
    _caps.append(cap := _Cap(size, tmp_dir))
    try:
        yield
    finally:
        cap.has_ended.set()
        _caps.remove(cap)


def expect_graph(num_bytes: float) -> None:
    """From here on memory is short, if it is for a graph of this size."""
    for cap in _caps[-1:]:
        if not cap.is_short and num_bytes > batch_size(cap.size // _GRAPH_SHARE):
            cap.is_short = True
            threading.Thread(target=_watch, args=(cap,), daemon=True).start()


def is_memory_short() -> bool:
    return any(cap.is_short for cap in _caps)


@contextlib.contextmanager
def nameless_file() -> Iterator[IO[bytes]]:
    """Under the run's `--tmp-dir`. It lasts as long as any mapping of it."""
    folder = next((cap.tmp_dir for cap in _caps[::-1]), None)
    with (
        explaining_full_disk(folder or tempfile.gettempdir(), "--tmp-dir"),
        tempfile.TemporaryFile(dir=folder) as file,
    ):
        yield file


def mapping_of(file: IO[bytes]) -> mmap.mmap:
    file.flush()
    return releasable(mmap.mmap(file.fileno(), 0))


def is_mapped(array: NDArray[Any]) -> bool:
    base = array.base
    while isinstance(base, np.ndarray):
        base = base.base
    return isinstance(base, mmap.mmap)


def joined_on_disk(parts: Iterable[NDArray[Any]], dtype: type) -> NDArray[Any]:
    """As `np.concatenate` of flat arrays, but only a few are ever in memory."""
    firsts: list[NDArray[Any]] = [np.zeros(0, dtype)]
    parts, size = iter(parts), 0
    for part in parts:
        firsts.append(part)
        if (size := size + part.nbytes) > batch_size(_WORTH_A_FILE):
            break
    else:
        return np.concatenate(firsts, dtype=dtype)
    with nameless_file() as file:
        file.writelines(np.ascontiguousarray(part, dtype).data for part in chain(firsts, parts))
        return np.ndarray(file.tell() // np.dtype(dtype).itemsize, dtype, mapping_of(file))


def _watch(cap: _Cap) -> None:
    """The system keeps every mapped page that was read, and a scheduler counts them against us."""
    pause = _SECONDS_BETWEEN_LOOKS
    while not cap.has_ended.wait(pause):
        before, pause = resident_memory(), _SECONDS_BETWEEN_LOOKS
        if before > _FULL * cap.size:
            drop_mapped_pages()
            pause += max(before - resident_memory(), 0) / _BYTES_DROPPED_PER_SECOND
