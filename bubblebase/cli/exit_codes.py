"""The one place where errors and signals become a message and an exit code."""

import contextlib
import functools
import os
import signal
import sys
from collections.abc import Iterator

from bubblebase.cli.display import Display
from bubblebase.cli.signals import EXIT_SIGNAL, stopping_on_signals
from bubblebase.errors import BubblebaseError, UsageError
from bubblebase.runtime.machine import address_space_limit
from bubblebase.runtime.temporary import remove_temporary_folders

_EXIT_DATA, _EXIT_USAGE = 1, 2


@contextlib.contextmanager
def session(quiet: bool, show_stages: bool = True) -> Iterator[Display]:
    display = Display(quiet, show_stages)
    try:
        with stopping_on_signals(display.console.is_interactive), contextlib.closing(display):
            from bubblebase.runtime.jit import on_cache_miss

            announce = functools.cache(lambda: display.note(_compile_notice()))
            with on_cache_miss(lambda signature: announce()):
                yield display
    except BrokenPipeError:
        # The reader has what it wanted, as `head` does. Python must not flush into the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(EXIT_SIGNAL + signal.SIGPIPE)
    except BubblebaseError as error:
        display.say("error: ", str(error), "bold red")
        sys.exit(_EXIT_USAGE if isinstance(error, UsageError) else _EXIT_DATA)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        display.say(
            "error: ", f"{place}{error.strerror or error}. Check the path and the disk.", "bold red"
        )
        sys.exit(_EXIT_DATA)
    except MemoryError:
        display.say("error: ", _out_of_memory(), "bold red")
        sys.exit(_EXIT_DATA)
    except RuntimeError as error:
        if "start new thread" not in str(error):
            raise
        message = "The system allows no more threads. Lower --threads, or raise 'ulimit -u' or -v."
        display.say("error: ", message, "bold red")
        sys.exit(_EXIT_DATA)
    finally:
        remove_temporary_folders()  # A reader that an error left unfinished may still hold one.


def _out_of_memory() -> str:
    if (limit := address_space_limit()) is None:
        return "Out of memory. Raise --min-count, or use a larger machine."
    return (
        f"Out of memory, of which 'ulimit -v' allows {limit >> 20:,} MB. Raise that limit or "
        "--min-count, or lower --memory or --threads."
    )


def _compile_notice() -> str:
    from bubblebase.runtime.kernel_cache import cache_root

    if cache_root() is None:
        return "Compiling for this machine. Point XDG_CACHE_HOME at a writable folder to keep it."
    return (
        "Compiling for this machine what this run needs. It is kept, but another kind of run needs "
        "more: 'bubblebase compile' does it all at once."
    )
