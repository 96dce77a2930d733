"""The report's tables of bubbles and events, and how a table is cut to what a page can hold."""

from typing import Any, NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Array, Longs, longs
from bubblebase.bubbles.table import TYPE_NAMES
from bubblebase.exporters.events import event_columns
from bubblebase.exporters.tsv import table_columns
from bubblebase.results import Result
from bubblebase.splicing.event_filters import EventFilter
from bubblebase.splicing.result import SplicingResult

# So that the page stays at some megabytes, and a browser sorts and searches a table at once.
MOST_CELLS = 100_000  # Rows times samples, where each has several figures.
_MOST_BASES = 4_000_000
_MOST_EVENTS = 5_000
_FEWEST_SAMPLES, _FEWEST_SAMPLES_WITH_PSI = 12, 48  # So many are shown in a table of any length.
SHORT_TEXT = 300  # Characters. No text is cut below it.


class PageTable(NamedTuple):
    data: dict[str, Any]
    omissions: list[str]
    links: Longs = longs([])  # The bubbles that its rows should lead to.


def bubble_table(result: Result, linked: Longs, most_rows: int) -> PageTable:
    table, rows = result.table, _chosen_bubbles(result, linked, most_rows)
    names = [sample.name for sample in result.stats.samples] if result.stats else []
    shown = _as_many_as_fit(names, len(rows), _FEWEST_SAMPLES)
    columns = _without(table_columns(result, rows), names[len(shown) :])
    if (is_on_reference := result.verdicts.is_on_reference) is not None:
        sides = is_on_reference[rows] @ np.array([1, 2])
        columns["reference_leg"] = words([b"neither", b"a", b"b", b"both"], sides)
    data = {
        "columns": {title: texts_of(cells) for title, cells in columns.items()},
        "edits": [table.alignments.of_pair(row) for row in rows.tolist()],
        "samples": shown,
        "overlap": table.graph.overlap,
        "maxLength": table.max_length,
        "leftOut": len(table) - len(rows),
        "file": "the TSV",
    }
    omissions = []
    if len(rows) < len(table):
        omissions.append(
            f"To stay quick, this table leaves out {len(table) - len(rows):,} of the "
            f"{len(table):,} bubbles. It has those that calls and events lead to, and an even "
            "spread of each type. The plots count them all, and the TSV lists them."
        )
    if len(shown) < len(names):
        omissions.append(f"Depths are for {len(shown)} of the {len(names)} samples.")
    return PageTable(data, omissions)


def event_table(splicing: SplicingResult, bubble_names: Ragged) -> PageTable:
    names, support = splicing.samples, splicing.reads.support.sum(axis=2).min(axis=1)
    best_first = np.lexsort((-support, ~splicing.are(EventFilter.PASS)))
    rows = np.sort(best_first[:_MOST_EVENTS])
    shown = _as_many_as_fit(names, len(rows), _FEWEST_SAMPLES_WITH_PSI)
    columns = _without(event_columns(splicing, bubble_names), names[len(shown) :])
    columns = {title: cells.take(rows) for title, cells in columns.items()}
    long = [title for title in columns if title.startswith(("sequence_", "path_"))]
    longest = longest_that_fits(np.concatenate([columns[title].sizes for title in long]))
    texts = {
        title: _abridged(cells, longest) if title in long else texts_of(cells)
        for title, cells in columns.items()
    }
    conditions = conditions_by_sample(splicing)
    omissions = []
    if len(rows) < len(best_first):
        omissions.append(
            f"These are {len(rows):,} of the {len(best_first):,} events: those that pass go first, "
            "and then the best covered."
        )
    if len(shown) < len(names):
        omissions.append(f"PSI is shown for {len(shown)} of the {len(names)} samples.")
    if any((columns[title].sizes > longest).any() for title in long):
        omissions.append(f"Sequences and paths end in … after {longest:,} characters.")
    data = {
        "columns": texts,
        "samples": [[name, conditions.get(name, "")] for name in shown],
        "leftOut": len(best_first) - len(rows),
        "file": "the table of --events",
    }
    return PageTable(data, omissions, longs(splicing.sums.take(rows).values >> 1))


def conditions_by_sample(splicing: SplicingResult) -> dict[str, str]:
    return {splicing.samples[n]: name for name, own in splicing.conditions.items() for n in own}


def spread_by_group(groups: Array, sizes: Array, most_rows: int) -> Longs:
    """All rows if they fit; else an even spread of each group, so that rare groups stay whole."""
    by_group = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    quota = most_rows
    while True:
        spreads = (r[np.linspace(0, len(r) - 1, min(quota, len(r)), dtype=int)] for r in by_group)
        chosen = np.sort(np.concatenate([longs([]), *spreads]))
        if len(chosen) <= most_rows and sizes[chosen].sum() <= _MOST_BASES:
            return chosen
        quota = quota * 19 // 20


def longest_that_fits(sizes: Array) -> int:
    """The length at which texts of these sizes must be cut."""
    longest = SHORT_TEXT
    while longest < sizes.max(initial=0) and np.minimum(sizes, 2 * longest).sum() <= _MOST_BASES:
        longest *= 2
    return longest


def texts_of(cells: Ragged) -> list[str]:
    return [text.decode(errors="replace") for text in cells.strings()]


def _chosen_bubbles(result: Result, linked: Longs, most_rows: int) -> Longs:
    """Those that other tables link to go first, but leave some room for the rest."""
    table, is_linked = result.table, np.isin(np.arange(len(result.table)), linked)
    groups = (result.verdicts.labels == 0) * len(TYPE_NAMES) + table.types
    spelled = np.where(table.lengths <= table.max_length, table.lengths + table.graph.overlap, 0)

    def spread(rows: Longs, most: int) -> Longs:
        return rows[spread_by_group(groups[rows], spelled[rows].sum(axis=1), most)]

    first = spread(np.flatnonzero(is_linked), 2 * most_rows)
    room = max(most_rows - len(first), most_rows // 4)
    return np.union1d(first, spread(np.flatnonzero(~is_linked), room))


def _as_many_as_fit(samples: list[str], num_rows: int, fewest: int) -> list[str]:
    return samples[: max(fewest, MOST_CELLS // max(num_rows, 1))]


def _without(columns: dict[str, Ragged], samples: list[str]) -> dict[str, Ragged]:
    later = set(samples)
    return {
        title: cells
        for title, cells in columns.items()
        if title.partition(":")[2] not in later or title.startswith("condition_")
    }


def _abridged(cells: Ragged, longest: int) -> list[str]:
    heads = gather(cells.values, cells.starts, np.minimum(cells.ends, cells.starts + longest))
    is_cut = (cells.sizes > longest).tolist()
    return [text + "…" * cut for text, cut in zip(texts_of(heads), is_cut, strict=True)]
