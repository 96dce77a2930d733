"""verify, decompose and view."""

import random
import re
import shutil
import subprocess
from pathlib import Path

import naive
import pytest
from graphs import random_gfa, small_reads
from support import DATA, DIAMOND, EXAMPLE, GENOME, MUTANT, fasta, write

import bubblebase
from bubblebase.options import Engine

needs_bandage = pytest.mark.skipif(not shutil.which("Bandage"), reason="Bandage is not installed")


@pytest.fixture
def cohort(find):
    return find("--sample-sheet", DATA / "samples.tsv")


def with_paths(found, paths):
    lines = [line for line in found.text.splitlines() if line[0] != "P"]
    lines += [f"P\t{name}\t{','.join(steps)}\t*" for name, steps in paths.items()]
    return write("changed.gfa", "\n".join(lines))


def small_results(find, count):
    for seed in range(count):
        rng = random.Random(seed)
        flags = ["--engine", rng.choice(list(Engine)), "-t", 1]
        yield find(write("in", fasta(small_reads(rng))), "-k", rng.choice([4, 5]), *flags)
        yield find(write("in", random_gfa(rng)), "--model", "segment", *flags)


@pytest.mark.slow
def test_verify_accepts_every_basis_and_misses_no_dropped_bubble(find, command):
    for found in small_results(find, 30):
        outcome = command("verify", "out.gfa")
        assert outcome.code == 0, outcome.err
        assert f"all {found.summary['dimension']} dimensions" in outcome.out
        if found.rows:
            last = found.rows[-1]["bubble"]
            rest = {name: path for name, path in found.gfa.paths.items() if name[:-2] != last}
            assert "span only" in command("verify", with_paths(found, rest)).err


def test_verify_names_the_first_fault(cohort, command):
    paths = cohort.gfa.paths
    a, b = paths["bubble5.a"], paths["bubble5.b"]
    mirror = [[naive.flip(step) for step in reversed(path)] for path in (a, b)]
    cases = [
        (
            {"bubble5.a": None, "bubble5.b": None},
            "span only 46 of 48 dimensions, and bubble5 is absent",
        ),
        ({"bubble99.a": a, "bubble99.b": b}, "bubble99 is a sum of bubbles before it"),
        ({"bubble99.a": mirror[0], "bubble99.b": mirror[1]}, "bubble99 is a sum"),
        ({"bubble5.b": a}, "bubble5 is not a bubble: its two paths are the same"),
        ({"bubble5.a": a[:1], "bubble5.b": a[:1]}, "bubble5 is not a bubble: its two paths"),
        ({"bubble5.b": paths["bubble2.b"]}, "bubble5 is not a bubble: its legs do not join"),
        (
            {"bubble5.b": [b[0], naive.flip(b[1]), b[2]]},
            "bubble5 is not a bubble: a step follows no",
        ),
        ({"bubble5.b": [b[0], "nowhere+", b[2]]}, "bubble5 is not a bubble: a step"),
        ({"bubble5.a": None}, "bubble5 is not a bubble: it has no path .a"),
        ({"bubble5.b": None}, "bubble5 is not a bubble"),
        (
            {"bubble1.a": paths["bubble1.a"] * 2},
            "bubble1 is not a bubble: it visits a vertex twice",
        ),
        ({"bubble6.a": a, "bubble6.b": b, "bubble9.b": a}, "bubble6 is a sum"),
        ({"bubble3.b": a, "bubble6.a": a, "bubble6.b": b}, "bubble3 is not a bubble"),
    ]
    for changes, words in cases:
        changed = {name: path for name, path in (paths | changes).items() if path}
        outcome = command("verify", with_paths(cohort, changed), "-q")
        assert (outcome.code, outcome.out) == (1, "")
        assert words in outcome.err
    doubled = cohort.text + "".join(re.findall(r"P\tbubble5\..*\n", cohort.text))
    assert (
        "bubble5 is not a bubble: one of its paths is given twice"
        in command("verify", write("x", doubled)).err
    )


def test_verify_in_the_segment_model(find, command):
    found = find(write("in.gfa", DIAMOND))
    assert "no link closes" in command("verify", with_paths(found, {"bubble1.a": ["s+", "a+"]})).err
    assert "span only 0 of 2" in command("verify", "in.gfa").err


@pytest.mark.slow
def test_every_bubble_decomposes_into_what_adds_up_to_it(find):
    total = 0
    for found in small_results(find, 12):
        gfa = found.gfa
        graph = gfa.digraph()
        names, step_of = list(graph), {gfa.sequence(step): step for step in gfa.steps}
        for bubble in naive.all_bubbles([arc[:2] for arc in graph.values()])[:15]:
            legs = [[names[arc] for arc in leg] for leg in bubble if leg]
            if gfa.overlap:
                paths = [[step_of[arc] for arc in leg] for leg in legs]
            elif len(legs) == 1:
                paths = [[arc for arc in legs[0] if isinstance(arc, str)]]
            else:
                paths = [[leg[0][0], *(link[1] for link in leg[::2])] for leg in legs]
            terms = bubblebase.decompose("out.gfa", *map(",".join, paths))
            remainder = {arc for leg in legs for arc in leg}
            for name, strand in terms:
                own = gfa.legs(name)
                own = own if strand == "+" else [[naive.flip(s) for s in leg[::-1]] for leg in own]
                remainder ^= {arc for leg in gfa.arcs_of(own) for arc in leg}
            assert not remainder
            if gfa.overlap:
                assert bubblebase.decompose("out.gfa", *map(gfa.spell, paths)) == terms
            total += len(terms) > 1
    assert total > 30


