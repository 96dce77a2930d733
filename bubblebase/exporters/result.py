"""What a run has found, as the exporters get it."""

from dataclasses import dataclass

from bubblebase.arrays.types import Floats, Longs
from bubblebase.bubbles.labels import Coverage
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

    @property
    def genome_placement(self) -> Placement | None:
        return self.placement if self.placement and self.placement.is_genome else None
