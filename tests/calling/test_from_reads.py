"""From reads to a VCF, on each kind of input that k-mer depths alone get wrong."""

import gzip
import os
import random
import subprocess
import threading
from pathlib import Path

import naive
import pysam
import pytest
from simulation import (
    fragments,
    heterozygous,
    homozygous,
    mutated,
    passing,
    random_genome,
    reads_of,
    records,
    reference,
    snp,
)
from support import COMMAND, DATA, DIAMOND, EXAMPLE, fasta, fastq, write

from bubblebase import sources
from bubblebase.inputs import streams

GENOME = random_genome(3000)
SNPS = [snp(GENOME, position) for position in (500, 1500, 2500)]
MUTANT = mutated(GENOME, SNPS)
HAPLOID = "--ploidy=1"


@pytest.fixture
def call(find):
    def run(reads, *flags, contigs=(GENOME,)):
        return find(write("reads.fq", fastq(reads)), *reference(*contigs), *flags)

    return run


def test_amplicons_of_uneven_depth(call):
    variants = [snp(GENOME, start + 100) for start in range(0, 3000, 200)]
    mutant, reads = mutated(GENOME, variants), []
    for number, start in enumerate(range(0, 3000, 200)):
        amplicon = mutant[start : start + 200]
        reads += [amplicon, naive.reverse_complement(amplicon)] * (4 + number**2)
    assert {row["filter"] for row in call(reads, HAPLOID).rows} == {"PASS"}
    assert passing() == homozygous(variants)


def test_a_plasmid_is_no_repeat(call):
    plasmid = random_genome(1200, seed=1)
    variant = snp(plasmid, 600)
    reads = reads_of([MUTANT], 25) + reads_of([mutated(plasmid, [variant])], 120)
    found = call(reads, HAPLOID, contigs=(GENOME, plasmid))
    assert passing() == homozygous(SNPS) + homozygous([variant])
    assert [row["filter"] for row in found.rows].count("PASS") == 4


def test_variants_at_a_circular_origin(call):
    variants = [snp(GENOME, position) for position in (0, 9, 2985, 2999)]
    circle = mutated(GENOME, variants)
    reads = [(circle * 2)[start : start + 120] for start in range(0, 3000, 5)]
    call(reads, HAPLOID)
    assert passing() == homozygous(variants)
    assert min(record.samples[0]["DP"] for record in records("x.vcf")) >= 12  # Of 24 reads.


def test_variants_beside_contig_ends_and_unknown_bases(call):
    genome = GENOME[:12] + "CAGGTC" + GENOME[18:]
    variants = [(13, "AGG", "A"), *(snp(genome, at) for at in (998, 1100, 2001, 2995))]
    masked = genome[:1000] + "N" * 100 + genome[1100:2000] + "R" + genome[2001:]
    call(reads_of([mutated(genome, variants)], 30), HAPLOID, contigs=[masked])
    assert passing() == homozygous(variants)


def test_a_deep_contaminant_does_not_move_the_threshold(call):
    reads = reads_of([MUTANT], 15)
    alone = call(reads, HAPLOID).summary["min_count"]
    found = call(reads + reads_of([random_genome(3000, seed=2)], 200), HAPLOID)
    assert found.summary["min_count"] == alone
    assert passing() == homozygous(SNPS)


def test_the_threshold_is_below_the_heterozygous_peak(find):
    """Between the two peaks lies a deeper valley than the one after the errors."""
    for seed in range(4):
        variants = [snp(GENOME, position) for position in range(200, 2900, 300)]
        reads = reads_of([GENOME, mutated(GENOME, variants)], 60, substitutions=0.01, seed=seed)
        found = find(write("reads.fq", fastq(reads)))
        assert found.summary["min_count"] <= 7
        assert [row["filter"] for row in found.rows].count("PASS") == len(variants)


def sam(rows, groups=()):
    header = "@HD\tVN:1.6\n" + "".join(f"@RG\tID:{n}\tSM:{name}\n" for n, name in enumerate(groups))
    return header + "".join(
        f"r{number}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{read}\t{'I' * len(read)}\tRG:Z:{group}\n"
        for number, (read, flag, group) in enumerate(rows)
    )


