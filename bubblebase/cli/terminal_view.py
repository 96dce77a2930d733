"""Bubbles and splicing events in the terminal: two sequences lined up, with differences marked."""

import sys

from rich.console import Console
from rich.text import Text

from bubblebase.align.pairwise import with_gaps
from bubblebase.arrays.text import decimals, decoded
from bubblebase.bubbles.table import TYPE_NAMES, BubbleTable, BubbleType
from bubblebase.cli.display import printable
from bubblebase.graph.length_defaults import scale_of
from bubblebase.graph.palette import LEG_A, LEG_B
from bubblebase.queries.stored_events import Row

_MARGIN = len("  a  ")
_FLANK, _PART, _BAR = 14, 34, 20  # Characters.
_COLOURS = {"long": LEG_A, "short": LEG_B}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


_EVENT_FACTS = (
    *("introns_long", "introns_short", "condition_psi", "delta_psi", "q_value"),
    *("gene", "known", "main_events", "filter"),
)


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


def show_events(rows: list[Row]) -> None:
    console = standard_output()
    for row in rows:
        lines = [_title(row), *_forms(row), *_samples(row)]
        facts = [title for title in row if title.partition(":")[0] in _EVENT_FACTS]
        for title in (*facts, "bubbles", "path_long", "path_short"):
            if row[title] != ".":
                lines.append(Text(printable(f"  {title} {row[title]}"), "dim"))
        console.print(Text("\n").join(lines), end="\n\n")


def _title(row: Row) -> Text:
    place = "  {class}  {contig}:{start}-{end} {strand}".format_map(row).removesuffix(" .")
    return Text.assemble((row["event"], "bold"), printable(place) * (row["class"] != "."))


def _forms(row: Row) -> list[Text]:
    """Where a junction can slide, the variable part is put as far left as it goes."""
    long, short = row["sequence_long"], row["sequence_short"]
    shared = len(short) - int(row["length_short"])
    cuts = range(max(shared, 0) + 1)
    same_before = [x == y for x, y in zip(long, short, strict=False)]
    same_after = [x == y for x, y in zip(long[::-1], short[::-1], strict=False)]
    before = max(cuts, key=lambda cut: sum(same_before[:cut]) + sum(same_after[: shared - cut]))
    lines, width = [], min(int(row["length_long"]), _PART)
    for form, text in (("long", long), ("short", short)):
        size = int(row[f"length_{form}"])
        part = text[before : before + size]
        if size > _PART:
            part = f"{part[: _PART // 2 - 1]}..{part[1 - _PART // 2 :]}"
        lines.append(
            Text.assemble(
                (f"  {form:5}  ", f"bold {_COLOURS[form]}"),
                text[:before][-_FLANK:] + " ",
                (part.center(width, "-"), _COLOURS[form]),
                " " + text[before + size :][:_FLANK],
                (f"  {size:,} bases" * bool(size), "dim"),
            )
        )
    return lines


def _samples(row: Row) -> list[Text]:
    names = [title.removeprefix("psi:") for title in row if title.startswith("psi:")]
    width, lines = max(map(len, names), default=0), []
    for name in names:
        psi = row[f"psi:{name}"]
        reads = {form: [row[f"{form}_{s}:{name}"] for s in ("left", "right")] for form in _COLOURS}
        short = " and ".join(reads["short"][: 1 + (row["length_short"] != "0")])
        filled = 0 if psi == "." else round(_BAR * float(psi))
        lines.append(
            Text.assemble(
                f"  {printable(name):{width}}  PSI {psi if psi == '.' else f'{float(psi):.2f}':4} ",
                ("#" * filled, LEG_A),
                ((" " if psi == "." else "-") * (_BAR - filled), LEG_B),
                f"  reads: long {' and '.join(reads['long'])}, short {short}",
            )
        )
    return lines
