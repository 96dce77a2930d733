"""GenBank and EMBL files are genomes like any FASTA; damaged ones get a message."""

import gzip
import os
from pathlib import Path

import pytest
from formats import PLASMID, flat_file
from support import GENOME, MUTANT, write

from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.reference import read_reference

CONTIGS = [Contig("NC_1.2", 0, GENOME.encode()), Contig("NC_2.1", 0, PLASMID.encode(), True)]


@pytest.mark.parametrize("kind", ["genbank", "embl"])
def test_a_flat_file_has_its_names_sequences_and_topology(kind):
    text = flat_file(kind)
    windows = ("\n" + text.replace("\n", " \r\n\r\n")).encode("utf-16")
    for data in (text, text.rstrip(), windows, gzip.compress(text.encode())):
        assert read_reference(write("genome", data))[0] == CONTIGS
    read_end, write_end = os.pipe()
    os.write(write_end, gzip.compress(text.encode()))
    os.close(write_end)
    assert read_reference(f"/dev/fd/{read_end}")[0] == CONTIGS
    os.close(read_end)


def test_the_preface_of_a_release_file_is_passed_over():
    preface = "GBBCT1.SEQ    Genetic Sequence Data Bank\n\n  2 loci, 270 bases\n"
    assert read_reference(write("genome", preface + flat_file("genbank")))[0] == CONTIGS


def test_a_fasta_title_can_say_circular():
    text = ">a length=4 circular=true\nACGT\n>b [topology=circular]\nA\n>c circular=false\nA\n"
    assert [c.is_circular for c in read_reference(write("g", text))[0]] == [True, True, False]


@pytest.mark.parametrize("kind", ["genbank", "embl"])
def test_a_flat_file_gives_the_calls_of_its_fasta(kind, find):
    write("ref.fa", f">NC_1.2\n{GENOME}\n"), write("x.fa", f">x\n{MUTANT}\n")
    write("ref", flat_file(kind, [GENOME])), write("x", flat_file(kind, [MUTANT]))
    expected = find("x.fa", "--reference", "ref.fa", "--vcf", "fa.vcf")
    assert find("x", "--reference", "ref", "--vcf", "flat.vcf").files == expected.files
    calls = [Path(name).read_text().split("#CHROM")[1] for name in ("fa.vcf", "flat.vcf")]
    assert calls[0] == calls[1].replace(":BCSQ", "").replace(":0\n", "\n")
    assert "\nNC_1.2\t101\t" in calls[0]


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("LOCUS       NODE_1_cov_12.54 bp   DNA linear\nACCESSION\nVERSION", "NODE_1_cov_12.5"),
        ("LOCUS       pUC19 copy 4 bp ds-DNA linear 1-1-20\nACCESSION   .\nVERSION     .", "pUC19"),
        ("LOCUS       x 4 bp\nACCESSION   <unknown id>", "x"),
        ("LOCUS       x 4 bp\nACCESSION   U1 U2", "U1"),
        ("ID   XXX; XXX; linear; DNA; XXX; XXX; 4 BP.\nAC   XXX;\nAC * _contig7", "contig7"),
        ("ID   XXX; XXX; linear; XXX; XXX; XXX; XXX.\nAC   ;\nAC * _c8;", "c8"),
        ("ID   NODE_9\nXX", "NODE_9"),
        ("ID   old    standard; DNA; PRO; 4 BP.", "old"),
    ],
)
def test_the_headers_of_annotation_tools(header, name):
    body = "ORIGIN\n        1 acgt" if header[0] == "L" else "SQ   Sequence 4 BP;\n     acgt    4"
    assert read_reference(write("g", f"{header}\n{body}\n//\n"))[0] == [Contig(name, 0, b"ACGT")]


@pytest.mark.parametrize("kind", ["genbank", "embl"])
def test_damage_is_named_with_its_record(kind, refusal):
    first, second = (record + "//\n" for record in flat_file(kind).split("//\n")[:2])
    lines, word = second.splitlines(keepends=True), PLASMID[:10].lower()
    stray = "=" * 40 + "\n"
    for damaged, words in [
        (second[:-20], "is truncated"),
        (second[:-3] + first, "is truncated"),
        (second[2:], "record should start here"),
        ("".join(lines[:-2] + lines[-1:]), "has 60 bases, and states '70'"),
        (second.replace(word, word[:9] + "!"), "has '!' in its sequence"),
        (second.replace(word, word[:9] + "\xa0"), "has '\\xa0' in its sequence"),
        (lines[0] + "//\n", "holds no sequence"),
        (second.replace(" bp", " aa").replace(" BP", " AA"), "is a protein"),
        (second.replace("70", "?"), "does not state its length"),
        ("".join([*lines[:-3], stray, *lines[-3:]]), "is damaged"),
    ]:
        message = refusal(write("g", first + damaged))
        assert f"g, line {first.count(chr(10)) + 1}: " in message
        assert words in message
    assert "'NC_1.2' is empty or used twice" in refusal(
        write("g", first), "--reference", write("r", 2 * first)
    )
