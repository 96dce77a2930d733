"""Damaged input ends in a result or in one clear error. CI runs this with bounds checks on.

For a long run, set NUMBA_BOUNDSCHECK=1 and BUBBLEBASE_MUTATIONS=800, and give pytest -rP.
"""

import contextlib
import faulthandler
import gzip
import os
import random
import re
import resource
import sys
from pathlib import Path

import pytest
from formats import GFA2, as_fastg, as_unitigs, flat_file, write_alignments
from support import DIAMOND, GENOME, MUTANT, fasta, fastq, write

NUM_MUTATIONS = int(os.environ.get("BUBBLEBASE_MUTATIONS", 60))
SECONDS_EACH, BYTES_EACH = 180, 2 << 30  # A damaged input may be the first to need a kernel.

READS = [GENOME[80:120], MUTANT[80:120]]
NASTY = [bytes([byte]) for byte in b'\t\n\r\0*-+,;><@$:#= "0N']
NASTY += [b"9" * 25, b"9" * 9, b"-1", b"nan", b"inf", b"\xff\xfe", b"1e400", b"//\n"]
PATHS = (
    "P\tp#1#c:3-12\ts+,a+,t+\t0M,0M\nW\tx\t0\tc\t5\t14\t>s>b>t\nW\tp\t2\tc\t*\t*\t<t<b<s\n"
    "J\tt\t+\ts\t+\t*\nS\tq\t*\tLN:i:9\tKC:i:5\n"
)
GROUPS = "O\to\ts+ e+ b+\nO\tp\tt- o-\n"


def mutated(rng, data):
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randrange(len(data) + 1), data.splitlines(keepends=True) or [b""]
        line = rng.randrange(len(lines))
        words = re.split(rb"(\W)", data)
        word = rng.randrange(len(words))
        data = rng.choice(
            [
                data[:at],
                data[:at] + data[at + rng.randint(1, 6) :],
                data[:at] + rng.choice(NASTY) + data[at:],
                data[:at] + rng.choice(NASTY) + data[at + 1 :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                b"".join(lines[:line] + lines[line + 1 :]),
                data + lines[line],
                data[:at] + data[rng.randrange(len(data) + 1) :],
                b"".join([*words[:word], rng.choice(words + NASTY), *words[word + 1 :]]),
            ]
        )
    return data


MAIN = ["-o", "o.gfa", "--vcf", "o.vcf", "-t", 1, "-q"]
CASES = {
    "FASTA": (lambda found: fasta(READS), ["damaged", "-k", 9, *MAIN]),
    "FASTQ": (lambda found: fastq(READS), ["damaged", "-k", 9, *MAIN]),
    "gzip": (lambda found: gzip.compress(fastq(READS).encode(), mtime=0), ["damaged", *MAIN]),
    "SAM": (lambda found: Path(write_alignments("r.sam", "w")).read_text(), ["damaged", *MAIN]),
    "BAM": (
        lambda found: gzip.decompress(Path(write_alignments("r.bam", "wb")).read_bytes()),
        ["damaged", "--prefer", "observed", *MAIN],
    ),
    "GFA": (lambda found: DIAMOND + PATHS, ["damaged", "--report", "o.html", *MAIN]),
    "GFA with a reference": (lambda found: DIAMOND + PATHS, ["damaged", "--reference", "x", *MAIN]),
    "GFA without overlaps": (
        lambda found: found.text.replace("8M", "*"),
        ["damaged", *MAIN],
    ),
    "GFA2": (lambda found: GFA2 + GROUPS, ["damaged", "--reference", "p", *MAIN]),
    "GenBank": (lambda found: flat_file("genbank", READS), ["damaged", "-k", 9, *MAIN]),
    "EMBL": (
        lambda found: flat_file("embl", READS),
        ["r.fa", "-k", 9, "--reference", "damaged", *MAIN],
    ),
    "unitigs": (
        lambda found: "".join(as_unitigs(found.gfa)).replace("km:f:1.00", "ab:Z:1 2"),
        ["damaged", *MAIN],
    ),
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


@contextlib.contextmanager
def capped():
    """A kernel that loops for ever cannot be interrupted, so running late ends the process."""
    limits = resource.getrlimit(resource.RLIMIT_AS)
    with contextlib.suppress(OSError, ValueError):
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + BYTES_EACH, limits[1]))
    faulthandler.dump_traceback_later(SECONDS_EACH, exit=True, file=sys.__stderr__)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        resource.setrlimit(resource.RLIMIT_AS, limits)


def outcomes(command, arguments, count):
    """Of runs on seeded mutations of the file `damaged`."""
    assert command(*arguments).code == 0
    data, found = Path("damaged").read_bytes(), []
    for seed in range(count):
        damaged = mutated(random.Random(seed), data)
        if damaged == data:
            continue
        write("damaged", damaged)
        try:
            with capped():
                outcome = command(*arguments)
            errors = [line for line in outcome.err.splitlines() if line.startswith("error: ")]
            assert len(errors) == (outcome.code != 0), outcome.err
            assert "Out of memory" not in outcome.err
            assert not list(Path().glob(".*.tmp"))
        except Exception as error:
            error.add_note(f"Seed {seed} gave {damaged[:2000]}")
            raise
        found.append(outcome)
    print(len(found), "mutations,", sum(outcome.code != 0 for outcome in found), "refused")
    return found


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_damage_gives_a_result_or_a_message(case, find, command):
    make, arguments = CASES[case]
    write("damaged", make(find(write("r.fa", fasta([*READS, "ACG" * 5])), "-k", 9)))
    codes = [outcome.code for outcome in outcomes(command, arguments, NUM_MUTATIONS)]
    assert codes.count(0) < 0.87 * len(codes)


STAGES = ("count", "compact", "thread")


@pytest.mark.slow
@pytest.mark.parametrize("made_by", ["split", *STAGES])
def test_every_damaged_shard_is_refused_by_name(made_by, command):
    def stage(*arguments):
        return ["stage", *arguments, "-t", 1, "-q"]

    earlier = STAGES[: ("split", *STAGES).index(made_by)]
    is_whole = "compact" in earlier  # The later stages take all partitions, and are slower.
    reads = write("r.fq", fastq([GENOME, MUTANT] * 3))
    split = stage("split", reads, "-k", 21, "--partitions", 1 if is_whole else 64, "-o", "s")
    assert command(*split).code == 0
    shard = max(Path().glob("s*.shard"), key=lambda path: path.stat().st_size)
    for name in earlier:
        more = ["--reads", reads] * (name == "thread")
        assert command(*stage(name, shard, *more, "-o", name)).code == 0
        shard = Path(name)
    shard.rename("damaged")
    reader = {"split": "count", "count": "compact", "compact": "join"}.get(made_by)
    start = [reader] if reader else ["join", "compact", "--vcf", "o.vcf", "--walks"]
    count = NUM_MUTATIONS // 6 if is_whole else NUM_MUTATIONS
    for outcome in outcomes(command, stage(*start, "damaged", "-o", "o"), count):
        assert outcome.err.startswith("error: damaged: ")
