"""The P, W, J and C lines of a GFA. Those that the graph cannot hold are dropped with a warning."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import look_up
from bubblebase.arrays.ragged import Ragged, gather, side_by_side, stack
from bubblebase.arrays.text import byte_set, word_if
from bubblebase.arrays.types import Flags, Longs, ids
from bubblebase.errors import quoted
from bubblebase.graph.sequence_graph import LEG_NAME, Paths, SequenceGraph
from bubblebase.inputs.lines import Lines
from bubblebase.inputs.path_places import place_paths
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
    steps, jumps = path_steps(lines, graph.segments.names)
    is_valid = ~_any_by_row(steps, _misfits(steps, jumps, graph))
    is_leg = np.array([bool(LEG_NAME.fullmatch(name)) for name in names.strings()], np.bool_)
    bubbles = BubblePaths(
        names.take(is_leg), steps.take(is_leg), is_valid[is_leg], lines.numbers[is_leg]
    )
    is_own = ~is_leg if graph.declared_model else np.ones_like(is_leg)
    _warn_of_dropped(lines.take(is_own & ~is_valid), "path", _path_fault, graph, progress)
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
    _warn_of_dropped(walks.take(~is_walk), "walk", _walk_fault, graph, progress)
    walks = walks.take(is_walk)
    texts.append(walks.whole())
    for others in (records["J"], records["C"]):
        ends = [look_up(graph.segments.names, others.field(index)) for index in (1, 3)]
        is_whole = np.minimum(*ends) >= 0
        _warn_of_dropped(others.take(~is_whole), "jump or containment", _end_fault, graph, progress)
        texts.append(others.take(is_whole).whole())

    has_jump = kept & _any_by_row(steps, jumps)
    if has_jump.any():
        progress.note(
            f"{lines.name}, line {lines.numbers[np.argmax(has_jump)]}: paths with a jump spell no "
            "sequence, so they are only written back."
        )
    kept &= ~has_jump
    all_steps = stack([steps.take(kept), walk_steps.take(is_walk)])
    paths = place_paths(lines.take(kept), walks, all_steps, graph, progress)
    return paths, side_by_side(stack(texts, np.uint8), b"\n").values.tobytes(), bubbles


def path_steps(lines: Lines, names: Ragged) -> tuple[Ragged, Flags]:
    """Steps such as `1+,2-;3+`, and which of them are followed by `;`, a jump."""
    text = side_by_side(lines.field(2), b",")
    is_sign = np.roll(byte_set(b"+-")[text.values], 1)
    ends = np.flatnonzero((text.values == ord(",")) | ((text.values == ord(";")) & is_sign))
    starts = np.append(0, ends + 1)[:-1]
    found = look_up(names, gather(text.values, starts, np.maximum(starts, ends - 1)))
    steps = np.where(is_sign[ends], 2 * found + (text.values[ends - 1] == ord("-")), -1)
    return Ragged(ids(steps), np.searchsorted(ends, text.offsets)), text.values[ends] == ord(";")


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
    misfits = _misfits(walks, np.zeros(len(steps), np.bool_), graph)
    return walks, begins_well & ~_any_by_row(walks, misfits)


def _misfits(paths: Ragged, jumps: Flags, graph: SequenceGraph) -> Flags:
    """By step: it is not in the graph, or has no link to a next step that is."""
    steps = paths.values
    if not len(steps):  # Spare the index of links.
        return jumps
    following = np.roll(steps, -1)
    needs_link = ~jumps & (following >= 0)
    needs_link[paths.ends[paths.sizes > 0] - 1] = False
    misfits = (steps < 0) | (needs_link & (graph.find_links(steps, following) < 0))
    return misfits | (steps & 1 == 1) if graph.stranded else misfits


def _any_by_row(paths: Ragged, flags: Flags) -> Flags:
    return paths.with_values(flags).sums() > 0


def _warn_of_dropped(
    lines: Lines,
    what: str,
    fault: Callable[[Lines, SequenceGraph], str],
    graph: SequenceGraph,
    progress: Progress,
) -> None:
    if len(lines):
        first = lines.take(np.arange(1))
        more = f", and {len(lines) - 1:,} more that do not fit the graph" if len(lines) > 1 else ""
        progress.warn(
            f"{lines.name}, line {lines.numbers[0]}: dropped the {what} "
            f"{quoted(first.field(1).string(0))}, because {fault(first, graph)}{more}."
        )


def _path_fault(line: Lines, graph: SequenceGraph) -> str:
    words = re.split(rb",|(?<=[+-]);", line.field(2).string(0))
    return _step_fault(words, *path_steps(line, graph.segments.names), graph)


def _walk_fault(line: Lines, graph: SequenceGraph) -> str:
    before, *words = re.split(rb"(?=[<>])", line.field(6).string(0))
    if before or not words:
        return "its seventh field is not a walk such as >1<2"
    walk = _walk_steps(line, graph)[0]
    return _step_fault(words, walk, np.zeros(len(words), np.bool_), graph)


def _step_fault(words: list[bytes], path: Ragged, jumps: Flags, graph: SequenceGraph) -> str:
    at = int(np.argmax(_misfits(path, jumps, graph)))
    if path.values[at] < 0:
        return f"its step {quoted(words[at])} is not a segment of the graph with an orientation"
    if graph.stranded and path.values[at] & 1:
        return f"its step {quoted(words[at])} is on the reverse strand of a stranded graph"
    return f"no link leads from {quoted(words[at])} to {quoted(words[at + 1])}"


def _end_fault(line: Lines, graph: SequenceGraph) -> str:
    ends = stack([line.field(1), line.field(3)], np.uint8)
    missing = ends.string(int(np.argmin(look_up(graph.segments.names, ends))))
    return f"segment {quoted(missing)} has no S line"
