"""What a VCF says of structural variants: their types and sizes, and what lies inside them."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from bubblebase.align.edits import STRUCTURAL, Edit, Edits
from bubblebase.align.gap_splitting import shared_bases
from bubblebase.align.gaps import Strands, Texts
from bubblebase.arrays.dna import BASE_LETTERS, COMPLEMENTS, OUTSIDE
from bubblebase.arrays.ragged import Ragged, gather, offsets_of, side_by_side
from bubblebase.arrays.text import containing, delimited, encoded, integers, or_dot, word_if, words
from bubblebase.arrays.types import Flags, Longs, longs
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import Records, Symbols, Tag
from bubblebase.calling.structure.assembler import Breakend
from bubblebase.calling.structure.departures import forward
from bubblebase.graph.genome import Genome
from bubblebase.runtime.jit import kernel, signed

# Of the new bases, the share that must match the old ones mirrored, or those beside them.
_INVERTED_SHARE, _DUPLICATED_SHARE = 0.5, 0.8
_FIELDS = (
    ("SVTYPE", "1", "String", "DEL, INS, DUP (in tandem), INV, CPX (a replacement) or BND"),
    ("SVLEN", "A", "Integer", "ALT's length less REF's, or the length of an inversion"),
    ("END", "1", "Integer", "The last position of REF, or of what a symbolic allele replaces"),
    ("LV", "1", "Integer", "How deep inside structural variants the record lies"),
    ("PS", "1", "String", "The ID of the structural variant that it lies inside"),
    ("CN", "A", "Integer", "The copies in tandem that a duplication comes to"),
    ("LEFT_SVINSSEQ", ".", "String", "The first bases of a symbolic allele"),
    ("RIGHT_SVINSSEQ", ".", "String", "The last bases of a symbolic allele"),
)


class SvType(IntEnum):
    INS = 0
    DUP = 1
    DEL = 2
    INV = 3
    CPX = 4
    BND = 5


def sv_types(genome: Genome, edits: Edits) -> Longs:
    """From the sequences alone, so that it does not matter what found an edit."""
    removed, added, strands = edits.ends - edits.starts, edits.bases.sizes, Strands.of(edits.bases)
    texts, origins = Texts(genome.codes, strands.codes), strands.starts[:-1]

    def share(starts: Longs, ends: Longs, is_tried: Flags, is_reversed: bool) -> Longs:
        own = strands.turned(origins, origins + added, is_tried & is_reversed)
        found = np.zeros(edits.size, np.int64)
        gaps = np.column_stack([0 * starts, 0 * starts, starts, ends, *own])
        found[is_tried] = shared_bases(gaps[is_tried], texts)
        return found

    is_mostly_added = (removed < STRUCTURAL) & (added > 2 * removed)
    is_mostly_removed = (added < STRUCTURAL) & (removed > 2 * added)
    inverted = share(edits.starts, edits.ends, ~is_mostly_added & ~is_mostly_removed, True)
    rules = {
        SvType.DUP: share(*_surroundings(genome, edits), is_mostly_added, False)
        >= _DUPLICATED_SHARE * np.maximum(added, 1),
        SvType.INS: is_mostly_added,
        SvType.DEL: is_mostly_removed,
        SvType.INV: inverted >= _INVERTED_SHARE * np.maximum(removed, added),
    }
    return np.select(list(rules.values()), list(rules), SvType.CPX)


def edit_types(records: Records) -> Longs:
    """By edit: its `SvType`, or -1 if it is small."""
    is_large = records.loci.edits.is_structural
    edits, found = records.loci.edits.take(is_large), np.full(len(is_large), -1)
    kinds = sv_types(records.genome, edits)
    if records.symbols is not None:
        is_bracketed = ~containing(records.symbols.texts.take(is_large), b"<")
        symbols = np.select(
            [is_bracketed, edits.ends - edits.starts >= STRUCTURAL],
            [SvType.BND, SvType.DEL],
            SvType.INS,
        )
        kinds = np.where(edits.is_symbolic, symbols, kinds)
    found[is_large] = kinds
    return found


def copied_spans(genome: Genome, edits: Edits) -> tuple[Longs, Longs]:
    """What tandem duplications repeat. A copy with changes may begin before its record."""
    added, strands, slack = edits.bases.sizes, Strands.of(edits.bases), edits.slack(genome.codes)
    texts, origins = Texts(genome.codes, strands.codes), strands.starts[:-1]
    low, high = _surroundings(genome, edits)
    left, right = (
        shared_bases(np.column_stack([0 * low, 0 * low, *side, origins, origins + added]), texts)
        for side in ((low, edits.starts), (edits.ends, high))
    )
    right = np.maximum(right, slack)
    return edits.starts - np.clip(added - right, 0, left), edits.ends + right


def _surroundings(genome: Genome, edits: Edits) -> tuple[Longs, Longs]:
    """As far to either side of each edit as it has new bases."""
    contigs = genome.contigs_at(edits.starts - 1)
    return (
        np.maximum(edits.starts - edits.bases.sizes, genome.starts[contigs]),
        np.minimum(edits.ends + edits.bases.sizes, genome.starts[contigs + 1] - 1),
    )


def are_inversions(genome: Genome, edits: Edits) -> Flags:
    is_inversion = np.minimum(edits.ends - edits.starts, edits.bases.sizes) >= STRUCTURAL
    is_inversion[is_inversion] = sv_types(genome, edits.take(is_inversion)) == SvType.INV
    return is_inversion


def with_symbols(records: Records, breakends: Sequence[tuple[Edit, Breakend]]) -> Records:
    """`<INS>` or `<DEL>` where what was put in is known only at its ends, or else a breakend."""
    genome, loci = records.genome, records.loci
    rows = np.flatnonzero(loci.edits.is_symbolic)
    mates = {(edit.start, edit.bases.tobytes()): breakend for edit, breakend in breakends}
    texts, anchors = [], np.full(loci.size, -1)
    for locus, (start, end, bases) in zip(
        loci.owners()[rows], loci.edits.take(rows).rows(), strict=True
    ):
        text, anchors[locus] = b"<DEL>" if end - start >= STRUCTURAL else b"<INS>", start - 1
        if breakend := mates.get((start, bases.tobytes())):
            text = _breakend_text(genome, breakend)
            anchors[locus] += breakend.place >= len(genome.codes)
        texts.append(text)
    by_edit = Ragged.of_strings(texts).merged(offsets_of(loci.edits.is_symbolic))
    return replace(records, symbols=Symbols(by_edit, anchors))


def _breakend_text(genome: Genome, breakend: Breakend) -> bytes:
    """In the brackets of section 5.4 of the VCF specification."""
    size, (place, target, inserted) = len(genome.codes), breakend
    is_leftward, is_turned = place >= size, target >= size
    (contig,), (position,) = genome.coordinates(longs([forward(target, size) - is_turned]))
    bracket = b"]" if is_turned else b"["
    mate = b"%s%s:%d%s" % (bracket, encoded(genome.contigs[contig].name), position + 1, bracket)
    if is_leftward:
        bases = np.append(COMPLEMENTS[inserted[::-1]], genome.codes[forward(place, size)])
        return mate + bytes(BASE_LETTERS[bases])
    return bytes(BASE_LETTERS[np.append(genome.codes[place - 1], inserted)]) + mate


def _copy_numbers(genome: Genome, edits: Edits, is_duplication: Flags) -> Longs:
    """The unit is the shortest that the new bases repeat, if it is long enough to be structural."""
    numbers, rows = np.full(edits.size, -1), np.flatnonzero(is_duplication)
    for row, slack in zip(
        rows.tolist(), edits.take(rows).slack(genome.codes).tolist(), strict=True
    ):
        text = edits.bases.string(row)
        unit = (text + text).find(text, 1)
        unit = unit if unit >= STRUCTURAL else len(text)
        numbers[row] = len(text) // unit + max(slack // unit, 1)
    return numbers


def _known_ends(edits: Edits, is_wanted: Flags) -> list[Ragged]:
    marks = np.append(np.flatnonzero(edits.bases.values == OUTSIDE), len(edits.bases.values))
    starts, ends = edits.bases.starts, edits.bases.ends
    first, last = marks[np.searchsorted(marks, starts)], marks[np.searchsorted(marks, ends) - 1] + 1
    letters, bounds = BASE_LETTERS[edits.bases.values], ((starts, first), (last, ends))
    return [gather(letters, low * is_wanted, high * is_wanted) for low, high in bounds]


def with_structural_tags(records: Records) -> Records:
    """Structural variants also get an ID, by which the records inside them point to them."""
    genome, loci = records.genome, records.loci
    is_large = loci.edits.is_structural
    is_record, large = is_large[loci.offsets[:-1]], loci.keep_edits(is_large)
    edits, kinds = large.edits, edit_types(records)[is_large]
    is_symbolic, removed = edits.is_symbolic, edits.ends - edits.starts
    least, most = (f.reduceat(kinds, large.offsets[:-1]) for f in (np.minimum, np.maximum))
    shared = np.select([least == most, most <= SvType.DUP], [least, SvType.INS], SvType.CPX)
    changes = np.where(kinds == SvType.INV, removed, edits.bases.sizes - removed)
    changes = np.where(is_symbolic, -removed, changes)
    lengths = side_by_side(word_if(b"-", changes < 0), integers(np.abs(changes)))
    lengths = or_dot(lengths.only(~is_symbolic | (kinds == SvType.DEL)))
    copies = delimited(
        or_dot(integers(_copy_numbers(genome, edits, kinds == SvType.DUP))), large.offsets, b","
    )
    is_open = np.logical_and.reduceat(is_symbolic & (kinds != SvType.BND), large.offsets[:-1])
    known_ends = _known_ends(edits.take(large.offsets[:-1]), is_open)
    stars = word_if(b",.", records.has_star[is_record])
    # With no base before it, a record that changes the length takes the one after.
    takes_next = np.logical_or.reduceat(edits.bases.sizes != removed, large.offsets[:-1])
    takes_next &= (genome.codes[large.starts - 1] == OUTSIDE) & (
        genome.codes[large.ends] != OUTSIDE
    )

    last_positions = genome.coordinates(large.ends - 1 + takes_next)[1] + 1
    groups = offsets_of(is_record)
    names = side_by_side(b"sv", integers(groups[1:])).only(is_record)
    parents, levels = _nesting(loci, is_record & (records.filters == 0))
    texts = (
        words([kind.name.encode() for kind in SvType], shared).merged(groups),
        side_by_side(delimited(lengths, large.offsets, b","), stars).merged(groups),
        integers(last_positions).only(shared != SvType.BND).merged(groups),
        integers(levels),
        gather(
            names.values,
            names.starts[parents] * (parents >= 0),
            names.ends[parents] * (parents >= 0),
        ),
        side_by_side(copies, stars).only(shared == SvType.DUP).merged(groups),
        *(bases.merged(groups) for bases in known_ends),
    )
    tags = [Tag(*field, text) for field, text in zip(_FIELDS, texts, strict=True)]
    return replace(records, names=names, tags=[*records.tags, *tags])


def _nesting(loci: Loci, is_structural: Flags) -> tuple[Longs, Longs]:
    starts, ends = loci.starts, loci.ends
    order = np.lexsort((~is_structural, -ends, starts))
    parents, levels = np.full(loci.size, -1), np.zeros(loci.size, np.int64)
    _nest(order, starts, ends, is_structural, parents, levels)
    return parents, levels


@kernel
def _nest(
    order: Longs, starts: Longs, ends: Longs, is_structural: Flags, parents: Longs, levels: Longs
) -> None:
    """The parent is the structural variant that begins last, of those that hold all of a locus."""
    latest = signed(-1)
    for locus in order:
        parent = latest
        is_insertion = starts[locus] == ends[locus]
        while parent >= 0 and (
            ends[parent] < ends[locus] + is_insertion
            or starts[parent] > starts[locus] - is_insertion
        ):
            parent = parents[parent]
        parents[locus], levels[locus] = parent, levels[parent] + 1 if parent >= 0 else 0
        if is_structural[locus] and not is_insertion:
            latest = locus
