"""All that is said without a reference: read support, labels, observed bubbles and their VCF."""

import os
import random
import threading
from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import naive
import pysam
import pytest
from simulation import random_genome, with_errors
from support import DATA, DIAMOND, EXAMPLE, GENOME, MUTANT, fasta, fastq, write

from bubblebase.basis.gaussian import Budget
from bubblebase.bubbles.depths import Depths

OBSERVED = ("--prefer", "observed")


def changed(sequence, *positions):
    for position in positions:
        base = {"A": "C"}.get(sequence[position], "A")
        sequence = sequence[:position] + base + sequence[position + 1 :]
    return sequence


def tiled(sequence, every, size=100):
    """Reads at even steps, on alternate strands."""
    starts = range(every - size, len(sequence), every)
    reads = [sequence[max(start, 0) : start + size] for start in starts]
    reads[::2] = map(naive.reverse_complement, reads[::2])
    return reads


def reads_of(name, *haplotypes, every=7):
    return write(name, fastq(read for text in haplotypes for read in tiled(text, every)))


def holds(text, part):
    return part in text or naive.reverse_complement(part) in text


def rows_with(found, **cells):
    return [row for row in found.rows if cells.items() <= row.items()]


def calls(path="x.vcf"):
    with pysam.VariantFile(path) as file:
        return list(file)


def family(rng, copies=12):
    """Copies of one repeat that differ a little, with unique sequence between; and their starts."""
    consensus, genome, starts = naive.random_bases(rng, 120), naive.random_bases(rng, 400), []
    for _ in range(copies):
        starts.append(len(genome))
        genome += changed(consensus, *rng.sample(range(120), 3)) + naive.random_bases(rng, 400)
    return genome, starts


@pytest.mark.parametrize(("k", "flags"), [(21, []), (20, []), (21, ["--stranded"])])
def test_observed_bubbles_are_the_real_ones_even_in_repeats(k, flags, find, command):
    for seed in range(4):
        rng = random.Random(seed)
        genome, starts = family(rng)
        places = [start + rng.randrange(10, 110) for start in starts[::3]] + [starts[1] - 200]
        other = changed(genome, *places)
        reads = [read for text in (genome, other) for read in tiled(text, 7)]
        if flags:
            reads = [r if r in genome or r in other else naive.reverse_complement(r) for r in reads]
        arguments = [write("r.fq", fastq(reads)), "-k", k, "--min-count", 2, *flags, *OBSERVED]
        found = find(*arguments, "--vcf", "x.vcf", "-t", 1)
        legs = [
            [text[place - k + 1 : place + k] for text in (genome, other)]
            for place in sorted(places)
        ]
        either = lambda pair: min(sorted(pair), sorted(map(naive.reverse_complement, pair)))  # noqa: E731
        observed = rows_with(found, observed="yes")
        assert sorted(either([r["sequence_a"], r["sequence_b"]]) for r in observed) == sorted(
            map(either, legs)
        )
        assert rows_with(found, filter="PASS") == observed
        assert found.summary["observed"] == len(places) < len(found.rows)
        assert [(*r.filter, r.samples[0]["GT"]) for r in calls()] == [("PASS", (0, 1))] * len(
            places
        )
        # A locus has 29 reads, and the family twelve times as many.
        assert all(15 < r.samples[0]["DP"] < 58 for r in calls())
        assert command("verify", "out.gfa").code == 0
    assert find(*arguments, "-t", 3, stem="more").files == found.files


def test_samples_and_a_reference_are_compared_with_each_other(find):
    genome, starts = family(random.Random(5))
    one, two = changed(genome, starts[2] + 60), changed(genome, starts[5] - 200)
    for files in (
        [reads_of("1.fq", one, every=4), reads_of("2.fq", two, every=4)],
        [write("1.fa", fasta([one])), write("2.fa", fasta([naive.reverse_complement(two)]))],
    ):
        flags = ["-k", 21, "--ploidy", 1, "--vcf", "x.vcf", *OBSERVED]
        found = find(f"--sample=a={files[0]}", f"--sample=b={files[1]}", *flags)
        assert [row["type"] for row in rows_with(found, observed="yes")] == ["snp"] * 2
        assert [sorted(s["GT"] for s in r.samples.values()) for r in calls()] == [[(0,), (1,)]] * 2
        found = find(files[0], "--reference", write("ref.fa", fasta([genome])), *flags)
        (row,) = rows_with(found, observed="yes")
        assert holds(one, row["sequence_a"]) != holds(one, row["sequence_b"])


