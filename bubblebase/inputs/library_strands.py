"""Turning the reads of a stranded library so that all of them read as their transcripts do.

Mates lie on opposite strands. As for threading, they are told by their names: in two files, of
which the earlier has the first mates, or next to each other in one. Alignments say which is which.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.ragged import choose, side_by_side
from bubblebase.arrays.types import Bytes, Longs, longs, run_starts
from bubblebase.inputs.fastx import Reads

_NAMES_TO_COMPARE = 100  # A file holds mates if most of so many first names have a partner.
_CODE_MASK = 7
_COMPLEMENTS = np.array([b ^ 3 * (b & _CODE_MASK < BREAK) for b in range(256)], np.uint8)


class Turning(NamedTuple):
    """How to read one file."""

    is_antisense: bool  # Its reads; if it is interleaved, the first of each pair.
    is_interleaved: bool = False

    def turned(self, stream: Iterable[Reads]) -> Iterator[Reads]:
        last_name = longs([0])
        for reads in stream:
            names = np.append(last_name, reads.names)
            is_second = self.is_interleaved & ~run_starts(names)[1:] & (reads.names != 0)
            last_name, is_turned = names[-1:], is_second != self.is_antisense
            if is_turned.any():
                mirrors = reads.bases.with_values(_COMPLEMENTS[reads.bases.values]).reversed()
                reads = reads._replace(bases=choose(is_turned, mirrors, reads.bases))
            yield reads


def first_names(stream: Iterable[Reads]) -> Longs:
    names = longs([])
    for reads in stream:
        if len(names := np.append(names, reads.names)) >= _NAMES_TO_COMPARE:
            break
    return names[:_NAMES_TO_COMPARE]


def turnings(files: list[Longs], is_first_antisense: bool) -> list[Turning]:
    """For the files of one sample, each given by its first names."""
    found, unmatched = [], list[Longs]()
    for names in files:
        distinct, counts = np.unique(names[names != 0], return_counts=True)
        shared = [len(np.intersect1d(distinct, other)) for other in unmatched]
        if 4 * (counts == 2).sum() > len(names):
            found.append(Turning(is_first_antisense, is_interleaved=True))
        elif 2 * max(shared, default=0) > len(names):
            del unmatched[shared.index(max(shared))]
            found.append(Turning(not is_first_antisense))
        else:
            unmatched.append(distinct)
            found.append(Turning(is_first_antisense))
    return found


def codes_of(reads: Reads) -> Bytes:
    """As the counter takes them: without qualities, and with a break after each read."""
    return side_by_side(reads.bases, bytes([BREAK])).values & np.uint8(_CODE_MASK)
