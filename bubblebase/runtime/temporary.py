"""Temporary files and folders, which vanish however the run ends."""

import contextlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from bubblebase.errors import BubblebaseError

_folders: set[str] = set()
_lock = threading.Lock()


class SpillFile:
    """One file for all samples. It has no name, so it vanishes however the process ends."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None
        self._num_words = 0
        self._lock = threading.Lock()

    def reserve(self, num_words: int) -> int:
        """The start of a stretch that is the caller's to write."""
        with self._lock, self._explaining_failure():
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._num_words += num_words
            return self._num_words - num_words

    def write(self, words: NDArray[np.uint64], start: int) -> None:
        assert self._file is not None
        unwritten, position = words.view(np.uint8).data, 8 * start
        with self._explaining_failure():
            while unwritten:
                count = os.pwrite(self._file.fileno(), unwritten, position)
                unwritten, position = unwritten[count:], position + count

    def read_into(self, target: NDArray[np.uint64], start: int) -> None:
        assert self._file is not None
        unread, position = target.view(np.uint8).data, 8 * start
        while unread:
            count = os.preadv(self._file.fileno(), [unread], position)
            if not count:
                raise BubblebaseError("Temporary data was cut short. Check the disk of --tmp-dir.")
            unread, position = unread[count:], position + count

    def keep(self, values: NDArray[Any]) -> Callable[[], NDArray[Any]]:
        """Write a flat array, and return what reads it back."""
        size, dtype, count = len(values), values.dtype, values.nbytes // 8
        start, tail = self.reserve(count + 1), np.zeros(8, np.uint8)
        tail[: values.nbytes % 8] = values.view(np.uint8)[8 * count :]
        self.write(values.view(np.uint8)[: 8 * count].view(np.uint64), start)
        self.write(tail.view(np.uint64), start + count)

        def read() -> NDArray[Any]:
            words = np.empty(count + 1, np.uint64)
            self.read_into(words, start)
            return words.view(dtype)[:size]

        return read

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    @contextlib.contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BubblebaseError(
                f"{self._folder or tempfile.gettempdir()}: cannot write temporary data: "
                f"{error.strerror}. Choose another --tmp-dir, or raise --memory."
            ) from None


@contextlib.contextmanager
def temporary_folder(parent: str | None = None) -> Iterator[Path]:
    """For a library that wants file names. A file without a name needs none of this."""
    with _lock:
        folder = tempfile.mkdtemp(prefix="bubblebase-", dir=parent)
        _folders.add(folder)
    try:
        yield Path(folder).absolute()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _folders.discard(folder)


def remove_temporary_folders() -> None:
    """Before an exit that unwinds no stack."""
    with _lock:
        for folder in list(_folders):
            shutil.rmtree(folder, ignore_errors=True)
