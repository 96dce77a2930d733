"""The P, W, J and C lines of a GFA. Those that the graph cannot hold are dropped with a warning."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, side_by_side, stack
from bubblebase.arrays.stacking import stack_and_free
from bubblebase.arrays.text import byte_set, word_if
from bubblebase.arrays.types import Flags, Longs, ids
from bubblebase.errors import quoted
from bubblebase.graph.leg_names import legs_named
from bubblebase.graph.sequence_graph import Paths, SequenceGraph
from bubblebase.inputs.lines import Batches, Lines
from bubblebase.inputs.path_places import place_paths
from bubblebase.inputs.segment_names import Names
from bubblebase.runtime.progress import Progress

_RENAMED = b"input."


class BubblePaths(NamedTuple):
    """The paths that are named as legs. A step that names no segment is negative."""

    legs: Longs  # Twice the number in its name, and one more for leg b.
    steps: Ragged
    is_valid: Flags
    line_numbers: Longs


class _Batch(NamedTuple):
    """Some lines of one type, sorted by what becomes of them."""

    dropped: Lines
    text: bytes  # To be written back.
    spelled: Lines  # Those of them that spell a sequence.
    steps: Ragged  # Of those.


class _PathBatch(NamedTuple):
    own: _Batch
    bubbles: BubblePaths
    renamed: Lines
    jumping: Lines


def read_paths(
    records: dict[str, Batches],
    graph: SequenceGraph,
    names: Names,
    threads: int,
    progress: Progress,
) -> tuple[Paths, tuple[bytes, ...], BubblePaths]:
    """The input's own paths, the lines to write back, and the bubbles of an earlier run."""
    if len(records["P"]) or len(records["W"]):
        _ = graph.link_index  # Or each thread would make its own.
    found = records["P"].map(lambda lines: _read_p_lines(lines, graph, names), threads)
    paths = [batch.own for batch in found]
    _warn_of_dropped(paths, "path", lambda line: _path_fault(line, graph, names), progress)
    if len(renamed := Batches([batch.renamed for batch in found])):
        progress.warn(
            f"{renamed.name}: paths named like bubbles, such as "
            f"{quoted(renamed.first().field(1).string(0))}, now begin with 'input.'."
        )
    walks = records["W"].map(lambda lines: _read_w_lines(lines, graph, names), threads)
    _warn_of_dropped(walks, "walk", lambda line: _walk_fault(line, graph, names), progress)
    texts = [batch.text for batch in paths + walks]
    for letter in "JC":
        others = records[letter].map(lambda lines: _read_other_lines(lines, names), threads)
        _warn_of_dropped(
            others, "jump or containment", lambda line: _end_fault(line, names), progress
        )
        texts += [batch.text for batch in others]
    if len(jumping := Batches([batch.jumping for batch in found])):
        progress.note(
            f"{jumping.name}, line {jumping.numbers[0]}: paths with a jump spell no "
            "sequence, so they are only written back."
        )

    spelled = [Batches([batch.spelled for batch in batches]) for batches in (paths, walks)]
    steps, legs = [batch.steps for batch in paths + walks], [batch.bubbles for batch in found]
    del found, paths, walks
    placed = place_paths(
        spelled[0], spelled[1], stack_and_free(steps, np.int32, threads), graph, progress
    )
    bubbles = BubblePaths(
        np.concatenate([some.legs for some in legs]),
        stack_and_free([some.steps for some in legs], np.int32, threads),
        np.concatenate([some.is_valid for some in legs]),
        np.concatenate([some.line_numbers for some in legs]),
    )
    return placed, tuple(filter(None, texts)), bubbles


def _read_p_lines(lines: Lines, graph: SequenceGraph, names: Names) -> _PathBatch:
    (steps, jumps), legs = path_steps(lines, names), legs_named(lines.field(1))
    is_valid, is_leg = ~_any_by_row(steps, _misfits(steps, jumps, graph)), legs >= 0
    bubbles = BubblePaths(legs[is_leg], steps.take(is_leg), is_valid[is_leg], lines.numbers[is_leg])
    is_own = ~is_leg if graph.declared_model else np.ones_like(is_leg)
    is_kept, has_jump = is_own & is_valid, _any_by_row(steps, jumps)
    kept, is_spelled = lines.take(is_kept), is_kept & ~has_jump
    no_overlaps = word_if(b"\t*", kept.field(3).sizes + kept.after(3).sizes == 0)
    prefixes = word_if(_RENAMED, is_leg[is_kept])
    text = side_by_side(b"P\t", prefixes, kept.field(1), kept.after(1), no_overlaps, b"\n")
    dropped = lines.take(is_own & ~is_valid)
    own = _Batch(dropped, text.values.tobytes(), lines.take(is_spelled), steps.take(is_spelled))
    return _PathBatch(own, bubbles, kept.take(is_leg[is_kept]), kept.take(has_jump[is_kept]))


