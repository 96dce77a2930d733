"""The two decorators of compiled code.

Importing numba and setting a function up for it take time, and a run calls few of our functions. So
both wait for the first call.
"""

import contextlib
import functools
import hashlib
import re
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel, `signed(x)` fixes the type of a literal or of a narrower or unsigned integer. Without
# it, the function that receives the value is compiled once more for each type.
signed = cast(Callable[[Any], int], np.int64)

_lock = threading.Lock()
_miss_handlers: list[Callable[[str], None]] = []
PACKAGE = Path(__file__).parents[1]
_PACKAGE_IMPORT = re.compile(rb"\nfrom (bubblebase[\w.]*) import")


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    name, source = f"{function.__module__}.{function.__name__}", fingerprint(function.__module__)
    return cast(Function, Deferred(name, lambda by: by.as_kernel(function, name, source, _on_miss)))


def inline(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, Deferred(function.__name__, lambda by: by.as_inline(function)))


@contextlib.contextmanager
def on_cache_miss(handler: Callable[[str], None]) -> Iterator[None]:
    """`handler` gets the signature of each kernel that is called and is not in the cache."""
    _miss_handlers.append(handler)
    try:
        yield
    finally:
        _miss_handlers.remove(handler)


def _on_miss(signature: str) -> None:
    for handler in list(_miss_handlers):
        handler(signature)


class Deferred:
    """Stands for numba's version of a function, both in Python and in other kernels."""

    def __init__(self, name: str, make: Callable[[ModuleType], Any]) -> None:
        self.name, self._make = name, make
        self._compiled: Any = None

    @property
    def compiled(self) -> Any:
        if self._compiled is None:
            from bubblebase.runtime import compiler

            with _lock:
                self._compiled = self._compiled or self._make(compiler)
        return self._compiled

    @property
    def _numba_type_(self) -> Any:
        return self.compiled._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


@functools.cache
def fingerprint(module: str) -> bytes:
    """Take it at import: the files may change while a run lasts."""
    source = _source(module)
    imported = (fingerprint(name.decode()) for name in _PACKAGE_IMPORT.findall(source))
    return hashlib.sha256(source + b"".join(imported)).digest()


def _source(module: str) -> bytes:
    if not module.startswith("bubblebase"):  # A test's own kernel.
        return Path(str(sys.modules[module].__file__)).read_bytes()
    path = PACKAGE.joinpath(*module.split(".")[1:])
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
