"""The one place where errors and signals become a message and an exit code."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from types import FrameType

from bubblebase.cli.display import Display
from bubblebase.errors import BubblebaseError, UsageError
from bubblebase.exporters.outputs import abandon_outputs

_EXIT_DATA, _EXIT_USAGE, _EXIT_SIGNAL = 1, 2, 128
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SHOW_CURSOR = b"\x1b[?25h\n"


@contextlib.contextmanager
def session(quiet: bool, show_stages: bool = True) -> Iterator[Display]:
    display = Display(quiet, show_stages)
    try:
        with _stopping_on_signals(display), contextlib.closing(display):
            from bubblebase.runtime.jit import on_first_compile

            with on_first_compile(lambda: display.note(_compile_notice())):
                yield display
    except BrokenPipeError:
        # The reader has what it wanted, as `head` does. Python must not flush into the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(_EXIT_SIGNAL + signal.SIGPIPE)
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
        display.say(
            "error: ", "Out of memory. Raise --min-count, or use a larger machine.", "bold red"
        )
        sys.exit(_EXIT_DATA)


@contextlib.contextmanager
def _stopping_on_signals(display: Display) -> Iterator[None]:
    """Exit from the handler: an exception can be lost in the compiler, or wait on a thread."""

    def stop(number: int, _: FrameType | None) -> None:
        if abandon_outputs():
            with contextlib.suppress(OSError):
                cursor = _SHOW_CURSOR * display.console.is_interactive
                os.write(2, cursor + b"Interrupted. No output file was changed.\n")
            os._exit(_EXIT_SIGNAL + number)

    # A signal that is being ignored, as under nohup, stays ignored.
    handled = [
        n for n in _STOP_SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN
    ]
    previous = {number: signal.signal(number, stop) for number in handled}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _compile_notice() -> str:
    from bubblebase.runtime.jit import cache_root

    if cache_root() is None:
        return "Compiling for this machine. Point XDG_CACHE_HOME at a writable folder to keep it."
    return "Compiling for this machine. It takes up to half a minute, and happens only once."
