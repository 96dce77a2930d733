"""What a VCF says of structural variants: their types and sizes, and what lies inside them."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from bubblebase.align.edits import STRUCTURAL, Edits
from bubblebase.align.gap_splitting import shared_bases
from bubblebase.align.gaps import Strands, Texts
from bubblebase.arrays.ragged import gather, offsets_of, side_by_side
from bubblebase.arrays.text import delimited, integers, word_if, words
from bubblebase.arrays.types import Flags, Longs
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import Records, Tag
from bubblebase.graph.genome import OUTSIDE, Genome
from bubblebase.runtime.jit import kernel, signed

# Of the new bases, the share that must match the old ones mirrored, or those beside them.
_INVERTED_SHARE, _DUPLICATED_SHARE = 0.5, 0.8
_FIELDS = (
    ("SVTYPE", "1", "String", "DEL, INS, DUP (in tandem), INV, or CPX (a replacement)"),
    ("SVLEN", "A", "Integer", "ALT's length less REF's, or the length of an inversion"),
    ("END", "1", "Integer", "The last position of REF"),
    ("LV", "1", "Integer", "How deep inside structural variants the record lies"),
    ("PS", "1", "String", "The ID of the structural variant that it lies inside"),
)


class SvType(IntEnum):
    INS = 0
    DUP = 1
    DEL = 2
    INV = 3
    CPX = 4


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
    contigs = genome.contigs_at(edits.starts - 1)
    around = (
        np.maximum(edits.starts - added, genome.starts[contigs]),
        np.minimum(edits.ends + added, genome.starts[contigs + 1] - 1),
    )
    rules = {
        SvType.DUP: share(*around, is_mostly_added, False)
        >= _DUPLICATED_SHARE * np.maximum(added, 1),
        SvType.INS: is_mostly_added,
        SvType.DEL: is_mostly_removed,
        SvType.INV: inverted >= _INVERTED_SHARE * np.maximum(removed, added),
    }
    return np.select(list(rules.values()), list(rules), SvType.CPX)


def with_structural_tags(records: Records) -> Records:
    """Structural variants also get an ID, by which the records inside them point to them."""
    genome, loci = records.genome, records.loci
    is_large = loci.edits.is_structural
    is_record, large = is_large[loci.offsets[:-1]], loci.keep_edits(is_large)
    edits, kinds = large.edits, sv_types(genome, large.edits)
    least, most = (f.reduceat(kinds, large.offsets[:-1]) for f in (np.minimum, np.maximum))
    shared = np.select([least == most, most <= SvType.DUP], [least, SvType.INS], SvType.CPX)
    removed = edits.ends - edits.starts
    changes = np.where(kinds == SvType.INV, removed, edits.bases.sizes - removed)
    lengths = side_by_side(word_if(b"-", changes < 0), integers(np.abs(changes)))
    stars = word_if(b",.", records.has_star[is_record])
    # With no base before it, a record that changes the length takes the one after.
    takes_next = np.logical_or.reduceat(edits.bases.sizes != removed, large.offsets[:-1])
    takes_next &= (genome.codes[large.starts - 1] == OUTSIDE) & (
        genome.codes[large.ends] != OUTSIDE
    )

    groups = offsets_of(is_record)
    names = side_by_side(b"sv", integers(groups[1:])).only(is_record)
    parents, levels = _nesting(loci, is_record & (records.filters == 0))
    texts = (
        words([kind.name.encode() for kind in SvType], shared).merged(groups),
        side_by_side(delimited(lengths, large.offsets, b","), stars).merged(groups),
        integers(genome.coordinates(large.ends - 1 + takes_next)[1] + 1).merged(groups),
        integers(levels),
        gather(
            names.values,
            names.starts[parents] * (parents >= 0),
            names.ends[parents] * (parents >= 0),
        ),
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
