"""One set of genes, as each kind of annotation writes it; and what is wrong gets a message."""

import gzip
import lzma
import random

import pytest
from support import EXAMPLE, write

from bubblebase.errors import InputError
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.annotation import read_annotation

CONTIGS = [Contig("other", 0, b"A" * 50), Contig("c", 0, b"ACGT" * 250)]


def gff(text):
    """Lines of type, start, end, strand, phase and attributes, on contig `c`."""
    rows = (line.split(None, 5) for line in text.strip().splitlines())
    return "".join("c\tx\t{}\t{}\t{}\t.\t{}\t{}\t{}\n".format(*row) for row in rows)


def flat_file(kind, features, topology="circular"):
    margin = "FT   " if kind == "embl" else "     "
    lines = []
    for key, location, *qualifiers in (line.split() for line in features.strip().splitlines()):
        lines += [f"{margin}{key:16}{location}", *(f"{margin}{'':16}/{q}" for q in qualifiers)]
    if kind == "embl":
        head = [
            f"ID   c; ; {topology}; DNA; ; UNC; 1000 BP.",
            "FH   Key             Location/Qualifiers",
        ]
        tail = ["XX", "SQ   Sequence 1000 BP;", f"     {'acgt' * 250} 1000"]
    else:
        head = [f"LOCUS       c 1000 bp DNA {topology}", "FEATURES             Location/Qualifiers"]
        tail = ["ORIGIN", f"        1 {'acgt' * 250}"]
    return "\n".join([*head, *lines, *tail, "//\n"])


def rows(text, contigs=CONTIGS):
    found = read_annotation(write("genes", text), contigs)
    columns = (
        column if isinstance(column, list) else getattr(column, "lists", None) or column.tolist
        for column in found
        if column is not found.products
    )
    return list(zip(*(c() if callable(c) else c for c in columns), strict=True))


# The stop codon of `t1` is cut by an intron. The CDS of `t2` lacks its start.
SPLICED = [
    ("A", "", "t1", "protein_coding", 1, False, [10, 100, 200, 300], [39, 100, 200, 202], 0, 0),
    ("B", "", "t2", "protein_coding", 1, True, [400, 500, 600, 700], [450, 500, 600, 700], 2, 0),
    ("g3", "", "t3", "lncRNA", 1, False, [800, 900], [], 0, 0),
]
ENSEMBL_GTF = """
gene 11 300 + . gene_id "g1"; gene_name "A"; gene_biotype "protein_coding";
transcript 11 300 + . gene_id "g1"; transcript_id "t1"; gene_name "A"; note "x; gene_name y";
exon 11 100 + . gene_id "g1"; transcript_id "t1"; exon_number 1;
CDS 40 99 + 0 gene_id "g1"; transcript_id "t1"; protein_id "p1";
start_codon 40 42 + 0 gene_id "g1"; transcript_id "t1";
stop_codon 100 100 + 0 gene_id "g1"; transcript_id "t1";
exon 201 300 + . gene_id "g1"; transcript_id "t1";
stop_codon 201 202 + 2 gene_id "g1"; transcript_id "t1";
UTR 201 300 + . gene_id "g1"; transcript_id "t1";
exon 601 700 - . gene_id "g2"; transcript_id "t2"; gene_name "B"; transcript_type "protein_coding";
CDS 601 700 - 2 gene_id "g2"; transcript_id "t2";
exon 401 500 - . gene_id "g2"; transcript_id "t2";
CDS 454 500 - 1 gene_id "g2"; transcript_id "t2";
stop_codon 451 453 - 0 gene_id "g2"; transcript_id "t2";
exon 801 900 + . gene_id "g3"; transcript_id "t3"; gene_type "lncRNA";
"""
ENSEMBL_GFF3 = """
chromosome 1 1000 . . ID=chromosome:c
gene 11 300 + . ID=gene:g1;Name=A;biotype=protein_coding;gene_id=g1
mRNA 11 300 + . ID=transcript:t1;Parent=gene:g1;Name=A-201;transcript_id=t1
exon 11 100 + . Parent=transcript:t1
exon 201 300 + . Parent=transcript:t1
CDS 40 100 + 0 ID=CDS:p1;Parent=transcript:t1;protein_id=p1
CDS 201 202 + 2 ID=CDS:p1;Parent=transcript:t1;protein_id=p1
gene 401 700 - . ID=g2;Name=B
mRNA 401 700 - . ID=t2;Parent=g2
three_prime_UTR 401 450 - . Parent=t2
CDS 451 500 - 1 ID=t2.cds2;Parent=t2
CDS 601 700 - 2 ID=t2.cds1;Parent=t2
ncRNA_gene 801 900 + . ID=gene:g3;gene_id=g3
lnc_RNA 801 900 + . ID=t3;Parent=gene:g3;biotype=lncRNA
"""
SPLICED_FEATURES = """
gene 11..300 gene="A"
mRNA join(11..100,201..300) gene="A" transcript_id="t1"
CDS join(40..100,201..202) gene="A" protein_id="p1"
CDS complement(join(451..500,601..>700)) gene="B" codon_start=3
mRNA join(complement(601..700),complement(401..500)) gene="B" transcript_id="t2"
ncRNA 801..900 gene="g3" ncRNA_class="lncRNA" transcript_id="t3"
"""


