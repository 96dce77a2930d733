"""What release 0.1.0 wrote still opens, and what it offered still works."""

import csv
import inspect
import json
import lzma
import re
from pathlib import Path

import naive
import pytest
from support import ROOT, Found

import bubblebase

RELEASED = ROOT / "tests/released/0.1.0"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
JOINING = "--reference old.reference.fa --vcf new.vcf -o new.gfa --summary new.json"


@pytest.fixture(autouse=True)
def _released_files(_in_scratch_folder):
    for path in RELEASED.iterdir():
        data = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        Path("old." + path.name.removesuffix(".xz")).write_bytes(data)


@pytest.fixture
def succeed(command):
    def run(*arguments):
        outcome = command(*arguments)
        assert outcome.code == 0, outcome.err
        return outcome.out

    return run


def graph_of(gfa):
    return gfa.sequences, gfa.links, gfa.paths


def calls_of(path):
    """Each record's place, alleles, filter and genotypes."""
    rows = [line.split("\t") for line in Path(path).read_text().splitlines() if line[0] != "#"]
    return [(*row[:2], *row[3:5], row[6], *(cell[:3] for cell in row[9:])) for row in rows]


def require_the_released_result(found):
    released = Found.read("old.out")
    assert graph_of(found.gfa) == graph_of(released.gfa)
    assert released.gfa.header.items() <= found.gfa.header.items()
    for name, tags in released.gfa.tags.items():
        assert tags.keys() <= found.gfa.tags[name].keys()

    columns = list(released.rows[0])
    assert list(found.rows[0])[: len(columns)] == columns
    facts = [column for column in columns if not column.startswith(("depth", "filter"))]
    for ours, theirs in zip(found.rows, released.rows, strict=True):
        assert [ours[column] for column in facts] == [theirs[column] for column in facts]

    for key, value in released.summary.items():
        assert type(found.summary[key]) is type(value), key
    for key in ("model", "k", "kmers", "segments", "links", "dimension", "bubbles", "records"):
        assert found.summary[key] == released.summary[key]
    assert released.summary["types"].items() <= found.summary["types"].items()
    assert released.summary["samples"][0].keys() <= found.summary["samples"][0].keys()

    assert calls_of("new.vcf") == calls_of("old.out.vcf")
    old, new = Path("old.out.vcf").read_text(), Path("new.vcf").read_text()
    for start in re.findall(r"^##\w+=<ID=.*?(?:,Description|>)|^#CHROM.*", old, re.MULTILINE):
        assert start in new
    for row in (line.split("\t") for line in new.splitlines() if line[0] != "#"):
        assert "BUBBLES=bubble" in row[7]
        assert {"GT", "AD", "DP", "GQ"} <= set(row[8].split(":"))


@pytest.mark.parametrize("name", ["old.out.gfa", "old.stranded.gfa", "old.segment.gfa"])
def test_its_gfa_opens_whole(name, find, succeed):
    released, found = naive.Gfa(Path(name).read_text()), find(name)
    assert graph_of(found.gfa) == graph_of(released)
    assert (found.gfa.header, found.gfa.tags) == (released.header, released.tags)
    assert succeed("verify", name).startswith("A basis: 2 bubbles")
    assert "bubble2" in succeed("view", name)
    legs = [",".join(released.paths[f"bubble2.{leg}"]) for leg in "ab"]
    assert succeed("decompose", name, *legs) == "bubble2\t+\n"
    assert bubblebase.decompose(gfa=name, leg_a=legs[0], leg_b=legs[1]) == [("bubble2", "+")]


@pytest.fixture
def stage(succeed):
    return lambda arguments: succeed("stage", *arguments.split(), "--threads", 1)


def test_its_last_shards_are_joined_alone(stage):
    stage(f"join old.compact.0.shard old.compact.1.shard {JOINING}")
    require_the_released_result(Found.read("new"))


def test_its_shards_of_every_stage_mix_with_new_ones(stage):
    """The second partition of one sample is counted again, and then compacted again."""
    stage("count old.split.one.1.shard -o count")
    stage("compact old.count.reference.1.shard count old.count.two.1.shard -o compact")
    stage(f"join old.compact.0.shard compact {JOINING}")
    require_the_released_result(Found.read("new"))


def test_a_new_sample_joins_a_cohort_that_it_counted(stage):
    stage("split old.two.fq --name two -k 21 --partitions 2 -o new.")
    for part in (0, 1):
        stage(f"count new.{part}.shard -o two")
        stage(f"compact old.count.reference.{part}.shard old.count.one.{part}.shard two -o {part}")
    stage(f"join 0 1 {JOINING}")
    require_the_released_result(Found.read("new"))


def test_its_flags_and_keywords_give_its_columns_tags_and_keys(find):
    with Path("sheet").open("w") as sheet:
        csv.writer(sheet).writerows([("sample", "file"), ("two", "old.two.fq")])
    options = {
        "sample_sheet": "sheet",
        "model": "junction",
        "cram_reference": "old.reference.fa",
        "min_count": 1,
        "engine": "auto",
        "shortest_up_to": 1000,
        "reference": "old.reference.fa",
        "vcf": "new.vcf",
        "ploidy": 2,
        "tsv": "new.tsv",
        "report": "new.html",
        "max_length": 2000,
        "threads": 1,
        "memory": "1G",
        "tmp_dir": ".",
    }
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    require_the_released_result(find("--sample=one=old.one.fq", "-k", 21, *flags, stem="new"))
    for path in list(Path().glob("new.*")):
        path.unlink()
    summary = bubblebase.run(
        (), "new.gfa", samples={"one": "old.one.fq"}, k=21, summary="new.json", **options
    )
    assert summary == Found.read("new").summary
    require_the_released_result(Found.read("new"))


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_each_command_has_its_flags(name, succeed, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert set(INTERFACE["flags"][name]) <= set(succeed(*name.split(), "--help").split())


def test_its_functions_take_the_same_arguments():
    assert set(INTERFACE["names"]) <= set(bubblebase.__all__)
    for name, released in INTERFACE["functions"].items():
        signature = inspect.signature(getattr(bubblebase, name))
        positional = released["positional"]
        assert list(signature.parameters)[: len(positional)] == positional
        signature.bind(*released["required"])
        signature.bind(*positional, **dict.fromkeys(released["keywords"]))
    (bubble,) = bubblebase.bubble_basis([("s", "t"), ("s", "x"), ("x", "t")], [1, 1, 1])
    legs = {(bubble.a, bubble.arcs_a), (bubble.b, bubble.arcs_b)}
    assert legs == {(("s", "t"), (0,)), (("s", "x", "t"), (1, 2))}
