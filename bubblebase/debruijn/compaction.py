"""Compact the solid arcs of some bins into fragments: unitigs, or the parts that lie in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import CODES, LETTERS
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Ids, Longs, Words, no_ids
from bubblebase.debruijn.counting import Counted
from bubblebase.debruijn.kmers import pack_kmers, precedes
from bubblebase.debruijn.packing import LOWEST_BIT, Shape, base_at, find_slot, is_palindromic_arc
from bubblebase.runtime.jit import inline, kernel, signed

# How a fragment ends: at a junction, with an arc into another bin, or where it began.
CLOSED, OPEN, CIRCULAR = 0, 1, 2


class Fragments(NamedTuple):
    sequences: Ragged
    endings: Bytes  # Entry `2 * i` is for the start of fragment `i`, and `2 * i + 1` for its end.
    counts: Longs  # By fragment and sample: the sum over its arc ends, so twice the k-mer counts.
    open_kmers: Words  # One row for each open ending, the same for the two that must be glued.


class Solid(NamedTuple):
    """The vertices with a solid arc, and for each a bit for every solid arc end."""

    slots: Ids
    keys: Words
    arc_ends: Bytes
    fragments: Ids  # By vertex and arc end.


def compact(samples: Sequence[Counted], min_counts: Sequence[int], shape: Shape) -> Fragments:
    """An arc is solid if it reaches the threshold in any sample."""
    width = len(shape.masks)
    solid_ends = [np.empty_like(sample.seen) for sample in samples]
    for sample, min_count, ends in zip(samples, min_counts, solid_ends, strict=True):
        _find_solid(sample, shape, min_count, ends)
    capacity = sum(int(np.count_nonzero(ends)) for ends in solid_ends)
    keys = np.empty(capacity * width, np.uint64)
    solid = Solid(no_ids(3 * capacity + 1), keys, np.zeros(capacity, np.uint8), no_ids(0))
    scratch, num_rows = np.zeros(2 * width + 1, np.uint64), 0
    for sample, ends in zip(samples, solid_ends, strict=True):
        num_rows = _unite(sample.keys, ends, shape, scratch, solid, num_rows)
    solid = solid._replace(arc_ends=solid.arc_ends[:num_rows], fragments=no_ids(8 * num_rows))

    num_ends = int(np.bitwise_count(solid.arc_ends).sum())
    text = Ragged(np.empty(num_ends * shape.k, np.uint8), np.zeros(num_ends + 1, np.int64))
    endings = np.empty(2 * num_ends, np.uint8)
    count = _walk_all(solid, shape, scratch, text, endings)
    sequences = Ragged(text.values[: text.offsets[count]].copy(), text.offsets[: count + 1].copy())
    endings = endings[: 2 * count].copy()

    counts = np.zeros((len(samples), count), np.int64)
    for sample, sums in zip(samples, counts, strict=True):
        _add_counts(sample, shape, scratch, solid, sums)
    open_ends = np.flatnonzero(endings == OPEN)
    starts = np.where(
        open_ends & 1, sequences.ends[open_ends >> 1] - shape.k, sequences.starts[open_ends >> 1]
    )
    forward, reverse = pack_kmers(sequences.values, starts, shape.k)
    if not shape.stranded:
        forward = np.where(precedes(reverse, forward)[:, None], reverse, forward)
    return Fragments(sequences, endings, counts.T, forward)


@kernel
def _find_solid(sample: Counted, shape: Shape, min_count: int, solid_ends: Bytes) -> None:
    position = 0
    for row in range(len(solid_ends)):
        bits, solid = signed(sample.seen[row]), 0
        while bits:
            arc_end = signed(LOWEST_BIT[bits])
            bits &= bits - 1
            count = sample.counts[position] >> is_palindromic_arc(sample.keys, shape, row, arc_end)
            solid |= (count >= min_count) << arc_end
            position += 1
        solid_ends[row] = solid


@inline
def _slot_of_row(keys: Words, row: int, shape: Shape, scratch: Words, solid: Solid) -> np.uint64:
    for word in range(len(shape.masks)):
        scratch[word] = keys[row * len(shape.masks) + word]
    return find_slot(solid.slots, solid.keys, shape, scratch, signed(0))


@kernel
def _unite(
    keys: Words, solid_ends: Bytes, shape: Shape, scratch: Words, solid: Solid, num_rows: int
) -> int:
    for row in range(len(solid_ends)):
        if solid_ends[row]:
            slot = _slot_of_row(keys, row, shape, scratch, solid)
            if solid.slots[slot] < 0:
                solid.slots[slot] = num_rows
                for word in range(len(shape.masks)):
                    solid.keys[num_rows * len(shape.masks) + word] = scratch[word]
                num_rows += 1
            solid.arc_ends[solid.slots[slot]] |= solid_ends[row]
    return num_rows


@kernel
def _add_counts(sample: Counted, shape: Shape, scratch: Words, solid: Solid, sums: Longs) -> None:
    """A sample adds to an arc's depth even where it is below its own threshold."""
    position = 0
    for row in range(len(sample.seen)):
        solid_row = solid.slots[_slot_of_row(sample.keys, row, shape, scratch, solid)]
        bits = signed(sample.seen[row])
        while bits:
            if solid_row >= 0:
                fragment = solid.fragments[8 * solid_row + LOWEST_BIT[bits]]
                if fragment >= 0:
                    sums[fragment] += sample.counts[position]
            bits &= bits - 1
            position += 1


