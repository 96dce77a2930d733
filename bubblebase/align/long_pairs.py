"""Aligning sequences that are too long for one band: cut them at seeds, and align the pieces."""

import numpy as np

from bubblebase.align.chaining import SIZE, chain_of
from bubblebase.align.gap_splitting import WITHIN_GAPS
from bubblebase.align.left_alignment import left_shift
from bubblebase.align.pairwise import Alignments, align_pairs
from bubblebase.align.seeds import SeedParams, seeds_of
from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged, gather, offsets_of
from bubblebase.arrays.types import Bytes, Ids, Longs, ids
from bubblebase.runtime.jit import kernel, signed
from bubblebase.runtime.threads import ordered_map

_SEEDS = SeedParams(shortest=32)  # So long that the alignment surely goes through each.


def align_legs(sequences: Ragged, threads: int) -> Alignments:
    """As `align_pairs`, which is optimal, but a pair that is beyond it gets a second chance."""
    found = _with_long_pairs(align_pairs(sequences, threads), sequences, threads)
    _left_align(found.edits, found.offsets, sequences.with_values(CODES.take(sequences.values)))
    return found


@kernel
def _left_align(edits: Ids, offsets: Longs, codes: Ragged) -> None:
    """The aligner moves no gap into the bases that a pair begins with alike, nor over a cut."""
    for pair in range(len(offsets) - 1):
        a = codes.values[codes.offsets[2 * pair] :]
        b = codes.values[codes.offsets[2 * pair + 1] :]
        for row in range(offsets[pair + 1] - 1, offsets[pair] - 1, -1):
            start, size, own_start, own_size = edits[row]
            if size != own_size:
                # A gap keeps a base before it, which it does not share with another gap.
                before, floor = edits[row - 1], signed(1)
                if row > offsets[pair]:
                    floor = before[0] + before[1] + (before[1] != before[3])
                added = b[own_start : own_start + own_size]
                shift = left_shift(a, signed(start), start + size, added, floor)
                edits[row, 0], edits[row, 2] = start - shift, own_start - shift


def _with_long_pairs(found: Alignments, sequences: Ragged, threads: int) -> Alignments:
    pairs = np.flatnonzero(~found.is_aligned).tolist()
    if not pairs:
        return found
    edits, owners = (
        [found.edits],
        [np.repeat(np.arange(len(found.is_aligned)), np.diff(found.offsets))],
    )
    retried = ordered_map(
        lambda pair: _in_pieces(sequences.row(2 * pair), sequences.row(2 * pair + 1)),
        pairs,
        threads,
    )
    for pair, more in zip(pairs, retried, strict=True):
        if more is not None:
            found.is_aligned[pair] = True
            edits.append(more)
            owners.append(np.full(len(more), pair))
    owner = np.concatenate(owners)
    offsets = offsets_of(np.bincount(owner, minlength=len(found.is_aligned)))
    ordered = np.concatenate(edits)[np.argsort(owner, kind="stable")]
    return Alignments(ordered, offsets, found.is_aligned)


def _in_pieces(a: Bytes, b: Bytes) -> Ids | None:
    """The edits, or None if some piece is still too long and too different."""
    seeds = seeds_of(CODES[b], CODES[a], _SEEDS)
    seeds = seeds[chain_of(seeds, WITHIN_GAPS)[1]]
    if not len(seeds):
        return None
    # A cut in the middle of a seed leaves room on both sides for a gap to find its place.
    ends = seeds[:, :SIZE] + seeds[:, SIZE:]
    fresh = np.minimum(seeds[:, SIZE], np.diff(ends, axis=0, prepend=0).min(axis=1))
    bounds = np.vstack([[0, 0], ends - fresh[:, None] // 2, [len(a), len(b)]])
    in_text = bounds + np.array([0, len(a)])
    pieces = align_pairs(gather(np.append(a, b), in_text[:-1].ravel(), in_text[1:].ravel()))
    if not pieces.is_aligned.all():
        return None
    pieces.edits[:, ::2] += ids(np.repeat(bounds[:-1], np.diff(pieces.offsets), axis=0))
    return pieces.edits
