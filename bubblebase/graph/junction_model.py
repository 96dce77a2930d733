"""The junction model: each oriented segment is an arc between the (k-1)-mers at its ends."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import compare_with_mirrors, oriented, oriented_slices
from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.parts import concatenated, counting, in_parts
from bubblebase.arrays.ragged import Ragged, group, interleave
from bubblebase.arrays.types import Ids, ids, longs, no_ids
from bubblebase.graph.digraph import Digraph
from bubblebase.graph.sequence_graph import Links, step_pairs


class Junctions(NamedTuple):
    digraph: Digraph
    steps: Ids  # By arc.
    arcs: Ids  # By step; -1 for a reversed step of a stranded graph.

    @property
    def are_arcs_steps(self) -> bool:
        """Whether each has the other's number, as with two strands and no palindrome."""
        return len(self.steps) == len(self.arcs)


def junctions_of(sequences: Ragged, k: int, stranded: bool, threads: int) -> Junctions:
    steps = np.arange(0, 2 * sequences.num_rows, 1 + stranded, dtype=np.int32)
    lengths = np.repeat(sequences.sizes - (k - 1), 2 - stranded)
    tails, heads, num_vertices = _overlap_vertices(sequences, k - 1, stranded, threads)
    is_arc = np.ones(len(steps), np.bool_)
    if not stranded:
        hairpins = np.flatnonzero(tails[::2] == tails[1::2])
        strands = interleave(*(oriented(sequences, 2 * hairpins + side) for side in (0, 1)))
        spellings = number_distinct(strands)[0]
        is_arc[2 * hairpins[spellings[::2] == spellings[1::2]] + 1] = False
    arcs = no_ids(2 * sequences.num_rows)
    arcs[:: 1 + stranded] = np.cumsum(is_arc, dtype=np.int32) - 1
    if not is_arc.all():
        tails, heads, lengths, steps = tails[is_arc], heads[is_arc], lengths[is_arc], steps[is_arc]
    mirrors = None if stranded else arcs.take(steps ^ 1)
    return Junctions(Digraph(num_vertices, tails, heads, lengths, mirrors), steps, arcs)


def matching_overlaps(junctions: Junctions, threads: int) -> tuple[Ids, Ids]:
    """The left and the right step wherever two overlap, but only once for both strands."""
    graph = junctions.digraph
    # A palindrome is one arc, but paths may cross it in either orientation.
    shift = int(graph.mirrors is None)
    arcs = junctions.arcs[:: 1 + shift]
    leaving = group(graph.tails.take(arcs), graph.num_vertices)

    def from_steps(part: slice) -> tuple[Ids, Ids]:
        following = leaving.take(graph.heads.take(arcs[part]))
        lefts, rights = np.repeat(counting(part), following.sizes), following.values
        once = np.flatnonzero(shift | (lefts <= rights ^ 1))
        return lefts.take(once) << shift, rights.take(once) << shift

    lefts, rights = zip(*in_parts(from_steps, len(arcs), threads), strict=True)
    return concatenated(list(lefts), threads), concatenated(list(rights), threads)


def are_matching_overlaps(links: Links, junctions: Junctions) -> bool:
    graph = junctions.digraph
    lefts, rights = junctions.arcs[links.lefts], junctions.arcs[links.rights]
    if not np.array_equal(graph.heads[lefts], graph.tails[rights]):
        return False
    if graph.mirrors is None:
        num_joined = len(lefts)
    else:
        # Links are distinct as steps, so only those at a palindrome can be equal as arcs.
        images = graph.mirrors[rights], graph.mirrors[lefts]
        is_plain = (lefts != images[1]) & (rights != images[0])
        pairs = np.append(step_pairs(lefts, rights)[~is_plain], step_pairs(*images)[~is_plain])
        num_joined = int((is_plain * (2 - (lefts == images[0]))).sum()) + len(np.unique(pairs))
    num_leaving = np.bincount(graph.tails, minlength=graph.num_vertices)
    return num_joined == num_leaving[graph.heads].sum()


def _overlap_vertices(
    sequences: Ragged, overlap: int, stranded: bool, threads: int
) -> tuple[Ids, Ids, int]:
    """The vertices that each step begins and ends with, and the number of vertices.

    A vertex and its mirror are looked up once, by the lesser of their two spellings.
    """
    num_ends = 2 * sequences.num_rows
    texts, order = np.empty(num_ends * overlap, np.uint8), np.zeros(num_ends, np.int8)

    def spell_ends(part: slice) -> None:
        ends = counting(part)
        starts = sequences.offsets.take(ends >> 1)
        last_skips = sequences.offsets.take((ends >> 1) + 1) - starts - overlap
        if not stranded:
            places = starts + last_skips * (ends & 1)
            order[part] = np.sign(compare_with_mirrors(sequences.values, places, overlap))
        turned = order[part] > 0
        skips = last_skips * (ends & 1 ^ turned)
        lesser = oriented_slices(sequences, ends & ~1 | turned, skips, longs(overlap))
        texts[part.start * overlap : part.stop * overlap] = lesser.values

    in_parts(spell_ends, num_ends, threads)
    pairs, distinct = number_distinct(Ragged(texts, np.arange(num_ends + 1) * overlap))
    if stranded:
        return ids(pairs[::2]), ids(pairs[1::2]), len(distinct)
    tails, heads = 2 * pairs, np.empty_like(pairs)
    heads[::2], heads[1::2] = tails[1::2] + (order[1::2] > 0), tails[::2] + (order[::2] < 0)
    tails[::2] += order[::2] > 0
    tails[1::2] += order[1::2] < 0
    return tails, heads, 2 * len(distinct)
