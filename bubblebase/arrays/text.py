"""Whole columns of numbers and words as text, without a Python object for each."""

from collections.abc import Sequence

import numpy as np

from bubblebase.arrays.ragged import Ragged, as_array, gather, offsets_of, side_by_side
from bubblebase.arrays.types import Array, Bytes, Flags, Floats, Longs, longs
from bubblebase.runtime.jit import kernel

_POWERS_OF_TEN = 10 ** np.arange(1, 19)


def integers(values: Array) -> Ragged:
    """Non-negative whole numbers in decimal."""
    sizes = np.searchsorted(_POWERS_OF_TEN, values, side="right") + 1
    text = Ragged.of_sizes(np.empty(sizes.sum(), np.uint8), sizes)
    _write_digits(longs(values), text.offsets, text.values)
    return text


def decimals(values: Floats) -> Ragged:
    """Non-negative numbers with two decimals; NaN becomes an empty row."""
    known = ~np.isnan(values)
    whole, hundredths = np.divmod(np.rint(np.where(known, values, 0) * 100).astype(np.int64), 100)
    fraction = integers(hundredths + 100)
    fraction.values[fraction.starts] = ord(".")
    return side_by_side(integers(whole), fraction).only(known)


def words(vocabulary: Sequence[bytes], choices: Array) -> Ragged:
    known = Ragged.of_strings(vocabulary)
    if (known.sizes == 1).all():
        return Ragged.singletons(known.values[longs(choices)])
    return known.take(longs(choices))


def word_if(word: bytes, condition: Flags) -> Ragged:
    text = np.tile(as_array(word), np.count_nonzero(condition))
    return Ragged(text, offsets_of(condition) * len(word))


def or_dot(column: Ragged) -> Ragged:
    is_empty = column.sizes == 0
    return side_by_side(column, word_if(b".", is_empty)) if is_empty.any() else column


def delimited(items: Ragged, groups: Longs, separator: bytes) -> Ragged:
    """Join items `groups[i]` up to `groups[i + 1]` with a separator."""
    joined = side_by_side(items, separator).merged(groups)
    return gather(
        joined.values, joined.starts, np.maximum(joined.starts, joined.ends - len(separator))
    )


def tabulated(*columns: Ragged | bytes) -> Ragged:
    """Lines of tab-separated columns."""
    pieces = [piece for column in columns for piece in (column, b"\t")]
    return side_by_side(*pieces[:-1], b"\n")


def containing(column: Ragged, word: bytes) -> Flags:
    """Which rows hold `word`."""
    text = column.values
    starts = np.flatnonzero(text[: max(len(text) - len(word) + 1, 0)] == word[0])
    for offset in range(1, len(word)):
        starts = starts[text[starts + offset] == word[offset]]
    rows = np.searchsorted(column.ends, starts, side="right")
    found = np.zeros(column.num_rows, np.bool_)
    found[rows[starts + len(word) <= column.ends[rows]]] = True
    return found


def byte_set(members: bytes) -> Flags:
    """A table that says which byte values are members."""
    table = np.zeros(256, np.bool_)
    table[as_array(members)] = True
    return table


def decoded(text: bytes) -> str:
    """Bytes from a user's file as a string that encodes back to the same bytes."""
    return text.decode(errors="surrogateescape")


def encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


@kernel
def _write_digits(values: Longs, offsets: Longs, text: Bytes) -> None:
    for row in range(len(values)):
        value = np.uint64(values[row])
        for position in range(offsets[row + 1] - 1, offsets[row] - 1, -1):
            text[position] = np.uint64(48) + value % np.uint64(10)
            value //= np.uint64(10)
