"""The primers of an amplicon scheme, from a BED file such as ARTIC's."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Longs, longs
from bubblebase.errors import InputError, quoted
from bubblebase.graph.genome import Genome
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.streams import is_whole_number, table_rows

_LAYOUT = "Write contig, start and end with tabs between, and + or - in the sixth column"


class Primers(NamedTuple):
    """Rows of start and end on the genome's axis, by start. One without a strand is in both."""

    forward: Longs
    reverse: Longs

    @staticmethod
    def none() -> "Primers":
        return Primers(np.zeros((0, 2), np.int64), np.zeros((0, 2), np.int64))


def read_primers(path: str | None, contigs: list[Contig] | None) -> Primers:
    if path is None or contigs is None:
        return Primers.none()
    numbers, starts = {c.name: n for n, c in enumerate(contigs)}, Genome(contigs).starts
    strands: tuple[list[list[int]], ...] = ([], [])
    for line, cells in table_rows(path):
        if cells[0] in ("track", "browser"):
            continue
        if len(cells) < 3 or not all(is_whole_number(cell) for cell in cells[1:3]):
            raise InputError(path, line, "this is not a line of BED", _LAYOUT)
        if cells[0] not in numbers:
            cause = f"the reference has no contig {quoted(cells[0])}"
            raise InputError(path, line, cause, "Give the primers of this --reference")
        start, end, number = int(cells[1]), int(cells[2]), numbers[cells[0]]
        if not start < end <= len(contigs[number].sequence):
            cause = f"{start} to {end} is no stretch of {quoted(cells[0])}"
            raise InputError(path, line, cause, "Give the primers of this --reference")
        for own, other in zip(strands, "-+", strict=True):
            if _strand_of(cells) != other:
                own.append([starts[number] + start, starts[number] + end])
    if not any(strands):
        raise InputError(path, None, "it has no primer", _LAYOUT)
    return Primers._make(longs(sorted(own)).reshape(-1, 2) for own in strands)


def _strand_of(cells: list[str]) -> str | None:
    """Older schemes have no such column, and say it in each primer's name."""
    if len(cells) > 5 and cells[5] in ("+", "-"):
        return cells[5]
    name = cells[3].upper() if len(cells) > 3 else ""
    return "+" if "_LEFT" in name else "-" if "_RIGHT" in name else None
