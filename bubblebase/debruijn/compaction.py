"""Compact the solid arcs of some bins into fragments: unitigs, or the parts that lie in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Longs, Words, no_ids
from bubblebase.debruijn.counting import Counted
from bubblebase.debruijn.kmers import pack_kmers, precedes
from bubblebase.debruijn.packing import LOWEST_BIT, Shape, find_slot, is_palindromic_arc
from bubblebase.debruijn.walking import OPEN, Solid, find_row, walk_fragments
from bubblebase.runtime.jit import kernel, signed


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


def compact(samples: Sequence[Counted], min_counts: Sequence[int], shape: Shape) -> Fragments:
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
def _choose(sample: Counted, shape: Shape, min_count: int, takes_all: bool, out: Chosen) -> int:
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
def _add_counts(sample: Counted, chosen: Chosen, shape: Shape, solid: Solid, sums: Longs) -> None:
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
