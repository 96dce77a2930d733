"""Paths chosen by name, each turned and cut so that it has the ends of a reference path."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import ChainParams, chain_of
from bubblebase.align.scores import GapCosts
from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.text import decoded
from bubblebase.arrays.types import Ids, Longs, longs, positions_in
from bubblebase.errors import BubblebaseError, quoted
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.path_names import no_such_path, owners_of, paths_named
from bubblebase.graph.spelling import walk_texts
from bubblebase.runtime.progress import Progress


class NamedPair(NamedTuple):
    """Two walks of arcs with the same ends."""

    reference: str
    path: str
    reference_arcs: Ids
    arcs: Ids


class PathPair(NamedTuple):
    """The same, as they are cut out of a path and its partner among the reference's."""

    partner: int
    steps: Ids
    num_reference_steps: int
    reference_arcs: Ids
    arcs: Ids


_MOST_ANCHORS = ChainParams(GapCosts(0.0), look_back=0)  # Free gaps: the longest chain wins.


class _Match(NamedTuple):
    """A stretch of the reference, and the steps that the path takes instead."""

    start: int
    end: int
    steps: Ids

    @property
    def size(self) -> int:
        return min(self.end - self.start, len(self.steps))


class ReferencePaths:
    def __init__(self, graph: ModelledGraph, rows: Longs) -> None:
        steps = graph.sequence_graph.paths.steps.take(rows)
        self._graph, self.num_steps = graph, len(steps.values)
        self._paths = [_ReferencePath(graph, steps.row(row)) for row in range(steps.num_rows)]
        visits = group(steps.values >> 1, graph.segments.count)
        self._visitors = visits.with_values(steps.owners()[visits.values])

    def pair(self, steps: Ids) -> PathPair | None:
        """With the one that shares most segments with it."""
        shared = np.bincount(self._visitors.take(np.unique(steps >> 1)).values, minlength=1)
        partner = int(shared.argmax())
        if (match := self._paths[partner].match(steps)) is None:
            return None
        walks = self._paths[partner].steps[match.start : match.end], match.steps
        theirs, own = (self._graph.arcs_along(Ragged(w, longs([0, len(w)]))).values for w in walks)
        return PathPair(partner, match.steps, len(walks[0]), theirs, own)


def default_reference(graph: ModelledGraph) -> str:
    """The first sample of the header's RS tag, or else that of the first path."""
    paths = graph.sequence_graph.paths
    declared = re.search(rb"\tRS:Z:(\S+)", graph.sequence_graph.header_tags)
    if declared and len(paths_named(paths, decoded(declared[1]))):
        return decoded(declared[1])
    return next(iter(owners_of(paths).sample_names), "")


def pair_paths(
    graph: ModelledGraph, reference: str, name: str, progress: Progress
) -> Iterator[NamedPair]:
    """Each path of that name, against the reference's path that shares most segments with it."""
    paths, lead = graph.sequence_graph.paths, "A name must be that of a path or a sample"
    rows, reference_rows = paths_named(paths, name), paths_named(paths, reference)
    for wanted, found in ((name, rows), (reference, reference_rows)):
        if not len(found):
            raise no_such_path(wanted, [paths], lead)
    labels, references, unpaired = _labels(graph), ReferencePaths(graph, reference_rows), []
    for row in rows.tolist():
        if (pair := references.pair(paths.steps.row(row))) is None:
            unpaired.append(labels[row])
            continue
        partner = reference_rows[pair.partner]
        whole, own = (len(paths.steps.row(each)) for each in (partner, row))
        if (pair.num_reference_steps, len(pair.steps)) != (whole, own):
            first, last = walk_texts(graph, Ragged.singletons(pair.steps[[0, -1]])).strings()
            progress.warn(
                f"{quoted(labels[row])} and {quoted(labels[partner])} have different ends, so they "
                f"are compared from {quoted(first)} to {quoted(last)}: {len(pair.steps):,} of "
                f"{own:,} steps, and {pair.num_reference_steps:,} of {whole:,}."
            )
        yield NamedPair(labels[partner], labels[row], pair.reference_arcs, pair.arcs)
    if unpaired:
        cause = (
            f"{quoted(unpaired[0])} cannot be compared with {quoted(reference)}: they share no two "
            "steps that each takes once and in the same order."
        ) + f" The same holds for {len(unpaired) - 1:,} more." * (len(unpaired) > 1)
        if len(unpaired) == len(rows):
            raise BubblebaseError(f"{cause} Name paths of the same locus.")
        progress.warn(cause)


def _labels(graph: ModelledGraph) -> list[str]:
    """Each path's name, with its start if it shares the name."""
    paths = graph.sequence_graph.paths
    names = list(map(decoded, paths.names.strings()))
    uses = Counter(names)
    return [n + f"[{start}]" * (uses[n] > 1) for n, start in zip(names, paths.starts, strict=True)]


class _ReferencePath:
    """Steps are compared by their arcs, because a palindrome's two steps are one."""

    def __init__(self, graph: ModelledGraph, steps: Ids) -> None:
        self._graph, self.steps = graph, steps

    def match(self, steps: Ids) -> _Match | None:
        """On the strand that reaches further, so that a long inversion does not turn the path."""
        strands = [steps] if self._graph.sequence_graph.stranded else [steps, steps[::-1] ^ 1]
        own_ends = self._graph.arcs[self.steps[[0, -1]]]
        for strand in strands:
            if np.array_equal(self._graph.arcs[strand[[0, -1]]], own_ends):
                return _Match(0, len(self.steps), strand)
        matches = filter(None, map(self._between_anchors, strands))
        return max(matches, key=lambda match: match.size, default=None)

    def _between_anchors(self, steps: Ids) -> _Match | None:
        """An anchor is a step that each takes once, or that both begin or end with.

        A path that ends inside a repeat does not say which copy it is in, so that part is cut off.
        """
        arcs, (known, known_places) = self._graph.arcs[steps], self._single_arcs
        singles, places = _taken_once(arcs)
        theirs = np.full(len(steps), -1)
        theirs[places] = np.append(known_places, -1)[positions_in(known, singles)]
        for end, place in ((0, 0), (-1, len(self.steps) - 1)):
            if arcs[end] == self._graph.arcs[self.steps[end]]:
                theirs[end] = place
        anchors = np.flatnonzero(theirs >= 0)
        rows = np.column_stack([anchors, theirs[anchors], np.ones_like(anchors)])
        chain = anchors[chain_of(rows, _MOST_ANCHORS)[1]]
        if len(chain) < 2:
            return None
        return _Match(theirs[chain[0]], theirs[chain[-1]] + 1, steps[chain[0] : chain[-1] + 1])

    @cached_property
    def _single_arcs(self) -> tuple[Ids, Longs]:
        return _taken_once(self._graph.arcs[self.steps])


def _taken_once(arcs: Ids) -> tuple[Ids, Longs]:
    distinct, places, counts = np.unique(arcs, return_index=True, return_counts=True)
    return distinct[counts == 1], places[counts == 1]
