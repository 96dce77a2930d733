"""Choosing some bubbles of a file, and writing them as a small GFA or as a picture."""

import io
import re
from dataclasses import dataclass

import numpy as np

from bubblebase.arrays.types import Flags, Longs, longs, positions_in
from bubblebase.bubbles.table import TYPE_NAMES, BubbleTable, describe, leg_depths
from bubblebase.errors import BubblebaseError, UsageError, quoted
from bubblebase.exporters.atomic_files import Outputs
from bubblebase.exporters.bandage import IMAGE_SUFFIXES, draw
from bubblebase.exporters.gfa import write_excerpt
from bubblebase.graph.length_defaults import scale_of
from bubblebase.graph.spelling import leg_lengths
from bubblebase.queries.stored_basis import StoredBasis

_LONGEST_SHOWN_ON_REQUEST = 100_000  # Bubbles that are named are few, so long ones can be aligned.


@dataclass(frozen=True)
class Choice:
    """Lengths are those of the longer leg, and depths those of the shallower."""

    names: list[str]
    types: list[str]
    lengths: tuple[float, float]
    depths: tuple[float, float] | None
    limit: int | None


def choose(stored: StoredBasis, choice: Choice, threads: int) -> BubbleTable:
    stored.require_bubbles()
    if unknown := set(choice.types) - set(TYPE_NAMES):
        raise UsageError(f"--type {quoted(min(unknown))} is none of {', '.join(TYPE_NAMES)}.")
    graph, rows = stored.graph, np.arange(len(stored.bubbles))
    if choice.names:
        matches = [re.fullmatch(r"(?:bubble)?([0-9]{1,18})(?:\.[ab])?", n) for n in choice.names]
        rows = positions_in(stored.numbers, longs([int(m[1]) if m else -1 for m in matches]))
        if (rows < 0).any():
            raise BubblebaseError(
                f"{stored.file}: none of its {len(stored.numbers):,} bubbles is called "
                f"{quoted(choice.names[rows.argmin()])}. Names look like bubble1."
            )
        rows = longs(list(dict.fromkeys(rows.tolist())))
    bubbles = stored.bubbles.take(rows)
    lengths = leg_lengths(graph, bubbles).max(axis=1, initial=0)
    wanted = (choice.lengths[0] <= lengths) & (lengths <= choice.lengths[1])
    if choice.depths is not None:
        depths = np.fmin(*leg_depths(graph, bubbles, graph.segments.depths).T)
        wanted &= (choice.depths[0] <= depths) & (depths <= choice.depths[1])
    longest = max(scale_of(graph).max_length, _LONGEST_SHOWN_ON_REQUEST * bool(choice.names))

    def table_of(rows: Longs) -> BubbleTable:
        return describe(graph, stored.bubbles.take(rows), stored.numbers[rows], longest, threads)

    rows = rows[wanted]
    if choice.types:
        rows = rows[np.isin(table_of(rows).types, [TYPE_NAMES.index(t) for t in choice.types])]
    if not len(rows):
        raise BubblebaseError(f"{stored.file}: no bubble fits that choice. Ask for less.")
    return table_of(rows[: choice.limit])


def export(table: BubbleTable, around: int, outputs: Outputs, path: str) -> None:
    with outputs.writing(path) as file:
        if path.lower().endswith(IMAGE_SUFFIXES):
            excerpt = io.BytesIO()
            write_excerpt(excerpt, table, _surroundings(table, around))
            file.write(draw(excerpt.getvalue(), path[-4:].lower()))
        else:
            write_excerpt(file, table, _surroundings(table, around))


def _surroundings(table: BubbleTable, around: int) -> Flags:
    """The segments of the paths, and those within `around` links of one."""
    links = table.graph.sequence_graph.links
    lefts, rights = links.lefts >> 1, links.rights >> 1
    chosen = np.zeros(table.graph.segments.count, np.bool_)
    chosen[table.graph.paths(table.bubbles).values >> 1] = True
    for _ in range(around):
        border = chosen[lefts] != chosen[rights]
        if not border.any():
            break
        chosen[lefts[border]] = chosen[rights[border]] = True
    return chosen
