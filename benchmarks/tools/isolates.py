"""What the makers of strains, clones and outbreaks share: real bacterial genomes, and reads."""

import gzip
import lzma
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

_ART = "art_illumina -q -na -ss HS25 -p -l 150 -m 400 -s 60 -i genome.fa"


def genome(name):
    packages = ["dpkg", "-L", "ragout-examples", "kleborate-examples"]  # One of them is enough.
    listed = subprocess.run(packages, capture_output=True, text=True, check=False).stdout
    paths = [p for p in listed.split() if Path(p).name in (f"{name}.fasta.gz", f"{name}.fna.xz")]
    if not paths:
        sys.exit(f"no genome is named {name}")
    with (gzip.open if paths[0].endswith(".gz") else lzma.open)(paths[0], "rt") as file:
        records = file.read().split(">")[1:]
    return {f"c{n}": "".join(text.split("\n")[1:]).upper() for n, text in enumerate(records, 1)}


def mirror(sequence):
    return sequence.translate(str.maketrans("ACGT", "TGCA"))[::-1]


def read_fasta(path):
    records = [text.split("\n") for text in Path(path).read_text().split(">")[1:]]
    return {rows[0].split()[0]: "".join(rows[1:]).upper() for rows in records}


def write_truth(path, variants, genotype="1"):
    """Each variant is a contig, a start from 0, and the old and the new bases."""
    lines = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ttruth"]
    for contig, start, old, new in sorted(variants):
        lines.append(f"{contig}\t{start + 1}\t.\t{old}\t{new}\t.\tPASS\t.\tGT\t{genotype}")
    Path(path).write_text("\n".join(lines) + "\n")


def write_fasta(path, contigs):
    Path(path).write_text("".join(f">{name}\n{text}\n" for name, text in contigs.items()))


def applied(sequence, edits):
    """The sequence after edits (start, old, new) that do not overlap."""
    pieces, end = [], 0
    for start, old, new in sorted(edits):
        pieces += [sequence[end:start], new]
        end = start + len(old)
    return "".join(pieces) + sequence[end:]


def copies(sequence):
    """For each position, how often the 31-mer that starts there occurs on either strand."""
    table = np.zeros(256, np.uint64)
    table[list(b"ACGT")] = range(4)
    bases = table[np.frombuffer(sequence.encode(), np.uint8)]
    count = len(bases) - 30
    forward, backward = np.zeros(count, np.uint64), np.zeros(count, np.uint64)
    for offset in range(31):
        window = bases[offset : offset + count]
        forward = forward << np.uint64(2) | window
        backward |= (np.uint64(3) - window) << np.uint64(2 * offset)
    kmers = np.minimum(forward, backward)
    _, which, times = np.unique(kmers, return_inverse=True, return_counts=True)
    return times[which]


def simulate(prefix, molecules, seed):
    """Write PREFIX_1.fq.gz and PREFIX_2.fq.gz: 2 x 150 reads of each (contigs, depth), by ART."""
    with tempfile.TemporaryDirectory() as folder:
        for number, (contigs, depth) in enumerate(molecules):
            named = {f"m{number}{name}": text for name, text in contigs.items()}
            write_fasta(f"{folder}/genome.fa", named)
            command = f"{_ART} -f {depth} -rs {seed + number} -o m{number}_"
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        for mate in (1, 2):
            parts = sorted(Path(folder).glob(f"m*_{mate}.fq"))
            with Path(f"{prefix}_{mate}.fq.gz").open("wb") as out:
                subprocess.run(["pigz", "-1c", *parts], stdout=out, check=True)
