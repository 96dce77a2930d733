"""GFA2 as GFA 1 lines. Only dovetail edges are links; ordered groups become paths."""

import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from bubblebase.errors import InputError, quoted
from bubblebase.inputs.streams import numbered_lines
from bubblebase.runtime.progress import Progress

_SEGMENT = re.compile(rb"S\t([^\t]+)\t(\d{1,18})\t([^\t]+)(.*)")
_ORIENTED, _POSITION = rb"\t([^\t]+)([+-])", rb"\t(\d{1,18}\$?)"
# GGCAT leaves out the alignment, which is not used here.
_ALIGNMENT_AND_TAGS = rb"(?:\t(?!\w\w:\w:)[^\t]+)?(\t.*|)"
_EDGE = re.compile(rb"E\t([^\t]+)" + _ORIENTED * 2 + _POSITION * 4 + _ALIGNMENT_AND_TAGS)
_MAX_NESTED_ITEMS = 10**7  # A few lines of groups that each list the last twice would fill memory.

Step = bytes  # A name and its sign.
Item = tuple[Step, ...]  # A segment, or the two that an edge joins.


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


def ordered_groups(
    name: str, lines: list[tuple[int, bytes]], segments: set[bytes], edges: dict[bytes, Item]
) -> Iterator[tuple[int, bytes, list[Step]]]:
    """The line, name and steps of each. Lines of one name continue each other."""
    numbers: dict[bytes, int] = {}
    members: dict[bytes, list[Step]] = {}
    for number, line in lines:
        _, group, listed, *_ = line.split(b"\t")
        group = b"group%d" % number if group == b"*" else group
        numbers.setdefault(group, number)
        members.setdefault(group, []).extend(listed.split())
    nestable = members.keys() - segments - edges.keys()
    inner = {group: [m[:-1] for m in members[group] if m[:-1] in nestable] for group in members}
    try:
        order = list(TopologicalSorter(inner).static_order())
    except CycleError as error:
        group = error.args[1][0]
        cause = f"group {quoted(group)} contains itself"
        raise InputError(name, numbers[group], cause, "Correct or remove it") from None

    items: dict[bytes, list[Item]] = {}
    num_nested = 0
    for group in order:
        num_nested += sum(len(items[other]) for other in inner[group])
        if num_nested > _MAX_NESTED_ITEMS:
            cause = f"groups within groups add up to more than {_MAX_NESTED_ITEMS:,} steps"
            raise InputError(name, numbers[group], cause, "List the segments themselves")
        items[group] = []
        for member in members[group]:
            word, sign = member[:-1], member[-1:]
            if sign not in b"+-" or word in segments or not (word in edges or word in nestable):
                items[group].append((member,))
                continue
            found = [edges[word]] if word in edges else items[word]
            items[group] += found if sign == b"+" else map(_mirrored, reversed(found))
    for group, number in numbers.items():
        yield number, group, _steps(items[group])


def _mirrored(item: Item) -> Item:
    return tuple(
        step[:-1] + step[-1:].translate(bytes.maketrans(b"+-", b"-+")) for step in item[::-1]
    )


def _steps(items: list[Item]) -> list[Step]:
    """An edge implies its two segments, which the group may list as well."""
    steps: list[Step] = []
    after_edge = False
    for item in items:
        is_edge = len(item) == 2
        is_shared = (is_edge or after_edge) and steps[-1:] == [item[0]]
        steps += item[is_shared:]
        after_edge = is_edge
    return steps
