"""A digest of all the source that a module's kernels can be made from."""

import functools
import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_PACKAGE_IMPORT = re.compile(rb"\nfrom (bubblebase[\w.]*) import")


@functools.cache
def fingerprint(module: str) -> bytes:
    """Take it at import: the files may change while a run lasts."""
    source = _source(module)
    imported = (fingerprint(name.decode()) for name in _PACKAGE_IMPORT.findall(source))
    return hashlib.sha256(source + b"".join(imported)).digest()


def _source(module: str) -> bytes:
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
