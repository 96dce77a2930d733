"""Graphs in every dialect give the same bubbles; broken ones get a message."""

import csv
import gzip
import json
import subprocess
import sys

import naive
import pytest
from formats import GFA2, as_fastg, as_unitigs
from support import DIAMOND, EXAMPLE, GENOME, MUTANT, fasta, write

LINES = DIAMOND.splitlines(keepends=True)
SEGMENTS, LINKS = "".join(LINES[:4]), "".join(LINES[4:])
FORMS = {
    "links first": LINKS + SEGMENTS,
    "links twice": DIAMOND + LINKS,
    "mirrored links, with another overlap": DIAMOND + "L\ta\t-\ts\t-\t1M\n",
    "unknown overlaps": DIAMOND.replace("0M", "*"),
    "no overlap column": DIAMOND.replace("\t0M", ""),
    "lower case": DIAMOND.replace("ACGT", "acgt"),
    "blank lines and trailing tabs": "\n" + DIAMOND.replace("\n", "\t\t \n\n"),
    "comments and other records": "# hello\nA\tx\t1\n" + DIAMOND + "XY\tz\n#S\tq\tA\n",
    "jumps and containments": DIAMOND + "J\tt\t+\ts\t+\t*\nC\ts\t+\ta\t+\t1\t1M\n",
    "two headers": "H\tVN:Z:1.2\nH\txx:Z:a b\nH\n" + DIAMOND,
    "Windows": ("\ufeff" + DIAMOND.replace("\n", "\r\n")).encode("utf-16-le"),
    "quoted by a spreadsheet": "".join(f'"{line[:-1]}"\n'.replace("\t", '"\t"') for line in LINES),
    "gzip": gzip.compress(DIAMOND.rstrip().encode()),
    "GFA2": "H\tVN:Z:2.0\n" + GFA2,
    "GFA2 without a header": GFA2,
    "GFA2 with other lines": GFA2 + "E\t*\ts+\tt+\t1\t2\t1\t2\t*\nG\t*\tt+\ts+\t9\t*\nU\tu\ts t\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_dialect_gives_the_clean_result(form, find):
    expected = find(write("clean.gfa", DIAMOND))
    found = find(write("graph.fa", FORMS[form]))
    assert (found.table, found.summary) == (expected.table, expected.summary)
    assert set(found.gfa.links.values()) == {"0M"}


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("L\ts\t+\tq\t+\t0M", "line 9: this link names segment 'q'"),
        ("S\ta\tT", "line 9: segment 'a' is defined twice"),
        ("S\tq", "line 9: an S line needs"),
        ("S q ACGT", "line 9: 'S q ACGT' is not a record type followed by a tab"),
        ("ACGTACGT", "line 9: 'ACGTACGT' is not a record type"),
        ("\tS\tq\tA", "line 9: '' is not a record type"),
        ("S\tq,r\tA", "line 9: the segment name 'q,r' holds a comma"),
        ("S\tq\tAC GT", "line 9: 'AC GT' is not a sequence"),
        ("S\tq\t*\tLN:i:" + "9" * 30, "line 9: LN is '999"),
        ("S\tq\t*\tLN:i:-4", "line 9: LN is '-4'"),
        ("S\tq\t*\tLN:i:1.5", "line 9: LN is not a whole number"),
        ("S\tq\tA\tDP:f:1,5", "line 9: DP is '1,5'"),
        ("S\tq\tA\tDP:f:1e15", "line 9: the depth is above"),
        ("S\tq\tA\0", "line 9: this line holds binary data"),
        ("L\ts\t+\tt", "line 9: an L line needs"),
        ("L\ts\tx\tt\t+\t0M", "line 9: 'x' is not an orientation"),
        ("L\ts\t+\tt\t+\t5M", "line 9: the overlap '5M' is longer than a segment"),
        ("L\ts\t+\tt\t+\t" + "9" * 30 + "M", "line 9: the overlap '999"),
        ("L\ts\t+\tt\t+\tM3", "line 9: the overlap 'M3' is not a CIGAR"),
        ("E\t*\ts+\ta+\t4$\t4$\t0\t0\t*", "line 9: a record of type 'E'"),
    ],
)
def test_a_broken_graph_is_refused_with_its_line_and_cause(extra, words, refusal):
    assert f"in.gfa, {words}" in refusal(write("in.gfa", DIAMOND + extra))


