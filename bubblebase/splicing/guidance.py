"""Which way the transcripts on a path go at its next fork, by the reads that came the same way.

Depth alone gives the shares if nothing joins the path. Wherever something does, the reads that
reach back beyond that place know better, and the more so the more of them there are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group, side_by_side, stack
from bubblebase.arrays.types import Floats, Ids, Longs, ids, no_ids
from bubblebase.runtime.jit import inline, signed
from bubblebase.splicing.terrain import Terrain
from bubblebase.splicing.trails import Trails, merged

MOST_WAYS = 4  # Out of a vertex.
_LONGEST_MEMORY = 128  # In arcs.
_PRIOR_READS = 2.0
_UNMIXED = 0.85  # An arc with this much of the depth that enters a vertex is as good as alone.


class Guide(NamedTuple):
    steps: Ids  # The distinct paths of all samples' reads, each after a -1.
    reads: Longs  # By place in `steps`.
    visits: Ragged  # By arc: its places in `steps` that have an arc on either side.
    votes: Floats  # Room: by arcs of memory and way.

    @staticmethod
    def of(terrain: Terrain, samples: Sequence[Trails]) -> "Guide":
        arcs = terrain.arcs
        paths, reads = Ragged.of_lists([]), np.zeros(0, np.int64)
        for trails in samples:
            rows = np.flatnonzero(trails.rows.sizes >= 5)
            longer = Trails(trails.rows.take(rows), trails.reads[rows], trails.kmers)
            longer = longer.with_mirrors(arcs)
            paths, reads = merged(stack([paths, longer.paths]), np.append(reads, longer.reads))
        paths = side_by_side(Ragged.singletons(no_ids(len(reads))), paths)
        steps, reads = np.append(paths.values, no_ids(1)), np.repeat(reads, paths.sizes)
        places = 1 + np.flatnonzero(np.minimum(np.minimum(steps[:-2], steps[2:]), steps[1:-1]) >= 0)
        visits = group(steps[places], len(arcs.tails))
        votes = np.zeros((_LONGEST_MEMORY + 1, MOST_WAYS))
        return Guide(steps, reads, visits.with_values(ids(places[visits.values])), votes)


@inline
def _is_mixed(terrain: Terrain, arc: int) -> bool:
    arcs = terrain.arcs
    return arcs.depths[arcs.segments[arc]] < _UNMIXED * terrain.inflows[arcs.heads[arc]]


@inline
def _poll(guide: Guide, path: Ids, ways: Ids, memory: int) -> None:
    """Row `i` of the votes gets the reads that have the path's last `i + 1` arcs or more."""
    votes, steps = guide.votes, guide.steps
    votes[: memory + 1] = 0
    for visit in range(guide.visits.offsets[path[-1]], guide.visits.offsets[path[-1] + 1]):
        place, back = guide.visits.values[visit], 0
        while back < memory and steps[place - back - 1] == path[len(path) - back - 2]:
            back += 1
        for way in range(len(ways) if back else 0):
            votes[back, way] += guide.reads[place] * (steps[place + 1] == ways[way])
    for back in range(memory - 1, 0, -1):
        for way in range(len(ways)):
            votes[back, way] += votes[back + 1, way]


@inline
def share_out(terrain: Terrain, guide: Guide, path: Ids, vertex: int, shares: Floats) -> None:
    """Write a share for each arc that leaves the vertex at the path's end."""
    arcs, num_open = terrain.arcs, 0
    ways = arcs.leaving.values[arcs.leaving.offsets[vertex] : arcs.leaving.offsets[vertex + 1]]
    for way in range(len(ways)):
        is_open = arcs.is_open[arcs.segments[ways[way]]]
        depth = arcs.depths[arcs.segments[ways[way]]]
        shares[way], num_open = (
            depth / terrain.outflows[vertex] if is_open else 0,
            num_open + is_open,
        )
    if num_open < 2 or len(path) < 2:
        return
    memory, before = min(len(path) - 1, _LONGEST_MEMORY), -1.0
    _poll(guide, path, ways, memory)
    for back in range(1, memory + 1):
        total = guide.votes[back, : len(ways)].sum()
        if not total:
            break
        if total != before and _is_mixed(terrain, signed(path[len(path) - back - 1])):
            for way in range(len(ways)):
                prior = _PRIOR_READS * shares[way]
                shares[way] = (guide.votes[back, way] + prior) / (total + _PRIOR_READS)
            before = total
