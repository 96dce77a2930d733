"""What only large runs need, reached with small limits. None of it may change a byte."""

import fcntl
import os
import re
import shutil
import tempfile
import time
from pathlib import Path
from tempfile import TemporaryFile
from types import SimpleNamespace

import numpy as np
import pytest
from simulation import random_genome
from support import DATA, EXAMPLE, fasta, write

from bubblebase.cli.display import Display
from bubblebase.debruijn import memory_forecast, threshold
from bubblebase.queries import stored_basis
from bubblebase.runtime.machine import resident_memory
from bubblebase.runtime.memory_cap import expect_graph, joined_on_disk, memory_cap

SHEET, GENOME = ("--sample-sheet", DATA / "samples.tsv"), ("--reference", DATA / "reference.fa")
JOBS = {
    "reads": [EXAMPLE],
    "observed": [*SHEET, "--prefer", "observed", "--vcf", "out.vcf"],
    "calls": [*SHEET, *GENOME, "--vcf", "out.vcf", "--cohort", "cohort"],
    "paths": [DATA / "copy_number.gfa", "--reference", "ref", "--vcf", "out.vcf"],
    "splicing": ["--sample-sheet", DATA / "rna/samples.tsv", "--rna", "--events", "out.events.tsv"],
}


def outputs():
    paths = [*Path().glob("out.*"), *Path().glob("cohort/*.*")]
    return {path: path.read_bytes() for path in paths}


@pytest.fixture
def interrupt(command, monkeypatch):
    """Run until a stage begins, and stop there."""

    def run(stage, *arguments):
        def stopping(_, name, total=None):
            if name.startswith(stage):
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Display, "stage", stopping)
            outcome = command(*arguments, "-o", "out.gfa", "--summary", "out.json")
        assert outcome.code == 130, outcome.err

    return run


@pytest.fixture
def disk(monkeypatch, shrink):
    """Give the disk so many free bytes, and make all go there."""

    def limit(free):
        shrink(20_000)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))

    return limit


@pytest.mark.slow
@pytest.mark.parametrize("job", ["observed", "calls", "paths"])
def test_short_memory_gives_the_same_bytes_and_proof(job, find, command, shrink, monkeypatch):
    find(*JOBS[job])
    expected, proof, folders = outputs(), command("verify", "out.gfa").out, []

    def noting(**options):
        folders.append(options["dir"])
        return TemporaryFile(**options)

    monkeypatch.setattr(tempfile, "TemporaryFile", noting)
    shrink(1_000_000 if job == "paths" else 10_000)
    (room := Path("room")).mkdir()
    find(*JOBS[job], "--memory", "300M", "--tmp-dir", room)
    assert outputs() == expected
    assert set(folders) == {room}
    folders.clear()
    assert command("verify", "out.gfa", "--memory", "300M", "--tmp-dir", room).out == proof
    assert set(folders) == {room}
    assert not any(room.iterdir())


def test_mapped_pages_are_given_back_near_the_cap(shrink):
    shrink(1000)
    with memory_cap(size := resident_memory(), None):
        expect_graph(size)
        values = joined_on_disk((np.full(1 << 20, n) for n in range(8)), np.int64)
        assert values.sum() == 28 << 20
        deadline = time.monotonic() + 30
        while resident_memory() > size + values.nbytes // 2:
            assert time.monotonic() < deadline
        assert values.sum() == 28 << 20


@pytest.mark.slow
@pytest.mark.parametrize("job", ["reads", "calls"])
def test_a_short_disk_takes_several_passes_to_the_same_bytes(job, find, disk, monkeypatch):
    monkeypatch.setattr(threshold, "SAMPLED_KMERS", 30_000)
    find(*JOBS[job])
    expected = outputs()
    disk(400_000)
    log = find(*JOBS[job]).err
    assert int(re.search(r"the input is read (\d+) times", log)[1]) > 1
    assert log.count("Counting and compacting") > 1
    assert log.count("Chose --min-count") == (3 if job == "calls" else 1)
    assert outputs() == expected


def test_a_disk_that_holds_no_pass_is_refused(refusal, disk):
    disk(1000)
    assert re.search(r"has room for 1M .* Choose another --tmp-dir", refusal(EXAMPLE))


def test_a_graph_beyond_the_machine_is_refused_while_counting(refusal, monkeypatch):
    monkeypatch.setattr(memory_forecast, "available_memory", lambda: 100 << 20)
    assert re.search(r"about \d+ unitigs, and need \d+M .* only 100M", refusal(EXAMPLE))


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_a_stopped_run_goes_on_to_the_same_bytes(job, find, interrupt):
    find(*job)
    expected = outputs()
    for stage, done in (("Completing", "graph"), ("Writing", "basis")):
        interrupt(stage, *job, "--work-dir", "work")
        log = find(*job, "--work-dir", "work", "-t", 1).err
        assert f"Took the {done} from work" in log
        assert "Counting and compacting" not in log
        assert outputs() == expected
        assert not any(Path("work").iterdir())


def test_a_changed_input_or_option_starts_anew(find, interrupt):
    genome = write("in.fa", fasta([random_genome(500)]))
    interrupt("Writing", genome, "--work-dir", "work")
    found = find(genome, "--work-dir", "work", "-k", 21)
    assert "have changed" in found.err
    assert found.summary["kmers"] == 480
    interrupt("Writing", genome, "--work-dir", "work")
    write("in.fa", fasta([random_genome(600)]))
    assert find(genome, "--work-dir", "work").summary["kmers"] == 570


@pytest.mark.parametrize("harm", [lambda p: os.truncate(p, 100), lambda p: p.chmod(0o666)])
def test_a_step_that_was_cut_short_or_is_open_to_others_is_not_used(harm, find, interrupt):
    interrupt("Writing", EXAMPLE, "--work-dir", "work")
    harm(next(Path("work").glob("graph*")))
    assert "Took the graph" not in find(EXAMPLE, "--work-dir", "work").err


def test_the_warnings_of_a_finished_step_are_given_again(find, interrupt):
    job = EXAMPLE, write("none.fa", ">no bases\n"), "--work-dir", "work"
    interrupt("Writing", *job)
    log = find(*job).err
    assert "Took the graph" in log
    assert "there are no reads in this file" in log


def test_a_work_dir_serves_one_run_of_files(refusal):
    Path("work").mkdir()
    assert "pipe" in refusal(
        EXAMPLE,
        "--sample-sheet",
        SHEET[1],
        "--ploidy-file",
        "/dev/null",
        "--work-dir",
        "work",
        code=2,
    )
    assert "File exists" in refusal(EXAMPLE, "--work-dir", write("file", ""), code=2)
    fcntl.flock(handle := os.open("work", os.O_RDONLY), fcntl.LOCK_EX)
    assert "Another run is using" in refusal(EXAMPLE, "--work-dir", "work")
    os.close(handle)


def test_view_parses_a_large_file_once_until_it_changes(find, command, shrink, monkeypatch):
    find(EXAMPLE)
    expected, parsed, read = command("view", "out.gfa", "bubble2").out, [], stored_basis.read_basis
    monkeypatch.setattr(stored_basis, "read_basis", lambda *a: parsed.append(a) or read(*a))
    monkeypatch.setattr(stored_basis, "parsed_folder", lambda: Path("cache"))
    shrink(100_000)
    assert [command("view", "out.gfa", "bubble2").out for _ in range(2)] == [expected] * 2
    assert len(parsed) == 1
    find(DATA / "sample2.fq.gz")
    assert command("view", "out.gfa", "bubble2").out != expected
