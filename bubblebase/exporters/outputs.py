"""Output files that appear whole and together, or not at all.

Each is claimed before the work starts, written under a hidden name beside its destination, and
renamed once all are complete. Pipes and devices cannot be replaced, so they are written directly.
"""

import contextlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import TracebackType
from typing import BinaryIO

from isal import igzip

from bubblebase.errors import BubblebaseError, UsageError
from bubblebase.options import STANDARD_STREAM

_active: list["Outputs"] = []


class Outputs:
    def __init__(self, inputs: Iterable[str | None]) -> None:
        self._inputs = {_identity(path, 0): path for path in inputs if path is not None}
        self._claimed: set[object] = set()
        self._drafts: dict[str, Path] = {}
        self._is_committing = False

    def __enter__(self) -> "Outputs":
        _active.append(self)
        return self

    def __exit__(self, kind: type | None, _: object, traceback: TracebackType | None) -> None:
        try:
            if kind is None:
                self._commit()
        finally:
            self._discard()
            _active.remove(self)

    def claim(self, path: str | None) -> None:
        """Refuse a path that would lose data or cannot be written."""
        if path is None:
            return
        identity = _identity(path, 1)
        if identity in self._inputs and not _is_stream(path):
            raise UsageError(f"The output {path} is also an input. Choose another name for it.")
        if identity in self._claimed and path != os.devnull:
            raise UsageError(f"Two outputs would both be written to {path}. Rename one of them.")
        self._claimed.add(identity)
        with explaining_failure(path):
            if _is_stream(path):
                return
            target = _destination(path)
            if path.endswith("/") or target.is_dir():
                raise UsageError(f"The output {path} is a folder. Give the name of a file.")
            if target.exists():
                target.open("ab").close()
            self._drafts[path] = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
            self._drafts[path].touch(exist_ok=False)

    def draft(self, path: str) -> str:
        """Where to write a claimed output, for a library that wants a file name."""
        return str(self._drafts.get(path, path))

    @contextlib.contextmanager
    def writing(self, path: str, may_compress: bool = True) -> Iterator[BinaryIO]:
        """A claimed output, gzipped if its name ends in `.gz`."""
        is_stdout = path == STANDARD_STREAM
        with (
            explaining_failure(path),
            open(1 if is_stdout else self.draft(path), "wb", closefd=not is_stdout) as file,
        ):
            if may_compress and path.endswith(".gz"):
                with igzip.IGzipFile("", "wb", fileobj=file, mtime=0) as packed:  # type: ignore[no-untyped-call]
                    yield packed  # type: ignore[misc]
            else:
                yield file

    def _commit(self) -> None:
        self._is_committing = True
        for path, draft in self._drafts.items():
            with explaining_failure(path):
                with contextlib.suppress(FileNotFoundError):
                    shutil.copymode(_destination(path), draft)
                draft.replace(_destination(path))

    def _discard(self) -> None:
        for draft in list(self._drafts.values()):
            with contextlib.suppress(OSError):
                draft.unlink()


def abandon_outputs() -> bool:
    """Remove all drafts, for a signal handler. False if it is too late: they are being renamed."""
    if any(outputs._is_committing for outputs in _active):
        return False
    for outputs in _active:
        outputs._discard()
    return True


def sibling(path: str, suffixes: str, new_suffix: str) -> str | None:
    """`x.gfa.gz` as `x.tsv`, say. A pipe or a device has no siblings."""
    return (
        None if _is_stream(path) else path.removesuffix(".gz").removesuffix(suffixes) + new_suffix
    )


@contextlib.contextmanager
def explaining_failure(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise BubblebaseError(
            f"{path}: cannot write it: {cause}. Check that its folder exists, may be written to "
            "and has free space."
        ) from None


def _destination(path: str) -> Path:
    return Path(os.path.realpath(path))


def _is_stream(path: str) -> bool:
    if path == STANDARD_STREAM or path.startswith(("/dev/std", "/dev/fd/")):
        return True
    try:
        mode = Path(path).stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def _identity(path: str, descriptor: int) -> object:
    """The same for all names of one file, through links and redirections."""
    try:
        status = os.fstat(descriptor) if path == STANDARD_STREAM else Path(path).stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
