"""Scans in vector registers, where the compiler would take one number at a time."""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import lower_builtin, type_callable

from bubblebase.arrays.types import Bytes, Ids, Longs
from bubblebase.runtime.intrinsics import lowest_bit
from bubblebase.runtime.jit import inline, kernel, signed

_LANES = 16


def _scan_block(values: Ids, minima: Ids, start: np.uint64, least: np.int32) -> np.int32:
    block = slice(int(start), int(start) + _LANES)
    minima[block] = np.minimum(np.minimum.accumulate(values[block]), least)
    return np.int32(minima[block][-1])


type_callable(_scan_block)(lambda context: lambda values, minima, start, least: types.int32)


@lower_builtin(_scan_block, types.Array, types.Array, types.uint64, types.int32)  # type: ignore[untyped-decorator]
def _lower_scan_block(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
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


def matching_bits(text: Bytes, start: int, byte: int) -> np.uint64:
    """A bit for each of the 64 bytes from `start` that equals `byte`. All must exist."""
    return np.uint64(np.packbits(text[start:][:64] == byte, bitorder="little").view("<u8")[0])


type_callable(matching_bits)(lambda context: lambda text, start, byte: types.uint64)


@lower_builtin(matching_bits, types.Array, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _lower_matching_bits(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, lanes = ir.VectorType(ir.IntType(8), 64), ir.VectorType(ir.IntType(32), 64)
    text = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    byte = context.cast(builder, arguments[2], signature.args[2], types.uint8)
    address = builder.bitcast(builder.gep(text.data, [start]), vector.as_pointer())
    block = builder.load(address, align=1)
    first = builder.insert_element(block, byte, start.type(0))
    wanted = builder.shuffle_vector(first, first, lanes([0] * 64))
    return builder.bitcast(builder.icmp_unsigned("==", block, wanted), ir.IntType(64))


def places_of(byte: int, text: Bytes) -> Longs:
    """As `np.flatnonzero(text == byte)`, for a rare byte."""
    places = np.empty(len(text) // 16 + 128, np.int64)
    count = _find_byte(text, byte, places)
    return places[:count] if count >= 0 else np.flatnonzero(text == byte)


@kernel
def _find_byte(text: Bytes, byte: int, places: Longs) -> int:
    """Return how many there are, or -1 if `places` is too small."""
    count, whole = np.uint64(0), len(text) & ~63
    for start in range(0, whole, 64):
        if signed(count) + 128 > len(places):
            return -1
        bits = matching_bits(text, start, byte)
        while bits:
            places[count] = start + signed(lowest_bit(bits))
            count, bits = count + np.uint64(1), bits & (bits - np.uint64(1))
    for place in range(whole, len(text)):
        places[count] = place
        count += np.uint64(text[place] == byte)
    return signed(count)
