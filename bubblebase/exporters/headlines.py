"""The summary's main figures in words, for the terminal and the report."""

from typing import Any


def headline_figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    model = summary["model"] + (f", k = {summary['k']}" if summary["k"] else "")
    rows = [("model", model + ", stranded" * summary["stranded"])]
    if summary["kmers"] is not None:
        thresholds = sorted({sample["min_count"] for sample in summary["samples"]})
        rows.append(
            ("k-mers", f"{summary['kmers']:,} (min count {', '.join(map(str, thresholds))})")
        )
    types = ", ".join(f"{count:,} {name}" for name, count in summary["types"].items() if count)
    radius, cut = summary["shortest_up_to"], summary["searches_cut"]
    shortest = "at every length" if radius is None else f"up to length {radius:,}"
    rows += [
        ("graph", f"{summary['segments']:,} segments, {summary['links']:,} links"),
        ("dimension", f"{summary['dimension']:,} (cycle space {summary['cycle_dimension']:,})"),
        ("bubbles", f"{summary['bubbles']:,}" + f" ({types})" * bool(types)),
        ("shortest first", shortest + f" ({cut:,} searches cut)" * bool(cut)),
    ]
    if cut and summary["proven_shortest"] is not None:
        rows.append(("proven shortest", f"{summary['proven_shortest']:.1%} of the bubbles"))
    if summary["observed"] is not None:
        spanned = f"{summary['observed_dimension']:,} dimensions"
        rows.append(("observed", f"{summary['observed']:,} bubbles ({spanned})"))
    elif cut and summary["samples"] and not (summary["kmers_pruned"] or summary["splicing"]):
        rows.append(("hint", "in repeats, --prefer observed finds more of the real variants"))
    if summary["unplaced"] is not None:
        rows.append(("unplaced", f"{summary['unplaced']:,} bubbles"))
    if summary["records"] is not None:
        rows.append(
            ("VCF records", f"{summary['records']:,} ({summary['records_passing']:,} PASS)")
        )
    if summary["kmers_pruned"]:
        rows.insert(2, ("pruned", f"{summary['kmers_pruned']:,} k-mers below --min-share"))
    if (splicing := summary["splicing"]) is not None:
        counts = {**(splicing["classes"] or {}), "unplaced": splicing["unplaced"]}
        kinds = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        rows.append(("events", f"{splicing['events']:,}" + f" ({kinds})" * bool(kinds)))
        verdicts = ", ".join(f"{n:,} {name}" for name, n in splicing["filters"].items() if n)
        rows += [("event filters", verdicts)] * bool(verdicts)
        if splicing["tangled_segments"] or splicing["searches_cut"] or splicing["crowded_out"]:
            text = (
                "{tangled_segments:,} segments where no event may start or end, "
                "{searches_cut:,} searches kept to deeper paths, {crowded_out:,} events left out"
            )
            rows.append(("cut in tangles", text.format(**splicing)))
    return rows
