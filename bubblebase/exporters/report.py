"""One HTML page that needs nothing else: figures, plots, and tables to search."""

import json
import re
import shlex
from collections.abc import Iterator
from dataclasses import fields
from html import escape
from importlib.resources import files
from typing import Any, BinaryIO

import numpy as np

from bubblebase.exporters.headlines import headline_figures
from bubblebase.exporters.plots import Chart, figure
from bubblebase.exporters.report_tables import MOST_SAMPLES, bubble_table, call_table, event_table
from bubblebase.graph.palette import FLANK, LEG_A, LEG_B
from bubblebase.options import Options
from bubblebase.results import Result

MOST_ROWS = 20_000  # So that a browser sorts and searches the table at once.
_MOST_BARS = 250  # So that each is still over a pixel wide.
_SCRIPTS = ("table.js", "bubbles.js", "calls.js", "events.js")
# Where results go, and on how many cores they were found, must not change their bytes.
_WITHOUT_BEARING = {"output", "tsv", "vcf", "summary", "report", "events", "cohort", "resources"}
_SPELLED_APART = {"command", "inputs", "samples"}


def write_report(
    file: BinaryIO, result: Result, summary: dict[str, Any], inputs: list[str]
) -> None:
    options, names, tables = result.options, result.table.names, {}
    if result.splicing is not None:
        tables["events"] = event_table(result.splicing, names)
    if result.verdicts.records is not None and result.verdicts.records.loci.size:
        tables["calls"] = call_table(result.verdicts.records, names)
    tables["bubbles"] = bubble_table(result, MOST_ROWS)
    sections = [
        _filled(
            "section.html",
            name=name,
            title=name.capitalize(),
            omissions=escape(" ".join(table.omissions)),
            # No "<" may stand in the data, where it could end the script element.
            data=json.dumps(table.data, separators=(",", ":")).replace("<", "\\u003c"),
        )
        for name, table in tables.items()
    ]
    figures = (
        f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in headline_figures(summary)
    )
    others = options.sample_sheet, options.reference, options.cram_reference
    page = _filled(
        "report.html",
        colours=f"--a: {LEG_A}; --b: {LEG_B}; --flank: {FLANK};",
        style=_asset("report.css"),
        script="".join(map(_asset, _SCRIPTS)),
        version=summary["version"],
        inputs=_one_line(", ".join([*inputs, *filter(None, others)])),
        command=_one_line(command_line(options)),
        figures="".join(figures),
        plots="".join(map(figure, _charts(result, summary))),
        sections="".join(sections),
    )
    file.write(page.encode(errors="replace"))


def _asset(name: str) -> str:
    return (files("bubblebase.exporters") / "page" / name).read_text("utf-8")


def _filled(template: str, /, **fields: str) -> str:
    return re.sub(r"\{\{(\w+)\}\}", lambda match: fields[match[1]], _asset(template))


def _one_line(text: str) -> str:
    return escape(text).replace("\n", "&#10;")


def _charts(result: Result, summary: dict[str, Any]) -> Iterator[Chart]:
    table, stats = result.table, result.stats
    for sample, histogram in (
        zip(stats.samples[:MOST_SAMPLES], stats.histograms, strict=False) if stats else ()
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


def command_line(options: Options) -> str:
    words = [*options.command.split(), *options.inputs]
    for sample in options.samples:
        words += ["--sample", f"{sample.name}={','.join(sample.files)}"]
    for field in fields(options):
        value = getattr(options, field.name)
        if field.name not in _WITHOUT_BEARING | _SPELLED_APART and value != field.default:
            words.append("-k" if field.name == "k" else "--" + field.name.replace("_", "-"))
            words += [] if value is True else [str(value)]
    return shlex.join(words)
