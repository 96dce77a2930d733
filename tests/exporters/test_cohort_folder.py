"""The folder of `--cohort` appears whole, loses nothing, and keeps names as text."""

from pathlib import Path

import pytest
from Bio import Phylo
from cohorts import as_samples, contents, sequences, table
from support import GENOME, MUTANT, fasta, write

from bubblebase.exporters import cohort


@pytest.fixture
def flags():
    return as_samples({"a": GENOME, "b": MUTANT})


def test_names_stay_text(find):
    names = ["../up", "a b;(c):'d'", "A", "a", "-rf", ".", "@SUM(1)", "é" * 150, "é" * 151]
    samples = as_samples(dict.fromkeys(names, GENOME) | {"A": MUTANT})
    find(*samples, "--reference", write("ref.fa", fasta([GENOME])), "--cohort", "out")
    assert list(sequences("out/core.aln")) == list(sequences("out/full.aln")) == names
    assert sorted(
        tip.name for tip in Phylo.read("out/tree.nwk", "newick").get_terminals()
    ) == sorted(names)
    cells = ["'" * (name[0] in "-@") + name for name in names]
    assert list(table("out/samples.tsv")) == list(table("out/distances.tsv")["A"]) == cells
    files = [path.name for path in Path("out/consensus").iterdir()]
    assert len({name.lower() for name in files if name[0] not in ".-"}) == len(names)
    assert "%2E.%2Fup.fa" in files


def test_a_lone_sample_without_bubbles_has_its_folder(find):
    find(write("a.fa", fasta([GENOME])), "--cohort", "out")
    assert Path("out/distances.tsv").read_text() == "sample\tsample\nsample\t0\n"
    assert Path("out/tree.nwk").read_text() == "(sample:0);\n"


def test_an_earlier_folder_is_replaced_whole(flags, find):
    find(*flags, "--reference", write("ref.fa", fasta([GENOME])), "--cohort", "out")
    find(*flags, "--cohort", "out/")
    find(*flags, "--cohort", "fresh")
    assert contents("out") == contents("fresh")
    assert not list(Path().glob(".*"))


def test_a_failure_leaves_the_earlier_folder(flags, find, refusal, monkeypatch):
    def fail(*_):
        raise OSError(28, None)

    find(*flags, "--cohort", "out")
    before = contents("out")
    monkeypatch.setattr(cohort, "tabulated", fail)
    assert "out: cannot write it: No space" in refusal(*flags[:2], "--cohort", "out")
    assert contents("out") == before


def test_a_folder_that_would_lose_something_is_refused(flags, find, refusal):
    find(*flags, "--cohort", "out")
    write("out/core.aln.treefile", "")
    assert "'core.aln.treefile' in it" in refusal(*flags, "--cohort", "out", code=2)
    Path("mine").mkdir()
    assert "cannot hold mine/x.tsv" in refusal(
        *flags, "--cohort", "mine", "--tsv", "mine/x.tsv", code=2
    )
    write("mine/samples.tsv", "")
    assert "'samples.tsv' in it" in refusal(*flags, "--cohort", "mine", code=2)
    assert "cannot hold sample0.txt" in refusal(*flags, "--cohort", ".", code=2)
    assert "not a folder" in refusal(*flags, "--cohort", "out.gfa", code=2)
    assert "cannot write it" in refusal(*flags, "--cohort", "no/such")
    assert "Add --cohort" in refusal(*flags, "--drop-dense-snps", code=2)
    assert "With --rna" in refusal(*flags, "--rna", "--cohort", "x", code=2)
