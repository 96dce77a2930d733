"""Genomes and graphs with known haplotypes, and a plain reader that rebuilds them from a VCF."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from naive import random_bases, reverse_complement


@dataclass
class Record:
    contig: str
    start: int
    name: str
    alleles: list
    filter: str
    info: dict
    cells: dict

    def genotype(self, sample="sample"):
        return self.cells[sample]["GT"]

    def copies(self, sample="sample"):
        """The alleles that a sample has; None where one is missing."""
        numbers = re.split("[/|]", self.genotype(sample))
        return [None if number == "." else self.alleles[int(number)] for number in numbers]


def read_vcf(path="x.vcf"):
    header, *rows = (
        line.split("\t") for line in Path(path).read_text().splitlines() if line[:2] != "##"
    )
    return [
        Record(
            row[0],
            int(row[1]) - 1,
            row[2],
            [row[3], *row[4].split(",")],
            row[6],
            dict(field.partition("=")[::2] for field in row[7].split(";")),
            {
                sample: dict(zip(row[8].split(":"), cell.split(":"), strict=True))
                for sample, cell in zip(header[9:], row[9:], strict=True)
            },
        )
        for row in rows
    ]


def rebuilt(reference, records, sample="sample", copy=0):
    """Apply one haplotype's alleles, except those that overlap an earlier one."""
    text, end = "", 0
    for record in records:
        start, old, new = record.start, record.alleles[0], record.copies(sample)[copy]
        assert reference[start : start + len(old)] == old
        if new in (None, "*", old):
            continue
        if start == end - 1 and len(old) != len(new) and old[0] == new[0]:
            start, old, new = end, old[1:], new[1:]
        if start >= end:
            text, end = text + reference[end:start] + new, start + len(old)
    return text + reference[end:]


def with_snps(sequence, *positions):
    letters = list(sequence)
    for position in positions:
        letters[position] = "C" if letters[position] == "A" else "A"
    return "".join(letters)


def rearranged(rng, items, turn, fresh, longest):
    """One deletion, insertion, replacement, duplication, inversion or move, within a list."""
    start = rng.randint(0, len(items))
    end = min(start + rng.randint(1, longest), len(items))
    before, piece, after = items[:start], items[start:end], items[end:]
    cut = rng.randint(0, len(after))
    return rng.choice(
        [
            before + after,
            before + fresh() + piece + after,
            before + fresh() + after,
            before + piece * rng.randint(2, 4) + after,
            before + turn(piece) + after,
            before + after[:cut] + piece + after[cut:],
            before + piece + after[:cut] + turn(piece) + after[cut:],
        ]
    )


def mutated(rng, genome, count, flank=300):
    middle = genome[flank:-flank]
    for _ in range(count):
        size = rng.choice([1, 1, 1, 3, 10, 60, 400, 1500])
        middle = rearranged(
            rng, middle, reverse_complement, lambda size=size: random_bases(rng, size), size
        )
    return genome[:flank] + middle + genome[-flank:]


def mirrored(steps):
    return [-step for step in reversed(steps)]


class Pangenome:
    """Segments count from 1, and a negative step is a reversed one."""

    def __init__(self, sequences, paths):
        self.sequences, self.paths = sequences, paths

    @staticmethod
    def random(rng):
        """Haplotypes descend from each other, and all share the first and the last segment."""
        sequences = [random_bases(rng, 40), random_bases(rng, 40)]
        letters = rng.choice(["ACGT", "ACGT", "AT", "AAAAC"])

        def fresh():
            sequences.append("".join(rng.choices(letters, k=rng.choice([1, 1, 1, 2, 5, 20, 90]))))
            return [len(sequences)]

        middles = [[fresh()[0] for _ in range(rng.randint(1, 30))]]
        for _ in range(7):
            middle = rng.choice(middles)
            for _ in range(rng.randint(1, 4)):
                middle = rearranged(rng, middle, mirrored, fresh, rng.choice([1, 1, 6]))
            middles.append(middle)
        walks = [[1, *middle, 2] for middle in rng.sample(middles, 7)]
        names = ["ref", *(f"{sample}#{copy}#c" for sample in "abc" for copy in (1, 2))]
        return Pangenome(sequences, dict(zip(names, walks, strict=True)))

    def spell(self, steps):
        pieces = ((step, self.sequences[abs(step) - 1]) for step in steps)
        return "".join(text if step > 0 else reverse_complement(text) for step, text in pieces)

    @property
    def links(self):
        pairs = (pair for path in self.paths.values() for pair in pairwise(path))
        return {max((left, right), (-right, -left)) for left, right in pairs}

    def gfa(self, turned=()):
        def named(step, between=""):
            return f"{abs(step)}{between}{'+-'[step < 0]}"

        lines = [f"S\t{number}\t{text}" for number, text in enumerate(self.sequences, 1)]
        lines += [
            "\t".join(["L", *(named(step, "\t") for step in link), "0M"])
            for link in sorted(self.links)
        ]
        for name, steps in self.paths.items():
            way = mirrored(steps) if name in turned else steps
            lines.append(f"P\t{name}\t{','.join(map(named, way))}\t*")
        return "\n".join(lines) + "\n"
