"""The segment model: arc `i` of a step runs from vertex `2 * i` to `2 * i + 1`.

The arcs of the links come after those, and have length 0. Each is followed by its mirror, unless
they are the same.
"""

import numpy as np

from bubblebase.arrays.parts import counting, in_parts
from bubblebase.arrays.types import Array, Ids, ids
from bubblebase.graph.digraph import Digraph
from bubblebase.graph.sequence_graph import SequenceGraph
from bubblebase.runtime.jit import kernel


def num_steps(graph: SequenceGraph) -> int:
    return graph.segments.count * (2 - graph.stranded)


def steps_of_arcs(graph: SequenceGraph, arcs: Ids) -> Ids:
    """-1 for a link."""
    return np.where(arcs < num_steps(graph), arcs << graph.stranded, np.int32(-1))


def arcs_of_steps(graph: SequenceGraph, steps: Ids) -> Ids:
    """-1 for a reversed step of a stranded graph."""
    return np.where(steps & 1, np.int32(-1), steps >> 1) if graph.stranded else steps


def arcs_of_links(graph: SequenceGraph, links: Array) -> Ids:
    """For links and their mirrors as `find_links` numbers them, and -1 for -1."""
    places = links >> graph.stranded
    if not graph.stranded and len(graph.hairpins):
        places = places - np.searchsorted(graph.hairpins, links >> 1)
    return ids(np.where(links < 0, -1, places + num_steps(graph)))


def num_arcs(graph: SequenceGraph) -> int:
    return int(arcs_of_links(graph, np.array([2 * len(graph.links.lefts)]))[0])


def segment_digraph(graph: SequenceGraph, threads: int) -> Digraph:
    size, shift, links = num_arcs(graph), int(graph.stranded), graph.links
    tails, heads, mirrors = (np.empty(size, np.int32) for _ in range(3))
    lengths = np.zeros(size, np.int64)

    def add_steps(part: slice) -> None:
        arcs = counting(part)
        tails[part], heads[part] = 2 * arcs, 2 * arcs + 1
        lengths[part] = np.maximum(graph.segments.lengths.take(arcs >> 1 - shift), 1)
        if not graph.stranded:
            mirrors[part] = arcs ^ 1

    def add_links(part: slice) -> None:
        first = int(arcs_of_links(graph, np.array([2 * part.start]))[0])
        _add_links(links.lefts[part], links.rights[part], shift, first, tails, heads, mirrors)

    in_parts(add_steps, num_steps(graph), threads)
    in_parts(add_links, len(links.lefts), threads)
    return Digraph(2 * num_steps(graph), tails, heads, lengths, None if graph.stranded else mirrors)


@kernel
def _add_links(
    lefts: Ids, rights: Ids, stranded: int, arc: int, tails: Ids, heads: Ids, mirrors: Ids
) -> None:
    """Write the arcs of these links from `arc` on."""
    for link in range(len(lefts)):
        left, right = lefts[link], rights[link]
        tails[arc], heads[arc] = 2 * (left >> stranded) + 1, 2 * (right >> stranded)
        if not stranded:
            image = arc + (left != right ^ 1)
            tails[image], heads[image] = 2 * (right ^ 1) + 1, 2 * (left ^ 1)
            mirrors[arc], mirrors[image] = image, arc
            arc = image
        arc += 1
