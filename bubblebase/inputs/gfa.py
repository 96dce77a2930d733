"""GFA 1.0 to 1.2 and rGFA. Every other graph format is first turned into this one."""

import re
import string
from dataclasses import dataclass, replace

import numpy as np

from bubblebase.arrays.hashing import first_equal, number_distinct
from bubblebase.arrays.ragged import side_by_side, stack
from bubblebase.arrays.text import byte_set, containing, word_if
from bubblebase.arrays.types import Flags, Floats, Ids, Longs, ids, require_ids
from bubblebase.errors import quoted
from bubblebase.graph.palette import OWN_STYLE
from bubblebase.graph.sequence_graph import ABSENT, Links, Segments, SequenceGraph, step_pairs
from bubblebase.inputs.gfa_paths import BubblePaths, read_paths
from bubblebase.inputs.lines import TAB, Lines, Tags
from bubblebase.inputs.overlaps import read_overlaps, uniform_overlap, with_unstated_overlaps
from bubblebase.inputs.segment_names import Names
from bubblebase.options import Model
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both

MAX_SEGMENT_LENGTH = 10**10
MAX_GRAPH_LENGTH = 10**15
MAX_DEPTH = 10**12
_MAX_COUNT = 10**18
_MEAN_DEPTH_TAGS = (b"DP", b"dp", b"km", b"ka", b"ll", b"rd")
_SEQUENCE_LETTERS = string.ascii_letters.encode() + b"=."
_OWN_HEADER_TAGS = (b"VN:", b"ks:", b"gm:", b"ss:", b"TS:")


@dataclass(frozen=True)
class GraphFile:
    name: str
    graph: SequenceGraph
    bubbles: BubblePaths


def read_gfa(
    name: str,
    data: bytearray,
    numbers: Longs | None,
    stranded: bool,
    threads: int,
    progress: Progress,
) -> GraphFile:
    if re.match(rb"H\tVN:Z:1\.\d(\tks:i:\d+)?\tgm:Z:", data):
        data = bytearray(OWN_STYLE.sub(b"", data))
    records = _by_record_type(Lines.of(name, data, numbers, threads), progress)
    header = _header(records["H"])
    stranded = stranded or header.get(b"ss:") == b"ss:i:1"
    names = Names(records["S"].field(1))
    (segments, is_sized, tags), (links, is_stated, first_mentions) = both(
        lambda: _segments(records["S"], names, progress),
        lambda: _links(records["L"], names, stranded, threads),
        threads,
    )
    if not is_stated.all():
        as_given = SequenceGraph(segments, links, stranded)
        links = with_unstated_overlaps(as_given, is_stated, records, progress)
    _require_overlaps_fit(records["L"], links, segments, is_sized)
    if len(first_mentions) < len(links.lefts):
        links = links.take(first_mentions)
    k = _kmer_size(links, header)
    graph = SequenceGraph(
        segments._replace(depths=_depths(records["S"], tags, segments.lengths, k or 1)),
        links,
        stranded,
        k,
        {b"gm:Z:%s" % model.encode(): model for model in Model}.get(header.get(b"gm:", b"")),
        header_tags=b"".join(b"\t" + v for key, v in header.items() if key not in _OWN_HEADER_TAGS),
    )
    paths, other_lines, bubbles = read_paths(records, graph, progress)
    return GraphFile(name, replace(graph, paths=paths, other_lines=other_lines), bubbles)


def _by_record_type(lines: Lines, progress: Progress) -> dict[str, Lines]:
    is_letter = (lines.text[lines.starts + 1] == TAB) & (lines.text[lines.starts] > ord('"'))
    others = lines.take(~is_letter & (lines.text[lines.starts] != ord("#")))
    types = others.field(0)
    is_word = types.with_values(byte_set(b' ,;"')[types.values]).sums() == 0
    is_bare_header = (types.sizes == 1) & (others.text[others.starts] == ord("H"))
    others.require(
        is_word & (types.sizes > 0) & ((others.num_tabs > 0) | is_bare_header),
        "{} is not a record type followed by a tab",
        "Separate the fields with tabs, and keep each record on one line",
        types,
    )
    letters = lines.text[lines.starts] * is_letter
    strays = lines.take(byte_set(b"Esl")[letters])
    strays.require(
        np.zeros(len(strays), np.bool_),
        "a record of type {} has no place in GFA 1",
        "Write segments as S lines and links as L lines",
        strays.field(0),
    )
    unknown = stack(
        [
            lines.take(is_letter & ~byte_set(b"HSLPWJC#")[letters]).field(0),
            types.take(~is_bare_header),
        ],
        np.uint8,
    )
    if unknown.num_rows:
        names = ", ".join(map(quoted, unknown.take(number_distinct(unknown)[1][:5]).strings()))
        progress.note(f"Left out {unknown.num_rows:,} lines of other record types: {names}.")
    return {letter: lines.take(letters == ord(letter)) for letter in "HSLPWJC"}


def _header(lines: Lines) -> dict[bytes, bytes]:
    fields = [field for line in lines.after(0).strings() for field in line.split(b"\t")]
    return {field[:3]: field for field in fields if re.match(rb"\w\w:\w:", field)}


