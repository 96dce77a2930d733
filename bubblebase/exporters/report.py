"""One HTML page that needs nothing else: verdicts, figures, tables to search, and plots."""

import json
import re
import shlex
from collections.abc import Iterator
from dataclasses import fields
from html import escape
from importlib.resources import files
from typing import Any, BinaryIO

import numpy as np

from bubblebase.arrays.types import longs
from bubblebase.exporters.headlines import headline_figures
from bubblebase.exporters.plots import Chart, figure
from bubblebase.exporters.report_calls import call_table
from bubblebase.exporters.report_samples import remarks, sample_table
from bubblebase.exporters.report_tables import PageTable, bubble_table, event_table
from bubblebase.graph.palette import FLANK, LEG_A, LEG_B
from bubblebase.options import Options
from bubblebase.results import Result

MOST_ROWS = 20_000  # So that a browser sorts and searches the table at once.
_MOST_BARS = 250  # So that each is still over a pixel wide.
_MOST_PLOTS = 12  # Of samples' histograms.
_SCRIPTS = ("page", "search", "table", "cohort", "samples", "events", "calls", "bubbles", "start")
# Where results go, and on how many cores they were found, must not change their bytes.
_WITHOUT_BEARING = {"output", "tsv", "vcf", "summary", "report", "events", "cohort", "resources"}
_SPELLED_APART = {"command", "inputs", "samples"}


def write_report(
    file: BinaryIO, result: Result, summary: dict[str, Any], inputs: list[str]
) -> None:
    options = result.options
    sections = {
        name: _filled(
            "section.html",
            name=name,
            title=name.capitalize(),
            omissions=escape(" ".join(table.omissions)),
            # No "<" may stand in the data, where it could end the script element.
            data=json.dumps(table.data, separators=(",", ":")).replace("<", "\\u003c"),
        )
        for name, table in _tables(result).items()
    }
    notices = (
        f'<li class="{"good" if is_good else "bad"}">{escape(text)}</li>'
        for is_good, text in remarks(result, summary)
    )
    figures = (
        f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in headline_figures(summary)
    )
    others = options.sample_sheet, options.reference, options.cram_reference
    page = _filled(
        "report.html",
        colours=f"--a: {LEG_A}; --b: {LEG_B}; --flank: {FLANK};",
        style=_asset("report.css"),
        script="".join(_asset(f"{name}.js") for name in _SCRIPTS),
        version=summary["version"],
        inputs=_one_line(", ".join([*inputs, *filter(None, others)])),
        command=_one_line(command_line(options)),
        figures="".join(figures),
        plots="".join(map(figure, _charts(result, summary))),
        unplotted=_unplotted(result),
        remarks="".join(notices),
        samples=sections.pop("samples", ""),
        sections="".join(sections.values()),
    )
    file.write(page.encode(errors="replace"))


def _tables(result: Result) -> dict[str, PageTable]:
    tables, records = {}, result.verdicts.records
    if (samples := sample_table(result)) is not None:
        tables["samples"] = samples
    if result.splicing is not None:
        tables["events"] = event_table(result.splicing, result.table.names)
    if records is not None and records.loci.size:
        tables["calls"] = call_table(result, records, MOST_ROWS)
    linked = np.concatenate([longs([]), *(table.links for table in tables.values())])
    return tables | {"bubbles": bubble_table(result, linked, MOST_ROWS)}


def _unplotted(result: Result) -> str:
    if result.stats is None:
        return "The input was a graph, so there is no k-mer histogram."
    count = len(result.stats.samples)
    return f"Histograms are for {_MOST_PLOTS} of the {count:,} samples." * (count > _MOST_PLOTS)


def _asset(name: str) -> str:
    return (files("bubblebase.exporters") / "page" / name).read_text("utf-8")


def _filled(template: str, /, **fields: str) -> str:
    return re.sub(r"\{\{(\w+)\}\}", lambda match: fields[match[1]], _asset(template))


def _one_line(text: str) -> str:
    return escape(text).replace("\n", "&#10;")


def _charts(result: Result, summary: dict[str, Any]) -> Iterator[Chart]:
    table, stats = result.table, result.stats
    histograms = [*zip(stats.samples, stats.histograms, strict=False)] if stats else []
    doubted = {check.name for check in result.checks if check.explanation}
    histograms.sort(key=lambda pair: pair[0].name not in doubted)
    for sample, histogram in histograms[:_MOST_PLOTS]:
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
