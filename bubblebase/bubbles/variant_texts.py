"""The edits between two legs as text, such as `31:A>G,40:T>TCA`."""

import numpy as np

from bubblebase.align.pairwise import Alignments
from bubblebase.arrays.ragged import Ragged, copy_bytes
from bubblebase.arrays.text import MAX_DIGITS, write_number
from bubblebase.arrays.types import Bytes, Ids, Longs, ids
from bubblebase.runtime.jit import inline, kernel, signed

_MOST_MARKS = len(":A>A,")  # Of one edit, besides its position and the bases that it changes.


def variant_texts(legs: Ragged, alignments: Alignments) -> Ragged:
    """An indel is anchored on the base before it, as in VCF."""
    edits, offsets, _ = alignments
    room = len(legs.values) + len(edits) * (MAX_DIGITS + _MOST_MARKS)
    texts = Ragged(np.empty(room, np.uint8), np.zeros_like(offsets))
    _write_variants(legs, ids(edits), offsets, texts)
    return texts.with_values(texts.values[: texts.offsets[-1]])


@inline
def _write_allele(legs: Bytes, anchor: int, start: int, size: int, text: Bytes, end: int) -> int:
    """`anchor` is the place of the base before it, or -1. An allele without bases is a dash."""
    text[end] = legs[anchor] if anchor >= 0 else ord("-")
    end += anchor >= 0 or size == 0
    copy_bytes(legs, start, text, end, size)
    return end + size


@kernel
def _write_variants(legs: Ragged, edits: Ids, offsets: Longs, out: Ragged) -> None:
    text, end = out.values, signed(0)
    for pair in range(len(offsets) - 1):
        for row in range(offsets[pair], offsets[pair + 1]):
            size_a, size_b = signed(edits[row, 1]), signed(edits[row, 3])
            in_a = legs.offsets[2 * pair] + edits[row, 0]
            in_b = legs.offsets[2 * pair + 1] + edits[row, 2]
            is_anchored = (size_a != size_b) & (edits[row, 0] > 0)
            anchor = in_a - 1 if is_anchored else -1
            end = write_number(signed(edits[row, 0] + 1 - is_anchored), text, end)
            text[end] = ord(":")
            end = _write_allele(legs.values, anchor, in_a, size_a, text, end + 1)
            text[end] = ord(">")
            end = _write_allele(legs.values, anchor, in_b, size_b, text, end + 1)
            text[end] = ord(",")
            end += row + 1 < offsets[pair + 1]
        out.offsets[pair + 1] = end
