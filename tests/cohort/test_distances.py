"""Distances, alignments and the tree, against what was planted."""

import io
import itertools
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from Bio import Phylo
from cohorts import Outbreak, as_samples, contents, distances, features, sequences, table
from naive import random_bases
from simulation import mutated, random_genome, reads_of, records, snp
from support import fasta, fastq, write

from bubblebase.cohort.distances import count_differences
from bubblebase.cohort.tree import join_neighbours

GENOME = random_genome(20_000)
WITH_AND_WITHOUT = pytest.mark.parametrize("has_reference", [False, True])


def with_snps(*places, genome=GENOME):
    return mutated(genome, [snp(genome, place) for place in places])


def reference(is_wanted, genome=GENOME):
    return ["--reference", write("ref.fa", fasta([genome]))] * is_wanted


@pytest.mark.slow
@WITH_AND_WITHOUT
@pytest.mark.parametrize(("seed", "depth"), [(0, None), (1, None), (2, None), (3, 25), (4, 25)])
def test_an_outbreak_has_its_true_distances(seed, depth, has_reference, find):
    outbreak = Outbreak(seed)
    find(*outbreak.flags(depth, has_reference))
    assert distances() == outbreak.distances
    assert {row["verdict"] for row in table("out/samples.tsv").values()} == {"ok"}
    (lost,) = (row for row in features() if row["kind"] == "accessory")
    assert lost["has"] == "11110"
    assert 1000 <= len(lost["sequence"]) < 1100
    for line in Path("out/pairs.tsv").read_text().splitlines()[1:]:
        a, b, snps, indels, structural, compared, _ = line.split("\t")
        is_lost = outbreak.loser in (a, b)
        assert (int(snps), int(indels), int(structural)) == (outbreak.distances[a, b], 0, is_lost)
        assert abs(int(compared) - 12_000 + 1000 * is_lost) < 200
    core, outside = sequences("out/core.aln"), set(range(12_000)) - set(range(*outbreak.LOST))
    for a, b in itertools.combinations(core, 2):
        expected = len((outbreak.snps[a] ^ outbreak.snps[b]) & outside)
        assert sum(x != y for x, y in zip(core[a], core[b], strict=True)) == expected
    assert abs(sum(map(int, Path("out/core.fconst").read_text().split(","))) - 11_000) < 200


@pytest.mark.slow
def test_reads_and_genomes_go_together_and_threads_change_nothing(find, shrink):
    outbreak = Outbreak(5)
    flags = outbreak.flags(25, True)
    write("sample1.txt", fasta([outbreak.genomes["isolate1"]]))
    find(*flags, "-t", 1)
    assert distances() == outbreak.distances
    before = contents("out")
    shrink(64)
    find(*flags, "-t", 3)
    assert contents("out") == before


@pytest.mark.parametrize("times", [1, 4])
def test_copies_of_a_repeat_that_two_members_have_lost_are_no_distance(times, find):
    phage = random_genome(6000, "phage")
    copies = phage * times, with_snps(3000, genome=phage)

    def with_copies(first, second):
        return (
            GENOME[:3000]
            + copies[0] * first
            + GENOME[3000:6000]
            + copies[1] * second
            + GENOME[6000:9000]
        )

    kept = {"a": (1, 1), "b": (1, 1), "c": (1, 1), "d": (1, 0), "e": (0, 1)}
    find(*as_samples({name: with_copies(*own) for name, own in kept.items()}), "--cohort", "out")
    assert not any(distances().values())


@pytest.mark.slow
def test_errors_that_part_from_each_other_are_no_distance(find):
    shared = with_snps(5000, 5025)
    flags = ["--ploidy", 1, "--min-count", 2, "--cohort", "out"]
    for name, wrong in {"a": shared, "b": with_snps(5012, genome=shared)}.items():
        reads = reads_of([GENOME], 50, substitutions=0) + [wrong[4950:5080]] * 2
        flags += ["--sample", f"{name}={write(f'{name}.fq', fastq(reads))}"]
    find(*flags)
    assert not any(distances().values())


@pytest.mark.slow
def test_a_copy_that_the_reference_lacks_is_no_distance(find):
    copy = with_snps(*range(5100, 6400, 70))[5000:6500]
    ancestor = GENOME[:15_000] + copy + GENOME[15_000:]
    genomes = {f"s{n}": with_snps(1000 + 100 * n, genome=ancestor) for n in range(4)}
    find(*as_samples(genomes, 30), *reference(True), "--cohort", "out")
    assert {n for (a, b), n in distances().items() if a != b} == {2}


