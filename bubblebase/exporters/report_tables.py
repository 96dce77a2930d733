"""The report's tables of bubbles, calls and events, cut to what a page can hold."""

from typing import Any, NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather
from bubblebase.arrays.types import Longs
from bubblebase.bubbles.table import TYPE_NAMES
from bubblebase.calling.records import Records
from bubblebase.exporters.events import event_columns
from bubblebase.exporters.tsv import table_columns
from bubblebase.exporters.vcf_lines import VcfLines
from bubblebase.results import Result
from bubblebase.splicing.result import SplicingResult

# So that the page stays at some megabytes, and its tables can be read across.
MOST_SAMPLES = 12
_MOST_SAMPLES_WITH_PSI = 48
_MOST_BASES = 4_000_000
_MOST_CALLS = _MOST_EVENTS = 5_000
_LONGEST_TEXT = 300  # Characters of a path, an allele or a list.
_CALL_TITLES = ("contig", "position", "id", "ref", "alt", "quality", "filter", "info", "format")


class PageTable(NamedTuple):
    data: dict[str, Any]
    omissions: list[str]


def bubble_table(result: Result, most_rows: int) -> PageTable:
    table, rows = result.table, _chosen_bubbles(result, most_rows)
    columns = table_columns(result, rows)
    names = [sample.name for sample in result.stats.samples] if result.stats else []
    texts = {
        title: _texts(cells) for title, cells in _for_first(columns, names, MOST_SAMPLES).items()
    }
    paths = _abridged(table.graph.path_texts(table.graph.paths(table.bubbles.take(rows))))
    texts["path_a"], texts["path_b"] = paths[::2], paths[1::2]
    edits = [table.alignments.of_pair(row) for row in rows.tolist()]
    omissions = []
    if len(rows) < len(table):
        omissions.append(
            f"To stay quick, this table leaves out {len(table) - len(rows):,} of the "
            f"{len(table):,} bubbles: it has an even spread of each type. The plots count them "
            "all, and the TSV lists them."
        )
    if result.stats is None:
        omissions.append("The input was a graph, so there is no k-mer histogram.")
    elif len(names) > MOST_SAMPLES:
        omissions.append(
            f"Histograms and depths are for {MOST_SAMPLES} of the {len(names)} samples."
        )
    return PageTable({"columns": texts, "edits": edits}, omissions)


def call_table(records: Records, bubble_names: Ragged) -> PageTable:
    lines, names = VcfLines(records, bubble_names), [column.name for column in records.columns]
    rows = _spread(lines.order, _MOST_CALLS)
    columns = [
        Ragged.of_strings([c] * len(rows)) if isinstance(c, bytes) else c
        for c in lines.columns(rows)
    ]
    texts = {title: _abridged(cells) for title, cells in zip(_CALL_TITLES, columns, strict=False)}
    if names:
        cells = [line.split("\t", MOST_SAMPLES) for line in _texts(columns[-1])]
        for number, name in enumerate(names[:MOST_SAMPLES]):
            texts[f"sample:{name}"] = [row[number] for row in cells]
    omissions = []
    if len(rows) < len(lines.order):
        omissions.append(
            f"This is an even spread of {len(rows):,} of the {len(lines.order):,} calls."
        )
    if len(names) > MOST_SAMPLES:
        omissions.append(f"Genotypes are for {MOST_SAMPLES} of the {len(names)} samples.")
    return PageTable({"columns": texts}, omissions)


def event_table(splicing: SplicingResult, bubble_names: Ragged) -> PageTable:
    names = splicing.samples
    best_first = np.argsort(-splicing.reads.support.sum(axis=2).min(axis=1), kind="stable")
    rows = np.sort(best_first[:_MOST_EVENTS])
    columns = _for_first(event_columns(splicing, bubble_names), names, _MOST_SAMPLES_WITH_PSI)
    texts = {title: _abridged(cells.take(rows)) for title, cells in columns.items()}
    conditions = {names[n]: name for name, numbers in splicing.conditions.items() for n in numbers}
    samples = [[name, conditions.get(name, "")] for name in names[:_MOST_SAMPLES_WITH_PSI]]
    omissions = []
    if len(rows) < len(best_first):
        omissions.append(f"These are the {len(rows):,} best covered of {len(best_first):,} events.")
    if len(samples) < len(names):
        omissions.append(f"PSI is shown for {len(samples)} of the {len(names)} samples.")
    return PageTable({"columns": texts, "samples": samples}, omissions)


def _chosen_bubbles(result: Result, most_rows: int) -> Longs:
    """All if they fit; else an even spread of each type, so that the rare types stay whole."""
    table = result.table
    by_type = [np.flatnonzero(table.types == kind) for kind in range(len(TYPE_NAMES))]
    sizes = table.sequences.sizes.reshape(-1, 2).sum(axis=1)
    quota = most_rows
    while True:
        chosen = np.sort(np.concatenate([_spread(rows, quota) for rows in by_type]))
        if len(chosen) <= most_rows and sizes[chosen].sum() <= _MOST_BASES:
            return chosen
        quota = quota * 9 // 10


def _spread(rows: Longs, most: int) -> Longs:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows)), dtype=int)]


def _for_first(columns: dict[str, Ragged], samples: list[str], count: int) -> dict[str, Ragged]:
    """Without the columns of the later samples."""
    later = set(samples[count:])
    return {
        title: cells for title, cells in columns.items() if title.partition(":")[2] not in later
    }


def _texts(cells: Ragged) -> list[str]:
    return [text.decode(errors="replace") for text in cells.strings()]


def _abridged(cells: Ragged) -> list[str]:
    heads = gather(cells.values, cells.starts, np.minimum(cells.ends, cells.starts + _LONGEST_TEXT))
    is_cut = (cells.sizes > _LONGEST_TEXT).tolist()
    return [text + "…" * cut for text, cut in zip(_texts(heads), is_cut, strict=True)]
