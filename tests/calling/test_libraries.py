"""Reads as they come: overlapping mates, long fragments, primers, and ploidy by contig."""

import random

import pysam
import pytest
from naive import reverse_complement
from simulation import (
    homozygous,
    mutated,
    passing,
    random_genome,
    reads_of,
    records,
    reference,
    snp,
)
from support import fasta, fastq, write

GENOME = random_genome(1200, "libraries")
SAMPLE = mutated(GENOME, [snp(GENOME, 410)])
# Two amplicons, of which the second has its forward primer over the SNP.
AMPLICONS = ((250, 520), (400, 680))
PRIMER = 24


def interleaved(pairs):
    return write(
        "reads.fq",
        "".join(f"@{n}\n{r}\n+\n{'I' * len(r)}\n" for n, pair in enumerate(pairs) for r in pair),
    )


def amplified(start, end):
    return (
        GENOME[start : start + PRIMER]
        + SAMPLE[start + PRIMER : end - PRIMER]
        + GENOME[end - PRIMER : end]
    )


def test_mates_that_overlap_count_once(find):
    pieces = [SAMPLE[start : start + 100] for start in range(330, 390, 5)]
    find(interleaved((p, reverse_complement(p)) for p in pieces), *reference(GENOME), "--ploidy", 1)
    (record,) = records("x.vcf")
    assert record.samples[0]["AD"] == (0, 12)


def test_long_fragments_place_a_read_in_its_own_copy(find):
    unique, repeat, rng = (
        random_genome(9000, "long"),
        random_genome(1500, "repeat"),
        random.Random(0),
    )
    genome = unique[:3000] + repeat + unique[3000:6000] + repeat + unique[6000:]
    variant = snp(genome, 3750)
    sample = mutated(genome, [variant])
    starts = (rng.randrange(len(sample) - 2500) for _ in range(1500))
    pairs = (
        (sample[at : at + 100], reverse_complement(sample[at + 2400 : at + 2500])) for at in starts
    )
    find(interleaved(pairs), *reference(genome), "--ploidy", 1)
    assert passing() == homozygous([variant])


def test_reads_that_all_have_one_name_are_mates_only_if_they_map_so(find):
    starts = random.Random(1).choices(range(len(SAMPLE) - 300), k=300)
    firsts = [SAMPLE[at : at + 100] for at in starts]
    seconds = [reverse_complement(SAMPLE[at + 200 : at + 300]) for at in starts]
    mixed = random.Random(2).sample(firsts + seconds, 600)

    def named_alike(name, reads):
        return write(name, "".join(f">r\n{read}\n" for read in reads))

    files = named_alike("1.fa", firsts), named_alike("2.fa", seconds)
    for given, is_warned in ((files, False), ([named_alike("mixed.fa", mixed)], True)):
        log = find(*given, *reference(GENOME), "--ploidy", 1).err
        assert ("do not map as mates" in log) == is_warned
        assert passing() == homozygous([snp(GENOME, 410)])


@pytest.mark.parametrize("mode", ["w", "wb"])
def test_soft_clipped_primers_do_not_count(mode, find):
    header = {"SQ": [{"SN": "0", "LN": len(GENOME)}]}
    with pysam.AlignmentFile("reads.bam", mode, header=header) as file:
        for number, (start, end) in enumerate(AMPLICONS * 12):
            text, cigar = amplified(start, end), f"3H{PRIMER}S{end - start - 2 * PRIMER}M{PRIMER}S"
            fields = [
                number,
                16 * (number % 4 > 1),
                0,
                start + PRIMER + 1,
                60,
                cigar,
                "*",
                0,
                0,
                text,
                "*",
            ]
            file.write(pysam.AlignedSegment.fromstring("\t".join(map(str, fields)), file.header))
    find("reads.bam", *reference(GENOME), "--ploidy", 1)
    assert [(r.start, r.samples[0]["AD"]) for r in records("x.vcf")] == [(410, (0, 12))]


