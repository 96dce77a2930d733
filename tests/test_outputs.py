"""Nothing is lost: outputs are whole or absent, and inputs are never overwritten."""

import gzip
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import COMMAND, DATA, DIAMOND, EXAMPLE, write

from bubblebase import pipeline
from bubblebase.runtime import compiler, fingerprints, jit, machine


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


def test_bad_outputs_are_found_before_the_work(refusal, monkeypatch):
    monkeypatch.setattr(pipeline, "_load", lambda *_: pytest.fail("the work began"))
    assert "no/x.html: cannot write it" in refusal(EXAMPLE, "--report", "no/x.html")
    assert "is a folder" in refusal(EXAMPLE, "--summary", ".", code=2)
    assert "both be written" in refusal(EXAMPLE, "--summary", "refused.tsv", code=2)


def test_a_link_and_a_mode_survive_a_new_output(find):
    Path(write("real.gfa", "old")).chmod(0o640)
    Path("out.gfa").symlink_to("real.gfa")
    assert find(EXAMPLE).text == Path("real.gfa").read_text()
    assert Path("real.gfa").stat().st_mode & 0o777 == 0o640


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


def test_concurrent_first_runs_without_a_home(find, tmp_path):
    expected = find(write("in.gfa", DIAMOND))
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    environment |= {"HOME": f"{os.devnull}/home", "TMPDIR": str(tmp_path)}

    def start(name):
        arguments = [*COMMAND, "in.gfa", "-o", name]
        return subprocess.Popen(arguments, env=environment, stderr=subprocess.PIPE, text=True)

    for process in [start("1.gfa"), start("2.gfa")]:
        assert "Compiling" in process.communicate()[1]
    assert "Compiling" not in start("3.gfa").communicate()[1]
    damaged = next(tmp_path.glob("bubblebase-cache-*/**/*_scatter*.nbi"))
    damaged.write_bytes(b"not an index")
    assert "Compiling" in start("4.gfa").communicate()[1]
    assert {Path(f"{number}.gfa").read_text() for number in (1, 2, 3, 4)} == {expected.text}


def cached_kernel(tmp_path, monkeypatch):
    """As a new process would find it."""

    def doubled(number):
        return 2 * number

    doubled.__module__ = "bubblebase.version"
    monkeypatch.setattr(compiler, "cache_root", lambda: tmp_path)
    return jit.kernel(doubled)


@pytest.mark.parametrize("damage", ["zeroed", "swapped"])
def test_cached_code_that_is_damaged_or_misfiled_is_compiled_again(damage, tmp_path, monkeypatch):
    def run():
        doubled = cached_kernel(tmp_path, monkeypatch)
        assert (doubled(2), doubled(0.25)) == (4, 0.5)
        return len(doubled.compiled.stats.cache_hits)

    assert (run(), run()) == (0, 2)
    files = sorted(tmp_path.glob("**/*.nbc"))
    for file, data in zip(files, [file.read_bytes() for file in files[::-1]], strict=True):
        if damage == "zeroed":
            data = bytearray(file.read_bytes())
            data[500:1000] = bytes(500)
        file.write_bytes(data)
    assert (run(), run()) == (0, 2)


def test_each_processor_has_a_cache_of_its_own(monkeypatch):
    ours = compiler._folder_name(b"source")
    generator = type(compiler.cpu_target.target_context.codegen())
    monkeypatch.setattr(generator, "magic_tuple", lambda _: ("another", "processor", ""))
    assert compiler._folder_name(b"source") != ours


def test_the_cache_follows_the_source_of_what_a_kernel_calls(monkeypatch):
    def digests():
        fingerprints.fingerprint.cache_clear()
        return [
            fingerprints.fingerprint(f"bubblebase.{name}") for name in ("engines.gf2", "arrays.dna")
        ]

    before, source = digests(), fingerprints._source
    monkeypatch.setattr(
        fingerprints, "_source", lambda name: source(name) + b"#" * name.endswith(".bit_tree")
    )
    after = digests()
    fingerprints.fingerprint.cache_clear()
    assert (after[0] != before[0], after[1]) == (True, before[1])


def test_limits_come_from_the_control_group(monkeypatch, tmp_path):
    (tmp_path / "job/step").mkdir(parents=True)
    write("job/memory.max", "700000000\n"), write("job/step/memory.max", "max\n")
    write("job/step/cpu.max", "50000 100000\n")
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", Path(write("cgroup", "0::/job/step\n")))
    assert (machine.available_memory(), machine.available_cores()) == (700_000_000, 1)


@pytest.mark.parametrize(("quota", "cores"), [(250_000, 3), (-1, 8)])
def test_a_quota_of_the_first_kind_of_control_group(quota, cores, monkeypatch, tmp_path):
    (tmp_path / "cpu,cpuacct/job").mkdir(parents=True)
    write("cpu,cpuacct/job/cpu.cfs_quota_us", f"{quota}\n")
    write("cpu,cpuacct/job/cpu.cfs_period_us", "100000\n")
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", Path(write("cgroup", "2:cpu,cpuacct:/job/step\n")))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8))
    assert machine.available_cores() == cores


def test_a_limit_on_address_space_lowers_the_defaults(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(machine, "OWN_CGROUPS", Path("none"))
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2 << 30, resource.RLIM_INFINITY))
    assert (machine.available_cores(), machine.available_memory() >> 20) == (4, 1280)


def test_a_limit_on_threads_is_named(refusal, monkeypatch):
    def refuse(*_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr("concurrent.futures.ThreadPoolExecutor.submit", refuse)
    assert "Lower --threads" in refusal(EXAMPLE, "-t", 2)


def test_many_samples_under_a_limit_on_address_space(find):
    samples = [f"--sample=s{number}={EXAMPLE}" for number in range(10)]
    expected, limit = find(*samples), 3 << 30
    subprocess.run(
        [*COMMAND, *samples, "-t", "2", "-o", "limited.gfa"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit)),
        check=True,
    )
    assert Path("limited.gfa").read_text() == expected.text


def test_the_size_of_a_batch_changes_no_byte(find, monkeypatch):
    arguments = f"--sample=one={EXAMPLE}", "--reference", DATA / "reference.fa"
    expected, reread = find(*arguments, stem="whole"), find("whole.gfa", stem="reread")
    monkeypatch.setattr("bubblebase.exporters.gfa._BYTES_PER_BATCH", 300)
    monkeypatch.setattr("bubblebase.exporters.tsv._BYTES_PER_BATCH", 300)
    monkeypatch.setattr("bubblebase.inputs.lines._BYTES_PER_SCAN", 97)
    assert find(*arguments).files == expected.files
    assert find("whole.gfa").files == reread.files
