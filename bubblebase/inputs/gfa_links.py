"""The L lines of a GFA, and their overlaps: as they say, or else as the rest of the file shows."""

import re
from collections import ChainMap

import numpy as np

from bubblebase.arrays.dna import oriented_slices
from bubblebase.arrays.hashing import number_distinct, repeated_pairs
from bubblebase.arrays.parts import computed, concatenated, stack_and_free
from bubblebase.arrays.ragged import Ragged, batches, choose
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Array, Flags, Ids, longs
from bubblebase.errors import InputError, quoted
from bubblebase.graph.sequence_graph import Links, Overlaps, Segments, SequenceGraph
from bubblebase.inputs.gfa_paths import path_steps
from bubblebase.inputs.gfa_segments import MAX_SEGMENT_LENGTH, GivenSegments, Names
from bubblebase.inputs.tab_text import Batches, Lines
from bubblebase.runtime.progress import Progress

MAX_INFERRED_OVERLAP = 4096  # Each size is tried, so there must be a bound. It is far above any k.
_MIN_INFERRED_OVERLAP = 10  # Blunt ends agree in fewer bases by chance.
_BASES_PER_BATCH = 1 << 22
_CIGAR = re.compile(rb"(\d{1,11}[MIDNSHPX=])+")
_GAPLESS = re.compile(rb"(\d+[MX=])+")
_OTHER_SIDE = bytes.maketrans(b"ID", b"DI")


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


def read_overlaps(given: Ragged, lines: Lines | Batches) -> tuple[Overlaps, Flags]:
    """From a CIGAR for each line. Also say which are stated at all."""
    kinds, examples = number_distinct(given)
    texts = given.take(examples).strings()
    cigars, overlaps = [], np.zeros((len(examples), 2), np.int64)
    for kind, cigar in enumerate(texts):
        cigars.append(b"0M" if cigar in (b"", b"*", b"0") else cigar)
        if not _CIGAR.fullmatch(cigars[-1]):
            cause = f"the overlap {quoted(cigar)} is not a CIGAR string of sensible size"
            raise InputError(
                lines.name, lines.numbers[examples[kind]], cause, "Write it as 30M or *"
            )
        for side, operations in enumerate((rb"(\d+)[MDNX=]", rb"(\d+)[MISX=]")):
            overlaps[kind, side] = sum(map(int, re.findall(operations, cigars[-1])))
    is_stated = np.array([text not in (b"", b"*") for text in texts], np.bool_)
    return Overlaps(kinds, Ragged.of_strings(cigars), overlaps), is_stated.take(kinds)


def uniform_overlap(overlaps: Overlaps) -> int | None:
    """The length of every overlap, if they have one length and no gaps."""
    sizes = set(overlaps.sizes[:, 0].tolist())
    is_gapless = all(map(_GAPLESS.fullmatch, overlaps.cigars.strings()))
    return sizes.pop() if len(sizes) == 1 and is_gapless else None


def with_unstated_overlaps(
    graph: SequenceGraph,
    names: Names,
    is_stated: Flags,
    records: dict[str, Batches],
    progress: Progress,
) -> Links:
    """Give each link with `*` the overlap that another line states, or that the sequences show.

    The graph has a link for each L line here, so links may repeat.
    """
    links, lines = graph.links, records["L"]
    firsts = graph.find_links(links.lefts, links.rights)
    stated = np.flatnonzero(is_stated)
    elsewhere = dict(zip(firsts[stated].tolist(), links.cigars.take(stated).strings(), strict=True))
    by_paths = [_stated_by_paths(part, graph, names) for part in records["P"].parts if len(part)]
    elsewhere = dict(ChainMap(elsewhere, *by_paths[::-1]))
    if elsewhere:
        texts = [
            elsewhere.get(link) or _mirrored(elsewhere.get(link ^ 1, b""))
            for link in firsts.tolist()
        ]
        given = choose(is_stated, links.cigars, Ragged.of_strings(texts))
        overlaps, is_stated = read_overlaps(given, lines)
        links = links._replace(overlaps=overlaps)
    if is_stated.all():
        return links

    usual = uniform_overlap(links.overlaps.take(is_stated))
    sizes = range(MAX_INFERRED_OVERLAP, _MIN_INFERRED_OVERLAP - 1, -1) if usual is None else [usual]
    size = _longest_that_fits(graph.segments, links.take(~is_stated), list(sizes))
    where = (
        f"{lines.name}, line {lines.numbers[np.argmin(is_stated)]}: the overlap is not stated, "
        f"here and in {np.count_nonzero(~is_stated) - 1:,} more links."
    )
    if size is None:
        progress.warn(f"{where} It counts as 0M; if the segments do overlap, state by how much.")
        return links
    progress.note(f"{where} It counts as {size}M, which fits them all.")
    cigars = choose(is_stated, links.cigars, words([b"%dM" % size], np.zeros(len(is_stated))))
    return links._replace(overlaps=read_overlaps(cigars, lines)[0])


def _stated_by_paths(lines: Lines, graph: SequenceGraph, names: Names) -> dict[int, bytes]:
    """By link, as `find_links` numbers them. Old vg has a CIGAR for each step, which is none."""
    lines = lines.take(lines.field(3).sizes > 1)
    stated: dict[int, bytes] = {}
    paths = path_steps(lines, names)[0]
    for row, text in enumerate(lines.field(3).strings()):
        steps, cigars = paths.row(row), text.split(b",")
        if len(cigars) == len(steps) - 1:
            links = graph.find_links(steps[:-1], steps[1:]).tolist()
            pairs = zip(links, cigars, strict=True)
            stated |= {link: cigar for link, cigar in pairs if _CIGAR.fullmatch(cigar)}
    return stated


def _mirrored(cigar: bytes) -> bytes:
    return b"".join(re.findall(rb"\d+\D", cigar)[::-1]).translate(_OTHER_SIDE)


def _longest_that_fits(segments: Segments, links: Links, sizes: list[int]) -> int | None:
    """The first of these sizes by which every link's segments match, with bases to spare."""
    if sizes == [0]:
        return 0
    sequences = segments.sequences
    room = min(sequences.sizes[links.lefts >> 1].min(), sequences.sizes[links.rights >> 1].min())

    def ends(rows: Array | slice, size: int) -> tuple[Ragged, Ragged]:
        lefts, rights = links.lefts[rows], links.rights[rows]
        before = oriented_slices(sequences, lefts, sequences.sizes[lefts >> 1] - size, longs(size))
        return before, oriented_slices(sequences, rights, longs(0), longs(size))

    def first_misfit(size: int) -> int | None:
        for part in batches(np.full(len(links.lefts), size), _BASES_PER_BATCH):
            before, after = ends(part, size)
            if (differs := before.values != after.values).any():
                return part.start + int(np.argmax(differs)) // size
        return None

    sizes = [size for size in sizes if size < room]
    while sizes and (misfit := first_misfit(sizes[0])) is not None:
        left, right = (end.string(0) for end in ends(longs([misfit]), sizes[0]))
        sizes = [size for size in sizes if left.endswith(right[:size])]
    return sizes[0] if sizes else None
