"""Edits of one chromosome copy that are read together: in one codon, or out of frame and back."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.ragged import Ragged, gather, group, stack
from bubblebase.arrays.types import Flags, Longs, ids, longs
from bubblebase.calling.records import NO_COPY, Records
from bubblebase.effects.proteins import CodingEdits, translate
from bubblebase.effects.terms import EffectTerm
from bubblebase.effects.transcripts import Transcripts


class JointEdits(NamedTuple):
    members: Ragged  # By distinct group: rows of the `CodingEdits`.
    copies: Ragged  # By group: the chromosome copies that have it.


def join_edits(
    records: Records, edits: Longs, coding: CodingEdits, transcripts: Transcripts
) -> JointEdits:
    """`edits` has the number of each coding edit among those of the records."""
    loci = records.loci.owners()[edits]
    alleles = edits - records.loci.offsets[loci] + 1
    is_small, found = ~coding.edits.is_structural, []
    for column, first in zip(records.columns, records.first_copies.tolist(), strict=False):
        genotypes = records.genotypes[loci, first : first + column.ploidy]
        has = genotypes == alleles[:, None]
        # Two frameshifts that may be on two chromosomes must not be taken to cancel.
        is_phased = (has | (genotypes == NO_COPY)).all(axis=1) | column.is_phased
        for own in has.T:
            found.append(_groups(np.flatnonzero(own & is_small), is_phased, coding, transcripts))
    groups = stack(found, np.int64)
    copies = np.repeat(np.arange(len(found)), [own.num_rows for own in found])
    numbers, examples = number_distinct(Ragged(groups.values.view(np.uint8), 8 * groups.offsets))
    rows = group(ids(numbers), len(examples))
    return JointEdits(groups.take(examples), rows.with_values(copies[rows.values]))


def _groups(rows: Longs, is_phased: Flags, coding: CodingEdits, transcripts: Transcripts) -> Ragged:
    """Those of two edits or more, among the edits of one copy."""
    reach = np.maximum.accumulate(coding.edits.ends[rows])
    fits = coding.edits.starts[rows[1:]] >= reach[:-1]
    fits &= np.diff(coding.transcripts[rows]) == 0
    links = fits & (coding.first_codons[rows[1:]] <= coding.last_codons[rows[:-1]])

    def bounds() -> Longs:
        return np.flatnonzero(np.concatenate([[True], ~links, [True]]))[: len(rows) + 1]

    codons, growths = Ragged(rows, bounds()), coding.growths[rows]
    shifts = codons.with_values(growths).sums() % 3
    is_unsure = codons.with_values((growths != 0) & ~is_phased[rows]).sums() > 0
    shifting = np.flatnonzero(shifts)
    stretches = np.append(0, np.cumsum(~fits))[codons.starts[shifting]]
    runs = []
    for first in np.flatnonzero(np.diff(stretches) == 0).tolist():
        frame = 0
        for last in range(first, len(shifting)):
            if stretches[last] != stretches[first] or is_unsure[shifting[last]]:
                break
            if (frame := (frame + shifts[shifting[last]]) % 3) == 0:
                runs.append((codons.starts[shifting[first]], codons.ends[shifting[last]]))
                break
    if runs:
        terms, done = translate(gather(rows, *longs(runs).T), coding, transcripts).terms, 0
        for (start, end), own in zip(runs, terms.tolist(), strict=True):
            if start >= done and not own & EffectTerm.STOP_GAINED:
                links[start : end - 1], done = True, end
    groups = Ragged(rows, bounds())
    return groups.take(groups.sizes > 1)
