"""The stages, by hand and through Snakemake, against the single command."""

import gzip
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pysam
import pytest
from cohorts import Outbreak, contents, distances
from simulation import mutated, passing, snp
from support import DATA, EXAMPLE, ROOT, Found, fasta, write

NAMES = ["sample1", "sample2", "sample3"]
REFERENCE = DATA / "reference.fa"
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "2"]


@pytest.fixture
def stage(command):
    def run(*arguments):
        outcome = command("stage", *arguments, "-q")
        assert outcome.code == 0, outcome.err

    return run


def scatter(stage, name, file, partitions, *flags):
    stage("split", file, "--name", name, "--partitions", partitions, "-o", f"{name}.", *flags)
    for part in range(partitions):
        stage("count", f"{name}.{part}.shard", "-o", f"{name}.{part}.counts")


def vcf_and_report():
    """But for the report's one line that names the inputs and the command."""
    page, count = re.subn(r'.*<dl id="run">.*', "", Path("out.html").read_text())
    assert count == 1
    return Path("out.vcf").read_text(), page


@pytest.mark.slow
@pytest.mark.parametrize(("partitions", "k"), [(1, 31), (4, 31), (16, 31), (3, 40)])
def test_stages_give_the_single_commands_bytes(partitions, k, stage, find):
    flags = ["--reference", REFERENCE, "--vcf", "out.vcf", "--report", "out.html"]
    expected = find("--sample-sheet", DATA / "samples.tsv", "-k", k, *flags)
    others = vcf_and_report()
    scatter(stage, "ref", REFERENCE, partitions, "--is-reference", "-k", k)
    scatter(stage, NAMES[0], DATA / f"{NAMES[0]}.fq.gz", partitions, "-k", k, *flags[:2])
    for name in NAMES[1:]:
        more = ["--name", name, "--partitions", partitions, "-k", k, *flags[:2]]
        stage("split", DATA / f"{name}.fq.gz", "--count", *more, "-o", f"{name}.")
        for shard in Path().glob(f"{name}.*.shard"):
            shard.rename(shard.with_suffix(".counts"))
    for part in range(partitions):
        stage("compact", *(f"{name}.{part}.counts" for name in ["ref", *NAMES]), "-o", part)
    for name in NAMES:
        reads = ["--name", name, "--reads", DATA / f"{name}.fq.gz", *flags[:2]]
        stage("thread", *range(partitions), *reads, "-o", name)
    flags += [f"--walks={name}" for name in reversed(NAMES)]
    stage("join", *reversed(range(partitions)), "-o", "x.gfa", "--summary", "x.json", *flags)
    found = Found.read("x")
    assert (found.files, found.summary) == (expected.files, expected.summary)
    assert vcf_and_report() == others


@pytest.mark.slow
@pytest.mark.parametrize("reference", [[], ["--reference", REFERENCE]])
def test_stages_with_an_assembly_a_cram_and_observed_bubbles(reference, stage, find, monkeypatch):
    """The CRAM's header names a FASTA that is gone, so it needs the run's reference."""
    monkeypatch.setenv("REF_PATH", "nowhere")
    genome = next(pysam.FastxFile(REFERENCE)).sequence
    strain = mutated(genome, [snp(genome, 700)])
    header = {"HD": {"VN": "1.6"}, "SQ": [{"SN": "example", "LN": len(genome)}]}
    shutil.copy(REFERENCE, "gone.fa")
    with pysam.AlignmentFile("r.cram", "wc", header=header, reference_filename="gone.fa") as file:
        for start in range(300, 1200, 4):
            row = f"r{start} 0 example {start + 1} 60 100M * 0 0 {strain[start:][:100]} {'I' * 100}"
            file.write(pysam.AlignedSegment.fromstring(row.replace(" ", "\t"), file.header))
    for path in Path().glob("gone.fa*"):
        path.unlink()
    files = {
        "contigs": write("strain.fa", fasta([strain])),
        "reads": "r.cram" if reference else EXAMPLE,
    }
    flags = [*reference, "--prefer=observed", "--vcf"]
    expected = find(*(f"--sample={name}={file}" for name, file in files.items()), *flags, "out.vcf")

    if reference:
        scatter(stage, "ref", REFERENCE, 1, "--is-reference")
    for name, file in files.items():
        scatter(stage, name, file, 1, *reference)
    stage("compact", *(f"{n}.0.counts" for n in ["ref"] * bool(reference) + [*files]), "-o", "all")
    for name, file in files.items():
        stage("thread", "all", "--name", name, "--reads", file, *reference, "-o", name)
    walks = [f"--walks={name}" for name in files]
    stage("join", "all", *walks, "-o", "x.gfa", "--summary", "x.json", *flags, "x.vcf")
    assert Found.read("x").files == expected.files
    assert Path("x.vcf").read_text() == Path("out.vcf").read_text()
    assert passing("x.vcf")


