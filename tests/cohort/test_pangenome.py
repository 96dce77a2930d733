"""A graph's haplotypes as a cohort."""

import random
from collections import Counter
from fractions import Fraction

import pytest
from cohorts import distances, features, sequences, table
from naive import random_bases
from pangenomes import Pangenome
from support import DIAMOND, write


@pytest.mark.parametrize("seed", range(12))
def test_coordinates_and_consensus_rebuild_each_haplotype(seed, find):
    pangenome = Pangenome.random(random.Random(seed))
    found = find(write("in.gfa", pangenome.gfa()), "--reference", "ref", "--cohort", "out")
    rows = table("out/bubbles.tsv")
    assert list(rows) == [name.removesuffix("#c") for name in pangenome.paths]
    legs = {
        name: Counter(int(step[:-1]) for step in steps.split(","))
        for kind, name, steps, *_ in (f"{line}\t".split("\t") for line in found.text.splitlines())
        if kind == "P"
    }
    for (name, row), steps in zip(rows.items(), pangenome.paths.values(), strict=True):
        visits = Counter(map(abs, pangenome.paths["ref"]))
        for bubble, multiple in row.items():
            signs = {"a": -1, "b": 1} if f"{bubble}.b" in legs else {"a": 1}
            for leg, sign in signs.items():
                visits.update(
                    {s: n * sign * Fraction(multiple) for s, n in legs[f"{bubble}.{leg}"].items()}
                )
        assert visits == Counter(map(abs, steps))
        assert sequences(f"out/consensus/{name}.fa") == {"ref": pangenome.spell(steps)}


@pytest.mark.parametrize("flags", [[], ["--reference", "none"]])
def test_long_alleles_that_are_nearly_the_same_are_one_marker(flags, find):
    rng = random.Random(1)
    long = [random_bases(rng, size) for size in (300, 300, 1200, 1200, 1200, 2400)]
    paths = {
        "none": [1, 2],
        "one": [1, 3, 7, 4, 9, 5, 2],
        "two": [1, 3, 8, 4, 10, 5, 2],
        "three": [1, 3, 7, 4, 10, 5, 2],
        "other": [1, 6, 2],
    }
    found = find(
        write("in.gfa", Pangenome([*long, *"ACGT"], paths).gfa()), *flags, "--cohort", "out"
    )
    carriers = {int(row[f"length_{s}"]): row[f"haplotypes_{s}"] for row in found.rows for s in "ab"}
    assert (carriers[3602], carriers[2400]) == ("3", "1")
    rows = features()
    long_alleles = [row["has"] for row in rows if row["kind"] == "structural"]
    assert sorted(long_alleles) == ["00001", "01110"]
    assert [row["has"][::4] for row in rows if row["kind"] == "snp"] == ["..", ".."]
    assert [distances()["one", name] for name in paths] == [0, 0, 2, 1, 0]


def test_a_haplotype_has_no_coordinates_beyond_its_ends(find):
    paths = {"ref": [1, 2, 4, 5, 7], "whole": [1, 3, 4, 6, 7], "part": [1, 3, 4]}
    texts = ["ACGTT" * 30, "A", "C", "GGATC" * 30, "G", "T", "TTACA" * 30]
    find(write("in.gfa", Pangenome(texts, paths).gfa()), "--cohort", "out")
    rows = [
        sorted(cell.lstrip("-") for cell in row.values())
        for row in table("out/bubbles.tsv").values()
    ]
    assert rows == [["0", "0"], ["1", "1"], [".", "1"]]
    assert (distances()["ref", "whole"], distances()["ref", "part"]) == (2, 1)


def test_a_graph_without_samples_is_refused(refusal):
    assert "neither paths nor" in refusal(write("in.gfa", DIAMOND), "--cohort", "out", code=2)
