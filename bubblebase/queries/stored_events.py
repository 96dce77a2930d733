"""Splicing events read back from their table, as bubbles of the GFA that was written with it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bubblebase.arrays.ragged import Ragged, side_by_side
from bubblebase.arrays.text import decoded, integers, words
from bubblebase.arrays.types import Longs, longs
from bubblebase.bubbles.table import BubbleTable, describe
from bubblebase.errors import BubblebaseError, InputError, UsageError, quoted
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.spelling import spell_paths
from bubblebase.inputs.streams import read_text
from bubblebase.queries.given_legs import walks_of
from bubblebase.queries.stored_basis import StoredBasis
from bubblebase.queries.view import Choice

Row = dict[str, str]

_NAME = re.compile(r"(?:event)?([0-9]{1,18})")
_PATHS = ("long", "short")
_NUMBER = re.compile(r"[0-9]{1,18}")
_PATTERNS = {
    "event": _NAME,
    "length": _NUMBER,
    "long": _NUMBER,
    "short": _NUMBER,
    "sequence": re.compile("[ACGT]+"),
    "psi": re.compile(r"\.|0(\.[0-9]+)?|1(\.0+)?"),
}
_NEEDED = ("event", "bubbles", "class", "contig", "start", "end", "strand")
_NEEDED_BY_PATH = ("length_{}", "sequence_{}", "path_{}", "introns_{}")
_REMEDY = "Give the table that --events wrote with this GFA"


class EventTable(BubbleTable):
    def leg_names(self, legs: Longs) -> Ragged:
        numbers = integers(self.numbers[legs >> 1])
        return side_by_side(b"event", numbers, words([b".long", b".short"], legs & 1))


class ChosenEvents(NamedTuple):
    rows: list[Row]
    table: Callable[[], EventTable]  # Of those that are bubbles of the GFA.


def table_for(gfa: str, names: list[str]) -> str | None:
    """The table that names such as event3 mean, if none was given."""
    if not any(name.startswith("event") for name in names):
        return None
    if not (path := Path(gfa).with_name("events.tsv")).is_file():
        raise UsageError(f"There is no events.tsv beside {gfa}. Name the table with --events.")
    return str(path)


def choose_events(stored: StoredBasis, path: str, choice: Choice, threads: int) -> ChosenEvents:
    """Lengths are those of the long path's variable part."""
    if choice.types or choice.depths is not None:
        raise UsageError("--type and the depths choose bubbles. Choose events by name or length.")
    rows = _read(path)
    numbers = [int(match[1]) if (match := _NAME.fullmatch(n)) else -1 for n in choice.names]
    for name, number in zip(choice.names, numbers, strict=True):
        if number not in rows:
            raise BubblebaseError(
                f"{path}: none of its {len(rows):,} events is called {quoted(name)}. "
                "Names look like event1."
            )
    shortest, longest = choice.lengths
    numbers = [
        number
        for number in dict.fromkeys(numbers or rows)
        if shortest <= int(rows[number][1]["length_long"]) <= longest
    ][: choice.limit]
    if not numbers:
        raise BubblebaseError(f"{path}: no event fits that choice. Ask for less.")
    drawn = [number for number in numbers if rows[number][1]["path_long"] != "."]
    bubbles = Bubbles(Ragged.of_lists([x for n in drawn for x in _legs(stored, path, *rows[n])]))

    def table() -> EventTable:
        if not drawn:
            raise BubblebaseError(
                f"{path}: event{numbers[0]} runs over k-mers that no read has, so it is not in the "
                "GFA. Leave out -o to see it."
            )
        return EventTable(**vars(describe(stored.graph, bubbles, longs(drawn), 0, threads)))

    return ChosenEvents([rows[number][1] for number in numbers], table)


def _read(path: str) -> dict[int, tuple[int, Row]]:
    """By event: its line and its cells."""
    header, *lines = decoded(read_text(path)).rstrip("\n").split("\n")
    titles, rows = header.split("\t"), {}
    needed = {*_NEEDED, *(title.format(leg) for title in _NEEDED_BY_PATH for leg in _PATHS)}
    for sample in (title[4:] for title in titles if title.startswith("psi:")):
        needed |= {f"{leg}_{side}:{sample}" for leg in _PATHS for side in ("left", "right")}
    if missing := needed - set(titles):
        raise InputError(path, 1, f"there is no column {quoted(min(missing))}", _REMEDY)
    patterns = [_PATTERNS.get(re.split("[_:]", title)[0]) for title in titles]
    for line, text in enumerate(lines, 2):
        cells = text.split("\t")
        if len(cells) != len(titles) or not all(
            pattern.fullmatch(cell)
            for pattern, cell in zip(patterns, cells, strict=True)
            if pattern
        ):
            raise InputError(path, line, "this row is cut short or damaged", _REMEDY)
        row = dict(zip(titles, cells, strict=True))
        rows[int(row["event"].removeprefix("event"))] = line, row
    return rows


def _legs(stored: StoredBasis, path: str, line: int, row: Row) -> list[list[int]]:
    """The arcs of both paths, without the flanks."""
    graph = stored.graph
    foreign = InputError(path, line, f"{row['event']} is no event of {stored.file}", _REMEDY)
    try:
        legs = walks_of(graph, [row[f"path_{f}"] for f in _PATHS])
    except BubblebaseError:
        raise foreign from None
    arcs = Ragged.of_lists(legs)
    texts = spell_paths(graph, arcs.with_values(graph.steps[arcs.values])).strings()
    is_spelled = all(
        row[f"sequence_{leg}"].encode() in text for leg, text in zip(_PATHS, texts, strict=True)
    )
    start, end = (legs[0][place] == legs[1][place] for place in (0, -1))
    legs = [leg[start : len(leg) - end] for leg in legs]
    if not is_spelled or not all(legs):
        raise foreign
    return legs
