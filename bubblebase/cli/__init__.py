"""The command line. It imports numpy and numba only once there is work to do, so help is quick."""

import os
import sys


def main(arguments: list[str] | None = None) -> None:
    """`bubblebase NAME ...` runs the subcommand NAME if there is one; all else is the main job."""
    # Nothing here calls BLAS, whose threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from bubblebase.cli.find import app as find
    from bubblebase.cli.inspect import app as inspect
    from bubblebase.cli.stages import app as stages

    arguments = sys.argv[1:] if arguments is None else arguments
    first = arguments[0] if arguments else None
    if first == "stage":
        stages(arguments[1:], prog_name="bubblebase stage")
    elif first in (command.name for command in inspect.registered_commands):
        inspect(arguments, prog_name="bubblebase")
    else:
        find(arguments, prog_name="bubblebase")
