"""Our readers of SAM, BAM and CRAM against pysam's, record by record."""

import gzip
import random
from array import array
from pathlib import Path

import pysam
import pytest

from bubblebase.arrays.dna import reverse_complement
from bubblebase.errors import InputError
from bubblebase.inputs.detect import open_input
from bubblebase.inputs.sam_filters import Wanted, aligned_reads

SAMPLES = {"one": "A", "two": "B", "a third": "A"}
HEADER = {"HD": {"VN": "1.6"}, "RG": [{"ID": key, "SM": name} for key, name in SAMPLES.items()]}
TAGS = [
    ("XA", "RG:Z:two"),
    ("XB", array("h", [82, 71, 90])),
    ("XC", 70_000),
    ("XD", -3),
    ("XE", 0.5),
    ("XF", array("B", b"RGZtwo\0")),
]


def write_records(rng, mode, count=60):
    with pysam.AlignmentFile("reads", mode, header=HEADER) as file:
        for number in range(count):
            record, size = pysam.AlignedSegment(file.header), rng.choice([0, 1, 2, 7, 150, 3001])
            record.query_name = "r" * rng.randint(1, 40) + str(number)
            record.flag = 4 | sum(b for b in (1, 16, 128) if rng.random() < 0.5)
            record.flag |= rng.choice([0] * 8 + [0x100, 0x200, 0x400, 0x800])
            record.query_sequence = "".join(rng.choices("ACGT" * 9 + "NRYKMB", k=size))
            if size > 1 and rng.random() < 0.8:
                record.query_qualities = array("B", rng.choices(range(2, 94), k=size))
            tags = [*rng.sample(TAGS, rng.randint(0, 4)), ("RG", rng.choice(list(SAMPLES)))]
            record.set_tags(rng.sample(tags, len(tags)))
            file.write(record)


def by_pysam(is_whole, sample, turns_mates):
    with pysam.AlignmentFile("reads", check_sq=False) as file:
        for record in file.fetch(until_eof=True):
            is_own = sample in (None, SAMPLES[record.get_tag("RG")])
            if record.flag & 0xF00 or not record.query_sequence or not is_own:
                continue
            bases, qualities = record.query_sequence, record.qual or "I" * record.query_length
            if record.is_reverse != (turns_mates and record.is_read2):
                bases, qualities = reverse_complement(bases.encode()).decode(), qualities[::-1]
            title = record.query_name * record.is_paired
            yield f"@{title}\n{bases}\n+\n{qualities}\n" if is_whole else f">\n{bases}\n"


def by_us(wanted, chunk_size=1000):
    source = open_input("reads")
    data = b"".join(source.chunks())
    chunks = (data[start : start + chunk_size] for start in range(0, len(data), chunk_size))
    return b"".join(aligned_reads(source, chunks, wanted, None)).decode()


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["w", "wb", "wc"])
def test_the_reads_are_those_that_pysam_finds(mode, shrink):
    shrink(400)
    for seed in range(3 if mode == "wc" else 24):
        write_records(rng := random.Random(seed), mode)
        wanted = seed % 2 == 0, [None, "A", "B"][seed % 3], rng.random() < 0.5
        found = by_us(Wanted(*wanted), rng.choice([13, 1000, 1 << 20]))
        assert found == "".join(by_pysam(*wanted)) != ""


def test_unpacked_bam_is_refused_unless_it_is_cut_between_records():
    write_records(random.Random(5), "wb", count=4)
    whole, num_read = gzip.decompress(Path("reads").read_bytes()), 0
    for size in range(4, len(whole)):
        Path("reads").write_bytes(whole[:size])
        try:
            by_us(Wanted())
            num_read += 1
        except InputError as error:
            assert "the BAM data is damaged or truncated" in str(error)
    assert num_read == 4


def test_a_damaged_byte_in_bam_gives_reads_or_a_message():
    write_records(rng := random.Random(2), "wb", count=6)
    whole, num_refused = gzip.decompress(Path("reads").read_bytes()), 0
    for _ in range(600):
        damaged = bytearray(whole)
        damaged[rng.randrange(4, len(whole))] = rng.choice([0, 10, 66, 127, 255])
        Path("reads").write_bytes(damaged)
        try:
            assert by_us(Wanted(True, "A")).count("\n") % 4 == 0
        except InputError:
            num_refused += 1
    assert num_refused


def test_a_sam_flag_may_have_leading_zeros():
    Path("reads").write_text("r\t0016\t*\t0\t0\t*\t*\t0\t0\tAAC\t*\n")
    assert by_us(Wanted()) == ">\nGTT\n"
