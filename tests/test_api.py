import json
from pathlib import Path

import networkx
import pytest
from support import DATA, EXAMPLE

import bubblebase


def test_bubble_basis_of_hashable_vertices():
    arcs = [("s", (1, 2)), ((1, 2), None), ("s", None), ("s", None), (7, 7)]
    loop, parallel, detour = bubblebase.bubble_basis(arcs, [5, 5, 2, 3, 1])
    assert loop == ((7, 7), (), (4,), ())
    assert {parallel.arcs_a, parallel.arcs_b} == {(2,), (3,)}
    assert {detour.a, detour.b} == {("s", (1, 2), None), ("s", None)}
    assert bubblebase.bubble_basis([]) == []


def test_bubble_basis_of_a_networkx_graph():
    graph = networkx.complete_graph(12, networkx.DiGraph)
    assert len(bubblebase.bubble_basis(graph.edges, engine="topological")) == 12 * 11 - 11


@pytest.mark.parametrize(
    "flags", [{"lengths": [0]}, {"lengths": [1.5]}, {"lengths": []}, {"engine": "x"}]
)
def test_bad_arguments(flags):
    with pytest.raises(bubblebase.BubblebaseError):
        bubblebase.bubble_basis([(0, 1)], **flags)


def test_decompose_paths(find):
    find(DATA / "copy_number.gfa")
    terms = bubblebase.decompose_paths("out.gfa", "child#1", reference="ref")
    assert terms == [("bubble2", "+", 2, "child#1#ctg1", "ref#0#chr")]
    assert bubblebase.decompose_paths("out.gfa", "child")[:1] == terms
    both = bubblebase.decompose_paths("out.gfa", ["child#1", "child#2"])
    assert both == bubblebase.decompose_paths("out.gfa", "child")
    assert {term[3] for term in both} == {"child#1#ctg1", "child#2#ctg2"}
    for names in (["child", "nobody"], [1], None):
        with pytest.raises(bubblebase.BubblebaseError):
            bubblebase.decompose_paths("out.gfa", names)


def test_run_does_what_the_command_does(find, capfd):
    expected = find(f"--sample=x={EXAMPLE}", "-k", 21, "--reference", DATA / "reference.fa")
    summary = bubblebase.run(
        output=Path("api.gfa"), samples={"x": EXAMPLE}, k=21, reference=DATA / "reference.fa"
    )
    assert json.loads(json.dumps(summary)) == expected.summary
    assert (Path("api.gfa").read_text(), Path("api.tsv").read_text()) == expected.files
    assert capfd.readouterr() == ("", "")
    with pytest.raises(bubblebase.BubblebaseError, match=r"absent\.fq"):
        bubblebase.run("absent.fq", "api.gfa")
