"""From samples to a VCF, against the variants that were planted."""

import gzip
import random

import naive
import pysam
import pytest
from simulation import records
from support import DATA, DIAMOND, EXAMPLE, GENOME, MUTANT, fasta, fastq, write

COHORT = ["--sample-sheet", DATA / "samples.tsv"]


def labels(record):
    return ";".join(record.filter)


def genotypes(record):
    return [sorted(record.alleles[i] for i in sample["GT"]) for sample in record.samples.values()]


def leftmost(genome, position, old, new):
    """Shift a variant left for as long as it gives the same sequence. Positions count from 0."""
    result = genome[:position] + new + genome[position + len(old) :]
    for start in range(position + 1) if len(old) != len(new) else [position]:
        shifted = result[start : start + len(new)]
        if genome[:start] + shifted + genome[start + len(old) :] == result:
            start += 0 if len(old) == len(new) or shifted[0] == genome[start] else 1
            return start, genome[start : start + len(old)], result[start : start + len(new)]
    raise AssertionError


def plant(rng, genome):
    """Some SNPs and indels, far apart; and the sequence that has them."""
    variants, mutant = [], genome
    for position in range(len(genome) - 100, 60, -110):
        old, size = genome[position], rng.randint(1, 9)
        old, new = rng.choice(
            [
                (old, rng.choice("ACGT".replace(old, ""))),
                (genome[position : position + size + 1], old),
                (old, old + naive.random_bases(rng, size)),
                (old, old + genome[position + 1 : position + 1 + size]),
            ]
        )
        mutant = mutant[:position] + new + mutant[position + len(old) :]
        variants.append(leftmost(genome, position, old, new))
    return sorted(variants), mutant


@pytest.mark.slow
@pytest.mark.parametrize("k", [21, 24, 41])
def test_planted_variants_on_several_contigs(k, find):
    for seed in range(8):
        rng = random.Random(seed)
        parts = [naive.random_bases(rng, 700) for _ in range(3)]
        (first, second, third), mutants = zip(*(plant(rng, part) for part in parts), strict=True)
        reference = f">z one\n{parts[0].lower()}\n>a\nNN{parts[1]}NNRNN\n{parts[2]}\n>tiny\nAC\n"
        write("ref.fa.gz", gzip.compress(reference.encode()))
        write("strain.fa", fasta(rng.choice([m, naive.reverse_complement(m)]) for m in mutants))
        flags = ["--reference", "ref.fa.gz", "--vcf", "x.vcf", "--ploidy", 1, "-k", k]
        found = find("strain.fa", *flags)
        expected = [
            (contig, shift + position, old, new)
            for contig, shift, variants in (("z", 0, first), ("a", 2, second), ("a", 707, third))
            for position, old, new in variants
        ]
        calls = records("x.vcf")
        assert [(r.chrom, r.start, *r.alleles) for r in calls] == expected
        assert {(labels(r), r.samples[0]["GT"], r.samples[0]["AD"]) for r in calls} == {
            ("PASS", (1,), (0, 1))
        }
        assert found.summary["unplaced"] == 0
        rows = {row["bubble"]: row for row in found.rows}
        for record in calls:
            row = rows[record.info["BUBBLES"][0]]
            assert (row["contig"], row["filter"]) == (record.chrom, "PASS")
            assert abs(int(row["position"]) - record.pos) < k


def test_the_example_cohort_against_its_truth(find):
    found = find(*COHORT, "--reference", DATA / "reference.fa", "--vcf", "calls.vcf.gz")
    with pysam.VariantFile("calls.vcf.gz") as file:
        calls = list(file.fetch("example"))
    passing, truth = [r for r in calls if labels(r) == "PASS"], records(DATA / "truth.vcf")
    assert [(r.pos, r.ref, set(r.alts)) for r in passing] == [
        (r.pos, r.ref, set(r.alts)) for r in truth
    ]
    assert list(map(genotypes, passing)) == list(map(genotypes, truth))
    assert len(calls) == len(passing)
    assert [row["position"] for row in found.rows if row["filter"] == "repeat"] == ["9151"]
    for sample in (sample for record in passing for sample in record.samples.values()):
        assert 15 < sample["DP"] == sum(sample["AD"]) < 60
    assert list(found.rows[0])[15:21] == [
        f"depth_{leg}:sample{n}" for n in (1, 2, 3) for leg in "ab"
    ]
    for row in (row for row in found.rows if row["type"] == "snp"):
        depths = [float(row[f"depth_a:sample{n}"]) for n in (1, 2, 3)]
        assert sum(depths) == pytest.approx(float(row["depth_a"]), abs=0.03)


