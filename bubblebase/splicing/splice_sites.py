"""How much the bases around an insertion look like splicing, where there is no genome to ask."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import CODES, oriented
from bubblebase.arrays.ragged import Ragged, ranges
from bubblebase.arrays.types import Floats, Longs

# Percent of A, C, G and T at the splice sites of RefSeq's genes on human chromosome 20, rounded.
# Other animals have much the same. Rows are the 3 bases before a donor, and the 6 after it;
_DONOR = np.array(
    [
        *([31, 39, 19, 11], [63, 12, 12, 13], [10, 3, 81, 6]),
        *([0.1, 0.1, 100, 0.1], [0.1, 1, 0.1, 99], [54, 3, 40, 3]),
        *([68, 9, 13, 10], [7, 6, 81, 6], [15, 17, 21, 47]),
    ]
)
# and the 14 bases before an acceptor, and the one after it.
_ACCEPTOR = np.array(
    [
        *[[9, 32, 11, 48]] * 10,
        *([23, 31, 22, 24], [5, 70, 1, 24], [100, 0.1, 0.1, 0.1], [0.1, 0.1, 100, 0.1]),
        [25, 16, 48, 11],
    ]
)
_DONOR_PLACES, _ACCEPTOR_PLACES = np.arange(-3, 6), np.arange(-14, 1)


class SiteOdds(NamedTuple):
    """By event: how much likelier its bases are if its insertion is this, than if it is random."""

    exon: Floats
    extension: Floats  # Of an exon, by an alternative donor or acceptor.
    intron: Floats


def site_odds(texts: Ragged, shared: Longs, is_stranded: bool) -> SiteOdds:
    """For long and short legs that share so many bases at each end. 0 if both have their own."""
    long, short_sizes = texts.take(slice(0, None, 2)), texts.sizes[1::2]
    sizes, slacks = long.sizes - short_sizes, shared.sum(axis=1) - short_sizes
    places = ranges(shared[:, 0] - slacks, np.maximum(slacks + 1, 0))
    events, strands = places.owners(), range(2 - is_stranded)
    odds = np.zeros((len(SiteOdds._fields), long.num_rows))
    for strand in strands:
        turned = oriented(long, 2 * np.arange(long.num_rows) + strand)
        starts = (long.sizes - sizes)[events] - places.values if strand else places.values
        by_place = _odds_at(turned, events, starts, sizes[events])
        odds += [np.bincount(events, row, long.num_rows) for row in by_place]
    return SiteOdds(*odds / (len(strands) * np.maximum(places.sizes, 1)))


def _odds_at(texts: Ragged, events: Longs, starts: Longs, sizes: Longs) -> SiteOdds:
    def site(
        matrix: Floats, offsets: Longs, at: Longs, low: Longs | int, high: Longs | int
    ) -> Floats:
        """Of the bases from `low` up to `high`, as seen from the site."""
        places = at[:, None] + offsets
        is_seen = (np.reshape(low, (-1, 1)) <= offsets) & (offsets < np.reshape(high, (-1, 1)))
        is_seen = is_seen & (places >= 0) & (places < texts.sizes[events, None])
        codes = CODES[texts.values[texts.starts[events, None] + places * is_seen]]
        return np.where(is_seen, matrix[np.arange(len(offsets)), codes] / 25, 1).prod(axis=1)

    def donor(at: Longs, low: Longs | int, high: Longs | int) -> Floats:
        return site(_DONOR, _DONOR_PLACES, at, low, high)

    def acceptor(at: Longs, low: Longs | int, high: Longs | int) -> Floats:
        return site(_ACCEPTOR, _ACCEPTOR_PLACES, at, low, high)

    ends, beyond_donor = starts + sizes, np.minimum(_DONOR_PLACES[-1] + 1 - sizes, 0)
    flanks = donor(starts, -3, 0) * acceptor(ends, 0, 1)
    begins_as_intron, ends_as_intron = donor(starts, 0, sizes), acceptor(ends, -sizes, 0)
    return SiteOdds(
        flanks * acceptor(starts, 0, 1) * donor(ends, 1 - sizes, 0),
        flanks * (begins_as_intron * donor(ends, beyond_donor, 0) + ends_as_intron) / 2,
        flanks * begins_as_intron * ends_as_intron,
    )
