"""Genes, their reads and their tables of events, for the tests of splicing."""

import csv
import random
import re
from pathlib import Path

import naive
from support import DATA

RNA = DATA / "rna"
EXAMPLE = ("--sample-sheet", RNA / "samples.tsv", "--rna")
SAMPLES = ("control1", "control2", "treated1", "treated2")
K = 31
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def mirror(sequence):
    return sequence.translate(COMPLEMENT)[::-1]


def bases(seed, *sizes):
    rng = random.Random(seed)
    return [naive.random_bases(rng, size) for size in sizes]


def tiled(sequence, stride=4):
    return [sequence[start : start + 100] for start in range(0, len(sequence) - 99, stride)]


def with_snp(sequence, index):
    return sequence[:index] + "CGTA"["ACGT".index(sequence[index])] + sequence[index + 1 :]


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines(), delimiter="\t"))


def reads_on(row, sample="sample"):
    return [int(row[f"{f}_{s}:{sample}"]) for f in ("long", "short") for s in ("left", "right")]


def kissde(path):
    """By event and sample: the upper and the lower count that kissDE reads, and its PSI.

    It adds twice the lesser of AS and SB to S and takes ASSB away, and divides by the ratio of the
    two lengths. This restates `.countsSet` and `.sizeOfEffectCalc` of its R/utils.R.
    """
    titles, found = Path(path).read_text().splitlines()[::2], {}
    for upper, lower in zip(titles[::2], titles[1::2], strict=True):
        lengths = [int(title.split("|")[3].split("_")[3]) for title in (upper, lower)]
        counts = {key: int(n) for key, n in re.findall(r"\|([ASB]{1,4}\d+)_(\d+)", upper + lower)}
        samples = found["event" + upper.split("|")[1].removeprefix("Cycle_")] = []
        for n in range(1, len(counts) // 5 + 1):
            up = 2 * min(counts[f"AS{n}"], counts[f"SB{n}"]) + counts[f"S{n}"] - counts[f"ASSB{n}"]
            corrected, low = up * lengths[1] / lengths[0], counts[f"AB{n}"]
            samples.append((up, low, corrected / (corrected + low) if up + low else None))
    return found
