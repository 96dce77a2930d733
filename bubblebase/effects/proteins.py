"""Edits in the coordinates of a CDS, and what one of them or several do to its protein."""

from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged, choose, gather, ranges, side_by_side
from bubblebase.arrays.text import integers, word_if
from bubblebase.arrays.types import Array, Flags, Longs, longs
from bubblebase.effects.genetic_codes import METHIONINE, STOP, UNKNOWN, codons_of, genetic_codes
from bubblebase.effects.hits import Hits
from bubblebase.effects.terms import EffectTerm
from bubblebase.effects.transcripts import Transcripts, turned

_MOST_SPELLED = 20  # Of new residues in a short name. More are given as their number.


class CodingEdits(NamedTuple):
    """In `Transcripts.coding`, in order."""

    edits: Edits
    hits: Longs
    transcripts: Longs
    # The codons that each touches, with the base that VCF puts before an indel.
    first_codons: Longs
    last_codons: Longs

    @staticmethod
    def of(edits: Edits, hits: Hits, transcripts: Transcripts) -> "CodingEdits":
        """Those that begin before the first whole codon of a partial CDS are left out."""
        rows = np.flatnonzero(hits.pieces >= 0)
        hits = hits.take(rows)
        own, piece = edits.take(hits.edits), transcripts.pieces.take(hits.pieces)
        is_reverse = transcripts.annotation.is_reverse[hits.transcripts]
        left, size = own.starts + hits.shifts, own.ends - own.starts
        starts = np.where(is_reverse, piece.ends - left - size, left - piece.starts)
        starts += transcripts.piece_places[hits.pieces]
        owners, steps = own.bases.owners(), ranges(hits.shifts, own.bases.sizes).values
        sources = longs(own.bases.starts[owners] + steps % own.bases.sizes[owners])
        rotated = own.bases.values[sources]
        placed = Edits(starts, starts + size, turned(own.bases.with_values(rotated), is_reverse))

        origins, has_anchor = transcripts.coding.starts[hits.transcripts], size != own.bases.sizes
        first = np.maximum(starts - (has_anchor & ~is_reverse), origins) // 3
        last = np.maximum((placed.ends - 1 + (has_anchor & is_reverse)) // 3, first)
        order = np.lexsort((placed.ends, starts))
        order = order[(starts >= origins)[order]]
        columns = (column[order] for column in (rows, hits.transcripts, first, last))
        return CodingEdits(placed.take(order), *columns)

    @property
    def growths(self) -> Longs:
        return self.edits.bases.sizes - (self.edits.ends - self.edits.starts)


class ProteinChanges(NamedTuple):
    """Residues `old` become `new`. Each ends at its first stop, as does all after a frameshift."""

    terms: Longs
    transcripts: Longs
    positions: Longs  # Of the first of them in the protein, from 1.
    old: Ragged
    new: Ragged

    def in_full(self) -> Ragged:
        """As `bcftools csq` writes them: 83S>83L."""
        number = integers(self.positions)
        is_same = np.isin(self.terms, [EffectTerm.SYNONYMOUS, EffectTerm.STOP_RETAINED])
        return side_by_side(number, self.old, side_by_side(b">", number, self.new).only(~is_same))

    def in_short(self, transcripts: Transcripts) -> Ragged:
        """After HGVS, in one letter: S83L, S83=, K25fs, K25_L26del."""
        old, new, terms = self.old, self.new, self.terms
        is_cut = terms & (EffectTerm.FRAMESHIFT | EffectTerm.STOP_GAINED | EffectTerm.STOP_LOST) > 0
        before = _shared(old, new)
        is_same = (before == old.sizes) & (before == new.sizes)
        after = _shared(old.reversed(), new.reversed()) * ~is_cut
        after = np.minimum(after, np.minimum(old.sizes, new.sizes) - before)
        added = gather(new.values, new.starts + before, new.ends - after)
        first = self.positions + before * ~is_same
        last = np.where(is_cut | is_same, first, self.positions + old.sizes - after - 1)
        is_inserted = last < first
        origins = transcripts.coding.starts[self.transcripts] // 3 - 1

        def residue(positions: Longs) -> Ragged:
            letters = transcripts.residues[origins + positions]
            letters[(positions == 1) & transcripts.has_start[self.transcripts]] = METHIONINE
            return side_by_side(Ragged.singletons(letters), integers(positions))

        place = side_by_side(
            residue(np.minimum(first, last)),
            side_by_side(b"_", residue(np.maximum(first, last))).only(first != last),
        )
        is_single = (first == last) & (added.sizes == 1)
        is_stop = is_single & (np.append(added.values, 0)[added.starts] == STOP)
        is_open = terms & EffectTerm.START_LOST > 0
        is_shifted = (terms & EffectTerm.FRAMESHIFT > 0) & ~is_stop & ~is_open
        change = side_by_side(
            word_if(b"del", ~is_single & ~is_inserted),
            word_if(b"ins", ~is_single & (added.sizes > 0)),
            choose(added.sizes > _MOST_SPELLED, integers(added.sizes), added),
        )
        short = side_by_side(
            place.only(~is_open),
            word_if(b"M1?", is_open),
            word_if(b"=", is_same & ~is_shifted),
            word_if(b"fs", is_shifted),
            change.only(~(is_open | is_same | is_shifted)),
        )
        return short.only(terms != EffectTerm.CODING_SEQUENCE)


def translate(groups: Ragged, coding: CodingEdits, transcripts: Transcripts) -> ProteinChanges:
    """A row of `groups` lists edits of one CDS, in order, that do not overlap."""
    members, text, codes = groups.values, transcripts.coding, genetic_codes()
    edits, owners = coding.edits.take(members), coding.transcripts[members[groups.starts]]
    growths = coding.growths[members]
    growth, has_indel = (groups.with_values(g).sums() for g in (growths, growths != 0))
    is_shifted, origins = growth % 3 != 0, text.starts[owners]
    limits = origins + transcripts.coding_sizes[owners]
    lows = 3 * np.minimum.reduceat(coding.first_codons[members], groups.starts)
    reach = 3 * np.maximum.reduceat(coding.last_codons[members], groups.starts) + 3
    highs = np.where(is_shifted, np.maximum(limits, edits.ends[groups.ends - 1]), reach)

    previous = np.roll(edits.ends, 1)
    previous[groups.starts] = lows
    bases = side_by_side(
        side_by_side(gather(text.values, previous, edits.starts), edits.bases).merged(groups[1]),
        gather(text.values, edits.ends[groups.ends - 1], highs),
    )
    bases = gather(bases.values, bases.starts, bases.ends - bases.sizes % 3)
    codons = Ragged(codons_of(bases.values), bases.offsets // 3)
    tables = transcripts.tables[owners]
    new = codons.with_values(codes.residues[tables[codons.owners()], codons.values])
    old = gather(transcripts.residues, lows // 3, np.maximum(highs // 3, lows // 3 + 1))

    # Any start codon is read as methionine.
    is_first = (lows == origins) & transcripts.has_start[owners]
    opening = np.append(codons.values, 0)[codons.starts]
    is_start = is_first & (codons.sizes > 0) & codes.is_start[tables, opening]
    old.values[old.starts[is_first]] = new.values[new.starts[is_start]] = METHIONINE
    (old, had_stop), (new, has_stop) = _to_first_stop(old), _to_first_stop(new)

    shared = _shared(old, new)
    is_same = (shared == old.sizes) & (shared == new.sizes) & (had_stop | ~is_shifted)
    is_early = has_stop & (~had_stop | (new.sizes < old.sizes + growth // 3))
    is_unknown = sum(each.with_values(each.values == UNKNOWN).sums() for each in (old, new)) > 0
    is_at_stop = had_stop & (edits.ends[groups.ends - 1] > lows + 3 * old.sizes - 3)
    rules = {
        EffectTerm.FRAMESHIFT: is_shifted,
        EffectTerm.INFRAME_INSERTION: ~is_shifted & (growth > 0),
        EffectTerm.INFRAME_DELETION: ~is_shifted & (growth < 0),
        EffectTerm.INFRAME_ALTERING: (growth == 0) & (has_indel > 0),
        EffectTerm.START_LOST: is_first & ~is_start,
        EffectTerm.STOP_GAINED: is_early & ~is_shifted,
        EffectTerm.STOP_LOST: had_stop & ~has_stop & (is_at_stop | ~is_shifted),
    }
    terms = sum(term * holds for term, holds in rules.items())
    silent = np.select(
        [had_stop, is_first & (edits.starts[groups.starts] < origins + 3)],
        [EffectTerm.STOP_RETAINED, EffectTerm.START_RETAINED],
        EffectTerm.SYNONYMOUS,
    )
    terms = np.select(
        [is_unknown & (terms == 0), is_same, terms & ~EffectTerm.INFRAME_ALTERING == 0],
        [EffectTerm.CODING_SEQUENCE, silent, terms | EffectTerm.MISSENSE],
        terms,
    )
    return ProteinChanges(terms, owners, (lows - origins) // 3 + 1, old, new)


def _first(flags: Array, offsets: Longs) -> Longs:
    """In each row, where the first true value is; its size if there is none."""
    found = np.append(np.flatnonzero(flags), len(flags))
    return np.minimum(found[np.searchsorted(found, offsets[:-1])], offsets[1:]) - offsets[:-1]


def _to_first_stop(residues: Ragged) -> tuple[Ragged, Flags]:
    before = _first(residues.values == STOP, residues.offsets)
    has_stop = before < residues.sizes
    return gather(residues.values, residues.starts, residues.starts + before + has_stop), has_stop


def _shared(one: Ragged, other: Ragged) -> Longs:
    """How many values each pair of rows begins with alike."""
    sizes = np.minimum(one.sizes, other.sizes)
    a, b = (gather(rows.values, rows.starts, rows.starts + sizes) for rows in (one, other))
    return _first(a.values != b.values, a.offsets)