def test_duplicate_and_failed_records_are_skipped(find):
    rows = [(read, 4, 0) for read in reads_of([GENOME, mutated(GENOME, SNPS[:1])], 15)]
    rows += [(MUTANT[1440:1560], 0x404, 0), (MUTANT[2440:2560], 0x204, 0)] * 20
    find(write("reads.sam", sam(rows)), *reference(GENOME))
    assert passing() == heterozygous(SNPS[:1])


@pytest.mark.parametrize("kind", ["sam", "bam", "pipe"])
def test_samples_from_read_groups(kind, find, refusal):
    strains = [mutated(GENOME, SNPS[:1]), mutated(GENOME, SNPS[1:2]), mutated(GENOME, SNPS[:1])]
    rows = [(read, 4, n) for n, one in enumerate(strains) for read in reads_of([one], 12, seed=n)]
    random.Random(0).shuffle(rows)
    name = write("reads.sam", sam(rows, "ABA"))
    if kind != "sam":
        pysam.view("-b", "--no-PG", "-o", name := "reads.bam", "reads.sam", catch_stdout=False)
    assert "name 2 samples, which are pooled" in find(name, *reference(GENOME)).err
    if kind == "pipe":
        os.mkfifo(name := "pipe")
        threading.Thread(target=write, args=(name, Path("reads.bam").read_bytes())).start()
    assert (
        "warning" not in find(name, *reference(GENOME), "--samples-from-read-groups", HAPLOID).err
    )
    assert list(records("x.vcf")[0].samples) == ["A", "B"]
    assert passing() == [(*SNPS[0], SNPS[0][1]), (*SNPS[1][:2], *SNPS[1][1:])]
    stray = write("stray.sam", sam([(GENOME, 4, 7)], "A"))
    assert "line 3: a read belongs to no" in refusal(stray, "--samples-from-read-groups")


@pytest.mark.slow
def test_minor_alleles_only_on_request(call):
    reads = reads_of([GENOME], 450) + reads_of([MUTANT], 50, seed=1)
    call(reads)
    assert passing() == []
    call(reads, "--min-frequency=0.05")
    assert passing() == heterozygous(SNPS)
    assert [r.samples[0]["AF"][0] for r in records("x.vcf")] == pytest.approx([0.1] * 3, abs=0.04)
    call(reads, "--min-frequency=0.2")
    assert passing() == []


def test_a_mixed_culture_gets_its_major_alleles_only_as_a_population(call):
    variants = [snp(GENOME, position) for position in range(200, 2900, 200)]
    reads = reads_of([mutated(GENOME, variants)], 70) + reads_of([GENOME], 30, seed=1)
    call(reads, HAPLOID)
    assert [r.start for r in records("x.vcf") if "mixed" in r.filter] == [v[0] for v in variants]
    call(reads, HAPLOID, "--min-frequency=0.1")
    assert passing() == homozygous(variants)


def test_long_noisy_reads(call):
    variants = [snp(GENOME, position) for position in range(150, 2900, 150)]
    call(reads_of([mutated(GENOME, variants)], 50, 2000, 0.03, 0.03), HAPLOID)
    assert passing() == homozygous(variants)


def test_errors_of_a_shallow_sample_do_not_pass(find):
    write("a.fq", fastq(reads_of([MUTANT], 30)))
    write("b.fq", fastq(reads_of([GENOME], 4, substitutions=0.01, seed=3)))
    find("--sample=a=a.fq", "--sample=b=b.fq", *reference(GENOME), HAPLOID)
    assert [row[:3] for row in passing()] == SNPS
    assert all(row[3] in (row[1], ".") for row in passing())


def test_bases_of_low_quality_do_not_vote(find):
    text = fastq(reads_of([GENOME, mutated(GENOME, SNPS[:1])], 15))
    for start in range(1400, 1490, 5):
        qualities = "I" * (1500 - start) + "#" + "I" * (start + 119 - 1500)
        text += f"@q{start}\n{MUTANT[start : start + 120]}\n+\n{qualities}\n"
    find(write("reads.fq", text), *reference(GENOME))
    assert [record.start for record in records("x.vcf")] == [500]


def test_an_error_of_one_strand_does_not_pass(call):
    starts = range(1400, 1490, 3)
    reads = [(MUTANT if start % 2 else GENOME)[start : start + 120] for start in starts]
    call(reads)
    assert passing() == heterozygous(SNPS[1:2])
    call(reads + [naive.reverse_complement(GENOME[start : start + 120]) for start in starts])
    assert passing() == []


