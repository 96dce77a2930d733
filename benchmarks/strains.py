"""Assemblies and pangenome graphs: accuracy on real strains, time beside minimap2, and growth."""

import json
import random
import subprocess
from itertools import pairwise

from measure import THREADS, TOOLS, WORK, alternate, bubblebase, header, measure, median, ratio, row
from workloads import made, once, random_bases

PAIRS = {
    "N315": "COL",
    "RF122": "COL",
    "USA300_FPR3757": "COL",
    "SJM180": "G27",
    "DH1": "MG1655-K12",
}
_LENGTH, _HAPLOTYPES, _SPACING = 500_000, 20, 100


def strain(name):
    return made(f"strain-{name}", "make-strain", name, PAIRS[name]) / name


def against_minimap2():
    """minimap2's alignment is also the truth, inside the stretches that it aligns once."""
    scores = ("SNPs", "SNP precision / recall", "indel precision / recall", "structural records")
    header("sample on reference", *scores, "bubblebase", "minimap2", "wall ratio")
    for name, reference_name in PAIRS.items():
        folder = strain(name)
        sample, reference = folder / "sample.fa", folder / "ref.fa"
        ours = bubblebase(sample, "--reference", reference, "--ploidy", 1, "--vcf", "calls.vcf")
        theirs = ["minimap2", "-cx", "asm20", "-t", THREADS, "-o", "out.paf", reference, sample]
        measure(ours)  # Compiles.
        runs = alternate({"strain": ours, "minimap2": theirs})
        calls = runs["strain"][-1].folder / "calls.vcf"
        check = ["bcftools", "norm", "--check-ref", "e", "-f", reference, calls]
        subprocess.run(check, capture_output=True, check=True)
        judge = [TOOLS / "score-calls", folder / "truth.vcf", calls, reference]
        found = json.loads(subprocess.check_output([*judge, "--regions", folder / "aligned.bed"]))
        row(
            f"{name} on {reference_name}",
            found["snp"]["true"],
            *(f"{kind['precision']:.4f} / {kind['recall']:.4f}" for kind in found.values()),
            calls.read_text().count("SVTYPE="),
            *(median(runs[tool]) for tool in runs),
            ratio(runs["strain"], runs["minimap2"]),
        )


def growth():
    """Ten times the paths' total length: first longer paths, and then more of them."""
    sizes = [(_LENGTH, _HAPLOTYPES), (10 * _LENGTH, _HAPLOTYPES), (_LENGTH, 10 * _HAPLOTYPES)]
    flags = ["--reference", "ref", "--vcf", "calls.vcf"]
    commands = {f"pangenome-{a}-{b}": bubblebase(pangenome(a, b), *flags) for a, b in sizes}
    measure(next(iter(commands.values())))  # Compiles.
    runs = list(alternate(commands).values())
    header("reference", "haplotypes", "records", "wall / CPU / MB", "CPU ratio", "memory ratio")
    for size, own in zip(sizes, runs, strict=True):
        ratios = (ratio(own, runs[0], field) for field in ("cpu", "megabytes"))
        row(*size, own[-1].summary["records"], median(own), *ratios)


def pangenome(length, num_haplotypes):
    with once(f"pangenome-{length}-{num_haplotypes}") as folder:
        if folder:
            with (folder / "graph.gfa").open("w") as file:
                _write_pangenome(file, random.Random(1), length, num_haplotypes)
    return WORK / f"pangenome-{length}-{num_haplotypes}/graph.gfa"


def _write_pangenome(file, rng, length, num_haplotypes):
    """A site every hundred bases: mostly SNPs, and some indels, inversions and duplications."""
    sites, count = [], 0

    def segment(size):
        nonlocal count
        count += 1
        file.write(f"S\t{count}\t{random_bases(rng, size)}\n")
        return count

    left = first = segment(_SPACING)
    for _ in range(length // _SPACING):
        kind = rng.choices(range(5), [900, 90, 4, 3, 3])[0]
        old = segment([1, rng.randint(1, 12), 1000, 1000, 1000][kind])
        new = [segment(1)] if kind == 0 else [[], [], [-old], [old] * 3][kind - 1]
        right = segment(_SPACING - 11)
        walks = [left, old, right], [left, *new, right]
        alleles = ["".join(f"{'><'[step < 0]}{abs(step)}" for step in way[1:]) for way in walks]
        for link in dict.fromkeys(link for way in walks for link in pairwise(way)):
            ends = "\t".join(f"{abs(step)}\t{'+-'[step < 0]}" for step in link)
            file.write(f"L\t{ends}\t0M\n")
        sites.append((alleles, rng.random() ** 2))
        left = right
    file.write(f"W\tref\t0\tc\t*\t*\t>{first}{''.join(alleles[0] for alleles, _ in sites)}\n")
    for number in range(num_haplotypes):
        walk = "".join(alleles[rng.random() < frequency] for alleles, frequency in sites)
        file.write(f"W\ts{number // 2}\t{number % 2 + 1}\tc\t*\t*\t>{first}{walk}\n")
