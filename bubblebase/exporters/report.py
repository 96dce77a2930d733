"""One HTML page that needs nothing else: figures, plots, and a table of bubbles."""

import json
import re
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from typing import Any, BinaryIO

import numpy as np

from bubblebase.arrays.ragged import gather
from bubblebase.arrays.types import Longs
from bubblebase.bubbles.table import TYPE_NAMES
from bubblebase.exporters.headlines import headline_figures
from bubblebase.exporters.plots import Chart, figure
from bubblebase.exporters.result import Result
from bubblebase.exporters.tsv import table_columns
from bubblebase.graph.palette import FLANK, LEG_A, LEG_B

MOST_ROWS = 20_000
_MOST_BASES = 4_000_000
_MOST_SAMPLES = 12
_MOST_BARS = 250
_LONGEST_PATH = 300  # Characters.


def write_report(
    file: BinaryIO, result: Result, summary: dict[str, Any], inputs: list[str]
) -> None:
    rows = _chosen_rows(result)
    assets = files("bubblebase.exporters") / "page"
    figures = (
        f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in headline_figures(summary)
    )
    # No "<" may stand in the data, where it could end the script element.
    data = json.dumps(_table_data(result, rows), separators=(",", ":")).replace("<", "\\u003c")
    fields = {
        "colours": f"--a: {LEG_A}; --b: {LEG_B}; --flank: {FLANK};",
        "style": (assets / "report.css").read_text("utf-8"),
        "script": (assets / "report.js").read_text("utf-8"),
        "version": summary["version"],
        "figures": "".join(figures),
        "plots": "".join(map(figure, _charts(result, summary))),
        "omissions": escape(" ".join(_omissions(result, len(rows)))),
        "data": data,
    }
    page = re.sub(
        r"\{\{(\w+)\}\}", lambda m: fields[m[1]], (assets / "report.html").read_text("utf-8")
    )
    file.write(page.encode())


def _chosen_rows(result: Result) -> Longs:
    """All if they fit; else an even spread of each type, so that the rare types stay whole."""
    table = result.table
    by_type = [np.flatnonzero(table.types == kind) for kind in range(len(TYPE_NAMES))]
    sizes = table.sequences.sizes.reshape(-1, 2).sum(axis=1)
    quota = MOST_ROWS
    while True:
        spreads = [
            rows[np.linspace(0, len(rows) - 1, min(quota, len(rows)), dtype=int)]
            for rows in by_type
        ]
        chosen = np.sort(np.concatenate(spreads))
        if len(chosen) <= MOST_ROWS and sizes[chosen].sum() <= _MOST_BASES:
            return chosen
        quota = quota * 9 // 10


def _table_data(result: Result, rows: Longs) -> dict[str, Any]:
    table = result.table
    columns = table_columns(result, rows)
    per_sample = [title for title in columns if ":" in title]
    for title in per_sample[2 * _MOST_SAMPLES :]:
        del columns[title]
    paths = table.graph.path_texts(table.graph.paths(table.bubbles.take(rows)))
    paths = gather(
        paths.values, paths.starts, np.minimum(paths.ends, paths.starts + _LONGEST_PATH + 1)
    )
    texts = {
        title: [text.decode(errors="replace") for text in column.strings()]
        for title, column in columns.items()
    }
    for leg, side in enumerate("ab"):
        texts[f"path_{side}"] = [
            path[:_LONGEST_PATH].decode(errors="replace") + "…" * (len(path) > _LONGEST_PATH)
            for path in paths.strings()[leg::2]
        ]
    return {"columns": texts, "edits": [table.alignments.of_pair(row) for row in rows.tolist()]}


def _charts(result: Result, summary: dict[str, Any]) -> Iterator[Chart]:
    table, census = result.table, result.census
    for sample, histogram in (
        zip(census.samples[:_MOST_SAMPLES], census.histograms, strict=False) if census else ()
    ):
        occurrences = np.cumsum(histogram * np.arange(len(histogram)))
        bulk = int(np.searchsorted(occurrences, 0.9 * occurrences[-1]))
        last = min(max(3 * bulk // 2, 2 * sample.min_count, 10), _MOST_BARS)
        counts = [*histogram[1:last].tolist(), int(histogram[last:].sum())]
        title = f"k-mer counts of {sample.name}" if sample.is_named else "k-mer counts"
        labels = [*map(str, range(1, last)), f"{last}+"]
        yield Chart(
            title, "times seen", "distinct k-mers", labels, counts, True, sample.min_count - 1
        )

    types = {name: count for name, count in summary["types"].items() if count} or {"none": 0}
    yield Chart("Bubble types", "type", "bubbles", list(types), list(types.values()))
    octaves = np.log2(np.maximum(table.lengths.max(axis=1, initial=0), 1)).astype(np.int64)
    counts = np.bincount(octaves, minlength=8).tolist()
    labels = [f"{2**octave:,}" for octave in range(len(counts))]
    yield Chart(
        "Bubble lengths",
        "longer leg, from this length to twice it",
        "bubbles",
        labels,
        counts,
        True,
    )
    depths = table.depths[table.depths.sum(axis=1) > 0]
    if len(depths):
        counts = np.histogram(depths.min(axis=1) / depths.sum(axis=1), 20, (0, 0.5))[0].tolist()
        labels = [f"{2.5 * index:g}%" for index in range(20)]
        yield Chart(
            "Allele balance", "the shallower leg's share of the depth", "bubbles", labels, counts
        )


def _omissions(result: Result, num_rows: int) -> Iterator[str]:
    total, census = len(result.table), result.census
    if num_rows < total:
        yield (
            f"To stay quick, this table leaves out {total - num_rows:,} of the {total:,} bubbles: "
            "it has an even spread of each type. The plots count them all, and the TSV lists them."
        )
    if census is None:
        yield "The input was a graph, so there is no k-mer histogram."
    elif len(census.samples) > _MOST_SAMPLES:
        yield f"Histograms and depths are for {_MOST_SAMPLES} of the {len(census.samples)} samples."
