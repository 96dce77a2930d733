"""`bubblebase workflow`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from bubblebase.cli import parameters as shared
from bubblebase.errors import BubblebaseError

app = shared.new_app()

_PACKAGE = Path(__file__).parents[1]
_EPILOG = """[bold]Examples[/bold]

bubblebase workflow --cores 2

bubblebase workflow --cores 16 --configfile config.yaml
"""


@app.command(
    epilog=_EPILOG, context_settings={"ignore_unknown_options": True}, no_args_is_help=True
)
def run_workflow(
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="ARGUMENTS", help="They go to Snakemake.")
    ] = None,
    folder: Annotated[
        bool,
        typer.Option("--folder", help="Only print the folder of Snakefile, workflow/ and data/."),
    ] = False,
) -> None:
    """Run a cohort with Snakemake. With no configuration, it runs the example."""
    from bubblebase.cli.exit_codes import session

    # An editable install runs from the clone.
    home = _PACKAGE / "share" if (_PACKAGE / "share").is_dir() else _PACKAGE.parent
    with session(quiet=True):
        if folder:
            typer.echo(home)
            return
        if find_spec("snakemake") is None:
            raise BubblebaseError(
                "Snakemake is not installed beside bubblebase. Install bubblebase with its extra "
                "[workflow], or run: pip install snakemake"
            )
    snakemake = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(home / "Snakefile")]
    os.execv(sys.executable, [*snakemake, *(arguments or ())])
