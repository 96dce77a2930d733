"""Nothing is lost: outputs are whole or absent, and inputs are never overwritten."""

import gzip
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import COMMAND, DIAMOND, EXAMPLE, write


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def test_gzip_and_standard_output_hold_the_same_text(find, command):
    expected = find(EXAMPLE)
    assert command(EXAMPLE, "-o", "x.gfa.gz").code == 0
    assert gzip.decompress(folder()["x.gfa.gz"]).decode() == expected.text
    assert folder()["x.gfa.gz"][4:8] == bytes(4)  # No time stamp.
    assert Path("x.tsv").read_text() == expected.table
    before = folder()
    assert command(EXAMPLE, "-o", "-").out == expected.text
    assert command(EXAMPLE, "-o", os.devnull, "--tsv", "-").out == expected.table
    assert folder() == before


@pytest.mark.parametrize(
    "arguments",
    [
        ["in.gfa", "-o", "in.gfa"],
        ["in.gfa", "-o", "link.gfa"],
        ["in.gfa", "-o", "hard.gfa"],
        ["in.tsv", "-o", "in.gfa.gz"],
        ["in.gfa", "--summary", "./in.gfa"],
        ["--sample-sheet", "sheet.tsv", "-o", "sheet.gfa"],
        ["x.legs.fa", "--vcf", "x.vcf"],
        [EXAMPLE, "--reference", "x.legs.fa", "--report", "x.legs.fa"],
    ],
)
def test_an_output_that_is_an_input_is_refused(arguments, refusal):
    write("in.gfa", DIAMOND), write("in.tsv", DIAMOND), write("x.legs.fa", ">x\nACGT\n")
    write("sheet.tsv", f"sample\tfile\nx\t{EXAMPLE}\n")
    Path("link.gfa").symlink_to("in.gfa")
    Path("hard.gfa").hardlink_to("in.gfa")
    before = folder()
    assert "is also an input" in refusal(*arguments, code=2)
    assert folder() == before


def test_bad_outputs_are_found_before_the_work(refusal):
    reads = write("reads.fq", "@a\nACGT\n+\nIIII\n@cut short\nAC")
    assert "reads.fq" in refusal(reads)
    assert "no/x.html: cannot write it" in refusal(reads, "--report", "no/x.html")
    assert "is a folder" in refusal(reads, "--summary", ".", code=2)
    assert "both be written" in refusal(reads, "--summary", "refused.tsv", code=2)


def test_a_link_and_a_mode_survive_a_new_output(find):
    Path(write("real.gfa", "old")).chmod(0o640)
    Path("out.gfa").symlink_to("real.gfa")
    assert find(EXAMPLE).text == Path("real.gfa").read_text()
    assert Path("real.gfa").stat().st_mode & 0o777 == 0o640


@pytest.mark.slow
@pytest.mark.parametrize("limit", [500, 10_000])
def test_a_full_disk_leaves_earlier_outputs_alone(limit, find):
    find(EXAMPLE, "--vcf", "out.vcf.gz", "-k", 21)
    before = folder()
    done = subprocess.run(
        [*COMMAND, EXAMPLE, "-q", "-o", "out.gfa", "--vcf", "out.vcf.gz"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1
    assert "cannot write it: File too large" in done.stderr
    assert folder() == before


@pytest.mark.parametrize("name", ["x.vcf", "x.vcf.gz"])
def test_a_full_disk_under_the_vcf(name, refusal):
    Path(name).symlink_to("/dev/full")
    assert f"{name}: cannot write it" in refusal(EXAMPLE, "--vcf", name)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_earlier_outputs_alone(number, find):
    find(EXAMPLE, "-k", 21)
    before = folder()
    arguments = [*COMMAND, "-", "-q", "-o", "out.gfa", "--summary", "new.json"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(gzip.decompress(EXAMPLE.read_bytes()) * 5)
        process.stdin.flush()
        while len(folder()) < len(before) + 3 and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(number)
        said = process.stderr.read()
    if number == signal.SIGKILL:
        assert {name: data for name, data in folder().items() if name[0] != "."} == before
    else:
        assert (process.returncode, folder()) == (128 + number, before)
        assert said == b"Interrupted. No output file was changed.\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        [EXAMPLE, "-q", "-o", "-"],
        [EXAMPLE, "-q", "-o", "x.gfa", "--vcf", "-"],
        ["view", "out.gfa"],
        ["verify", "-q", "out.gfa"],
    ],
)
def test_a_closed_pipe_ends_quietly(arguments, find):
    find(EXAMPLE)
    read_end, write_end = os.pipe()
    os.close(read_end)
    done = subprocess.run([*COMMAND, *arguments], stdout=write_end, stderr=subprocess.PIPE)
    os.close(write_end)
    assert done.returncode in (0, 141)
    assert not [line for line in done.stderr.splitlines() if not line.startswith(b"Compiling")]
