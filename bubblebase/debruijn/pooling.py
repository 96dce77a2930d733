"""A count threshold over several samples together, for sequence that each shows only faintly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Bytes, Ids, Longs, Words, no_ids
from bubblebase.debruijn.compaction import Fragments, Solid, compact, fragments_of, walk_fragments
from bubblebase.debruijn.counting import VertexCounts
from bubblebase.debruijn.kmer_stats import SampleInfo
from bubblebase.debruijn.packing import (
    LOWEST_BIT,
    Shape,
    find_slot,
    home_slot,
    is_in_row,
    is_palindromic_arc,
    next_slot,
    row_or_new,
)
from bubblebase.debruijn.threshold import Threshold
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel, signed

# Twice in all is twice in one sample or once in two, so a bit for each arc end does for a sum.
POOLED_THRESHOLD = Threshold(2, "for RNA it holds for all samples together")
_SLOTS_PER_ROW = 3
_LOOK_AHEAD = 16


class _Union(NamedTuple):
    """The vertices of all samples, each with a bit for every arc end."""

    slots: Ids
    keys: Words
    pooled: Bytes  # Seen in a pooled sample.
    solid: Bytes


def compact_samples(
    counted: Sequence[VertexCounts], samples: Sequence[SampleInfo], shape: Shape
) -> Fragments:
    """Pooled samples pass their threshold together, and the others each their own."""
    if sum(sample.is_pooled for sample in samples) < 2:
        return compact(counted, [sample.min_count for sample in samples], shape)
    width, size = len(shape.masks), sum(len(counts.seen) for counts in counted) + 1
    keys = np.empty(size * width, np.uint64)
    union = _Union(no_ids(_SLOTS_PER_ROW * size), keys, *np.zeros((2, size), np.uint8))
    rows, num_rows = [np.empty(len(counts.seen), np.int32) for counts in counted], 0
    for counts, sample, its_rows in zip(counted, samples, rows, strict=True):
        num_rows = _find_rows(counts.keys, shape, union, its_rows, num_rows)
        _mark(counts, its_rows, shape, sample.min_count, sample.is_pooled, union)

    kept, solid_rows = np.flatnonzero(union.solid), no_ids(num_rows)
    solid = Solid(
        no_ids(4 * len(kept) + 1),
        keys.reshape(-1, width).take(kept, axis=0).ravel(),
        union.solid[kept],
        no_ids(8 * len(kept)),
    )
    _enter(kept, shape, solid, solid_rows)
    sequences, endings = walk_fragments(solid, shape)
    sums = np.zeros((len(counted), sequences.num_rows), np.int64)
    for counts, its_rows, its_sums in zip(counted, rows, sums, strict=True):
        _add_counts(counts, solid_rows.take(its_rows), solid.fragments, its_sums)
    return fragments_of(sequences, endings, sums.T, shape)


@kernel
def _find_rows(keys: Words, shape: Shape, union: _Union, rows: Ids, num_rows: int) -> int:
    """Give each vertex its row in the union, and return the new number of rows."""
    width, count = len(shape.masks), np.uint64(num_rows)
    for vertex in range(len(rows)):
        rows[vertex] = home_slot(union.slots, shape, keys, vertex * width)
    for vertex in range(len(rows)):
        prefetch(union.slots, rows[min(vertex + _LOOK_AHEAD, len(rows) - 1)])
        for word in range(width):
            union.keys[np.uint64(signed(count) * width + word)] = keys[vertex * width + word]
        slot = np.uint64(rows[vertex])
        while True:
            row = row_or_new(union.slots, slot, count)
            if is_in_row(union.keys, signed(row), shape, keys, vertex * width):
                break
            slot = next_slot(union.slots, slot)
        union.slots[slot] = rows[vertex] = row
        count += np.uint64(row == count)
    return signed(count)


@kernel
def _mark(
    sample: VertexCounts, rows: Ids, shape: Shape, min_count: int, is_pooled: bool, union: _Union
) -> None:
    position = np.uint64(0)
    for vertex in range(len(rows)):
        row, bits = np.uint64(rows[vertex]), signed(sample.seen[vertex])
        solid = union.pooled[row] & bits * is_pooled
        union.pooled[row] |= bits * is_pooled
        while bits:
            arc_end = signed(LOWEST_BIT[np.uint64(bits)])
            bits &= bits - 1
            doubled = is_palindromic_arc(sample.keys, shape, vertex, arc_end)
            solid |= (sample.counts[position] >> doubled >= min_count) << arc_end
            position += np.uint64(1)
        union.solid[row] |= solid


@kernel
def _enter(kept: Longs, shape: Shape, solid: Solid, solid_rows: Ids) -> None:
    for row in range(len(kept)):
        slot = find_slot(solid.slots, solid.keys, shape, solid.keys, row * len(shape.masks))
        solid.slots[slot] = solid_rows[kept[row]] = row


@kernel
def _add_counts(sample: VertexCounts, rows: Ids, fragments: Ids, sums: Longs) -> None:
    """`rows` is -1 for a vertex with no solid arc."""
    position = np.uint64(0)
    for vertex in range(len(rows)):
        row, bits = signed(rows[vertex]), signed(sample.seen[vertex])
        while bits:
            if row >= 0:
                fragment = fragments[np.uint64(8 * row + LOWEST_BIT[np.uint64(bits)])]
                if fragment >= 0:
                    sums[np.uint64(fragment)] += sample.counts[position]
            bits &= bits - 1
            position += np.uint64(1)
