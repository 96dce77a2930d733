"""Files in, files out: what the tests of the command share."""

import csv
import json
import random
import sys
from dataclasses import dataclass
from pathlib import Path

import naive

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
EXAMPLE = DATA / "sample1.fq.gz"
COMMAND = [sys.executable, "-m", "bubblebase"]

GENOME = naive.random_bases(random.Random(1), 200)
MUTANT = GENOME[:100] + {"A": "C"}.get(GENOME[100], "A") + GENOME[101:]
DIAMOND = (
    "S\ts\tACGT\nS\ta\tC\nS\tb\tG\nS\tt\tTTGA\n"
    "L\ts\t+\ta\t+\t0M\nL\ts\t+\tb\t+\t0M\nL\ta\t+\tt\t+\t0M\nL\tb\t+\tt\t+\t0M\n"
)


def fasta(sequences):
    return "".join(f">{number}\n{sequence}\n" for number, sequence in enumerate(sequences))


def fastq(reads):
    return "".join(
        f"@{number}\n{read}\n+\n{'I' * len(read)}\n" for number, read in enumerate(reads)
    )


def write(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@dataclass
class Found:
    text: str
    table: str
    summary: dict
    err: str

    @staticmethod
    def read(stem, err=""):
        text, table, summary = (Path(f"{stem}.{end}").read_text() for end in ("gfa", "tsv", "json"))
        return Found(text, table, json.loads(summary), err)

    @property
    def gfa(self):
        return naive.Gfa(self.text)

    @property
    def rows(self):
        return list(csv.DictReader(self.table.splitlines(), delimiter="\t"))

    @property
    def files(self):
        return self.text, self.table
