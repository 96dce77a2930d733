"""Instructions of the processor that numba has no name for. Kernels call them."""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import config, types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable


def prefetch(values: Any, index: int) -> None:
    """Start to load `values[index]` of a flat array. An index out of bounds does no harm."""


def lowest_bit(word: np.uint64) -> np.uint64:
    """The position of the lowest set bit. There must be one."""
    return np.uint64((int(word) & -int(word)).bit_length() - 1)


def move_bytes(source: Any, start: int, target: Any, place: int, size: int) -> None:
    """Copy between flat byte arrays. A constant size makes it one load and one store."""
    target[place : place + size] = source[start : start + size]


type_callable(move_bytes)(lambda context: lambda source, start, target, place, size: types.none)
type_callable(prefetch)(lambda context: lambda values, index: types.none)
type_callable(lowest_bit)(lambda context: lambda word: types.uint64)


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


@lower_builtin(move_bytes, *[types.Array, types.Integer] * 2, types.Integer)  # type: ignore[untyped-decorator]
def _move_bytes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    size = context.cast(builder, arguments[4], signature.args[4], types.intp)
    addresses = []
    for place in (2, 0):
        array = context.make_array(signature.args[place])(context, builder, arguments[place])
        index = context.cast(builder, arguments[place + 1], signature.args[place + 1], types.intp)
        if config.BOUNDSCHECK:
            for bound in (index, builder.sub(builder.add(index, size), size.type(1))):
                cgutils.do_boundscheck(context, builder, bound, array.nitems)
        addresses.append(builder.gep(array.data, [index]))
    cgutils.raw_memcpy(builder, *addresses, size, 1)
    return context.get_dummy_value()
