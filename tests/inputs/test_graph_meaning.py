"""Graphs that can be misread in silence: groups, unstated overlaps, subranges and depth tags."""

import pytest
from support import DIAMOND, GENOME, MUTANT, write

from bubblebase.graph.models import apply_model
from bubblebase.graph.spelling import spell_paths
from bubblebase.inputs.detect import open_input
from bubblebase.inputs.graphs import read_graph
from bubblebase.runtime.progress import Progress

UNITIGS = [GENOME[:100], GENOME[70:131], MUTANT[70:131], GENOME[101:]]
SEGMENTS = "".join(f"S\t{name}\t{text}\n" for name, text in enumerate(UNITIGS))
LINKS = "L\t0\t+\t1\t+\t{}\nL\t0\t+\t2\t+\t{}\nL\t3\t-\t1\t-\t{}\nL\t2\t+\t3\t+\t{}\n"
GFA2 = "".join(f"S\t{name}\t{len(text)}\t{text}\n" for name, text in enumerate(UNITIGS)) + (
    "E\te0\t0+\t1+\t70\t100$\t0\t30\t*\nE\te1\t0+\t2+\t70\t100$\t0\t30\t*\n"
    "E\te2\t1+\t3+\t31\t61$\t0\t30\t*\nE\te3\t3-\t2-\t0\t30\t31\t61$\t*\n"
)


class Heard(Progress):
    def __init__(self):
        self.warnings = []

    def warn(self, message):
        self.warnings.append(message)


def read(text):
    """The graph, each path's name, start and sequence, and the warnings."""
    heard = Heard()
    graph = read_graph(open_input(write("in.gfa", text)), None, False, 1, heard).graph
    spelled = spell_paths(apply_model(graph), graph.paths.steps).strings()
    columns = graph.paths.names.strings(), graph.paths.starts.tolist(), spelled
    paths = [(n.decode(), start, s.decode()) for n, start, s in zip(*columns, strict=True)]
    return graph, paths, "\n".join(heard.warnings)


@pytest.mark.parametrize(
    ("groups", "sequence"),
    [
        ("ref\t0+ 1+ 3+", GENOME),
        ("ref\t0+ e0+ 1+ e2+ 3+", GENOME),
        ("ref\te0+ e2+", GENOME),
        ("ref\te0+ 1+ e2+", GENOME),
        ("ref\t0+ e0+ e2+", GENOME),
        ("ref\t0+ e2+", GENOME),
        ("ref\te1+ e3-", MUTANT),
        ("ref\tp+ 3+\nO\tp\t0+ 1+", GENOME),
        ("ref\tq-\nO\tq\t3- p-\nO\tp\te1+", MUTANT),
        ("ref\t0+ 1+\nO\tref\t3+", GENOME),
    ],
)
def test_a_group_holds_what_its_edges_and_groups_imply(groups, sequence):
    _, paths, warnings = read(f"{GFA2}O\t{groups}\n")
    assert (paths[0], warnings) == (("ref", 0, sequence), "")


def test_a_group_goes_round_a_loop_as_often_as_it_says():
    loop = "S\ta\t2\tAC\nE\te\ta+\ta+\t2$\t2$\t0\t0\t*\n"
    paths = read(loop + "O\tx\ta+ a+\nO\ty\ta+ e+ a+\nO\tz\te+ e+\n")[1]
    assert [sequence for _, _, sequence in paths] == ["ACAC", "ACAC", "ACACAC"]


def test_groups_without_end_are_refused(refusal):
    assert "contains itself" in refusal(write("g", GFA2 + "O\tp\tq+\nO\tq\t0+ p-\n"))
    doubling = "".join(f"O\tg{n + 1}\t{f'g{n}+ ' * 300}\n" for n in range(9))
    assert "line 12: groups within" in refusal(write("g", GFA2 + "O\tg0\t0+\n" + doubling))


@pytest.mark.parametrize("ending", ["\n", "\tRC:i:3\n"])
def test_an_edge_needs_no_alignment(ending, find):
    found = find(write("g", GFA2.replace("\t*\n", ending)))
    assert [row["type"] for row in found.rows] == ["snp"]
    assert found.text.count("30M" + ending) == 4