def test_without_a_reference_records_sit_on_leg_a(find):
    found = find(*COHORT, "--vcf", "calls.vcf")
    legs = {entry.name: entry.sequence for entry in pysam.FastxFile("calls.legs.fa")}
    assert legs == {
        row["bubble"]: row["sequence_a"] for row in found.rows if row["type"] != "cycle"
    }
    calls = records("calls.vcf")
    assert all(legs[r.chrom][r.start : r.stop] == r.ref for r in calls)
    passing = [r for r in calls if labels(r) == "PASS"]
    # The two insertions of one site are an insertion and a SNP within it here.
    assert len(passing) == len(records(DATA / "truth.vcf")) + 1
    assert [len(r.alts) for r in passing].count(2) == 1
    assert [labels(r) for r in calls if r not in passing] == ["repeat"]


def test_each_variant_of_a_bubble_is_genotyped_by_its_own_evidence(find):
    second = GENOME[:110] + {"A": "C"}.get(GENOME[110], "A") + GENOME[111:]
    both = MUTANT[:110] + second[110:]
    haplotypes = {"x": [GENOME, both], "y": [MUTANT, both], "z": [second, GENOME]}
    flags = [f"--sample={n}={write(n, fastq(pair * 10))}" for n, pair in haplotypes.items()]
    find(*flags, "--reference", write("ref.fa", fasta([GENOME])), "--vcf", "x.vcf")
    assert [[s["AD"] for s in r.samples.values()] for r in records("x.vcf")] == [
        [(10, 10), (0, 20), (20, 0)],
        [(10, 10), (10, 10), (10, 10)],
    ]


def test_labels_remove_nothing(find):
    rng = random.Random(3)
    left, middle, right = (naive.random_bases(rng, 400) for _ in range(3))
    reference = write("ref.fa", fasta([left + GENOME + middle + GENOME + right]))
    changed = left + MUTANT + middle + GENOME + right
    found = find(write("strain.fa", fasta([changed])), "--reference", reference, "--vcf", "x.vcf")
    assert [(r.pos, labels(r)) for r in records("x.vcf")] == [(501, "PASS")]
    reads = write("reads.fq", fastq([MUTANT[20:180]] * 9))
    found = find(reads, "--reference", reference, "--vcf", "x.vcf")
    assert (records("x.vcf"), found.rows[0]["filter"]) == ([], "ambiguous")

    found = find(
        write("reads.fq", fastq([GENOME] * 40 + [MUTANT] * 2)), "--min-count", 2, "--vcf", "x.vcf"
    )
    assert [labels(r) for r in records("x.vcf")] == [found.rows[0]["filter"]] == ["error"]

    found = find(
        write("pair.fa", fasta([GENOME, MUTANT])), "--reference", write("far.fa", fasta([left]))
    )
    assert (found.rows[0]["filter"], found.summary["unplaced"]) == ("unplaced", 1)


def test_a_variant_in_one_copy_does_not_bring_the_copies_differences_with_it(find):
    rng = random.Random(4)
    left, middle, right = (naive.random_bases(rng, 300) for _ in range(3))
    for offset in (5, 20, 45):
        base = {"A": "C"}.get(MUTANT[100 + offset], "A")
        genome = left + GENOME + middle + MUTANT + right
        changed = genome[: 900 + offset] + base + genome[901 + offset :]
        reads = write("reads.fq", fastq([genome, changed] * 10))
        find(reads, "--reference", write("ref.fa", fasta([genome])), "--vcf", "x.vcf")
        passing = [(r.start, r.alts) for r in records("x.vcf") if labels(r) == "PASS"]
        assert passing == [(900 + offset, (base,))]


def test_a_threshold_for_each_sample(find):
    write("deep.fq", fastq([GENOME] * 20 + [MUTANT] * 2)), write("thin.fq", fastq([MUTANT]))
    assert not find(
        "--sample-sheet", write("s.csv", "sample,file,min_count\nd,deep.fq,3\nt,thin.fq,2")
    ).rows
    (row,) = find(
        "--sample-sheet", write("s.csv", "sample,file,min_count\nd,deep.fq,3.0\nt,thin.fq,1E+00")
    ).rows
    assert list(row.values())[15:19] == ["20.00", "2.00", "0.00", "1.00"]


