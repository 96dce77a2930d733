"""The inputs, each made once from a seed or from Debian's example data."""

import gzip
import os
import random
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from measure import ROOT, THREADS, TOOLS, WORK, measure

MIN_COUNTS = {"virus": 2, "aureus": 1, "pylori": 1, "mixture": 2, "diploid": 3}
_MARGIN = 1000  # Read depth tails off at the ends of a sequence.


def standard(name):
    """The read or genome files of one of the five workloads."""
    subprocess.run([TOOLS / "make-workloads", WORK, name], check=True, capture_output=True)
    return sorted((WORK / name).glob("*.fq.gz")) or sorted((WORK / name).glob("*.fa"))


def human(name):
    """The folder of a human workload, or None without the variants that it is made from."""
    usual = ROOT.parent / "shared/real/chr20/variants.vcf.gz"
    variants = Path(os.environ.get("BENCHMARK_VARIANTS", usual))
    if not (WORK / name).exists() and variants.exists():
        subprocess.run([TOOLS / "make-human", WORK, name, variants], check=True)
    return WORK / name if (WORK / name).exists() else None


def reads_of(name):
    """The read files of any workload, or None if it cannot be made here."""
    if name in MIN_COUNTS:
        return standard(name)
    folder = large() if name == "large" else human(name)
    return folder and sorted(folder.glob("*.fq.gz"))


def listed(name):
    """The peers take several inputs as a file of their names."""
    path = WORK / f"{name}.txt"
    path.write_text("".join(f"{file}\n" for file in reads_of(name)))
    return path


def bcalm(name, k=31):
    flags = ["-kmer-size", k, "-abundance-min", MIN_COUNTS[name], "-nb-cores", THREADS]
    return ["bcalm", "-in", listed(name), *flags, "-out", "out"]


def bcalm_graph(name):
    with once(f"{name}-graph") as folder:
        if folder:
            unitigs = measure(bcalm(name)).folder / "out.unitigs.fa"
            with unitigs.open() as source, (folder / "graph.gfa").open("w") as target:
                converter = [TOOLS / "unitigs-to-gfa", "31"]
                subprocess.run(
                    converter, stdin=source, stdout=target, stderr=subprocess.PIPE, check=True
                )
    return WORK / f"{name}-graph/graph.gfa"


@contextmanager
def once(name):
    """A folder to fill, or None if that was done. It gets its name only when it is complete."""
    if (WORK / name).exists():
        yield None
        return
    partial = WORK / f".{name}.partial"
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    yield partial
    partial.rename(WORK / name)


def made(name, tool, *arguments):
    """The folder that one of the tools fills."""
    with once(name) as folder:
        if folder:
            subprocess.run([TOOLS / tool, folder, *map(str, arguments)], check=True)
    return WORK / name


def read_fasta(text):
    records = (record.split("\n", 1) for record in text.split(">")[1:])
    return {title.split()[0]: lines.replace("\n", "").upper() for title, lines in records}


def write_fasta(path, contigs):
    path.write_text("".join(f">{name}\n{sequence}\n" for name, sequence in contigs.items()))


def example_genome(name):
    paths = subprocess.check_output(["dpkg", "-L", "ragout-examples"], text=True).split()
    with gzip.open(
        next(p for p in paths if p.endswith(f"/references/{name}.fasta.gz")), "rt"
    ) as file:
        return read_fasta(file.read())


def random_bases(rng, count):
    return "".join(rng.choices("ACGT", k=count))


