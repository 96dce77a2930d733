"""Temporary folders that are removed even if a signal ends the run."""

import contextlib
import shutil
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

_folders: set[str] = set()
_lock = threading.Lock()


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
