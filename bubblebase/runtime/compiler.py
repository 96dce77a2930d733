"""How numba compiles our functions.

Kernels never allocate, so they are compiled without reference counting, which makes them quicker
both to compile and to run.
"""

from collections.abc import Callable
from typing import Any

import numba

from bubblebase.runtime import lowering, passes
from bubblebase.runtime.jit import fingerprint
from bubblebase.runtime.kernel_cache import KernelCache

_OPTIONS = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "pipeline_class": passes.LeanCompiler,
}
OWN_SOURCE = b"".join(map(fingerprint, (__name__, lowering.__name__, passes.__name__)))


def as_kernel(
    function: Callable[..., Any], name: str, source: bytes, on_miss: Callable[[str], None]
) -> Any:
    """`source` is its module's fingerprint."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(name, OWN_SOURCE + source, on_miss)
    return compiled


def as_inline(function: Callable[..., Any]) -> Any:
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
