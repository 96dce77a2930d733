"""The accuracy of variant calls, and the time they take beside other callers."""

import json
import os
import re
import subprocess
from pathlib import Path

from measure import (
    ROOT,
    THREADS,
    TOOLS,
    WORK,
    alternate,
    bubblebase,
    header,
    measure,
    median,
    ratio,
    row,
)
from workloads import example_genome, human, reads_of, simulated

TITLES = ("SNP precision / recall", "indel precision / recall", "wrong genotypes")
REAL = Path(os.environ.get("BENCHMARK_REAL", ROOT.parent / "shared/real"))
# Each set of real reads, its ploidy, and how the peer maps them.
REAL_SETS = {
    "hg002-illumina": (2, None),
    "hg002-hifi": (2, "map-hifi"),
    "hg002-nanopore": (2, "map-ont"),
    "ecoli": (1, None),
    "sars-cov-2": (1, None),
}
_CALLING = (
    "samtools sort -o reads.bam && bcftools mpileup -Ou -f ref.fa {} reads.bam | "
    "bcftools call --ploidy {} -mv -o calls.vcf"
)


def score(folder, run):
    truth = next(folder.glob("truth.vcf*"))
    regions = [path for name in ("confident.bed", "aligned.bed") for path in folder.glob(name)]
    truth = truth.with_suffix("") if truth.suffix == ".tbi" else truth
    command = [TOOLS / "score-calls", truth, run.folder / "calls.vcf", folder / "ref.fa"]
    return json.loads(subprocess.check_output(command + [f"--regions={path}" for path in regions]))


def figures(folder, run):
    kinds = score(folder, run).values()
    pairs = [f"{kind['precision']:.4f} / {kind['recall']:.4f}" for kind in kinds]
    return *pairs, sum(kind["wrong_genotype"] for kind in kinds)


def mistakes(folder, run):
    kinds = score(folder, run).values()
    return sum(k["true"] - k["found"] + k["false"] + k["wrong_genotype"] for k in kinds)


def ours(folder, reads, ploidy=2):
    flags = ["--reference", folder / "ref.fa", "--ploidy", ploidy, "--vcf", "calls.vcf"]
    return bubblebase(*reads, *flags)


def mapped(folder, reads, ploidy=2, preset=None):
    """bwa, or for long reads minimap2, and then bcftools. Indexing the reference is included."""
    mapping = f'bwa index ref.fa && bwa mem -t {THREADS} ref.fa "$2" "$3"'
    if preset:
        mapping = f'minimap2 -t {THREADS} -ax {preset} ref.fa "$2"'
    options = {None: "", "map-hifi": "-X pacbio-ccs", "map-ont": "-X ont"}[preset]
    script = f'cp "$1" ref.fa && {mapping} | {_CALLING.format(options, ploidy)}'
    return ["bash", "-c", script, "-", folder / "ref.fa", *reads]


def realigned(folder, run):
    """How many records `bcftools norm` moves. It fails if a REF is wrong."""
    (run.folder / "ref.fa").symlink_to(folder / "ref.fa")
    check = ["bcftools", "norm", "--check-ref", "e", "-f", "ref.fa", "calls.vcf"]
    log = subprocess.run(check, cwd=run.folder, capture_output=True, text=True, check=True).stderr
    names, counts = re.search(r"Lines\s+(\S+):\s+(\S+)", log).groups()
    return counts.split("/")[names.split("/").index("realigned")]


def accuracy():
    """On genomes and depths that the caller was not developed on."""
    header("input", *TITLES, "realigned")
    cases = {
        "diploid *V. cholerae*, 40x": ("cholerae", "O395", 77, 40, 2),
        "haploid *H. pylori*, 30x": ("haploid", "G27", 78, 30, 1),
        "diploid *E. coli*, 15x": ("shallow", "MG1655-K12", 79, 15, 2),
    }
    for title, (name, genome, seed, depth, ploidy) in cases.items():
        folder = simulated(name, lambda _, g=genome: example_genome(g), seed, depth, ploidy)
        run = measure(ours(folder, sorted(folder.glob("*.fq.gz")), ploidy), "calls")
        row(title, *figures(folder, run), realigned(folder, run))


def real_reads():
    header("reads", "true variants", "bubblebase", "mapper + bcftools")
    for name, (ploidy, preset) in REAL_SETS.items() if REAL.exists() else ():
        folder = REAL / name
        reads = sorted(folder.glob("reads*.fq.gz"))
        run = measure(ours(folder, reads, ploidy), "calls")
        peer = measure(mapped(folder, reads, ploidy, preset))
        total = sum(kind["true"] for kind in score(folder, run).values())
        row(name, total, mistakes(folder, run), mistakes(folder, peer))


def against_peers():
    """One round of the peer, which takes minutes, between two of ours."""
    header("input", "caller", "wall / CPU / MB", *TITLES)
    results = {}
    for name in ("diploid", "human10"):
        if reads := reads_of(name):
            folder = WORK / name
            first = measure(ours(folder, reads), "calls")
            peer = measure(mapped(folder, reads), "peer")
            runs = [first, *alternate({"calls": ours(folder, reads)}, 2)["calls"]]
            row(name, "bubblebase", median(runs), *figures(folder, runs[-1]))
            row(name, "bwa + bcftools", peer, *figures(folder, peer))
            results[name] = ratio(runs, [peer] * len(runs))
    print(f"\nWall time over the peer's: {results}")


def growth():
    header("input", "reads to VCF", "the plain job", "memory over the plain job's", *TITLES)
    walls = []
    for name in ("human10", "chr20"):
        if folder := human(name):
            plain = measure(bubblebase(*reads_of(name)))
            run = measure(ours(folder, reads_of(name)), "calls")
            row(name, run, plain, f"{run.megabytes / plain.megabytes:.2f}", *figures(folder, run))
            walls.append(run.wall)
    if walls:
        print(f"\nchr20 takes {walls[-1] / walls[0]:.1f} times as long as human10.")
