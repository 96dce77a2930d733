"""GFA2's ordered groups as lists of oriented segments. A group may also list edges and groups."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from bubblebase.errors import InputError, quoted

_MAX_NESTED_ITEMS = 10**7  # A few lines of groups that each list the last twice would fill memory.

Step = bytes  # A name and its sign.
Item = tuple[Step, ...]  # A segment, or the two that an edge joins.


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
