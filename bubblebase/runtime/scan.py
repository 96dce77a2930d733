"""A running minimum in vector registers. The compiler would take one number at a time."""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import lower_builtin, type_callable

from bubblebase.arrays.types import Ids
from bubblebase.runtime.jit import inline, signed

_LANES = 16


def _scan_block(values: Ids, minima: Ids, start: np.uint64, least: np.int32) -> np.int32:
    block = slice(int(start), int(start) + _LANES)
    minima[block] = np.minimum(np.minimum.accumulate(values[block]), least)
    return np.int32(minima[block][-1])


type_callable(_scan_block)(lambda context: lambda values, minima, start, least: types.int32)


@lower_builtin(_scan_block, types.Array, types.Array, types.uint64, types.int32)  # type: ignore[untyped-decorator]
def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, (start, least) = ir.VectorType(ir.IntType(32), _LANES), arguments[2:]

    def address(place: int) -> Any:
        array = context.make_array(signature.args[place])(context, builder, arguments[place])
        return builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer())

    def lesser(first: Any, second: Any) -> Any:
        return builder.select(builder.icmp_signed("<", first, second), first, second)

    def shuffled(block: Any, lanes: list[int]) -> Any:
        return builder.shuffle_vector(block, block, vector(lanes))

    block = builder.load(address(0), align=4)
    for power in range(_LANES.bit_length() - 1):
        block = lesser(block, shuffled(block, [max(i - 2**power, 0) for i in range(_LANES)]))
    carried = shuffled(builder.insert_element(block, least, start.type(0)), [0] * _LANES)
    builder.store(lesser(block, carried), address(1), align=4)
    return lesser(least, builder.extract_element(block, start.type(_LANES - 1)))


@inline
def running_minima(values: Ids, minima: Ids, start: np.uint64, end: np.uint64) -> None:
    """From `start` up to `end`, `minima[i]` becomes the least of `values[start : i + 1]`."""
    least = np.int32(values[start])
    while start + np.uint64(_LANES) <= end:
        least = _scan_block(values, minima, start, least)
        start += np.uint64(_LANES)
    for here in range(signed(start), signed(end)):
        value = values[np.uint64(here)]
        least = minima[np.uint64(here)] = least if least < value else value