def _segments(lines: Lines, known: Names, progress: Progress) -> tuple[Segments, Flags, Tags]:
    """The segments without their depths, which of them have a known length, and their tags."""
    require_ids(4 * len(lines), "segment ends")
    names, sequences, tags = known.texts, lines.field(2), Tags(lines, 3)
    cause = "an S line needs a name and a sequence or '*'"
    lines.require((lines.num_tabs >= 2) & (names.sizes > 0), cause, "Complete or remove it")
    cause = "the segment name {} holds a comma, which no GFA path can"
    lines.require(~containing(names, b","), cause, "Rename the segment", names)
    is_first = known.are_new()
    lines.require(is_first, "segment {} is defined twice", "Give each a name of its own", names)

    is_star = (sequences.sizes == 1) & (lines.text[lines.bounds(2)[0]] == ABSENT)
    odd = sequences.values.tobytes().translate(None, _SEQUENCE_LETTERS)
    if len(odd) > is_star.sum():
        is_plain = sequences.with_values(~byte_set(_SEQUENCE_LETTERS)[sequences.values]).sums() == 0
        lines.require(is_plain | is_star, "{} is not a sequence", "Write bases or '*'", sequences)

    stated = tags.numbers(b"LN", MAX_SEGMENT_LENGTH)
    is_absent = np.where(is_star, stated != 0, (sequences.sizes == 0) & (stated > 0))
    lengths = np.where(is_star | is_absent, np.nan_to_num(stated), sequences.sizes).astype(np.int64)
    lines.require(~(stated % 1 > 0), "LN is not a whole number", "Correct the tag")
    cause = f"the segments add up to more than {MAX_GRAPH_LENGTH:,} bases"
    lines.require(np.cumsum(lengths, dtype=float) <= MAX_GRAPH_LENGTH, cause, "Correct the LN tags")
    if len(wrong := lines.numbers[np.nan_to_num(stated - lengths) != 0]):
        progress.warn(
            f"{lines.name}, line {wrong[0]}: LN is not the length of the sequence, here and in "
            f"{len(wrong) - 1:,} more lines. The sequence counts."
        )
    if (sequences.sizes != np.where(is_absent, 1, lengths)).any():
        sequences = side_by_side(sequences.only(~is_star), word_if(b"*", is_absent))
    segments = Segments(names, sequences, lengths, np.zeros(0), lines.after(2))
    return segments, ~(is_absent & np.isnan(stated)), tags


def _depths(lines: Lines, tags: Tags, lengths: Longs, k: int) -> Floats:
    """From the first tag that a segment has: a mean, a sum over k-mers, or a sum over bases."""
    depths = np.full(len(lines), np.nan)
    units = dict.fromkeys(_MEAN_DEPTH_TAGS, np.ones(1, np.int64))
    units |= {b"KC": lengths - (k - 1), b"RC": lengths, b"FC": lengths}
    for key, unit in units.items():
        if tags.has_any and np.isnan(depths).any():
            values = tags.numbers(key, _MAX_COUNT) / np.maximum(unit, 1)
            values += key == b"rd"  # hifiasm counts the other reads, not the segment's own.
            depths = np.where(np.isnan(depths), values, depths)
    lines.require(~(depths > MAX_DEPTH), f"the depth is above {MAX_DEPTH:,}", "Correct the tag")
    return np.round(depths, 2)


def _links(lines: Lines, names: Names, stranded: bool, threads: int) -> tuple[Links, Flags, Longs]:
    """Every line as a link, which state an overlap, and those that repeat or mirror none before."""
    lines.require(
        lines.num_tabs >= 4, "an L line needs two segments and their signs", "Complete it"
    )
    lefts, rights = both(lambda: _steps(lines, 1, names), lambda: _steps(lines, 3, names), threads)
    if stranded:
        cause = "this link uses a reverse strand, which a stranded graph does not have"
        lines.require((lefts | rights) & 1 == 0, cause, "Leave out --stranded")
    cigars, overlaps, is_stated = read_overlaps(lines.field(5), lines.name, lines.numbers)
    keys = step_pairs(lefts, rights)
    if not stranded:
        keys = np.minimum(keys, step_pairs(rights ^ 1, lefts ^ 1))
    bounds = 8 * np.arange(len(keys) + 1)
    firsts = first_equal(keys.view(np.uint8), bounds[:-1], bounds[1:])
    links = Links(lefts, rights, overlaps, cigars, lines.after(5))
    return links, is_stated, np.flatnonzero(firsts == np.arange(len(keys)))


def _require_overlaps_fit(lines: Lines, links: Links, segments: Segments, is_sized: Flags) -> None:
    """Producers disagree on which side I and D count for, so either reading may fit."""
    room = np.where(is_sized, segments.lengths, MAX_SEGMENT_LENGTH)
    left, right, (first, second) = room[links.lefts >> 1], room[links.rights >> 1], links.overlaps.T
    fits = ((first <= left) & (second <= right)) | ((second <= left) & (first <= right))
    lines.require(fits, "the overlap {} is longer than a segment", "Correct it", links.cigars)


def _steps(lines: Lines, index: int, names: Names) -> Ids:
    starts, ends = lines.bounds(index + 1)
    signs = lines.text[starts]
    is_sign = (ends - starts == 1) & byte_set(b"+-")[signs]
    found = names.find(lines.text, *lines.bounds(index))
    if not (is_sign & (found >= 0)).all():
        lines.require(is_sign, "{} is not an orientation", "Write + or -", lines.field(index + 1))
        cause = "this link names segment {}, which has no S line"
        lines.require(found >= 0, cause, "Add the segment or remove the link", lines.field(index))
    return ids(2 * found + (signs == ord("-")))


def _kmer_size(links: Links, header: dict[bytes, bytes]) -> int | None:
    if not links.cigars.num_rows:
        stated = re.fullmatch(rb"ks:i:([2-9]|[1-9]\d{1,8})", header.get(b"ks:", b""))
        return int(stated[1]) if stated else None
    overlap = uniform_overlap(links)
    return overlap + 1 if overlap else None