def test_an_indel_beside_a_strains_snp_is_no_snp(find):
    """Against the reference, the cheapest alignment moves the indel and needs another SNP."""
    left, right = GENOME[:500], GENOME[500:1000]
    genomes = {"a": left + "ACTTGCATATGCAGGA" + right, "b": left + "ACTTGCAGGA" + right}
    for number, middle in enumerate(["ACTTGCATTTGCAGGA", "ACTTGCATATGCTGGA", "ACTTGGATATGGAGGA"]):
        find(*as_samples(genomes), *reference(True, left + middle + right), "--cohort", number)
        assert Path(f"{number}/pairs.tsv").read_text().split()[-5:-2] == ["0", "1", "0"]


@WITH_AND_WITHOUT
def test_dense_snps_are_marked_and_can_be_left_out(has_reference, find):
    genomes = {
        "a": GENOME,
        "b": with_snps(2000, 15_000),
        "c": with_snps(500, *range(9000, 9400, 40)),
    }
    flags = [*as_samples(genomes), *reference(has_reference), "--cohort", "out"]
    find(*flags)
    assert [row["dense"] for row in features()].count("yes") == 10
    assert (distances()["a", "c"], len(sequences("out/core.aln")["a"])) == (11, 13)
    find(*flags, "--drop-dense-snps")
    assert (distances()["a", "c"], len(sequences("out/core.aln")["a"])) == (1, 3)
    assert table("out/pairs.tsv")["b"]["dense_snps"] == "10"


@pytest.mark.slow
@WITH_AND_WITHOUT
def test_diploids_differ_by_genotype(has_reference, find):
    alleles = {"aa": [GENOME] * 2, "ab": [GENOME, with_snps(900)], "bb": [with_snps(900)] * 2}
    flags = [f"--sample={n}={write(n, fastq(reads_of(two, 15)))}" for n, two in alleles.items()]
    find(*flags, *reference(has_reference), "--cohort", "out")
    assert {n for (a, b), n in distances().items() if a != b} == {1}
    assert [letter in "ACGT" for letter in sequences("out/core.aln").values()] == [
        True,
        False,
        True,
    ]
    assert ("ab", "ab") in {
        (n, c) for n, row in table("out/bubbles.tsv").items() for c in row.values()
    }


@pytest.mark.slow
def test_a_long_allele_needs_no_reference(find):
    gene = random_bases(random.Random(1), 3000)
    genomes = {"a": GENOME, "b": GENOME[:7000] + gene + GENOME[7000:]}
    found = find(*as_samples(genomes, 30), "--vcf", "x.vcf", "--cohort", "out")
    (record,) = (r for r in records("x.vcf") if list(r.filter) == ["PASS"])
    a, b = (sample.alleles[0] for sample in record.samples.values())
    assert len(b) - len(a) == 3000
    assert sorted(row["kind"] for row in features()) == ["accessory", "structural"]
    (bubble,) = (row for row in found.rows if row["filter"] == "PASS")
    legs = [row[bubble["bubble"]] for row in table("out/bubbles.tsv").values()]
    assert [int(bubble[f"length_{leg}"]) > 3000 for leg in legs] == [False, True]


@pytest.mark.parametrize("seed", range(5))
def test_differences_are_counted_where_both_are_known(seed):
    cells = np.random.default_rng(seed).integers(0, 4, (6, 5000)).astype(np.uint32)
    rows = cells.tolist()
    naive = [[sum(0 != x != y != 0 for x, y in zip(a, b, strict=True)) for a in rows] for b in rows]
    assert count_differences(cells).tolist() == naive


@pytest.mark.parametrize("count", [1, 2, 3, 4, 9, 40])
def test_the_tree_has_the_distances_of_any_tree(count):
    rng, branches = random.Random(count), [set()]
    for number in range(2 * count):
        branches.append(rng.choice(branches) | {(number, n) for n in range(rng.randrange(6))})
    leaves, names = rng.sample(branches, count), [f"it's (no. {n}):" for n in range(count)]
    square = np.array([[len(a ^ b) for a in leaves] for b in leaves])
    tree = Phylo.read(io.StringIO(join_neighbours(names, square).newick()), "newick")
    tips = {tip.name: tip for tip in tree.get_terminals()}
    assert sorted(tips) == sorted(names)
    for a, b in itertools.combinations(range(count), 2):
        assert tree.distance(tips[names[a]], tips[names[b]]) == pytest.approx(square[a, b])


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("snp-sites") and shutil.which("iqtree2")), reason="no peers")
def test_other_tools_read_the_alignments(find):
    find(*Outbreak(0).flags(None, True))
    subprocess.run(["snp-sites", "-c", "-o", "sites.aln", "out/full.aln"], check=True)
    assert list(sequences("sites.aln")) == list(sequences("out/core.aln"))
    constant = Path("out/core.fconst").read_text().strip()
    words = [
        "iqtree2",
        "-s",
        "out/core.aln",
        "-fconst",
        constant,
        "-m",
        "JC",
        "-pre",
        "ml",
        "-quiet",
    ]
    subprocess.run(words, check=True)
    assert Phylo.read("ml.treefile", "newick").count_terminals() == 5