def test_broken_gfa2_keeps_its_line_numbers(refusal):
    assert "line 9: this edge names segment 'q'" in refusal(
        write("g", GFA2 + "E\t*\ts+\tq+\t0\t0\t0\t0\t*")
    )
    assert "line 9: this edge lies outside" in refusal(
        write("g", GFA2 + "E\t*\ts+\tt+\t0\t9\t0\t0\t*")
    )
    assert "line 9: segment 's' is defined twice" in refusal(write("g", GFA2 + "S\ts\t4\tACGT"))
    assert "line 9: this is not a complete GFA2 S" in refusal(write("g", GFA2 + "S\tq\tA"))


def test_inputs_and_flags_that_do_not_fit_a_graph(find, refusal):
    find(write("reads.fa", fasta([GENOME, MUTANT])), "-k", 21)
    write("blunt.gfa", DIAMOND + "L\ts\t+\tt\t-\t0M\n")
    assert "must be the only input" in refusal("reads.fa", "out.gfa")
    assert "must be the only input" in refusal("--sample", "x=out.gfa")
    assert "its k is 21 and not 31" in refusal("out.gfa", "-k", 31)
    assert "junction model" in refusal("blunt.gfa", "--model", "junction")
    assert "line 9: this link uses a reverse strand" in refusal("blunt.gfa", "--stranded")
    assert "no segment" in refusal(write("empty.gfa", "H\tVN:Z:1.0\n"))
    assert "-k is ignored" in find("blunt.gfa", "-k", 31, "-q", stem="other").err


def test_the_junction_model_needs_exactly_the_matching_links(find):
    text = find(write("reads.fa", fasta([GENOME, MUTANT]))).text
    lines = [line + "\n" for line in text.splitlines() if line[0] in "SL"]
    assert find(write("in.gfa", "".join(lines))).summary["model"] == "junction"
    assert find("in.gfa", "--model", "segment").summary["model"] == "segment"
    for other in (lines[:-1], [*lines, "L\t1\t+\t1\t+\t30M\n"], [*lines, "S\tq\t*\n"]):
        assert find(write("in.gfa", "".join(other))).summary["model"] == "segment"


@pytest.mark.parametrize(
    ("tag", "depth"),
    [
        *((f"{key}:f:7.5", "7.50") for key in ("DP", "dp", "km", "ka", "ll")),
        ("rd:i:7", "8.00"),
        ("KC:i:62", "2.00"),
        ("RC:i:122", "2.00"),
        ("FC:i:122", "2.00"),
        ("FC:i:999\tll:f:3", "3.00"),
    ],
)
def test_depth_tags(tag, depth, find):
    text = find(write("reads.fa", fasta([GENOME, MUTANT]))).text
    rows = [line.split("\t") for line in text.splitlines()[1:-2]]
    lines = ["\t".join([*row[:3], tag] if row[0] == "S" else row) for row in rows]
    found = find(write("in.gfa", "\n".join(lines)))
    assert found.rows[0]["depth_a"] == found.rows[0]["depth_b"] == depth
    assert found.text.count("DP:") == found.text.count(tag) == 4


def test_missing_and_empty_sequences(find):
    (row,) = find(write("in.gfa", DIAMOND.replace("\tC\n", "\t*\tLN:i:7\n"))).rows
    assert (row["type"], {row["length_a"], row["length_b"]}) == ("unknown", {"1", "7"})
    (row,) = find(write("in.gfa", DIAMOND.replace("\tC\n", "\t*\n"))).rows
    assert (row["type"], row["length_a"], row["length_b"]) == ("unknown", "1", "1")
    found = find(write("in.gfa", DIAMOND.replace("\tC\n", "\t\n")))
    assert (found.rows[0]["type"], found.rows[0]["variants"]) == ("indel", "4:TG>T")
    assert "S\ta\t*\tLN:i:0" in found.text
    assert find("out.gfa", stem="again").files == found.files


