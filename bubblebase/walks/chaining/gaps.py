"""What lies between the matches of chains, and beyond their ends.

A gap is a row of six numbers: its chain, its kind, its start and end in the genome, and its start
and end in `Strands`, on the chain's strand. Whatever lies between two gaps of a chain is equal.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Bytes, Flags, Longs, run_starts
from bubblebase.runtime.jit import inline
from bubblebase.walks.chaining.chains import Chains
from bubblebase.walks.chaining.matches import Matches, Strands
from bubblebase.walks.genome import Genome

CHAIN, KIND, START, END, FROM, TO = range(6)
# The first and the last gap of a chain have no match on their far side. A whole one stays whole.
CLOSED, LEADING, TRAILING, WHOLE = range(4)
_SPARE = 1000  # The end of a chain may take so much more of the genome than of its sequence.


class Texts(NamedTuple):
    genome: Bytes
    strands: Bytes


def gaps_of(
    matches: Matches, chains: Chains, strands: Strands, genome: Genome, overlap: int
) -> tuple[Longs, Longs, Flags]:
    """The gaps, in order; and each chain's sequence, and whether it is reversed."""
    taken = np.flatnonzero(chains.of_match >= 0)
    owners, is_reversed = chains.of_match[taken], matches.is_reversed[taken]
    sequences = np.searchsorted(matches.offsets, taken, side="right") - 1
    sizes, starts, places = (
        matches.sizes[taken] + overlap,
        matches.targets[taken],
        matches.places[taken],
    )
    anchors = np.column_stack(
        [
            owners,
            0 * owners,
            starts,
            starts + sizes,
            *strands.turned(places, places + sizes, is_reversed),
        ]
    )
    order = np.lexsort((starts, owners))
    firsts = order[run_starts(owners[order])]
    lasts = order[np.roll(run_starts(owners[order]), -1)]
    # An end may reach as far as the next match of any chain.
    earliest = np.maximum(np.append(0, places + sizes)[:-1], strands.starts[sequences])
    latest = np.minimum(
        np.append(places, len(strands.codes))[1:], strands.starts[sequences + 1] - 1
    )
    earliest, latest = strands.turned(earliest, latest, is_reversed)

    contigs = genome.contigs_at(starts[firsts])
    leading, trailing = anchors[firsts], anchors[lasts]
    leading[:, KIND], trailing[:, KIND] = LEADING, TRAILING
    leading[:, [END, TO]], trailing[:, [START, FROM]] = (
        leading[:, [START, FROM]],
        trailing[:, [END, TO]],
    )
    leading[:, FROM] = np.minimum(earliest[firsts], leading[:, TO])
    trailing[:, TO] = np.maximum(latest[lasts], trailing[:, FROM])
    leading[:, START] = np.maximum(leading[:, END] - _room(leading), genome.starts[contigs])
    trailing[:, END] = np.minimum(
        trailing[:, START] + _room(trailing), genome.starts[contigs + 1] - 1
    )

    inverted = np.flatnonzero(chains.is_inversion)
    boxes = anchors[firsts[inverted]]
    boxes[:, CHAIN], boxes[:, KIND] = chains.parents[inverted], WHOLE
    boxes[:, END] = anchors[lasts[inverted], END]
    boxes[:, FROM], boxes[:, TO] = (
        len(strands.codes) - anchors[lasts[inverted], TO],
        len(strands.codes) - boxes[:, FROM],
    )
    inner = _between(in_order(np.vstack([anchors[order], boxes])))
    return in_order(np.vstack([leading, inner, trailing])), sequences[firsts], is_reversed[firsts]


def in_order(gaps: Longs) -> Longs:
    return gaps[np.lexsort((gaps[:, START] + gaps[:, FROM], gaps[:, CHAIN]))]


def _room(ends: Longs) -> Longs:
    return (ends[:, TO] - ends[:, FROM]) * 5 // 4 + _SPARE


def _between(anchors: Longs) -> Longs:
    """The gaps between anchors, and the anchors that are inversions. Anchors give up overlaps."""
    starts, ends = anchors[:, START::2], anchors[:, END::2]
    boxes = np.flatnonzero(anchors[:, KIND] == WHOLE)
    ends[boxes] = np.minimum(ends[boxes], starts[boxes + 1])
    starts[boxes] = np.maximum(starts[boxes], ends[boxes - 1])
    ends[boxes] = np.maximum(ends[boxes], starts[boxes])
    later = np.flatnonzero(~run_starts(anchors[:, CHAIN]))
    gaps = anchors[later]
    gaps[:, KIND], gaps[:, START::2] = CLOSED, ends[later - 1]
    overlaps = np.maximum(ends[later - 1] - starts[later], 0).max(axis=1, initial=0)
    gaps[:, END::2] = starts[later] + overlaps[:, None]
    gaps = np.vstack([gaps, anchors[boxes]])
    return gaps[(gaps[:, START::2] < gaps[:, END::2]).any(axis=1)]


@inline
def trim(gap: Longs, texts: Texts) -> None:
    """Leave out the bases that are equal next to a match."""
    while gap[START] < gap[END] and gap[FROM] < gap[TO] and gap[KIND] != TRAILING:
        if texts.genome[gap[END] - 1] != texts.strands[gap[TO] - 1]:
            break
        gap[END], gap[TO] = gap[END] - 1, gap[TO] - 1
    while gap[START] < gap[END] and gap[FROM] < gap[TO] and gap[KIND] != LEADING:
        if texts.genome[gap[START]] != texts.strands[gap[FROM]]:
            break
        gap[START], gap[FROM] = gap[START] + 1, gap[FROM] + 1


@inline
def put(out: Longs, row: int, chain: int, kind: int, box: tuple[int, int, int, int]) -> int:
    """Write a gap if there is room, and return the next row."""
    if row < len(out):
        out[row, CHAIN], out[row, KIND] = chain, kind
        out[row, START], out[row, END], out[row, FROM], out[row, TO] = box
    return row + 1
