"""The P, W, J and C lines of a GFA. Those that the graph cannot hold are dropped with a warning."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import stack_and_free
from bubblebase.arrays.ragged import Ragged, side_by_side, stack
from bubblebase.arrays.text import byte_set, word_if
from bubblebase.arrays.types import Flags, Ids, Longs, ids, longs
from bubblebase.errors import quoted
from bubblebase.graph.path_names import legs_named, split_subrange
from bubblebase.graph.sequence_graph import Paths, SequenceGraph
from bubblebase.inputs.gfa_segments import Names
from bubblebase.inputs.tab_text import Batches, Lines
from bubblebase.runtime.progress import Progress

_RENAMED = b"input."
_PLAIN_OVERLAP = re.compile(rb"(\d{1,11})[M=]")

Place = tuple[bytes, int | None]  # The start is None where the line does not give it.


class BubblePaths(NamedTuple):
    """The paths that are named as legs. A step that names no segment is negative."""

    legs: Longs  # Twice the number in its name, and one more for leg b.
    steps: Ragged
    is_valid: Flags
    line_numbers: Longs


class _PathLines(NamedTuple):
    """Some lines of one type, sorted by what becomes of them."""

    dropped: Lines
    text: bytes  # To be written back.
    spelled: Lines  # Those of them that spell a sequence.
    steps: Ragged  # Of those.


class _PathBatch(NamedTuple):
    own: _PathLines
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
    own = _PathLines(dropped, text.values.tobytes(), lines.take(is_spelled), steps.take(is_spelled))
    return _PathBatch(own, bubbles, kept.take(is_leg[is_kept]), kept.take(has_jump[is_kept]))


def _read_w_lines(lines: Lines, graph: SequenceGraph, names: Names) -> _PathLines:
    steps, begins_well = _walk_steps(lines, names)
    misfits = _misfits(steps, np.zeros(len(steps.values), np.bool_), graph)
    is_walk = begins_well & ~_any_by_row(steps, misfits)
    kept = lines.take(is_walk)
    return _PathLines(lines.take(~is_walk), _text_of(kept), kept, steps.take(is_walk))


def _read_other_lines(lines: Lines, names: Names) -> _PathLines:
    is_whole = np.minimum(*(names.find(lines.text, *lines.bounds(index)) for index in (1, 3))) >= 0
    text = _text_of(lines.take(is_whole))
    return _PathLines(lines.take(~is_whole), text, lines.take(ids([])), Ragged.of_lists([]))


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
    batches: list[_PathLines], what: str, fault: Callable[[Lines], str], progress: Progress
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


def place_paths(
    paths: Batches, walks: Batches, steps: Ragged, graph: SequenceGraph, progress: Progress
) -> Paths:
    """`steps` has a row for each P line, and then for each W line."""
    _warn_of_other_overlaps(paths, steps, graph, progress)
    titles = paths.field(1).strings()
    uses = Counter(titles)
    places: list[Place] = []
    for row, title in enumerate(titles):
        name, start = split_subrange(title)
        if start is not None and not title.endswith(b"]"):
            # samtools writes the same form but counts from 1, so this one stays a name of its own.
            end, length = _number(title.rpartition(b"-")[2]), _length(steps, row, graph)
            if length is not None and end != start + length:
                name, start = title, None
        places.append((name, 0 if start is None and uses[title] == 1 else start))

    names = side_by_side(walks.field(1), b"#", walks.field(2), b"#", walks.field(3)).strings()
    starts, ends = (list(map(_number, walks.field(index).strings())) for index in (4, 5))
    places += zip(names, starts, strict=True)
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        length = _length(steps, len(titles) + row, graph)
        if start is not None and end is not None and length not in (None, end - start):
            progress.warn(
                f"{walks.name}, line {walks.numbers[row]}: the walk spells {length:,} bases, which "
                f"is not the span from {start:,} to {end:,}. Positions count from its start."
            )
            break

    names, first_renamed = _told_apart(places)
    if first_renamed is not None:
        progress.warn(
            f"{paths.name}, line {np.append(paths.numbers, walks.numbers)[first_renamed]}: several "
            f"paths are called {quoted(places[first_renamed][0])} and do not say where they begin, "
            f"so each is a contig of its own, such as {quoted(names[first_renamed])}."
        )
    return Paths(Ragged.of_strings(names), steps, longs([start or 0 for _, start in places]))


def _warn_of_other_overlaps(
    lines: Batches, steps: Ragged, graph: SequenceGraph, progress: Progress
) -> None:
    """A P line may state overlaps of its own, but a link has just one here."""
    texts = lines.field(3)
    for row in np.flatnonzero(texts.sizes > 1).tolist():
        counts, path = Counter(texts.string(row).split(b",")), steps.row(row)
        sizes = [(_PLAIN_OVERLAP.fullmatch(cigar), count) for cigar, count in counts.items()]
        if counts.total() == len(path) - 1 and all(size for size, _ in sizes):
            stated = sum(int(size[1]) * count for size, count in sizes if size)
            if stated != _overlap_along(path, graph):
                progress.warn(
                    f"{lines.name}, line {lines.numbers[row]}: this path states other overlaps "
                    "than its links do. Those of the links count."
                )
                return


def _told_apart(places: list[Place]) -> tuple[list[bytes], int | None]:
    """Number the parts without a start that share a name. Also say which is the first of them."""
    uses, last_numbers = Counter(name for name, _ in places), Counter[bytes]()
    names, first = [], None
    for row, (name, start) in enumerate(places):
        own_name = name
        if start is None and uses[name] > 1:
            first = row if first is None else first
            while own_name in uses:
                last_numbers[name] += 1
                own_name = b"%s#%d" % (name, last_numbers[name])
        names.append(own_name)
    return names, first


def _length(steps: Ragged, row: int, graph: SequenceGraph) -> int | None:
    """The bases that a path spells, if all its segments have a length."""
    path = steps.row(row)
    lengths = graph.segments.lengths[path >> 1]
    return int(lengths.sum()) - _overlap_along(path, graph) if lengths.all() else None


def _overlap_along(path: Ids, graph: SequenceGraph) -> int:
    if graph.k is None and graph.has_overlaps:
        return int(graph.overlaps_into(path[:-1], path[1:]).sum())
    return (len(path) - 1) * ((graph.k or 1) - 1)


def _number(word: bytes) -> int | None:
    return int(word) if word.isdigit() and len(word) < 16 else None
