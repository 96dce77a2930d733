"""GFA2 as GFA 1 lines. Only dovetail edges are links; ordered groups become paths."""

import re
from collections.abc import Iterator

from bubblebase.errors import InputError, quoted
from bubblebase.inputs.gfa2_groups import Item, ordered_groups
from bubblebase.inputs.streams import numbered_lines
from bubblebase.runtime.progress import Progress

_SEGMENT = re.compile(rb"S\t([^\t]+)\t(\d{1,18})\t([^\t]+)(.*)")
_ORIENTED, _POSITION = rb"\t([^\t]+)([+-])", rb"\t(\d{1,18}\$?)"
# GGCAT leaves out the alignment, which is not used here.
_ALIGNMENT_AND_TAGS = rb"(?:\t(?!\w\w:\w:)[^\t]+)?(\t.*|)"
_EDGE = re.compile(rb"E\t([^\t]+)" + _ORIENTED * 2 + _POSITION * 4 + _ALIGNMENT_AND_TAGS)


def is_gfa2(data: bytes) -> bool | None:
    """None if there is no segment to tell by."""
    first_segment = re.search(rb"^S\t[^\t\n]*\t(\d+\t)?", data, re.MULTILINE)
    return None if first_segment is None else bool(first_segment[1])


def gfa2_as_gfa(name: str, data: bytes, progress: Progress) -> Iterator[tuple[int, bytes]]:
    lines = [(number, line.rstrip()) for number, line in numbered_lines([data])]
    lengths = {}
    for number, line in lines:
        if line.startswith(b"S\t"):
            segment, length, sequence, tags = _fields(_SEGMENT, line, name, number)
            lengths[segment] = int(length)
            if sequence == b"*" and b"\tLN:" not in tags:
                tags = b"\tLN:i:" + length + tags
            yield number, b"S\t%s\t%s%s" % (segment, sequence, tags)
    edges: dict[bytes, Item] = {}
    groups, num_inner = [], 0
    for number, line in lines:
        if line.startswith(b"E\t"):
            edge_name, *edge = _fields(_EDGE, line, name, number)
            link = _link(edge, lengths, name, number)
            num_inner += not link
            if link:
                yield number, link
            # An edge may name its segments in either order; a link has them as they are walked.
            ends = link.split(b"\t")[1:] if link else edge
            edges[edge_name] = ends[0] + ends[1], ends[2] + ends[3]
        elif line.startswith(b"O\t") and line.count(b"\t") > 1:
            groups.append((number, line))
        elif not line.startswith(b"S\t"):
            yield number, line
    for number, group, steps in ordered_groups(name, groups, set(lengths), edges):
        yield number, b"P\t%s\t%s\t*" % (group, b",".join(steps))
    if num_inner:
        progress.note(f"Left out {num_inner:,} edges that do not join two segment ends.")


def _fields(pattern: re.Pattern[bytes], line: bytes, name: str, number: int) -> tuple[bytes, ...]:
    match = pattern.fullmatch(line)
    if not match:
        cause = f"this is not a complete GFA2 {line[:1].decode()} line"
        raise InputError(name, number, cause, "Repair it, and do not mix GFA 1 with GFA2")
    return match.groups()


def _link(edge: list[bytes], lengths: dict[bytes, int], name: str, number: int) -> bytes:
    """The edge as an L line; empty if it is a containment or an inner match."""
    sides = []
    for side in (0, 1):
        segment, sign = edge[2 * side : 2 * side + 2]
        bounds = edge[4 + 2 * side : 6 + 2 * side]
        begin, end = (int(bound.rstrip(b"$")) for bound in bounds)
        if segment not in lengths:
            cause = f"this edge names segment {quoted(segment)}, which has no S line"
            raise InputError(name, number, cause, "Add the segment or remove the edge")
        # A "$" marks the end, even where the segment's stated length is only nominal.
        before, after = begin, 0 if bounds[1].endswith(b"$") else lengths[segment] - end
        if begin > end or after < 0:
            cause = f"this edge lies outside segment {quoted(segment)}"
            raise InputError(name, number, cause, "Correct its positions")
        if sign == b"-":
            before, after = after, before
        if end > begin and not before and not after:
            return b""
        sides.append((segment + b"\t" + sign, before, end - begin, after))
    for (left, _, covered, after), (right, before, taken, _) in (sides, sides[::-1]):
        if not after and not before:
            gap = b"%d%s" % (abs(covered - taken), b"D" if covered > taken else b"I")
            cigar = b"%dM%s" % (min(covered, taken), gap * (covered != taken))
            return b"L\t%s\t%s\t%s%s" % (left, right, cigar, edge[8])
    return b""
