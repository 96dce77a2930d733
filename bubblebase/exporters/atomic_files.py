"""Output files that appear whole and together, or not at all.

Each is claimed before the work starts, written under a hidden name beside its destination, and
renamed once all are complete. Pipes and devices cannot be replaced, so they are written directly.
"""

import contextlib
import errno
import fcntl
import os
import re
import secrets
import shutil
import stat
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from bubblebase.errors import BubblebaseError, UsageError, quoted
from bubblebase.exporters.compression import PACKERS, packer_suffix
from bubblebase.options import STANDARD_STREAM

_DESCRIPTOR = re.compile(r"/dev/fd/(\d{1,9})|/proc/(\d+)(?:/task/\d+)?/fd/(\d{1,9})")
_MAX_LINKS = 40  # As many symbolic links as Linux follows.

_active: list["Outputs"] = []
_renaming = threading.Lock()  # Held while drafts appear or are renamed, so none is seen half way.
_num_commits = 0


class Outputs:
    def __init__(self, inputs: Iterable[str | None]) -> None:
        self._inputs = {_identity(path, 0): path for path in inputs if path is not None}
        self._claimed: set[object] = set()
        self._drafts: dict[str, Path] = {}
        self._files = [path for path in self._inputs.values() if path != STANDARD_STREAM]

    def __enter__(self) -> Self:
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
        if identity in self._inputs and (not _is_stream(path) or _is_redirected_to_file(path)):
            raise UsageError(f"The output {path} is also an input. Choose another name for it.")
        if identity in self._claimed and path != os.devnull:
            raise UsageError(f"Two outputs would both be written to {path}. Rename one of them.")
        self._claimed.add(identity)
        self._files.append(path)
        with explaining_failure(path):
            if (number := _descriptor(path)) is not None:
                _require_writable(number)
            if _is_stream(path):
                return
            target = _destination(path)
            if path.endswith("/") or target.is_dir():
                raise UsageError(f"The output {path} is a folder. Give the name of a file.")
            if target.exists():
                target.open("ab").close()
            draft = _hidden_beside(target)
            with _renaming:
                draft.touch(exist_ok=False)
                self._drafts[path] = draft

    def claim_folder(self, path: str, stranger_in: Callable[[Path], Path | None]) -> None:
        """After the files. It replaces an earlier one, unless a stranger there would be lost."""
        with explaining_failure(path):
            target = _destination(path)
            if inside := next(
                (f for f in self._files if _destination(f).is_relative_to(target)), None
            ):
                raise UsageError(
                    f"The folder {path} is replaced as a whole, so it cannot hold {inside}. "
                    "Choose a folder of its own."
                )
            if path == STANDARD_STREAM or (target.exists() and not target.is_dir()):
                raise UsageError(f"The output {path} is not a folder. Choose another name for it.")
            if stranger := stranger_in(target):
                raise UsageError(
                    f"The folder {path} would be replaced, and {quoted(str(stranger))} in it is "
                    "not from an earlier run. Move that away, or choose another folder."
                )
            draft = _hidden_beside(target)
            with _renaming:
                draft.mkdir()
                self._drafts[path] = draft

    @property
    def files(self) -> list[str]:
        """Those claimed, but for pipes and devices."""
        return list(self._drafts)

    def draft(self, path: str) -> str:
        """Where to write a claimed output, for a library that wants a file name."""
        return str(self._drafts.get(path, path))

    @contextlib.contextmanager
    def writing(self, path: str, may_compress: bool = True) -> Iterator[BinaryIO]:
        """A claimed output, compressed as the end of its name says."""
        suffix = packer_suffix(path) if may_compress else ""
        with explaining_failure(path), self._open(path) as file:
            if suffix:
                with PACKERS[suffix](file) as packed:
                    yield packed
            else:
                yield file

    def _open(self, path: str) -> BinaryIO:
        """To open `/dev/stdout` anew would empty a file that the shell is appending to."""
        if (number := _descriptor(path)) is not None:
            return open(number, "wb", closefd=False)
        return os.fdopen(os.open(self.draft(path), os.O_WRONLY | os.O_TRUNC), "wb")

    def _commit(self) -> None:
        global _num_commits
        with _renaming:
            _num_commits += 1
            for path, draft in self._drafts.items():
                with explaining_failure(path):
                    with contextlib.suppress(FileNotFoundError):
                        shutil.copymode(_destination(path), draft)
                    _put_in_place(draft, _destination(path))

    def _discard(self) -> None:
        for draft in list(self._drafts.values()):
            with contextlib.suppress(OSError):
                shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def abandon_outputs() -> None:
    """Remove all drafts, and let no thread make or rename another. The process must then exit."""
    _renaming.acquire()
    for outputs in list(_active):
        outputs._discard()


def num_commits() -> int:
    """How often outputs have been put in place."""
    return _num_commits


def sibling(path: str, suffixes: str, new_suffix: str) -> str | None:
    """`x.gfa.gz` as `x.tsv`, say. A pipe or a device has no siblings."""
    if _is_stream(path):
        return None
    return path.removesuffix(packer_suffix(path)).removesuffix(suffixes) + new_suffix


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


def _hidden_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")


def _put_in_place(draft: Path, target: Path) -> None:
    if not (draft.is_dir() and target.is_dir()):
        draft.replace(target)
        return
    earlier = target.rename(_hidden_beside(target))
    draft.rename(target)
    shutil.rmtree(earlier, ignore_errors=True)


def _destination(path: str) -> Path:
    return Path(os.path.realpath(path))


def _descriptor(path: str) -> int | None:
    """The open file of this process that a name such as `/dev/stdout` stands for."""
    if path == STANDARD_STREAM:
        return 1
    place = Path(path)
    with contextlib.suppress(OSError):
        for _ in range(_MAX_LINKS):
            place = Path(os.path.realpath(place.parent), place.name)
            match = _DESCRIPTOR.fullmatch(str(place))
            if match and (match[1] or Path("/proc/self").readlink().name == match[2]):
                return int(match[1] or match[3])
            place = place.parent / place.readlink()
    return None


def _require_writable(descriptor: int) -> None:
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, None)


def _is_redirected_to_file(path: str) -> bool:
    number = _descriptor(path)
    return number is not None and Path(f"/dev/fd/{number}").is_file()


def _is_stream(path: str) -> bool:
    if _descriptor(path) is not None:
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