@pytest.mark.parametrize(
    ("graph", "name", "expected"),
    [
        (DIAMOND + "P\tchr\ts+,a+,t+\t*", "chr", ("chr", 5, "C", "G")),
        (DIAMOND + "P\tchr\tt-,b-,s-\t*", "chr", ("chr", 5, "C", "G")),
        (DIAMOND + "W\tx\t0\tc\t100\t109\t>s>b>t", "x", ("x#0#c", 105, "G", "C")),
        (DIAMOND.replace("L\ts\t+\tb", "L\ts\t+\tt") + "P\tp\ts+,t+\t*", "p", ("p", 4, "T", "TC")),
        (
            DIAMOND.replace("ACGT", "ACGT\tSN:Z:c\tSO:i:7")
            .replace("\tC\n", "\tC\tSN:Z:c\tSO:i:11\n")
            .replace("TTGA", "TTGA\tSN:Z:c\tSO:i:12"),
            "c",
            ("c", 12, "C", "G"),
        ),
    ],
)
def test_a_path_of_the_graph_as_the_reference(graph, name, expected, find, refusal):
    find(write("in.gfa", graph), "--reference", name, "--vcf", "x.vcf")
    assert [(r.chrom, r.pos, *r.alleles) for r in records("x.vcf")] == [expected]
    assert expected[0] in refusal("in.gfa", "--reference", "other", code=2)


def test_a_path_of_a_de_bruijn_graph_as_the_reference(find):
    found = find(write("pair.fa", fasta([GENOME, MUTANT])))
    path = found.gfa.paths["bubble1.a"]
    find(
        write("in.gfa", f"{found.text}P\tp\t{','.join(path)}\t*\n"),
        "--reference",
        "p",
        "--vcf",
        "x.vcf",
        stem="x",
    )
    (record,) = records("x.vcf")
    assert record.pos in (100, 101)
    assert (record.ref, record.samples[0]["AD"]) == (found.gfa.spell(path)[record.start], (1, 1))


def test_no_bubbles_give_an_empty_vcf(find):
    genome = write("ref.fa", fasta([GENOME]))
    for flags in ([], ["--reference", genome]):
        assert not find(genome, *flags, "--vcf", "x.vcf.gz", "--report", "x.html").rows
        assert records("x.vcf.gz") == []


def test_names_stay_text(find, refusal):
    reference = write("ref.fa", f">@SUM(1)\n{GENOME}\n")
    found = find(
        f"--sample=a b;$(ñ)={write('m.fa', fasta([MUTANT]))}",
        "--reference",
        reference,
        "--vcf",
        "x.vcf",
    )
    assert found.rows[0]["contig"] == "'@SUM(1)"
    assert list(records("x.vcf")[0].samples) == ["a b;$(ñ)"]
    for name, cause in (("a,b", "has ','"), ("=a|b", "begins with '='"), ("a\x7f", "has '\\x7f'")):
        flags = "--reference", write("r.fa", f">{name}\nACGT"), "--vcf", "y.vcf"
        assert f"VCF cannot hold the contig {name!r}: its name {cause}" in refusal(EXAMPLE, *flags)
    assert "line 3: the contig name 'a'" in refusal(
        EXAMPLE, "--reference", write("r.fa", ">a\nAC\n>a\nAC")
    )


def test_no_leg_is_extended_through_a_segment_without_sequence(find):
    detour = "S\tp\tAA\nS\tq\tCC\nS\tx\t*\tLN:i:900\nP\tr\tp+,q+\t*\n"
    detour += "".join(f"L\t{left}\t+\t{right}\t+\t0M\n" for left, right in ("pq", "px", "xs", "tq"))
    found = find(write("in.gfa", DIAMOND + detour), "--reference", "r", "--vcf", "x.vcf")
    assert [(row["filter"], row["position"]) for row in found.rows] == [("PASS", "3")] * 2
    assert records("x.vcf") == []


def test_a_contig_that_ends_inside_a_unitig_does_not_hide_the_next(find):
    """The sample runs on far beyond the first contig's end."""
    rng = random.Random(6)
    first, beyond = naive.random_bases(rng, 200), naive.random_bases(rng, 900)
    changed = first[:100] + {"A": "C"}.get(first[100], "A") + first[101:]
    flags = ["--reference", write("ref.fa", fasta([first, GENOME])), "--vcf", "x.vcf"]
    find(write("strain.fa", fasta([changed + beyond, MUTANT])), *flags)
    assert [(r.chrom, r.pos) for r in records("x.vcf")] == [("0", 101), ("1", 101)]
