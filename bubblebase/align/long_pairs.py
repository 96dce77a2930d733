"""Aligning legs that are too long for one band: cut them at shared words, and align the pieces."""

import numpy as np

from bubblebase.align.pairwise import Alignments, align_pairs
from bubblebase.arrays.dna import CODES
from bubblebase.arrays.hashing import GOLDEN
from bubblebase.arrays.increasing import longest_increasing
from bubblebase.arrays.ragged import Ragged, gather, offsets_of
from bubblebase.arrays.types import Bytes, Ids, Longs, Words, ids
from bubblebase.runtime.threads import ordered_map

_WORD = 32
_SAMPLED_BELOW = np.uint64(1 << 58)  # One word in 64, by its hash.


def align_legs(sequences: Ragged, threads: int) -> Alignments:
    """As `align_pairs`, which is optimal, but a pair that is beyond it gets a second chance."""
    found = align_pairs(sequences, threads)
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
    (words_a, places_a), (words_b, places_b) = _unique_words(a), _unique_words(b)
    _, in_a, in_b = np.intersect1d(words_a, words_b, assume_unique=True, return_indices=True)
    if not len(in_a):
        return None
    anchors = np.column_stack([places_a[in_a], places_b[in_b]])[np.argsort(places_a[in_a])]
    # A cut in the middle of a word leaves room on both sides for a gap to find its place.
    cuts = anchors[longest_increasing(anchors[:, 1])] + _WORD // 2
    bounds = np.vstack([[0, 0], cuts, [len(a), len(b)]])
    in_text = bounds + np.array([0, len(a)])
    pieces = align_pairs(gather(np.append(a, b), in_text[:-1].ravel(), in_text[1:].ravel()))
    if not pieces.is_aligned.all():
        return None
    pieces.edits[:, ::2] += ids(np.repeat(bounds[:-1], np.diff(pieces.offsets), axis=0))
    return pieces.edits


def _unique_words(text: Bytes) -> tuple[Words, Longs]:
    """A sample of the words that occur once, and where they start."""
    words, size = CODES[text].astype(np.uint64) & np.uint64(3), 1
    while size < _WORD:
        words = words[:-size] << np.uint64(2 * size) | words[size:]
        size *= 2
    places = np.flatnonzero(words * GOLDEN < _SAMPLED_BELOW)
    distinct, firsts, counts = np.unique(words[places], return_index=True, return_counts=True)
    return distinct[counts == 1], places[firsts[counts == 1]]
