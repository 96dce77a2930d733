"""Splicing events as a table, and as KisSplice's FASTA. docs/splicing.md describes both."""

from collections.abc import Callable, Iterable
from math import isnan
from typing import BinaryIO

import numpy as np

from bubblebase.arrays.ragged import Ragged, interleave, side_by_side
from bubblebase.arrays.text import delimited, encoded, integers, or_dot, tabulated, words
from bubblebase.arrays.types import Floats, Longs, longs
from bubblebase.bubbles.table import BubbleTable
from bubblebase.exporters.atomic_files import sibling
from bubblebase.exporters.tsv import FORMULA_STARTS
from bubblebase.graph.spelling import walk_texts
from bubblebase.splicing.event_filters import EventFilter
from bubblebase.splicing.event_paths import LEFT, LONG, RIGHT, SHORT
from bubblebase.splicing.event_reads import EventReads
from bubblebase.splicing.events import spread
from bubblebase.splicing.loci import Locus, Splice
from bubblebase.splicing.result import SplicingResult

_PATHS = {"long": LONG, "short": SHORT}
_LOCUS_COLUMNS: dict[str, Callable[[Locus], object]] = {
    "class": lambda locus: locus.event_class,
    "contig": lambda locus: _as_text(locus.contig),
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
    bubbles, reads, sums, count = (
        splicing.bubbles,
        splicing.reads,
        splicing.sums,
        len(splicing.filters),
    )
    terms = side_by_side(bubble_names.take(sums.values >> 1), words([b"+", b"-"], sums.values & 1))
    names = side_by_side(b"event", integers(np.arange(1, count + 1)))
    columns = {
        "event": names,
        "group": integers(bubbles.groups),
        **{f"length_{n}": integers(splicing.variable_lengths[:, p]) for n, p in _PATHS.items()},
        "bubbles": delimited(terms, sums.offsets, b","),
        "own_share": _fractions(reads.own_shares),
    }
    for title, cell in _LOCUS_COLUMNS.items():
        loci = splicing.loci or [None] * count
        columns[title] = Ragged.of_strings([encoded(str(cell(x))) if x else b"" for x in loci])
    walks = walk_texts(bubbles.graph, bubbles.graph.paths(bubbles.bubbles))
    walks = spread(walks, np.repeat(bubbles.in_graph, 2))
    for title, texts in (("sequence", bubbles.sequences), ("path", walks)):
        columns |= {f"{title}_{name}": texts.take(slice(p, None, 2)) for name, p in _PATHS.items()}
    for number, sample in enumerate(splicing.samples):
        for name, path in _PATHS.items():
            for title, side in (("left", LEFT), ("right", RIGHT)):
                columns[f"{name}_{title}:{sample}"] = integers(reads.seen[:, path, side, number])
        columns[f"psi:{sample}"] = _fractions(reads.psi([number]))
    by_condition = {name: reads.psi(samples) for name, samples in splicing.conditions.items()}
    columns |= {f"condition_psi:{name}": _fractions(psi) for name, psi in by_condition.items()}
    first, *others = by_condition or [""]
    passes = splicing.are(EventFilter.PASS)
    for name in others:
        change = np.where(passes, by_condition[name] - by_condition[first], np.nan)
        columns[f"delta_psi:{name}-{first}"] = _fractions(change)

    statistics = splicing.statistics
    columns |= _interval_columns("psi", splicing.samples, statistics.sample_intervals)
    columns |= _interval_columns("condition_psi", by_condition, statistics.condition_intervals)
    for number, name in enumerate(others):
        for title, values in (("p_value", statistics.p_values), ("q_value", statistics.q_values)):
            columns[f"{title}:{name}-{first}"] = _formatted(values[:, number], b"%.3g")
    genes, main_events = splicing.genes, splicing.main_events
    listed = [_as_text(",".join(row)) for row in genes.names] if genes else [""] * count
    columns["gene"] = Ragged.of_strings([*map(encoded, listed)])
    known = np.zeros(count, np.int64) if genes is None else 1 + genes.is_known @ [1, 2]
    columns["known"] = words([b"", b"neither", b"long", b"short", b"both"], known)
    columns["main_events"] = delimited(names.take(main_events.values), main_events.offsets, b",")
    columns["filter"] = Ragged.of_strings([verdict.encode() for verdict in splicing.filters])
    return columns


def _interval_columns(
    title: str, names: Iterable[str], bounds: tuple[Floats, Floats]
) -> dict[str, Ragged]:
    return {
        f"{title}_{end}:{name}": _fractions(values[:, number])
        for number, name in enumerate(names)
        for end, values in zip(("low", "high"), bounds, strict=True)
    }


def write_events_fasta(file: BinaryIO, splicing: SplicingResult) -> None:
    """Four lines for each event that is taken for splicing."""
    rows = np.flatnonzero(splicing.are(EventFilter.PASS, EventFilter.REDUNDANT))
    reads, sequences = splicing.reads.take(rows), splicing.bubbles.sequences
    numbers = integers(splicing.bubbles.groups[rows]), integers(rows + 1)
    name = side_by_side(b">bcc_", numbers[0], b"|Cycle_", numbers[1], b"|Type_1|")
    rank = _formatted(_ranks(reads.support), b"|rank_%.5f\n")
    sizes = sequences.sizes.reshape(-1, 2)[rows]
    counts = _kissde_counts(reads, sizes[:, [LONG]] / sizes[:, [SHORT]])
    records = []
    for path, title in ((LONG, b"upper"), (SHORT, b"lower")):
        texts = sequences.take(2 * rows + path)
        cells = [
            side_by_side(f"|{key}{sample + 1}_".encode(), integers(values[:, sample]))
            for sample in range(len(splicing.samples))
            for key, values in counts[path].items()
        ]
        length = side_by_side(title + b"_path_length_", integers(texts.sizes))
        records.append(side_by_side(name, length, *cells, rank, texts, b"\n"))
    file.write(interleave(*records).values.data)


def _kissde_counts(reads: EventReads, ratios: Floats) -> tuple[dict[str, Longs], dict[str, Longs]]:
    """Counts from which kissDE gets our PSI, with no more reads on a path than it has.

    It takes `2 * min(AS, SB) - ASSB + S` for the upper path, and divides that by the ratio of the
    two lengths. True counts would give PSI only if reads were as long as the lower path.
    """
    upper, lower = reads.support[:, LONG] * ratios, reads.support[:, SHORT]
    scale = np.ones_like(upper)
    for wanted, path in ((upper, LONG), (lower, SHORT)):
        scale = np.minimum(
            scale, np.where(wanted > 0, reads.reads[:, path], 1) / np.where(wanted > 0, wanted, 1)
        )
    skipping = np.rint(scale * lower)
    # Rounding the rarer path's few reads would move PSI the most, so the other follows it.
    scale = np.where((skipping > 0) & (lower < upper), skipping / np.maximum(lower, 1e-12), scale)
    total, junction = (longs(np.rint(scale * upper / divisor)) for divisor in (1, ratios))
    both, inside = np.maximum(2 * junction - total, 0), np.maximum(total - 2 * junction, 0)
    return {"AS": junction, "SB": junction, "S": inside, "ASSB": both}, {"AB": longs(skipping)}


def _ranks(support: Floats) -> Floats:
    """Cramér's V between path and sample: 0 if all have one PSI, and 1 if each takes one path."""
    totals = support.sum(axis=(1, 2), keepdims=True)
    expected = support.sum(axis=1, keepdims=True) * support.sum(axis=2, keepdims=True) / totals
    terms = (support - expected) ** 2 / np.where(expected > 0, expected, 1)
    return np.sqrt((terms / totals).sum(axis=(1, 2)))


def _fractions(values: Floats) -> Ragged:
    return _formatted(np.round(values, 4) + 0.0, b"%.4f")  # Adding zero takes the sign off -0.


def _formatted(values: Floats, pattern: bytes) -> Ragged:
    return Ragged.of_strings(
        [b"" if isnan(value) else pattern % value for value in values.tolist()]
    )


def _as_text(name: str) -> str:
    """The apostrophe keeps a spreadsheet from taking a name for a formula."""
    return "'" * name.startswith(FORMULA_STARTS) + name


def _listed(introns: list[Splice]) -> str:
    return ",".join(f"{first}-{last}:{motif}" for first, last, motif, _ in introns)
