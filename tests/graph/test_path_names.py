"""Samples and haplotypes from the names of paths."""

import pytest

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import longs
from bubblebase.graph.path_names import no_such_path, owners_of, paths_named
from bubblebase.graph.sequence_graph import Paths

NAMES = "b#2#c:5-9 ref#chr1 b#1#c#0 plain:0-4 b#2#c[20-30] plain:7-9 bb#1#c bb#1#c ref#7"
PATHS = Paths(
    Ragged.of_strings(NAMES.encode().split()),
    Ragged.of_lists([[0]] * 9),
    longs([0, 0, 0, 0, 0, 0, 10, 50, 0]),
)


def test_names_give_samples_and_haplotypes():
    found = owners_of(PATHS)
    assert found.sample_names == ["b", "ref", "plain", "bb"]
    assert found.samples.tolist() == [0, 0, 1, 2, 3]
    assert found.numbers.tolist() == [1, 2, 0, 0, 1]
    assert found.of_path.tolist() == [1, 2, 0, 3, 1, 3, 4, 4, 2]
    assert owners_of(Paths.none()).sample_names == []


@pytest.mark.parametrize(
    ("wanted", "rows"),
    [
        ("b", [0, 2, 4]),
        ("b#2", [0, 4]),
        ("b#2#c", [0, 4]),
        ("b#2#c:5-9", [0]),
        ("b#2#c:6-9", [0, 4]),
        ("plain", [3, 5]),
        ("bb#1#c:50-60", [7]),
        ("re", []),
        ("", []),
    ],
)
def test_a_name_picks_paths(wanted, rows):
    assert paths_named(PATHS, wanted).tolist() == rows


def test_a_wrong_name_is_answered_with_similar_ones():
    message = str(no_such_path("REF", [PATHS], "Name a path"))
    assert message.endswith("no 'REF'. Its paths include: 'ref#chr1', 'ref#7'.")
