"""Splicing events in simulated RNA-seq of human chromosome 20, beside KisSplice."""

import json
import os
import subprocess
from pathlib import Path

from measure import ROOT, THREADS, TOOLS, WORK, bubblebase, header, measure, median, ratio, row
from workloads import once

REAL = Path(os.environ.get("BENCHMARK_REAL", ROOT.parent / "shared/real"))
ANNOTATION = REAL / "chr20/refgene-hg19-chr20.txt.gz"
GENOME = "/usr/share/doc/vt/examples/ref/20.fa.gz"
SEEDS = (31, 1, 2, 3, 4, 5, 6, 7)  # The last three were held out from development.
FIGURES = {
    "recall": "recall",
    "of covered events": "recall_covered",
    "precision": "precision",
    "strict precision": "precision_strict",
    "PSI error": "psi_error",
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
    header("seed", *FIGURES, "right class", "right introns")
    for seed in SEEDS:
        folder = simulated(seed)
        run = measure(command(folder, "--reference", GENOME), "events")
        keys = [*FIGURES.values(), "right_class", "right_introns"]
        places = ["--places", run.folder / "events.tsv"]
        row(seed, *figures(folder, run.folder / "events.fa", *places, keys=keys))


def is_ready():
    """Also compile, so that no measurement includes it."""
    if not ANNOTATION.exists():
        print(f"Skipped: there is no {ANNOTATION}. docs/splicing.md names its source.")
        return False
    example = ROOT / "data/rna"
    measure(command(example, "--reference", example / "reference.fa"))
    return True


def command(folder, *flags):
    sheet = folder / "samples.tsv"
    return bubblebase("--sample-sheet", sheet, "--rna", "--events", "events.tsv", *flags)


def simulated(seed):
    with once(f"splicing-{seed}") as folder:
        if folder:
            subprocess.run([TOOLS / "make-splicing", folder, ANNOTATION, str(seed)], check=True)
    return WORK / f"splicing-{seed}"


def figures(folder, events, *flags, keys=None):
    scorer = [TOOLS / "score-splicing", folder / "truth.tsv", events, *flags]
    scores = json.loads(subprocess.check_output(scorer))
    return [f"{scores[key]:.3f}" for key in keys or FIGURES.values()]
