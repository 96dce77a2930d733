"""GFA 1.0 to 1.2 and rGFA. Every other graph format is first turned into this one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.ragged import Ragged, stack
from bubblebase.arrays.text import byte_set
from bubblebase.arrays.types import Longs
from bubblebase.errors import quoted
from bubblebase.graph.palette import OWN_STYLE
from bubblebase.graph.sequence_graph import Links, SequenceGraph
from bubblebase.inputs.gfa_links import read_links, uniform_overlap
from bubblebase.inputs.gfa_paths import BubblePaths, read_paths
from bubblebase.inputs.gfa_segments import read_segments
from bubblebase.inputs.tab_text import TAB, Batches, Lines, lines_in
from bubblebase.options import Model
from bubblebase.runtime.array_files import set_aside
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.memory_cap import expect_graph, is_memory_short
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map

_RECORD_TYPES = "HSLPWJC"
_BYTES_PER_FILE = 1 << 29
_OWN_HEADER_TAGS = (b"VN:", b"ks:", b"gm:", b"ss:", b"TS:")


@dataclass(frozen=True)
class GraphFile:
    name: str
    graph: SequenceGraph
    bubbles: BubblePaths


def read_gfa(
    name: str,
    blocks: Iterator[bytes],
    numbers: Longs | None,
    stranded: bool,
    threads: int,
    progress: Progress,
) -> GraphFile:
    """`blocks` are as `in_blocks` cuts them."""
    first = next(blocks)
    blocks = chain([first], blocks)
    if re.match(rb"H\tVN:Z:1\.\d(\tks:i:\d+)?\tgm:Z:", first):
        blocks = (OWN_STYLE.sub(b"", block) for block in blocks)
    records = _by_record_type(lines_in(name, blocks, numbers, threads), threads, progress)
    header = _header(records["H"])
    stranded = stranded or header.get(b"ss:") == b"ss:i:1"
    given = read_segments(records["S"], threads, progress)
    links = read_links(records, given, stranded, threads, progress)
    k = _kmer_size(links, header)
    graph = SequenceGraph(
        given.finished(k or 1, records["S"], threads),
        links,
        stranded,
        k,
        {b"gm:Z:%s" % model.encode(): model for model in Model}.get(header.get(b"gm:", b"")),
        header_tags=b"".join(b"\t" + v for key, v in header.items() if key not in _OWN_HEADER_TAGS),
    )
    names = given.names
    del records["S"], records["L"], given, links
    graph = set_aside(graph)
    paths, other_lines, bubbles = read_paths(records, graph, names, threads, progress)
    return GraphFile(name, replace(graph, paths=paths, other_lines=other_lines), bubbles)


def _by_record_type(lines: Iterator[Lines], threads: int, progress: Progress) -> dict[str, Batches]:
    """Records may come in any order, so all are kept until the end: on disk, if they are many."""
    parts, size, num_aside, size_aside = [], 0, 0, 0
    for part in ordered_map(_sorted_batch, lines, threads):
        parts.append(part)
        expect_graph(size := size + len(part[0]["S"].text))
        if is_memory_short() and size - size_aside > batch_size(_BYTES_PER_FILE):
            parts[num_aside:] = set_aside(parts[num_aside:])
            num_aside, size_aside = len(parts), size
    unknown = stack([types for _, types in parts], np.uint8)
    if unknown.num_rows:
        names = ", ".join(map(quoted, unknown.take(number_distinct(unknown)[1][:5]).strings()))
        progress.note(f"Left out {unknown.num_rows:,} lines of other record types: {names}.")
    return {letter: Batches([known[letter] for known, _ in parts]) for letter in _RECORD_TYPES}


def _sorted_batch(lines: Lines) -> tuple[dict[str, Lines], Ragged]:
    """The lines of each record type that we read, and the types of the others."""
    initials = lines.text.take(lines.starts)
    is_letter = (lines.text.take(lines.starts + 1) == TAB) & (initials > ord('"'))
    others = lines.take(~is_letter & (initials != ord("#")))
    types = others.field(0)
    is_word = types.with_values(byte_set(b' ,;"')[types.values]).sums() == 0
    is_bare_header = (types.sizes == 1) & (others.text[others.starts] == ord("H"))
    others.require(
        is_word & (types.sizes > 0) & ((others.num_tabs > 0) | is_bare_header),
        "{} is not a record type followed by a tab",
        "Separate the fields with tabs, and keep each record on one line",
        types,
    )
    letters = initials * is_letter
    strange = lines.take(is_letter & ~byte_set(_RECORD_TYPES.encode() + b"#").take(letters))
    strange.require(
        ~byte_set(b"Esl")[lines.text[strange.starts]],
        "a record of type {} has no place in GFA 1",
        "Write segments as S lines and links as L lines",
        strange.field(0),
    )
    is_known = {letter: letters == ord(letter) for letter in _RECORD_TYPES}
    return (
        {letter: lines if rows.all() else lines.take(rows) for letter, rows in is_known.items()},
        stack([strange.field(0), types.take(~is_bare_header)], np.uint8),
    )


def _header(lines: Batches) -> dict[bytes, bytes]:
    fields = [
        field
        for part in lines.map(lambda some: some.after(0), 1)
        for line in part.strings()
        for field in line.split(b"\t")
    ]
    return {field[:3]: field for field in fields if re.match(rb"\w\w:\w:", field)}


def _kmer_size(links: Links, header: dict[bytes, bytes]) -> int | None:
    if not len(links.lefts):
        stated = re.fullmatch(rb"ks:i:([2-9]|[1-9]\d{1,8})", header.get(b"ks:", b""))
        return int(stated[1]) if stated else None
    overlap = uniform_overlap(links.overlaps)
    return overlap + 1 if overlap else None
