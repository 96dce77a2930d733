"""The steps that the reference and a haplotype take across an edit.

An edit's window is five numbers: the first and the last of the backbone's runs, the first and the
last of the haplotype's steps, and whether those are to be read on the other strand.
"""

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.align.gaps import Strands
from bubblebase.arrays.ragged import Ragged, gather, side_by_side
from bubblebase.arrays.text import delimited, word_if
from bubblebase.arrays.types import Flags, Ids, Longs
from bubblebase.calling.loci import Loci
from bubblebase.graph.spelling import walk_texts
from bubblebase.mapping.contig_matches import Backbone
from bubblebase.runtime.jit import kernel
from bubblebase.walks.threading import Runs

_FURTHEST = 32  # Steps that a window may grow by on each side, to end where both walks meet.


def windows_of(
    backbone: Backbone,
    edits: Edits,
    strands: Strands,
    runs: Runs,
    origins: Longs,
    sequences: Longs,
    widens: bool,
) -> Longs:
    """From the k-mer before each edit to the one after the repeat along which it could slide."""
    k, slack = backbone.overlap + 1, edits.slack(backbone.genome.codes)
    is_reversed = origins >= len(strands.codes) // 2
    before, after = strands.turned(
        origins - k, origins + edits.bases.sizes + slack + k, is_reversed
    )
    contigs = backbone.genome.contigs_at(edits.starts - 1)
    bounds = np.column_stack(
        [offsets[rows + end] - end
         for offsets, rows in ((backbone.runs.offsets, contigs), (runs.offsets, sequences))
         for end in (0, 1)]
    )  # fmt: skip
    places = strands.starts[runs.owners()] + runs.starts
    flanks = [
        np.searchsorted(backbone.places, edits.starts - k, side="right"),
        np.searchsorted(backbone.places, edits.ends + slack, side="right"),
        np.searchsorted(places, before, side="right"),
        np.searchsorted(places, after - k, side="right"),
    ]
    found = np.clip(np.column_stack(flanks) - 1, bounds[:, [0, 0, 2, 2]], bounds[:, [1, 1, 3, 3]])
    windows = np.column_stack([found, is_reversed])
    if widens:
        _widen(backbone.runs.steps, runs.steps, bounds, windows)
    return windows


def walks_in(backbone: Backbone, steps: Ids, windows: Longs) -> tuple[Ragged, Ragged]:
    """The reference's steps, and the haplotype's in the reference's direction."""
    own, is_reversed = gather(steps, windows[:, 2], windows[:, 3] + 1), windows[:, 4] > 0
    turned = own.only(is_reversed).reversed()
    own = side_by_side(own.only(~is_reversed), turned.with_values(turned.values ^ 1))
    return gather(backbone.runs.steps, windows[:, 0], windows[:, 1] + 1), own


def allele_traversals(
    backbone: Backbone, steps: Ids, windows: Longs, loci: Loci, has_star: Flags
) -> Ragged:
    """VCF's AT. The alleles of a record go on along the reference to the ends of the widest."""
    firsts = np.minimum.reduceat(windows[:, 0], loci.offsets[:-1])
    ends = np.maximum.reduceat(windows[:, 1], loci.offsets[:-1]) + 1
    (theirs, own), owners, walk = (
        walks_in(backbone, steps, windows),
        loci.owners(),
        backbone.runs.steps,
    )
    alleles = side_by_side(
        gather(walk, firsts[owners], windows[:, 0]).only(
            theirs.values[theirs.starts] == own.values[own.starts]
        ),
        own,
        gather(walk, windows[:, 1] + 1, ends[owners]).only(
            theirs.values[theirs.ends - 1] == own.values[own.ends - 1]
        ),
    )
    listed = delimited(walk_texts(backbone.graph, alleles), loci.offsets, b",")
    reference = walk_texts(backbone.graph, gather(walk, firsts, ends))
    return side_by_side(reference, b",", listed, word_if(b",.", has_star))


@kernel
def _widen(theirs: Ids, own: Ids, bounds: Longs, windows: Longs) -> None:
    """Move each end out by the fewest steps that make it the same in both walks, if any do."""
    for row in range(len(windows)):
        window, strand = windows[row], windows[row, 4]
        for side in range(2):
            own_side = side ^ strand
            room = abs(bounds[row, side] - window[side])
            own_room = abs(bounds[row, 2 + own_side] - window[2 + own_side])
            is_met = False
            for total in range(_FURTHEST + 1):
                for far in range(max(total - own_room, 0), min(total, room) + 1):
                    place = window[side] + far * (2 * side - 1)
                    own_place = window[2 + own_side] + (total - far) * (2 * own_side - 1)
                    if theirs[place] == own[own_place] ^ strand:
                        window[side], window[2 + own_side], is_met = place, own_place, True
                        break
                if is_met:
                    break
