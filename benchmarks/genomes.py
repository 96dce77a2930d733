"""Synthetic genomes of many chromosomes, whose repeats tangle across all of them."""

import json
import os
import shutil
import subprocess

from calls import figures
from measure import THREADS, TOOLS, bubblebase, header, measure, row
from workloads import made, once

CHROMOSOMES = [int(n) for n in os.environ.get("BENCHMARK_CHROMOSOMES", "1 5 17 50").split()]
_DEPTH, _MOST_WITH_READS = 15, 17
_WITH_READS = sorted({CHROMOSOMES[0], min(CHROMOSOMES[-1], _MOST_WITH_READS)})
_MEMORY, _MEMORY_TO_CALL, _DISK, _MEMORY_FOR_50 = 6, 8, 15, 16  # In GB.
_HAPLOTYPES, _READS = ("hap1.fa", "hap2.fa"), ("reads_1.fa.gz", "reads_2.fa.gz")
_TITLES = "chromosomes", "bubblebase", "CPU over wall", "CPU for each, over the first's"


def genome(count, has_reads):
    has_reads |= count in (1, _MOST_WITH_READS)  # Both kinds of input then come from one making.
    return made(f"genome-{count}-{_DEPTH * has_reads}", "make-genome", count, _DEPTH * has_reads)


def _job(folder, names, gigabytes, *flags):
    command = bubblebase(*(folder / name for name in names), "--memory", f"{gigabytes}G", *flags)
    command = [f"{word}.gz" if word == "out.gfa" else word for word in command]
    return ["prlimit", f"--fsize={_DISK * 10**9}", *command, "--tsv", "out.tsv.gz"]


def _costs(count, run, first):
    return count, run, f"{run.cpu / run.wall:.2f}", f"{run.cpu / count / first:.2f}"


def _snps_with_a_row(folder, run):
    """Those of the first chromosome, in the rows that pass."""
    with once(f"{folder.name}-chr1") as part:
        if part:
            script = 'head -2 "$1/ref.fa" > ref.fa; grep -w ^chr1 "$1/truth.vcf" > truth.vcf'
            subprocess.run(["bash", "-c", script, "-", folder], cwd=part, check=True)
    script = "pigz -dc out.tsv.gz | cut -f 11-13 | grep -E '(filter|PASS)$' > passing.tsv"
    subprocess.run(["bash", "-c", script], cwd=run.folder, check=True)
    part = folder.with_name(f"{folder.name}-chr1")
    command = (
        TOOLS / "score-bubbles",
        part / "truth.vcf",
        run.folder / "passing.tsv",
        part / "ref.fa",
    )
    return json.loads(subprocess.check_output(command))["snp_recall"]


def from_haplotypes():
    header(*_TITLES, "unitigs", "bubbles", "`--prefer`", "SNPs with a row", "`verify`")
    first = None
    for count in CHROMOSOMES:
        folder = genome(count, False)
        gigabytes = max(_MEMORY, _MEMORY_FOR_50 * count // 50)
        run = measure(_job(folder, _HAPLOTYPES, gigabytes), "genome")
        first, summary = first or run.cpu / count, run.summary
        sizes = summary["segments"], summary["bubbles"], summary["prefer"]
        proof = measure(
            ["bubblebase", "verify", run.folder / "out.gfa.gz", "--memory", f"{gigabytes}G"]
        )
        row(*_costs(count, run, first), *sizes, _snps_with_a_row(folder, run), proof)
        shutil.rmtree(run.folder)


def from_reads():
    header(*_TITLES, "passes", "KMC", "wall ratio")
    first = None
    for count in _WITH_READS:
        folder = genome(count, True)
        run = measure(_job(folder, _READS, _MEMORY, "--prefer", "shortest"), "genome")
        passes = (run.folder / "log").read_text().count("] Counting and compacting k-mers\n")
        first = first or run.cpu / count
        shutil.rmtree(run.folder)
        (listed := folder / "reads.txt").write_text("".join(f"{folder / n}\n" for n in _READS))
        flags = "-k31", "-ci2", "-fa", f"-m{_MEMORY}", f"-t{THREADS}"
        peer = measure(["kmc", *flags, f"@{listed}", "out", "."], "genome")
        row(*_costs(count, run, first), passes, peer, f"{run.wall / peer.wall:.2f}")
        shutil.rmtree(peer.folder)


def calls():
    header(*_TITLES, "SNP precision / recall", "indel precision / recall", "wrong genotypes")
    first = None
    for count in _WITH_READS:
        folder = genome(count, True)
        flags = "--reference", folder / "ref.fa", "--vcf", "calls.vcf"
        run = measure(_job(folder, _READS, _MEMORY_TO_CALL, *flags)[2:], "genome")
        first = first or run.cpu / count
        row(*_costs(count, run, first), *figures(folder, run))
        shutil.rmtree(run.folder)