@inline
def _onward_end(solid: Solid, shape: Shape, row: int, arc_end: int) -> int:
    """The arc end opposite this one if a unitig passes through the vertex, else -1."""
    others = solid.arc_ends[row] ^ (1 << arc_end)
    onward = signed(LOWEST_BIT[others])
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
def _reverse_complement(text: Bytes, start: int, end: int) -> None:
    for offset in range((end - start + 1) // 2):
        left, right = text[start + offset], text[end - 1 - offset]
        text[start + offset] = LETTERS[3 - CODES[right]]
        text[end - 1 - offset] = LETTERS[3 - CODES[left]]


@inline
def _extend(
    solid: Solid, shape: Shape, strands: Words, seed: int, fragment: int, text: Bytes, end: int
) -> tuple[int, int]:
    """Walk out of arc end `seed`, at whose vertex `text` ends. Return its new end and ending."""
    width, size = len(shape.masks), shape.k - 1
    for word in range(2 * width):
        strands[word] = 0
    for position in range(end - size, end):
        _append(strands, shape, signed(CODES[text[position]]))
    row, arc_end = seed >> 3, seed & 7
    while True:
        solid.fragments[8 * row + arc_end] = fragment
        text[end] = LETTERS[arc_end & 3]
        end += 1
        _append(strands, shape, arc_end & 3)
        side, back_side = arc_end >> 2, 1 - (arc_end >> 2)
        if not shape.stranded:
            side = back_side = 0
            for word in range(width):
                if strands[word] != strands[width + word]:
                    side = signed(strands[word] > strands[width + word])
                    back_side = 1 - side
        slot = find_slot(solid.slots, solid.keys, shape, strands, 64 * width * side)
        row = signed(solid.slots[slot])
        if row < 0:
            return end, OPEN
        arrival = 4 * back_side + 3 - CODES[text[end - 1 - size]]
        solid.fragments[8 * row + arrival] = fragment
        arc_end = _onward_end(solid, shape, row, arrival)
        if arc_end < 0:
            return end, CLOSED
        if solid.fragments[8 * row + arc_end] >= 0:
            return end, CIRCULAR


@kernel
def _walk_all(solid: Solid, shape: Shape, strands: Words, out: Ragged, endings: Bytes) -> int:
    """From each vertex with an arc in no fragment, walk back, turn round, and walk forwards."""
    text, size = out.values, shape.k - 1
    count = 0
    for row in range(len(solid.arc_ends)):
        bits = signed(solid.arc_ends[row])
        while bits:
            arc_end = signed(LOWEST_BIT[bits])
            bits &= bits - 1
            if solid.fragments[8 * row + arc_end] >= 0:
                continue
            start = out.offsets[count]
            end = start + size
            for offset in range(size):
                text[start + offset] = LETTERS[base_at(solid.keys, row * len(shape.masks), offset)]
            onward = _onward_end(solid, shape, row, arc_end)
            backwards, forwards = (arc_end, onward) if arc_end >> 2 else (onward, arc_end)
            for side in range(2):
                seed = forwards if side else backwards
                ending = CLOSED
                if backwards >= 0:
                    _reverse_complement(text, start, end)
                if side and endings[2 * count] == CIRCULAR:
                    ending = CIRCULAR
                elif seed >= 0:
                    end, ending = _extend(solid, shape, strands, 8 * row + seed, count, text, end)
                endings[2 * count + side] = ending
            count += 1
            out.offsets[count] = end
    return count
