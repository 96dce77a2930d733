"""Where long walks, such as haplotypes or the reference, take the whole of a leg."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import stack_and_free
from bubblebase.arrays.ragged import Ragged, batches, by_high_half, group, row_at, side_by_side
from bubblebase.arrays.types import Flags, Ids, Longs, require_ids
from bubblebase.graph.digraph import Digraph
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Paths
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map

_STEPS_PER_BATCH = 1 << 17
_ALL = 1 << 62
# From this length on a leg has variants inside, so it is taken by a walk with most of its bases.
LONG_LEG, _ALIKE = 500, 0.9
_LOOK_AHEAD = 64  # Arcs of a leg that a walk may pass by at once.


class WalkIndex(NamedTuple):
    """The arcs of some walks, and where each arc of the graph is among them."""

    walks: Ragged  # -1 is a break, which no leg crosses.
    places: Ragged  # By arc.

    @staticmethod
    def of(walks: Ragged, graph: Digraph) -> "WalkIndex":
        require_ids(len(walks.values), "steps and links along its paths")
        keys = np.where(walks.values < 0, np.int32(graph.num_arcs), walks.values)
        return WalkIndex(walks, group(keys, graph.num_arcs + 1))

    @staticmethod
    def of_paths(graph: ModelledGraph, paths: Paths, threads: int) -> "WalkIndex":
        steps = paths.steps
        parts = batches(steps.sizes, _STEPS_PER_BATCH)
        arcs = ordered_map(lambda rows: graph.arcs_along(steps.take(rows)), parts, threads)
        return WalkIndex.of(stack_and_free(arcs, np.int32, threads), graph.digraph)

    def starts_of(
        self, legs: Ragged, is_cycle: Flags | None = None, most_tried: int = _ALL
    ) -> Ragged:
        """By leg: the places where a walk begins it. A cycle may be gone round from any point."""
        is_cycle = np.zeros(legs.num_rows, np.bool_) if is_cycle is None else is_cycle
        return _found(legs, lambda out: _find(self, legs, is_cycle, most_tried, out))

    def starts_of_alike(self, legs: Ragged, lengths: Longs) -> Ragged:
        """The same for walks that have a leg's first and last arc, and most of it between."""
        return _found(legs, lambda out: _find_alike(self, legs, lengths, out))

    def takers(
        self, graph: Digraph, legs: Ragged, owners: Longs, is_cycle: Flags | None = None
    ) -> Ragged:
        """By leg: the distinct `owners` of the walks that take it, on either strand."""
        images = (
            []
            if graph.mirrors is None
            else [legs.with_values(graph.mirrors[legs.values]).reversed()]
        )
        sizes = legs.with_values(graph.lengths[legs.values]).sums()
        is_long = (sizes >= LONG_LEG) & (True if is_cycle is None else ~is_cycle) & (legs.sizes > 2)
        found = side_by_side(
            *(self.starts_of(way.only(~is_long), is_cycle) for way in (legs, *images)),
            *(self.starts_of_alike(way.only(is_long), graph.lengths) for way in (legs, *images)),
        )
        walks = np.searchsorted(self.walks.ends, found.values, "right")
        return by_high_half(np.unique(found.owners() << 32 | owners[walks]), legs.num_rows)


def _found(legs: Ragged, find: Callable[[Ragged], None]) -> Ragged:
    found = Ragged(np.empty(0, np.int64), np.zeros(legs.num_rows + 1, np.int64))
    room = 2 * legs.num_rows + 1
    while room > len(found.values):
        find(found := found.with_values(np.empty(room, np.int64)))
        room = found.offsets[-1]
    return found.with_values(found.values[:room])


@inline
def _is_alike(leg: Ids, walk: Ids, lengths: Longs, allowed: float) -> bool:
    """Whether a walk comes to a leg's last arc, and neither has too many bases of its own."""
    reached, passed, strayed = signed(0), 0, 0
    for arc in walk:
        ahead, end = reached, min(reached + _LOOK_AHEAD, len(leg))
        while ahead < end and leg[ahead] != arc:
            ahead += 1
        if ahead < end:
            for skipped in range(reached, ahead):
                passed += lengths[leg[skipped]]
            reached = ahead + 1
        elif arc >= 0:
            strayed += lengths[arc]
        if arc < 0 or max(passed, strayed) > allowed:
            return False
        if reached == len(leg):
            return True
    return False


@kernel
def _find_alike(index: WalkIndex, legs: Ragged, lengths: Longs, out: Ragged) -> None:
    (arcs, offsets), (places, bounds), count = index.walks, index.places, 0
    for row in range(len(legs.offsets) - 1):
        leg, allowed = legs.values[legs.offsets[row] : legs.offsets[row + 1]], 0.0
        for arc in leg:
            allowed += (1 - _ALIKE) * lengths[arc]
        for place in places[bounds[leg[0]] : bounds[leg[0] + 1]] if len(leg) else places[:0]:
            walk = arcs[place : offsets[row_at(offsets, signed(place)) + 1]]
            if _is_alike(leg, walk, lengths, allowed):
                if count < len(out.values):
                    out.values[count] = place
                count += 1
        out.offsets[row + 1] = count


@inline
def _start_of(leg: Ids, known: int, is_cycle: bool, walk: Ids, place: int) -> int:
    """Where a walk that has arc `known` of the leg at `place` begins all of it there; or -1."""
    size, behind = len(leg), signed(0)
    most_behind = size - 1 if is_cycle else known
    # A negative index wraps round, as the cycle does.
    while behind < most_behind and behind < place:
        if walk[place - behind - 1] != leg[known - behind - 1]:
            break
        behind += 1
    if (behind < known and not is_cycle) or place + size - behind > len(walk):
        return -1
    ahead = signed(1)
    while ahead < size - behind and walk[place + ahead] == leg[known + ahead - size]:
        ahead += 1
    return place - behind if ahead == size - behind else -1


@kernel
def _find(index: WalkIndex, legs: Ragged, is_cycle: Flags, most_tried: int, out: Ragged) -> None:
    """Try only the places of each leg's rarest arc. Write as many as fit, and count all."""
    (arcs, offsets), (places, bounds), count = index.walks, index.places, 0
    for row in range(len(is_cycle)):
        leg = legs.values[legs.offsets[row] : legs.offsets[row + 1]]
        rarest = first = end = signed(0)
        for number in range(len(leg)):
            if not number or bounds[leg[number] + 1] - bounds[leg[number]] < end - first:
                rarest, first, end = number, bounds[leg[number]], bounds[leg[number] + 1]
        for place in places[first : min(end, first + most_tried)]:
            walk = row_at(offsets, signed(place))
            own = arcs[offsets[walk] : offsets[walk + 1]]
            start = _start_of(leg, rarest, is_cycle[row], own, place - offsets[walk])
            if start >= 0 and count < len(out.values):
                out.values[count] = offsets[walk] + start
            count += start >= 0
        out.offsets[row + 1] = count