@pytest.mark.slow
def test_shards_without_their_reads_are_called_from_depths(stage, command):
    flags = ["--reference", REFERENCE, "-o", "x.gfa", "--vcf", "x.vcf"]
    scatter(stage, "ref", REFERENCE, 1, "--is-reference")
    for name in NAMES:
        scatter(stage, name, DATA / f"{name}.fq.gz", 1)
    stage("compact", *(f"{name}.0.counts" for name in ["ref", *NAMES]), "-o", "all")
    stage("join", "all", *flags)
    assert passing("x.vcf") == passing(DATA / "truth.vcf")

    stage("thread", "all", "--name=sample1", "--reads", EXAMPLE, *flags[:2], "-o", "one")
    for arguments, code, words in [
        (["join", "all", "--walks=one"], 1, "--walks has 0 shards of sample 'sample2'"),
        (["join", "all", "--walks=all"], 1, "not from stage thread"),
        (["thread", "all", "--name=sample2", "--reads", EXAMPLE], 1, "these are not the reads"),
        (["thread", "all", "--name=nobody", "--reads", EXAMPLE], 2, "has no sample 'nobody'"),
    ]:
        outcome = command("stage", *arguments, *flags[:2], "-o", "refused")
        assert (outcome.code, words in outcome.err, Path("refused").exists()) == (code, True, False)


