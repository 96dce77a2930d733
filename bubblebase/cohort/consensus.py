"""Each member's own genome, as far as it was seen. An unseen base is never the reference's."""

from dataclasses import dataclass

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.dna import BASE_LETTERS, COMPLEMENTS, OUTSIDE, reverse_complement
from bubblebase.arrays.ragged import (
    Ragged,
    as_array,
    choose,
    gather,
    offsets_of,
    ranges,
    side_by_side,
    stack,
)
from bubblebase.arrays.text import containing
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Array, Bytes, Flags, Longs
from bubblebase.calling.base_states import State, with_calls
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import Records
from bubblebase.calling.sv_tags import are_inversions
from bubblebase.cohort.markers import MarkerKind, Markers

AMBIGUITY_CODES = as_array(b"NACMGRSVTWYHKDBN")  # By a set of bases, with A as the lowest bit.
_GAP, _UNKNOWN, _BETWEEN = b"-N\n"
_LETTERS = as_array(b"ACGTN\n")
_OF_UNKNOWN_LENGTH = 100  # So many N stand for such a gap, as in GenBank.


@dataclass(frozen=True)
class Consensuses:
    records: Records  # With a column for each member.
    states: list[Track]
    snp_places: Longs
    snp_bases: Bytes  # As `Markers.base_sets`.

    @staticmethod
    def of(records: Records, states: list[Track], markers: Markers, doubted: Loci) -> "Consensuses":
        is_small = ~doubted.edits.is_structural[doubted.offsets[:-1]]
        starts, ends = (
            doubted.starts[is_small],
            np.maximum(doubted.ends, doubted.starts + 1)[is_small],
        )
        doubts = Track.covering(starts, ends)

        def rule(state: Bytes, is_doubted: Bytes) -> Array:
            return np.where((state == State.CALLED) & (is_doubted > 0), State.MIXED, state)

        snps = markers.take(
            (markers.kinds == MarkerKind.SNP) & (doubts.at(markers.loci.starts) == 0)
        )
        states = [track.combined(doubts, rule) for track in with_calls(states, records)]
        return Consensuses(records, states, snps.loci.starts, snps.base_sets())

    def called_share(self, member: int) -> float:
        size, track = len(self.records.genome.codes), self.states[member]
        starts, ends = track.stretches(track.values == State.CALLED, size)
        return float((ends - starts).sum() / max(size - len(self.records.genome.starts), 1))

    def aligned(self, member: int) -> Bytes:
        """A letter for each base of the reference, contig after contig."""
        letters, edits = self._with_snps(member), self._edits(member)
        edits = edits.take(~self._are_mirrors(edits))
        is_lost = ~are_inversions(self.records.genome, edits)
        removed = ranges(edits.starts, edits.ends - edits.starts)
        letters[removed.values] = np.where(is_lost, _GAP, _UNKNOWN)[removed.owners()]
        return letters[self.records.genome.codes != OUTSIDE]

    def contigs(self, member: int) -> list[bytes]:
        """With its indels and structural variants. What no record deletes is N, if it is absent."""
        letters, edits = self._with_snps(member), self._edits(member)
        letters[letters == _GAP] = _UNKNOWN
        is_mirror = self._are_mirrors(edits)
        inner, texts = edits.take(~is_mirror), _letters_of(edits.bases)
        inner = inner._replace(bases=texts.take(~is_mirror))
        # An inversion is spelled from the reference, so the variants inside it are still to come.
        turned = [
            reverse_complement(_applied(letters, inner, start, end))
            for start, end in zip(edits.starts[is_mirror], edits.ends[is_mirror], strict=True)
        ]
        texts = choose(is_mirror, Ragged.of_strings(turned).merged(offsets_of(is_mirror)), texts)
        return _applied(letters, edits._replace(bases=texts), 0, len(letters)).split(b"\n")[1:-1]

    def _with_snps(self, member: int) -> Bytes:
        codes, track = self.records.genome.codes, self.states[member]
        letters = _LETTERS[codes]
        for is_chosen, letter in (
            (track.values == State.ABSENT, _GAP),
            (track.values > State.ABSENT, _UNKNOWN),
        ):
            starts, ends = track.stretches(is_chosen, len(codes))
            letters[ranges(starts, ends - starts).values] = letter
        is_known = self.snp_bases[member] > 0
        letters[self.snp_places[is_known]] = AMBIGUITY_CODES[self.snp_bases[member, is_known]]
        letters[self.records.genome.starts - 1] = _BETWEEN
        return letters

    def _edits(self, member: int) -> Edits:
        """The passing ones that all its copies have, other than SNPs and breakends."""
        records, loci = self.records, self.records.loci
        edits = records.fixed_edits(member)
        if records.symbols is not None:
            texts = records.symbols.texts.take(edits)
            edits = edits[(texts.sizes == 0) | containing(texts, b"<")]
        found = loci.edits.take(edits)
        is_seen = self.states[member].at(found.starts) == State.CALLED
        return found.take(~found.is_snp & (is_seen | found.is_structural))

    def _are_mirrors(self, edits: Edits) -> Flags:
        """Whether an edit puts in exactly the reverse complement of what it takes out."""
        is_tried = edits.is_structural & (edits.ends - edits.starts == edits.bases.sizes)
        old = gather(self.records.genome.codes, edits.starts, edits.ends).only(is_tried).reversed()
        differs = COMPLEMENTS[old.values] != edits.bases.only(is_tried).values
        return is_tried & (old.with_values(differs).sums() == 0)


def _letters_of(codes: Ragged) -> Ragged:
    repeats = np.where(codes.values == OUTSIDE, _OF_UNKNOWN_LENGTH, 1)
    return Ragged(
        np.repeat(BASE_LETTERS[codes.values], repeats), offsets_of(repeats)[codes.offsets]
    )


def _applied(letters: Bytes, edits: Edits, start: int, end: int) -> bytes:
    """A stretch with the edits inside it, whose bases are letters. The outer of two goes first."""
    edits = edits.take((edits.starts >= start) & (edits.ends <= end))
    edits = edits.take(np.lexsort((-edits.ends, edits.ends > edits.starts, edits.starts)))
    edits = edits.take(edits.starts >= np.maximum.accumulate(np.append(start, edits.ends))[:-1])
    kept = gather(letters, np.append(start, edits.ends), np.append(edits.starts, end))
    return side_by_side(
        kept, stack([edits.bases, Ragged.of_strings([b""])], np.uint8)
    ).values.tobytes()