@pytest.mark.parametrize("text", [ENSEMBL_GTF, ENSEMBL_GFF3], ids=["gtf", "gff3"])
def test_spliced_genes_are_read_in_any_order_and_packing(text):
    text = gff(text)
    elsewhere = text.replace("c\tx", "unplaced\tx")
    for data in (
        f"##gff-version 3\n#!genome-build x\n{elsewhere}###\n{text}##FASTA\n>c\nACGT\n",
        gzip.compress(text.replace("\n", "\r\n").encode()),
        lzma.compress(f"track name=genes\n{text}>c\nACGT\n".encode()),
    ):
        assert rows(data) == SPLICED
    lines = text.splitlines(keepends=True)
    for seed in range(10):
        random.Random(seed).shuffle(lines)
        assert [row[4:] for row in rows("".join(lines))] == [row[4:] for row in SPLICED]


@pytest.mark.parametrize("kind", ["genbank", "embl"])
def test_a_flat_file_gives_the_same_genes(kind):
    assert rows(flat_file(kind, SPLICED_FEATURES)) == SPLICED


BACTERIAL = [
    ("dnaA", "L1", "protein_coding", 1, False, [100, 190], [100, 190], 0, 11),
    ("L2", "L2", "tRNA", 1, True, [200, 276], [], 0, 0),
    ("prfB", "L3", "protein_coding", 1, False, [300, 330, 329, 389], [300, 330, 329, 389], 0, 11),
    ("L4", "L4", "pseudogene", 1, False, [500, 600], [], 0, 11),
    ("L5", "L5", "protein_coding", 1, True, [950, 1000, 0, 41], [950, 1000, 0, 41], 1, 4),
]
NCBI = """
region 1 1000 + . ID=c:1..1000;Is_circular=true
gene 101 190 + . ID=gene-L1;Name=dnaA;gene_biotype=protein_coding;locus_tag=L1
CDS 101 190 + 0 ID=cds-WP_1;Parent=gene-L1;Name=WP_1;protein_id=WP_1;transl_table=11
gene 201 276 - . ID=gene-L2;Name=L2;gene_biotype=tRNA;locus_tag=L2
tRNA 201 276 - . ID=rna-L2;Parent=gene-L2
exon 201 276 - . ID=exon-L2-1;Parent=rna-L2
gene 301 389 + . ID=gene-L3;Name=prfB;locus_tag=L3
CDS 301 330 + 0 ID=cds-WP_3;Parent=gene-L3;transl_table=11
CDS 330 389 + 0 ID=cds-WP_3;Parent=gene-L3;transl_table=11
pseudogene 501 600 + . ID=gene-L4;locus_tag=L4;pseudo=true
CDS 501 600 + 0 ID=cds-L4;Parent=gene-L4;pseudo=true;transl_table=11
gene 951 1041 - . ID=gene-L5;locus_tag=L5
CDS 951 1041 - 1 ID=cds-WP_5;Parent=gene-L5;transl_table=4
"""
PROKKA_AND_BAKTA = """
region 1 1000 + . ID=c;Name=c;Is_circular=true
gene 101 190 + . ID=L1_gene;Name=dnaA;locus_tag=L1
mRNA 101 190 + . ID=L1_mRNA;Parent=L1_gene
CDS 101 190 + 0 ID=L1;Parent=L1_gene,L1_mRNA;gene=dnaA;locus_tag=L1;transl_table=11
tRNA 201 276 - . ID=L2;Name=tRNA-Ala(tgc);locus_tag=L2
CDS 301 330 + 0 ID=L3;Name=release factor;gene=prfB;locus_tag=L3;transl_table=11
CDS 330 389 + 0 ID=L3;Name=release factor;gene=prfB;locus_tag=L3;transl_table=11
repeat_region 400 450 . . note=CRISPR
CDS 501 600 + 0 ID=L4;locus_tag=L4;pseudo=True;transl_table=11
CDS 1 41 - 1 ID=L5;Name=hypothetical protein;locus_tag=L5;transl_table=4
CDS 951 1000 - 0 ID=L5;Name=hypothetical protein;locus_tag=L5;transl_table=4
"""
BACTERIAL_FEATURES = """
source 1..1000
gene 101..190 gene="dnaA" locus_tag="L1"
CDS 101..190 locus_tag="L1" transl_table=11
tRNA complement(201..276) locus_tag="L2"
CDS join(301..330,330..389) gene="prfB" locus_tag="L3" ribosomal_slippage transl_table=11
CDS 501..600 locus_tag="L4" pseudo transl_table=11
CDS join(700..720,complement(800..820)) locus_tag="both" trans_splicing
CDS join(X1.1:1..30,700..720) locus_tag="elsewhere"
CDS complement(join(951..1000,1..41)) locus_tag="L5" codon_start=2 transl_table=4
"""


