"""What a run has found, as the exporters get it."""

from dataclasses import dataclass
from functools import cached_property

from bubblebase.arrays.types import Floats, Ids, Longs
from bubblebase.basis.engines import Basis
from bubblebase.bubbles.carriers import count_carriers
from bubblebase.bubbles.sites import number_sites
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.assemblies.contig_records import Unwritten
from bubblebase.calling.bubble_places import Places
from bubblebase.calling.records import Records
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.options import Options
from bubblebase.splicing.result import SplicingResult


@dataclass(frozen=True)
class Result:
    options: Options
    stats: KmerStats | None  # None if the input was a graph.
    basis: Basis
    table: BubbleTable
    sample_depths: Floats | None  # By bubble, leg and sample.
    support: Ids | None  # The same for reads, if they were threaded.
    filters: Longs  # By bubble; -1 where there is nothing to judge it by.
    places: Places | None
    records: Records | None
    max_length: int  # As it was given, or as the graph suggests.
    unwritten: Unwritten | None = None  # If paths or contigs went into a VCF.
    splicing: SplicingResult | None = None

    @cached_property
    def carriers(self) -> Longs | None:
        return count_carriers(self.table.graph, self.table.bubbles, self.options.resources.threads)

    @cached_property
    def sites(self) -> Longs:
        return number_sites(self.table)