def test_a_leg_longer_than_any_read(find):
    rng = random.Random(6)
    genome, starts = family(rng)
    inserted = (
        naive.random_bases(rng, 300) + genome[starts[3] :][:60] + naive.random_bases(rng, 300)
    )
    reads = reads_of("r.fq", genome, genome[:200] + inserted + genome[200:])
    (row,) = rows_with(find(reads, "-k", 21, *OBSERVED), observed="yes")
    assert abs(int(row["length_a"]) - int(row["length_b"])) == len(inserted)
    assert all(10 <= int(row[f"reads_{leg}"]) <= 15 for leg in "ab")


def test_support_counts_each_read_once_across_its_errors(find):
    reads = [GENOME] * 9 + [MUTANT] * 4 + [changed(MUTANT, 90), changed(MUTANT, 110)]
    reads += [naive.reverse_complement(MUTANT)[60:], GENOME[:100]]
    (row,) = find(write("r.fq", fastq(reads)), "--min-count", 3, "--vcf", "x.vcf").rows
    assert (row["reads_a"], row["reads_b"], row["observed"]) == ("9", "7", ".")
    sample = calls()[0].samples[0]
    assert sample["AD"] == (9, 7)
    assert sorted([sample["ADF"], sample["ADR"]]) == [(0, 1), (9, 6)]


def test_support_is_that_of_a_leg_not_of_its_segments(find):
    genome, _ = family(random.Random(7), copies=25)
    found = find(write("r.fq", fastq(tiled(genome, 5, 400))), "-k", 15, "--vcf", "x.vcf")
    legs = [
        (row[f"sequence_{x}"], int(row[f"reads_{x}"]))
        for row in found.rows
        for x in "ab"
        if row["type"] != "cycle"
    ]
    assert all(reads >= 60 for leg, reads in legs if leg != "." and holds(genome, leg))
    assert any(reads == 0 for _, reads in legs)
    unread = {row["bubble"] for row in found.rows if "0" in (row["reads_a"], row["reads_b"])}
    assert unread.isdisjoint(name for record in calls() for name in record.info["BUBBLES"])


def test_close_variants_have_evidence_of_their_own(find):
    second, both = changed(GENOME, 110), changed(MUTANT, 110)
    pairs = {"x": [GENOME, both], "y": [MUTANT, both], "z": [second, GENOME]}
    flags = [f"--sample={n}={write(n, fastq(pair * 10))}" for n, pair in pairs.items()]
    for preference in ((), OBSERVED):
        find(*flags, "--vcf", "x.vcf", *preference)
        assert sorted([sorted(s["AD"]) for s in r.samples.values()] for r in calls()) == [
            [[10, 10], [0, 20], [0, 20]],
            [[10, 10], [10, 10], [10, 10]],
        ]


@pytest.mark.parametrize("flags", [[], ["--vcf", "x.vcf"], OBSERVED])
def test_depth_is_judged_where_it_is(flags, find):
    """A deep plasmid that shares an element with the chromosome, and a run of uneven amplicons."""
    rng = random.Random(8)
    element, repeat = naive.random_bases(rng, 300), naive.random_bases(rng, 200)
    parts = [naive.random_bases(rng, 6000) for _ in range(4)]
    chromosome = element.join(
        [parts[0] + repeat + parts[1], parts[2] + changed(repeat, 100) + parts[3]]
    )
    plasmid = naive.random_bases(rng, 3000) + element + naive.random_bases(rng, 500)
    reads = tiled(chromosome, 4) + tiled(plasmid, 2) + tiled(changed(plasmid, 1500), 3)
    target = naive.random_bases(rng, 1000)
    for start, depth in zip(range(0, 750, 150), (10, 300, 10, 20, 10), strict=True):
        reads += [target[start : start + 200]] * depth + [
            changed(target, 250)[start:][:200]
        ] * depth
    found = find(write("r.fq", fastq(reads)), "--min-count", 2, "--ploidy", 1, *flags)
    assert {
        tuple(holds(text, row["sequence_a"][:30]) for text in (chromosome, plasmid, target)): row[
            "filter"
        ]
        for row in rows_with(found, type="snp")
    } == {
        (True, False, False): "repeat",
        (False, True, False): "PASS",
        (False, False, True): "PASS",
    }


@pytest.mark.parametrize("preference", [(), OBSERVED])
def test_a_minor_allele_needs_min_frequency(preference, find):
    arguments = [
        write("r.fq", fastq([GENOME] * 300 + [MUTANT] * 20)),
        "--min-count",
        2,
        *preference,
    ]
    assert [row["filter"] for row in find(*arguments, "--vcf", "x.vcf").rows] == ["error"]
    assert all("error" in record.filter for record in calls())
    found = find(*arguments, "--vcf", "x.vcf", "--min-frequency", 0.05)
    assert [row["filter"] for row in found.rows] == [*calls()[0].filter] == ["PASS"]


