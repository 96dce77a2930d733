"""A hint to the processor, for kernels that know their next cache misses in advance."""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import lower_builtin, type_callable

from bubblebase.arrays.types import Array


def prefetch(values: Array, index: int) -> None:
    """Start to load `values[index]` of a flat array. An index out of bounds does no harm."""


@type_callable(prefetch)  # type: ignore[untyped-decorator]
def _type(context: Any) -> Any:
    return lambda values, index: types.none


@lower_builtin(prefetch, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
    address = builder.bitcast(builder.gep(array.data, [index]), pointer)
    for_reading, into_every_cache, of_data = number(0), number(3), number(1)
    builder.call(function, [address, for_reading, into_every_cache, of_data])
    return context.get_dummy_value()
