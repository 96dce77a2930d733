"""A CRAM can be decoded with any reference that we accept, and nothing is left beside it."""

import bz2
import gzip
import os
from pathlib import Path

import pysam
import pytest
from support import GENOME, write

from bubblebase.errors import InputError
from bubblebase.inputs.cram_reference import indexed_fasta

SEQUENCE = GENOME[:50] + "RN" + GENOME[52:]
FASTA = f">other\nACGT\n>chr a title\n{SEQUENCE}\n"
UNEVEN = f"; note\n>other\nACGT\n> chr\n{SEQUENCE[:9]}\n\n# note\n{SEQUENCE[9:].lower()}"
GENBANK = f"LOCUS       chr 200 bp DNA\nORIGIN\n        1 {SEQUENCE}\n//\n"
FORMS = {
    "plain": FASTA,
    "gzip": gzip.compress(FASTA.encode()),
    "bzip2": bz2.compress(FASTA.encode()),
    "Windows": FASTA.replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": f"\ufeff>chr\n{SEQUENCE}\n",
    "uneven lines": UNEVEN,
    "comments": f">chr\n{SEQUENCE[:100]}\n;{'-' * 99}\n{SEQUENCE[100:]}\n",
    "blanks": f">chr\n{SEQUENCE[:100]} {SEQUENCE[100:]}\n",
    "GenBank": GENBANK,
}


@pytest.fixture
def cram():
    """Its header names a FASTA that is gone."""
    header = {"SQ": [{"SN": "chr", "LN": len(SEQUENCE)}]}
    write("gone.fa", FASTA)
    with pysam.AlignmentFile("reads.cram", "wc", header=header, reference_filename="gone.fa") as f:
        line = f"r\t0\tchr\t1\t9\t200M\t*\t0\t0\t{GENOME}\t*"
        f.write(pysam.AlignedSegment.fromstring(line, f.header))
    for path in Path().glob("gone.*"):
        path.unlink()
    return "reads.cram"


@pytest.mark.parametrize("chunk_size", [7, 1000])
@pytest.mark.parametrize("form", FORMS)
def test_any_reference_decodes_a_cram(form, chunk_size, cram, monkeypatch):
    monkeypatch.setenv("REF_PATH", os.devnull)
    monkeypatch.setattr("bubblebase.inputs.streams.CHUNK_SIZE", chunk_size)
    write("genome", FORMS[form])
    os.utime(write("genome.fai", "chr\t3\t5\t3\t4\n"), (0, 0))
    before = set(Path().iterdir())
    with (
        indexed_fasta("genome", ".") as fasta,
        pysam.AlignmentFile(cram, reference_filename=fasta) as file,
    ):
        assert [read.query_sequence for read in file] == [GENOME]
    assert set(Path().iterdir()) == before


def test_an_index_that_is_there_is_used():
    pysam.faidx(write("genome.fa", FASTA))
    with indexed_fasta("genome.fa") as fasta:
        assert fasta == str(Path("genome.fa").absolute())


def test_a_reference_that_will_not_do_is_named():
    os.mkfifo("pipe")
    write("reads.fq", "@r\nA\n+\nI\n")
    for path, words in (("no.fa", "No such file"), ("pipe", "be a pipe"), ("reads.fq", "is FASTQ")):
        with pytest.raises(InputError, match=f"{path}: .*{words}"), indexed_fasta(path):
            pass
