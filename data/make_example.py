"""Make the example: a 12 kb genome, and reads from three diploid samples of it.

    python data/make_example.py [FOLDER]

The genome has a two-copy repeat and a short tandem repeat. The samples carry SNPs, indels, a site
with three alleles, and a SNP nested inside an insertion. All of it is random, from one seed.
"""

import gzip
import random
import sys
from pathlib import Path

SEED = 2021
LENGTH, READ_LENGTH, DEPTH_PER_HAPLOTYPE, ERROR_RATE = 12_000, 100, 20, 0.002
SAMPLES = ("sample1", "sample2", "sample3")
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def random_bases(rng, count):
    return "".join(rng.choices("ACGT", k=count))


def substituted(sequence, index, shift=1):
    base = "ACGT"[("ACGT".index(sequence[index]) + shift) % 4]
    return sequence[:index] + base + sequence[index + 1 :]


def make_genome(rng):
    genome = random_bases(rng, LENGTH)
    genome = genome[:9000] + substituted(genome[8000:8300], 150) + genome[9300:]
    return genome[:10_500] + random_bases(rng, 17) * 4 + genome[10_568:]


def make_variants(rng, genome):
    """Rows of (position, reference allele, other alleles, the allele of each of six haplotypes)."""
    variants = []

    def add(position, size, others, haplotypes):
        variants.append((position, genome[position : position + size], others, haplotypes))

    def snp(position, shift=1):
        return substituted(genome[position], 0, shift)

    for position in range(500, 4500, 400):
        add(position, 1, [snp(position)], [0, 1, *rng.choices([0, 1], k=4)])
    add(4600, 1, [snp(4600)], [1, 1, 0, 1, 0, 0])
    add(4900, 1, [snp(4900)], [0, 1, 0, 1, 0, 0])
    add(4912, 1, [snp(4912)], [0, 1, 0, 0, 1, 1])
    add(5300, 1, [snp(5300), snp(5300, 2)], [0, 1, 1, 2, 0, 2])
    add(5700, 4, [genome[5700]], [0, 1, 0, 0, 1, 1])
    add(6100, 1, [genome[6100] + random_bases(rng, 5)], [1, 0, 0, 1, 0, 0])
    add(6500, 13, [genome[6500]], [0, 1, 1, 1, 0, 0])
    insertion = genome[7000] + random_bases(rng, 90)
    add(7000, 1, [insertion, substituted(insertion, 45)], [1, 2, 0, 1, 0, 0])
    return variants


def make_haplotype(genome, variants, index):
    for position, reference, others, haplotypes in reversed(variants):
        allele = [reference, *others][haplotypes[index]]
        genome = genome[:position] + allele + genome[position + len(reference) :]
    return genome


def make_reads(rng, haplotype):
    for _ in range(DEPTH_PER_HAPLOTYPE * len(haplotype) // READ_LENGTH):
        start = rng.randrange(len(haplotype) - READ_LENGTH + 1)
        read = haplotype[start : start + READ_LENGTH]
        for index in range(READ_LENGTH):
            if rng.random() < ERROR_RATE:
                read = substituted(read, index, rng.randint(1, 3))
        yield read if rng.random() < 0.5 else read.translate(COMPLEMENT)[::-1]


def truth_lines(variants):
    yield "##fileformat=VCFv4.2"
    yield f"##contig=<ID=example,length={LENGTH}>"
    yield '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'
    yield "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *SAMPLES])
    for position, reference, others, haplotypes in variants:
        genotypes = [f"{haplotypes[first]}|{haplotypes[first + 1]}" for first in (0, 2, 4)]
        site = ["example", str(position + 1), ".", reference, ",".join(others)]
        yield "\t".join([*site, ".", "PASS", ".", "GT", *genotypes])


def main(folder):
    rng = random.Random(SEED)
    genome = make_genome(rng)
    variants = make_variants(rng, genome)
    lines = [">example", *(genome[start : start + 80] for start in range(0, LENGTH, 80))]
    (folder / "reference.fa").write_text("\n".join(lines) + "\n")
    (folder / "truth.vcf").write_text("\n".join(truth_lines(variants)) + "\n")
    rows = ["sample\tfile", *(f"{name}\t{name}.fq.gz" for name in SAMPLES)]
    (folder / "samples.tsv").write_text("\n".join(rows) + "\n")
    for number, name in enumerate(SAMPLES):
        haplotypes = [make_haplotype(genome, variants, 2 * number + copy) for copy in (0, 1)]
        reads = [read for haplotype in haplotypes for read in make_reads(rng, haplotype)]
        text = "".join(f"@{i}\n{read}\n+\n{'I' * len(read)}\n" for i, read in enumerate(reads, 1))
        (folder / f"{name}.fq.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
