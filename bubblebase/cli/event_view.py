"""Splicing events in the terminal: both forms between their flanks, and each sample's PSI."""

from rich.text import Text

from bubblebase.cli.alignment_view import standard_output
from bubblebase.cli.display import printable
from bubblebase.graph.palette import LEG_A, LEG_B
from bubblebase.queries.events import Row

_FLANK, _PART, _BAR = 14, 34, 20  # Characters.
_COLOURS = {"long": LEG_A, "short": LEG_B}


def show_events(rows: list[Row]) -> None:
    console = standard_output()
    for row in rows:
        lines = [_title(row), *_forms(row), *_samples(row)]
        facts = [title for title in row if title.startswith(("condition_", "delta_", "introns_"))]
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
