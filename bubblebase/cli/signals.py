"""Stopping at once on any signal that would end the process, and leaving no file behind.

Python runs a handler only between the main thread's instructions, and that thread may be waiting
inside htslib or busy in a kernel. So a thread of its own is woken through a pipe, and exits.
"""

import contextlib
import os
import select
import signal
import threading
from collections.abc import Iterator

from bubblebase.exporters.atomic_files import abandon_outputs, num_commits
from bubblebase.runtime.temporary import remove_temporary_folders

EXIT_SIGNAL = 128
_ALWAYS = (signal.SIGINT, signal.SIGTERM)
_UNLESS_TAKEN = "HUP QUIT ABRT ALRM USR1 USR2 XCPU VTALRM PROF POLL PWR STKFLT"
_SHOW_CURSOR = b"\x1b[?25h\n"
_PATIENCE = 0.5  # Seconds.


@contextlib.contextmanager
def stopping_on_signals(hides_cursor: bool) -> Iterator[None]:
    numbers, commits_before = _fatal_signals(), num_commits()
    read_end, write_end = os.pipe()

    def watch() -> None:
        while received := os.read(read_end, 1):
            if received[0] in numbers:
                try:
                    abandon_outputs()
                    remove_temporary_folders()
                    is_unchanged = num_commits() == commits_before
                    state = (
                        b"No output file was changed" if is_unchanged else b"The outputs are whole"
                    )
                    if select.select([], [2], [], _PATIENCE)[1]:
                        os.write(2, _SHOW_CURSOR * hides_cursor + b"Interrupted. %s.\n" % state)
                finally:
                    os._exit(EXIT_SIGNAL + received[0])

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    os.set_blocking(write_end, False)
    previous_pipe = signal.set_wakeup_fd(write_end)
    # The handler only hands over the GIL. It cannot wait for long, as it may hold a lock.
    previous = {n: signal.signal(n, lambda *_: watcher.join(_PATIENCE)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(previous_pipe)
        os.close(write_end)
        watcher.join()
        os.close(read_end)


def _fatal_signals() -> set[int]:
    """A signal that is being ignored, as under nohup, or that a profiler handles, stays so."""
    names = {f"SIG{name}" for name in _UNLESS_TAKEN.split()}
    numbers: list[int] = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers += range(getattr(signal, "SIGRTMIN", 0), getattr(signal, "SIGRTMAX", -1) + 1)
    return {*_ALWAYS, *(n for n in numbers if signal.getsignal(n) == signal.SIG_DFL)}