@pytest.mark.parametrize("columns", ["\tp_LEFT|\tp_RIGHT", "\tp\t1\t+|\tp\t1\t-", "|"])
def test_primers_of_a_bed_file_do_not_count(columns, find):
    left, right = columns.split("|")
    lines = [f"0\t{a}\t{a + PRIMER}{left}\n0\t{b - PRIMER}\t{b}{right}\n" for a, b in AMPLICONS]
    reads = [turn(amplified(*ends)) for ends in AMPLICONS for turn in (str, reverse_complement)] * 6
    flags = write("r.fq", fastq(reads)), *reference(GENOME), "--ploidy", 1
    find(*flags)
    assert [(r.start, r.samples[0]["AD"]) for r in records("x.vcf")] == [(410, (12, 12))]
    find(*flags, "--primers", write("p.bed", "# scheme\n" + "".join(lines)))
    assert [(r.start, r.samples[0]["AD"]) for r in records("x.vcf")] == [(410, (0, 12))]


def test_a_deep_amplicon_shows_its_own_primers(find):
    pieces = [amplified(*ends) for ends in AMPLICONS] * 50
    pairs = ((piece[:150], reverse_complement(piece)[:150]) for piece in pieces)
    find(interleaved(pairs), *reference(GENOME), "--ploidy", 1)
    assert passing() == homozygous([snp(GENOME, 410)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("chr9\t1\t20\n", "no contig 'chr9'"),
        ("0\t5\n", "not a line of BED"),
        ("0\t5\t9999\n", "no stretch"),
    ],
)
def test_a_bad_primer_file(text, words, refusal):
    message = refusal(
        write("r.fq", fastq([GENOME])), *reference(GENOME), "--primers", write("p.bed", text)
    )
    assert "p.bed, line 1" in message
    assert words in message


@pytest.fixture
def family():
    """Contig 1 is an X, whose first half is on the Y too; contig 2 is the Y."""
    contigs = [random_genome(1000, number) for number in range(3)]
    changed = [mutated(text, [snp(text, 250), snp(text, 750)]) for text in contigs]
    write("son.fq", fastq(reads_of([*changed, contigs[0], contigs[1][:500]], 15)))
    write("mother.fq", fastq(reads_of([*changed[:2], *contigs[:2]], 15)))
    write("son.fa", fasta(changed))
    write("sheet.tsv", "sample\tfile\tsex\nson\tson.fq\tM\nmother\tmother.fq\tF\n")
    write("ploidy.txt", "1 501 1000 M 1\n2 1 1000 M 1\n2 1 1000 F 0\n* * * M 2\n* * * F 2\n")
    return *reference(*contigs), "--ploidy-file", "ploidy.txt"


def genotypes():
    return [
        [cell["GT"] for cell in r.samples.values()]
        for r in records("x.vcf")
        if r.start in (250, 750)
    ]


def test_ploidy_by_contig_and_sex(family, find):
    find("--sample-sheet", "sheet.tsv", *family)
    assert genotypes() == [[(0, 1), (0, 1)]] * 3 + [[(1,), (0, 1)]] + [[(1,), (None,)]] * 2
    assert [len(r.samples[0]["PL"]) for r in records("x.vcf") if r.start == 750] == [3, 2, 2]


def test_an_assembly_takes_the_ploidy_given_for_its_name(family, find):
    write("ploidy.txt", "2 1 1000 boy 1\n")
    find("--sample=boy=son.fa", "--sample=mother=mother.fq", *family)
    assert [row[0] for row in genotypes()] == [(1, 1)] * 4 + [(1,)] * 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 1 9 M 1\n1 1 9 F 2\n", "sample 'sample' has no sex"),
        ("chrX 1 9 M 1\n", "line 1: the reference has no contig 'chrX'"),
        ("1 1 9 M\n", "line 1: this is not a line"),
        ("1 9 1 M 1\n", "line 1: positions count up"),
    ],
)
def test_a_bad_ploidy_file(text, words, family, refusal):
    write("ploidy.txt", text)
    assert words in refusal("son.fq", *family)
