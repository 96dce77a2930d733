"""Genomes with planted variants, reads of them, and the calls to hold against those."""

import random

import naive
import pysam
from support import fasta, write


def random_genome(size, seed=0):
    return naive.random_bases(random.Random(f"genome {seed}"), size)


def snp(genome, position):
    """A variant is (position from 0, old, new), as in a VCF."""
    return position, genome[position], "CGTA"["ACGT".index(genome[position])]


def mutated(genome, variants):
    for position, old, new in sorted(variants, reverse=True):
        assert genome[position : position + len(old)] == old
        genome = genome[:position] + new + genome[position + len(old) :]
    return genome


def with_errors(rng, read, substitutions, gaps=0.0):
    def base(old):
        draw = rng.random()
        if draw < substitutions:
            return rng.choice("ACGT".replace(old, ""))
        return rng.choice(["", old + rng.choice("ACGT")]) if draw < substitutions + gaps else old

    return "".join(map(base, read))


def fragments(haplotype, depth, length, rng):
    """They may run off the ends, as those of a linear molecule do, and come from both strands."""
    for _ in range(depth * (len(haplotype) + length) // length):
        start = rng.randrange(40 - length, len(haplotype) - 40)
        piece = haplotype[max(start, 0) : start + length]
        yield rng.choice([piece, naive.reverse_complement(piece)])


def reads_of(haplotypes, depth, length=120, substitutions=0.002, gaps=0.0, seed=0):
    """`depth` for each haplotype."""
    rng = random.Random(f"reads {seed}")
    pieces = [piece for one in haplotypes for piece in fragments(one, depth, length, rng)]
    return [with_errors(rng, piece, substitutions, gaps) for piece in pieces]


def reference(*contigs):
    return "--reference", write("ref.fa", fasta(contigs)), "--vcf", "x.vcf"


def records(path):
    with pysam.VariantFile(path) as file:
        return list(file)


def passing(path="x.vcf"):
    """Each passing record's position, REF, and every sample's alleles."""
    return [
        (
            r.start,
            r.ref,
            *("/".join(sorted(a or "." for a in s.alleles)) for s in r.samples.values()),
        )
        for r in records(path)
        if list(r.filter) in ([], ["PASS"])
    ]


def homozygous(variants, ploidy=1):
    return [(position, old, "/".join([new] * ploidy)) for position, old, new in sorted(variants)]


def heterozygous(variants):
    return [
        (position, old, "/".join(sorted([old, new]))) for position, old, new in sorted(variants)
    ]