def test_paths_are_walks(find, refusal):
    assert "no P or W lines" in refusal(write("in.gfa", DIAMOND), *OBSERVED, code=2)
    third = "S\tc\tT\nL\ts\t+\tc\t+\t0M\nL\tc\t+\tt\t+\t0M\n"
    paths = "P\tx#1#p\ts+,a+,t+\t*\nP\tx#2#p\tt-,c-,s-\t*\nP\ty\ts+,c+,t+\t*\nP\tz\ts+\t*\n"
    found = find(write("in.gfa", DIAMOND + third + paths), *OBSERVED, "--vcf", "x.vcf")
    assert Counter(row["observed"] for row in found.rows) == {"yes": 1, "no": 1}
    (record,) = calls()
    bases = [sample.alleles for sample in record.samples.values()]
    assert bases in ([("C", "T"), ("T",), (None,)], [("G", "A"), ("A",), (None,)])


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--stranded"]])
def test_observed_legs_lie_on_paths_in_any_graph(flags, find, command):
    total = 0
    for seed in range(12):
        rng = random.Random(seed)
        signs = "+" if flags else "+++-"
        walks = [[f"{rng.randrange(12)}{rng.choice(signs)}" for _ in range(9)] for _ in range(4)]
        lines = [f"S\t{n}\t{naive.random_bases(rng, rng.randint(1, 9))}" for n in range(12)]
        links = sorted({pair for walk in walks for pair in pairwise(walk)})
        lines += [f"L\t{a[:-1]}\t{a[-1]}\t{b[:-1]}\t{b[-1]}\t0M" for a, b in links]
        lines += [f"P\tp{n}\t{','.join(walk)}\t*" for n, walk in enumerate(walks)]
        found = find(write("in.gfa", "\n".join(lines)), *flags, *OBSERVED, "--vcf", "x.vcf")
        rows = rows_with(found, observed="yes")
        assert all(int(row["haplotypes_a"]) and int(row["haplotypes_b"]) for row in rows)
        assert command("verify", "out.gfa").code == 0
        total += len(rows)
    assert total > 50


def test_copies_are_not_observed_where_a_region_is_all_repeats(find, monkeypatch):
    """Such regions arise only in a tangle of billions of bases, so their depth is set here."""
    one, two, three, unit = (random_genome(size, n) for n, size in enumerate([900] * 3 + [200]))
    genome, measured = one + unit + two + changed(unit, 100) + three, Depths.of

    def inflated(*arguments):
        depths = measured(*arguments)
        return replace(depths, single_copy=8 * depths.single_copy, chains=0 * depths.chains - 1)

    monkeypatch.setattr(Depths, "of", inflated)
    found = find(write("in.fa", fasta([genome, changed(genome, 450)])), *OBSERVED)
    assert found.summary["observed"] == 1


def test_nothing_to_observe(find):
    assert not find(write("r.fq", fastq([GENOME] * 5)), *OBSERVED, "--vcf", "x.vcf").rows
    assert not calls()


@pytest.fixture
def _cut_searches(monkeypatch):
    """As in the repeats of a large genome."""
    monkeypatch.setattr(Budget, "for_graph", lambda graph: Budget(0, 10**9, 2))


def test_auto_is_one_pass_where_no_search_is_cut(find):
    found, shortest = find(EXAMPLE), find(EXAMPLE, "--prefer", "shortest", stem="shortest")
    assert (found.files, found.summary) == (shortest.files, shortest.summary)
    assert (found.summary["prefer"], "Threading" in found.err) == ("shortest", False)


@pytest.mark.usefixtures("_cut_searches")
@pytest.mark.parametrize("flags", [[], ["--vcf", "x.vcf"]])
def test_auto_observes_where_searches_are_cut_even_from_a_pipe(flags, find):
    genome, starts = family(random.Random(5))
    reads = reads_of("r.fq", genome, changed(genome, starts[2] + 60, starts[5] - 200))
    expected = find(reads, "-k", 21, *OBSERVED, *flags, stem="expected")
    os.mkfifo("pipe")
    threading.Thread(target=write, args=["pipe", Path(reads).read_text()], daemon=True).start()
    for source in (reads, "pipe"):
        found = find(source, "-k", 21, *flags)
        assert (found.files, found.summary) == (expected.files, expected.summary)
        assert "Chose --prefer observed" in found.err
    assert (found.summary["prefer"], found.summary["passing"]["snp"]) == ("observed", 2)
    assert find(reads, "-k", 21, "--prefer", "shortest").summary["observed"] is None


