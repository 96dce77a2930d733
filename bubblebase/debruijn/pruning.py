"""`--min-share`: dropping unitigs that are faint beside their neighbours.

In a transcriptome no one count tells errors from sequence: an error of a deep gene is seen more
often than all of a shallow one. So each unitig is held against the others at its ends.
One that leads on to other bases than they do is no error but a rare junction, and may be fainter.
"""

from dataclasses import replace

import numpy as np

from bubblebase.arrays.dna import BREAK, oriented_slices
from bubblebase.arrays.ragged import Ragged, side_by_side
from bubblebase.arrays.types import Flags, Floats, Longs, longs, no_ids
from bubblebase.debruijn.building import graph_of_unitigs
from bubblebase.debruijn.compaction import OPEN, Fragments
from bubblebase.debruijn.following import Reading
from bubblebase.debruijn.fragment_store import FragmentStore
from bubblebase.debruijn.glue import glue
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.debruijn.packing import Shape
from bubblebase.graph.models import ModelledGraph, link_unitigs
from bubblebase.graph.sequence_graph import Segments

_MOST_ROUNDS = 50  # Each goes one unitig further into a run of errors. It bounds the work.
# Times the share that an error needs. Real exons are seen at a thousandth of their gene's depth.
_JUNCTION_FACTOR = 0.05
FEWEST_JUNCTION_READS = 3  # Two may be the mates of one chimeric fragment.
# After a fork, an error's next bases are those of its sibling, and a junction's differ in 18 of 24.
_COMPARED, _MOST_MISMATCHES = 24, 8
LONGEST_INDEL = 2  # Of an error or a variant. Three bases may be splicing, at a NAGNAG acceptor.


def prune(
    graph: ModelledGraph, stats: KmerStats, min_share: float, threads: int, spares: bool = True
) -> tuple[ModelledGraph, KmerStats]:
    """The compacted graph of the k-mers that are left. Release 0.2.0 spared no junction."""
    junction_share = min_share * (_JUNCTION_FACTOR if spares else 1)
    if not min_share or (is_kept := _is_kept(graph, min_share, junction_share)).all():
        return graph, stats
    k = graph.overlap + 1
    counts = longs(np.rint(stats.depths * (graph.segments.lengths - graph.overlap)[:, None]))
    shape = Shape.of(k, graph.sequence_graph.stranded)
    unitigs = glue(FragmentStore.of(_fragments(graph, is_kept, counts)), k, shape.stranded, threads)
    pruned, left = graph_of_unitigs(*unitigs, stats.samples, 2 * stats.histograms, shape, threads)
    return pruned, replace(left, num_pruned=stats.num_kmers - left.num_kmers)


def without_errors(graph: ModelledGraph, min_share: float, threads: int) -> ModelledGraph:
    """Pruned of what may be an error, but of no junction."""
    if (is_kept := _is_kept(graph, min_share, 0)).all():
        return graph
    segments, k = graph.segments, graph.overlap + 1
    counts = longs(np.rint(segments.depths * (segments.lengths - graph.overlap)))[:, None]
    fragments = FragmentStore.of(_fragments(graph, is_kept, counts))
    sequences, counts = glue(fragments, k, graph.sequence_graph.stranded, threads)
    depths = np.round(counts[:, 0] / (sequences.sizes - graph.overlap), 2)
    return unnamed_graph(sequences, depths, graph, threads)


def unnamed_graph(
    sequences: Ragged, depths: Floats, like: ModelledGraph, threads: int
) -> ModelledGraph:
    """One that is never written, so its segments need no names."""
    blank = Ragged.of_sizes(np.zeros(0, np.uint8), 0 * sequences.sizes)
    segments = Segments(blank, sequences, sequences.sizes, depths, blank)
    return link_unitigs(segments, like.overlap + 1, like.sequence_graph.stranded, threads)


