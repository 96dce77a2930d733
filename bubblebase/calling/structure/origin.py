"""Events over the origin of a circular contig, from a junction on its forward strand.

A deletion there joins the contig's end to its start, as a duplication of all between would. A
duplication there looks like a deletion of all between. Depth tells them apart, and else their size.
"""

import numpy as np

from bubblebase.arrays.types import Bytes
from bubblebase.calling.reads.coverage import TOO_SHORT_FOR_DEPTH
from bubblebase.calling.structure.assembler import Assembler, Breakend, Piece

_SMALLER = 4  # An event over the origin is believed if the other reading is so many times its size.
_STRAYS = 0.05  # Of a lost stretch, so much may have reads from elsewhere.
_WORD = 12  # Bases of a contig's end that are not in a junction by chance.


def lost_over_origin(assembler: Assembler, found: Breakend, ploidy: int) -> list[Piece] | None:
    """What replaces the contig's last bases and its first, if the sample lacks them."""
    (place, target, inserted), (low, high) = found, assembler.contig_of(found.place)
    if not low <= target < place <= high:
        return None
    sides = [
        (start, end)
        for start, end in ((place, high), (low, target))
        if end - start >= TOO_SHORT_FOR_DEPTH and np.isfinite(assembler.ratio(start, end))
    ]
    if _SMALLER * (high - place + target - low) < place - target:
        is_lost = all(assembler.is_lost(*side, ploidy) for side in sides)
    else:  # Beside an induced phage all the rest seems lost, so it must lack reads all along.
        shares = [(assembler.coverage.inside(*side) > 0).mean() for side in sides]
        is_lost = bool(shares) and max(shares) < _STRAYS
    if not is_lost:
        return None
    text = inserted.tobytes()
    if (cut := text.find(assembler.bases(low, low + _WORD).tobytes())) < 0:
        last = text.rfind(assembler.bases(high - _WORD, high).tobytes())
        cut = last + _WORD if last >= 0 else len(text) * (high - place >= target - low)
    pieces = Piece(place, high, inserted[:cut]), Piece(low, target, inserted[cut:])
    return [piece for piece in pieces if piece.start < piece.end or len(piece.text)]


def copied_over_origin(
    assembler: Assembler, found: Breakend, ploidy: int
) -> tuple[int, Bytes, int] | None:
    """A place, the unit that is put in there, and how many copies of it were gained."""
    (place, target, inserted), (low, high) = found, assembler.contig_of(found.place)
    is_smaller = _SMALLER * (place - low + high - target) < target - place
    if not (low <= place < target <= high and is_smaller):
        return None
    head, tail = assembler.bases(low, place), assembler.bases(target, high)
    is_head_longer = len(head) > len(tail)
    ratio = assembler.ratio(low, place) if is_head_longer else assembler.ratio(target, high)
    if assembler.is_lost(place, target, 1) or ratio < 1 + 0.5 / ploidy:
        return None
    gained = round((ratio - 1) * ploidy) if np.isfinite(ratio) else 1
    if is_head_longer:
        return place, np.concatenate([inserted, tail, head]), max(gained, 1)
    return target, np.concatenate([tail, head, inserted]), max(gained, 1)
