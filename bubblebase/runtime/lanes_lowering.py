"""The LLVM IR of each function in `lanes.py`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from bubblebase.runtime.lanes import (
    LANES,
    filled,
    if_less,
    if_unequal,
    lesser,
    load,
    running_minima,
    shifted,
    store,
)
from bubblebase.runtime.lowering import address_of

_VECTOR = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
type_callable(load)(lambda context: lambda values, start: _LANES)
type_callable(store)(lambda context: lambda values, start, lanes: types.none)
type_callable(filled)(lambda context: lambda number: _LANES)
type_callable(operator.add)(
    lambda context: lambda first, second: _LANES if first == _LANES else None
)
for function in (lesser, shifted, running_minima):
    type_callable(function)(lambda context: lambda first, second: _LANES)
for function_of_three in (if_less, if_unequal):
    type_callable(function_of_three)(lambda context: lambda first, second, number: _LANES)


def _lower(function: Any, build: Callable[..., Any], *kinds: Any) -> None:
    """`build` gets the builder, and each argument as a vector."""

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        for kind, value in zip(signature.args, arguments, strict=True):
            if kind == _LANES:
                vectors.append(value)
            else:
                number = context.cast(builder, value, kind, types.int32)
                first = builder.insert_element(_VECTOR(None), number, number.type(0))
                vectors.append(_shuffled(builder, first, [0] * LANES))
        return build(builder, *vectors)

    lower_builtin(function, *kinds)(lowered)


def _shuffled(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, _VECTOR(order))


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed("<", first, second), first, second)


def _if(comparison: str) -> Callable[..., Any]:
    return lambda builder, first, second, number: builder.select(
        builder.icmp_signed(comparison, first, second), number, _VECTOR(None)
    )


def _shifted(builder: Any, earlier: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(earlier, lanes, _VECTOR(list(range(LANES - 1, 2 * LANES - 1))))


def _running_minima(builder: Any, earlier: Any, lanes: Any) -> Any:
    for power in range(LANES.bit_length() - 1):
        before = _shuffled(builder, lanes, [max(lane - 2**power, 0) for lane in range(LANES)])
        lanes = _lesser(builder, lanes, before)
    return _lesser(builder, lanes, _shuffled(builder, earlier, [LANES - 1] * LANES))


_lower(filled, lambda builder, lanes: lanes, types.Integer)
_lower(operator.add, lambda builder, first, second: builder.add(first, second), _LANES, types.Any)
_lower(lesser, _lesser, _LANES, _LANES)
_lower(if_less, _if("<"), _LANES, _LANES, types.Integer)
_lower(if_unequal, _if("!="), _LANES, types.Any, types.Integer)
_lower(shifted, _shifted, _LANES, _LANES)
_lower(running_minima, _running_minima, _LANES, _LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of sixteen entries, given an array and a start."""
    address = address_of(context, builder, signature, arguments, LANES)
    vector = ir.VectorType(ir.IntType(signature.args[0].dtype.bitwidth), LANES)
    return builder.bitcast(address, vector.as_pointer())


@lower_builtin(load, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=4)


@lower_builtin(store, types.Array, types.Integer, _LANES)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = ir.VectorType(ir.IntType(signature.args[0].dtype.bitwidth), LANES)
    lanes = builder.trunc(arguments[2], vector)
    builder.store(lanes, _address(context, builder, signature, arguments), align=1)
    return context.get_dummy_value()
