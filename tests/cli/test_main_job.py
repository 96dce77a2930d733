"""Reads or a graph in, GFA and TSV out."""

import gzip
import json
import random
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gfapy
import naive
import pytest
from graphs import applied, random_gfa, small_reads
from support import COMMAND, DATA, DIAMOND, EXAMPLE, GENOME, MUTANT, fasta, fastq, write

from bubblebase.basis import gaussian
from bubblebase.options import Engine


def assert_table_matches_graph(found):
    gfa = found.gfa
    assert [f"{row['bubble']}.a" for row in found.rows] == [p for p in gfa.paths if p[-1] == "a"]
    assert sum(int(row["strands"]) for row in found.rows) == found.summary["dimension"]
    for row in found.rows:
        legs = gfa.legs(row["bubble"])
        expected = [gfa.spell(leg) for leg in legs]
        if not gfa.overlap and len(legs) == 2:
            covered = max(int(gfa.links[leg[-2], leg[-1]][:-1]) for leg in legs)
            start = max(len(gfa.sequence(legs[0][0])) - 30, 0)
            surplus = max(len(gfa.sequence(legs[0][-1])) - covered - 30, 0)
            expected = [text[start : len(text) - surplus] for text in expected]
        for side, text in zip("ab", [*expected, "."], strict=False):
            assert row[f"sequence_{side}"] == (text if int(row[f"length_{side}"]) <= 2000 else ".")
        if row["type"] not in ("cycle", "unknown"):
            assert applied(row["sequence_a"], row["variants"]) == row["sequence_b"]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--stranded"]])
@pytest.mark.parametrize("k", [4, 5])
def test_small_de_bruijn_graphs(k, flags, find):
    for seed in range(25):
        reads = small_reads(random.Random(seed))
        found = find(write("reads.fa", fasta(reads)), "-k", k, "-t", 1, *flags)
        found.gfa.assert_holds_shortest_basis()
        assert_table_matches_graph(found)
        assert find("out.gfa", stem="again").text == found.text


@pytest.mark.slow
def test_small_segment_graphs(find):
    for seed in range(80):
        found = find(
            write("in.gfa", random_gfa(random.Random(seed))), "--model", "segment", "-t", 1
        )
        found.gfa.assert_holds_shortest_basis()
        assert_table_matches_graph(found)
        assert find("out.gfa", stem="again").files == found.files


def test_the_example(find):
    found = find(EXAMPLE)
    assert_table_matches_graph(found)
    assert all(found.summary["types"][kind] for kind in ("snp", "multi_snp", "indel", "cycle"))
    assert any("-" in step for path in found.gfa.paths.values() for step in path[1:-1])
    for row in found.rows:
        assert row["type"] == "cycle" or float(row["depth_a"]) >= float(row["depth_b"])
    gfapy.Gfa(found.text.strip(), vlevel=3).validate()


def test_gfapy_accepts_palindromes_and_loops(find):
    reads = ["ACGTACGTTTTTTAATTCCGGAATTA", "GATCGATCCATGGC"]
    for k in (4, 5):
        graph = gfapy.Gfa(find(write("reads.fa", fasta(reads)), "-k", k).text.strip(), vlevel=3)
        graph.validate()
        assert graph.paths


def test_the_script_makes_the_example():
    subprocess.run([sys.executable, DATA / "make_example.py", "."], check=True)
    made = sorted(Path().iterdir())
    assert len(made) == 6
    for path in made:
        unpack = gzip.decompress if path.suffix == ".gz" else bytes
        assert unpack(path.read_bytes()) == unpack((DATA / path.name).read_bytes())


def test_reading_our_own_output_back(find):
    first, again = find(EXAMPLE), find("out.gfa", stem="again")
    assert again.text == first.text
    assert [list(row.values())[:12] for row in again.rows] == [
        list(row.values())[:12] for row in first.rows
    ]
    assert again.summary["kmers"] is None


def test_order_strand_and_threads_change_no_byte(find):
    expected, rng = find(EXAMPLE, "-t", 1), random.Random(0)
    reads = gzip.decompress(EXAMPLE.read_bytes()).decode().splitlines()[1::4]
    rng.shuffle(reads)
    reads = [rng.choice([read, naive.reverse_complement(read)]) for read in reads]
    files = write("1.fq", fastq(reads[:1000])), write("2.fq", fastq(reads[1000:]))
    found = find(*files, "-t", 4)
    assert (found.files, found.summary) == (expected.files, expected.summary)


@pytest.mark.parametrize("engine", Engine)
@pytest.mark.parametrize("k", [8, 31])
def test_the_independent_checker_agrees(engine, k, find, shared):
    reads = write("reads.fa", fasta([naive.random_bases(random.Random(0), 600), GENOME, MUTANT]))
    found = find(reads if k < 31 else EXAMPLE, "-k", k, "--engine", engine)
    radius = "60" if engine in (Engine.AUTO, Engine.GAUSSIAN) else "0"
    checker = [sys.executable, shared / "tools/check-basis", "out.gfa", "--shortest", radius]
    verdict = json.loads(subprocess.check_output(checker))
    assert verdict == {key: found.summary[key] for key in verdict}


