"""Bases in two bits each, so that 32 are compared at once, on either strand.

A place is `2 * base + strand`. From a place on strand 1, the text is read backwards and
complemented.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, CODES
from bubblebase.arrays.types import Bytes, Words
from bubblebase.debruijn.packing import bits_at, reverse_complement_word
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.intrinsics import lowest_bit, prefetch
from bubblebase.runtime.jit import inline, kernel, signed
from bubblebase.runtime.threads import ordered_map, slices

WIDTH = 32  # The bases in a word. A spare word stands at each end of a text.
_WORDS_PER_PART = 1 << 13


class TwoBit(NamedTuple):
    bases: Words
    breaks: Words  # Laid out alike, with 1 for a break. Empty if there is none.

    @staticmethod
    def of_codes(codes: Bytes) -> "TwoBit":
        """The low three bits of each byte are its code."""
        bases, breaks = _room_for(len(codes)), _room_for(len(codes))
        _pack(codes, np.uint8(0), bases[1:].view(np.uint8))
        has_breaks = _pack(codes, np.uint8(BREAK), breaks[1:].view(np.uint8))
        return TwoBit(bases, breaks if has_breaks else _room_for(0)[:0])

    @staticmethod
    def of_letters(letters: Bytes, threads: int) -> "TwoBit":
        parts, whole = (
            slices(len(letters), WIDTH * batch_size(_WORDS_PER_PART)),
            TwoBit.of_codes(letters[:0]),
        )
        whole = whole._replace(bases=_room_for(len(letters)))
        packed = ordered_map(lambda p: TwoBit.of_codes(CODES.take(letters[p])), parts, threads)
        for part, own in zip(parts, packed, strict=True):
            if len(own.breaks) and not len(whole.breaks):
                whole = whole._replace(breaks=_room_for(len(letters)))
            for target, source in zip(whole, own, strict=True):
                target[1 + part.start // WIDTH :][: len(source[1:])] = source[1:]
        return whole


def _room_for(num_bases: int) -> Words:
    return np.zeros(num_bases // WIDTH + 3, np.uint64)


@kernel
def _pack(codes: Bytes, wanted: np.uint8, quads: Bytes) -> bool:
    """The bases, or the breaks if those are `wanted`. Return whether any is not zero."""
    shift, mask = (np.uint8(2), np.uint8(1)) if wanted else (np.uint8(0), np.uint8(3))
    words, seen = codes[: len(codes) & ~3].view(np.uint32), np.uint32(0)
    for quad in range(len(words)):
        word = np.uint32(words[quad] >> shift & np.uint32(0x01010101) * mask)
        quads[quad] = np.uint32(word * np.uint32(0x01041040)) >> 24
        seen = np.uint32(seen | word)
    for base in range(4 * len(words), len(codes)):
        quads[len(words)] |= (codes[base] >> shift & mask) << 2 * (base & 3)
    return bool(seen or quads[len(words)])


@inline
def moved(place: int, count: int) -> int:
    """So many bases further along its strand."""
    return place + (2 - 4 * (place & 1)) * count


@inline
def _first_bit(place: int) -> int:
    return (place & ~1) + (2 if place & 1 else 2 * WIDTH)


@inline
def window(words: Words, place: int) -> np.uint64:
    """The bases from a place on, the first in the lowest bits."""
    word = bits_at(words, _first_bit(place))
    return reverse_complement_word(word) if place & 1 else word


@inline
def breaks_from(text: TwoBit, place: int) -> np.uint64:
    if not len(text.breaks):
        return np.uint64(0)
    return window(text.breaks, place) ^ np.uint64(-(place & 1))


@inline
def code_at(text: TwoBit, place: int) -> int:
    return BREAK if breaks_from(text, place) & 1 else signed(window(text.bases, place)) & 3


@inline
def prefetch_from(text: TwoBit, place: int, count: int) -> None:
    """The first and the last of so many bases, which for a short read is all."""
    prefetch(text.bases, (place >> 6) + 1 - (1 - 2 * (place & 1)))
    prefetch(text.bases, (moved(place, count + WIDTH) >> 6) + 1)


@inline
def matching(ours: TwoBit, here: int, theirs: TwoBit, there: int, limit: int) -> int:
    """How many bases are the same from two places on, up to `limit`. A break equals nothing."""
    count = signed(0)
    while count < limit:
        difference = window(ours.bases, here) ^ window(theirs.bases, there)
        difference |= breaks_from(ours, here) | breaks_from(theirs, there)
        if difference:
            count += signed(lowest_bit(difference)) >> 1
            break
        count, here, there = count + WIDTH, moved(here, WIDTH), moved(there, WIDTH)
    return min(count, limit)
