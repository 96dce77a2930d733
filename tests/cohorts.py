"""A small outbreak with its truth, and the files of `--cohort` read back."""

import csv
import random
from pathlib import Path

from naive import random_bases
from simulation import mutated, random_genome, reads_of, snp
from support import fasta, fastq, write


def table(path):
    """By its first column, and then by title."""
    rows = csv.reader(Path(path).read_text().splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE)
    titles = next(rows)[1:]
    return {name: dict(zip(titles, cells, strict=True)) for name, *cells in rows}


def sequences(path):
    records = ("\n" + Path(path).read_text()).split("\n>")[1:]
    return {name: "".join(lines) for name, *lines in map(str.splitlines, records)}


def distances(folder="out"):
    rows = table(f"{folder}/distances.tsv")
    return {(a, b): int(n) for a in rows for b, n in rows[a].items() if n != "NA"}


def features(folder="out"):
    """Each one's row of `presence.tsv`, with who has it as text such as `01.`."""
    cells = table(f"{folder}/presence.Rtab")
    rows = table(f"{folder}/presence.tsv")
    assert list(cells) == list(rows)
    return [row | {"has": "".join(cells[name].values())} for name, row in rows.items()]


def contents(folder):
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def as_samples(genomes, depth=None):
    """The flags for these genomes, or for reads of them."""
    flags = []
    for seed, (name, genome) in enumerate(genomes.items()):
        text = fastq(reads_of([genome], depth, seed=seed)) if depth else fasta([genome])
        flags += ["--sample", f"{name}={write(f'sample{seed}.txt', text)}"]
    return [*flags, "--ploidy", 1]


class Outbreak:
    """The reference is another strain, and lacks an island. The last isolate has lost a stretch."""

    LOST = 9000, 10_000

    def __init__(self, seed, count=5):
        rng, self.ancestor = random.Random(seed), random_genome(12_000, seed)
        others = [snp(self.ancestor, place) for place in rng.sample(range(200, 11_800), 100)]
        strain = mutated(self.ancestor, others)
        self.reference = strain[:3000] + strain[6000:8000] + random_bases(rng, 300) + strain[8000:]
        places = [p + rng.randrange(40) for p in rng.sample(range(300, 11_700, 100), 6 * count)]
        places = [
            p for p in places if min(abs(p - end) for end in (3000, 6000, 8000, *self.LOST)) > 40
        ]
        self.snps = {}
        for number in range(count):
            earlier = rng.choice([set(), *self.snps.values()])
            self.snps[f"isolate{number}"] = earlier | set(places[number::count])
        self.genomes = {
            name: mutated(self.ancestor, [snp(self.ancestor, place) for place in own])
            for name, own in self.snps.items()
        }
        self.loser, (start, end) = f"isolate{count - 1}", self.LOST
        self.genomes[self.loser] = self.genomes[self.loser][:start] + self.genomes[self.loser][end:]

    @property
    def distances(self):
        def count(a, b):
            lost = range(*self.LOST) if self.loser in (a, b) else ()
            return sum(place not in lost for place in self.snps[a] ^ self.snps[b])

        return {(a, b): count(a, b) for a in self.snps for b in self.snps}

    def flags(self, depth, has_reference):
        reference = ["--reference", write("ref.fa", fasta([self.reference]))]
        return [*as_samples(self.genomes, depth), *reference * has_reference, "--cohort", "out"]