def _read_w_lines(lines: Lines, graph: SequenceGraph, names: Names) -> _Batch:
    steps, begins_well = _walk_steps(lines, names)
    misfits = _misfits(steps, np.zeros(len(steps.values), np.bool_), graph)
    is_walk = begins_well & ~_any_by_row(steps, misfits)
    kept = lines.take(is_walk)
    return _Batch(lines.take(~is_walk), _text_of(kept), kept, steps.take(is_walk))


def _read_other_lines(lines: Lines, names: Names) -> _Batch:
    is_whole = np.minimum(*(names.find(lines.text, *lines.bounds(index)) for index in (1, 3))) >= 0
    text = _text_of(lines.take(is_whole))
    return _Batch(lines.take(~is_whole), text, lines.take(ids([])), Ragged.of_lists([]))


def _text_of(lines: Lines) -> bytes:
    return side_by_side(lines.whole(), b"\n").values.tobytes()


def path_steps(lines: Lines, names: Names) -> tuple[Ragged, Flags]:
    """Steps such as `1+,2-;3+`, and which of them are followed by `;`, a jump."""
    text, offsets = side_by_side(lines.field(2), b",")
    ends = np.flatnonzero((text == ord(",")) | (text == ord(";")))
    signs, jumps = text.take(ends - 1), text.take(ends) == ord(";")
    is_signed = (signs == ord("+")) | (signs == ord("-"))
    if (in_name := jumps & ~is_signed).any():
        ends, signs, jumps, is_signed = (each[~in_name] for each in (ends, signs, jumps, is_signed))
    starts = np.append(0, ends + 1)[:-1]
    steps = 2 * names.find(text, starts, np.maximum(starts, ends - 1)) + (signs == ord("-"))
    steps[~is_signed] = -1
    return Ragged(steps, np.searchsorted(ends, offsets)), jumps


def _walk_steps(lines: Lines, names: Names) -> tuple[Ragged, Flags]:
    """Steps such as `>1<2`, and which lines begin with one."""
    text, offsets = side_by_side(lines.field(6), b"\t")
    marks = np.flatnonzero((text == ord(">")) | (text == ord("<")) | (text == ord("\t")))
    is_step = text.take(marks[:-1]) != ord("\t")
    starts, ends = marks[:-1][is_step], marks[1:][is_step]
    steps = 2 * names.find(text, starts + 1, ends) + (text.take(starts) == ord("<"))
    return Ragged(steps, np.searchsorted(starts, offsets)), byte_set(b"><")[text[offsets[:-1]]]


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
    found = np.zeros(paths.num_rows, np.bool_)
    found[np.searchsorted(paths.ends, np.flatnonzero(flags), side="right")] = True
    return found


def _warn_of_dropped(
    batches: list[_Batch], what: str, fault: Callable[[Lines], str], progress: Progress
) -> None:
    if len(lines := Batches([batch.dropped for batch in batches])):
        first = lines.first()
        more = f", and {len(lines) - 1:,} more that do not fit the graph" if len(lines) > 1 else ""
        progress.warn(
            f"{lines.name}, line {lines.numbers[0]}: dropped the {what} "
            f"{quoted(first.field(1).string(0))}, because {fault(first)}{more}."
        )


def _path_fault(line: Lines, graph: SequenceGraph, names: Names) -> str:
    words = re.split(rb",|(?<=[+-]);", line.field(2).string(0))
    return _step_fault(words, *path_steps(line, names), graph)


def _walk_fault(line: Lines, graph: SequenceGraph, names: Names) -> str:
    before, *words = re.split(rb"(?=[<>])", line.field(6).string(0))
    if before or not words:
        return "its seventh field is not a walk such as >1<2"
    walk = _walk_steps(line, names)[0]
    return _step_fault(words, walk, np.zeros(len(words), np.bool_), graph)


def _step_fault(words: list[bytes], path: Ragged, jumps: Flags, graph: SequenceGraph) -> str:
    at = int(np.argmax(_misfits(path, jumps, graph)))
    if path.values[at] < 0:
        return f"its step {quoted(words[at])} is not a segment of the graph with an orientation"
    if graph.stranded and path.values[at] & 1:
        return f"its step {quoted(words[at])} is on the reverse strand of a stranded graph"
    return f"no link leads from {quoted(words[at])} to {quoted(words[at + 1])}"


def _end_fault(line: Lines, names: Names) -> str:
    ends = stack([line.field(1), line.field(3)], np.uint8)
    missing = ends.string(int(np.argmin(names.find(ends.values, ends.starts, ends.ends))))
    return f"segment {quoted(missing)} has no S line"
