"""GFA: the whole graph, coloured for Bandage, then the bubbles as paths."""

from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, side_by_side
from bubblebase.arrays.text import containing, decimals, tabulated, word_if, words
from bubblebase.arrays.types import Array, Flags, Longs
from bubblebase.bubbles.table import BubbleTable
from bubblebase.exporters.colours import Style
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import LEG_NAME, SequenceGraph
from bubblebase.options import Model
from bubblebase.runtime.threads import ordered_map

_BYTES_PER_BATCH = 1 << 22
_BYTES_PER_LINE = 64  # Roughly, besides a sequence or the steps of a path.


def free_bubble_numbers(names: Ragged, count: int) -> Longs:
    """From 1 up, skipping any that would give a path the name of a segment."""
    suspects = names.take(containing(names, b"bubble")).strings()
    taken = [int(match[1]) for match in map(LEG_NAME.fullmatch, suspects) if match]
    numbers = np.arange(1, count + len(taken) + 1)
    return numbers[~np.isin(numbers, taken)][:count]


def write_gfa(file: BinaryIO, table: BubbleTable, threads: int) -> None:
    graph, style = table.graph, Style(table, is_excerpt=False)
    everything = np.arange(graph.segments.count), np.arange(len(graph.sequence_graph.links.lefts))
    _write(file, table, style, *everything, graph.sequence_graph.other_lines, threads)


def write_excerpt(file: BinaryIO, table: BubbleTable, segments: Flags) -> None:
    """Some segments and the links between them, with all the table's bubbles coloured."""
    links = table.graph.sequence_graph.links
    inner = np.flatnonzero(segments[links.lefts >> 1] & segments[links.rights >> 1])
    _write(file, table, Style(table, is_excerpt=True), np.flatnonzero(segments), inner, b"", 1)


def _write(
    file: BinaryIO,
    table: BubbleTable,
    style: Style,
    segments: Longs,
    links: Longs,
    other_lines: bytes,
    threads: int,
) -> None:
    def write_batches(rows: Longs, sizes: Array, lines: Callable[[Longs], Ragged]) -> None:
        parts = batches(sizes + _BYTES_PER_LINE, _BYTES_PER_BATCH)
        for text in ordered_map(lambda part: lines(rows[part]), parts, threads):
            file.write(text.values.data)

    graph = table.graph
    file.write(_header(graph, other_lines))
    sizes = graph.segments.sequences.sizes[segments]
    write_batches(segments, sizes, lambda rows: _segment_lines(graph, rows, style))
    write_batches(links, np.zeros_like(links), lambda rows: _link_lines(graph.sequence_graph, rows))
    file.write(other_lines)
    write_batches(
        np.arange(len(table)), 8 * table.bubbles.arcs.sizes, lambda rows: _path_lines(table, rows)
    )


def _header(graph: ModelledGraph, other_lines: bytes) -> bytes:
    kinds = b"\n" + other_lines
    has_jumps = b"\nJ\t" in kinds or b"+;" in kinds or b"-;" in kinds
    tags = [b"VN:Z:1.2" if has_jumps else b"VN:Z:1.1" if b"\nW\t" in kinds else b"VN:Z:1.0"]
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


def _segment_lines(graph: ModelledGraph, rows: Longs, style: Style) -> Ragged:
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


def _link_lines(graph: SequenceGraph, rows: Longs) -> Ragged:
    links = graph.links.take(rows)
    columns = []
    for steps in (links.lefts, links.rights):
        columns += [graph.segments.names.take(steps >> 1), words([b"+", b"-"], steps & 1)]
    return tabulated(b"L", *columns, side_by_side(links.cigars, links.tags))


def _path_lines(table: BubbleTable, rows: Longs) -> Ragged:
    paths = table.graph.paths(table.bubbles.take(rows))
    legs = np.flatnonzero(paths.sizes)
    names = table.leg_names(2 * rows[legs >> 1] + (legs & 1))
    return tabulated(b"P", names, table.graph.path_texts(paths.take(legs)), b"*")
