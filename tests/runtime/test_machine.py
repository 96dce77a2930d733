"""The defaults follow the machine's limits, and a limit that is hit is named."""

import os
import resource
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, EXAMPLE, write

from bubblebase.runtime import machine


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


@pytest.mark.slow
def test_many_samples_under_a_limit_on_address_space(find):
    samples = [f"--sample=s{number}={EXAMPLE}" for number in range(10)]
    expected, limit = find(*samples), 3 << 30
    subprocess.run(
        [*COMMAND, *samples, "-t", "2", "-o", "limited.gfa"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit)),
        check=True,
    )
    assert Path("limited.gfa").read_text() == expected.text
