"""The one place that calls numba.

Kernels never allocate, so they are compiled without reference counting, which makes them quicker
both to compile and to run. numba's own cache notices a change in a kernel's file but not in the
files it calls into, so each module gets a cache folder named after all the source it imports, and
after the processor. Cached code runs only if its checksum holds and it is the code asked for.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from bubblebase.runtime import lowering
from bubblebase.runtime.jit import fingerprint

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_OWN_SOURCE = fingerprint(__name__) + fingerprint(lowering.__name__)


def as_kernel(function: Callable[..., Any], source: bytes, on_miss: Callable[[], None]) -> Any:
    """`source` is its module's fingerprint. Only one thread at a time may call this."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if numba.config.DISABLE_JIT:
        return compiled
    if (root := cache_root()) is not None:
        usual_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / cache_folder_name(source))
        try:
            compiled.enable_caching()
            _seal(compiled._cache._cache_file)
            _load_without_compiler(compiled._cache)
            _tolerate_cache_faults(compiled._cache)
        except RuntimeError:
            pass  # Nowhere to write after all: the kernel is compiled in every run.
        finally:
            numba.config.CACHE_DIR = usual_folder
    _report_misses(compiled._cache, on_miss)
    return compiled


def as_inline(function: Callable[..., Any]) -> Any:
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


@functools.cache
def cache_root() -> Path | None:
    """The first writable folder for machine code, or None."""
    for folder in (
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),  # noqa: PTH111 (Path.home raises where there is no home)
    ):
        if folder and folder[0] != "~" and _is_private_folder(Path(folder, "bubblebase")):
            return Path(folder, "bubblebase")
    with contextlib.suppress(OSError):
        fallback = Path(tempfile.gettempdir(), f"bubblebase-cache-{os.getuid()}")
        if _is_private_folder(fallback):
            return fallback
    return None


def _is_private_folder(folder: Path) -> bool:
    """Cached code gets executed, so a folder that someone else owns will not do."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder.lstat().st_uid == os.getuid() and os.access(folder, os.W_OK)
    except OSError:
        return False


def _seal(files: Any) -> None:
    """Make each file of machine code say what it is for, and end with a checksum.

    numba numbers these files without a lock, so runs that compile at the same time can leave an
    index that points at code for other argument types.
    """
    dump, save, load = files._dump, files.save, files.load

    def checksum(data: bytes) -> bytes:
        return zlib.crc32(data).to_bytes(4)

    def dump_with_checksum(entry: object) -> bytes:
        data = dump(entry)
        return data + checksum(data)

    def read_if_whole(name: str) -> Any:
        data = Path(files._data_path(name)).read_bytes()
        return pickle.loads(data) if data[-4:] == checksum(data[:-4]) else None

    def load_if_asked_for(key: object) -> Any:
        entry = load(key)
        return entry[:-1] if entry is not None and entry[-1] == key else None

    files._dump, files._load_data, files.load = dump_with_checksum, read_if_whole, load_if_asked_for
    files.save = lambda key, code: save(key, (*code, key))


def _load_without_compiler(cache: Any) -> None:
    """numba would first import all that it can compile, which is a fifth of a short run."""

    def load(signature: object, context: object) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    if hasattr(cache, "_load_overload"):
        cache.load_overload = load


def _tolerate_cache_faults(cache: Any) -> None:
    """A full disk or a damaged cache file costs a compile, not the run."""

    def tolerant(operation: Callable[..., Any]) -> Callable[..., Any]:
        def attempt(*arguments: object) -> Any:
            try:
                return operation(*arguments)
            except Exception:
                with contextlib.suppress(OSError):
                    cache.flush()
                return None

        return attempt

    cache.load_overload = tolerant(cache.load_overload)
    cache.save_overload = tolerant(cache.save_overload)


def _report_misses(cache: Any, on_miss: Callable[[], None]) -> None:
    load = cache.load_overload

    def load_or_report(*arguments: object) -> Any:
        if (code := load(*arguments)) is None:
            on_miss()
        return code

    cache.load_overload = load_or_report


def cache_folder_name(source: bytes) -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    setting = f"{numba.__version__} {numba.config.BOUNDSCHECK} {processor}".encode()
    return hashlib.sha256(setting + _OWN_SOURCE + source).hexdigest()[:16]
