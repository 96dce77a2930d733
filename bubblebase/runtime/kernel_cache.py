"""Machine code on disk: one file for each kernel and set of argument types.

numba's own cache notices a change in a kernel's file but not in the files it calls into, and keeps
an index that two processes cannot write at once. Here a file is named after all that its code
depends on. It is run only if its checksum holds and it is the code asked for.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from bubblebase.runtime.signatures import signature_text


class KernelCache(NullCache):  # type: ignore[misc]
    """`on_miss` gets the signature of code that is not there, and may put it there."""

    def __init__(self, kernel: str, source: bytes, on_miss: Callable[[str], None]) -> None:
        self._kernel, self._folder, self._on_miss = kernel, cache_folder_name(source), on_miss

    def load_overload(self, arguments: Any, context: Any) -> Any:
        signature = signature_text(self._kernel, arguments)
        if (code := self._load(signature, context)) is None:
            self._on_miss(signature)
            code = self._load(signature, context)
        return code

    def save_overload(self, arguments: Any, code: Any) -> None:
        """A full disk costs another compile, not the run."""
        if (root := cache_root()) is None or code.library.has_dynamic_globals:
            return
        signature = signature_text(self._kernel, arguments)
        path, data = self._path(root, signature), serialize.dumps((signature, code._reduce()))
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        with contextlib.suppress(OSError):
            try:
                path.parent.mkdir(mode=0o755, exist_ok=True)
                with open(draft, "xb", opener=functools.partial(os.open, mode=0o644)) as file:
                    file.write(data + _checksum(data))
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def holds(self, signature: str) -> bool:
        return self._read(signature) is not None

    def _load(self, signature: str, context: Any) -> Any:
        """numba would first import all that it can compile, which is a fifth of a short run."""
        if (payload := self._read(signature)) is None:
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *payload)

    def _read(self, signature: str) -> Any:
        for root in _readable_roots():
            with contextlib.suppress(OSError):
                data = self._path(root, signature).read_bytes()
                if data[-4:] == _checksum(data[:-4]):
                    found, payload = pickle.loads(data)
                    if found == signature:
                        return payload
        return None

    def _path(self, root: Path, signature: str) -> Path:
        digest = hashlib.sha256(signature.encode()).hexdigest()[:16]
        return root / self._folder / f"{self._kernel.rpartition('.')[2]}-{digest}.code"


def cache_folder_name(source: bytes) -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    setting = f"{versions} {numba.config.BOUNDSCHECK} {numba.config.OPT} {processor}"
    return hashlib.sha256(setting.encode() + source).hexdigest()[:16]


@functools.cache
def cache_root() -> Path | None:
    """The first writable folder for machine code, or None."""
    return next((folder for folder in _candidates() if _is_private_folder(folder)), None)


def _readable_roots() -> Iterator[Path]:
    """Ours, and one that an administrator filled, as in a container's image."""
    if (ours := cache_root()) is not None:
        yield ours
    with contextlib.suppress(OSError, StopIteration):
        named = next(_candidates())
        if named != ours and named.lstat().st_uid == 0 and not named.lstat().st_mode & 0o022:
            yield named


def _candidates() -> Iterator[Path]:
    for folder in (
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),  # noqa: PTH111 (Path.home raises where there is no home)
    ):
        if folder and folder[0] != "~":
            yield Path(folder, "bubblebase")
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), f"bubblebase-cache-{os.getuid()}")


def _is_private_folder(folder: Path) -> bool:
    """Cached code gets executed, so a folder that another user owns will not do."""
    try:
        folder.mkdir(mode=0o755, parents=True, exist_ok=True)
        return folder.lstat().st_uid == os.getuid() and os.access(folder, os.W_OK)
    except OSError:
        return False


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)
