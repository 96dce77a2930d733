"""Exact matches between long sequences and the genome, from the segments that both take once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.align.gaps import Strands
from bubblebase.arrays.ragged import Ragged, group, offsets_of
from bubblebase.arrays.types import Flags, Ids, Longs, ids, longs
from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.walks.reference_walk import ReferenceWalk
from bubblebase.walks.threading import Runs


class Matches(NamedTuple):
    """In the order of the sequences. Sizes count k-mers, which no two matches of one share."""

    places: Longs  # On the forward strand.
    targets: Longs  # In the genome.
    sizes: Longs
    is_reversed: Flags
    offsets: Longs  # By sequence.


@dataclass(frozen=True)
class Backbone:
    """The genome as runs of steps, which is what other walks are chained to."""

    graph: ModelledGraph
    genome: Genome
    runs: Runs

    @staticmethod
    def of_paths(reference: ReferenceWalk) -> "Backbone":
        graph = reference.graph
        is_step = (reference.arcs >= 0) & (graph.steps[reference.arcs] >= 0)
        sizes = np.bincount(reference.contig_numbers[is_step], minlength=len(reference.contigs))
        steps = Ragged.of_sizes(graph.steps[reference.arcs[is_step]], sizes)
        return Backbone(graph, Genome(reference.contigs), runs_of_paths(graph, steps))

    @property
    def overlap(self) -> int:
        return (self.graph.sequence_graph.k or 1) - 1

    @cached_property
    def places(self) -> Longs:
        """Of each run's first base."""
        return self.genome.starts[self.runs.owners()] + self.runs.starts

    @cached_property
    def kmers(self) -> Longs:
        """By segment."""
        return self.graph.segments.lengths - self.overlap

    @cached_property
    def single_visits(self) -> Ragged:
        """By segment: its runs, or none if they go over it more than once."""
        visits = group(self.runs.steps >> 1, len(self.kmers))
        return visits.only(visits.with_values(self.runs.sizes[visits.values]).sums() <= self.kmers)

    def matches(self, strands: Strands, runs: Runs) -> Matches:
        owners, segments = runs.owners(), runs.steps >> 1
        _, kinds = np.unique(owners * len(self.kmers) + segments, return_inverse=True)
        once = np.flatnonzero(np.bincount(kinds, runs.sizes)[kinds] <= self.kmers[segments])
        visits = self.single_visits.take(segments[once])
        own, theirs = once[visits.owners()], visits.values
        is_reversed = runs.steps[own] != self.runs.steps[theirs]
        # Both runs as stretches of the step that the genome takes.
        skips, sizes = longs(runs.skips[own]), runs.sizes[own]
        skips = np.where(is_reversed, self.kmers[segments[own]] - skips - sizes, skips)
        first = np.maximum(skips, self.runs.skips[theirs])
        end = np.minimum(skips + sizes, self.runs.skips[theirs] + self.runs.sizes[theirs])
        places = strands.starts[owners[own]] + runs.starts[own]
        places += np.where(is_reversed, skips + sizes - end, first - skips)
        targets = self.places[theirs] + first - self.runs.skips[theirs]
        kept = np.flatnonzero(first < end)
        kept = kept[np.argsort(places[kept], kind="stable")]
        offsets = np.searchsorted(places[kept], strands.starts)
        return Matches(places[kept], targets[kept], (end - first)[kept], is_reversed[kept], offsets)


def runs_of_paths(graph: ModelledGraph, paths: Ragged) -> Runs:
    """In a graph whose links all overlap alike."""
    steps: Ids = ids(paths.values)
    overlap = (graph.sequence_graph.k or 1) - 1
    sizes = np.maximum(graph.segments.lengths[steps >> 1] - overlap, 0)
    walked = offsets_of(sizes)
    starts = walked[:-1] - np.repeat(walked[paths.starts], paths.sizes)
    return Runs(ids(starts), steps, np.zeros_like(steps), ids(sizes), paths.offsets)
