"""Chaining again inside large gaps, by seeds that are shorter than k or not unique."""

from typing import NamedTuple

import numpy as np

from bubblebase.align.chaining import (
    OFFSET,
    PLACE,
    SIZE,
    UNPINNED,
    ChainParams,
    ChainScratch,
    best_chain,
)
from bubblebase.align.gaps import (
    CHAIN,
    CLOSED,
    END,
    FROM,
    KIND,
    LEADING,
    START,
    TO,
    TRAILING,
    WHOLE,
    Texts,
    in_order,
    put,
    trim,
)
from bubblebase.align.scores import GENOME_GAPS
from bubblebase.align.seeds import SHORTEST_WORD, SeedParams, SeedScratch, find_seeds
from bubblebase.arrays.types import Longs
from bubblebase.runtime.jit import kernel, signed

_SMALL_AREA = 1 << 16  # A closed gap of this size is quicker to align.
_ROUNDS = 6  # Each may use shorter words, and few gaps are left after so many.
# Where a chain may stop, sixteen skipped bases cost one matched.
WITHIN_GAPS = ChainParams(GENOME_GAPS, look_back=100, per_skipped=1 / 16)
_GUIDING, _COVERING = SeedParams(), SeedParams(copies_of_common=2)


class _GapScratch(NamedTuple):
    seeds: SeedScratch
    chains: ChainScratch

    @staticmethod
    def for_gaps(gaps: Longs) -> "_GapScratch":
        a, b = (gaps[:, END::2] - gaps[:, START::2]).max(axis=0, initial=1).tolist()
        return _GapScratch(SeedScratch.for_length(a), ChainScratch.with_room(b // 4 + 4096))


def split_gaps(gaps: Longs, texts: Texts) -> Longs:
    """Cut gaps at their best chain of seeds, and then the pieces, whose seeds may be shorter."""
    settled = []
    for _ in range(_ROUNDS):
        sides = gaps[:, END::2] - gaps[:, START::2]
        is_large = (sides.prod(axis=1) > _SMALL_AREA) | (gaps[:, KIND] != CLOSED)
        is_large &= (sides.min(axis=1) >= SHORTEST_WORD) & (gaps[:, KIND] != WHOLE)
        settled.append(gaps[~is_large])
        gaps = gaps[is_large]
        work, counts = _GapScratch.for_gaps(gaps), np.zeros(len(gaps), np.int64)
        pieces = np.empty((int(sides[is_large].min(axis=1).sum()) + len(gaps), 6), np.int64)
        pieces = pieces[: _split_all(gaps, texts, work, pieces, counts)]
        was_cut = np.repeat(counts > 1, counts)
        settled.append(pieces[~was_cut])
        gaps = pieces[was_cut]
    return in_order(np.vstack([*settled, gaps]))


def shared_bases(gaps: Longs, texts: Texts) -> Longs:
    """How many bases of each gap's sequence lie in seeds that its stretch of the genome has."""
    counts = np.zeros(len(gaps), np.int64)
    _count_shared(gaps, texts, _GapScratch.for_gaps(gaps), counts)
    return counts


@kernel
def _split_all(gaps: Longs, texts: Texts, work: _GapScratch, out: Longs, counts: Longs) -> int:
    """The pieces of each gap are written from right to left."""
    row, seeds = signed(0), work.chains.anchors
    for index in range(len(gaps)):
        gap, first_row = gaps[index], row
        trim(gap, texts)
        a, b = texts.genome[gap[START] : gap[END]], texts.strands[gap[FROM] : gap[TO]]
        count = find_seeds(a, b, _GUIDING, work.seeds, seeds) if len(a) and len(b) else signed(0)
        first = UNPINNED if gap[KIND] == LEADING else (signed(0), signed(0))
        last = UNPINNED if gap[KIND] == TRAILING else (len(b), len(a))
        seed = best_chain(work.chains, count, WITHIN_GAPS, first, last)
        end, to, kind = gap[END], gap[TO], TRAILING if gap[KIND] == TRAILING else CLOSED
        while True:
            start, origin = gap[START], gap[FROM]
            if seed >= 0:
                start += seeds[seed, PLACE] + seeds[seed, SIZE]
                origin += seeds[seed, OFFSET] + seeds[seed, SIZE]
            elif gap[KIND] == LEADING:
                kind = LEADING
            shared = max(start - end, origin - to, 0)
            row = put(out, row, gap[CHAIN], kind, (start, end + shared, origin, to + shared))
            if seed < 0:
                break
            end, to, kind = start - seeds[seed, SIZE], origin - seeds[seed, SIZE], CLOSED
            seed = work.chains.before[seed]
        counts[index] = row - first_row
    return row


@kernel
def _count_shared(gaps: Longs, texts: Texts, work: _GapScratch, counts: Longs) -> None:
    seeds = work.chains.anchors
    for index in range(len(gaps)):
        gap, reached = gaps[index], signed(0)
        a, b = texts.genome[gap[START] : gap[END]], texts.strands[gap[FROM] : gap[TO]]
        for seed in range(find_seeds(a, b, _COVERING, work.seeds, seeds)):
            end = seeds[seed, OFFSET] + seeds[seed, SIZE]
            counts[index] += max(end - max(seeds[seed, OFFSET], reached), 0)
            reached = max(reached, end)
