"""The walks of whole fragments, mate beside mate, and which of them pass each step."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import COMPLEMENTS
from bubblebase.arrays.hashing import distinct_rows
from bubblebase.arrays.ragged import Ragged, batches, choose, group, interleave, side_by_side, stack
from bubblebase.arrays.types import Flags, Ids, Longs, ids, longs, no_ids, positions_in
from bubblebase.mapping.mapped_reads import MappedReads
from bubblebase.mapping.pileup import Pileup
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.read_walks import GAP, walks_of_reads
from bubblebase.walks.threading import thread

MOST_COPIES = 8  # In a commoner repeat, a step says too little of where a fragment comes from.
_BASES_PER_BATCH = 1 << 22


class FragmentIndex(NamedTuple):
    """Each distinct walk is there on both strands. A GAP stands between the mates."""

    walks: Ragged
    weights: Ids  # By walk.
    owners: Ids  # By place in `walks.values`.
    visits: Ragged  # By step: its places in `walks.values`. Only steps of few copies have any.

    @staticmethod
    def of(
        sample: MappedReads, starts: Longs, ends: Longs, kmers: KmerIndex, is_rare: Flags
    ) -> "FragmentIndex":
        """The loose fragments, and those mapped in some stretches. `is_rare` is by segment."""
        parts, keys = [], [longs([])]

        def add(pairs: Ragged) -> None:
            walks = _pair_walks(pairs, kmers)
            is_telling = walks.with_values(is_rare[walks.values >> 1] & (walks.values >= 0)).sums()
            parts.append(distinct_rows(walks.take((is_telling > 0) & (walks.sizes > 1))))

        for pairs, own_keys in sample.loose_fragments():
            add(pairs)
            keys.append(own_keys)
        loose = np.sort(np.concatenate(keys))
        for rows in batches(ends - starts, _BASES_PER_BATCH // 32):
            add(_pairs_in(sample.pileup(starts[rows], ends[rows]), loose))

        walks = stack(part[0] for part in parts)
        images = walks.with_values(np.maximum(walks.values ^ 1, GAP)).reversed()
        counts = np.concatenate([longs([]), *(part[1] for part in parts)])
        walks, weights = distinct_rows(stack([walks, images]), np.tile(counts, 2))
        nowhere = 2 * len(is_rare)
        steps = np.where(is_rare[walks.values >> 1] & (walks.values >= 0), walks.values, nowhere)
        return FragmentIndex(walks, ids(weights), ids(walks.owners()), group(steps, nowhere + 1))


def _pairs_in(pileup: Pileup, loose: Longs) -> Ragged:
    """Rows `2 * i` and `2 * i + 1` are mates as they were read, or the second is empty."""
    mates, rows = pileup.mates(), np.arange(len(pileup.starts))
    is_first = (mates < 0) | ~pileup.is_reverse
    rows = rows[is_first & (positions_in(loose, pileup.fragments) < 0)]
    codes = pileup.bases.with_values(pileup.bases.values & 7)
    seconds = codes.take(np.maximum(mates[rows], 0)).only(mates[rows] >= 0)
    return interleave(codes.take(rows), seconds.with_values(COMPLEMENTS[seconds.values]).reversed())


def _pair_walks(pairs: Ragged, kmers: KmerIndex) -> Ragged:
    steps, offsets, digests = walks_of_reads(kmers, pairs, thread(kmers, pairs))
    walks = Ragged(steps[: offsets[-1]], offsets)
    # The second mate reads towards the first, and each walk may have been mirrored already.
    is_turned = (digests & np.uint64(1)).astype(np.int64) != np.arange(len(digests)) & 1
    walks = choose(
        is_turned, walks.with_values(np.maximum(walks.values ^ 1, GAP)).reversed(), walks
    )
    first, second = walks.take(slice(0, None, 2)), walks.take(slice(1, None, 2))
    has_both = (first.sizes > 0) & (second.sizes > 0)
    return side_by_side(first, Ragged.of_sizes(no_ids(int(has_both.sum())), has_both), second)
