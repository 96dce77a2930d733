"""Compiling on every core. numba compiles on one, so other processes fill the cache for us.

A kernel's argument types are known only once it is called. So `kernels.tsv` lists them, each with
the example runs that call it; tests/runtime/test_kernel_list.py writes that file. A run that misses
a kernel will also need whatever is common to the examples that call it.
"""

import contextlib
import gc
import os
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from pathlib import Path

from bubblebase.errors import BubblebaseError
from bubblebase.runtime.jit import on_cache_miss
from bubblebase.runtime.progress import Progress

KERNEL_LIST = Path(__file__).with_name("kernels.tsv")
_MEMORY_PER_WORKER = 400 << 20
_MOST_WORKERS = 16  # With more, all would wait for the slowest kernel.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def listed_kernels() -> dict[str, set[str]]:
    """The examples that call each signature. They are in the order of their first calls."""
    rows = (line.split("\t") for line in KERNEL_LIST.read_text().splitlines())
    return {signature: set(examples.split()) for signature, examples in rows}


def compile_all(threads: int, memory: int, progress: Progress) -> tuple[int, int]:
    """Return the number of kernels that were missing, and of all."""
    signatures = list(listed_kernels())
    missing = [signature for signature in signatures if not _is_cached(signature)]
    progress.stage("Compiling", len(missing))
    with contextlib.closing(_Pool(_num_workers(threads, memory))) as pool:
        for done in pool.submit(missing):
            done.result()
            progress.advance()
    if failed := [signature for signature in missing if not _is_cached(signature)]:
        raise BubblebaseError(
            f"{len(failed)} kernels could not be compiled and kept. Check the disk and the memory."
        )
    return len(missing), len(signatures)


@contextlib.contextmanager
def compiling_ahead(threads: int, memory: int, like: str = "") -> Iterator[None]:
    """Nothing starts before a kernel is missed. What the workers fail at is compiled as usual.

    `like` names an example that the run probably resembles. Its kernels fill the idle workers.
    """
    pool = _Pool(_num_workers(threads, memory))

    def fetch(signature: str) -> None:
        from bubblebase.runtime.kernel_cache import cache_root

        listed = listed_kernels()
        if (
            pool.size > 1
            and not pool.is_closed
            and signature in listed
            and cache_root() is not None
        ):
            implied = [other for other in listed if listed[other] >= listed[signature]]
            likely = [other for other in listed if like in listed[other] & listed[signature]]
            pool.submit([signature, *implied, *likely])[0].result()
            if not _is_cached(signature):  # The disk is full, say, so their work would be lost.
                pool.close()

    with contextlib.closing(pool), on_cache_miss(fetch):
        yield


def _num_workers(threads: int, memory: int) -> int:
    return max(1, min(threads, memory // _MEMORY_PER_WORKER, _MOST_WORKERS))


def _is_cached(signature: str) -> bool:
    from bubblebase.runtime.signatures import parse_signature

    return parse_signature(signature)[0].compiled._cache.holds(signature)


class _Pool:
    """Each worker is a process, and a thread here that hands it one signature at a time."""

    def __init__(self, size: int) -> None:
        self.size, self.is_closed = size, False
        self._waiting: deque[str] = deque()
        self._futures: dict[str, Future[None]] = {}
        self._changed = threading.Condition()
        self._workers: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []

    def submit(self, signatures: Iterable[str]) -> list[Future[None]]:
        """The first goes before all that wait."""
        signatures = list(signatures)
        with self._changed:
            for signature in signatures:
                if signature not in self._futures:
                    self._futures[signature] = Future()
                    self._waiting.append(signature)
            if signatures and signatures[0] in self._waiting:
                self._waiting.remove(signatures[0])
                self._waiting.appendleft(signatures[0])
            with contextlib.suppress(OSError, RuntimeError):  # At a limit of processes or threads.
                while len(self._workers) < min(self.size, len(self._waiting)):
                    self._start_worker()
            while self._waiting and not self._workers:
                self._futures[self._waiting.pop()].set_result(None)
            self._changed.notify_all()
        return [self._futures[signature] for signature in signatures]

    def close(self) -> None:
        with self._changed:
            self.is_closed = True
            self._changed.notify_all()
        while self._workers:
            process, thread = self._workers.pop()
            process.kill()
            thread.join()
            process.communicate()

    def _start_worker(self) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        thread = threading.Thread(target=self._feed, args=[process], daemon=True)
        thread.start()
        self._workers.append((process, thread))

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self.is_closed)
                if not self._waiting:
                    return
                signature = self._waiting.popleft()
            with contextlib.suppress(OSError):
                process.stdin.write(signature.encode() + b"\n")
                process.stdout.readline()
            self._futures[signature].set_result(None)


def serve() -> None:
    """A worker. It ends with its input, so it never outlives the run, however that ends."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    signatures: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read() -> None:
        for line in sys.stdin:
            signatures.put(line.strip())
        os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    from bubblebase.runtime.passes import remember_call_types
    from bubblebase.runtime.signatures import parse_signature

    remember_call_types()
    while True:
        signature = signatures.get()
        with contextlib.suppress(Exception):
            if not _is_cached(signature):
                kernel, arguments = parse_signature(signature)
                kernel.compiled.compile(arguments)
        os.write(1, b"\n")
