"""The commands that work on a finished GFA: view, verify and decompose."""

import math
from typing import Annotated

import typer

from bubblebase.cli import parameters as shared
from bubblebase.cli.parameters import OUTPUT, option
from bubblebase.options import Resources

app = shared.new_app()

_CHOICE = "Choice"
Gfa = Annotated[str, typer.Argument(metavar="GFA", help="A file that bubblebase wrote.")]


@app.command("view", no_args_is_help=True)
def view(
    gfa: Gfa,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="BUBBLE", help="Such as bubble12; else all.")
    ] = None,
    types: Annotated[
        list[str] | None,
        option(
            _CHOICE,
            "TYPE",
            "snp, multi_snp, indel, complex, cycle, unknown, inversion or identical. Repeatable.",
            "--type",
        ),
    ] = None,
    min_length: Annotated[int, option(_CHOICE, "L", "Of the longer leg.")] = 0,
    max_length: Annotated[int | None, option(_CHOICE, "L", "Of the longer leg.")] = None,
    min_depth: Annotated[float | None, option(_CHOICE, "D", "Of the shallower leg.")] = None,
    max_depth: Annotated[float | None, option(_CHOICE, "D", "Of the shallower leg.")] = None,
    limit: Annotated[int | None, option(_CHOICE, "N", "Only the first so many.", min=1)] = None,
    output: Annotated[
        str | None,
        option(OUTPUT, "FILE", "A small .gfa, or a .png or .svg by Bandage.", "-o", "--output"),
    ] = None,
    around: Annotated[
        int, option(OUTPUT, "N", "With -o: links to follow beyond the flanks.", min=0)
    ] = 1,
) -> None:
    """Show bubbles with their legs aligned, or write them out for Bandage."""
    from bubblebase.cli.session import session

    with session(quiet=False, show_stages=False) as display:
        from bubblebase.cli.alignment_view import show
        from bubblebase.exporters.outputs import Outputs
        from bubblebase.queries.reading import read_basis
        from bubblebase.queries.viewing import Choice, choose, export

        lengths = min_length, math.inf if max_length is None else max_length
        depths = min_depth or 0, math.inf if max_depth is None else max_depth
        by_depth = (min_depth, max_depth) != (None, None)
        choice = Choice(names or [], types or [], lengths, depths if by_depth else None, limit)
        with Outputs([gfa]) as outputs:
            outputs.claim(output)
            table = choose(read_basis(gfa, display), choice, Resources().threads)
            if output is None:
                show(table)
            else:
                export(table, around, outputs, output)


@app.command("verify", no_args_is_help=True)
def verify(gfa: Gfa, quiet: shared.Quiet = False) -> None:
    """Prove that a file's paths are bubbles, independent and spanning, or exit with 1."""
    from bubblebase.cli.session import session

    with session(quiet) as display:
        from bubblebase.queries import verifying
        from bubblebase.queries.reading import read_basis

        verdict = verifying.verify(read_basis(gfa, display), display)
        display.close()
        print(
            f"A basis: {verdict.num_bubbles:,} bubbles span all {verdict.dimension:,} dimensions "
            f"(cycle space {verdict.cycle_dimension:,}).",
            flush=True,
        )


@app.command("decompose", no_args_is_help=True)
def decompose(
    gfa: Gfa,
    leg_a: Annotated[
        str, typer.Argument(metavar="LEG", help="1+,2-,4+ or '>1<2>4' or a sequence.")
    ],
    leg_b: Annotated[
        str | None, typer.Argument(metavar="LEG", help="The other leg; none for a cycle.")
    ] = None,
) -> None:
    """Write a bubble as a sum of basis bubbles: one on each line, with - for a mirror image."""
    from bubblebase.cli.session import session

    with session(quiet=False, show_stages=False) as display:
        from bubblebase.queries.decomposing import Decomposer
        from bubblebase.queries.reading import read_basis

        legs = [leg_a] if leg_b is None else [leg_a, leg_b]
        for term in Decomposer(read_basis(gfa, display)).decompose(legs):
            print(*term, sep="\t", flush=True)
