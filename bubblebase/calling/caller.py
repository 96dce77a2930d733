"""The way in to calling: take the best evidence that there is, and tie the records to the basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Longs
from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.from_depths import call_from_depths
from bubblebase.calling.from_reads import ReadCaller
from bubblebase.calling.links import Changes, bubbles_behind, by_high_half
from bubblebase.calling.proposals import proposed_by
from bubblebase.calling.records import Column, Records, no_bubbles
from bubblebase.options import Options
from bubblebase.runtime.progress import Progress
from bubblebase.walks.reading import Atlas, Threaded

_TOO_LONG_FOR_READS = 20  # The graph proposes edits from this size on, as reads may not span them.


@dataclass(frozen=True)
class Called:
    """Records that do not yet name their bubbles."""

    records: Records
    changes: Changes

    def with_bubbles(self, table: BubbleTable) -> Records:
        behind = bubbles_behind(self.changes, table.graph.digraph, table.bubbles)
        loci = self.records.loci
        keys = np.unique(loci.owners()[behind.owners()] << 32 | behind.values)
        return replace(self.records, bubbles=by_high_half(keys, loci.size))

    def explains(self, table: BubbleTable, copies: Longs) -> Flags:
        """By bubble: whether it has an arc of a passing allele that the reference lacks."""
        records, graph = self.records, table.graph.digraph
        taken: Ragged = self.changes.taken.take(records.filters[records.loci.owners()] == 0)
        is_called = np.zeros(graph.num_arcs, np.bool_)
        is_called[taken.values] = copies[taken.values] == 0
        if graph.mirrors is not None:
            is_called |= is_called[graph.mirrors]
        arcs = table.bubbles.arcs
        return arcs.with_values(is_called[arcs.values]).sums() > 0


def call_on_genome(
    atlas: Atlas,
    threaded: Sequence[Threaded] | None,
    depths: Depths,
    options: Options,
    progress: Progress,
) -> Called:
    """From the reads if they were threaded, or else from k-mer depths."""
    genome, k = atlas.genome, atlas.index.k
    assert genome is not None
    if threaded is None or depths.is_assembled.any():
        progress.stage("Calling variants from k-mer depths")
        proposals, calls = call_from_depths(atlas, depths, options)
    else:
        samples = [sample.placements for sample in threaded if sample.placements is not None]
        others = proposed_by(atlas.long_detours, genome.codes, k, _TOO_LONG_FOR_READS)
        proposals, calls = ReadCaller(genome, samples, k, options, progress).call(others)
    columns = [Column(name, options.ploidy) for name in depths.names]
    records = Records(genome, calls.loci, columns, *calls[1:5], no_bubbles(calls.loci.size))
    return Called(records, Changes.of_witnesses(proposals.take(calls.origins), atlas))
