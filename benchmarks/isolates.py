"""Bacterial isolates from reads: real strains, clones with structural variants, and a satellite."""

import json
import re
import statistics
import subprocess

from calls import REAL, figures, mapped, mistakes, ours, score
from measure import ROUNDS, THREADS, TOOLS, header, measure, row
from workloads import made

# The last three of each were not used to develop the caller.
STRAINS = {
    "USA300_FPR3757": "COL",
    "N315": "COL",
    "SJM180": "G27",
    "RF122": "COL",
    "NTUH-K2044": "MGH78578",
}
CLONES = [("MG1655-K12", 1, 1), ("MG1655-K12", 1, 2)]  # With the seed and the ploidy.
CLONES += [("Klebs_HS11286", 2, 1), ("N315", 3, 1), ("N315", 3, 2)]
_STRICT = "QUAL>=100 && MQ>=50 && DP4[2]+DP4[3]>=10 && DP4[2]+DP4[3]>=0.9*SUM(DP4)"
_DELLY = (
    f'cp "$1" ref.fa && bwa index ref.fa && bwa mem -t {THREADS} ref.fa "$2" "$3" | '
    "samtools sort -o reads.bam && samtools index reads.bam && "
    "delly call -g ref.fa -o calls.bcf reads.bam && bcftools view calls.bcf -o calls.vcf"
)
_COUNTS = ("true", "found", "exact", "heterozygous", "false", "unsized")


def from_reads():
    for table in (_strains, _clones, _breseq, _satellite):
        table()


def reads_in(folder):
    return sorted(folder.glob("reads*.fq*"))


def _filtered(run, rule):
    return measure(["bcftools", "view", "-i", rule, "-o", "calls.vcf", run.folder / "calls.vcf"])


def _strains():
    titles = "SNP precision / recall", "indel precision / recall", "mistakes"
    header("sample on reference", "SNPs", "caller", *titles)
    for name, reference in STRAINS.items():
        folder = made(f"isolate-{name}", "make-strain", name, reference, 40) / name
        runs = {
            "bubblebase": measure(ours(folder, reads_in(folder), 1), f"isolate-{name}"),
            "bwa + bcftools": (peer := measure(mapped(folder, reads_in(folder), 1), "peer")),
        }
        runs["the same, filtered"] = _filtered(peer, _STRICT)
        for caller, run in runs.items():
            cells = *figures(folder, run)[:2], mistakes(folder, run)
            row(f"{name} on {reference}", score(folder, run)["snp"]["true"], caller, *cells)


def _events(folder, run):
    files = folder / "events.tsv", run.folder / "calls.vcf", folder / "ref.fa"
    found = json.loads(subprocess.check_output([TOOLS / "score-events", *files]))
    return *(found[count] for count in _COUNTS), " ".join(found["missed"])


def _clones():
    header("clone", "ploidy", "caller", *_COUNTS, "missed", "mistakes in small variants")
    for genome, seed, ploidy in CLONES:
        folder = made(f"clone-{genome}-{seed}", "make-clone", genome, seed)
        if ploidy == 2:
            folder = made(f"{folder.name}-diploid", "make-diploid", folder)
        run = measure(ours(folder, reads_in(folder), ploidy), folder.name)
        small = _filtered(run, 'SVTYPE="."')  # Or an inversion would be scored as SNPs.
        row(genome, ploidy, "bubblebase", *_events(folder, run), mistakes(folder, small))
        peer = measure(["bash", "-c", _DELLY, "-", folder / "ref.fa", *reads_in(folder)], "peer")
        row(genome, ploidy, "bwa + delly", *_events(folder, peer), "")


def _breseq():
    """Its reads have 36 bases."""
    header("breseq's test", *_COUNTS, "missed")
    for events in sorted(REAL.glob("breseq-tests/*/events.tsv")):
        folder = events.parent
        run = measure([*ours(folder, reads_in(folder), 1), "-k", 21], folder.name)
        row(folder.name, *_events(folder, run))


def _threading_seconds(run):
    log = (run.folder / "log").read_text()
    stages = re.findall(r"(?m)^\[ *([\d.]+) s\] ([^:\n]*)$", log)
    number = [name.startswith("Threading") for _, name in stages].index(True)
    return float(stages[number + 1][0]) - float(stages[number][0])


def _satellite():
    """On one thread, since the log gives tenths of a second."""
    header("copies", "true SNPs", "found", "false PASS records", "seconds to thread")
    folders = {n: made(f"satellite-{n}", "make-satellite", n) for n in (400, 4000)}
    commands = {f.name: [*ours(f, reads_in(f)), "-t", 1] for f in folders.values()}
    seconds = {name: [] for name in commands}
    for _ in range(ROUNDS):
        runs = {name: measure(command, name) for name, command in commands.items()}
        for name, run in runs.items():
            seconds[name].append(_threading_seconds(run))
    for copies, folder in folders.items():
        kinds = score(folder, runs[folder.name])
        false = sum(kind["false"] for kind in kinds.values())
        median = f"{statistics.median(seconds[folder.name]):.1f}"
        row(copies, kinds["snp"]["true"], kinds["snp"]["found"], false, median)
