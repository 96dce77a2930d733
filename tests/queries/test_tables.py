"""`read_table`, against pandas' own reader and pysam's."""

from pathlib import Path

import numpy as np
import pandas
import pysam
import pytest
from support import DATA, DIAMOND, GENOME, fasta, write

from bubblebase import BubblebaseError, read_table

COHORT = "--sample-sheet", DATA / "samples.tsv", "--reference", DATA / "reference.fa"


def assert_as_pandas_reads_it(path):
    columns = read_table(path)
    assert all(isinstance(column, np.ndarray) and column.ndim == 1 for column in columns.values())
    ours = pandas.DataFrame(columns)
    theirs = pandas.read_csv(
        path, sep="\t", na_values=".", true_values=["yes"], false_values=["no"]
    )
    assert list(ours) == list(theirs)
    for title in ours:
        assert ours[title].isna().equals(theirs[title].isna()), title
        if ours[title].dtype.kind in "if":
            assert ours[title].dtype == theirs[title].dtype, title
            assert np.allclose(ours[title], theirs[title], rtol=1e-12, atol=0, equal_nan=True)
        elif title != "dense":  # It has yes, no and dots, and so is text.
            assert ours[title].dropna().tolist() == theirs[title].dropna().tolist(), title
    return columns


@pytest.mark.slow
def test_bubbles_and_the_tables_of_a_cohort(find, shrink):
    find(*COHORT, "--cohort", "cohort", "--tsv", "out.tsv")
    shrink(10_000)
    bubbles = assert_as_pandas_reads_it("out.tsv")
    kinds = [bubbles[title].dtype.kind for title in ("length_a", "depth_b", "shortest", "type")]
    assert kinds == ["i", "f", "b", "O"]
    for path in [*Path("cohort").glob("*.tsv"), "cohort/presence.Rtab"]:
        assert_as_pandas_reads_it(path)
    matrix = read_table("cohort/bubbles.tsv")
    assert list(matrix) == ["sample", *bubbles["bubble"]]
    assert matrix["sample"].tolist() == ["sample1", "sample2", "sample3"]


@pytest.mark.slow
def test_events(find):
    find("--sample-sheet", DATA / "rna/samples.tsv", "--rna", "--events", "events.tsv")
    assert assert_as_pandas_reads_it("events.tsv")["q_value:treated-control"].dtype == float


@pytest.mark.slow
@pytest.mark.parametrize("name", ["calls.vcf", "calls.vcf.gz", "calls.bcf"])
def test_a_vcf_has_a_row_for_each_allele(name, find):
    find(*COHORT, "--vcf", name)
    rows = pandas.DataFrame(read_table(name)).to_dict("records")
    alleles = [(r, n) for r in pysam.VariantFile(name) for n in range(1, len(r.alleles))]
    assert {number for _, number in alleles} == {1, 2}
    for row, (record, number) in zip(rows, alleles, strict=True):
        ref, alt = record.ref, record.alleles[number]
        assert (row["position"], row["ref"], row["alt"]) == (record.pos, ref, alt)
        assert (row["quality"], row["AC"]) == (record.qual, record.info["AC"][number - 1])
        assert row["BUBBLES"] == ",".join(record.info["BUBBLES"])
        assert row["size"] == (abs(len(ref) - len(alt)) or 1)
        assert row["type"] == record.info.get("SVTYPE", "snp" if len(ref) == len(alt) else "indel")
        for sample, cell in record.samples.items():
            assert row[f"copies:{sample}"] == cell["GT"].count(number)
            assert (row[f"AD:{sample}"], row[f"DP:{sample}"]) == (cell["AD"][number], cell["DP"])


def test_names_stay_as_they_were_given(find):
    """Also where they look like numbers, formulas or missing values."""
    names = ["007", "=1+1", "NA", "sample"]
    write("in.fa", fasta([GENOME]))
    find("--sample-sheet", sheet(names), "--reference", "in.fa", "--vcf", "x.vcf", "--cohort", "c")
    distances = read_table("c/distances.tsv")
    assert distances["sample"].tolist() == names
    assert list(distances)[1:] == [*names[:3], "sample.1"]
    assert pandas.DataFrame(read_table("x.vcf")).empty
    assert pandas.DataFrame(read_table("out.tsv")).empty


def sheet(names):
    return write("sheet.tsv", "".join(["sample\tfile\n", *(f"{n}\tin.fa\n" for n in names)]))


def test_a_vcf_without_samples_and_a_fraction(find):
    find(write("in.gfa", DIAMOND + "P\tref\ts+,a+,t+\t*\n"), "--reference", "ref", "--vcf", "x.vcf")
    calls = read_table("x.vcf")
    assert [calls[title].tolist() for title in ("position", "alt", "type")] == [[5], ["G"], ["snp"]]
    matrix = read_table(write("m.tsv", "sample\tbubble1\na\t-1/2\nb\t2\n"))
    assert matrix["bubble1"].tolist() == [-0.5, 2]


VCF = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts\n"
RECORD = "c\t1\t.\tA\tC\t.\tPASS\t.\t"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "in.txt"),
        ("", "in.txt"),
        (DIAMOND, "not a table of bubblebase"),
        ("bubble\ttype\nbubble1\tsnp\nbubble2\n", "line 3.*1 cells, and should have 2"),
        ("##fileformat=VCFv4.2\n", "no #CHROM line"),
        (f"{VCF}c\t1\n", "line 3"),
        (f"{VCF}{RECORD}GT:DP\t0/1:5\n{RECORD}GT:GQ\t0/1:9\n", "line 4.*FORMAT differs"),
        ("BCF\2\2junk", "cannot read it"),
    ],
)
def test_other_files_get_one_message(content, words):
    if content is not None:
        write("in.txt", content)
    with pytest.raises(BubblebaseError, match=words):
        read_table("in.txt")
