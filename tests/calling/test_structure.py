"""Structural variants from reads, and small variants beside them, on planted genomes."""

import random
from pathlib import Path

import pytest
from naive import reverse_complement
from simulation import mutated, passing, random_genome, records, reference, snp, with_errors
from support import fasta, fastq, write

GENOME = random_genome(12_000, "structure")
ELEMENT, NOVEL = random_genome(900, "element"), random_genome(3000, "novel")


def diverged(text, every, offset=7):
    return mutated(text, [snp(text, place) for place in range(offset, len(text), every)])


def pairs_of(name, haplotypes, depth=30, length=100, fragment=300, seed=0):
    """An interleaved file."""
    rng, reads = random.Random(seed), []
    for text in haplotypes:
        for _ in range(depth * len(text) // length // 2):
            size = round(rng.gauss(fragment, fragment / 12))
            start = rng.randrange(len(text) - size)
            piece = rng.choice([str, reverse_complement])(text[start : start + size])
            reads += [piece[:length], reverse_complement(piece)[:length]]
    titled = (
        f"@{number // 2}\n{with_errors(rng, read, 0.002)}\n+\n{'I' * len(read)}\n"
        for number, read in enumerate(reads)
    )
    return write(name, "".join(titled))


def spelled(genome, sample=0):
    """With the passing alleles that a sample has."""
    edits = [
        (record.start, record.ref, record.alleles[max(genotype)])
        for record in records("x.vcf")
        if list(record.filter) == ["PASS"]
        and None not in (genotype := record.samples[sample]["GT"])
        and record.alleles[max(genotype)] not in (record.ref, "*")
    ]
    return mutated(genome, edits)


@pytest.fixture
def call(find):
    def run(genome, *haplotypes, flags=()):
        reads = pairs_of("reads.fq", haplotypes, 30 if len(haplotypes) == 1 else 20)
        return find(reads, *reference(genome), "--ploidy", len(haplotypes), *flags)

    return run


WITH_COPIES = GENOME[:2000] + ELEMENT + GENOME[2000:5000] + ELEMENT + GENOME[5000:]
WITH_PARALOGS = GENOME[:3000] + ELEMENT + GENOME[3000:6000] + diverged(ELEMENT, 25) + GENOME[6000:]
EVENTS = {
    "DEL long": (GENOME, GENOME[:2000] + GENOME[9000:]),
    "DEL from a repeat on": (WITH_COPIES, WITH_COPIES[:6800] + WITH_COPIES[9500:]),
    "DEL between identical copies": (WITH_COPIES, WITH_COPIES[:2400] + WITH_COPIES[6300:]),
    "DEL between like genes": (WITH_PARALOGS, WITH_PARALOGS[:3420] + WITH_PARALOGS[7320:]),
    "INS new": (GENOME, GENOME[:4000] + NOVEL + GENOME[4000:]),
    "INS of an element": (WITH_COPIES, WITH_COPIES[:10_009] + ELEMENT + WITH_COPIES[10_000:]),
    "INS of its one copy, turned": (
        GENOME,
        GENOME[:9005] + reverse_complement(GENOME[2000:3000]) + GENOME[9000:],
    ),
    "DUP short": (GENOME, GENOME[:5300] + GENOME[5000:]),
    "DUP long": (GENOME, GENOME[:7000] + GENOME[5000:]),
    "INV": (GENOME, GENOME[:3000] + reverse_complement(GENOME[3000:8000]) + GENOME[8000:]),
    "CPX": (GENOME, GENOME[:4000] + NOVEL[:700] + GENOME[6500:]),
}


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("event", EVENTS)
def test_one_record_spells_the_event(event, ploidy, call):
    genome, sample = EVENTS[event]
    found = call(genome, *[sample, genome][:ploidy])
    (record,) = (record for record in records("x.vcf") if list(record.filter) == ["PASS"])
    assert record.info["SVTYPE"] == event[:3]
    assert record.samples[0]["GT"] == ((1,), (0, 1))[ploidy - 1]
    assert spelled(genome) == sample
    if event != "DEL between identical copies":  # Which changes no k-mer's neighbours.
        behind = [row for row in found.rows if row["bubble"] in record.info["BUBBLES"]]
        assert behind
        assert all("error" not in row["filter"] for row in behind)
    assert "warning" not in found.err


def test_a_duplication_has_its_copy_number(call):
    sample = GENOME[:7000] + GENOME[5500:7000] * 2 + GENOME[7000:]
    call(GENOME, sample)
    assert spelled(GENOME) == sample
    assert [record.info["CN"] for record in records("x.vcf") if "CN" in record.info] == [(3,)]


def test_snps_inside_an_inversion_are_records_of_their_own(call):
    changed = mutated(GENOME, [snp(GENOME, 5500)])
    call(GENOME, GENOME[:3000] + reverse_complement(changed[3000:8000]) + GENOME[8000:])
    assert passing()[1:] == [snp(GENOME, 5500)]


def test_each_sample_of_a_cohort_has_its_own_events(find):
    names = ("DEL long", "INS new", "DUP long", "INV")
    flags = [
        f"--sample={n}={pairs_of(f'{n}.fq', [EVENTS[name][1]])}" for n, name in enumerate(names)
    ]
    find(*flags, *reference(GENOME), "--ploidy", 1)
    assert [spelled(GENOME, n) for n in range(4)] == [EVENTS[name][1] for name in names]
    (duplication,) = (r for r in records("x.vcf") if r.info.get("SVTYPE") == "DUP")
    assert duplication.samples[1]["GT"] == (0,)


@pytest.mark.parametrize("event", ["DEL long", "INS of an element", "DUP long", "INV"])
def test_long_reads_give_the_same_event(event, find):
    (genome, sample), rng = EVENTS[event], random.Random(1)
    starts = (rng.randrange(-1500, len(sample) - 500) for _ in range(30 * len(sample) // 2000))
    reads = [rng.choice([str, reverse_complement])(sample[max(at, 0) : at + 2000]) for at in starts]
    find(
        write("r.fq", fastq([with_errors(rng, r, 0.003, 0.003) for r in reads])),
        *reference(genome),
        "--ploidy",
        1,
    )
    assert spelled(genome) == sample


def test_an_insertion_whose_length_is_open_is_symbolic(call):
    inserted = NOVEL[:600] + ELEMENT + NOVEL[600:1200] + ELEMENT + NOVEL[1200:1800]
    found = call(GENOME, GENOME[:5000] + inserted + GENOME[5000:])
    (record,) = (record for record in records("x.vcf") if list(record.filter) == ["PASS"])
    assert (record.alts, record.samples[0]["GT"]) == (("<INS>",), (1,))
    assert abs(record.pos - 5000) < 5
    assert record.info["LEFT_SVINSSEQ"][0][10:60] in inserted[:70]
    assert record.info["RIGHT_SVINSSEQ"][0][-60:-10] in inserted[-70:]
    assert "that the reference lacks" in found.err


def round_of(text):
    """A circle, laid out so that fragments cross its origin at the usual depth."""
    return text[-150:] + text + text[:150]


OVER_THE_ORIGIN = {
    "lost": GENOME[700:-900],
    "short and lost": GENOME[30:-40],
    "lost up to it": GENOME[:-1500],
    "lost but for 20 bases": GENOME[:20] + GENOME[1500:],
    "inserted beside it": GENOME[:25] + NOVEL + GENOME[25:],
    "copied": GENOME + GENOME[:900] + GENOME[-700:],
    "copied from it on": GENOME[:1500] + GENOME,
}


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("event", OVER_THE_ORIGIN)
def test_an_event_at_the_origin_of_a_circle(event, ploidy, call):
    sample = OVER_THE_ORIGIN[event]
    call(GENOME, *map(round_of, [sample, GENOME][:ploidy]))
    found = spelled(GENOME)
    assert len(found) == len(sample)
    assert found in sample + sample
    assert {r.samples[0]["GT"] for r in records("x.vcf") if "PASS" in r.filter} == {
        ((1,), (0, 1))[ploidy - 1]
    }


def test_an_induced_phage_is_no_loss_of_the_rest(find):
    reads = pairs_of("reads.fq", [GENOME, *[round_of(GENOME[5000:7000])] * 6])
    find(reads, *reference(GENOME), "--ploidy", 1)
    assert not [old for _, old, _ in passing() if len(old) > 1]


def test_new_sequence_beyond_a_contig_gets_the_warning(call):
    assert "that the reference lacks (2," in call(GENOME[:3000], GENOME[:3000] + NOVEL).err


def test_depth_beside_an_event_is_not_that_of_the_next_contig(find):
    one, two = GENOME[:3000], GENOME[3000:6000]
    sample = one[:2700] + one[1900:]
    reads = pairs_of("reads.fq", [round_of(sample), *[round_of(two)] * 2])
    find(reads, *reference(one, two), "--ploidy", 1)
    assert spelled(one) == sample


@pytest.mark.slow
def test_a_duplication_in_a_graph_that_another_sample_has_cut_up(find):
    genome, sample = EVENTS["DUP long"]
    for seed in range(3):
        own = pairs_of("own.fq", [sample], 12, seed=seed)
        other = write("other.fa", fasta([diverged(genome, 70)]))
        find(f"--sample=own={own}", f"--sample=other={other}", *reference(genome), "--ploidy", 1)
        (record,) = (r for r in records("x.vcf") if r.info.get("SVTYPE") == "DUP")
        assert record.samples[0]["GT"] == (1,)


def test_a_short_inversion_has_no_breakends(call):
    sample = GENOME[:3000] + reverse_complement(GENOME[3000:3200]) + GENOME[3200:6000]
    call(GENOME[:6000], sample, GENOME[:6000])
    assert [record.info["SVTYPE"] for record in records("x.vcf")] == ["INV"]


def test_no_snp_where_reads_overrun_an_inversion(call):
    arm = ELEMENT[:12]
    left, right = GENOME[:2000] + arm + "C", "C" + reverse_complement(arm) + GENOME[6000:8000]
    sample = left + reverse_complement(GENOME[2000:6000]) + right
    call(left + GENOME[2000:6000] + right, sample)
    assert [record.info["SVTYPE"] for record in records("x.vcf") if "PASS" in record.filter] == [
        "INV"
    ]


@pytest.mark.slow
def test_a_duplication_that_is_too_long_to_realign(find):
    genome, rng = random_genome(40_000), random.Random(1)
    sample = genome[:21_000] + genome[18_000:]
    starts = (rng.randrange(-6000, len(sample) - 1000) for _ in range(250))
    reads = [rng.choice([str, reverse_complement])(sample[max(at, 0) : at + 7000]) for at in starts]
    find(write("r.fq", fastq(reads)), *reference(genome))
    assert spelled(genome) == sample


def test_a_translocation_is_four_breakends(find):
    one, two = GENOME[:6000], GENOME[6000:]
    swapped = [one[:3000] + two[2000:], two[:2000] + one[3000:]]
    find(pairs_of("reads.fq", swapped), *reference(one, two), "--ploidy", 1)
    found = [(r.contig, r.pos, r.alts[0]) for r in records("x.vcf") if list(r.filter) == ["PASS"]]
    assert len(found) == 4
    assert ";END=" not in Path("x.vcf").read_text()
    texts = {"0": one, "1": two}
    for contig, position, allele in found:
        is_leftward, (mate, place) = (
            allele[0] == "]",
            allele.replace("]", "[").split("[")[1].split(":"),
        )
        own, theirs = texts[contig], texts[mate]
        joined = (
            theirs[: int(place)] + own[position - 1 :]
            if is_leftward
            else own[:position] + theirs[int(place) - 1 :]
        )
        assert joined in swapped


@pytest.mark.parametrize("size", [120, 400])
def test_a_copy_that_replaces_an_island_deletes_nothing_on_the_way_to_it(size, call):
    """The copy's reads seem to leave the original, and to land beyond the island."""
    sample = GENOME[:8000] + NOVEL[:700] + GENOME[2000 - size : 2000] + GENOME[9000:]
    sample = mutated(sample, [snp(sample, 5000)])
    call(GENOME, sample, sample)
    assert spelled(GENOME)[:7900] == sample[:7900]


def test_nothing_passes_in_a_lost_phage_on_which_its_relative_lies(call):
    genome = GENOME[:3000] + NOVEL + GENOME[3000:]
    sample = GENOME[:9000] + ELEMENT[:300] + diverged(NOVEL[600:], 60) + GENOME[9000:]
    call(genome, sample)
    assert spelled(genome) == sample
    assert not [place for place, *_ in passing() if 3010 < place < 5990]


@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_copy_that_the_reference_lacks_makes_no_snps_on_the_one_it_has(ploidy, call):
    own = [snp(GENOME, place) for place in (3100, 3500)]
    sample = mutated(GENOME, own)
    sample = (
        sample[:9000]
        + NOVEL[:200]
        + diverged(GENOME[2500:4000], 70)
        + NOVEL[200:400]
        + sample[9000:]
    )
    call(GENOME, *[sample] * ploidy)
    snps = [(place, old, new[0]) for place, old, new in passing() if len(new) < 4]
    assert snps == own if ploidy == 1 else set(snps) <= set(own)


def test_a_deep_stretch_beside_a_small_insertion_is_no_other_copy(find):
    variants = [(4000, GENOME[4000], GENOME[4000] + NOVEL[:40]), snp(GENOME, 4400)]
    haplotypes = GENOME, mutated(GENOME, variants)
    more = pairs_of("more.fq", [text[3950:5300] for text in haplotypes], 12, seed=1)
    find(pairs_of("reads.fq", haplotypes, 15), more, *reference(GENOME))
    assert [record.samples[0]["GT"] for record in records("x.vcf")] == [(0, 1), (0, 1)]


def test_a_haploid_with_two_alleles_has_no_genotype(find):
    genome = GENOME[:3000]
    reads = pairs_of("reads.fq", [genome, mutated(genome, [snp(genome, 1500)])])
    find(reads, *reference(genome), "--ploidy", 1)
    (record,) = (record for record in records("x.vcf") if record.start == 1500)
    cell = record.samples[0]
    assert (list(record.filter), cell["GT"], cell["GQ"]) == (["mixed"], (None,), None)
    assert min(cell["AD"]) > 15


def test_a_snp_that_makes_reads_fit_another_copy_is_no_deletion(call):
    genome = GENOME[:2000] + NOVEL[:70] + "A" + NOVEL[70:140] + GENOME[2000:3000]
    genome += NOVEL[:70] + "C" + NOVEL[70:140] + GENOME[3000:5000]
    call(genome, genome, mutated(genome, [(2070, "A", "C")]))
    assert passing() == [(2070, "A", "A/C")]


def test_a_deletion_over_an_unknown_base(call):
    genome = GENOME[:1090] + "N" + GENOME[1091:3000]
    call(genome, GENOME[:3000], GENOME[:1000] + GENOME[1200:3000])
    assert [len(old) for _, old, _ in passing()] == [201]


@pytest.mark.slow
def test_no_false_snp_in_a_satellite(find):
    rng, unit = random.Random(1), GENOME[:171]
    copies = (
        mutated(unit, [snp(unit, at) for at in rng.sample(range(171), 3)]) for _ in range(2500)
    )
    genome = "".join(copies)
    truth = [snp(genome, place) for place in range(200_000, 240_000, 1000)]
    texts = [genome[195_000:245_000], mutated(genome, truth)[195_000:245_000]] * 5000
    reads = [text[(at := rng.randrange(49_850)) : at + 150] for text in texts]
    find(write("reads.fq", fastq(reads)), *reference(genome))
    assert {place for place, *_ in passing()} <= {place for place, *_ in truth}
    assert len(passing()) > 10


def test_the_same_bytes_however_the_work_is_cut(find, shrink):
    genome, sample = EVENTS["INS of an element"]
    flags = pairs_of("reads.fq", [sample]), *reference(genome), "--ploidy", 1
    expected = find(*flags, "-t", 1).files, Path("x.vcf").read_text()
    shrink(5000)
    assert (find(*flags, "-t", 3).files, Path("x.vcf").read_text()) == expected
