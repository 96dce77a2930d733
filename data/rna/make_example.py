"""Make the RNA-seq example: seven genes, and reads of two conditions with two replicates each.

    python data/rna/make_example.py [FOLDER]

Five genes have one event each, with a SNP in or near two of them. One has a three-base indel that
is no splicing, and the last has one isoform. All of it is random, from one seed. The annotation
lacks the isoform with the retained intron.
"""

import gzip
import random
import sys
from pathlib import Path

SEED = 2021
READ_LENGTH, ERROR_RATE = 100, 0.002
CONDITIONS = {"control": ("control1", "control2"), "treated": ("treated1", "treated2")}
COMPLEMENT = str.maketrans("ACGT", "TGCA")

# A gene's parts: `E` is in both forms, `L` or `S` in the long or the short one, and `i` in neither.
# Then its strand and depth, its PSI in each condition, and where one haplotype has a SNP.
GENES = {
    "skipped_exon": ("E250 i300 L96 i200 E250", "+", 60, (0.8, 0.3), 600),
    "alternative_donor": ("E250 L45 i300 E250", "-", 40, (0.5, 0.5), None),
    "alternative_acceptor": ("E250 i300 L12 E250", "+", 80, (0.3, 0.6), 240),
    "retained_intron": ("E250 L150 E250", "-", 30, (0.2, 0.7), None),
    "other": ("E250 i200 L110 i200 S70 i200 E250", "+", 50, (0.6, 0.4), None),
    "indel": ("E250 L3 E150 i300 E250", "+", 40, (0.5, 0.5), None),
    "plain": ("E300 i400 E300", "-", 150, (1, 1), 120),
}


def reverse_complement(sequence):
    return sequence.translate(COMPLEMENT)[::-1]


def random_bases(rng, count):
    return "".join(rng.choices("ACGT", k=count))


def substituted(sequence, index):
    return sequence[:index] + "CGTA"["ACGT".index(sequence[index])] + sequence[index + 1 :]


def make_gene(rng, name, layout):
    """Its sequence, and its parts as (kind, start, end). All that is spliced out reads GT...AG."""
    text, parts, kinds = "", [], [part[0] for part in layout.split()]
    for number, part in enumerate(layout.split()):
        size, kind = int(part[1:]), part[0]
        begins = kind == "i" or (kind == "L" and kinds[number - 1] == "E")
        ends = kind == "i" or (kind == "L" and kinds[number + 1] == "E")
        bases = "GT" * begins + random_bases(rng, size - 2 * begins - 2 * ends) + "AG" * ends
        if name == "indel" and kind == "L":
            text, bases = text[:-1] + "C", "ATA"
        parts.append((kind, len(text), len(text) + size))
        text += bases
    return text, parts


def transcript(text, parts, form):
    return "".join(text[start:end] for kind, start, end in parts if kind in ("E", form))


def annotation(name, strand, parts, offset):
    """The lines of a GTF, for a gene that begins after `offset` bases."""
    for form in "S" if name == "retained_intron" else "L" if name in ("indel", "plain") else "LS":
        exons = []
        for kind, start, end in parts:
            if kind in ("E", form):
                exons.append((exons.pop()[0] if exons and exons[-1][1] == start else start, end))
        for start, end in exons:
            low, high = (
                (start, end) if strand == "+" else (parts[-1][2] - end, parts[-1][2] - start)
            )
            names = f'gene_id "{name.upper()}"; transcript_id "{name.upper()}.{form}";'
            cells = "chr1", "example", "exon", offset + low + 1, offset + high, ".", strand, "."
            yield "\t".join(map(str, (*cells, names))) + "\n"


def reads_of(rng, sequence, depth):
    for _ in range(round(depth * (len(sequence) - READ_LENGTH) / READ_LENGTH)):
        start = rng.randrange(len(sequence) - READ_LENGTH + 1)
        read = sequence[start : start + READ_LENGTH]
        for index in range(READ_LENGTH):
            if rng.random() < ERROR_RATE:
                read = substituted(read, index)
        yield read if rng.random() < 0.5 else reverse_complement(read)


def main(folder):
    rng, genome, genes = random.Random(SEED), "", []
    reads = {sample: [] for samples in CONDITIONS.values() for sample in samples}
    truth = ["class\tstart\tend\tstrand\tpsi:control\tpsi:treated"]
    for name, (layout, strand, depth, shares, snp) in GENES.items():
        text, parts = make_gene(rng, name, layout)
        genome += random_bases(rng, 200)
        if name not in ("indel", "plain"):  # Both flanks are equally long, so strand is no matter.
            start, end = len(genome) + parts[0][2], len(genome) + parts[-1][1] + 1
            truth.append("\t".join(map(str, (name, start, end, strand, *shares))))
        genes += annotation(name, strand, parts, len(genome))
        genome += text if strand == "+" else reverse_complement(text)
        for samples, psi in zip(CONDITIONS.values(), shares, strict=True):
            for sample in samples:
                for haplotype in (text, text if snp is None else substituted(text, snp)):
                    for form, share in (("L", psi), ("S", 1 - psi)):
                        sequence = transcript(haplotype, parts, form)
                        reads[sample] += reads_of(rng, sequence, depth * share / 2)
    genome += random_bases(rng, 200)
    lines = [genome[start : start + 80] for start in range(0, len(genome), 80)]
    (folder / "reference.fa").write_text("\n".join([">chr1", *lines, ""]))
    (folder / "genes.gtf").write_text("".join(genes))
    (folder / "truth.tsv").write_text("\n".join([*truth, ""]))
    rows = [f"{s}\t{s}.fq.gz\t{name}" for name, samples in CONDITIONS.items() for s in samples]
    (folder / "samples.tsv").write_text("\n".join(["sample\tfile\tcondition", *rows, ""]))
    for sample, sequences in reads.items():
        records = (f"@r{n}\n{read}\n+\n{'I' * READ_LENGTH}\n" for n, read in enumerate(sequences))
        (folder / f"{sample}.fq.gz").write_bytes(gzip.compress("".join(records).encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
