"""The VCF of assembled samples: finished or draft, and alone or with reads."""

import random

import pysam
import pytest
from naive import random_bases, reverse_complement
from pangenomes import mutated, read_vcf, rebuilt, with_snps
from support import fasta, fastq, write

from bubblebase.runtime.batch_sizes import smaller_batches

RNG = random.Random(7)
REFERENCE, FOREIGN = random_bases(RNG, 12_000), random_bases(RNG, 4000)


@pytest.fixture
def call(find):
    def run(*flags, reference=f">c\n{REFERENCE}\n", ploidy=1, **samples):
        named = [f"--sample={name}={write(name, fasta(texts))}" for name, texts in samples.items()]
        flags = ["--reference", write("ref.fa", reference), "--ploidy", ploidy, *flags]
        run.found = find(*named, "--vcf", "x.vcf", *flags)
        run.unwritten = {
            key: count for key, count in run.found.summary["unwritten"].items() if count
        }
        return read_vcf()

    return run


def outline(records):
    return [record.info.get("SVTYPE", record.start) for record in records]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_the_records_spell_each_sample(seed, call):
    rng = random.Random(seed)
    reference = mutated(rng, random_bases(rng, 5000), 3)
    strains = {name: mutated(rng, reference, rng.randint(1, 25)) for name in "abc"}
    samples = {
        name: [rng.choice([text, reverse_complement(text)])] for name, text in strains.items()
    }
    records = call("-k", rng.choice([15, 31, 32, 63]), reference=f">c\n{reference}\n", **samples)
    for name, strain in strains.items():
        assert rebuilt(reference, records, name) == strain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end", "new", "kind"),
    [
        (3000, 8000, "", "DEL"),
        (3000, 3000, FOREIGN, "INS"),
        (3000, 3000, REFERENCE[9000:10_300], "INS"),
        (3000, 3000, REFERENCE[2940:3000], "DUP"),
        (3000, 3000, with_snps(REFERENCE[1000:3000], 1990) * 2, "DUP"),
        (3000, 3400, reverse_complement(REFERENCE[3000:3400]), "INV"),
        (1000, 11_000, reverse_complement(REFERENCE[1000:11_000]), "INV"),
        (3000, 3900, FOREIGN[:1000], "CPX"),
        (3000, 8000, FOREIGN, "CPX"),
    ],
    ids=range(9),
)
def test_a_structural_variant_is_one_record(start, end, new, kind, call):
    base = with_snps(REFERENCE, 500)
    strain = base[:start] + new + base[end:]
    records = call(sample=[strain])
    assert [r.info["SVTYPE"] for r in records if r.name != "."] == [kind]
    assert len(records) == 2 or kind == "DUP"
    assert rebuilt(REFERENCE, records) == strain
    assert not call.unwritten
    assert outline(call("--max-length", 0, sample=[strain])) == outline(records)


def test_variants_inside_an_inversion_and_a_moved_piece(call):
    text = with_snps(REFERENCE, 2500, 6500)
    strain = text[:2000] + reverse_complement(text[2000:3000]) + text[3000:6000]
    strain += text[7000:11_000] + text[6000:7000] + text[11_000:]
    records = call(sample=[strain], ploidy=2)
    assert outline(records) == ["INV", 2500, "DEL", 6500, "INS"]
    assert [record.info.get("PS") for record in records] == [None, "sv1", None, "sv2", None]
    assert {record.genotype() for record in records} == {"1/1"}
    assert rebuilt(REFERENCE, records) == strain


def test_a_relative_elsewhere_does_not_stand_in_for_what_is_deleted(call):
    relative = with_snps(REFERENCE[2000:5000], *range(20, 3000, 50))
    strain = REFERENCE[:2000] + REFERENCE[5000:10_000] + relative + REFERENCE[10_000:]
    assert outline(call(sample=[strain])) == ["DEL", "INS"]


def test_stretches_that_share_no_kmer(call):
    snps = [*range(16, 3000, 20), *range(5000, 9000, 17), 11_984]
    assert outline(call(sample=[with_snps(REFERENCE, *snps)])) == snps


def test_a_draft_is_missing_where_it_has_no_contig_or_has_n(call):
    text = with_snps(REFERENCE, 2985, 4015, 5985, 6320)
    draft = [text[:3000], reverse_complement(text[4000:6000] + "N" * 200 + text[6300:]), FOREIGN]
    records = call(draft=draft, other=[with_snps(REFERENCE, 3500, 6100, 7000)])
    assert [(record.start, record.genotype("draft")) for record in records] == [
        *[(2985, "1"), (3500, "."), (4015, "1"), (5985, "1")],
        *[(6100, "."), (6320, "1"), (7000, "0")],
    ]
    assert call.unwritten == {
        "unplaced_sequences": 1,
        "unaligned_bases": 4000,
        "alleles_with_gaps": 1,
    }
    assert "no place on the reference (1)" in " ".join(call.found.err.split())