@pytest.mark.usefixtures("_cut_searches")
def test_auto_keeps_to_the_shortest_where_the_walks_are_too_many(find, monkeypatch):
    genome, starts = family(random.Random(5))
    reads = reads_of("r.fq", genome, changed(genome, starts[2] + 60))
    monkeypatch.setattr("bubblebase.preference._MOST_STEPS_OBSERVED", 100)
    found = find(reads, "-k", 21)
    assert "--prefer observed finds more variants, and needs about 1M more" in found.err
    assert found.files == find(reads, "-k", 21, "--prefer", "shortest", stem="expected").files


@pytest.mark.usefixtures("_cut_searches")
def test_auto_observes_in_little_memory_to_the_same_bytes(find, shrink):
    genome, starts = family(random.Random(5))
    genomes = write("g.fa", fasta([genome, changed(genome, starts[2] + 60)]))
    expected = find(genomes, "-k", 21, stem="expected")
    shrink(100_000)
    found = find(genomes, "-k", 21, "--memory", "300M")
    assert (found.summary["prefer"], found.files) == ("observed", expected.files)


@pytest.mark.usefixtures("_cut_searches")
def test_auto_observes_a_pangenome_and_nothing_that_lacks_walks(find, command):
    def preference(*arguments):
        summary = find(*arguments).summary
        assert summary["searches_cut"]
        return summary["prefer"]

    assert preference(DATA / "copy_number.gfa") == "observed"
    assert preference(DATA / "copy_number.gfa", "--reference", "ref") == "shortest"
    assert preference(write("in.gfa", DIAMOND)) == "shortest"
    assert preference(DATA / "rna/control1.fq.gz", "--rna") == "shortest"
    assert preference(EXAMPLE, "--reference", DATA / "reference.fa") == "shortest"
    contigs = Path("out.gfa").read_text() + "P\tNODE_1\t1+\t*\nP\tNODE_2\t2+\t*\n"
    assert preference(write("contigs.gfa", contigs)) == "shortest"
    command("stage", "split", EXAMPLE, "--count", "-o", "counts")
    command("stage", "compact", "counts0.shard", "-o", "graph")
    assert preference("stage", "join", "graph") == "shortest"


@pytest.mark.parametrize("size", [600, 3000])
def test_a_short_cut_between_copies_is_a_repeat_and_a_deletion_passes(size, find):
    """The copy that gives the short leg is thinly covered, so the sum of the legs is not high."""
    left, inner, right, other = (random_genome(n, n) for n in (4000, size, 4001, 8000))
    whole, short_cut = left + inner + right, left[-40:] + right[:40]
    copy = other[:4000] + short_cut + other[4000:]
    for reads, label in (
        (tiled(whole, 3) + tiled(copy, 7), "repeat"),
        (tiled(whole, 6) + tiled(left + right, 6), "PASS"),
    ):
        (row,) = find(write("r.fq", fastq(reads)), "--min-count", 2).rows
        assert row["filter"] == label


def long_reads(haplotype, depth, slip, rng):
    """Homopolymers of 9 or more lose a base so often."""
    runs = [len(list(run)) * base for base, run in groupby(haplotype)]
    chances = [(run, slip * min(len(run) - 8, 3)) for run in runs]
    reads = ("".join(run[rng.random() < p :] for run, p in chances) for _ in range(depth))
    return [with_errors(rng, read, 0.001) for read in reads]


@pytest.mark.parametrize("flags", [[], OBSERVED])
def test_slips_of_long_reads_do_not_pass_and_their_variants_do(flags, find):
    rng = random.Random(3)
    parts = [naive.random_bases(rng, 150) + "C" + "A" * (9 + n % 4) + "G" for n in range(40)]
    genome = "".join(parts) + naive.random_bases(rng, 400)
    other = changed(genome[:-300], 75) + genome[-299:]
    for slip, more in ((0.17, 0), (0, 1)):
        # Where reads do not slip, a homopolymer may well be heterozygous.
        haplotypes = genome, other.replace("C" + "A" * 12, "C" + "A" * 11, more)
        reads = [read for each in haplotypes for read in long_reads(each, 20, slip, rng)]
        found = find(write("r.fq", fastq(reads)), "--min-count", 4, "--vcf", "x.vcf", *flags)
        types = sorted(row["type"] for row in rows_with(found, filter="PASS"))
        assert types == ["indel"] * (1 + more) + ["snp"]
        assert sum("PASS" in record.filter for record in calls()) == len(types)
        assert (len(rows_with(found, filter="error")) > 20) == bool(slip)
