"""Who takes each leg: each sample's k-mer depth and reads, and a graph's haplotypes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather, side_by_side
from bubblebase.arrays.types import Flags, Floats, Ids, Longs, ids
from bubblebase.bubbles.batching import in_batches
from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.table import BubbleTable
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.path_names import haplotype_paths, owners_of
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.walks.leg_occurrences import WalkIndex
from bubblebase.walks.leg_reads import count_reads
from bubblebase.walks.spilled_walks import SpilledWalks


class LegSupport(NamedTuple):
    """By bubble and leg, and then by sample. There are no samples where nothing is known."""

    depths: Floats
    reads: Ids  # -1 for the leg that a cycle lacks.
    haplotypes: Longs | None  # Of a graph that has paths.
    anchors: Ragged | None  # By bubble: if given, only reads with one of these segments count.

    @staticmethod
    def of(
        table: BubbleTable,
        depths: Depths | None,
        walks: Sequence[SpilledWalks],
        anchors: Ragged | None,
        threads: int,
        progress: Progress,
    ) -> "LegSupport":
        graph, bubbles, nothing = table.graph, table.bubbles, np.zeros((len(table), 2, 0))
        reads = ids(nothing)
        leg_depths = depths.of_legs(graph, bubbles, threads) if depths else nothing
        if walks:
            progress.stage("Counting each leg's reads")
            release_memory(graph.segments.lengths.nbytes)
            reads = _reads_of_legs(graph, bubbles, walks, threads, anchors)
        return LegSupport(leg_depths, reads, _count_haplotypes(graph, bubbles, threads), anchors)

    @property
    def by_leg(self) -> Ragged:
        """The depths, with each bubble's two legs as a row."""
        rows = np.nan_to_num(self.depths).reshape(-1, self.depths.shape[2])
        return Ragged(rows, np.arange(0, len(rows) + 1, 2))

    @property
    def are_taken(self) -> Flags:
        """By bubble: whether each of its legs has a read in some sample."""
        return self.reads.max(axis=2).min(axis=1) > 0


def _reads_of_legs(
    graph: ModelledGraph,
    bubbles: Bubbles,
    walks: Sequence[SpilledWalks],
    threads: int,
    anchors: Ragged | None,
) -> Ids:
    legs = (bubbles.changed(_closed, threads) if bubbles.is_cycle.any() else bubbles).legs
    by_leg = None if anchors is None else anchors.take(np.arange(legs.num_rows) >> 1)
    counts = (count_reads(graph, legs, own, threads, by_leg) for own in walks)
    support = np.stack([strands.sum(axis=1, dtype=np.int32) for strands in counts], 1)
    support[legs.sizes == 0] = -1
    release_memory(legs.values.nbytes)
    return support.reshape(len(bubbles), 2, len(walks))


def _closed(bubbles: Bubbles) -> Bubbles:
    """Each cycle with its first arc once more."""
    legs = bubbles.legs
    closes = np.repeat(bubbles.is_cycle, 2) & (legs.sizes > 0)
    return Bubbles(side_by_side(legs, gather(legs.values, legs.starts, legs.starts + closes)))


def _count_haplotypes(graph: ModelledGraph, bubbles: Bubbles, threads: int) -> Longs | None:
    """Those that take the leg, or nearly all of a long one. The leg that a cycle lacks has -1."""
    paths = haplotype_paths(graph.sequence_graph.paths)
    if not paths.steps.num_rows:
        return None
    index, owners = WalkIndex.of_paths(graph, paths, threads), owners_of(paths).of_path

    def count(some: Bubbles) -> Longs:
        takers = index.takers(graph.digraph, some.legs, owners, np.repeat(some.is_cycle, 2))
        return np.where(some.legs.sizes > 0, takers.sizes, -1).reshape(-1, 2)

    return np.concatenate(in_batches(count, bubbles, threads))
