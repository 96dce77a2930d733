"""Long alleles that differ only in small variants of their own, and so are one event."""

import numpy as np

from bubblebase.align.edits import STRUCTURAL, Edits
from bubblebase.align.gap_splitting import shared_bases
from bubblebase.align.gaps import Texts
from bubblebase.arrays.ragged import ranges
from bubblebase.arrays.types import Longs

_ALIKE = 0.9  # Of their lengths, and of their bases.
_MOST_TRIED = 16  # Of the earlier alleles nearby, those that are closest in length.


def representatives(edits: Edits) -> Longs:
    """By edit, in order of their starts: the one that stands for it, which may be itself."""
    removed, added = edits.ends - edits.starts, edits.bases.sizes
    clusters = np.cumsum(np.diff(edits.starts, prepend=0) > STRUCTURAL)
    order = np.lexsort((removed + added, clusters))
    firsts = np.searchsorted(clusters, clusters).clip(np.arange(edits.size) - _MOST_TRIED)
    tried = ranges(firsts, np.arange(edits.size) - firsts)
    later, earlier = order[tried.owners()], order[tried.values]

    sizes = np.maximum(removed, added)
    slack = (1 - _ALIKE) * np.maximum(sizes[later], sizes[earlier])
    is_close = np.abs(edits.starts[later] - edits.starts[earlier]) <= np.minimum(slack, STRUCTURAL)
    for column in (removed, added):
        is_close &= np.abs(column[later] - column[earlier]) <= slack
    later, earlier, slack = later[is_close], earlier[is_close], slack[is_close]
    bases, none = edits.bases, np.zeros_like(later)
    spans = [bounds[rows] for rows in (earlier, later) for bounds in (bases.starts, bases.ends)]
    shared = shared_bases(np.column_stack([none, none, *spans]), Texts(bases.values, bases.values))
    is_alike = added[later] - shared <= slack

    # Each is held against a representative, so that a series of small steps joins nothing.
    found = np.arange(edits.size)
    for one, other in zip(later[is_alike].tolist(), earlier[is_alike].tolist(), strict=True):
        if found[one] == one and found[other] == other:
            found[one] = other
    return found
