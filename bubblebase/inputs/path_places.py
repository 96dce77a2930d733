"""Which sequence each P or W line is a part of, and where on it the part begins."""

import re
from collections import Counter

import numpy as np

from bubblebase.arrays.ragged import Ragged, side_by_side
from bubblebase.arrays.types import Ids, longs
from bubblebase.errors import quoted
from bubblebase.graph.haplotypes import split_subrange
from bubblebase.graph.sequence_graph import Paths, SequenceGraph
from bubblebase.inputs.lines import Batches
from bubblebase.runtime.progress import Progress

_PLAIN_OVERLAP = re.compile(rb"(\d{1,11})[M=]")

Place = tuple[bytes, int | None]  # The start is None where the line does not give it.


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
