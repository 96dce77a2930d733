"""A reference's contigs on one axis, so that a place is one number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.dna import CODES, OUTSIDE
from bubblebase.arrays.ragged import Ragged, offsets_of
from bubblebase.arrays.types import Array, Bytes, Longs, longs
from bubblebase.graph.sequence_graph import Contig

_TO_CODES = CODES.tobytes()


@dataclass(frozen=True)
class Genome:
    """Base `p` of contig `c` is at `starts[c] + p`. One OUTSIDE stands before and after each."""

    contigs: list[Contig]

    @cached_property
    def starts(self) -> Longs:
        return 1 + offsets_of(longs([len(contig.sequence) + 1 for contig in self.contigs]))

    @cached_property
    def codes(self) -> Bytes:
        codes = np.full(self.starts[-1], OUTSIDE, np.uint8)
        for contig, start in zip(self.contigs, self.starts.tolist(), strict=False):
            text = contig.sequence.translate(_TO_CODES)
            codes[start : start + len(text)] = np.frombuffer(text, np.uint8)
        return codes

    @property
    def sequences(self) -> Ragged:
        """The codes of each contig, followed by OUTSIDE."""
        return Ragged(self.codes, self.starts)

    def contigs_at(self, places: Array) -> Longs:
        return np.searchsorted(self.starts[1:-1], places, side="right")

    def bounds_at(self, place: int) -> tuple[int, int]:
        """The first base of a place's contig, and the OUTSIDE after its last."""
        number = self.contigs_at(longs(place))[0]
        return int(self.starts[number]), int(self.starts[number + 1]) - 1

    def coordinates(self, places: Array) -> tuple[Longs, Longs]:
        """Each place's contig, and its position from 0 on the sequence of that name."""
        numbers = self.contigs_at(places)
        shifts = longs([contig.start for contig in self.contigs]) - self.starts[:-1]
        return numbers, places + shifts[numbers]
