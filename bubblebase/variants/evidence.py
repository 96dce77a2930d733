"""Each allele's depth, from the k-mers that span it.

Where variants lie close, haplotypes that share an allele take different unitigs through its
window, so their depths are added up, each unitig once. K-mers that another allele or another place
in the reference shares count only if the window has no others.
"""

from collections import Counter

import numpy as np

from bubblebase.arrays.types import Floats
from bubblebase.variants.filters import Coverage
from bubblebase.variants.placement import Placement
from bubblebase.variants.windows import Piece, Windows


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
    """By usable window position and sample. Other copies in the reference are taken off."""
    reference = placement.reference
    size = max((piece.end for piece in pieces), default=1)
    depths, is_clean = np.zeros((size, len(coverage.names))), np.ones(size, np.bool_)
    for arc, start, end, *_ in pieces:
        depth = coverage.depths[reference.graph.steps[arc] >> 1]
        extra = reference.copies[arc] - own_copies if placement.is_genome else 0
        if extra > 0:
            depth = np.maximum(depth - extra * coverage.typical, 0)
        if extra > 0 or claimed[arc] > 1:
            is_clean[start:end] = False
        depths[start:end] += depth
    return depths[is_clean] if is_clean.any() else depths
