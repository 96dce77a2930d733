"""The command line. It imports numpy and numba only once there is work to do, so help is quick."""

import contextlib
import gc
import os
import sys


def run() -> None:
    """The installed command."""
    # Nothing here calls BLAS, whose threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # numba's many objects make each collection slow, and taking them all apart at exit slower.
    gc.set_threshold(100_000)
    # A thread that leaves a kernel should not wait long for the GIL.
    sys.setswitchinterval(0.0005)
    _fill_closed_streams()
    try:
        main(sys.argv[1:])
    except SystemExit as stop:
        if "numba" not in sys.modules or not isinstance(stop.code, int):
            raise
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(stop.code)


def _fill_closed_streams() -> None:
    """Or else the next file to be opened would become standard output. Using one still fails."""
    for name, mode, access in (
        ("stdin", "r", os.O_WRONLY),
        ("stdout", "w", os.O_RDONLY),
        ("stderr", "w", os.O_WRONLY),
    ):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, access), mode))


def main(arguments: list[str]) -> None:
    """`bubblebase NAME ...` runs the subcommand NAME if there is one; all else is the main job."""
    from bubblebase.cli.compiling import app as compile_kernels
    from bubblebase.cli.main_job import app as find
    from bubblebase.cli.queries import app as inspect
    from bubblebase.cli.stages import app as stages
    from bubblebase.cli.workflow import app as workflow

    first = arguments[0] if arguments else None
    if first == "stage":
        stages(arguments[1:], prog_name="bubblebase stage")
    elif first == "compile":
        compile_kernels(arguments[1:], prog_name="bubblebase compile")
    elif first == "workflow":
        workflow(arguments[1:], prog_name="bubblebase workflow")
    elif first in (command.name for command in inspect.registered_commands):
        inspect(arguments, prog_name="bubblebase")
    else:
        find(arguments, prog_name="bubblebase")
