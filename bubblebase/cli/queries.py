"""The commands that work on a finished GFA: view, verify and decompose."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from bubblebase.cli import parameters as shared
from bubblebase.cli.parameters import OUTPUT, option
from bubblebase.errors import UsageError
from bubblebase.options import Resources

app = shared.new_app()

_CHOICE = "Choice"
Gfa = Annotated[str, typer.Argument(metavar="GFA", help="A file that bubblebase wrote.")]


@contextmanager
def _memory_cap(memory: str | None = None, tmp_dir: Path | None = None) -> Iterator[None]:
    from bubblebase.runtime.memory_cap import memory_cap

    with memory_cap(Resources.given(None, memory, tmp_dir).memory, tmp_dir):
        yield


@app.command("view", no_args_is_help=True)
def view(
    gfa: Gfa,
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="BUBBLE", help="Such as bubble12 or event3; else all bubbles."),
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
    events: Annotated[
        str | None,
        option(
            _CHOICE,
            "TSV",
            "Show splicing events from this table.",
            show_default="events.tsv beside the GFA, for a name such as event3",
        ),
    ] = None,
    output: Annotated[
        str | None,
        option(OUTPUT, "FILE", "A small .gfa, or a .png or .svg by Bandage.", "-o", "--output"),
    ] = None,
    around: Annotated[
        int, option(OUTPUT, "N", "With -o: links to follow beyond the flanks.", min=0)
    ] = 1,
) -> None:
    """Show bubbles with their legs aligned, or splicing events, or write them out for Bandage."""
    from bubblebase.cli.exit_codes import session

    with session(quiet=False, show_stages=False) as display, _memory_cap():
        from bubblebase.cli.terminal_view import show, show_events
        from bubblebase.exporters.atomic_files import Outputs
        from bubblebase.queries.stored_basis import cached_basis
        from bubblebase.queries.stored_events import choose_events, table_for
        from bubblebase.queries.view import Choice, choose, export

        lengths = min_length, math.inf if max_length is None else max_length
        depths = min_depth or 0, math.inf if max_depth is None else max_depth
        by_depth = (min_depth, max_depth) != (None, None)
        choice = Choice(names or [], types or [], lengths, depths if by_depth else None, limit)
        events = events or table_for(gfa, choice.names)
        with Outputs([gfa, events]) as outputs:
            outputs.claim(output)
            stored, threads = cached_basis(gfa, display), Resources().threads
            chosen = None if events is None else choose_events(stored, events, choice, threads)
            if chosen is not None and output is None:
                show_events(chosen.rows)
                return
            table = choose(stored, choice, threads) if chosen is None else chosen.table()
            if output is not None:
                export(table, around, outputs, output)
            else:
                show(table)


@app.command("verify", no_args_is_help=True)
def verify(
    gfa: Gfa,
    memory: shared.Memory = None,
    tmp_dir: shared.TmpDir = None,
    quiet: shared.Quiet = False,
) -> None:
    """Prove that a file's paths are bubbles, independent and spanning, or exit with 1."""
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display, _memory_cap(memory, tmp_dir):
        from bubblebase.queries.stored_basis import read_basis
        from bubblebase.queries.verify import prove_basis

        proof = prove_basis(read_basis(gfa, display), display)
        display.close()
        print(
            f"A basis: {proof.num_bubbles:,} bubbles span all {proof.dimension:,} dimensions "
            f"(cycle space {proof.cycle_dimension:,}).",
            flush=True,
        )


@app.command("decompose", no_args_is_help=True)
def decompose(
    gfa: Gfa,
    first: Annotated[
        str,
        typer.Argument(
            metavar="A",
            help="A path's or a sample's name; or a leg: 1+,2-,4+ or '>1<2>4' or bases.",
        ),
    ],
    second: Annotated[
        str | None,
        typer.Argument(metavar="B", help="The other; none for a cycle, or against the reference."),
    ] = None,
    reference: Annotated[
        str | None,
        option(
            _CHOICE,
            "NAME",
            "The path or sample to subtract from a single name.",
            show_default="the header's RS, or the first path's sample",
        ),
    ] = None,
    coefficients: Annotated[
        bool, option(OUTPUT, None, "Give whole numbers for legs too.", "--coefficients")
    ] = False,
) -> None:
    """Write a bubble, or path B less path A, as a sum of basis bubbles.

    Each line has a bubble and its strand: +, or - for its mirror image.
    For names, the coefficient, the path and its reference follow.
    A bubble counts as leg b less leg a, and a cycle as itself.
    """
    from bubblebase.cli.exit_codes import session

    with session(quiet=False, show_stages=False) as display, _memory_cap():
        from bubblebase.cli.display import printable
        from bubblebase.queries.decompose import Decomposer
        from bubblebase.queries.stored_basis import read_basis

        if reference is not None and second is not None:
            raise UsageError("--reference goes with one name. Of two, the first is the reference.")
        decomposer = Decomposer(read_basis(gfa, display))
        words = [first] if second is None else [first, second]
        terms: Sequence[tuple[object, ...]]
        if reference is not None or decomposer.are_names(words):
            terms = decomposer.paths_exactly(
                words[-1], reference if second is None else first, display
            )
        else:
            exact = decomposer.legs_exactly(words, display) if coefficients else None
            terms = decomposer.decompose(words) if exact is None else [term[:3] for term in exact]
            if not terms:
                display.note(decomposer.why_empty(words))
        for term in terms:
            print(*(printable(str(field)) for field in term), sep="\t")
        sys.stdout.flush()
