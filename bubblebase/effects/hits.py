"""Which parts of which transcripts each edit touches."""

from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.types import Array, Flags, Longs, positions_in, run_starts
from bubblebase.calling.records import Records
from bubblebase.calling.sv_tags import SvType, copied_spans, edit_types
from bubblebase.effects.terms import EffectTerm
from bubblebase.effects.transcripts import Transcripts, starting_within

_SPLICE_SITES = EffectTerm.SPLICE_DONOR | EffectTerm.SPLICE_ACCEPTOR
_END_CODONS = EffectTerm.START_LOST | EffectTerm.STOP_LOST


class Hits(NamedTuple):
    """One row for each edit and transcript that it changes."""

    edits: Longs
    transcripts: Longs
    terms: Longs  # Without those that translation will give.
    pieces: Longs  # The piece of the CDS that holds the whole edit, or -1.
    shifts: Longs  # How far to the right of its record an indel is taken to lie.

    def take(self, rows: Array) -> "Hits":
        return Hits._make(column[rows] for column in self)


def find_hits(records: Records, transcripts: Transcripts) -> Hits:
    edits, kinds = records.loci.edits, edit_types(records)
    slack = edits.slack(records.genome.codes) * ~edits.is_symbolic
    hits = _touched(edits, np.arange(edits.size), 0 * slack, transcripts)
    low, high = (bounds[hits.transcripts] for bounds in transcripts.spans)
    is_covered = (edits.starts[hits.edits] <= low) & (high <= edits.ends[hits.edits])
    moved = _touched(edits, np.flatnonzero(slack), slack, transcripts)
    hits = _mildest(hits, moved, (slack[hits.edits] > 0) & ~is_covered)
    kind, terms = kinds[hits.edits], hits.terms

    pieces = np.where(edits.is_symbolic[hits.edits], -1, hits.pieces)
    terms = np.where(pieces < 0, terms, terms & ~(EffectTerm.CODING_SEQUENCE | _END_CODONS))
    terms = np.where(terms & _SPLICE_SITES, terms & ~EffectTerm.SPLICE_REGION, terms)
    is_broken = (terms & EffectTerm.CODING_SEQUENCE > 0) | (kind == SvType.BND)
    is_broken |= terms & EffectTerm.NON_CODING > 0
    terms = np.where(is_broken & (kind >= 0), EffectTerm.FEATURE_TRUNCATION, terms)
    terms = np.where(is_covered, EffectTerm.TRANSCRIPT_ABLATION, terms)
    terms = np.where(terms > EffectTerm.INTRON, terms & ~EffectTerm.INTRON, terms)
    is_coding = transcripts.coding_sizes[hits.transcripts] > 0
    terms = np.where((terms == EffectTerm.INTRON) & ~is_coding, EffectTerm.NON_CODING, terms)
    terms = np.where(
        terms > EffectTerm.TRANSCRIPT_AMPLIFICATION, terms & ~EffectTerm.CODING_SEQUENCE, terms
    )

    # What is turned round is still whole, and so is a gene of which a part is copied beyond it.
    copies = np.flatnonzero(kinds == SvType.DUP)
    starts, ends = edits.starts.copy(), edits.ends.copy()
    starts[copies], ends[copies] = copied_spans(records.genome, edits.take(copies))
    is_whole = (kind == SvType.INV) & is_covered
    is_whole |= (kind == SvType.DUP) & ((starts[hits.edits] <= low) | (high <= ends[hits.edits]))
    hits = hits._replace(terms=terms, pieces=pieces).take(~is_whole & (hits.terms > 0))
    copied = _copied(copies, starts, ends, transcripts)
    return Hits._make(map(np.concatenate, zip(hits, copied, strict=True)))


def _touched(edits: Edits, rows: Longs, shifts: Longs, transcripts: Transcripts) -> Hits:
    """In half steps: base `p` is `2 * p + 1`, and what is inserted before it is at `2 * p`."""
    (parts, terms), num_pieces = transcripts.parts, len(transcripts.pieces.owners)
    starts, ends = (edits.starts + shifts)[rows], (edits.ends + shifts)[rows]
    lows, highs = 2 * starts + (starts < ends), 2 * ends + (starts == ends)
    part_lows, part_highs = 2 * parts.starts + 1, 2 * parts.ends
    # Between two pieces of a CDS, bases that are inserted beside one of them become a part of it.
    joints = np.flatnonzero(np.diff(transcripts.pieces.owners) == 0)
    part_highs[joints] += 1
    part_lows[joints + 1] -= 1
    for bounds, end, step in ((part_lows, parts.starts, -1), (part_highs, parts.ends, 1)):
        is_inner = (terms & (EffectTerm.FIVE_PRIME_UTR | EffectTerm.THREE_PRIME_UTR) > 0) & (
            end != transcripts.spans[step > 0][parts.owners]
        )
        bounds[is_inner] += step
    around, inside = (
        starting_within(lows, part_lows, part_highs)[::-1],
        starting_within(part_lows, lows + 1, highs),
    )
    edit, part = map(np.concatenate, zip(around, inside, strict=True))
    order = np.lexsort((parts.owners[part], edit))
    edit, part = edit[order], part[order]
    firsts = np.flatnonzero(run_starts(edit, parts.owners[part]))
    holds = (
        (part < num_pieces) & (part_lows[part] <= lows[edit]) & (highs[edit] <= part_highs[part])
    )
    return Hits(
        rows[edit[firsts]],
        parts.owners[part[firsts]],
        np.bitwise_or.reduceat(terms[part], firsts),
        np.maximum.reduceat(np.where(holds, part, -1), firsts),
        shifts[rows[edit[firsts]]],
    )


def _mildest(left: Hits, right: Hits, can_move: Flags) -> Hits:
    """An indel in a repeat can lie at either end of it, and harms only what it harms at both."""

    def harm(hits: Hits) -> Longs:
        is_coding = hits.terms & EffectTerm.CODING_SEQUENCE > 0
        is_vital = (hits.terms & (_SPLICE_SITES | _END_CODONS) > 0) | is_coding & (hits.pieces < 0)
        return np.select([is_vital, is_coding, hits.terms > 0], [3, 2, 1], 0)

    rows = positions_in(right.edits << 32 | right.transcripts, left.edits << 32 | left.transcripts)
    other = Hits._make(np.append(column, 0)[rows] for column in right)  # No terms, if it is out.
    moves = can_move & (harm(other) < harm(left))
    columns = (np.where(moves, *pair) for pair in zip(other[2:], left[2:], strict=True))
    return Hits(left.edits, left.transcripts, *columns)


def _copied(copies: Longs, starts: Longs, ends: Longs, transcripts: Transcripts) -> Hits:
    low, high = transcripts.spans
    copy, found = starting_within(low, starts[copies], ends[copies])
    terms = np.full(len(found), EffectTerm.TRANSCRIPT_AMPLIFICATION, np.int64)
    hits = Hits(copies[copy], found, terms, 0 * found - 1, 0 * found)
    return hits.take(high[found] <= ends[hits.edits])
