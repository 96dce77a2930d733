"""Finding segments by name, against a dictionary."""

import pytest

from bubblebase.arrays.ragged import Ragged
from bubblebase.inputs.gfa_segments import Names

WANTED = [b"", b"0", b"00", b"07", b"7", b"8", b"9", b"10", b"11", b"+7", b"-1", b"7 ", b":", b"a"]
WANTED += [b"%d" % (2**32 + 7), b"%d" % (2**64 + 7)]


@pytest.mark.parametrize("given", ["", "0", "7 8 9 10", "07 8 9", "8 7", "7 7 8", "a 0", "7 9"])
def test_names_are_found_by_their_spelling(given):
    texts, wanted = given.encode().split(), Ragged.of_strings(WANTED)
    names = Names(Ragged.of_strings(texts))
    found = names.find(wanted.values, wanted.starts, wanted.ends)
    assert found.tolist() == [texts.index(name) if name in texts else -1 for name in WANTED]
    assert names.are_new().tolist() == [texts.index(name) == n for n, name in enumerate(texts)]
