"""Sample sheets as people save them."""

from pathlib import Path

import pytest
from support import GENOME, MUTANT, fasta, write

SHEETS = [
    "sample\tfile\nx\ta.fa\nx\tb.fa\ny z\tb.fa\n",
    "\ufeffSample,Reads 1,Reads 2,note\r\nx,a.fa,b.fa,\r\n,,,\r\ny z,b.fa,,é\r\n",
    'sep=;\nCohort 1\n\n"sample_id";"files"\n"x";"a.fa, b.fa"\n# gone;a.fa\n y z ; b.fa \n',
    "fq1\tfq2\tname\na.fa\tb.fa\tx\nb.fa\t\ty z".encode("utf-16"),
]


@pytest.mark.parametrize("sheet", SHEETS)
def test_sample_sheets(sheet, find):
    Path("in").mkdir()
    write("in/a.fa", fasta([GENOME])), write("in/b.fa", fasta([MUTANT]))
    expected = find("--sample", "x=in/a.fa,in/b.fa", "--sample", "y z=in/b.fa").files
    assert find("--sample-sheet", write("in/sheet", sheet)).files == expected


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("x\ta.fa\n", "line 1: no header row"),
        ("sample,file\n", "line 1: no sample follows"),
        ("sample,file\nx,b.fa\n", "line 2: there is no file 'b.fa'"),
        ("sample,file\nx,a.fa,a.fa\n", "line 2: this row has more cells"),
        ("sample,file\nx,\n", "line 2: Sample 'x' lacks a file"),
        ("sample,file,min_count\nx,a.fa,2.5\n", "line 2: min_count '2.5'"),
        ("sample,file\né,a.fa\n".encode("cp1252"), "line 2: the text is not UTF-8"),
    ],
)
def test_broken_sample_sheets(sheet, words, refusal):
    write("a.fa", fasta([GENOME]))
    assert words in refusal("--sample-sheet", write("sheet", sheet))
