"""Damaged input ends in a result or in one clear error. CI runs this with bounds checks on."""

import gzip
import random
from pathlib import Path

import pytest
from support import DIAMOND, GENOME, MUTANT, fasta, fastq, write
from test_graph_input import GFA2, as_fastg, as_unitigs
from test_reads_input import write_alignments

READS = [GENOME[80:120], MUTANT[80:120]]
NASTY = [
    b"\t",
    b"\n",
    b"\r",
    b"\0",
    b"*",
    b"-",
    b"+",
    b",",
    b";",
    b">",
    b"@",
    b"$",
    b":",
    b" ",
    b'"',
]
NASTY += [b"9" * 25, b"-1", b"nan", b"inf", b"0", b"\xff\xfe", b"N", b"1e400"]
PATHS = "P\tp\ts+,a+,t+\t*\nW\tx\t0\tc\t5\t14\t>s>b>t\nJ\tt\t+\ts\t+\t*\nS\tq\t*\tLN:i:9\tKC:i:5\n"


def mutated(rng, data):
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randrange(len(data) + 1), data.splitlines(keepends=True) or [b""]
        line = rng.randrange(len(lines))
        data = rng.choice(
            [
                data[:at],
                data[:at] + data[at + rng.randint(1, 6) :],
                data[:at] + rng.choice(NASTY) + data[at:],
                data[:at] + rng.choice(NASTY) + data[at + 1 :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                b"".join(lines[:line] + lines[line + 1 :]),
                data + lines[line],
            ]
        )
    return data


MAIN = ["-o", "o.gfa", "--vcf", "o.vcf", "-t", 1, "-q"]
CASES = {
    "FASTA": (lambda found: fasta(READS), ["damaged", "-k", 9, *MAIN]),
    "FASTQ": (lambda found: fastq(READS), ["damaged", "-k", 9, *MAIN]),
    "gzip": (lambda found: gzip.compress(fastq(READS).encode(), mtime=0), ["damaged", *MAIN]),
    "SAM": (lambda found: Path(write_alignments("r.sam", "w")).read_text(), ["damaged", *MAIN]),
    "GFA": (lambda found: DIAMOND + PATHS, ["damaged", "--report", "o.html", *MAIN]),
    "GFA with a reference": (lambda found: DIAMOND + PATHS, ["damaged", "--reference", "x", *MAIN]),
    "GFA2": (lambda found: GFA2 + "O\to\ts+ e+ b+\n", ["damaged", *MAIN]),
    "unitigs": (lambda found: "".join(as_unitigs(found.gfa)), ["damaged", *MAIN]),
    "FASTG": (lambda found: "".join(as_fastg(found.gfa)), ["damaged", *MAIN]),
    "our output": (lambda found: found.text, ["damaged", *MAIN]),
    "verify": (lambda found: found.text, ["verify", "damaged", "-q"]),
    "view": (lambda found: found.text, ["view", "damaged"]),
    "decompose": (lambda found: found.text, ["decompose", "damaged", *READS]),
    "reference": (lambda found: fasta(READS), ["r.fa", "-k", 9, "--reference", "damaged", *MAIN]),
    "sample sheet": (
        lambda found: "sample,file,min_count\na,r.fa,1\nb,r.fa,\n",
        ["--sample-sheet", "damaged", "-k", 9, *MAIN],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_damage_gives_a_result_or_a_message(case, find, command):
    make, arguments = CASES[case]
    clean = Path(write("damaged", make(find(write("r.fa", fasta([*READS, "ACG" * 5])), "-k", 9))))
    assert command(*arguments).code == 0
    data, refused = clean.read_bytes(), 0
    for seed in range(150):
        write("damaged", mutated(random.Random(seed), data))
        outcome = command(*arguments)
        errors = [line for line in outcome.err.splitlines() if line.startswith("error: ")]
        assert len(errors) == (outcome.code != 0), (seed, outcome.err)
        refused += len(errors)
    assert refused > 20
