"""Each sample's depth on whole legs, and the labels that follow for whole bubbles."""

import numpy as np

from bubblebase.arrays.types import Floats, Longs, positions_in
from bubblebase.bubbles.labels import Coverage, Filter
from bubblebase.bubbles.table import BubbleTable, leg_depths
from bubblebase.calling.placement import Placement
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph


def sample_leg_depths(graph: ModelledGraph, bubbles: Bubbles, coverage: Coverage) -> Floats:
    """By bubble, leg and sample, over the k-mers that are on that leg alone."""
    legs, segments = bubbles.legs, graph.steps[bubbles.legs.values] >> 1
    owners = legs.owners()
    keys = owners << 32 | segments
    is_telling = positions_in(np.sort(keys), keys ^ (1 << 32)) < 0
    # The legs of an inversion are each other's mirror, and nothing tells them apart.
    is_telling |= (legs.with_values(is_telling).sums() == 0)[owners]
    telling = Bubbles(legs.keep_values(is_telling))
    return np.stack([leg_depths(graph, telling, column) for column in coverage.depths.T], 2)


def bubble_filters(
    table: BubbleTable,
    depths: Floats | None,
    coverage: Coverage | None,
    placement: Placement | None,
) -> Longs:
    """By bubble: its labels, or -1 if there is nothing to judge it by."""
    if placement is not None:
        filters, is_trusted = placement.filters.copy(), placement.is_on_reference
    else:
        filters, is_trusted = np.zeros(len(table), np.int64), np.zeros((len(table), 2), np.bool_)
    if depths is not None and coverage is not None:
        depths = np.nan_to_num(depths)
        is_real = coverage.credible(depths).any(axis=2) | is_trusted
        filters |= np.where(is_real.all(axis=1), 0, Filter.ERROR)
        filters |= np.where(coverage.looks_repeated(depths), Filter.REPEAT, 0)
    elif placement is None:
        filters[:] = -1
    filters[table.bubbles.is_cycle] = -1
    return filters
