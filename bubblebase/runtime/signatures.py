"""A kernel with its argument types, as one line of text and back.

`bubblebase.arrays.ragged._scatter(Ragged(uint8[1], int64[1]), (int64, bool))` takes a named tuple
of two flat arrays, and a plain tuple.
"""

import ast
import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import from_dtype, types

_LAYOUTS = {"A": "strided", "F": "fortran"}


def signature_text(kernel: str, arguments: Sequence[Any]) -> str:
    return f"{kernel}({', '.join(map(_text, arguments))})"


def parse_signature(text: str) -> tuple[Any, tuple[Any, ...]]:
    """The kernel and its argument types. It imports the kernel's module."""
    module, _, name = text.partition("(")[0].rpartition(".")
    kernel = getattr(importlib.import_module(module), name)
    ours = [kind for kind in tuple.__subclasses__() if kind.__module__.startswith("bubblebase.")]
    call: Any = ast.parse(text, mode="eval").body
    return kernel, tuple(_type(node, {kind.__name__: kind for kind in ours}) for node in call.args)


def _text(kind: Any) -> str:
    if isinstance(kind, types.Array):
        text = f"{_text(kind.dtype)}[{kind.ndim}]"
        text = f"{_LAYOUTS[kind.layout]}({text})" if kind.layout in _LAYOUTS else text
        return text if kind.mutable else f"readonly({text})"
    if isinstance(kind, types.Record):
        return f"record({', '.join(f'{name}={_text(type_)}' for name, type_ in kind.members)})"
    if isinstance(kind, types.BaseNamedTuple):
        return signature_text(kind.instance_class.__name__, kind.types)
    if isinstance(kind, types.BaseTuple):
        return f"({', '.join(map(_text, kind.types))}{',' * (len(kind) == 1)})"
    return str(kind)


def _type(node: Any, classes: dict[str, type]) -> Any:
    if isinstance(node, ast.Name):
        return getattr(types, {"bool": "boolean"}.get(node.id, node.id))
    if isinstance(node, ast.Subscript):
        return types.Array(_type(node.value, classes), ast.literal_eval(node.slice), "C")
    if isinstance(node, ast.Tuple):
        return types.BaseTuple.from_types([_type(each, classes) for each in node.elts])
    name, fields = node.func.id, [_type(each, classes) for each in node.args]
    if name == "record":
        return from_dtype(np.dtype([(field.arg, field.value.id) for field in node.keywords]))
    if name == "readonly":
        return fields[0].copy(readonly=True)
    if layouts := [letter for letter, word in _LAYOUTS.items() if word == name]:
        return fields[0].copy(layout=layouts[0])
    return types.BaseTuple.from_types(fields, classes[name])
