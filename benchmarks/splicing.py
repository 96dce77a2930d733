"""Splicing events in simulated RNA-seq of human chromosome 20, beside KisSplice; and in ABI1."""

import csv
import json
import os
import re
import subprocess
from itertools import product
from pathlib import Path
from statistics import fmean

from measure import ROOT, THREADS, TOOLS, WORK, bubblebase, header, measure, median, ratio, row
from workloads import once

REAL = Path(os.environ.get("BENCHMARK_REAL", ROOT.parent / "shared/real"))
ANNOTATION = REAL / "chr20/refgene-hg19-chr20.txt.gz"
VARIANTS, ABI1 = REAL / "chr20/variants.vcf.gz", REAL / "abi1"
GENOME = "/usr/share/doc/vt/examples/ref/20.fa.gz"
SEEDS = (31, 1, 2, 3, 4, 5, 6, 7, 8)  # The last four were held out from development.
TOTAL_RNA_SEEDS = (11, 12, 13, 14)  # And the last two of these.
SAME_SITE = 9  # Bases between two splice sites of one exon.
FIGURES = {
    "recall": "recall",
    "of covered events": "recall_covered",
    "precision": "precision",
    "strict precision": "precision_strict",
    "PSI error": "psi_error",
}
TABLE_FIGURES = {
    "recall by PASS": "recall_passing",
    "in interval": "interval_coverage",
    "false discoveries": "false_discoveries",
    "power": "power",
    "right class": "right_class",
    "right introns": "right_introns",
}


def against_kissplice():
    if not is_ready():
        return
    folder = simulated(SEEDS[0])
    reads = [word for name in ("a1", "a2", "b1", "b2") for word in ("-r", folder / f"{name}.fq.gz")]
    runs = [measure(command(folder), "events") for _ in range(2)]
    theirs = measure(["kissplice", *reads, "--counts", 2, "-t", THREADS, "-o", "out"], "kissplice")
    runs.append(measure(command(folder), "events"))
    ours = median(runs)
    (their_events,) = theirs.folder.glob("out/*_coherents_type_1.fa")
    header("tool", *FIGURES, "wall / CPU / MB")
    row("KisSplice", *figures(folder, their_events), theirs)
    row("bubblebase", *figures(folder, ours.folder / "events.fa"), ours)
    print(f"\nCPU time, over KisSplice's: {ratio(runs, [theirs] * len(runs), 'cpu')}")


def over_seeds():
    if not is_ready():
        return
    header("seed", *FIGURES, *TABLE_FIGURES)
    for seed in SEEDS:
        folder = simulated(seed)
        run = measure(command(folder, "--reference", GENOME), "events")
        row(seed, *figures(folder, run.folder / "events.fa", FIGURES | TABLE_FIGURES))


def total_rna():
    if not is_ready() or not is_ready(VARIANTS):
        return
    columns = FIGURES | {title: TABLE_FIGURES[title] for title in list(TABLE_FIGURES)[:4]}
    header("seed", "genome", *columns)
    for seed in TOTAL_RNA_SEEDS:
        folder = simulated(seed, VARIANTS)
        for flags in (["--reference", GENOME], []):
            run = measure(command(folder, *flags), "events")
            row(seed, "yes" if flags else "no", *figures(folder, run.folder / "events.fa", columns))


def abi1():
    """Real reads of one gene, held against the junctions of a spliced aligner."""
    if not is_ready(ABI1 / "junctions.tsv"):
        return
    junctions = {
        (int(cells.pop("start")), int(cells.pop("end"))): {s: int(n) for s, n in cells.items()}
        for cells in read_table(ABI1 / "junctions.tsv")
    }
    titles = (
        "passing",
        "false",
        "PSI error",
        "of the worst event",
        "top event",
        "false without a genome",
    )
    header("library", "--min-share", *titles)
    for library, share in product(("fr-unstranded", "fr-firststrand"), (0.01, 0.002)):
        flags = "--library-type", library, "--min-share", share
        placed, unplaced = (
            read_table(measure(command(ABI1, *flags, *more), "events").folder / "events.tsv")
            for more in (["--reference", ABI1 / "ref.fa"], [])
        )
        true = {e["event"] for e in placed if introns_of(e) and introns_of(e) <= junctions.keys()}
        passing, blind = ([e for e in t if e["filter"] == "PASS"] for t in (placed, unplaced))
        errors = [psi_error(event, junctions) for event in passing if event["event"] in true]
        top = max(placed, key=largest_change)
        row(
            library,
            share,
            ", ".join(sorted((event["length_long"] for event in passing), key=int)),
            sum(event["event"] not in true for event in passing),
            f"{fmean(errors):.3f}",
            f"{max(errors):.3f}",
            top["length_long"] + ", false" * (top["event"] not in true),
            f"{sum(event['event'] not in true for event in blind)} of {len(blind)}",
        )


def read_table(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def introns_of(event, paths=("long", "short")):
    listed = " ".join(event[f"introns_{path}"] for path in paths)
    return {(int(first), int(last)) for first, last in re.findall(r"(\d+)-(\d+)", listed)}


def largest_change(event):
    changes = (cell for title, cell in event.items() if title.startswith("delta_psi:"))
    return max((abs(float(cell)) for cell in changes if cell != "."), default=0)


def psi_error(event, junctions):
    """The mean over the samples. An exon is held against all junctions that reach it or skip it."""
    long, short = (sorted(introns_of(event, [path])) for path in ("long", "short"))
    sides = [long]
    if event["class"] == "skipped_exon":
        first, last = long[0][1], long[-1][0]
        sides = [
            [j for j in junctions if abs(j[end] - at) <= SAME_SITE]
            for end, at in ((1, first), (0, last))
        ]
        short = [j for j in junctions if j[0] < first and last < j[1]]
    errors = []
    for sample in junctions[short[0]]:
        *including, skipping = (sum(junctions[j][sample] for j in js) for js in (*sides, short))
        expected = fmean(including) / (fmean(including) + skipping)
        errors.append(abs(float(event[f"psi:{sample}"]) - expected))
    return fmean(errors)


def is_ready(needed=ANNOTATION):
    """Also compile, so that no measurement includes it."""
    if not needed.exists():
        print(f"Skipped: there is no {needed}. docs/splicing.md names its source.")
        return False
    example = ROOT / "data/rna"
    measure(command(example, "--reference", example / "reference.fa"))
    return True


def command(folder, *flags):
    sheet = folder / "samples.tsv"
    return bubblebase("--sample-sheet", sheet, "--rna", "--events", "events.tsv", *flags)


def simulated(seed, *variants):
    name = f"splicing-{'total-' * len(variants)}{seed}"
    with once(name) as folder:
        if folder:
            arguments = folder, ANNOTATION, str(seed), *variants
            subprocess.run([TOOLS / "make-splicing", *arguments], check=True)
    return WORK / name


def figures(folder, events, columns=FIGURES):
    """Our table lies beside our FASTA."""
    table = ["--table", path] if (path := events.with_suffix(".tsv")).exists() else []
    scorer = [TOOLS / "score-splicing", folder / "truth.tsv", events, *table]
    scores = json.loads(subprocess.check_output(scorer))
    return [f"{scores[key]:.3f}" for key in columns.values()]
