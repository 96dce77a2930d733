"""GFA: the whole graph, coloured for Bandage, then the bubbles as paths."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from bubblebase.arrays.ragged import Ragged, offsets_of, side_by_side
from bubblebase.arrays.text import decimals, word_if, words
from bubblebase.arrays.types import Array, Flags, Ids, Longs, longs
from bubblebase.bubbles.batching import batches_of
from bubblebase.bubbles.table import BubbleTable
from bubblebase.graph.length_defaults import scale_of
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.palette import COLOURS
from bubblebase.graph.sequence_graph import SequenceGraph
from bubblebase.graph.step_texts import AS_FIELDS, step_texts
from bubblebase.options import Model
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.threads import ordered_map

Rows = Longs | slice

_BYTES_PER_BATCH = 1 << 21
_BYTES_PER_ARC = 8
_BYTES_PER_LINE = 64  # Roughly, besides a sequence or the steps of a path.
_LONGEST_COLOURED_LEG = 1000  # As far as the basis is the shortest by default.
_FLANK, _PLAIN = 2**32 - 2, 2**32 - 1


class Style:
    """A segment takes its colour and label from the shortest bubble with a leg through it.

    Long bubbles would colour all of an ordinary graph, so they are left out. In an assembly of
    long reads they are its haplotypes, and what one looks for.
    """

    def __init__(self, table: BubbleTable, is_excerpt: bool) -> None:
        is_coloured = np.maximum(*table.lengths.T) <= _LONGEST_COLOURED_LEG
        is_coloured |= is_excerpt or scale_of(table.graph).is_long
        graph, self._table = table.graph, table
        # By segment: the first leg through it, or one of the two numbers beyond all legs.
        self._legs = np.full(graph.segments.count, _PLAIN, np.uint32)
        for rows in batches_of(table.bubbles):
            bubbles = table.bubbles.take(rows)
            marks = graph.leg_steps(bubbles), *graph.flanks(bubbles)
            _mark(*marks, is_coloured[rows], 2 * rows.start, self._legs)

    def tags(self, rows: Longs | slice, has: Callable[[bytes], Flags]) -> tuple[Ragged, Ragged]:
        """Bandage reads CL and BandageNG reads CB. A user's own colours and labels stay."""
        has_colour = has(b"CL") | has(b"CB") | has(b"C2")
        choices = [*(f"\tCL:Z:{colour}\tCB:Z:{colour}".encode() for colour in COLOURS), b""]
        legs = longs(self._legs[rows])
        numbers = np.where(legs < _FLANK, legs & 1, legs - _FLANK + 2)
        is_labelled = (legs < _FLANK) & ~has(b"LB")
        labels = side_by_side(b"\tLB:Z:", self._table.leg_names(legs[is_labelled]))
        colours = words(choices, np.where(has_colour, len(COLOURS), numbers))
        return colours, labels.merged(offsets_of(is_labelled))


def write_gfa(file: BinaryIO, table: BubbleTable, threads: int) -> None:
    graph = table.graph.sequence_graph
    segments = _batches(graph.segments.sequences.offsets, 1)
    links = _batches(graph.links.tags.offsets, 1)
    _write(file, table, Style(table, is_excerpt=False), segments, links, graph.other_lines, threads)


def write_excerpt(file: BinaryIO, table: BubbleTable, segments: Flags) -> None:
    """Some segments and the links between them, with all the table's bubbles coloured."""
    links = table.graph.sequence_graph.links
    inner = np.flatnonzero(segments[links.lefts >> 1] & segments[links.rights >> 1])
    _write(file, table, Style(table, is_excerpt=True), [np.flatnonzero(segments)], [inner], (), 1)


def _batches(offsets: Longs, bytes_per_value: int) -> list[slice]:
    """Runs of rows whose lines come to about one batch. Few of the offsets are looked at."""

    def bytes_before(row: int) -> int:
        return int(offsets[row]) * bytes_per_value + row * _BYTES_PER_LINE

    rows = range(len(offsets) - 1)
    marks = range(0, bytes_before(len(rows)), batch_size(_BYTES_PER_BATCH))
    cuts = dict.fromkeys(
        [*(bisect_left(rows, mark, key=bytes_before) for mark in marks), len(rows)]
    )
    return [slice(start, end) for start, end in pairwise(cuts)]


