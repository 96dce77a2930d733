"""Each allele's depth, from the k-mers that span it.

Where variants lie close, haplotypes that share an allele take different unitigs through its
window, so their depths are added up, each unitig once. K-mers that another allele or another place
in the reference shares count only if the window has no others.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Flags, Floats, Ids, Longs, longs
from bubblebase.bubbles.labels import Coverage
from bubblebase.calling.placement import Placement
from bubblebase.calling.windows import Piece, Windows
from bubblebase.runtime.jit import kernel


class _Depths(NamedTuple):
    steps: Ids  # By arc.
    copies: Longs  # By arc, in the reference.
    by_segment: Floats  # And by sample.
    typical: Floats


def allele_depths(windows: Windows, placement: Placement, coverage: Coverage) -> Floats:
    """By allele, the reference's first, and by sample."""
    copies = placement.reference.copies
    alleles = [_each_arc_once(pieces) for pieces in windows.alleles]
    claimed = Counter(piece.arc for pieces in alleles for piece in pieces)
    bystanders = [
        piece
        for piece in windows.bystanders
        if piece.arc not in claimed and not (placement.is_genome and copies[piece.arc])
    ]
    alleles.insert(0, _each_arc_once(windows.reference + bystanders))
    claimed.update(piece.arc for piece in alleles[0])
    profiles = [
        _profile(pieces, int(index == 0), claimed, placement, coverage)
        for index, pieces in enumerate(alleles)
    ]
    if placement.is_genome:
        return np.array([profile.sum(axis=0) / len(profile) for profile in profiles])
    # Without a genome, other haplotypes are seen only where they share these k-mers, which is at
    # the end of the window that faces away from their own variants.
    return max((np.array([profile[end] for profile in profiles]) for end in (0, -1)), key=np.sum)


def _each_arc_once(pieces: list[Piece]) -> list[Piece]:
    return list({piece.arc: piece for piece in reversed(pieces)}.values())


def _profile(
    pieces: list[Piece],
    own_copies: int,
    claimed: Counter[int],
    placement: Placement,
    coverage: Coverage,
) -> Floats:
    """By usable window position and sample."""
    reference = placement.reference
    rows = [n for p in pieces for n in (p.arc, p.start, p.end, claimed[p.arc])]
    size = max(rows[2::4], default=1)
    profile, is_clean = np.zeros((size, len(coverage.names))), np.ones(size, np.bool_)
    # The bubbles' own legs repeat each other's arcs, which says nothing of the genome.
    expected = own_copies if placement.is_genome else len(reference.arcs)
    depths = _Depths(reference.graph.steps, reference.copies, coverage.depths, coverage.typical)
    num_clean = _stack(longs(rows), expected, depths, profile, is_clean)
    return profile[is_clean] if 0 < num_clean < size else profile


@kernel
def _stack(rows: Longs, expected: int, depths: _Depths, profile: Floats, is_clean: Flags) -> int:
    """Add up rows of (arc, start, end, claims), less the copies beyond those `expected`."""
    for row in range(0, len(rows), 4):
        arc, start, end, claims = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
        extra = max(depths.copies[arc] - expected, 0)
        for position in range(start, end):
            is_clean[position] &= extra == 0 and claims <= 1
            for sample in range(len(depths.typical)):
                depth = depths.by_segment[depths.steps[arc] >> 1, sample]
                profile[position, sample] += max(depth - extra * depths.typical[sample], 0.0)
    num_clean = 0
    for clean in is_clean:
        num_clean += clean
    return num_clean