def test_a_snp_in_the_segment_model(find):
    found = find(write("in.gfa", DIAMOND))
    assert found.gfa.paths == {"bubble1.a": ["s+", "a+", "t+"], "bubble1.b": ["s+", "b+", "t+"]}
    assert found.table.splitlines()[1].split("\t") == [
        "bubble1",
        "snp",
        ">s",
        ">t",
        "1",
        "1",
        ".",
        ".",
        "2",
        "5:C>G",
        "ACGTCTTGA",
        "ACGTGTTGA",
        ".",
        ".",
        ".",
        *(">s>a>t", ">s>b>t", ".", ".", "1", "yes", "."),
    ]


def test_flanks_are_the_deepest_neighbours_and_may_be_missing(find):
    other_start = "T" * 5 + GENOME[70:130]
    found = find(write("reads.fa", fasta([GENOME[:131], GENOME[:131], MUTANT[:131], other_start])))
    (row,) = found.rows
    (flank,) = {row["source"], row["sink"]} - {"."}
    assert found.gfa.tags[flank[1:]]["DP"] == "3.00"


def test_long_legs_are_spelled_on_request(find):
    inserted = GENOME[:100] + naive.random_bases(random.Random(2), 2500) + GENOME[100:]
    reads = write("reads.fa", fasta([GENOME, GENOME, inserted]))
    (row,) = find(reads).rows
    assert (row["type"], row["sequence_b"], row["variants"]) == ("unknown", ".", ".")
    (row,) = find(reads, "--max-length", 3000).rows
    assert row["type"] == "indel"
    assert len(row["sequence_b"]) - len(row["sequence_a"]) == 2500


@pytest.mark.parametrize("engine", ["gaussian", "gaussian-sources"])
def test_a_slow_engine_names_auto_before_it_starts(engine, find, monkeypatch):
    assert "--engine auto" not in find(EXAMPLE, "--engine", engine).err
    monkeypatch.setattr(gaussian, "SECONDS_WORTH_A_WARNING", 0)
    log = find(EXAMPLE, "--engine", engine).err
    assert log.index("--engine auto") < log.index(
        "Searching" if engine == "gaussian" else "Growing"
    )


def test_quiet_says_nothing_and_a_log_has_plain_lines(find):
    assert "\x1b" not in find(EXAMPLE).err
    assert find(EXAMPLE, "--quiet").err == ""


def test_a_run_ends_with_what_it_found_and_wrote_and_the_next_step(find):
    found = find(EXAMPLE, "--vcf", "calls.vcf")
    passing = Counter(row["type"] for row in found.rows if row["filter"] == "PASS")
    assert passing == +Counter(found.summary["passing"])
    assert found.summary["labels"] == {"repeat": 1}
    *_, passed, _, _, wrote, caveat, step = (" ".join(n.split()) for n in found.err.splitlines())
    assert passed == f"passing {passing.total()} ({passing['snp']} snp, 1 multi_snp, 3 indel)"
    assert set(wrote.removeprefix("wrote ").split(", ")) == set(map(str, Path().iterdir()))
    assert "homozygous variants cannot be seen" in caveat
    assert step.startswith("Next: add --reference genome.fa --vcf")
    assert not re.search("dimension|cycle space|normal result", found.err)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["haploid.fq"], "normal result for one haploid isolate.*--reference genome.fa --ploidy 1"),
        (["haploid.fq", "--reference", "ref.fa"], "wrote [^\n]*\nNext: add --vcf"),
        (["--sample=a=haploid.fq", "--sample=b=ref.fa"], "homozygous in all of them"),
        (["haploid.fq", "--rna"], "types [^\n]*\n[^\n]*\nNext: add --events"),
        (["in.gfa"], "types +1 snp.*run: bubblebase view out.gfa"),
        (["in.gfa", "--report", "page.html"], "Next: open page.html"),
    ],
)
def test_the_advice_fits_the_run(arguments, words, find):
    write("haploid.fq", fastq([GENOME] * 9)), write("ref.fa", fasta([MUTANT]))
    write("in.gfa", DIAMOND)
    assert re.search(words, find(*arguments).err, re.DOTALL)


@pytest.mark.parametrize("words", ["", "view", "decompose", "compile", "stage", "stage join"])
def test_help_shows_no_python_types(words, command):
    text = command(*words.split(), "--help").out
    assert "Show this message" in text
    assert not re.search(r"<(bool|str|int|list)", text)


def test_help_and_version_do_not_load_numpy():
    for flag, expected in (("--help", "Examples"), ("--version", "bubblebase 0.")):
        arguments = [COMMAND[0], "-X", "importtime", *COMMAND[1:], flag]
        done = subprocess.run(arguments, capture_output=True, text=True, check=True)
        assert expected in done.stdout
        assert "typer" in done.stderr
        assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["-k", 2], "-k must be from 3 to 127"),
        (["-k", 128], "-k must be from 3 to 127"),
        (["--min-count", 0], "--min-count must be"),
        (["-t", 0], "--threads must be"),
        (["--ploidy", 0], "--ploidy must be"),
        (["--shortest-up-to", -1], "--shortest-up-to must be"),
        (["--memory", "lots"], "not a size"),
        (["--memory", "10M"], "at least 300M"),
        (["--tmp-dir", "nowhere"], "not a folder"),
        (["--model", "segment"], "is for graphs"),
        (["--sample", "reads.fq"], "NAME=FILE"),
        (["--sample", f"x={EXAMPLE}", "--sample", f"x={EXAMPLE}"], "given twice"),
        (["-", "-"], "only once"),
    ],
)
def test_bad_usage(flags, words, refusal):
    assert words in refusal(EXAMPLE, *flags, code=2)