def test_decompose_sequences_with_long_flanks(find, command):
    far = MUTANT[:150] + {"A": "C"}.get(MUTANT[150], "A") + MUTANT[151:]
    find(write("in.fa", fasta([GENOME, far])))
    assert len(command("decompose", "out.gfa", GENOME[10:190], far[10:190]).out.splitlines()) == 2
    (name, strand) = command("decompose", "out.gfa", GENOME, MUTANT.lower()).out.split()
    mirrored = map(naive.reverse_complement, (GENOME, MUTANT))
    assert bubblebase.decompose("out.gfa", *mirrored) == [(name, "+-"[strand == "+"])]
    for legs, words in (
        ([GENOME, GENOME[:100] + "GGGG" + GENOME[100:]], "does not run from one junction"),
        ([GENOME, MUTANT[5:]], "same ends"),
        ([GENOME, GENOME], "the same walk"),
        (["1+", "q+"], "no segment 'q'"),
        (["1+,1+", "2+"], "needs a link"),
        (["1+", "2+"], "not a bubble"),
    ):
        outcome = command("decompose", "out.gfa", *legs)
        assert outcome.code == 1
        assert words in outcome.err


def test_decompose_in_the_segment_model(find, command):
    find(write("in.gfa", DIAMOND))
    assert command("decompose", "out.gfa", ">s>b>t", "s+,a+,t+").out == "bubble1\t+\n"
    assert command("decompose", "out.gfa", "ACGTCTTGA", "ACGTGTTGA").out == "bubble1\t+\n"
    assert command("decompose", "out.gfa", "AAGAC", "AACAC").out == "bubble1\t-\n"
    assert "No two paths" in command("decompose", "out.gfa", "GTATT", "GTCTT").err
    assert "holds no basis" in command("decompose", "in.gfa", ">s>b>t", ">s>a>t").err
    find(write("in.gfa", DIAMOND + "S\tc\tG\nL\ts\t+\tc\t+\t0M\nL\tc\t+\tt\t+\t0M\n"))
    assert "fit 2 pairs of paths" in command("decompose", "out.gfa", "ACGTCTTGA", "ACGTGTTGA").err


def test_view_aligns_the_legs(find, command):
    find(write("in.gfa", DIAMOND.replace("\tG\n", "\tCAA\n")))
    assert command("view", "out.gfa", "bubble1").out.splitlines()[:6] == [
        "bubble1  indel  5:CAA>C",
        "  a  length 3, path s+,b+,t+",
        "  b  length 1, path s+,a+,t+",
        "  a  ACGTCAATTGA",
        "  b  ACGTC--TTGA",
        "          ^^",
    ]
    assert "none of its 1 bubbles is called 'bubble2'" in command("view", "out.gfa", "bubble2").err


def test_view_selects(cohort, command):
    def shown(*flags):
        return re.findall(r"^bubble\d+", command("view", "out.gfa", *flags).out, re.MULTILINE)

    def rows(test):
        return [row["bubble"] for row in cohort.rows if test(row)]

    def longer(row):
        return max(int(row["length_a"]), int(row["length_b"]))

    assert shown("9", "bubble2") == ["bubble9", "bubble2"]
    assert shown("--type", "indel", "--type", "cycle") == rows(
        lambda r: r["type"] in ("indel", "cycle")
    )
    assert shown("--min-length", 32, "--max-length", 120) == rows(lambda r: 32 <= longer(r) <= 120)
    assert shown("--max-depth", 20) == rows(
        lambda r: r["depth_b"] != "." and float(r["depth_b"]) <= 20
    )
    assert shown("--type", "snp", "--limit", 2) == rows(lambda r: r["type"] == "snp")[:2]


def test_view_writes_a_small_graph(cohort, command):
    assert command("view", "out.gfa", "bubble2", "-o", "small.gfa", "--around", 0).code == 0
    small = naive.Gfa(Path("small.gfa").read_text())
    assert small.paths == {name: cohort.gfa.paths[name] for name in ("bubble2.a", "bubble2.b")}
    assert (len(small.sequences), len(small.links)) == (4, 8)
    assert len({tags["CL"] for tags in small.tags.values()}) == 3
    command("view", "out.gfa", "bubble2", "-o", "wider.gfa")
    assert set(naive.Gfa(Path("wider.gfa").read_text()).sequences) > set(small.sequences)
    assert command("view", "out.gfa", "-o", "out.gfa").code == 2


def test_view_says_when_bandage_is_missing(cohort, command, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "needs Bandage" in command("view", "out.gfa", "2", "-o", "x.png").err
    assert not list(Path().glob("*png*"))


@needs_bandage
def test_bandage_loads_our_output_and_draws_it(find, command, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    found = find(EXAMPLE)
    facts = subprocess.check_output(["Bandage", "info", "out.gfa", "--tsv"], text=True).split("\t")
    assert facts[1:3] == [str(found.summary[key]) for key in ("segments", "links")]
    assert command("view", "out.gfa", "2", "-o", "x.svg").code == 0
    assert all(colour in Path("x.svg").read_text() for colour in ("#0072b2", "#e69f00", "#cc79a7"))
    assert command("view", "out.gfa", "2", "-o", "x.png").code == 0
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
