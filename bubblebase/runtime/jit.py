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
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel, `signed(x)` fixes the type of a literal or of a narrower or unsigned integer. Without
# it, the function that receives the value is compiled once more for each type.
signed = cast(Callable[[Any], int], np.int64)

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_PACKAGE_IMPORT = re.compile(rb"^from (bubblebase[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    root = cache_root()
    if root is not None and not numba.config.DISABLE_JIT:
        usual_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__))
        try:
            compiled.enable_caching()
            _seal(compiled._cache._cache_file)
            _load_without_compiler(compiled._cache)
            _tolerate_cache_faults(compiled._cache)
        except RuntimeError:
            pass  # Nowhere to write after all: the kernel is compiled in every run.
        finally:
            numba.config.CACHE_DIR = usual_folder
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A function that only kernels call."""
    decorate = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, decorate(function))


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


@contextlib.contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if any kernel turns out not to be in the cache."""
    pending = [announce]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            while pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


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


@functools.cache
def _source(module: str) -> bytes:
    path = Path(__file__).parents[2].joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()


@functools.cache
def _fingerprint(module: str) -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK} {processor}".encode())
    digest.update(_source(module))
    for imported in _PACKAGE_IMPORT.findall(_source(module)):
        digest.update(_fingerprint(imported.decode()).encode())
    return digest.hexdigest()[:16]
