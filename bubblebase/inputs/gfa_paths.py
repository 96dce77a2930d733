"""The P, W, J and C lines of a GFA. Those that the graph cannot hold are dropped with a warning."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import look_up
from bubblebase.arrays.ragged import Ragged, gather, side_by_side, stack
from bubblebase.arrays.text import byte_set, word_if
from bubblebase.arrays.types import Flags, Longs, ids, longs
from bubblebase.errors import quoted
from bubblebase.graph.sequence_graph import LEG_NAME, Paths, SequenceGraph
from bubblebase.inputs.lines import Lines
from bubblebase.runtime.progress import Progress

_RENAMED = b"input."


class BubblePaths(NamedTuple):
    """The paths that are named as legs. A step that names no segment is negative."""

    names: Ragged
    steps: Ragged
    is_valid: Flags
    line_numbers: Longs


def read_paths(
    records: dict[str, Lines], graph: SequenceGraph, progress: Progress
) -> tuple[Paths, bytes, BubblePaths]:
    """The input's own paths, the lines to write back, and the bubbles of an earlier run."""
    lines, walks = records["P"], records["W"]
    names = lines.field(1)
    steps, is_valid, has_jump = _path_steps(lines, graph)
    is_leg = np.array([bool(LEG_NAME.fullmatch(name)) for name in names.strings()], np.bool_)
    bubbles = BubblePaths(
        names.take(is_leg), steps.take(is_leg), is_valid[is_leg], lines.numbers[is_leg]
    )
    is_own = ~is_leg if graph.declared_model else np.ones_like(is_leg)
    _warn_of_dropped(lines.take(is_own & ~is_valid), "path", progress)
    kept = is_own & is_valid
    if (kept & is_leg).any():
        progress.warn(
            f"{lines.name}: paths named like bubbles, such as "
            f"{quoted(names.string(int(np.argmax(kept & is_leg))))}, now begin with 'input.'."
        )
    path_lines = side_by_side(b"P\t", word_if(_RENAMED, is_leg), names, lines.after(1)).take(kept)
    no_overlaps = word_if(b"\t*", lines.field(3).sizes[kept] + lines.after(3).sizes[kept] == 0)
    texts = [side_by_side(path_lines, no_overlaps)]

    walk_steps, is_walk = _walk_steps(walks, graph)
    _warn_of_dropped(walks.take(~is_walk), "walk", progress)
    walks = walks.take(is_walk)
    texts.append(walks.whole())
    for others in (records["J"], records["C"]):
        ends = [look_up(graph.segments.names, others.field(index)) for index in (1, 3)]
        is_whole = np.minimum(*ends) >= 0
        _warn_of_dropped(others.take(~is_whole), "jump or containment", progress)
        texts.append(others.take(is_whole).whole())

    kept &= ~has_jump
    walk_names = side_by_side(walks.field(1), b"#", walks.field(2), b"#", walks.field(3))
    starts = [int(s) if s.isdigit() and len(s) < 16 else 0 for s in walks.field(4).strings()]
    paths = Paths(
        stack([names.take(kept), walk_names], np.uint8),
        stack([steps.take(kept), walk_steps.take(is_walk)]),
        longs([0] * int(kept.sum()) + starts),
    )
    return paths, side_by_side(stack(texts, np.uint8), b"\n").values.tobytes(), bubbles


def _path_steps(lines: Lines, graph: SequenceGraph) -> tuple[Ragged, Flags, Flags]:
    """Steps such as `1+,2-;3+`, where `;` is a jump."""
    text = side_by_side(lines.field(2), b",")
    is_sign = np.roll(byte_set(b"+-")[text.values], 1)
    ends = np.flatnonzero((text.values == ord(",")) | ((text.values == ord(";")) & is_sign))
    starts = np.append(0, ends + 1)[:-1]
    found = look_up(graph.segments.names, gather(text.values, starts, np.maximum(starts, ends - 1)))
    steps = np.where(is_sign[ends], 2 * found + (text.values[ends - 1] == ord("-")), -1)
    paths = Ragged(ids(steps), np.searchsorted(ends, text.offsets))
    jumps = text.values[ends] == ord(";")
    return paths, _are_linked(paths, jumps, graph), paths.with_values(jumps).sums() > 0


def _walk_steps(lines: Lines, graph: SequenceGraph) -> tuple[Ragged, Flags]:
    """Steps such as `>1<2`."""
    text = side_by_side(lines.field(6), b"\t")
    marks = np.flatnonzero(byte_set(b"><\t")[text.values])
    is_step = text.values[marks] != ord("\t")
    starts, ends = marks[is_step], marks[np.flatnonzero(is_step) + 1]
    found = look_up(graph.segments.names, gather(text.values, starts + 1, ends))
    steps = ids(2 * found + (text.values[starts] == ord("<")))
    walks = Ragged(steps, np.searchsorted(starts, text.offsets))
    begins_well = byte_set(b"><")[text.values[text.starts]]
    return walks, begins_well & _are_linked(walks, np.zeros(len(steps), np.bool_), graph)


def _are_linked(paths: Ragged, jumps: Flags, graph: SequenceGraph) -> Flags:
    steps = paths.values
    if not len(steps):  # Spare the index of links.
        return np.ones(paths.num_rows, np.bool_)
    needs_link = ~jumps
    needs_link[paths.ends[paths.sizes > 0] - 1] = False
    is_broken = (steps < 0) | (needs_link & (graph.find_links(steps, np.roll(steps, -1)) < 0))
    if graph.stranded:
        is_broken |= steps & 1 == 1
    return paths.with_values(is_broken).sums() == 0


def _warn_of_dropped(lines: Lines, what: str, progress: Progress) -> None:
    if len(lines):
        more = f", and {len(lines) - 1:,} more like it" if len(lines) > 1 else ""
        progress.warn(
            f"{lines.name}, line {lines.numbers[0]}: dropped the {what} "
            f"{quoted(lines.field(1).string(0))}, which needs a missing link or segment{more}."
        )
