"""What the machine, or the control group that a scheduler or container put us in, allows."""

import contextlib
import ctypes
import math
import mmap
import os
import resource
import shutil
import sys
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
_ADDRESSES_FOR_CODE = 768 << 20  # What the libraries reserve.
_ADDRESSES_PER_THREAD = 512 << 20  # So that stacks and malloc's arenas take under a sixth.
_WORTH_IT = 1 << 22  # Bytes of data, for `release_memory`.
_mappings, _mappings_lock = weakref.WeakSet[mmap.mmap](), threading.Lock()


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if (addresses := address_space_limit()) is not None:
        cores = min(cores, max(1, addresses // _ADDRESSES_PER_THREAD))
    quotas = [limit for limit in _cgroup_limits("cpu.max") if len(limit) == 2]
    quotas += _cgroup_limits("cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas if quota > 0)])


def available_memory() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [limit[0] for limit in _cgroup_limits(name)]
    if (addresses := address_space_limit()) is not None:
        limits.append(max(addresses - _ADDRESSES_FOR_CODE, addresses // 4))
    return min(limits)


def address_space_limit() -> int | None:
    """`ulimit -v` or `-d`, which count what is reserved, whether or not it is used."""
    limits = {resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)}
    return min(limits - {resource.RLIM_INFINITY}, default=None)


def free_disk(folder: str, used: int) -> int:
    """For temporary files, beyond the bytes that they have `used`. `ulimit -f` bounds their sum."""
    free, limit = shutil.disk_usage(folder).free, resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return free if limit == resource.RLIM_INFINITY else min(free, limit - used)


def size_text(size: float) -> str:
    """As `--memory` takes it, rounded up."""
    return f"{math.ceil(size / 2**30)}G" if size > 4 << 30 else f"{math.ceil(size / 2**20)}M"


def peak_memory() -> int:
    # On Linux getrusage would also count the parent's memory from before the exec.
    with contextlib.suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def resident_memory() -> int:
    """Or 0 where the system does not tell."""
    with contextlib.suppress(OSError):
        return mmap.PAGESIZE * int(Path("/proc/self/statm").read_text().split()[1])
    return 0


def _cgroup_limits(*names: str) -> Iterator[list[int]]:
    """The numbers in these files for our group and each group above it."""
    with contextlib.suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controller, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):
                    texts = [(CGROUP_ROOT / controller / folder / n).read_text() for n in names]
                    yield [int(word) for text in texts for word in text.split()]


def releasable(mapping: mmap.mmap) -> mmap.mmap:
    """A shared mapping of a file, whose pages `release_memory` is to give back."""
    with _mappings_lock:
        _mappings.add(mapping)
    return mapping


def release_memory(data_bytes: int) -> None:
    """glibc keeps what small arrays leave behind, and large ones cannot use it.

    `data_bytes` is the size of the data that was worked on. After little, this does nothing.
    """
    if data_bytes < _WORTH_IT:
        return
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    drop_mapped_pages()


def drop_mapped_pages() -> None:
    """They come back from their files when they are next read."""
    with _mappings_lock:
        mappings = list(_mappings)
    for mapping in mappings:
        mapping.madvise(mmap.MADV_DONTNEED)