def _write(
    file: BinaryIO,
    table: BubbleTable,
    style: Style,
    segments: Sequence[Rows],
    links: Sequence[Rows],
    other_lines: tuple[bytes, ...],
    threads: int,
) -> None:
    def write_lines(texts: Iterable[Ragged]) -> None:
        file.writelines(text.values.data for text in texts)

    graph, paths = table.graph, _batches(table.bubbles.legs.offsets[::2], _BYTES_PER_ARC)
    file.write(_header(graph, other_lines))
    write_lines(ordered_map(lambda rows: _segment_lines(graph, rows, style), segments, threads))
    write_lines(ordered_map(lambda rows: _link_lines(graph.sequence_graph, rows), links, threads))
    file.writelines(other_lines)
    write_lines(ordered_map(lambda rows: _path_lines(table, rows), paths, threads))


def _header(graph: ModelledGraph, other_lines: tuple[bytes, ...]) -> bytes:
    kinds = {block[:1] for block in other_lines}
    has_jumps = b"J" in kinds or any(
        b"+;" in block or b"-;" in block for block in other_lines if b";" in block
    )
    tags = [b"VN:Z:1.2" if has_jumps else b"VN:Z:1.1" if b"W" in kinds else b"VN:Z:1.0"]
    if graph.model == Model.JUNCTION:
        tags.append(b"ks:i:%d" % (graph.overlap + 1))
    tags.append(b"gm:Z:" + graph.model.encode())
    if graph.sequence_graph.stranded:
        tags.append(b"ss:i:1")
    return b"\t".join([b"H", *tags]) + graph.sequence_graph.header_tags + b"\n"


def _tag_finder(tags: Ragged) -> Callable[[bytes], Flags]:
    """A function that says which rows have a tag."""
    tabs = np.flatnonzero(tags.values[:-3] == ord("\t"))
    tabs = tabs[tags.values[tabs + 3] == ord(":")]
    keys = tags.values[tabs + 1].astype(np.int32) << 8 | tags.values[tabs + 2]

    def has(key: bytes) -> Flags:
        found = np.zeros(tags.num_rows, np.bool_)
        found[np.searchsorted(tags.ends, tabs[keys == int.from_bytes(key)], side="right")] = True
        return found

    return has


def _segment_lines(graph: ModelledGraph, rows: Rows, style: Style) -> Ragged:
    segments = graph.segments
    own, sequences = segments.tags.take(rows), segments.sequences.take(rows)
    depths, is_empty = segments.depths[rows], sequences.sizes == 0
    has = _tag_finder(own)
    needs_depth = ~np.isnan(depths) & ~has(b"DP")
    return side_by_side(
        b"S\t",
        segments.names.take(rows),
        b"\t",
        sequences,
        word_if(b"*", is_empty),
        own,
        word_if(b"\tLN:i:0", is_empty & ~has(b"LN")),
        word_if(b"\tDP:f:", needs_depth),
        decimals(np.where(needs_depth, depths, np.nan)),
        *style.tags(rows, has),
        b"\n",
    )


def _link_lines(graph: SequenceGraph, rows: Rows) -> Ragged:
    links = graph.links.take(rows)
    steps = np.column_stack([links.lefts, links.rights]).ravel()
    ends = step_texts(
        graph.segments.names, Ragged(steps, np.arange(0, len(steps) + 1, 2)), AS_FIELDS
    )
    return side_by_side(b"L\t", ends, b"\t", links.cigars, links.tags, b"\n")


def _path_lines(table: BubbleTable, rows: slice) -> Ragged:
    paths = table.graph.paths(table.bubbles.take(rows))
    legs = np.flatnonzero(paths.sizes)
    texts = table.graph.path_texts(paths.merged(np.append(legs, paths.num_rows)))
    return side_by_side(b"P\t", table.leg_names(2 * rows.start + legs), b"\t", texts, b"\t*\n")


@kernel
def _mark(
    steps: Ragged, before: Ids, after: Ids, is_coloured: Flags, first: int, legs: Array
) -> None:
    """Each segment keeps the least number that it is given. These legs count from `first`."""
    for leg in range(len(steps.offsets) - 1):
        if is_coloured[leg >> 1]:
            for step in steps.values[steps.offsets[leg] : steps.offsets[leg + 1]]:
                legs[step >> 1] = min(legs[step >> 1], first + leg)
            flank = after[leg >> 1] if leg & 1 else before[leg >> 1]
            if flank >= 0:
                legs[flank >> 1] = min(legs[flank >> 1], _FLANK)
