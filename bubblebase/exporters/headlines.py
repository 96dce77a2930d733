"""What a run found and what to do next, in words, for the terminal and the report."""

import shlex
from collections.abc import Mapping
from typing import Any

from bubblebase.options import STANDARD_STREAM, Engine, Options, Preference


def headline_figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [*_graph_figures(summary), *_bubble_figures(summary)]
    if summary["records"] is not None:
        rows.append(
            ("VCF records", f"{summary['records']:,} ({summary['records_passing']:,} PASS)")
        )
    if (splicing := summary["splicing"]) is not None:
        counts = {**(splicing["classes"] or {}), "unplaced": splicing["unplaced"]}
        rows.append(("events", _by_kind(counts, splicing["events"])))
        verdicts = ", ".join(f"{n:,} {name}" for name, n in splicing["filters"].items() if n)
        rows += [("event filters", verdicts)] * bool(verdicts)
        if splicing["tangled_segments"] or splicing["searches_cut"] or splicing["crowded_out"]:
            text = (
                "{tangled_segments:,} segments where no event may start or end, "
                "{searches_cut:,} searches kept to deeper paths, {crowded_out:,} events left out"
            )
            rows.append(("cut in tangles", text.format(**splicing)))
    return rows


def doubts_of_reference(summary: dict[str, Any], options: Options) -> list[str]:
    """If no sample is like the reference, the fault is likelier its than theirs."""
    verdicts = {sample["verdict"] for sample in summary["samples"]} - {"too_few_reads"}
    splicing = summary["splicing"]
    if options.reference is not None and verdicts == {"wrong_organism"}:
        return ["The reference may be the wrong one: no sample is like it. Check --reference."]
    if splicing and 2 * (splicing["unplaced"] or 0) > splicing["events"]:
        return [
            "The reference may be the wrong one, or only a part of the genome: "
            "{unplaced:,} of the {events:,} events have no place on it.".format(**splicing)
        ]
    return []


def caveats(summary: dict[str, Any], options: Options) -> list[str]:
    """What a newcomer would misread."""
    if not summary["samples"] or options.reference is not None or options.rna:
        return doubts_of_reference(summary, options)
    if len(summary["samples"]) > 1:
        return [
            "Without a reference, a variant is seen only if the samples have two alleles there. "
            "One that is homozygous in all of them is not."
        ]
    unseen = "Without a reference, homozygous variants cannot be seen: they make no bubble."
    if any(summary["passing"].values()):
        return [unseen]
    return ["No bubble passes, which is the normal result for one haploid isolate.", unseen]


def next_step(summary: dict[str, Any], options: Options) -> str | None:
    """The one that adds most to what was asked for."""
    if options.rna and options.events is None and summary["samples"]:
        return "add --events events.tsv for the splicing events and their PSI."
    if options.reference is None and summary["samples"] and not options.rna:
        is_lone_haploid = len(summary["samples"]) == 1 and not any(summary["passing"].values())
        ploidy = " --ploidy 1" * (is_lone_haploid and options.ploidy != 1)
        return f"add --reference genome.fa{ploidy} --vcf calls.vcf to call variants on a genome."
    if options.reference is not None and options.vcf is None and not options.rna:
        return "add --vcf calls.vcf for the variants and each sample's genotypes."
    if options.report not in (None, STANDARD_STREAM):
        return f"open {options.report} in a browser."
    if summary["bubbles"] and options.output != STANDARD_STREAM:
        view = shlex.join(["bubblebase", "view", options.output, "--limit", "10"])
        return f"add --report report.html for a page to browse, or run: {view}"
    return None


def _graph_figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    model = f"k = {summary['k']}" if summary["k"] else f"{summary['model']} model"
    sizes = f"{summary['segments']:,} segments, {summary['links']:,} links"
    rows = [("graph", f"{sizes} ({model}{', stranded' * summary['stranded']})")]
    if summary["kmers"] is not None:
        low, high = (pick(each["min_count"] for each in summary["samples"]) for pick in (min, max))
        thresholds = f"{low}" + f" to {high}" * (high > low)
        rows.insert(0, ("k-mers", f"{summary['kmers']:,} (min count {thresholds})"))
    if summary["kmers_pruned"]:
        rows.insert(1, ("pruned", f"{summary['kmers_pruned']:,} k-mers below --min-share"))
    return rows


def _bubble_figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    radius, order = summary["shortest_up_to"], ""
    if summary["prefer"] == Preference.OBSERVED:
        order = f", of which {summary['observed']:,} are observed and went first"
    elif summary["engine"] in (Engine.AUTO, Engine.GAUSSIAN):
        order = ", shortest first" + (f" up to length {radius:,}" if radius is not None else "")
        order += ", where repeats cut the search" * bool(summary["searches_cut"])
    rows = [("basis", f"{summary['bubbles']:,} bubbles{order}")]
    if summary["passing"] is None:
        return [*rows, ("types", _listed(summary["types"]) or "none")]
    others = {**summary["labels"], "cycle": summary["types"]["cycle"]}
    rows.append(("passing", _by_kind(summary["passing"], sum(summary["passing"].values()))))
    return rows + [("not passing", _listed(others))] * any(others.values())


def _by_kind(counts: Mapping[str, int], total: int) -> str:
    return f"{total:,}" + f" ({_listed(counts)})" * any(counts.values())


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