@pytest.mark.parametrize(
    ("overlaps", "of_path"),
    [
        ("* * * *", "30M,30M"),
        ("* * * *", "*"),
        ("* * * *", "100M,61M,99M"),
        ("30M * * 30M", "*"),
        ("30= 30= 30= 30=", "*"),
        ("30M 30= 10=20M 30M", "*"),
    ],
)
def test_overlaps_however_they_are_written(overlaps, of_path):
    text = SEGMENTS + LINKS.format(*overlaps.split()) + f"P\tref\t0+,1+,3+\t{of_path}\n"
    graph, paths, warnings = read(text)
    assert (graph.k, paths, warnings) == (31, [("ref", 0, GENOME)], "")


def test_an_unstated_overlap_comes_from_a_path_or_a_mirror_or_is_warned_of():
    text = "S\ts\tAACCG\nS\ta\tCGTT\nS\tt\tTGA\nL\ts\t+\ta\t+\t*\nL\ta\t+\tt\t+\t*\n"
    graph, _, warnings = read(text + "P\tp\ta-,s-\t2M1I\nL\tt\t-\ta\t-\t1M\n")
    assert (graph.links.cigars.strings(), warnings) == ([b"1D2M", b"1M"], "")
    graph, _, warnings = read(text)
    assert graph.links.cigars.strings() == [b"0M", b"0M"]
    assert "line 4: the overlap is not stated, here and in 1 more links" in warnings


@pytest.mark.parametrize(
    ("line", "name", "start"),
    [
        ("P\tG#0#c[1000-1009]\ts+,a+,t+\t*", "G#0#c", 1000),
        ("P\tG#0#c[1000]\ts+,a+,t+\t*", "G#0#c", 1000),
        ("P\tG#0#c:1000-1009\ts+,a+,t+\t*", "G#0#c", 1000),
        ("P\tG#0#c:1001-1009\ts+,a+,t+\t*", "G#0#c:1001-1009", 0),
        ("P\tHLA-A*01:01\ts+,a+,t+\t*", "HLA-A*01:01", 0),
        ("W\tG\t0\tc\t1000\t1009\t>s>a>t", "G#0#c", 1000),
        ("W\tG\t0\tc\t*\t*\t>s>a>t", "G#0#c", 0),
    ],
)
def test_a_subrange_is_an_offset(line, name, start):
    graph, paths, warnings = read(DIAMOND + line)
    assert (paths, warnings) == ([(name, start, "ACGTCTTGA")], "")
    assert b"".join(graph.other_lines).decode() == line + "\n"


@pytest.mark.parametrize("line", ["W\tR\t0\tc\t*\t*\t>s>a\n", "P\tR#0#c\ts+,a+\t*\n"])
def test_parts_of_one_sequence_without_starts_are_contigs_of_their_own(line):
    _, paths, warnings = read(DIAMOND + 2 * line + "P\tR#0#c#1\ts+\t*\n")
    assert sorted(name for name, _, _ in paths) == ["R#0#c#1", "R#0#c#2", "R#0#c#3"]
    assert "line 9: several paths are called 'R#0#c'" in warnings


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("P\tp\ts+,q+,t+\t*", "its step 'q+' is not a segment"),
        ("P\tp\ts+,a\t*", "its step 'a' is not a segment"),
        ("P\tp\ts+;t+,a+\t*", "no link leads from 't+' to 'a+'"),
        ("P\tp", "its step '' is not a segment"),
        ("W\tx\t0\tc\t0\t9\t>s>a<t", "no link leads from '>a' to '<t'"),
        ("W\tx\t0\tc\t0\t9\t>s<q", "its step '<q' is not a segment"),
        ("W\tx\t0\tc\t>s>a", "its seventh field is not a walk"),
        ("W\tx\t0\tc\t0\t8\t>s>a>t", "the walk spells 9 bases"),
        ("P\tp\ts+,a+,t+\t0M,1M", "states other overlaps than its links"),
        ("J\ts\t+\tq\t+\t*", "segment 'q' has no S line"),
    ],
)
def test_a_line_that_does_not_fit_the_graph_is_named_with_its_fault(line, words):
    warning = read(DIAMOND + line)[2]
    assert warning.startswith("in.gfa, line 9: ")
    assert words in warning


def test_the_depth_of_listed_counts_is_their_mean():
    text = f">0 LN:i:100 ab:Z:2 3 3 9   L:+:1:+ \n{UNITIGS[0]}\n>1 LN:i:61 ab:Z:7\n{UNITIGS[1]}\n"
    graph = read(text)[0]
    assert graph.segments.depths.tolist() == [4.25, 7]
    assert b"\tab:Z:2 3 3 9\t" in graph.segments.tags.string(0)
