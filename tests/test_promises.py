"""What each release wrote still opens, and what it offered still works."""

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
from bubblebase.splicing.splice_graph import TANGLE_CONSTANTS

JOINING = "--reference old.reference.fa --vcf new.vcf -o new.gfa --summary new.json"
since_threading = pytest.mark.parametrize("release", ["0.2.0"], indirect=True)


@pytest.fixture(autouse=True, params=["0.1.0", "0.2.0"])
def release(request, _in_scratch_folder):
    """Its files, each as `old.NAME`."""
    for path in (ROOT / "tests/released" / request.param).iterdir():
        data = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        Path("old." + path.name.removesuffix(".xz")).write_bytes(data)


@pytest.fixture
def interface(release):
    return json.loads(Path("old.interface.json").read_text())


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


def walks_of(stem):
    return " ".join(f"--walks {path}" for path in Path().glob(f"old.{stem}thread.*.shard"))


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines(), delimiter="\t"))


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
    stage(f"join old.compact.0.shard old.compact.1.shard {walks_of('')} {JOINING}")
    require_the_released_result(Found.read("new"))


@pytest.mark.slow
def test_its_shards_of_every_stage_mix_with_new_ones(stage):
    """The second partition of one sample is counted again, and then compacted again."""
    stage("count old.split.one.1.shard -o count")
    stage("compact old.count.reference.1.shard count old.count.two.1.shard -o compact")
    stage(f"join old.compact.0.shard compact {walks_of('')} {JOINING}")
    require_the_released_result(Found.read("new"))


@pytest.mark.slow
def test_a_new_sample_joins_a_cohort_that_it_counted(stage):
    stage("split old.two.fq --name two -k 21 --partitions 2 -o new.")
    for part in (0, 1):
        stage(f"count new.{part}.shard -o two")
        stage(f"compact old.count.reference.{part}.shard old.count.one.{part}.shard two -o {part}")
    stage(f"join 0 1 {walks_of('')} {JOINING}")
    require_the_released_result(Found.read("new"))


@since_threading
@pytest.mark.parametrize(
    ("stem", "flags"), [("mixed", "--reference old.reference.fa"), ("free", "--prefer observed")]
)
def test_its_walks_of_contigs_and_of_unmapped_reads_give_its_calls(stem, flags, stage):
    stage(f"join old.{stem}.compact.shard {walks_of(stem + '.')} {flags} -o new.gfa --vcf new.vcf")
    assert calls_of("new.vcf") == calls_of(f"old.{stem}.vcf")
    for ours, theirs in zip(rows_of("new.tsv"), rows_of(f"old.{stem}.tsv"), strict=True):
        assert theirs.items() <= ours.items()


@since_threading
def test_its_rna_shards_give_its_events(stage):
    flags = "--reference old.rna.reference.fa --events events.tsv -o new.gfa"
    stage(f"join old.rna.compact.shard {walks_of('rna.')} {flags}")
    for ours, theirs in zip(rows_of("events.tsv"), rows_of("old.events.tsv"), strict=True):
        assert list(ours)[: len(theirs)] == list(theirs)
        assert theirs.items() <= ours.items()


@since_threading
def test_its_rna_shards_keep_its_graph_until_they_are_compacted_and_threaded_again(stage):
    def joined(compact, walks):
        stage(f"join {compact} --walks {walks} --events events.tsv -o new.gfa")
        return rows_of("events.tsv"), graph_of(naive.Gfa(Path("new.gfa").read_text()))

    stage("split old.rare.fq --name deep --rna --count -o new.")
    stage("compact new.0.shard -o compact")
    for compact, walks in (("old.rare.compact.shard", "mixed"), ("compact", "walks")):
        stage(f"thread {compact} --reads old.rare.fq --name deep -o {walks}")
    (released,), graph = (
        rows_of("old.rare.events.tsv"),
        graph_of(naive.Gfa(Path("old.rare.gfa").read_text())),
    )
    for shards in (
        ("old.rare.compact.shard", "old.rare.thread.deep.shard"),
        ("old.rare.compact.shard", "mixed"),
        ("compact", "old.rare.thread.deep.shard"),
    ):
        (row,), ours = joined(*shards)
        assert released.items() <= row.items()
        assert ours == graph
    assert {"60", "90"} <= {row["length_long"] for row in joined("compact", "walks")[0]}


@since_threading
def test_its_table_of_events_opens(succeed):
    shown = succeed("view", "old.rna.gfa", "--events", "old.events.tsv")
    assert all(row["event"] in shown for row in rows_of("old.events.tsv"))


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


def test_each_command_has_its_flags(interface, succeed, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    for name, flags in interface["flags"].items():
        assert set(flags) <= set(succeed(*name.split(), "--help").split())


def test_its_functions_take_the_same_arguments(interface):
    assert set(interface["names"]) <= set(bubblebase.__all__)
    for name, released in interface["functions"].items():
        signature = inspect.signature(getattr(bubblebase, name))
        positional = released["positional"]
        assert list(signature.parameters)[: len(positional)] == positional
        signature.bind(*released["required"])
        signature.bind(*positional, **dict.fromkeys(released["keywords"]))
    (bubble,) = bubblebase.bubble_basis([("s", "t"), ("s", "x"), ("x", "t")], [1, 1, 1])
    legs = {(bubble.a, bubble.arcs_a), (bubble.b, bubble.arcs_b)}
    assert legs == {(("s", "t"), (0,)), (("s", "x", "t"), (1, 2))}


@since_threading
def test_its_rna_shards_are_refused_rather_than_misread_with_other_constants(command, monkeypatch):
    monkeypatch.setitem(TANGLE_CONSTANTS, "reach", 150)
    flags = f"old.rna.compact.shard {walks_of('rna.')} --events events.tsv -o new.gfa"
    outcome = command("stage", "join", *flags.split())
    assert (outcome.code, "splice graph that was made otherwise" in outcome.err) == (1, True)
