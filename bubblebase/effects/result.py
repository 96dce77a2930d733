"""The effects of a run's records, as the exporters get them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group, offsets_of, stack
from bubblebase.arrays.text import encoded, words
from bubblebase.arrays.types import Array, Flags, Longs, ids, longs, run_starts
from bubblebase.calling.records import Records
from bubblebase.effects.hits import find_hits
from bubblebase.effects.joint_edits import join_edits
from bubblebase.effects.proteins import CodingEdits, translate
from bubblebase.effects.terms import EffectTerm, spelled
from bubblebase.effects.transcripts import Transcripts
from bubblebase.errors import quoted
from bubblebase.inputs.annotation import Annotation
from bubblebase.runtime.progress import Progress


class Consequences(NamedTuple):
    """What an edit does to a transcript, alone or with others. In the order of the edits."""

    edits: Longs
    transcripts: Longs
    terms: Longs
    coding_positions: Longs  # In the CDS, from 1; -1 if it is not translated.
    proteins: Longs  # Its row of the texts in `Effects`. Row 0 is empty.
    is_joint: Flags

    def take(self, rows: Array) -> "Consequences":
        return Consequences._make(column[rows] for column in self)


@dataclass(frozen=True)
class Effects:
    """`genes`, `kinds` and `protein_changes` are by record, for its most severe consequence."""

    records: Records
    transcripts: Transcripts
    consequences: Consequences
    joint_copies: Ragged  # By consequence: its carriers if it is joint, else those that are not.
    full_changes: Ragged
    short_changes: Ragged
    causes: Ragged  # The edits behind each protein change.

    @cached_property
    def genes(self) -> Ragged:
        names = [*map(encoded, self.transcripts.annotation.genes), b""]
        return words(names, np.append(self.consequences.transcripts, len(names) - 1)[self._worst])

    @cached_property
    def kinds(self) -> Ragged:
        return spelled(np.append(self.consequences.terms, 0)[self._worst])

    @cached_property
    def protein_changes(self) -> Ragged:
        return self.short_changes.take(np.append(self.consequences.proteins, 0)[self._worst])

    @cached_property
    def offsets(self) -> Longs:
        """Where the consequences of each record begin."""
        return np.searchsorted(self.consequences.edits, self.records.loci.offsets)

    @cached_property
    def _worst(self) -> Longs:
        owners = self.records.loci.owners()[self.consequences.edits]
        order = np.append(np.lexsort((-self.consequences.terms, owners)), -1)
        return np.where(np.diff(self.offsets) > 0, order[self.offsets[:-1]], -1)

    def carriers(self, rows: Longs) -> Flags:
        """By consequence and chromosome copy."""
        has = self.records.carriers(self.consequences.edits[rows])
        has[self.consequences.is_joint[rows]] = False
        listed = self.joint_copies.take(rows)
        has[listed.owners(), listed.values] ^= True
        return has

    def by_gene(self) -> Longs:
        """The consequences in one transcript of each gene: where the edit does the most."""
        edits, transcripts = self.consequences[:2]
        genes = self.transcripts.genes[transcripts]
        order = np.lexsort((genes, edits))
        is_first = run_starts(edits[order], genes[order])
        chosen = transcripts[order[is_first]][np.cumsum(is_first) - 1]
        return np.sort(order[transcripts[order] == chosen])


def find_effects(records: Records, annotation: Annotation, progress: Progress) -> Effects:
    progress.stage("Finding effects on genes")
    transcripts = Transcripts(annotation, records.genome)
    if misread := transcripts.misread_contigs():
        progress.warn(
            f"Most genes of {quoted(misread[0])} have a stop codon inside, so their effects will "
            "be wrong. State the genetic code as transl_table, or give this reference's annotation."
        )
    hits = find_hits(records, transcripts)
    coding = CodingEdits.of(records.loci.edits, hits, transcripts)
    edits, count = hits.edits[coding.hits], len(coding.hits)
    joint = join_edits(records, edits, coding, transcripts)

    # An edit stands alone unless all its carriers have it with others.
    copies = joint.copies.take(joint.members.owners())
    taken = group(ids(joint.members.values[copies.owners()]), count)
    taken = taken.with_values(copies.values[taken.values])
    is_alone, shared = taken.sizes == 0, np.flatnonzero(taken.sizes)
    is_alone[shared] = records.carriers(edits[shared]).sum(axis=1) > taken.sizes[shared]
    groups = stack([Ragged.singletons(np.flatnonzero(is_alone)), joint.members], np.int64)
    changes, members = translate(groups, coding, transcripts), groups.values

    is_plain = np.ones(len(hits.edits), np.bool_)
    is_plain[coding.hits] = False
    plain = np.flatnonzero(is_plain)
    own, nothing = hits.take(np.append(plain, coding.hits[members])), np.zeros_like(plain)
    untranslated = (hits.pieces[plain] >= 0) * EffectTerm.CODING_SEQUENCE
    positions = coding.edits.starts - transcripts.coding.starts[coding.transcripts] + 1
    found = Consequences(
        own.edits,
        own.transcripts,
        own.terms | np.append(untranslated, changes.terms[groups.owners()]),
        np.append(nothing - 1, positions[members]),
        np.append(nothing, groups.owners() + 1),
        np.append(nothing, groups.sizes[groups.owners()]) > 1,
    )
    listed = stack([Ragged(longs([]), offsets_of(nothing)), taken.take(is_alone), copies], np.int64)
    order = _in_order(found, transcripts)
    causes = edits[members][np.lexsort((edits[members], groups.owners()))]
    texts = changes.in_full(), changes.in_short(transcripts), groups.with_values(causes)
    after_empty = (Ragged(text.values, np.append(0, text.offsets)) for text in texts)
    return Effects(records, transcripts, found.take(order), listed.take(order), *after_empty)


def _in_order(found: Consequences, transcripts: Transcripts) -> Longs:
    """For each edit the most severe first, then the longest CDS. A gene's introns count once."""
    sizes, genes = transcripts.coding_sizes[found.transcripts], transcripts.genes[found.transcripts]
    order = np.lexsort((found.transcripts, -sizes, genes, -found.terms, found.edits))
    is_new = run_starts(found.edits[order], found.terms[order], genes[order])
    return order[is_new | (found.terms[order] > EffectTerm.NON_CODING)]
