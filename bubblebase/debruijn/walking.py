"""Walk the solid arcs of some bins, as far as each unitig stays in them."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import LETTERS
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Ids, Words
from bubblebase.debruijn.packing import (
    LOWEST_BIT,
    Shape,
    base_at,
    bits_at,
    find_slot,
    is_in_row,
    is_palindromic_arc,
    reverse_complement_word,
)
from bubblebase.runtime.jit import inline, kernel, signed

# How a fragment ends: at a junction, with an arc into another bin, or where it began.
CLOSED, OPEN, CIRCULAR = 0, 1, 2
_COMPLEMENTS = LETTERS[::-1].copy()


class Solid(NamedTuple):
    """The vertices with a solid arc, and for each a bit for every solid arc end."""

    slots: Ids
    keys: Words
    arc_ends: Bytes
    fragments: Ids  # By vertex and arc end.


def walk_fragments(solid: Solid, shape: Shape) -> tuple[Ragged, Bytes]:
    """The fragments' sequences and endings. This fills in `solid.fragments`."""
    num_ends = int(np.bitwise_count(solid.arc_ends).sum())
    text = Ragged(np.empty(num_ends * shape.k, np.uint8), np.empty(num_ends + 1, np.int64))
    endings = np.empty(2 * num_ends, np.uint8)
    count = _walk_all(solid, shape, np.zeros(3 * len(shape.masks) + 1, np.uint64), text, endings)
    sequences = Ragged(text.values[: text.offsets[count]].copy(), text.offsets[: count + 1].copy())
    return sequences, endings[: 2 * count].copy()


@inline
def find_row(solid: Solid, shape: Shape, words: Words, first_word: int, guess: int) -> int:
    """The row of a vertex, or -1. Neighbours mostly came from one record, so guessing pays."""
    if 0 <= guess < len(solid.arc_ends) and is_in_row(solid.keys, guess, shape, words, first_word):
        return guess
    return signed(solid.slots[find_slot(solid.slots, solid.keys, shape, words, first_word)])


@inline
def _onward_end(solid: Solid, shape: Shape, row: int, arc_end: int) -> int:
    """The arc end opposite this one if a unitig passes through the vertex, else -1."""
    others = solid.arc_ends[np.uint64(row)] ^ (1 << arc_end)
    onward = signed(LOWEST_BIT[np.uint64(others)])
    if others == 0 or others & (others - 1) or onward >> 2 == arc_end >> 2:
        return -1
    if is_palindromic_arc(solid.keys, shape, row, arc_end):
        return -1
    return -1 if is_palindromic_arc(solid.keys, shape, row, onward) else onward


@inline
def _append(strands: Words, shape: Shape, base: int) -> None:
    """Move one base on. `strands` holds a vertex and then its reverse complement."""
    width = len(shape.masks)
    for word in range(width - 1):
        strands[word] = (strands[word] >> 2) | (strands[word + 1] << 62)
        back = 2 * width - 1 - word
        strands[back] = (strands[back] << 2) | (strands[back - 1] >> 62)
    strands[width - 1] = (strands[width - 1] >> 2) | (np.uint64(base) << (2 * (shape.k - 2) & 63))
    strands[width] = (strands[width] << 2) | np.uint64(3 - base)
    strands[2 * width - 1] &= shape.masks[width - 1]


@inline
def _start_at(keys: Words, shape: Shape, row: int, side: int, strands: Words) -> None:
    """Stand on a vertex, facing out of one side."""
    width = len(shape.masks)
    for word in range(width):
        strands[side * width + word] = key = keys[row * width + word]
        strands[3 * width - 1 - word] = reverse_complement_word(key)
    for word in range(width):
        mirrored = bits_at(strands, 64 * (3 * width + word) - 2 * (shape.k - 1))
        strands[(1 - side) * width + word] = mirrored & shape.masks[word]


@inline
def _extend(
    solid: Solid, shape: Shape, strands: Words, seed: int, fragment: int, text: Bytes, end: int
) -> tuple[int, int]:
    """Walk out of arc end `seed`, and append the letters. Return the new end, and the ending."""
    width, row, arc_end = len(shape.masks), seed >> 3, seed & 7
    letters = _COMPLEMENTS if arc_end >> 2 else LETTERS
    _start_at(solid.keys, shape, row, arc_end >> 2, strands)
    stride = 1
    while True:
        solid.fragments[np.uint64(8 * row + arc_end)] = fragment
        text[np.uint64(end)] = letters[arc_end & 3]
        end += 1
        left_behind = signed(strands[0]) & 3
        _append(strands, shape, arc_end & 3)
        side, back_side = arc_end >> 2, 1 - (arc_end >> 2)
        if not shape.stranded:
            side = back_side = 0
            for word in range(width):
                if strands[word] != strands[width + word]:
                    side = signed(strands[word] > strands[width + word])
                    back_side = 1 - side
        previous, row = row, find_row(solid, shape, strands, width * side, row + stride)
        if row < 0:
            return end, OPEN
        stride = -1 if row == previous - 1 else 1
        arrival = 4 * back_side + 3 - left_behind
        solid.fragments[np.uint64(8 * row + arrival)] = fragment
        arc_end = _onward_end(solid, shape, row, arrival)
        if arc_end < 0:
            return end, CLOSED
        if solid.fragments[np.uint64(8 * row + arc_end)] >= 0:
            return end, CIRCULAR


@kernel
def _walk_all(solid: Solid, shape: Shape, strands: Words, out: Ragged, endings: Bytes) -> int:
    """From each vertex with an arc in no fragment, walk back, turn round, and walk forwards."""
    text, size = out.values, shape.k - 1
    count = end = out.offsets[0] = signed(0)
    for row in range(len(solid.arc_ends)):
        bits = signed(solid.arc_ends[row])
        while bits:
            arc_end = signed(LOWEST_BIT[np.uint64(bits)])
            bits &= bits - 1
            if solid.fragments[np.uint64(8 * row + arc_end)] >= 0:
                continue
            onward = _onward_end(solid, shape, row, arc_end)
            backwards, forwards = (arc_end, onward) if arc_end >> 2 else (onward, arc_end)
            for side in range(2):
                seed = forwards if side else backwards
                ending = CLOSED
                if side:
                    start = out.offsets[count]
                    for offset in range((end - start) // 2):
                        left, right = np.uint64(start + offset), np.uint64(end - 1 - offset)
                        text[left], text[right] = text[right], text[left]
                    for offset in range(size):
                        base = base_at(solid.keys, row * len(shape.masks), offset)
                        text[np.uint64(end + offset)] = LETTERS[base]
                    end += size
                if side and endings[2 * count] == CIRCULAR:
                    ending = CIRCULAR
                elif seed >= 0:
                    end, ending = _extend(solid, shape, strands, 8 * row + seed, count, text, end)
                endings[2 * count + side] = ending
            count += 1
            out.offsets[count] = end
    return count
