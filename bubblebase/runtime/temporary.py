"""Temporary files and folders, which vanish however the run ends."""

import contextlib
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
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
        with self._lock, explaining_full_disk(self.folder, "--tmp-dir"):
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._num_words += num_words
            return self._num_words - num_words

    def write(self, words: NDArray[Any], start: int) -> None:
        assert self._file is not None
        unwritten, position = words.view(np.uint8).data, 8 * start
        with explaining_full_disk(self.folder, "--tmp-dir"):
            while unwritten:
                count = os.pwrite(self._file.fileno(), unwritten, position)
                unwritten, position = unwritten[count:], position + count

    def read_into(self, target: NDArray[Any], start: int, skip: int = 0) -> None:
        """From `skip` bytes into the word at `start`."""
        unread, position = target.view(np.uint8).data, 8 * start + skip
        while unread:
            assert self._file is not None
            count = os.preadv(self._file.fileno(), [unread], position)
            if not count:
                raise BubblebaseError("Temporary data was cut short. Check the disk of --tmp-dir.")
            unread, position = unread[count:], position + count

    def keep(self, values: NDArray[Any]) -> "Kept":
        """Write a flat array."""
        start = self.reserve((values.nbytes + 7) // 8)
        self.write(values, start)
        return Kept(self, start, len(values), values.dtype)

    @property
    def size(self) -> int:
        return 8 * self._num_words

    @property
    def folder(self) -> str:
        return str(self._folder or tempfile.gettempdir())

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


@contextlib.contextmanager
def explaining_full_disk(folder: object, option: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BubblebaseError(
            f"{folder}: cannot write temporary data: {error.strerror}. "
            f"Choose another {option}{', or raise --memory' * (option == '--tmp-dir')}."
        ) from None


@dataclass(frozen=True)
class Kept:
    """An array in a spill file. A slice of it is read when it is asked for."""

    spill: SpillFile
    start: int
    size: int
    dtype: np.dtype[Any]

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        first, stop, _ = rows.indices(self.size)
        values = np.empty(stop - first, self.dtype)
        self.spill.read_into(values, self.start, first * self.dtype.itemsize)
        return values


Column = NDArray[Any] | Kept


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
