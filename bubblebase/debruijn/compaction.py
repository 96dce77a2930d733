"""Compact the solid arcs of some bins into fragments: unitigs, or the parts that lie in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import LETTERS
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Ids, Longs, Words, no_ids
from bubblebase.debruijn.counting import VertexCounts
from bubblebase.debruijn.packing import (
    LOWEST_BIT,
    Shape,
    base_at,
    bits_at,
    find_slot,
    is_in_row,
    is_palindromic_arc,
    pack_kmers,
    precedes,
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


class Fragments(NamedTuple):
    sequences: Ragged
    endings: Bytes  # Entry `2 * i` is for the start of fragment `i`, and `2 * i + 1` for its end.
    counts: Longs  # By fragment and sample: the sum over its arc ends, so twice the k-mer counts.
    open_kmers: Words  # One row for each open ending, the same for the two that must be glued.


class Chosen(NamedTuple):
    """Rows of one sample, where the counts of each begin, and its bits for solid arc ends."""

    rows: Longs
    first_counts: Longs
    solid_ends: Bytes


def compact(samples: Sequence[VertexCounts], min_counts: Sequence[int], shape: Shape) -> Fragments:
    """An arc is solid if it reaches the threshold in any sample."""
    width, chosen = len(shape.masks), []
    for sample, min_count in zip(samples, min_counts, strict=True):
        places = np.empty((2, len(sample.seen)), np.int64)
        room = Chosen(places[0], places[1], np.empty_like(sample.seen))
        count = _choose(sample, shape, min_count, len(samples) > 1, room)
        chosen.append(Chosen._make(column[:count] for column in room))
    capacity = sum(int(np.count_nonzero(rows.solid_ends)) for rows in chosen)
    keys = np.empty(capacity * width, np.uint64)
    solid = Solid(no_ids(4 * capacity + 1), keys, np.zeros(capacity, np.uint8), no_ids(0))
    num_rows = 0
    for sample, rows in zip(samples, chosen, strict=True):
        num_rows = _unite(sample.keys, rows, shape, solid, num_rows)
    solid = solid._replace(arc_ends=solid.arc_ends[:num_rows], fragments=no_ids(8 * num_rows))

    sequences, endings = walk_fragments(solid, shape)
    counts = np.zeros((len(samples), sequences.num_rows), np.int64)
    for sample, rows, sums in zip(samples, chosen, counts, strict=True):
        _add_counts(sample, rows, shape, solid, sums)
    return fragments_of(sequences, endings, counts.T, shape)


def fragments_of(sequences: Ragged, endings: Bytes, counts: Longs, shape: Shape) -> Fragments:
    """With the k-mers by which their open ends are glued."""
    open_ends = np.flatnonzero(endings == OPEN)
    starts = np.where(
        open_ends & 1, sequences.ends[open_ends >> 1] - shape.k, sequences.starts[open_ends >> 1]
    )
    forward, reverse = pack_kmers(sequences.values, starts, shape.k)
    if not shape.stranded:
        forward = np.where(precedes(reverse, forward)[:, None], reverse, forward)
    return Fragments(sequences, endings, np.ascontiguousarray(counts), forward)


@kernel
def _choose(
    sample: VertexCounts, shape: Shape, min_count: int, takes_all: bool, out: Chosen
) -> int:
    """List the rows with a solid arc end, or all rows if other samples can make theirs solid."""
    position = count = np.uint64(0)
    for row in range(len(sample.seen)):
        bits, solid = signed(sample.seen[row]), 0
        out.rows[count], out.first_counts[count] = row, position
        while bits:
            arc_end = signed(LOWEST_BIT[np.uint64(bits)])
            bits &= bits - 1
            doubled = is_palindromic_arc(sample.keys, shape, row, arc_end)
            solid |= (sample.counts[position] >> doubled >= min_count) << arc_end
            position += np.uint64(1)
        out.solid_ends[count] = solid
        count += np.uint64(takes_all | (solid != 0))
    return signed(count)


@kernel
def _unite(keys: Words, chosen: Chosen, shape: Shape, solid: Solid, num_rows: int) -> int:
    width = len(shape.masks)
    for index in range(len(chosen.rows)):
        if chosen.solid_ends[index]:
            first_word = chosen.rows[index] * width
            slot = find_slot(solid.slots, solid.keys, shape, keys, first_word)
            if solid.slots[slot] < 0:
                solid.slots[slot] = num_rows
                for word in range(width):
                    key = keys[np.uint64(first_word + word)]
                    solid.keys[np.uint64(num_rows * width + word)] = key
                num_rows += 1
            solid.arc_ends[np.uint64(solid.slots[slot])] |= chosen.solid_ends[index]
    return num_rows


@kernel
def _add_counts(
    sample: VertexCounts, chosen: Chosen, shape: Shape, solid: Solid, sums: Longs
) -> None:
    """A sample adds to an arc's depth even where it is below its own threshold."""
    guess = signed(0)
    for index in range(len(chosen.rows)):
        row, position = chosen.rows[index], chosen.first_counts[index]
        solid_row = find_row(solid, shape, sample.keys, row * len(shape.masks), guess)
        if solid_row < 0:
            continue
        bits, guess = signed(sample.seen[np.uint64(row)]), solid_row + 1
        while bits:
            fragment = solid.fragments[np.uint64(8 * solid_row + LOWEST_BIT[np.uint64(bits)])]
            if fragment >= 0:
                sums[np.uint64(fragment)] += sample.counts[np.uint64(position)]
            bits &= bits - 1
            position += 1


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
