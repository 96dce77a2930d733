"""Where a sequence runs off the end of a circular contig, and comes back at its start."""

import numpy as np

from bubblebase.align.contig_differences import normalised
from bubblebase.align.gaps import (
    CLOSED,
    END,
    FROM,
    KIND,
    LEADING,
    START,
    TO,
    TRAILING,
    Texts,
)
from bubblebase.arrays.types import Flags, Longs
from bubblebase.graph.genome import Genome

NEAR_END = 1000  # Assemblers trim or repeat about so much where a contig ends.


def crossings(rows: Longs, pairs: Longs, genome: Genome) -> Longs:
    """Of pairs of chains that follow each other on one strand, those that cross an origin.

    They may skip up to half of a contig that is known to be circular, and little of any other.
    """
    starts, ends = rows[rows[:, KIND] == LEADING, END], rows[rows[:, KIND] == TRAILING, START]
    first, second = pairs.T
    contigs, others = genome.contigs_at(starts[pairs]).T
    size = np.diff(genome.starts)[contigs] - 1
    is_circular = np.array([contig.is_circular for contig in genome.contigs], np.bool_)[contigs]
    skipped = size - ends[first] + starts[second]
    is_crossing = skipped <= np.where(is_circular, size // 2, np.minimum(size // 2, NEAR_END))
    return pairs[is_crossing & (contigs == others)]


def closed(rows: Longs, pairs: Longs, genome: Genome, texts: Texts) -> Longs:
    """Take these chains up to the origin. A variant across it becomes one on either side."""
    if not len(pairs):
        return rows
    lasts = np.flatnonzero(rows[:, KIND] == TRAILING)[pairs[:, 0]]
    firsts = np.flatnonzero(rows[:, KIND] == LEADING)[pairs[:, 1]]
    # Both chains may have matched the same bases, which the second then gives up.
    shared = np.maximum(rows[lasts, FROM] - rows[firsts, TO], 0)
    fits: Flags = rows[firsts, END] + shared < rows[firsts + 1, START]
    lasts, firsts, shared = lasts[fits], firsts[fits], shared[fits]
    contigs = genome.contigs_at(rows[firsts, END])
    before, after = rows[lasts], rows[firsts]
    before[:, KIND], after[:, KIND] = CLOSED, CLOSED
    before[:, END], after[:, START] = genome.starts[contigs + 1] - 1, genome.starts[contigs]
    after[:, END::2] += shared[:, None]
    is_after = (before[:, START] == before[:, END]) & (after[:, START] < after[:, END])
    before[:, TO] = after[:, FROM] = np.where(is_after, before[:, FROM], after[:, TO])
    rows = rows.copy()
    rows[lasts, START:] = np.repeat(before[:, END::2], 2, axis=1)
    rows[firsts, START:] = np.repeat(after[:, START::2], 2, axis=1)
    rows = np.insert(rows, np.append(lasts, firsts + 1), np.vstack([before, after]), axis=0)
    return normalised(rows, texts)
