"""The sizes of batches and of positions change no byte."""

import pytest
from support import DATA, EXAMPLE, write


@pytest.mark.slow
@pytest.mark.parametrize("k", [11, 31])
def test_small_batches_give_the_same_bytes(k, find, shrink):
    expected = find(EXAMPLE, "-k", k, "-t", 1)
    assert len(expected.rows) > 10
    shrink(4000)
    assert find(EXAMPLE, "-k", k, "-t", 3).files == expected.files


def test_small_batches_read_a_graph_alike(find, shrink):
    graph = write("graph.gfa", find(EXAMPLE).text)
    expected = find(graph, "--model", "segment")
    shrink(10_000)
    assert find(graph, "--model", "segment", "-t", 3).files == expected.files


@pytest.mark.slow
def test_the_size_of_a_batch_changes_no_byte(find, shrink):
    arguments = f"--sample=one={EXAMPLE}", "--reference", DATA / "reference.fa"
    expected, reread = find(*arguments, stem="whole"), find("whole.gfa", stem="reread")
    shrink(20_000)
    assert find(*arguments).files == expected.files
    assert find("whole.gfa").files == reread.files
