"""What a run has found, as the exporters get it."""

from dataclasses import dataclass
from functools import cached_property

from bubblebase.arrays.types import Floats, Longs
from bubblebase.bubbles.carriers import count_carriers
from bubblebase.bubbles.labels import Coverage
from bubblebase.bubbles.sites import number_sites
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.calling import Call
from bubblebase.calling.placement import Placement
from bubblebase.debruijn.census import Census
from bubblebase.engines.basis import Basis
from bubblebase.options import Options


@dataclass(frozen=True)
class Result:
    options: Options
    census: Census | None  # None if the input was a graph.
    basis: Basis
    table: BubbleTable
    coverage: Coverage | None
    sample_depths: Floats | None  # By bubble, leg and sample.
    filters: Longs
    placement: Placement | None
    calls: list[Call] | None
    max_length: int  # As it was given, or as the graph suggests.

    @cached_property
    def carriers(self) -> Longs | None:
        return count_carriers(self.table.graph, self.table.bubbles)

    @cached_property
    def sites(self) -> Longs:
        return number_sites(self.table)

    @property
    def genome_placement(self) -> Placement | None:
        return self.placement if self.placement and self.placement.is_genome else None