def genome_with_repeats(rng, length):
    """About 13% is repeats: short old families, long young ones, and tandem repeats."""
    families = [(random_bases(rng, 300), 0.10) for _ in range(20)] * 10
    families += [(random_bases(rng, 3000), 0.02) for _ in range(10)]
    parts, total = [], 0
    while total < length:
        consensus, divergence = rng.choice(families)
        if rng.random() < 0.1:
            consensus = random_bases(rng, rng.randint(2, 40)) * rng.randint(5, 20)
        copy = "".join(rng.choice("ACGT") if rng.random() < divergence else b for b in consensus)
        if rng.random() < 0.5:
            copy = copy.translate(str.maketrans("ACGT", "TGCA"))[::-1]
        parts += [random_bases(rng, rng.randint(500, 5000)), copy]
        total += len(parts[-2]) + len(copy)
    genome = "".join(parts)[:length]
    return {f"chr{n + 1}": genome[n * length // 4 : (n + 1) * length // 4] for n in range(4)}


def plant_variants(rng, sequence):
    """As in the diploid workload: one for 840 bases, 1 in 11 an indel, 2 in 11 near another."""
    variants, taken = [], set()
    while len(variants) < len(sequence) // 840:
        kind, size = rng.randrange(22), rng.randint(1, 30)
        position = rng.randrange(_MARGIN, len(sequence) - _MARGIN)
        if kind >= 18 and variants:
            position = rng.choice(variants)[0] + rng.choice([-size, size])
        old = sequence[position : position + 1 + size * (kind == 0)]
        new = {0: old[0], 1: old + random_bases(rng, size)}.get(kind) or rng.choice(
            "ACGT".replace(old, "")
        )
        covered = range(position, position + len(old))
        if taken.isdisjoint(covered) and set(old) <= set("ACGT"):
            taken.update(covered)
            variants.append((position, old, new))
    return sorted(variants)


def simulated(name, make_genome, seed, depth, ploidy=2, num_samples=1, share=None):
    """A folder with ref.fa, truth.vcf and each sample's 150-base read pairs.

    Each haplotype has a variant with the chance `share`; if that is None, only the last has it.
    """
    with once(name) as folder:
        if folder:
            rng, count = random.Random(seed), ploidy * num_samples
            genome = make_genome(rng)
            write_fasta(folder / "ref.fa", genome)
            sites = []
            for contig, sequence in genome.items():
                for variant in plant_variants(rng, sequence):
                    has = [rng.random() < share if share else n == count - 1 for n in range(count)]
                    sites += [(contig, *variant, has)] * any(has)
            write_truth(folder / "truth.vcf", genome, sites, ploidy)
            for index in range(count):
                write_fasta(folder / "haplotype.fa", _haplotype(genome, sites, index))
                _add_reads(folder, f"sample{index // ploidy + 1}", depth / ploidy, seed + index)
    return WORK / name


def large():
    return simulated("large", lambda rng: genome_with_repeats(rng, 46_000_000), 46, 40)


def _haplotype(genome, sites, index):
    pieces, ends = {contig: [] for contig in genome}, dict.fromkeys(genome, 0)
    for contig, position, old, new, has in sites:
        if has[index]:
            pieces[contig] += [genome[contig][ends[contig] : position], new]
            ends[contig] = position + len(old)
    return {contig: "".join(pieces[contig]) + genome[contig][ends[contig] :] for contig in genome}


def write_truth(path, genome, sites, ploidy):
    starts = range(0, len(sites[0][-1]), ploidy)
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    lines += [f"##contig=<ID={name},length={len(sequence)}>" for name, sequence in genome.items()]
    samples = [f"sample{number + 1}" for number in range(len(starts))]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]))
    for contig, position, old, new, has in sites:
        genotypes = ["|".join(str(int(h)) for h in has[start : start + ploidy]) for start in starts]
        lines.append(
            "\t".join([contig, str(position + 1), ".", old, new, ".\tPASS\t.\tGT", *genotypes])
        )
    path.write_text("\n".join(lines) + "\n")


def _add_reads(folder, sample, depth, seed):
    flags = f"-ss HS25 -p -l 150 -m 400 -s 40 -f {depth} -rs {seed} -na -q -i haplotype.fa -o part"
    subprocess.run(["art_illumina", *flags.split()], cwd=folder, check=True, capture_output=True)
    for mate in (1, 2):
        with (folder / f"{sample}_{mate}.fq.gz").open("ab") as target:
            subprocess.run(
                ["pigz", "-n", "-3", "-c", f"part{mate}.fq"], cwd=folder, stdout=target, check=True
            )
        (folder / f"part{mate}.fq").unlink()