@pytest.mark.parametrize(
    "text",
    [
        gff(NCBI),
        gff(PROKKA_AND_BAKTA),
        flat_file("genbank", BACTERIAL_FEATURES),
        flat_file("genbank", BACTERIAL_FEATURES.replace("join(951..1000,1..41)", "951..41")),
        flat_file("embl", BACTERIAL_FEATURES),
    ],
    ids=["ncbi", "prokka", "genbank", "genbank-wrapped", "embl"],
)
def test_bacterial_genes_need_no_transcript(text):
    assert [(*row[:2], *row[3:]) for row in rows(text)] == BACTERIAL


def test_an_exon_may_have_several_parents_and_a_transcript_several_proteins():
    found = rows(
        gff("""
        gene 1 400 + . ID=g;Name=a%3Bb%2C%09c
        mRNA 1 400 + . ID=t%2C1;Parent=g
        mRNA 1 400 + . ID=t2;Parent=g
        exon 1 100 + . Parent=t%2C1,t2
        exon 301 400 + . Parent=t2,
        CDS 1 30 + 0 ID=p1;Parent=t%2C1
        CDS 61 90 + 0 ID=p2;Parent=t%2C1
        """)
    )
    assert [(row[0], row[2], row[6], row[7]) for row in found] == [
        ("a;b, c", "t,1", [0, 100], [0, 30]),
        ("a;b, c", "t,1", [0, 100], [60, 90]),
        ("a;b, c", "t2", [0, 100, 300, 400], []),
    ]


def test_a_part_of_a_contig_gets_the_genes_that_lie_in_it():
    (row,) = rows(gff(ENSEMBL_GTF), [Contig("c", 350, b"A" * 400)])
    assert (row[0], row[6]) == ("B", [50, 150, 250, 350])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "genes: it has no gene"),
        (gff("region 1 1000 + . ID=c"), "genes: it has no gene"),
        (">c\nACGT\n", "line 1: '>c' has 1 of the 9 columns"),
        ("#\nc\t10\t20\tname\t0\t+\n", "line 2: .* has 6 of the 9 columns"),
        (gff(NCBI).replace("c\tx", "chrc\tx"), "such as 'chrc', is in the .* has 'other'"),
        (flat_file("genbank", "CDS 1..9").replace(" c ", " d "), "none of its contigs"),
        (gff("CDS 1 1e3 + 0 ID=a"), "line 1: '1' to '1e3' are no positions"),
        (gff("CDS 9 1 + 0 ID=a"), "cannot run from 9 to 1"),
        (gff("CDS 1 9 . 0 ID=a"), "the strand must be"),
        (gff("CDS 1 9 + 3 ID=a"), "the phase must be"),
        (gff("CDS 1 9 + 0 ID=a;transl_table=7"), "'7' is none of NCBI's"),
        (gff("CDS 1 9 + 0 ID=a\nCDS 990 1010 + 0 ID=b"), "line 2: a CDS lies outside the 1,000"),
        (gff('exon 1 9 + . name "a";'), "neither gene_id nor transcript_id"),
        (flat_file("genbank", 'CDS join(1..9,x) gene="a"'), "'a' .* damaged location"),
        (flat_file("embl", "CDS 1..9 codon_start=4"), "damaged codon_start"),
        (flat_file("genbank", "CDS 1..9")[:-3], "truncated"),
        (gzip.compress(gff(NCBI).encode())[:-9], "truncated"),
    ],
    ids=lambda value: "",
)
def test_bad_input_gets_one_message(text, message):
    with pytest.raises(InputError, match=message):
        rows(text)


def test_any_damage_gives_genes_or_a_message():
    rng, outcomes = random.Random(1), set()
    texts = [*map(gff, (ENSEMBL_GTF, ENSEMBL_GFF3, NCBI)), flat_file("embl", BACTERIAL_FEATURES)]
    for text in texts * 60:
        cut, source = rng.randrange(len(text)), rng.randrange(len(text))
        try:
            found = rows(text[:cut] + text[source:][: rng.randrange(4)] + text[cut + 2 :])
            outcomes.add(all(0 <= bound <= 1000 for row in found for bound in row[6] + row[7]))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_the_option_needs_a_reference_and_its_file_is_never_overwritten(refusal):
    flags = [EXAMPLE, "--annotation", write("genes.tsv", gff(NCBI))]
    assert "--reference" in refusal(*flags, code=2)
    flags += ["--reference", write("c.fa", f">c\n{'ACGT' * 250}\n")]
    assert "genes.tsv" in refusal(*flags, "--tsv", "genes.tsv", code=2)
    write("c.fa", ">d\nACGT\n")
    assert "none of its contigs" in refusal(*flags)