def _floors(reading: Reading, min_share: float, junction_share: float) -> Floats:
    """By arc: the depth that it must reach, for the sake of the others that leave its tail."""
    depths = reading.depths
    siblings = reading.graph.deepest_arcs[not reading.is_reversed][reading.digraph.tails]
    floors, lower = min_share * depths[siblings], junction_share * depths[siblings]
    arcs = np.flatnonzero((np.maximum(lower, FEWEST_JUNCTION_READS) <= depths) & (depths < floors))
    ours = reading.follow_deepest(arcs, _COMPARED + 2 * LONGEST_INDEL).codes
    is_junction = ours[:, -1] != BREAK
    ours = np.pad(ours, ((0, 0), (LONGEST_INDEL, 0)), constant_values=BREAK)
    for shift in range(2 * LONGEST_INDEL + 1):
        wanted = ours[:, shift : shift + _COMPARED]
        theirs = reading.follow(siblings[arcs], 0, wanted).codes
        is_junction &= (wanted != theirs).sum(axis=1) > _MOST_MISMATCHES
    floors[arcs[is_junction]] = lower[arcs[is_junction]]
    return floors


def _is_kept(graph: ModelledGraph, min_share: float, junction_share: float) -> Flags:
    """By segment. Errors that meet cut each other into pieces, which go with their outer ones."""
    digraph, segments = graph.digraph, graph.steps >> 1
    depths = graph.segments.depths[segments]
    ends = digraph.tails, digraph.heads
    readings = Reading(graph), Reading(graph, is_reversed=True)
    floors = np.maximum(*(_floors(reading, min_share, junction_share) for reading in readings))
    is_short = digraph.lengths <= 2 * (graph.overlap + 1)  # As long as two errors can make it.
    for _ in range(_MOST_ROUNDS):
        is_kept, before = depths >= floors, floors
        for near, far in (ends, ends[::-1]):
            is_fed = np.bincount(far[is_kept], minlength=digraph.num_vertices) > 0
            passed_on = _greatest(far[~is_kept], before[~is_kept], digraph.num_vertices)
            floors = np.maximum(floors, np.where(is_short & ~is_fed[near], passed_on[near], 0))
        if np.array_equal(is_kept, depths >= floors):
            break
    return np.bincount(segments[depths < floors], minlength=graph.segments.count) == 0


def _greatest(keys: np.ndarray, values: Floats, size: int) -> Floats:
    greatest = np.zeros(size)
    np.maximum.at(greatest, keys, values)
    return greatest


def _fragments(graph: ModelledGraph, is_kept: Flags, counts: Longs) -> Fragments:
    """The kept unitigs. Where only two are left at a vertex, one takes a k-mer of the other."""
    digraph, steps, sequences = graph.digraph, graph.steps, graph.segments.sequences
    arcs = np.flatnonzero(is_kept[steps >> 1])
    only = no_ids(digraph.num_vertices), no_ids(digraph.num_vertices)
    for arc_at, vertices in zip(only, (digraph.heads[arcs], digraph.tails[arcs]), strict=True):
        arc_at[vertices] = arcs
        arc_at[np.bincount(vertices, minlength=digraph.num_vertices) != 1] = -1
    is_passed = (only[0] >= 0) & (only[1] >= 0)
    if digraph.mirrors is not None:
        is_passed &= np.arange(digraph.num_vertices) < digraph.vertex_mirrors
        is_passed &= (digraph.mirrors[only[0]] != only[0]) & (digraph.mirrors[only[1]] != only[1])
    entering, leaving = (steps[arc_at[is_passed]] for arc_at in only)

    # By fragment end, which is numbered like the step that begins there.
    joints, borrowed = np.full((2, 2 * graph.segments.count), -1)
    joints[entering ^ 1] = joints[leaving] = np.arange(len(entering))
    borrowed[entering ^ 1] = leaving
    joints, borrowed = (column.reshape(-1, 2)[is_kept] for column in (joints, borrowed))
    before, after = np.maximum(borrowed, 0).T
    skips = sequences.sizes[before >> 1] - graph.overlap - 1
    extended = side_by_side(
        oriented_slices(sequences, before ^ 1, skips, longs(borrowed[:, 0] >= 0)),
        sequences.take(is_kept),
        oriented_slices(sequences, after, longs(graph.overlap), longs(borrowed[:, 1] >= 0)),
    )
    endings = (OPEN * (joints >= 0)).astype(np.uint8).ravel()
    keys = joints[joints >= 0].astype(np.uint64)[:, None]
    return Fragments(extended, endings, 2 * counts[is_kept], keys)
