"""What lies between the matches of chains, and beyond their ends.

A gap is a row of six numbers: its chain, its kind, its start and end in the genome, and its start
and end in `Strands`, on the chain's strand. Whatever lies between two gaps of a chain is equal.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import COMPLEMENTS, OUTSIDE
from bubblebase.arrays.ragged import Ragged, offsets_of, side_by_side
from bubblebase.arrays.types import Array, Bytes, Flags, Longs
from bubblebase.runtime.jit import inline

CHAIN, KIND, START, END, FROM, TO = range(6)
# The first and the last gap of a chain have no match on their far side. A whole one stays whole.
CLOSED, LEADING, TRAILING, WHOLE = range(4)


class Texts(NamedTuple):
    genome: Bytes
    strands: Bytes


def in_order(gaps: Longs) -> Longs:
    return gaps[np.lexsort((gaps[:, START] + gaps[:, FROM], gaps[:, CHAIN]))]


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


class Strands(NamedTuple):
    """Sequences laid out as a genome's contigs are, and then the reverse complement of it all.

    So the mirror of the bases from `a` up to `b` is from `len(codes) - b` up to `len(codes) - a`.
    """

    codes: Bytes
    starts: Longs

    @staticmethod
    def of(sequences: Ragged) -> "Strands":
        ahead = np.append(np.uint8(OUTSIDE), side_by_side(sequences, bytes([OUTSIDE])).values)
        codes = np.append(ahead, COMPLEMENTS[ahead[::-1]])
        return Strands(codes, 1 + offsets_of(sequences.sizes + 1))

    def turned(self, starts: Array, ends: Array, where: Flags) -> tuple[Longs, Longs]:
        """These stretches, each on the other strand where that is asked for."""
        size = len(self.codes)
        return np.where(where, size - ends, starts), np.where(where, size - starts, ends)
