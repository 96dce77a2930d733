"""SAM, many records at a time."""

from collections.abc import Iterator

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.text import whole_numbers
from bubblebase.inputs.alignment_records import Records
from bubblebase.inputs.lines import Lines, in_blocks, lines_in
from bubblebase.inputs.streams import Chunks

_NUM_FIXED, _FLAG_DIGITS = 11, 5


def sam_records(chunks: Chunks, name: str, with_groups: bool) -> Iterator[bytes | Records]:
    """The header comes as text."""
    for lines in lines_in(name, in_blocks(chunks), None, 1):
        is_header = lines.text[lines.starts] == ord("@")
        if is_header.any():
            yield b"\n".join(lines.take(is_header).whole().strings())
            lines = lines.take(~is_header)
        if len(lines):
            yield _records(lines, with_groups)


def _records(lines: Lines, with_groups: bool) -> Records:
    text = lines.text
    starts, ends = np.stack([lines.bounds(index) for index in range(_NUM_FIXED)], axis=1)
    sizes, digits = ends - starts, starts[1].copy()
    for _ in range(_FLAG_DIGITS - 1):
        digits += (text[digits] == ord("0")) & (digits + 1 < ends[1])
    flags = whole_numbers(text, digits, ends[1])
    has_bases, has_qualities = (sizes[9:] > 1) | (text[starts[9:]] != ord("*"))
    is_whole = (sizes > 0).all(axis=0) & (flags >= 0) & (sizes[1] <= _FLAG_DIGITS)
    lines.require(
        is_whole & (~has_qualities | (sizes[9] == sizes[10])),
        "this SAM record is truncated, or lacks one of its 11 fields",
        "Repair or remove it",
    )
    qualities = np.where(has_qualities, starts[10], -1)
    fields = np.column_stack(
        [flags, starts[0], sizes[0], starts[9], sizes[9] * has_bases, qualities]
    )
    return Records(text, fields, _groups(lines) if with_groups else None, lines.numbers)


def _groups(lines: Lines) -> Ragged:
    rows, groups = lines.tag(_NUM_FIXED, b"RG")
    sizes = np.zeros(len(lines), np.int64)
    sizes[rows] = groups.sizes
    return Ragged.of_sizes(groups.values, sizes)
