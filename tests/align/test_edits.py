"""Edits against the sequences that they spell."""

import random

from mapped import codes_of, letters_of

from bubblebase.align.edits import Edits
from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import as_array
from bubblebase.arrays.types import longs


def test_indels_slide_as_far_as_they_spell_the_same():
    rng = random.Random(0)
    for _ in range(300):
        text = "-" + "".join(rng.choices("AC", k=14)) + "-"
        start, size = rng.randint(1, 11), rng.randint(1, 3)
        removed, new = rng.choice([(size, ""), (0, "".join(rng.choices("AC", k=size)))])
        result = text[:start] + new + text[start + removed :]
        same = [
            at
            for at in range(1, len(text) - removed)
            if text[:at] + result[at : at + len(new)] + text[at + removed :] == result
        ]
        codes = CODES[as_array(text.encode())]
        edit = Edits(longs([start]), longs([start + removed]), codes_of([new]))
        moved = edit.left_aligned(codes, longs([0]))
        assert (moved.starts[0], start + edit.slack(codes)[0]) == (same[0], same[-1])
        assert letters_of(moved.bases.values) == result[same[0] :][: len(new)]