@pytest.mark.parametrize("turn", [str, reverse_complement])
def test_rotated_circles(turn, call):
    reference = f">c circular=true\n{REFERENCE}\n>plasmid\n{FOREIGN}\n"
    plasmid = with_snps(FOREIGN, 5, 1990, 3500, 3600, 3700, 3800, 3995)
    for strain in (with_snps(REFERENCE, 0, 11_999), REFERENCE[1500:-40], REFERENCE + "GATTACA" * 9):
        contigs = [strain[7000:] + strain[:7000], plasmid[3000:] + plasmid[:3000]]
        records = call(sample=map(turn, contigs), reference=reference)
        circle = rebuilt(REFERENCE, [r for r in records if r.contig == "c"])
        assert len(circle) == len(strain)
        assert circle in strain * 2
        assert rebuilt(FOREIGN, [r for r in records if r.contig == "plasmid"]) == plasmid
        assert not call.unwritten


def test_a_translocation_is_counted_and_both_its_sides_are_called(call):
    first, second = with_snps(REFERENCE, 1000, 9000), with_snps(FOREIGN, 500, 3500)
    contigs = [first[:6000] + second[2000:], second[:2000] + first[6000:]]
    records = call(sample=contigs, reference=f">c\n{REFERENCE}\n>d\n{FOREIGN}\n")
    assert outline(records) == [1000, 9000, 500, 3500]
    assert call.unwritten == {"rearrangements": 2}


def test_copies_are_shared_among_the_contigs_over_a_site(call):
    changed, deleted = with_snps(REFERENCE, 3000), REFERENCE[:2990] + REFERENCE[3010:]
    samples = {"one": [changed], "two": [changed, REFERENCE], "gone": [deleted]}
    _, snp = call(ploidy=2, half=[deleted, changed], **samples)
    assert [(cell["GT"], cell["AD"], cell["DP"]) for cell in snp.cells.values()] == [
        ("1/2", "0,1,1", "2"),
        ("1/1", "0,1,0", "1"),
        ("0/1", "1,1,0", "2"),
        ("2/2", "0,0,1", "1"),
    ]
    (snp,) = call(sample=[changed, REFERENCE[2000:4000]])
    assert (snp.genotype(), snp.cells["sample"]["AD"], snp.info["CONFLICT"]) == (
        "1",
        "1,1",
        "sample",
    )


def test_assemblies_and_reads_in_one_cohort(call):
    strain = with_snps(REFERENCE, 1000, 2000)
    strain = (
        strain[:4000] + strain[5000:7000] + reverse_complement(strain[7000:9000]) + strain[9000:]
    )
    source = with_snps(REFERENCE, 2000, 3000, 4500)
    write("r.fq", fastq(source[start : start + 100] for start in range(0, 11_900, 4)))
    records = call("--sample=reads=r.fq", "--sample=last=first", first=[strain])
    assert outline(records) == [1000, 2000, 3000, "DEL", 4500, "INV"]
    assert {record.filter for record in records} == {"PASS"}
    assert list(records[0].cells) == ["first", "reads", "last"]
    for name, expected in (("first", "110121"), ("reads", "011010"), ("last", "110121")):
        assert "".join(record.genotype(name) for record in records) == expected
    with pysam.VariantFile("x.vcf") as file:
        assert all(len(r.samples["reads"]["PL"]) == len(r.alleles) for r in file)


def test_threads_change_nothing(call):
    strain = mutated(random.Random(1), REFERENCE, 40)
    draft = [strain[start : start + 1500] for start in range(0, len(strain), 1400)]
    with smaller_batches(2000):
        split = call("-t", 2, a=draft, b=[strain])
    assert call("-t", 1, a=draft, b=[strain]) == split
    assert len(split) > 20


@pytest.mark.parametrize("seed", range(10))
def test_no_call_comes_from_where_a_contig_stops(seed, call):
    """Each contig ends in a few foreign bases, which an indel could bring into line."""
    rng = random.Random(seed)
    starts = range(0, 11_500, 500)
    ends = [random_bases(rng, rng.randint(0, 12)) for _ in starts]
    draft = [REFERENCE[at : at + 300] + end for at, end in zip(starts, ends, strict=True)]
    records = call(sample=[rng.choice([text, reverse_complement(text)]) for text in draft])
    assert all(len(allele) == 1 for record in records for allele in record.alleles)
    assert all(300 <= record.start % 500 < 312 for record in records)
