"""How far a GFA's links overlap: as they say, or else as the rest of the file shows."""

import re
from collections import ChainMap

import numpy as np

from bubblebase.arrays.dna import oriented_slices
from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.ragged import Ragged, batches, choose
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Array, Flags, longs
from bubblebase.errors import InputError, quoted
from bubblebase.graph.sequence_graph import Links, Overlaps, Segments, SequenceGraph
from bubblebase.inputs.gfa_paths import path_steps
from bubblebase.inputs.lines import Batches, Lines
from bubblebase.inputs.segment_names import Names
from bubblebase.runtime.progress import Progress

MAX_INFERRED_OVERLAP = 4096
_MIN_INFERRED_OVERLAP = 10  # Blunt ends agree in fewer bases by chance.
_BASES_PER_BATCH = 1 << 22
_CIGAR = re.compile(rb"(\d{1,11}[MIDNSHPX=])+")
_GAPLESS = re.compile(rb"(\d+[MX=])+")
_OTHER_SIDE = bytes.maketrans(b"ID", b"DI")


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
