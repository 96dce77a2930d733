"""Compiled code is kept on disk, and is used only where it is the right code."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import COMMAND, DIAMOND, write

from bubblebase.runtime import compile_pool, compiler, jit, kernel_cache
from bubblebase.runtime.signatures import parse_signature


@pytest.fixture
def start(tmp_path):
    """The command, in a process without a home."""
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    environment |= {"HOME": f"{os.devnull}/home", "TMPDIR": str(tmp_path)}

    def run(*arguments):
        command = [*COMMAND, *map(str, arguments)]
        return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)

    return run


def copy_of_the_cache(signatures, tmp_path):
    """Where a process without a home looks."""
    ours, theirs = kernel_cache.cache_root(), tmp_path / f"bubblebase-cache-{os.getuid()}"
    modules = {signature.partition("(")[0].rpartition(".")[0] for signature in signatures}
    for source in {compiler.OWN_SOURCE + jit.fingerprint(module) for module in modules}:
        if (ours / (name := kernel_cache.cache_folder_name(source))).is_dir():
            shutil.copytree(ours / name, theirs / name)
    return theirs


@pytest.mark.slow
def test_concurrent_first_runs_without_a_home(find, start, tmp_path):
    expected = find(write("in.gfa", DIAMOND))
    cache = copy_of_the_cache(compile_pool.listed_kernels(), tmp_path)
    for path in [*cache.glob("*/_scatter-*"), *cache.glob("*/_weigh-*"), *cache.glob("*/_prune-*")]:
        path.unlink()
    for process in [start("in.gfa", "-o", f"{n}.gfa", "-t", n) for n in (1, 2)]:
        assert "Compiling" in process.communicate()[1]
    assert "Compiling" not in start("in.gfa", "-o", "3.gfa").communicate()[1]
    for damaged in cache.glob("*/_scatter-*"):
        damaged.write_bytes(b"not code")
    assert "Compiling" in start("in.gfa", "-o", "4.gfa", "-t", 1).communicate()[1]
    assert {Path(f"{number}.gfa").read_text() for number in (1, 2, 3, 4)} == {expected.text}


@pytest.fixture
def two_small_kernels(tmp_path, monkeypatch):
    """As the whole list, with an empty cache for this process and its workers."""
    listed = [each for each in compile_pool.listed_kernels() if "._scatter(" in each][:1]
    listed += [each for each in compile_pool.listed_kernels() if "._widen(" in each][:1]
    monkeypatch.setattr(compile_pool, "listed_kernels", lambda: {each: {"x"} for each in listed})
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_cache, "cache_root", lambda: tmp_path / "bubblebase")
    return listed


@pytest.mark.slow
def test_compile_fills_the_cache_once(two_small_kernels, command, tmp_path):
    assert "All 2 kernels" in (first := command("compile", "-t", 2).err)
    assert "2 had to be compiled" in first
    assert len(list(tmp_path.glob("**/*.code"))) == 2
    assert "0 had to be compiled" in command("compile").err


@pytest.mark.slow
def test_a_miss_has_workers_compile_what_goes_with_it(two_small_kernels, tmp_path):
    kernel, arguments = parse_signature(two_small_kernels[0])
    fresh = jit.kernel(kernel.compiled.py_func).compiled
    with compile_pool.compiling_ahead(threads=2, memory=1 << 30):
        fresh.compile(arguments)
        deadline = time.monotonic() + 120
        while not list(tmp_path.glob("**/_widen-*.code")) and time.monotonic() < deadline:
            time.sleep(0.05)
    assert (len(fresh.stats.cache_hits), len(fresh.stats.cache_misses)) == (1, 0)
    assert list(tmp_path.glob("**/_widen-*.code"))


@pytest.mark.parametrize("python", ["/nowhere/python", shutil.which("false")])
def test_without_workers_a_run_compiles_and_compile_fails(
    python, two_small_kernels, command, monkeypatch
):
    monkeypatch.setattr(sys, "executable", python)
    outcome = command("compile", "-q")
    assert (outcome.code, "2 kernels could not be compiled" in outcome.err) == (1, True)
    kernel, arguments = parse_signature(two_small_kernels[1])
    fresh = jit.kernel(kernel.compiled.py_func).compiled
    with compile_pool.compiling_ahead(threads=2, memory=1 << 30):
        fresh.compile(arguments)
    assert len(fresh.stats.cache_misses) == 1


@pytest.mark.skipif(os.getuid() != 0, reason="only root can fill such a cache")
@pytest.mark.parametrize(("mode", "hits"), [(0o755, 1), (0o777, 0)])
def test_an_administrators_cache_is_read_unless_others_can_write_it(
    mode, hits, tmp_path, monkeypatch
):
    (theirs := tmp_path / "bubblebase").mkdir()
    cached_kernel(theirs, monkeypatch)(2)
    theirs.chmod(mode)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    doubled = cached_kernel(tmp_path / "own", monkeypatch)
    assert (doubled(2), len(doubled.compiled.stats.cache_hits)) == (4, hits)


def cached_kernel(tmp_path, monkeypatch):
    """As a new process would find it."""

    def doubled(number):
        return 2 * number

    doubled.__module__ = "bubblebase.version"
    monkeypatch.setattr(kernel_cache, "cache_root", lambda: tmp_path)
    return jit.kernel(doubled)


@pytest.mark.parametrize("damage", ["zeroed", "swapped"])
def test_cached_code_that_is_damaged_or_misfiled_is_compiled_again(damage, tmp_path, monkeypatch):
    def run():
        doubled = cached_kernel(tmp_path, monkeypatch)
        assert (doubled(2), doubled(0.25)) == (4, 0.5)
        return len(doubled.compiled.stats.cache_hits)

    assert (run(), run()) == (0, 2)
    files = sorted(tmp_path.glob("**/*.code"))
    for file, data in zip(files, [file.read_bytes() for file in files[::-1]], strict=True):
        if damage == "zeroed":
            data = bytearray(file.read_bytes())
            data[500:1000] = bytes(500)
        file.write_bytes(data)
    assert (run(), run()) == (0, 2)


def test_each_processor_has_a_cache_of_its_own(monkeypatch):
    ours = kernel_cache.cache_folder_name(b"source")
    generator = type(kernel_cache.cpu_target.target_context.codegen())
    monkeypatch.setattr(generator, "magic_tuple", lambda _: ("another", "processor", ""))
    assert kernel_cache.cache_folder_name(b"source") != ours


def test_the_cache_follows_the_source_of_what_a_kernel_calls(monkeypatch, tmp_path):
    def digests():
        jit.fingerprint.cache_clear()
        return [jit.fingerprint(f"bubblebase.{name}") for name in ("caller", "other")]

    monkeypatch.setattr(jit, "PACKAGE", tmp_path)
    write("caller.py", "\nfrom bubblebase.callee import kernel\n")
    write("callee.py", "old"), write("other.py", "")
    before = digests()
    write("callee.py", "new")
    after = digests()
    jit.fingerprint.cache_clear()
    assert (after[0] != before[0], after[1]) == (True, before[1])


@pytest.mark.slow
def test_a_worker_can_compile_a_constant_slice():
    script = (
        "import numba; from bubblebase.runtime.passes import remember_call_types\n"
        "remember_call_types(); assert numba.njit(lambda row: row[1:])((1, 2, 3)) == (2, 3)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