@pytest.mark.parametrize("size", [6, 400])
def test_a_deleted_haplotype_is_not_the_reference(size, find):
    genome = GENOME[:1497] + "AC" + GENOME[1499 : 1497 + size] + "GT" + GENOME[1499 + size :]
    deletion, inner = (1497, genome[1497 : 1498 + size], "A"), snp(genome, 1497 + size // 2)
    short, long = mutated(genome, [deletion]), mutated(genome, [inner])
    write("a.fq", fastq(reads_of([short, long], 20))), write("b.fq", fastq(reads_of([short], 40)))
    find("--sample=a=a.fq", "--sample=b=b.fq", *reference(genome))
    assert passing() == [
        (*deletion[:2], f"A/{deletion[1]}", "A/A"),
        (*inner[:2], f"*/{inner[2]}", "*/*"),
    ]
    assert [sample["AD"][0] for sample in records("x.vcf")[-1].samples.values()] == [0, 0]


@pytest.mark.parametrize(
    ("unit", "copies", "change"), [("CA", 14, 4), ("CAG", 9, 5), ("A", 28, 6), ("TCTA", 15, -3)]
)
def test_tandem_repeats_at_their_true_length(unit, copies, change, call):
    before = "G" if unit[-1] != "G" else "T"
    genome = GENOME[:700] + before + unit * copies + "G" + GENOME[700:1400]
    old, new = before + unit * max(-change, 0), before + unit * max(change, 0)
    call(reads_of([genome, mutated(genome, [(700, old, new)])], 25, 150), contigs=[genome])
    assert passing() == heterozygous([(700, old, new)])


def test_a_stretch_without_anchors_is_placed_through_the_graph(call):
    variants = [snp(GENOME, position) for position in range(1000, 1600, 13)]
    call(reads_of([mutated(GENOME, variants)], 30, 100), HAPLOID)
    assert passing() == homozygous(variants)


def test_an_insertion_longer_than_the_reads(call):
    variant = (1500, GENOME[1500], GENOME[1500] + random_genome(500, seed=4) + snp(GENOME, 1500)[2])
    call(reads_of([GENOME, mutated(GENOME, [variant])], 20))
    assert passing() == heterozygous([variant])
    assert records("x.vcf")[0].info["BUBBLES"]


def test_a_copy_of_nearby_sequence_is_no_deletion(call):
    call(reads_of([GENOME[:800] + GENOME[2000:2600] + GENOME[800:]], 40))
    assert [len(new.split("/")[0]) - len(old) for _, old, new in passing()] == [600]
    call(reads_of([GENOME, GENOME[:800] + GENOME[2000:]], 20))
    assert [(r.info["SVLEN"], r.samples[0]["GT"]) for r in records("x.vcf")] == [((-1200,), (0, 1))]


@pytest.mark.parametrize("change", [-1000, 200])
def test_a_long_variant_in_noisy_reads_is_one_record(change, call):
    mutant = GENOME[:1000] + random_genome(max(change, 0), seed=5) + GENOME[1000 - min(change, 0) :]
    call(reads_of([GENOME, mutant], 20, 2500, 0.01, 0.02))
    ((position, old, alleles),) = passing()
    other = min(alleles.split("/"), key=old.__eq__)
    assert (position, len(other) - len(old)) == pytest.approx((1000, change), abs=5)


def test_reads_that_run_on_into_the_next_contig(call):
    variants = [snp(GENOME, position) for position in (195, 403)]
    call(
        reads_of([mutated(GENOME, variants)], 30),
        HAPLOID,
        contigs=[GENOME[:200], GENOME[200:400], GENOME[400:]],
    )
    assert [(record.chrom, record.start) for record in records("x.vcf")] == [("0", 195), ("2", 3)]


def test_mates_place_a_variant_in_its_own_copy(find):
    genome = GENOME[:2000] + GENOME[500:800] + GENOME[2000:]
    variant = snp(genome, 2150)
    pieces = list(fragments(mutated(genome, [variant]), 80, 450, random.Random(0)))
    write("1.fq", fastq(piece[:100] for piece in pieces))
    write("2.fq", fastq(naive.reverse_complement(piece)[:100] for piece in pieces))
    (row, *_) = find("1.fq", "2.fq", *reference(genome), HAPLOID).rows
    assert passing() == homozygous([variant])
    assert (row["filter"], row["position"]) == ("PASS", "2151")
    assert find("1.fq", *reference(genome), HAPLOID).rows[0]["filter"] == "ambiguous"
    assert records("x.vcf") == []


def test_the_fields_count_reads(call):
    piece, other = MUTANT[440:560], GENOME[440:560]
    found = call([piece] * 7 + [naive.reverse_complement(piece)] * 5 + [other] * 9)
    (record,), (row,) = records("x.vcf"), found.rows
    sample = record.samples[0]
    assert [sample[key] for key in ("AD", "DP", "ADF", "ADR")] == [(9, 12), 21, (9, 7), (0, 5)]
    assert [record.info[key] for key in ("AC", "AN", "AF")] == [(1,), 2, (0.5,)]
    assert sample["PL"][1] == 0 < 100 < record.qual < sample["PL"][0]
    assert (row["reads_a"], row["reads_b"], record.info["BUBBLES"]) == ("12", "9", (row["bubble"],))


@pytest.mark.slow
def test_the_same_bytes_however_the_work_is_cut(find, shrink, monkeypatch):
    flags = ["--sample-sheet", DATA / "samples.tsv", "--reference", DATA / "reference.fa"]
    expected = find(*flags, "--vcf", "one.vcf", "-t", 1).files
    shrink(50_000)
    monkeypatch.setattr(streams, "CHUNK_SIZE", 1 << 16)
    assert find(*flags, "--vcf", "two.vcf", "-t", 3, "--memory", "300M").files == expected
    assert Path("one.vcf").read_text() == Path("two.vcf").read_text()


@pytest.mark.slow
def test_a_pipe_is_read_twice(find):
    flags = ["--reference", DATA / "reference.fa", "-q", "-o", "x.gfa", "--vcf"]
    find(EXAMPLE, *flags[:2], "--vcf", "file.vcf")
    subprocess.run([*COMMAND, "-", *flags, "pipe.vcf"], input=EXAMPLE.read_bytes(), check=True)
    assert Path("pipe.vcf").read_text() == Path("file.vcf").read_text()


@pytest.mark.parametrize(
    "change", [lambda t: t[:-50], lambda t: t + t, lambda t: t.replace("I", "H", 1)]
)
def test_a_file_that_changes_between_the_passes(change, refusal, monkeypatch):
    text, build = fastq(reads_of([MUTANT], 10)), sources.build_graph

    def build_and_change(*arguments):
        return build(*arguments), write("reads.fq", change(text))

    monkeypatch.setattr(sources, "build_graph", lambda *a: build_and_change(*a)[0])
    assert "reads.fq: it changed between" in refusal(write("reads.fq", text), *reference(GENOME))


@pytest.mark.parametrize(
    ("name", "index"), [("x.vcf.gz", "tbi"), ("x.vcf.bgz", "tbi"), ("x.bcf", "csi")]
)
def test_packed_formats_are_what_their_names_say(name, index, call, find):
    call(reads_of([MUTANT], 20))
    find("reads.fq", "--reference", "ref.fa", "--vcf", name)
    assert gzip.decompress(Path(name).read_bytes()).startswith(b"BCF" if index == "csi" else b"##")
    with pysam.VariantFile(name, index_filename=f"{name}.{index}") as file:
        assert [str(r) for r in file.fetch("0", 1000, 2000)] == [str(records("x.vcf")[1])]


def test_a_far_position_on_a_path_gets_a_csi_index(find):
    graph = DIAMOND + "W\tx\t0\tc\t600000000\t600000009\t>s>b>t\nW\ty\t0\tc\t0\t9\t>s>a>t\n"
    find(write("in.gfa", graph), "--reference", "x", "--vcf", "x.vcf.gz")
    with pysam.VariantFile("x.vcf.gz", index_filename="x.vcf.gz.csi") as file:
        assert [record.pos for record in file.fetch("x#0#c", 600_000_000)] == [600_000_005]


@pytest.mark.parametrize("name", ["chr1(a)", "2'L", "c{1}", "c`1", "chrÜ"])
def test_contig_names_that_other_readers_refuse(name, find):
    flags = ["--reference", write("ref.fa", f">{name}\n{GENOME}\n"), "--vcf", "x.vcf"]
    assert "refuse the contig name" in find(write("in.fa", fasta([MUTANT])), *flags).err