def test_overlaps_with_insertions_and_deletions(find):
    graph = "S\ts\tAACCG\nS\ta\tCGTT\nS\tt\tTGA\n"
    graph += "L\ta\t-\ts\t-\t2M1I\nL\ta\t+\tt\t+\t1M\nL\ts\t+\tt\t+\t0M"
    (row,) = find(write("in.gfa", graph)).rows
    assert {row["sequence_a"], row["sequence_b"]} == {"AACCGTTGA", "AACCGTGA"}


def test_own_paths_are_kept_unless_they_cross_a_missing_link(find):
    kept = ["P\tgood\tt-,a-,s-\t*", "P\tjump\ts+,a+;s+\t*", "W\tx\t0\tc\t0\t9\t>s>b>t"]
    dropped = ["P\tbad\ts+,t+\t*", "P\tworse\ts+,q+\t*", "W\ty\t0\tc\t0\t8\t>s>t"]
    found = find(write("in.gfa", DIAMOND + "\n".join(kept + dropped)), "-q")
    lines = found.text.splitlines()
    assert lines[0].startswith("H\tVN:Z:1.2")
    assert [line for line in lines if line[0] in "PW" and "bubble" not in line] == kept
    assert "line 12: dropped the path 'bad', because no link leads from 's+' to 't+'" in found.err
    assert "line 14: dropped the walk 'y'" in found.err


def test_bubble_names_avoid_the_inputs(find):
    graph = DIAMOND + "S\tbubble1.b\tA\nP\tbubble2.a\ts+,a+\t*\n"
    found = find(write("in.gfa", graph))
    assert list(found.gfa.paths) == ["input.bubble2.a", "bubble2.a", "bubble2.b"]
    assert found.rows[0]["bubble"] == "bubble2"
    assert find("out.gfa", stem="again").files == found.files


def test_tags_and_a_users_colours_are_left_alone(find):
    graph = DIAMOND.replace("\tC\n", "\tC\tCL:Z:red\txx:Z:a b\n").replace("0M", "0M\tec:i:3")
    found = find(write("in.gfa", graph))
    assert found.gfa.tags["a"] == {"CL": "red", "xx": "a b", "LB": "bubble1.a"}
    assert found.gfa.tags["b"] == {"CL": "#E69F00", "CB": "#E69F00", "LB": "bubble1.b"}
    assert found.gfa.tags["s"] == {"CL": "#CC79A7", "CB": "#CC79A7"}
    assert found.text.count("0M\tec:i:3") == 4
    assert find("out.gfa", stem="again").text == found.text


@pytest.mark.parametrize("convert", [as_unitigs, lambda gfa: as_unitigs(gfa, "SRR1_"), as_fastg])
def test_fasta_with_links_has_its_overlap_inferred(convert, find, refusal):
    expected = find(EXAMPLE, "-k", 25)
    text = "".join(convert(expected.gfa))
    found = find(write("graph.fa", text))
    assert (found.summary["model"], found.summary["k"]) == ("junction", 25)
    for column in ("type", "depth_a", "sequence_a", "sequence_b"):
        assert [row[column] for row in found.rows] == [row[column] for row in expected.rows]
    assert "its k is 25 and not 31" in refusal("graph.fa", "-k", 31)
    assert "which has no S line" in refusal(
        write("cut.fa", text[: text.index(">", len(text) // 2)])
    )


def test_unitigs_that_do_not_overlap_are_refused(refusal):
    text = f">0 LN:i:4 L:+:1:+\nAAAA\n>1 LN:i:4\n{naive.reverse_complement('GGGG')}\n"
    assert "line 1: no one overlap fits" in refusal(write("graph.fa", text))


@pytest.mark.slow
def test_public_graphs_give_what_their_manifest_says(shared, find, command):
    folder = shared / "corpus/graphs"
    with (folder / "MANIFEST.tsv").open() as manifest:
        for row in csv.DictReader(manifest, delimiter="\t"):
            summary = find(folder / row["file"]).summary
            for key in ("model", "segments", "dimension"):
                assert row[key] in (".", str(summary[key])), row["file"]
            checker = [sys.executable, shared / "tools/check-basis", "out.gfa", "--shortest", "20"]
            verdict = json.loads(subprocess.check_output(checker))
            assert verdict == {key: summary[key] for key in verdict}
            assert command("verify", "out.gfa").code == 0
