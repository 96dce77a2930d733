"""GFA2 as GFA 1 lines. Only dovetail edges are links; ordered groups become paths."""

import re
from collections.abc import Iterator

from bubblebase.errors import InputError, quoted
from bubblebase.inputs.streams import numbered_lines
from bubblebase.runtime.progress import Progress

_SEGMENT = re.compile(rb"S\t([^\t]+)\t(\d{1,18})\t([^\t]+)(.*)")
_ORIENTED, _POSITION = rb"\t([^\t]+)([+-])", rb"\t(\d{1,18}\$?)"
_EDGE = re.compile(rb"E\t[^\t]+" + _ORIENTED * 2 + _POSITION * 4 + rb"\t[^\t]+(.*)")


def is_gfa2(data: bytearray) -> bool:
    first_segment = re.search(rb"^S\t[^\t\n]*\t(\d+\t)?", data, re.MULTILINE)
    return bool(first_segment and first_segment[1])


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
    edge_names = {line.split(b"\t")[1] for _, line in lines if line.startswith(b"E\t")}
    num_inner = 0
    for number, line in lines:
        if line.startswith(b"E\t"):
            link = _link(_fields(_EDGE, line, name, number), lengths, name, number)
            num_inner += not link
            if link:
                yield number, link
        elif line.startswith(b"O\t") and len(fields := line.split(b"\t")) > 2:
            steps = [step for step in fields[2].split() if step[:-1] not in edge_names]
            path = b"group%d" % number if fields[1] == b"*" else fields[1]
            yield number, b"P\t%s\t%s\t*" % (path, b",".join(steps))
        elif not line.startswith(b"S\t"):
            yield number, line
    if num_inner:
        progress.note(f"Left out {num_inner:,} edges that do not join two segment ends.")


def _fields(pattern: re.Pattern[bytes], line: bytes, name: str, number: int) -> tuple[bytes, ...]:
    match = pattern.fullmatch(line)
    if not match:
        cause = f"this is not a complete GFA2 {line[:1].decode()} line"
        raise InputError(name, number, cause, "Repair it, and do not mix GFA 1 with GFA2")
    return match.groups()


def _link(edge: tuple[bytes, ...], lengths: dict[bytes, int], name: str, number: int) -> bytes:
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
