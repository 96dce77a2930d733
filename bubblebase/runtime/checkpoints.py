"""What the steps of a run found, in files whose arrays are mapped from disk.

That lets a killed run go on, and lets a large graph leave the memory while it is not needed. A file
is its arrays, a pickle that refers to them, and a trailer. It is a cache, and no format.
"""

import contextlib
import fcntl
import hashlib
import io
import mmap
import os
import pickle
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from bubblebase.errors import BubblebaseError, UsageError
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.machine import releasable, release_memory
from bubblebase.runtime.progress import Progress, Relay
from bubblebase.runtime.temporary import Kept, SpillFile, explaining_full_disk
from bubblebase.runtime.threads import is_one_step_at_a_time
from bubblebase.version import __version__

Found = TypeVar("Found")

_TRAILER = struct.Struct("<Q32s")  # Where the pickle begins, and the run's key.
_ALIGNMENT = 64
_SMALLEST_MAPPED = 1 << 12
_SUFFIX, _DRAFT_SUFFIX = ".bubblebase-step", ".bubblebase-draft"


@contextlib.contextmanager
def checkpoints(
    folder: Path | None, key: bytes, tmp_dir: Path | None, progress: Progress
) -> Iterator["Checkpoints"]:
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
        yield Checkpoints(folder, key, tmp_dir, progress)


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
    def __init__(
        self, folder: Path | None, key: bytes, tmp_dir: Path | None, progress: Progress
    ) -> None:
        """`key` is from `key_of`."""
        self._folder, self._key, self._tmp_dir, self._progress = folder, key, tmp_dir, progress
        self._arrays: dict[tuple[Any, ...], Any] = {}  # By reference. Later steps share them.
        self._maps: dict[str, mmap.mmap] = {}
        self._passing: set[str] = set()  # What is mapped for this run alone.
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

    def set_aside(self, name: str, compute: Callable[[], Found], *shared: object) -> Found:
        """As `compute`, with its arrays on disk if memory is short. `shared` is not copied."""
        return self.mapped(name, compute(), *shared) if is_one_step_at_a_time() else compute()

    def mapped(self, name: str, found: Found, *shared: object) -> Found:
        """The same, with its arrays on disk. The caller should hold no other reference to it."""
        if name in self._maps:
            return found
        self._passing.add(name)
        with (
            explaining_full_disk(self._tmp_dir or tempfile.gettempdir(), "--tmp-dir"),
            tempfile.TemporaryFile(dir=self._tmp_dir) as file,
        ):
            self._write(name, file, found, held := list(shared))
            del found
            mapped: Found = self._read(name, file, held)
            return mapped

    def _holds(self, path: Path) -> bool:
        """A pickle can run code, so a file that another user could have written will not do."""
        with contextlib.suppress(OSError), path.open("rb") as file:
            status = os.fstat(file.fileno())
            file.seek(-_TRAILER.size, os.SEEK_END)
            is_ours = status.st_uid == os.getuid() and not status.st_mode & 0o022
            return is_ours and _TRAILER.unpack(file.read())[1] == self._key
        return False

    def _write(
        self, name: str, file: IO[bytes], found: object, held: list[object] | None = None
    ) -> None:
        """For this run alone, some objects stay as they are: those `held`, and more that join."""
        references: dict[int, object] = {
            id(array): reference
            for reference, array in list(self._arrays.items())
            if held is not None or reference[0] not in self._passing
        }
        references |= {id(value): number for number, value in enumerate(held or ())}
        alive = []  # Or another object could get the same id.

        def reference_to(value: object) -> object:
            if held is not None and isinstance(value, SpillFile | bytes):
                held.append(value)
                return len(held) - 1
            if isinstance(value, SpillFile):
                return ()
            is_large = isinstance(value, np.ndarray) and value.nbytes >= batch_size(
                _SMALLEST_MAPPED
            )
            is_copied = is_large or (isinstance(value, Kept) and held is None)
            if is_copied and id(value) not in references:
                array = np.ascontiguousarray(value[:])  # type: ignore[index]
                start = file.seek(-file.tell() % _ALIGNMENT, os.SEEK_CUR)
                # Zeros that are never written take no memory.
                is_blank = not (raw := array.reshape(-1).view(np.uint8)).any()
                references[id(value)] = name, None if is_blank else start, array.dtype, array.shape
                file.write(b"" if is_blank else raw.data)
                alive.append(value)
            return references.get(id(value))

        pickler = pickle.Pickler(text := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = reference_to  # type: ignore[method-assign]
        pickler.dump(found)
        file.writelines([text.getbuffer(), _TRAILER.pack(file.tell(), self._key)])
        file.flush()

    def _read(self, name: str, file: IO[bytes], held: Sequence[object] = ()) -> Any:
        self._maps[name] = whole = releasable(mmap.mmap(file.fileno(), 0))

        def array_at(reference: tuple[Any, ...] | int) -> Any:
            if isinstance(reference, int):
                return held[reference]
            if not reference:
                return None
            step, start, dtype, shape = reference
            if start is None:
                return np.zeros(shape, dtype)
            if reference not in self._arrays:
                self._arrays[reference] = np.ndarray(shape, dtype, self._maps[step], start)
            return self._arrays[reference]

        file.seek(_TRAILER.unpack(whole[-_TRAILER.size :])[0])
        unpickler = pickle.Unpickler(file)
        unpickler.persistent_load = array_at  # type: ignore[method-assign]
        release_memory(len(whole))
        return unpickler.load()


class _Recorder(Relay):
    def __init__(self, progress: Progress) -> None:
        super().__init__(progress)
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        super().warn(message)
