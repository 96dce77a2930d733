"""The stretches of the reference that a bubble's legs could stand in for."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Ids, Longs, longs
from bubblebase.graph.digraph import Digraph
from bubblebase.runtime.jit import kernel
from bubblebase.walks.reference import Reference

_MOST_PLACES = 32

Leg = list[int]
Strands = list[tuple[Leg, Leg]]  # A bubble's legs, and those of its mirror.


class Place(NamedTuple):
    first: int
    last: int
    legs: list[Leg]  # On the reference's strand; not one that the reference takes.

    def is_apart_from(self, other: "Place") -> bool:
        return self.last <= other.first or other.last <= self.first


def strands_of(graph: Digraph, legs: tuple[Leg, Leg]) -> Strands:
    if graph.mirrors is None:
        return [legs]
    return [legs, (graph.mirrors[legs[0][::-1]].tolist(), graph.mirrors[legs[1][::-1]].tolist())]


def ends_of(graph: Digraph, leg: Leg) -> tuple[int, int]:
    return int(graph.tails[leg[0]]), int(graph.heads[leg[-1]])


def occurrences(reference: Reference, strands: Strands, which: int) -> list[Place]:
    """The first two places where the reference takes one of the legs."""
    places: dict[int, Place] = {}
    for legs in strands:
        leg, firsts = longs(legs[which]), np.empty(2, np.int64)
        rarest = int(reference.copies[leg].argmin())
        stops = reference.stops_at.row(reference.graph.digraph.tails[leg[rarest]])
        for first in firsts[: _find_leg(reference.arcs, leg, rarest, stops, firsts)].tolist():
            places.setdefault(first, Place(first, first + len(leg), [legs[1 - which]]))
    return sorted(places.values())[:2]


def between_anchors(
    reference: Reference, strands: Strands, which: list[int], max_length: int
) -> list[Place]:
    """For each copy of the legs' left anchor, the stretch nearest their length; the best first.

    The anchors are the source and the sink, or the first vertices beyond them on the reference.
    """
    graph, positions, scored = reference.graph.digraph, reference.positions, []
    for legs in strands:
        source, sink = ends_of(graph, legs[0])
        before = _way_to_reference(reference, source, True, max_length)
        after = None if before is None else _way_to_reference(reference, sink, False, max_length)
        if before is None or after is None:
            continue
        extended = [before[::-1] + legs[leg] + after for leg in which]
        length = int(reference.graph.added_bases[extended[0]].sum())
        firsts, lasts = (
            reference.stops_at.row(end).tolist() for end in ends_of(graph, extended[0])
        )
        for first in firsts:
            following = bisect_left(lasts, first + 1)
            fits = [
                (abs(span - length), first, last, extended)
                for last in lasts[following : following + _MOST_PLACES]
                if reference.runs[last] == reference.runs[first]
                and (span := int(positions[last] - positions[first])) <= max_length
            ]
            scored += sorted(fits)[:1]
    return [Place(*place) for _, *place in sorted(scored)[:_MOST_PLACES]]  # type: ignore[arg-type]


def _way_to_reference(reference: Reference, vertex: int, backwards: bool, limit: int) -> Leg | None:
    """Follow the deepest arcs to a vertex of the walk on this strand."""
    graph, arcs, length = reference.graph.digraph, list[int](), 0
    choices = reference.graph.deepest_arcs[not backwards]
    while not len(reference.stops_at.row(vertex)):
        arc = int(choices[vertex])
        if arc < 0 or length > limit or reference.copies[arc]:
            return None
        if reference.graph.lacks_sequence[arc]:
            return None
        arcs.append(arc)
        length += graph.lengths[arc]
        vertex = (graph.tails if backwards else graph.heads)[arc]
    return arcs


@kernel
def _find_leg(walk: Ids, leg: Longs, anchor: int, stops: Ids, firsts: Longs) -> int:
    """Fill `firsts` with where the leg starts in the walk, if its arc `anchor` is at a stop."""
    count = 0
    for stop in stops:
        first, matched = stop - anchor, 0
        if count < len(firsts) and first >= 0 and first + len(leg) < len(walk):
            while matched < len(leg) and walk[first + matched] == leg[matched]:
                matched += 1
            if matched == len(leg):
                firsts[count] = first
                count += 1
    return count
