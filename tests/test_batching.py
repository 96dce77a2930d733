"""The sizes of batches and of positions change no byte."""

import pytest
from support import EXAMPLE, write

from bubblebase.arrays import parts, stacking
from bubblebase.bubbles import batching
from bubblebase.debruijn import chains, glue
from bubblebase.engines import selection, strong
from bubblebase.graph import digraph
from bubblebase.inputs import lines


@pytest.mark.parametrize("k", [11, 31])
def test_small_batches_give_the_same_bytes(k, find, monkeypatch):
    expected = find(EXAMPLE, "-k", k, "-t", 1)
    assert len(expected.rows) > 10
    monkeypatch.setattr(batching, "_ARCS_PER_BATCH", 50)
    monkeypatch.setattr(glue, "_FRAGMENTS_PER_BATCH", 7)
    monkeypatch.setattr(glue, "_BASES_PER_BATCH", 300)
    monkeypatch.setattr(chains, "_CHAINS_PER_BATCH", 5)
    monkeypatch.setattr(selection, "_BUBBLES_PER_OFFER", 5)
    monkeypatch.setattr(strong, "_EARS_PER_TASK", 2)
    monkeypatch.setattr(digraph, "_BUBBLES_PER_PART", 3)
    monkeypatch.setattr(parts, "_ROWS_PER_PART", 11)
    monkeypatch.setattr(stacking, "_BYTES_WORTH_RELEASING", 0)
    assert find(EXAMPLE, "-k", k, "-t", 3).files == expected.files


def test_small_batches_read_a_graph_alike(find, monkeypatch):
    graph = write("graph.gfa", find(EXAMPLE).text)
    expected = find(graph, "--model", "segment")
    monkeypatch.setattr(lines, "_BYTES_PER_SCAN", 500)
    monkeypatch.setattr(lines, "_MARKS_PER_LINE", 1)
    monkeypatch.setattr(parts, "_ROWS_PER_PART", 11)
    assert find(graph, "--model", "segment", "-t", 3).files == expected.files