@pytest.mark.slow
def test_bad_shards_are_refused_by_name(stage, command):
    scatter(stage, "a", EXAMPLE, 2)
    scatter(stage, "other_k", EXAMPLE, 2, "-k", 21)
    for part in (0, 1):
        stage("compact", f"a.{part}.counts", "-o", f"part{part}")
    stage("split", DATA / "sample2.fq.gz", "--name", "a", "--partitions", 2, "-o", "newer.")
    stage("count", "newer.1.shard", "-o", "newer.counts")
    stage("compact", "newer.counts", "-o", "newer")
    whole = Path("part1").read_bytes()
    (
        write("cut", whole[:-1]),
        write("stub", whole[:14]),
        write("future", whole[:8] + b"\7" + whole[9:]),
    )
    for arguments, words in [
        (["join", "part0", "absent"], "absent: cannot read this shard"),
        (["join", "part0"], "Partition 1 of 2 is missing beside part0"),
        (["join", "part0", "part1", "part1"], "part1: it holds partition 1"),
        (["join", "part0", "cut"], "cut: it is truncated"),
        (["join", "part0", "stub"], "stub: it is truncated"),
        (["join", "part0", "future"], "future: its format version is 7"),
        (["join", "part0", "newer"], "newer: it was made from other samples or reads"),
        (["join", "part0", EXAMPLE], "sample1.fq.gz: it is not a bubblebase shard"),
        (["join", "part0", "part1", "--reference", REFERENCE], "not made with the same reference"),
        (["join", "a.0.counts"], "a.0.counts: it comes from stage count"),
        (["compact", "a.0.counts", "other_k.0.counts"], "other_k.0.counts: it has k 21"),
        (["compact", "a.0.counts", "a.1.counts"], "a.1.counts: it has partition 1"),
        (["compact", "a.0.counts", "a.0.counts"], "a.0.counts: it holds sample 'a'"),
    ]:
        outcome = command("stage", *arguments, "-o", "x.gfa")
        assert outcome.code == 1
        assert words in outcome.err
    end_marker = len(whole) - 12
    for position in [*range(12, len(whole), len(whole) // 40), end_marker]:
        write("flipped", whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        message = command("stage", "join", "part0", "flipped", "-o", "x.gfa").err
        is_in_marker = end_marker <= position < end_marker + 8
        cause = "truncated, or damaged at its end" if is_in_marker else "damaged"
        assert f"error: flipped: it is {cause}" in message
    assert not list(Path().glob("*x.gfa*"))


def snakemake(*arguments, succeeds=True):
    done = subprocess.run([*SNAKEMAKE, *arguments], capture_output=True, text=True)
    assert (done.returncode == 0) == succeeds, done.stderr
    return done.stdout + done.stderr


def assert_same_results(folder, expected):
    assert (
        Path(folder, "bubbles.gfa").read_text(),
        Path(folder, "bubbles.tsv").read_text(),
    ) == expected.files
    assert (
        gzip.decompress(Path(folder, "calls.vcf.gz").read_bytes()) == Path("out.vcf").read_bytes()
    )
    assert Path(folder, "verified.txt").read_text().startswith("A basis")


@pytest.mark.slow
def test_snakemake_with_no_config_survives_a_kill(find):
    expected = find(
        "--sample-sheet", DATA / "samples.tsv", "--reference", REFERENCE, "--vcf", "out.vcf"
    )
    arguments = [*SNAKEMAKE, "-s", ROOT / "Snakefile"]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        while not list(Path().glob("results/shards/count/*/.*.tmp")) and process.poll() is None:
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGKILL)
    assert not Path("results/bubbles.gfa").exists()
    snakemake("-s", ROOT / "Snakefile", "--rerun-incomplete", "--nolock")
    assert_same_results("results", expected)


@pytest.mark.slow
def test_snakemake_as_a_module_with_awkward_names_and_a_new_sample(find):
    names = ["a b'; touch pwned; '", "-$(touch pwned) {x} `ñ`", "../up"]
    files = ["it's $(touch pwned) 1.fq.gz", "-2 {wild}&.fq.gz", "3.fq.gz"]
    for source, file in zip(NAMES, files, strict=True):
        shutil.copy(DATA / f"{source}.fq.gz", file)
    rows = ["sample\tfile", *map("\t".join, zip(names, files, strict=True))]
    settings = {"samples": "my sheet.tsv", "output": "my results", "partitions": 2, "k": 25}
    write(
        "Snakefile",
        'rule mine:\n    input: "my results/verified.txt", "my results/report.html"\n\n'
        f"module bubbles:\n    snakefile: {json.dumps(str(ROOT / 'Snakefile'))}\n"
        f"    config: {settings}\n\nuse rule * from bubbles as bubbles_*\n",
    )
    write("my sheet.tsv", "\n".join(rows[:3]))
    assert "mine" in snakemake("-n")  # The importer's first rule stays the default target.
    snakemake()
    counted = {path: path.stat().st_mtime_ns for path in Path().glob("my results/shards/count/*/*")}
    write("my sheet.tsv", "\n".join(rows))
    snakemake()
    assert len(counted) == 4
    assert all(path.stat().st_mtime_ns == when for path, when in counted.items())
    assert_same_results(
        "my results", find("--sample-sheet", "my sheet.tsv", "-k", 25, "--vcf", "out.vcf")
    )
    assert not list(Path().rglob("pwned"))


@pytest.mark.slow
@pytest.mark.parametrize("has_reference", [False, True])
def test_snakemake_adds_an_isolate_without_the_others_reads(has_reference, find):
    outbreak = Outbreak(1, count=3)
    find(*outbreak.flags(25, has_reference), "--prefer", "shortest")
    rows = [f"{name}\tsample{n}.txt\n" for n, name in enumerate(outbreak.genomes)]
    keys = "samples=samples.tsv", "ploidy=1", "cohort=True", "partitions=2"
    words = "-s", ROOT / "Snakefile", "--config", *keys, *["reference=ref.fa"] * has_reference
    write("samples.tsv", "".join(["sample\tfile\n", *rows[:2]]))
    snakemake(*words)
    for name in ("sample0.txt", "sample1.txt"):
        before = Path(name).stat()
        write(name, "?" * before.st_size)
        os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))
    write("samples.tsv", "".join(["sample\tfile\n", *rows]))
    snakemake(*words)
    assert distances("results/cohort") == outbreak.distances
    assert contents("results/cohort") == contents("out")


@pytest.mark.slow
def test_snakemake_lint_and_schema():
    assert "good condition" in snakemake("-s", ROOT / "Snakefile", "--lint")
    for setting in ("partitions=0", "smaples=x.tsv"):
        said = snakemake("-s", ROOT / "Snakefile", "-n", "--config", setting, succeeds=False)
        assert setting.split("=")[0] in said
