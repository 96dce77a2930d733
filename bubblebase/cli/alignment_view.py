"""Bubbles in the terminal: two aligned legs, with the differences marked."""

import sys

from rich.console import Console
from rich.text import Text

from bubblebase.arrays.text import decimals, decoded
from bubblebase.bubbles.alignment import with_gaps
from bubblebase.bubbles.table import TYPE_NAMES, BubbleTable, BubbleType
from bubblebase.cli.display import printable
from bubblebase.graph.palette import LEG_A, LEG_B
from bubblebase.graph.scale import scale_of

_MARGIN = len("  a  ")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def standard_output() -> Console:
    return _Console(file=sys.stdout, highlight=False, soft_wrap=True)


def show(table: BubbleTable) -> None:
    console = standard_output()
    width = max(console.width - _MARGIN, 20)
    is_abridged = scale_of(table.graph).is_long
    paths = table.graph.path_texts(table.graph.paths(table.bubbles))
    variants, depths = table.variants(), decimals(table.depths.ravel())
    for row, name in enumerate(table.names.strings()):
        kind = table.types[row]
        title = f"  {TYPE_NAMES[kind]}  {decoded(variants.string(row))}".rstrip()
        lines = [Text.assemble((decoded(name), "bold"), title)]
        for leg in range(1 if kind == BubbleType.CYCLE else 2):
            depth = decoded(depths.string(2 * row + leg))
            facts = f"length {table.lengths[row, leg]}" + f", depth {depth}" * bool(depth)
            path = printable(decoded(paths.string(2 * row + leg)))
            lines.append(_labelled(leg) + Text(f"{facts}, path {path}", "dim"))
        a, b = (decoded(table.sequences.string(2 * row + leg)) for leg in (0, 1))
        if table.is_aligned[row]:
            lines += _aligned(*with_gaps(a, b, table.alignments.of_pair(row)), width, is_abridged)
        else:
            lines += [_labelled(leg) + Text(text) for leg, text in enumerate((a, b)) if text]
        console.print(Text("\n").join(lines), end="\n\n")


def _labelled(leg: int) -> Text:
    return Text.assemble("  ", ("ab"[leg], f"bold {(LEG_A, LEG_B)[leg]}"), "  ")


def _aligned(a: str, b: str, width: int, is_abridged: bool) -> list[Text]:
    """Abridged, it leaves out the lines that have no difference."""
    marks = "".join(" " if x == y else "^" for x, y in zip(a, b, strict=True))
    starts = range(0, len(marks), width)
    lines, shown = [], 0
    for start in (s for s in starts if not is_abridged or "^" in marks[s : s + width]):
        block = marks[start : start + width]
        lines += _skipped(start - shown)
        shown = start + len(block)
        for leg, (text, colour) in enumerate(((a, LEG_A), (b, LEG_B))):
            bases = Text(text[start : start + width])
            for position in (p for p, mark in enumerate(block) if mark == "^"):
                bases.stylize(f"bold reverse {colour}", position, position + 1)
            lines.append(_labelled(leg) + bases)
        lines.append(Text((" " * _MARGIN + block).rstrip()))
    return lines + _skipped(len(marks) - shown)


def _skipped(count: int) -> list[Text]:
    return [Text(f"{' ' * _MARGIN}... {count:,} equal bases", "dim")] if count else []
