"""The defaults of `--shortest-up-to` and `--max-length`, which grow for a long-read assembly."""

from typing import NamedTuple

import numpy as np

from bubblebase.graph.models import ModelledGraph
from bubblebase.options import DEFAULT_MAX_LENGTH, DEFAULT_RADIUS, MAX_K, Model

_LONG_SEGMENT = 500  # Longer than a short read, and than the alleles that fill a pangenome.
# Haplotypes of an assembly may run apart for megabases. Finding such a bubble is cheap, and
# spelling and aligning it is not.
_SEGMENTS_IN_RADIUS, _SEGMENTS_SPELLED = 10_000, 20


class Scale(NamedTuple):
    """The defaults of `--shortest-up-to` and `--max-length`."""

    radius: int
    max_length: int

    @property
    def is_long(self) -> bool:
        return self.radius > DEFAULT_RADIUS

    def unless_given(self, radius: int | None, max_length: int | None) -> "Scale":
        return Scale(
            self.radius if radius is None else radius,
            self.max_length if max_length is None else max_length,
        )


def scale_of(graph: ModelledGraph) -> Scale:
    """A long-read assembly has few short segments, and no bubble within the usual limits.

    In a graph of short k-mers a variant is short however long the unitigs are, so it is exempt.
    """
    usual = Scale(DEFAULT_RADIUS, DEFAULT_MAX_LENGTH)
    if not graph.segments.count or (graph.model == Model.JUNCTION and graph.overlap < MAX_K):
        return usual
    lengths = graph.segments.lengths
    if np.count_nonzero(lengths < _LONG_SEGMENT) > (len(lengths) - 1) // 4:
        return usual
    quartile = int(np.quantile(lengths, 0.25, method="lower"))
    rounded = quartile - quartile % 10 ** (len(str(quartile)) - 1)
    return Scale(_SEGMENTS_IN_RADIUS * rounded, _SEGMENTS_SPELLED * rounded)
