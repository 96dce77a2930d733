"""What the machine, or the control group that a scheduler or container put us in, allows."""

import contextlib
import math
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for quota, period in (limit for limit in _cgroup_limits("cpu.max") if len(limit) == 2):
        cores = min(cores, math.ceil(quota / period))
    return cores


def available_memory() -> int:
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = [*_cgroup_limits("memory.max"), *_cgroup_limits("memory.limit_in_bytes")]
    return min([physical, *(limit[0] for limit in limits)])


def peak_memory() -> int:
    # On Linux getrusage would also count the parent's memory from before the exec.
    with contextlib.suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _cgroup_limits(name: str) -> Iterator[list[int]]:
    """The numbers in this file for our group and each group above it."""
    with contextlib.suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controller, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):
                    text = (CGROUP_ROOT / controller / folder / name).read_text()
                    yield [int(word) for word in text.split()]
