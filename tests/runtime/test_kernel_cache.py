"""Compiled code is kept on disk, and is used only where it is the right code."""

import os
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, DIAMOND, write

from bubblebase.runtime import compiler, jit


@pytest.mark.slow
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
    ours = compiler.cache_folder_name(b"source")
    generator = type(compiler.cpu_target.target_context.codegen())
    monkeypatch.setattr(generator, "magic_tuple", lambda _: ("another", "processor", ""))
    assert compiler.cache_folder_name(b"source") != ours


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
