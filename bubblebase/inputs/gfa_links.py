"""The L lines of a GFA."""

import numpy as np

from bubblebase.arrays.pairs import repeated_pairs
from bubblebase.arrays.parts import computed, concatenated
from bubblebase.arrays.stacking import stack_and_free
from bubblebase.arrays.types import Flags, Ids
from bubblebase.graph.sequence_graph import Links, Overlaps, SequenceGraph
from bubblebase.inputs.gfa_segments import MAX_SEGMENT_LENGTH, GivenSegments
from bubblebase.inputs.lines import Batches, Lines
from bubblebase.inputs.overlaps import read_overlaps, with_unstated_overlaps
from bubblebase.inputs.segment_names import Names
from bubblebase.runtime.progress import Progress


def read_links(
    records: dict[str, Batches],
    given: GivenSegments,
    stranded: bool,
    threads: int,
    progress: Progress,
) -> Links:
    """Without those that repeat or mirror an earlier one."""
    lines = records["L"]
    links, is_stated = _every_line(lines, given.names, stranded, threads)
    if not is_stated.all():
        as_given = SequenceGraph(given.segments, links, stranded)
        links = with_unstated_overlaps(as_given, given.names, is_stated, records, progress)
    if links.overlaps.sizes.any():
        fits = computed(lambda part: _fit(links.take(part), given), len(lines), threads)
        if not fits.all():
            lines.require(
                fits, "the overlap {} is longer than a segment", "Correct it", links.cigars
            )
    repeats = repeated_pairs(
        *links.on_one_strand(stranded, threads), 2 * given.segments.count, threads
    )
    return links.take(np.flatnonzero(~repeats)) if repeats.any() else links


def _every_line(lines: Batches, names: Names, stranded: bool, threads: int) -> tuple[Links, Flags]:
    """Each line as a link, and which of them state an overlap."""
    batches = lines.map(lambda batch: _read_batch(batch, names, stranded), threads)
    links = Links(
        concatenated([some.lefts for some, _ in batches], threads),
        concatenated([some.rights for some, _ in batches], threads),
        Overlaps.joined([some.overlaps for some, _ in batches]),
        stack_and_free([some.tags for some, _ in batches], np.uint8, threads),
    )
    return links, np.concatenate([is_stated for _, is_stated in batches])


def _read_batch(lines: Lines, names: Names, stranded: bool) -> tuple[Links, Flags]:
    cause = "an L line needs two segments and their signs"
    lines.require(lines.num_tabs >= 4, cause, "Complete it")
    lefts, rights = _steps(lines, 1, names), _steps(lines, 3, names)
    if stranded:
        cause = "this link uses a reverse strand, which a stranded graph does not have"
        lines.require((lefts | rights) & 1 == 0, cause, "Leave out --stranded")
    overlaps, is_stated = read_overlaps(lines.field(5), lines)
    return Links(lefts, rights, overlaps, lines.after(5)), is_stated


def _steps(lines: Lines, index: int, names: Names) -> Ids:
    starts, ends = lines.bounds(index + 1)
    signs = lines.text.take(starts)
    is_sign = (ends - starts == 1) & ((signs == ord("+")) | (signs == ord("-")))
    found = names.find(lines.text, *lines.bounds(index))
    if not (is_sign & (found >= 0)).all():
        lines.require(is_sign, "{} is not an orientation", "Write + or -", lines.field(index + 1))
        cause = "this link names segment {}, which has no S line"
        lines.require(found >= 0, cause, "Add the segment or remove the link", lines.field(index))
    return 2 * found + (signs == ord("-"))


def _fit(links: Links, given: GivenSegments) -> Flags:
    """Producers disagree on which side I and D count for, so either reading may fit."""
    left, right = (
        np.where(given.is_sized[steps >> 1], given.segments.lengths[steps >> 1], MAX_SEGMENT_LENGTH)
        for steps in (links.lefts, links.rights)
    )
    first, second = links.overlaps.sizes.take(links.overlaps.kinds, axis=0).T
    return ((first <= left) & (second <= right)) | ((second <= left) & (first <= right))
