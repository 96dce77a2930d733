"""An output is what its name says, goes where the shell points, and is never left half made."""

import bz2
import gzip
import lzma
import random
import signal
import subprocess
import time
from pathlib import Path

import pysam
import pytest
from support import COMMAND, DIAMOND, GENOME, write

from bubblebase.exporters.atomic_files import Outputs
from bubblebase.inputs.streams import zstd


def read_bgzf(data):
    """By seeking to the second block, which only BGZF allows."""
    with pysam.BGZFile(write("copy", data)) as file:
        first = file.read(0xFF00)
        file.seek((int.from_bytes(data[16:18], "little") + 1) << 16)
        assert data.endswith(bytes.fromhex("1b0003000000000000000000"))
        return first + file.read()


UNPACKERS = {
    "gz": gzip.decompress,
    "bgz": read_bgzf,
    "bz2": bz2.decompress,
    "xz": lzma.decompress,
    "zst": zstd.decompress,
}


@pytest.mark.parametrize("suffix", UNPACKERS)
def test_an_output_is_packed_as_its_name_says(suffix, find, command):
    expected = find(write("in.gfa", DIAMOND))
    assert command("in.gfa", "-o", f"x.gfa.{suffix}").code == 0
    assert UNPACKERS[suffix](Path(f"x.gfa.{suffix}").read_bytes()).decode() == expected.text
    assert Path("x.tsv").read_text() == expected.table
    text, names = random.Random(1).randbytes(150_000), [f"a.{suffix}", f"b.{suffix}"]
    with Outputs([]) as outputs:
        for name in names:
            outputs.claim(name)
            with outputs.writing(name) as file:
                file.writelines([text[:10], b"", memoryview(text)[10:]])
    first, second = (Path(name).read_bytes() for name in names)
    assert (first, UNPACKERS[suffix](first)) == (second, text)


@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
def test_an_open_file_is_appended_to(name, find, command, refusal):
    expected = find(write("in.gfa", DIAMOND))
    with Path(write("log", "first\n")).open("a") as log:
        Path("link").symlink_to(f"/dev/fd/{log.fileno()}")
        name = name.format(log.fileno())
        assert command("in.gfa", "-o", name).code == 0
        assert Path("log").read_text() == "first\n" + expected.text
        write("log", DIAMOND)
        assert "is also an input" in refusal("log", "-o", name, code=2)


def in_shell(arguments):
    script = f'"$@" in.gfa -q {arguments}'
    return subprocess.run(["sh", "-c", script, "sh", *COMMAND], capture_output=True, text=True)


@pytest.mark.slow
def test_standard_output_that_is_appended_to_or_closed(find):
    expected = find(write("in.gfa", DIAMOND))
    write("log", "first\n")
    assert in_shell("-o /dev/stdout >> log 2>&- <&-").returncode == 0
    assert Path("log").read_text() == "first\n" + expected.text
    done = in_shell("-o - >&-")
    assert (done.returncode, done.stderr[:26]) == (1, "error: -: cannot write it:")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGQUIT", "SIGUSR1", "SIGXCPU"])
def test_a_signal_ends_a_run_that_waits_for_more_of_a_bam(name):
    with pysam.AlignmentFile("reads.bam", "wbu", header={"HD": {"VN": "1.6"}}) as file:
        read = pysam.AlignedSegment()
        read.query_name, read.query_sequence, read.flag = "r", GENOME, 4
        for _ in range(20_000):
            file.write(read)
    arguments, number = [*COMMAND, "-", "-q", "-t", "1", "-o", "out.gfa"], getattr(signal, name)
    with subprocess.Popen(
        arguments,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        try:
            process.stdin.write(Path("reads.bam").read_bytes()[:-100])
            process.stdin.flush()
            time.sleep(0.3)
            assert list(Path().glob(".*.tmp"))
            process.send_signal(number)
            assert process.wait(60) == 128 + number
        finally:
            process.kill()
    assert [path.name for path in Path().iterdir()] == ["reads.bam"]
