"""Threading against its definition, and the ways in which reads and their mates come."""

import random

import naive
import numpy as np
import pysam
import pytest
from support import fasta, write

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged
from bubblebase.debruijn.building import build_graph
from bubblebase.debruijn.packing import Shape
from bubblebase.inputs import streams
from bubblebase.inputs.detect import open_input
from bubblebase.inputs.reads import OpenSample, SequenceReader
from bubblebase.options import Resources
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.walks.kmer_index import STRIDE, KmerIndex
from bubblebase.walks.mates import read_batches
from bubblebase.walks.threading import thread


def sample_of(*files):
    return OpenSample("s", [SequenceReader(open_input(file), None) for file in files], 1)


@pytest.mark.parametrize(
    ("k", "stranded"), [(5, False), (6, False), (9, True), (31, False), (40, False)]
)
def test_runs_spell_the_read_and_miss_only_short_stretches(k, stranded):
    for seed in range(12):
        rng = random.Random(seed)
        units = [naive.random_bases(rng, rng.randint(1, 2 * k)) for _ in range(6)]
        units += map(naive.reverse_complement, units[:2])
        genome = "".join(rng.choices(units, k=40))
        sample = sample_of(write("g.fa", fasta([genome])))
        graph, _ = build_graph([sample], Shape.of(k, stranded), Resources(1), Progress())
        texts = [text.decode() for text in graph.segments.sequences.strings()]
        steps = [way for text in texts for way in (text, naive.reverse_complement(text))]
        held = {s[i : i + k] for s in steps[:: 1 + stranded] for i in range(len(s) - k + 1)}
        reads = [genome, "", naive.reverse_complement(genome)]
        reads += ["".join(b if rng.random() > 0.02 else rng.choice("ACGTN") for b in genome)]
        # More than there are lanes, and ending at any time.
        reads += [reads[-1][start:][: rng.randint(0, 4 * k)] for start in range(150)]
        letters = Ragged.of_strings([read.encode() for read in reads])
        runs = thread(KmerIndex.of(graph), letters.with_values(CODES[letters.values]))
        for number, read in enumerate(reads):
            marks = ["?" if read[i : i + k] in held else "-" for i in range(len(read))]
            ends = []
            for run in range(*runs.offsets[number : number + 2]):
                start, step, skip, size = (int(column[run]) for column in runs[:4])
                assert steps[step][skip:][: size + k - 1] == read[start : start + size + k - 1]
                assert marks[start : start + size] == ["?"] * size
                marks[start : start + size] = "+" * size
                ends.append(start + size)
            for skipped in (place for end in ends for place in range(end, min(end + k, len(read)))):
                marks[skipped] = marks[skipped].replace("?", "-")
            marks = "".join(marks)
            assert not any(gap in marks for gap in ("?" * STRIDE, "?+"))
        assert runs.continuing()[1 : runs.offsets[1]].all()


def test_a_graph_in_lower_case_or_with_u_is_threaded_alike():
    genome = naive.random_bases(random.Random(1), 300)
    sample = sample_of(write("g.fa", fasta([genome])))
    graph, _ = build_graph([sample], Shape.of(21, False), Resources(1), Progress())
    letters = Ragged.of_strings([genome.encode(), naive.reverse_complement(genome).encode()])
    text = graph.segments.sequences.values
    text[100:150] |= 32
    text[200:][text[200:] == ord("T")] = ord("U")
    runs = thread(KmerIndex.of(graph), letters.with_values(CODES[letters.values]))
    assert runs.sizes.tolist() == [280, 280]


def pairs_in(*files):
    found = []
    sample, quiet = sample_of(*files), Progress()
    for bases, mates, *_ in read_batches(
        sample.readers, sample.read_again(quiet), SpillFile(None), quiet
    ):
        reads = [
            ("".join("ACGTN"[b & 7] for b in row), "".join(chr(33 + (b >> 3)) for b in row))
            for row in bases.lists()
        ]
        found += [
            (read, reads[mate] if mate >= 0 else ())
            for read, mate in zip(reads, mates, strict=True)
        ]
    return sorted(found)


def random_pairs(count):
    rng = random.Random(count)

    def read():
        size = rng.randint(1, 90)
        return naive.random_bases(rng, size), "".join(rng.choices("#+5@", k=size))

    pairs = [(read(), read()) for _ in range(count)]
    return pairs, sorted(pairs + [pair[::-1] for pair in pairs])


def as_fastq(title, read, width=1000):
    bases, qualities = ("\n".join(t[i : i + width] for i in range(0, len(t), width)) for t in read)
    return f"@{title}\n{bases}\n+\n{qualities}\n"


@pytest.mark.parametrize("title", ["r{0}/{1}", "r{0} {1}:N:0", "SRR1.{0}.{1} x"])
@pytest.mark.parametrize("chunk_size", [37, 1 << 20])
def test_mates_in_two_files_or_interleaved(title, chunk_size, monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_SIZE", chunk_size)
    pairs, expected = random_pairs(150)
    sides = [
        [as_fastq(title.format(n, side + 1), pair[side], 40) for n, pair in enumerate(pairs)]
        for side in (0, 1)
    ]
    assert pairs_in(write("1.fq", "".join(sides[0])), write("2.fq", "".join(sides[1]))) == expected
    assert pairs_in(write("both.fq", "".join(map("".join, zip(*sides, strict=True))))) == expected

    with pytest.warns(UserWarning, match="1.fq and 2.fq: the mates run out of step, so 59 reads"):
        found = pairs_in("1.fq", write("2.fq", "".join(sides[1][:120] + sides[1][121:])))
    assert (len(found), sum(bool(mate) for _, mate in found)) == (299, 240)


@pytest.mark.parametrize("mode", ["w", "wb"])
def test_mates_anywhere_in_alignments(mode):
    pairs, expected = random_pairs(200)
    rows = [
        (f"r{n}", 69 + 64 * side, *pair[side]) for n, pair in enumerate(pairs) for side in (0, 1)
    ]
    rows += [("alone", 4, "ACGT", "5555"), ("r1", 0x400, "AC", "55"), ("r2", 0x200, "AC", "55")]
    random.Random(1).shuffle(rows)
    with pysam.AlignmentFile("reads", mode, header={"HD": {"VN": "1.6"}}) as file:
        for number, (name, flag, bases, qualities) in enumerate(rows):
            if number % 2:
                flag, bases, qualities = flag | 16, naive.reverse_complement(bases), qualities[::-1]
            record = pysam.AlignedSegment(file.header)
            record.query_name, record.flag, record.query_sequence = name, flag, bases
            record.query_qualities = np.frombuffer(qualities.encode(), np.uint8) - 33
            file.write(record)
    assert pairs_in("reads") == sorted([*expected, (("ACGT", "5555"), ())])
