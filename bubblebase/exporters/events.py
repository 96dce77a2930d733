"""Splicing events as a table, and as KisSplice's FASTA. docs/splicing.md describes both."""

from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from bubblebase.arrays.ragged import Ragged, interleave, side_by_side
from bubblebase.arrays.text import delimited, encoded, integers, or_dot, tabulated, words
from bubblebase.arrays.types import Floats, longs
from bubblebase.bubbles.table import BubbleTable
from bubblebase.exporters.atomic_files import sibling
from bubblebase.exporters.tsv import FORMULA_STARTS
from bubblebase.graph.spelling import walk_texts
from bubblebase.splicing.event_paths import LEFT, LONG, RIGHT, SHORT
from bubblebase.splicing.events import Events
from bubblebase.splicing.loci import Locus, Splice
from bubblebase.splicing.result import SplicingResult
from bubblebase.splicing.support import BOTH, INSIDE, JUNCTION

_FORMS = {"long": LONG, "short": SHORT}
_LOCUS_COLUMNS: dict[str, Callable[[Locus], object]] = {
    "class": lambda locus: locus.event_class,
    # The apostrophe keeps a spreadsheet from taking a name for a formula.
    "contig": lambda locus: "'" * locus.contig.startswith(FORMULA_STARTS) + locus.contig,
    "start": lambda locus: locus.start,
    "end": lambda locus: locus.end,
    "strand": lambda locus: locus.strand,
    "introns_long": lambda locus: _listed(locus.long),
    "introns_short": lambda locus: _listed(locus.short),
}


def fasta_beside(path: str | None) -> str | None:
    return None if path is None else sibling(path, ".tsv", ".fa")


def write_events(file: BinaryIO, splicing: SplicingResult, table: BubbleTable) -> None:
    columns = event_columns(splicing, table.names)
    file.write(encoded("\t".join(columns)) + b"\n")
    file.write(tabulated(*map(or_dot, columns.values())).values.data)


def event_columns(splicing: SplicingResult, bubble_names: Ragged) -> dict[str, Ragged]:
    """By title. They are empty where there is no value."""
    events, sums, count = splicing.events, splicing.sums, len(splicing.events)
    terms = side_by_side(bubble_names.take(sums.values >> 1), words([b"+", b"-"], sums.values & 1))
    columns = {
        "event": side_by_side(b"event", integers(np.arange(1, count + 1))),
        "group": integers(events.groups),
        **{f"length_{name}": integers(events.variable_lengths[:, f]) for name, f in _FORMS.items()},
        "bubbles": delimited(terms, sums.offsets, b","),
        "own_share": _fractions(events.own_shares),
    }
    for title, cell in _LOCUS_COLUMNS.items():
        loci = splicing.loci or [None] * count
        columns[title] = Ragged.of_strings([encoded(str(cell(x))) if x else b"" for x in loci])
    paths = walk_texts(events.graph, events.graph.paths(events.bubbles))
    for title, texts in (("sequence", events.sequences), ("path", paths)):
        columns |= {f"{title}_{name}": texts.take(slice(f, None, 2)) for name, f in _FORMS.items()}
    for number, sample in enumerate(splicing.samples):
        for name, form in _FORMS.items():
            for title, side in (("left", LEFT), ("right", RIGHT)):
                columns[f"{name}_{title}:{sample}"] = integers(events.counts[:, form, side, number])
        columns[f"psi:{sample}"] = _fractions(events.psi([number]))
    by_condition = [(name, events.psi(samples)) for name, samples in splicing.conditions.items()]
    columns |= {f"condition_psi:{name}": _fractions(psi) for name, psi in by_condition}
    for name, psi in by_condition[1:]:
        columns[f"delta_psi:{name}-{by_condition[0][0]}"] = _fractions(psi - by_condition[0][1])
    return columns


def write_events_fasta(file: BinaryIO, splicing: SplicingResult) -> None:
    """Four lines for each event. The counts are the fitted ones, so that they give its PSI."""
    events, long = splicing.events, splicing.events.fitted[:, LONG]
    numbers = integers(np.arange(1, len(events) + 1))
    name = side_by_side(b">bcc_", integers(events.groups), b"|Cycle_", numbers, b"|Type_1|")
    rank = Ragged.of_strings([b"|rank_%.5f\n" % rank for rank in _ranks(events).tolist()])
    # The two junctions are rounded together. An odd read goes to the one that was seen more often.
    total, seen = longs(np.rint(2 * long[:, JUNCTION])), events.counts[:, LONG]
    left = (total + (seen[:, LEFT] >= seen[:, RIGHT])) // 2
    inside, both = (longs(np.rint(long[:, kind])) for kind in (INSIDE, BOTH))
    upper = {"AS": left, "SB": total - left, "S": inside, "ASSB": np.minimum(both, total // 2)}
    lower = {"AB": longs(np.rint(events.support[:, SHORT]))}
    records = []
    for form, title, fields in ((LONG, b"upper", upper), (SHORT, b"lower", lower)):
        texts = events.sequences.take(slice(form, None, 2))
        cells = [
            side_by_side(f"|{key}{sample + 1}_".encode(), integers(reads[:, sample]))
            for sample in range(len(splicing.samples))
            for key, reads in fields.items()
        ]
        length = side_by_side(title + b"_path_length_", integers(texts.sizes))
        records.append(side_by_side(name, length, *cells, rank, texts, b"\n"))
    file.write(interleave(*records).values.data)


def _ranks(events: Events) -> Floats:
    """Cramér's V between form and sample: 0 if all have one PSI, and 1 if each has one form."""
    support = events.support
    totals = support.sum(axis=(1, 2), keepdims=True)
    expected = support.sum(axis=1, keepdims=True) * support.sum(axis=2, keepdims=True) / totals
    terms = (support - expected) ** 2 / np.where(expected > 0, expected, 1)
    return np.sqrt((terms / totals).sum(axis=(1, 2)))


def _fractions(values: Floats) -> Ragged:
    rounded = (np.round(values, 4) + 0.0).tolist()  # Adding zero takes the sign off -0.
    return Ragged.of_strings([b"" if np.isnan(value) else b"%.4f" % value for value in rounded])


def _listed(introns: list[Splice]) -> str:
    return ",".join(f"{first}-{last}:{motif}" for first, last, motif in introns)
