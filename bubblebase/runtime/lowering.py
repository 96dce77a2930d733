"""The LLVM IR of each function in `intrinsics.py`, and then of each in `lanes.py`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import config, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bubblebase.runtime.intrinsics import (
    highest_bit,
    lowest_bit,
    matching_bits,
    move_bytes,
    prefetch,
    reversed_bytes,
    word_at,
)
from bubblebase.runtime.lanes import LANES, if_less, if_unequal, lesser, load, store

type_callable(matching_bits)(lambda context: lambda text, start, byte: types.uint64)
type_callable(move_bytes)(lambda context: lambda source, start, target, place, size: types.none)
type_callable(word_at)(lambda context: lambda values, start: types.uint64)
type_callable(reversed_bytes)(lambda context: lambda word: types.uint64)
type_callable(prefetch)(lambda context: lambda values, index: types.none)
type_callable(lowest_bit)(lambda context: lambda word: types.uint64)
type_callable(highest_bit)(lambda context: lambda word: types.uint64)


@lower_builtin(prefetch, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
    address = builder.bitcast(builder.gep(array.data, [index]), pointer)
    for_reading, into_every_cache, of_data = number(0), number(3), number(1)
    builder.call(function, [address, for_reading, into_every_cache, of_data])
    return context.get_dummy_value()


@lower_builtin(lowest_bit, types.uint64)  # type: ignore[untyped-decorator]
def _lowest_bit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], ir.IntType(1)(1))


@lower_builtin(highest_bit, types.uint64)  # type: ignore[untyped-decorator]
def _highest_bit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.xor(builder.ctlz(arguments[0], ir.IntType(1)(1)), arguments[0].type(63))


@lower_builtin(reversed_bytes, types.uint64)  # type: ignore[untyped-decorator]
def _reversed_bytes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bswap(arguments[0])


def _address_of(
    context: Any, builder: Any, signature: Any, arguments: Any, size: Any, place: int = 0
) -> Any:
    """Of `size` entries, given an array and a start as the arguments from `place` on."""
    array = context.make_array(signature.args[place])(context, builder, arguments[place])
    start = context.cast(builder, arguments[place + 1], signature.args[place + 1], types.intp)
    if config.BOUNDSCHECK:
        size = start.type(size) if isinstance(size, int) else size
        for bound in (start, builder.sub(builder.add(start, size), start.type(1))):
            cgutils.do_boundscheck(context, builder, bound, array.nitems)
    return builder.gep(array.data, [start])


@lower_builtin(word_at, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _word_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address_of(context, builder, signature, arguments, 8)
    return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)


@lower_builtin(move_bytes, *[types.Array, types.Integer] * 2, types.Integer)  # type: ignore[untyped-decorator]
def _move_bytes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    size = context.cast(builder, arguments[4], signature.args[4], types.intp)
    target, source = (_address_of(context, builder, signature, arguments, size, n) for n in (2, 0))
    cgutils.raw_memcpy(builder, target, source, size, 1)
    return context.get_dummy_value()


@lower_builtin(matching_bits, types.Array, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _matching_bits(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, lanes = ir.VectorType(ir.IntType(8), 64), ir.VectorType(ir.IntType(32), 64)
    text = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    byte = context.cast(builder, arguments[2], signature.args[2], types.uint8)
    address = builder.bitcast(builder.gep(text.data, [start]), vector.as_pointer())
    block = builder.load(address, align=1)
    first = builder.insert_element(block, byte, start.type(0))
    wanted = builder.shuffle_vector(first, first, lanes([0] * 64))
    return builder.bitcast(builder.icmp_unsigned("==", block, wanted), ir.IntType(64))


_VECTOR = ir.VectorType(ir.IntType(8), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
type_callable(load)(lambda context: lambda values, start: _LANES)
type_callable(store)(lambda context: lambda values, start, lanes: types.none)
for function in (operator.add, operator.sub, lesser):
    type_callable(function)(
        lambda context: lambda first, second: _LANES if first == _LANES else None
    )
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
                number = context.cast(builder, value, kind, types.int8)
                first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
                order = ir.VectorType(ir.IntType(32), LANES)(None)
                vectors.append(builder.shuffle_vector(first, first, order))
        return build(builder, *vectors)

    lower_builtin(function, *kinds)(lowered)


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed("<", first, second), first, second)


def _if(comparison: str) -> Callable[..., Any]:
    return lambda builder, first, second, number: builder.select(
        builder.icmp_signed(comparison, first, second), number, _VECTOR(None)
    )


_lower(operator.add, lambda builder, first, second: builder.add(first, second), _LANES, types.Any)
_lower(operator.sub, lambda builder, first, second: builder.sub(first, second), _LANES, types.Any)
_lower(lesser, _lesser, _LANES, types.Any)
_lower(if_less, _if("<"), _LANES, types.Any, types.Integer)
_lower(if_unequal, _if("!="), _LANES, types.Any, types.Integer)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of a vector, given an array and a start."""
    address = _address_of(context, builder, signature, arguments, LANES)
    return builder.bitcast(address, _VECTOR.as_pointer())


@lower_builtin(load, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=1)


@lower_builtin(store, types.Array, types.Integer, _LANES)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)
    return context.get_dummy_value()
