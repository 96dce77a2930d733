"""One event for each exon, with one PSI over all its junctions.

With three isoforms or more, several bubbles include or skip the same exon. The simplest stands for
it, and counts the isoforms of them all. An event whose exons all have such a one is redundant.
Without a genome an exon is only a stretch of bases, so they are compared by their words.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.types import Flags, Floats, Longs, ids
from bubblebase.splicing.event_paths import LONG, SHORT

_WORD, _STRIDE = 12, 4  # One gene hardly has so long a word twice.
_SHORTEST_EXON = 16  # Less than this may be left between the words of two exons, or around a SNP.
_PROBE = 3 * _WORD  # A path has it if it has most of its words, since a SNP spoils only one.
_MOST_PROBES = 5  # Tried along a variable part, which may be several exons.


class Comparable(NamedTuple):
    """By candidate."""

    texts: Ragged  # Two rows for each: its legs.
    shared: Longs  # Two columns: the bases that they begin with alike, and end with.
    lengths: Longs  # Two columns: of the variable parts.
    clusters: Longs
    windows: Longs  # Only within one can isoforms be added up.
    support: Floats  # The reads of its rarer path.
    is_extension: Flags  # Of an exon, and so compared only among transcripts that have that exon.
    passes: Flags
    counts: Flags  # Whether its isoforms count for an exon, though it may not stand for one.


class Exons(NamedTuple):
    """By candidate."""

    sides: Ragged  # Two rows for each, as `IsoformFit.measure` takes them.
    main_events: Ragged  # Those that stand for its exons, if it is redundant.


def assign_exons(events: Comparable) -> Exons:
    count = len(events.clusters)
    sides, main_events = [[path] for path in range(2 * count)], [list[int]() for _ in range(count)]
    by_cluster = group(ids(events.clusters), events.clusters.max(initial=-1) + 1)
    for rows in by_cluster.take(by_cluster.sizes > 1).lists():
        rows.sort(key=lambda row: (events.lengths[row, SHORT] > 0, events.lengths[row].sum()))
        cluster = _Cluster(events, [row for row in rows if events.counts[row]])
        for row in (row for row in rows if events.passes[row] and row not in cluster.described):
            if paths := cluster.paths_with_new_exon(row):
                main, *others = cluster.describe(row, paths)
                sides[main] += others
                sides[main ^ 1] += [path ^ 1 for path in others]
            if row not in cluster.described:
                main_events[row] = sorted(cluster.events_that_describe(row))
    return Exons(Ragged.of_lists(sides), Ragged.of_lists(main_events))


class _Cluster:
    """Path `2 * row` is an event's long one, and `2 * row + 1` its short one."""

    def __init__(self, events: Comparable, members: list[int]) -> None:
        self._events, self._members = events, members
        self._texts = {p: events.texts.string(p) for row in members for p in (2 * row, 2 * row + 1)}
        self.described: dict[int, bytes] = {}  # By main event: its variable parts.

    def paths_with_new_exon(self, row: int) -> list[int]:
        """Of each event that includes or skips that exon, the path that has it. Or none."""
        events = self._events
        members = [e for e in self._members if events.windows[e] == events.windows[row]]
        if self._is_small(row):
            is_new = not any(self._are_one(row, main) for main in self.described)
            return [2 * other for other in members if is_new and self._are_one(row, other)]
        if events.is_extension[row]:
            members = [e for e in members if (events.lengths[e] == events.lengths[row]).all()]
        known = b" ".join(self.described.values())
        for path in (2 * row + LONG, 2 * row + SHORT):
            exon = max(_stretches_not_in(self._part(path), known), key=len)
            if len(exon) >= _SHORTEST_EXON:
                room = max(len(exon) - _PROBE, 0)
                starts = np.linspace(0, room, _MOST_PROBES + 2, dtype=int)[1:-1].tolist()
                choices = (self._paths_with(exon[s : s + _PROBE], members) for s in starts)
                return [path, *(other for other in max(choices, key=len) if other >> 1 != row)]
        return []

    def describe(self, row: int, paths: list[int]) -> list[int]:
        """The paths, after that of the best covered event of about this length, which is main."""
        events, side = self._events, paths[0] & 1
        alike = [
            other
            for other in (path >> 1 for path in paths if path & 1 == side)
            if events.passes[other]
            and other not in self.described
            and abs(events.lengths[other] - events.lengths[row]).sum() < _WORD
        ]
        main = max(alike, key=lambda other: events.support[other])
        own = (2 * each + path for each in (row, main) for path in (LONG, SHORT))
        self.described[main] = b" ".join(self._part(path, with_slack=True) for path in own)
        return [2 * main + side, *(path for path in paths if path >> 1 != main)]

    def events_that_describe(self, row: int) -> Iterator[int]:
        parts = self._part(2 * row + LONG) + b"-" + self._part(2 * row + SHORT)
        words = [parts[start : start + _WORD] for start in range(len(parts) - _WORD + 1)]
        for main, known in self.described.items():
            if self._are_one(row, main) if self._is_small(row) else any(w in known for w in words):
                yield main

    def _paths_with(self, probe: bytes, members: list[int]) -> list[int]:
        """Those that have it, where the other path of their event lacks it."""
        words = [probe[start : start + _WORD] for start in range(0, len(probe) - _WORD + 1, _WORD)]
        has = {
            path: 2 * sum(word in self._texts[path] for word in words) > len(words)
            for row in members
            for path in (2 * row + LONG, 2 * row + SHORT)
        }
        return [path for path in has if has[path] and not has[path ^ 1]]

    def _part(self, path: int, with_slack: bool = False) -> bytes:
        """Its variable part: the bases that are surely in it, or all that may be."""
        text, (before, after) = self._texts[path], self._events.shared[path >> 1]
        slack = with_slack * max(before + after - len(self._texts[path | 1]), 0)
        is_empty = not self._events.lengths.flat[path]
        return b"" if is_empty else text[max(before - slack, 0) : len(text) - after + slack]

    def _is_small(self, row: int) -> bool:
        return max(len(self._part(2 * row + path)) for path in (LONG, SHORT)) < _SHORTEST_EXON

    def _are_one(self, row: int, other: int) -> bool:
        """Whether two events add the same few bases, beside the same ones on at least one side."""
        events = self._events
        if (events.lengths[row] != events.lengths[other]).any():
            return False
        text, (before, after) = self._texts[2 * row], events.shared[row]
        size = events.lengths[row, LONG]
        start = min(before, len(text) - after - size)
        ends = text[max(start - _WORD, 0) : start + size], text[before : before + size + _WORD]
        return any(end in self._texts[2 * other] for end in ends)


def _stretches_not_in(text: bytes, known: bytes) -> Iterator[bytes]:
    done = 0
    for start in (*range(0, len(text) - _WORD, _STRIDE), len(text) - _WORD):
        if start >= 0 and text[start : start + _WORD] in known:
            yield text[done:start]
            done = start + _WORD
    yield text[done:]
