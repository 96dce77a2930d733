"""Sites: the bubbles of one tangle under one number.

Bubbles that share an arc, on either strand, are one site. But a long bubble runs through every
variant on its way, and one such would make a whole chromosome a single site. So it joins only the
earlier bubbles that it begins or ends in.
"""

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Ids, Longs, no_ids
from bubblebase.arrays.union_find import leader_of
from bubblebase.bubbles.table import BubbleTable
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import kernel, signed

_LONGEST_SHORT_LEG = 100  # About three variants that are within k of each other.


def number_sites(table: BubbleTable) -> Longs:
    """From 1 up, in the order of each site's first bubble. The table must be shortest first."""
    graph, bubbles = table.graph.digraph, table.bubbles
    is_long = np.maximum(*table.lengths.T) > _LONGEST_SHORT_LEG
    mirrors = no_ids(0) if graph.mirrors is None else graph.mirrors
    leaders = np.arange(len(bubbles), dtype=np.int32)
    _join(bubbles.legs, is_long, mirrors, no_ids(graph.num_arcs), leaders)
    return np.cumsum(leaders == np.arange(len(leaders), dtype=np.int32))[leaders]


@kernel
def _join(legs: Ragged, is_long: Flags, mirrors: Ids, owners: Ids, leaders: Ids) -> None:
    """An arc's owner is the first bubble through it, and a site's leader is its first bubble."""
    for leg in range(2 * len(leaders)):
        bubble, start, end = leg >> 1, legs.offsets[leg], legs.offsets[leg + 1]
        for place in range(start, end):
            arc = legs.values[place]
            arc = min(arc, mirrors[arc]) if len(mirrors) else arc
            if place + 16 < len(legs.values):
                prefetch(mirrors, legs.values[place + 16])
                prefetch(owners, legs.values[place + 16])
            if owners[arc] < 0:
                owners[arc] = bubble
            elif not is_long[bubble] or place == start or place == end - 1:
                ours, theirs = leader_of(leaders, bubble), leader_of(leaders, signed(owners[arc]))
                leaders[ours] = leaders[theirs] = ours if ours < theirs else theirs
    for bubble in range(len(leaders)):
        leaders[bubble] = leaders[leaders[bubble]]
