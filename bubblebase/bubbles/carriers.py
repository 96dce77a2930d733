"""How many of a graph's haplotypes take each leg."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import stack_and_free
from bubblebase.arrays.ragged import Ragged, batches, group, stack
from bubblebase.arrays.types import Flags, Ids, Longs, no_ids, require_ids
from bubblebase.bubbles.batching import in_batches
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.path_names import owners_of
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map

_STEPS_PER_BATCH = 1 << 17


class _Walks(NamedTuple):
    """The arcs of all paths, and where each arc of the graph is among them."""

    arcs: Ids
    offsets: Longs
    haplotypes: Longs  # By path.
    places: Ids
    place_offsets: Longs


def count_carriers(graph: ModelledGraph, bubbles: Bubbles, threads: int) -> Longs | None:
    """By bubble and leg, or None without paths. A haplotype counts once, on either strand.

    It must take the whole leg, or go right round a cycle from any point of it. The leg that a
    cycle lacks has -1.
    """
    paths, digraph = graph.sequence_graph.paths, graph.digraph
    if not paths.steps.num_rows:
        return None
    parts = batches(paths.steps.sizes, _STEPS_PER_BATCH)
    found = ordered_map(lambda rows: graph.arcs_along(paths.steps.take(rows)), parts, threads)
    arcs, haplotypes = stack_and_free(list(found), np.int32, threads), owners_of(paths)
    require_ids(len(arcs.values), "steps and links along its paths")
    walks = _Walks(*arcs, haplotypes.of_path, *group(arcs.values, digraph.num_arcs))

    def count(some: Bubbles) -> Longs:
        legs, mirrors = some.legs, digraph.mirrors
        images = (
            [] if mirrors is None else [some.mirrored(mirrors, np.ones(len(some), np.bool_)).legs]
        )
        counts = np.zeros(legs.num_rows, np.int64)
        _count(
            stack([legs, *images]), some.is_cycle, walks, no_ids(len(haplotypes.samples)), counts
        )
        return np.where(legs.sizes > 0, counts, -1).reshape(-1, 2)

    return np.concatenate(in_batches(count, bubbles, threads))


@inline
def _takes(leg: Ids, known: int, is_cycle: bool, walk: Ids, place: int) -> bool:
    """Whether a walk that has arc `known` of the leg at `place` has all of the leg there."""
    size, behind = len(leg), signed(0)
    most_behind = size - 1 if is_cycle else known
    # A negative index wraps round, as the cycle does.
    while behind < most_behind and behind < place:
        if walk[place - behind - 1] != leg[known - behind - 1]:
            break
        behind += 1
    if (behind < known and not is_cycle) or place + size - behind > len(walk):
        return False
    ahead = signed(1)
    while ahead < size - behind and walk[place + ahead] == leg[known + ahead - size]:
        ahead += 1
    return ahead == size - behind


@kernel
def _count(strands: Ragged, is_cycle: Flags, walks: _Walks, last_legs: Ids, counts: Longs) -> None:
    """Try only the places of each leg's rarest arc. `strands` has all legs, then their mirrors."""
    bounds = walks.place_offsets
    for number in range(len(counts)):
        for row in range(number, len(strands.offsets) - 1, len(counts)):
            leg = strands.values[strands.offsets[row] : strands.offsets[row + 1]]
            rarest = first = end = signed(0)
            for index in range(len(leg)):
                if not index or bounds[leg[index] + 1] - bounds[leg[index]] < end - first:
                    rarest, first, end = index, bounds[leg[index]], bounds[leg[index] + 1]
            for place in walks.places[first:end]:
                path, beyond = signed(0), len(walks.haplotypes)
                while beyond - path > 1:
                    middle = (path + beyond) >> 1
                    if walks.offsets[middle] <= place:
                        path = middle
                    else:
                        beyond = middle
                start, haplotype = walks.offsets[path], walks.haplotypes[path]
                walk = walks.arcs[start : walks.offsets[path + 1]]
                if last_legs[haplotype] != number and _takes(
                    leg, rarest, is_cycle[number >> 1], walk, place - start
                ):
                    last_legs[haplotype] = number
                    counts[number] += 1
