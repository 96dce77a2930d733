"""What each finished step of a run found, kept so that a killed run can go on."""

import contextlib
import fcntl
import hashlib
import mmap
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, TypeVar

from bubblebase.errors import BubblebaseError, UsageError
from bubblebase.runtime.array_files import TRAILER, StoredArray, read_object, write_object
from bubblebase.runtime.memory_cap import mapping_of
from bubblebase.runtime.progress import Progress, Relay
from bubblebase.runtime.temporary import SpillFile, explaining_full_disk
from bubblebase.version import __version__

Found = TypeVar("Found")

_SUFFIX, _DRAFT_SUFFIX = ".bubblebase-step", ".bubblebase-draft"


@contextlib.contextmanager
def checkpoints(folder: Path | None, key: bytes, progress: Progress) -> Iterator["Checkpoints"]:
    """The folder is locked meanwhile. Without one, nothing lasts."""
    with contextlib.ExitStack() as stack:
        if folder is not None:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            except OSError as error:
                raise UsageError(
                    f"--work-dir {folder}: {error.strerror}. Choose another."
                ) from None
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BubblebaseError(
                    f"Another run is using --work-dir {folder}. Give each run its own."
                ) from None
            except OSError:
                pass  # Some network file systems have no locks.
        yield Checkpoints(folder, key, progress)


def key_of(settings: object, files: Iterable[str]) -> bytes | None:
    """It changes with the version, and with each file's size or date. None if one is a pipe."""
    parts = [__version__, settings]
    for path in map(Path, files):
        if str(path) == "-" or (path.exists() and not path.is_file()):
            return None
        if path.exists():  # A graph's reference is a name.
            parts += path.resolve(), path.stat().st_size, path.stat().st_mtime_ns
    return hashlib.sha256(ascii(parts).encode()).digest()


class Checkpoints:
    def __init__(self, folder: Path | None, key: bytes, progress: Progress) -> None:
        """`key` is from `key_of`."""
        self._folder, self._key, self._progress = folder, key, progress
        self._arrays: dict[StoredArray, Any] = {}  # Later steps share them.
        self._maps: dict[str, mmap.mmap] = {}
        stale = [p for p in folder.glob(f"*{_SUFFIX}") if not self._holds(p)] if folder else []
        if stale:
            progress.note(f"The inputs or options have changed, so {folder} is not used again.")
        for path in stale:
            with explaining_full_disk(folder, "--work-dir"):
                path.unlink()

    def step(self, name: str, compute: Callable[[Progress], Found]) -> Found:
        """As `compute`, or what an earlier run got from it. Its warnings are given again."""
        if self._folder is None:
            return compute(self._progress)
        path, draft = (self._folder / f"{name}{suffix}" for suffix in (_SUFFIX, _DRAFT_SUFFIX))
        if not (is_earlier := path.exists()):
            found = compute(recorder := _Recorder(self._progress))
            with explaining_full_disk(self._folder, "--work-dir"), contextlib.ExitStack() as stack:
                draft.unlink(missing_ok=True)
                stack.callback(draft.unlink, missing_ok=True)
                with open(draft, "xb", opener=lambda p, flags: os.open(p, flags, 0o600)) as file:
                    self._write(name, file, (found, recorder.warnings))
                    os.fsync(file.fileno())
                draft.replace(path)
            del found
        with path.open("r+b") as stored:
            found, warnings = self._read(name, stored)
        if is_earlier:
            self._progress.note(f"Took the {name} from {self._folder}.")
            for warning in warnings:
                self._progress.warn(warning)
        return found

    def clear(self) -> None:
        """Once the run has ended well."""
        for suffix in (_SUFFIX, _DRAFT_SUFFIX):
            for path in self._folder.glob(f"*{suffix}") if self._folder else ():
                path.unlink()

    def _holds(self, path: Path) -> bool:
        """A pickle can run code, so a file that another user could have written will not do."""
        with contextlib.suppress(OSError), path.open("rb") as file:
            status = os.fstat(file.fileno())
            file.seek(-TRAILER.size, os.SEEK_END)
            is_ours = status.st_uid == os.getuid() and not status.st_mode & 0o022
            return is_ours and TRAILER.unpack(file.read())[1] == self._key
        return False

    def _write(self, name: str, file: IO[bytes], found: object) -> None:
        known = {id(array): stored for stored, array in list(self._arrays.items())}

        def elsewhere(value: object) -> object:
            return () if isinstance(value, SpillFile) else known.get(id(value))

        write_object(file, found, name, self._key, elsewhere)

    def _read(self, name: str, file: IO[bytes]) -> Any:
        self._maps[name] = mapping_of(file)

        def find(to: StoredArray | tuple[()]) -> object:
            if not to:
                return None
            array = to.within(self._maps[to.owner])
            return array if to.start is None else self._arrays.setdefault(to, array)

        return read_object(file, find)


class _Recorder(Relay):
    def __init__(self, progress: Progress) -> None:
        super().__init__(progress)
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        super().warn(message)
