"""What real RNA-seq has and the example lacks: rare exons, many isoforms, pre-mRNA and variants."""

import random
from pathlib import Path

import pytest
from rna import EXAMPLE, RNA, bases, kissde, mirror, reads_on, table, tiled, with_snp
from support import fasta, write

# Six exons, and introns between them that have usual splice sites.
EXONS = [f"G{text}AAG" for text in bases(20, 196, 146, 86, 116, 146, 196)]
INTRONS = [f"GTAAGT{text}TTTCTTTTCCTCAG" for text in bases(21, 300, 200, 130, 260, 180)]
GENE = "".join(exon + intron for exon, intron in zip(EXONS, [*INTRONS, ""], strict=True))
ALL = "".join(EXONS)


def without(*numbers):
    return "".join(exon for number, exon in enumerate(EXONS) if number not in numbers)


def passing(rows):
    return {int(row["length_long"]): row for row in rows if row["filter"] == "PASS"}


def annotation(*transcripts):
    lines = []
    for number, skipped in enumerate(transcripts):
        for exon in (exon for n, exon in enumerate(EXONS) if n not in skipped):
            cells = (
                "0",
                "x",
                "exon",
                GENE.index(exon) + 1,
                GENE.index(exon) + len(exon),
                ".",
                "+",
                ".",
            )
            lines.append(
                "\t".join(map(str, cells)) + f'\tgene_id "=G"; transcript_id "t{number}";\n'
            )
    other = f'0\tx\texon\t1\t{len(GENE)}\t.\t-\t.\tgene_id "antisense"; transcript_id "a";\n'
    return write("genes.gtf", "".join(lines) + other)


@pytest.fixture(params=["with a genome", "without"])
def genome(request, _in_scratch_folder):
    return ["--reference", write("genome.fa", fasta([GENE]))] * (request.param != "without")


def test_each_exon_has_one_event_with_one_psi_over_all_its_junctions(genome, events):
    depths = {(): 2, (2,): 1, (3,): 3, (2, 3): 4}
    rows, found = events([r for e, n in depths.items() for r in tiled(without(*e), 3) * n], *genome)
    main = passing(rows)
    assert {size: float(row["psi:sample"]) for size, row in main.items()} == pytest.approx(
        {90: 0.5, 120: 0.3}, abs=0.02
    )
    for row in main.values():
        left, right, skipping, _ = reads_on(row)
        assert (left + right) / (left + right + 2 * skipping) == pytest.approx(
            float(row["psi:sample"]), abs=0.02
        )
        assert (
            float(row["psi_low:sample"]) < float(row["psi:sample"]) < float(row["psi_high:sample"])
        )
        assert kissde("events.fa")[row["event"]][0][2] == pytest.approx(
            float(row["psi:sample"]), abs=0.01
        )
    others = {
        (row["length_long"], row["filter"], len(row["main_events"].split(",")))
        for row in rows
        if row not in main.values()
    }
    assert others >= {("90", "redundant", 1), ("120", "redundant", 1), ("210", "redundant", 2)}
    assert (
        found.summary["splicing"]["filters"]["redundant"]
        == len(rows) - 2
        == len(kissde("events.fa")) - 2
    )


def test_an_acceptor_is_measured_among_the_transcripts_that_have_its_exon(events):
    longer = "".join([*EXONS[:2], "CAG", *EXONS[2:]])
    other_donor = "".join([EXONS[0], "CAG", *EXONS[2:]])
    reads = tiled(ALL, 2) + tiled(longer, 2) * 2 + tiled(other_donor, 2) + tiled(without(1), 2) * 2
    rows, _ = events(reads + tiled(without(2), 1))
    assert sum(row["length_long"] == "3" for row in rows) == 2
    assert sorted(passing(rows)) in ([3, 90, 150], [3, 93, 150], [3, 90, 153], [3, 93, 153])
    assert float(passing(rows)[3]["psi:sample"]) == pytest.approx(0.5, abs=0.03)


def test_a_hairpin_does_not_list_an_exon_once_for_each_strand(events):
    spacer, tail = bases(22, 60, 200)
    hairpins = [
        EXONS[0] + EXONS[1] + spacer + mirror(EXONS[4]) + mirror(EXONS[3]) + tail,
        EXONS[0] + tail,
        EXONS[0] + EXONS[1] + EXONS[2] + EXONS[5],
        without(1, 2, 3, 4),
    ]
    isoforms = [ALL, without(2), without(3), without(2, 3), *hairpins]
    rows, _ = events([read for text in isoforms for read in tiled(text, 3)])
    sizes = [row["length_long"] for row in rows if row["filter"] == "PASS"]
    assert sizes.count("90") == sizes.count("120") == 1


def test_an_annotation_names_the_gene_and_says_what_is_known(events):
    reads = [r for e in ((), (1,), (3,)) for r in tiled(without(*e))]
    flags = "--reference", write("genome.fa", fasta([GENE])), "--annotation"
    for transcripts, known in (
        ([(), (1,)], ["both", "long"]),
        ([(1, 3)], ["short", "short"]),
        ([(2,)], ["neither", "neither"]),
    ):
        main = passing(events(reads, *flags, annotation(*transcripts))[0])
        assert [(main[size]["gene"], main[size]["known"]) for size in (150, 120)] == [
            ("'=G", x) for x in known
        ]


@pytest.mark.parametrize("flags", [[], ["--stranded"]])
def test_a_rare_exon_of_a_deep_gene_is_kept_and_a_lower_share_only_adds(flags, events):
    rng, common = random.Random(23), tiled(without(2), 1) + tiled(without(2, 3), 1)
    damaged = [with_snp(read, rng.randrange(100)) for read in rng.choices(common, k=5_000)]
    reads, found = common * 6 + damaged + tiled(ALL, 14), []
    for share in (0.2, 0.01, 0.001, 0):
        rows, run = events(reads, "--min-share", share, "--shortest-up-to", 0, *flags)
        found.append((sorted(passing(rows)), run.summary["splicing"]["tangled_segments"]))
    assert found == [([120], 0), *[([90, 120], 0)] * 3]


@pytest.mark.parametrize("flags", [[], ["--stranded"]])
@pytest.mark.parametrize(("before", "after"), [(20, 40), (40, 20), (7, 40), (40, 7)])
def test_an_exon_is_found_though_no_read_has_k_bases_beyond_it(
    before, after, flags, genome, events, command
):
    rare = EXONS[1][-before:] + EXONS[2] + EXONS[3][:after]
    (row,), found = events(
        tiled(without(2), 2) + tiled(rare, 1)[::6] * 2 + [rare[-100:]] * 2, *flags, *genome
    )
    assert row["filter"] == ("PASS" if genome or min(before, after) > 12 else "short_overhang")
    assert any(
        text in row["sequence_long"]
        for text in (rare[2:-12], mirror(rare[2:-12]), EXONS[2], mirror(EXONS[2]))
    )
    assert (row["length_long"], row["path_long"], row["bubbles"]) == ("90", ".", ".")
    assert found.summary["bubbles"] == 0
    assert "90 bases" in command("view", "out.gfa", "event1").out
    assert "not in the GFA" in command("view", "out.gfa", "event1", "-o", "event.gfa").err


def test_an_overhang_that_the_intron_has_too_is_no_junction(events):
    intron = INTRONS[1][:100] + EXONS[1][-8:] + INTRONS[1][100:]
    write("genome.fa", fasta([EXONS[1] + intron + EXONS[2]]))
    reads = tiled(EXONS[1] + EXONS[2], 1) + tiled(intron[100:] + EXONS[2], 5) * 3
    (row,), _ = events(reads, "--reference", "genome.fa")
    assert (row["class"], row["filter"]) == ("alternative_acceptor", "short_overhang")


def test_an_intron_passes_only_if_it_is_deeper_than_its_genes_pre_mrna(genome, events):
    retaining = "".join([*EXONS[:3], INTRONS[2], *EXONS[3:]])
    rows, _ = events(tiled(ALL, 1) + tiled(GENE, 6) + tiled(retaining, 2), *genome)
    verdicts = {int(row["length_long"]): row["filter"] for row in rows}
    assert verdicts == {
        len(text): "PASS" if n == 2 else "pre_mrna" for n, text in enumerate(INTRONS)
    }
    assert list(kissde("events.fa")) == [passing(rows)[150]["event"]]


def test_a_donors_indel_is_no_splicing_and_leads_no_table(genome, cohort):
    variant = ALL.replace(EXONS[4], EXONS[4][:70] + "AAAAG" + EXONS[4][70:])
    genotypes = {"a1": (ALL, ALL), "a2": (ALL, ALL), "b1": (variant, variant), "b2": (ALL, variant)}
    samples = {
        name: [
            *tiled(one),
            *tiled(other),
            *tiled(one.replace(EXONS[1], ""), 2 if name < "b" else 8),
        ]
        for name, (one, other) in genotypes.items()
    }
    rows, _ = cohort(samples, *genome)
    exon, indel = sorted(rows, key=lambda row: row["filter"])
    assert (exon["filter"], indel["filter"]) == ("PASS", "genomic_indel")
    assert float(exon["q_value:b-a"]) < 0.05
    assert float(exon["condition_psi_high:a"]) < float(exon["condition_psi_low:b"])
    assert (indel["condition_psi:a"], indel["delta_psi:b-a"], indel["q_value:b-a"]) == (
        "0.0000",
        ".",
        ".",
    )
    assert list(exon)[-1] == "filter"


def test_a_jump_in_one_molecule_is_no_splicing(genome, cohort):
    jump = EXONS[0][10:60] + EXONS[0][130:180]
    samples = {"a1": tiled(ALL, 2) + [jump] * 3, "a2": tiled(ALL, 2)}
    (row,), _ = cohort(samples, *genome)
    assert row["filter"] == ("noncanonical" if genome else "one_molecule")
    assert (row["psi:a2"], row["psi_high:a2"]) == ("1.0000", "1.0000")


def test_an_odd_splice_site_passes_beside_a_usual_one_or_if_it_is_known(events):
    write("genome.fa", fasta([GENE.replace(INTRONS[2], "CA" + INTRONS[2][2:])]))
    reads = tiled(ALL) + tiled(without(2))
    assert events(reads, "--reference", "genome.fa")[0][0]["filter"] == "PASS"
    write(
        "genome.fa",
        fasta(
            [
                GENE.replace(INTRONS[2], "CA" + INTRONS[2][2:]).replace(
                    INTRONS[1], "CA" + INTRONS[1][2:]
                )
            ]
        ),
    )
    assert events(reads, "--reference", "genome.fa")[0][0]["filter"] == "noncanonical"


def test_a_snp_in_the_middle_of_a_flank_does_not_hide_its_intron(events):
    write("genome.fa", fasta([with_snp(GENE, GENE.index(INTRONS[1]) - 16)]))
    (row,), _ = events(tiled(ALL) + tiled(without(2)), "--reference", "genome.fa")
    assert (row["class"], row["filter"]) == ("skipped_exon", "PASS")


def test_adapters_and_reads_on_the_wrong_strand_are_no_splicing(events):
    sense = tiled(ALL, 1) + tiled(without(2), 1)
    adapter = tiled(ALL.replace(EXONS[4], EXONS[4] + "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC"), 9)
    rows, _ = events(sense + adapter + [*map(mirror, sense[::15])], "--stranded")
    assert sorted(row["filter"] for row in rows) == ["PASS", "adapter", "antisense"]


@pytest.mark.parametrize("seed", range(4))
def test_psi_never_contradicts_the_junction_reads(seed, cohort):
    """Coverage is so patchy that the reads inside an exon say anything."""
    rng, isoforms = random.Random(seed), [ALL, without(2), without(3), without(2, 3), GENE]
    samples = {"all": [read for text in isoforms[:4] for read in tiled(text)]}
    for number in range(8):
        patches = (tiled(rng.choice(isoforms), 2)[rng.randrange(400) :][:20] for _ in range(8))
        samples[f"s{number}"] = [ALL[:100], *(read for patch in patches for read in patch)]
    seen = set()
    for row in cohort(samples)[0]:
        for name in samples:
            reads, psi = reads_on(row, name), row[f"psi:{name}"]
            seen.add(has := (any(reads[:2]), any(reads[2:])))
            assert psi == {(0, 0): ".", (1, 0): "1.0000", (0, 1): "0.0000"}.get(has, psi)
            assert (row[f"psi_low:{name}"] == ".") == (psi == ".")
    assert len(seen) == 4


def test_a_search_that_is_cut_short_is_warned_of_and_keeps_a_rare_exon(events):
    left, rare, right, *exons = bases(24, 200, 70, 200, *range(40, 58, 2))
    reads = [r for exon in ("", *exons) for r in tiled(left + exon + right, 1) * 4]
    rows, found = events(reads + tiled(left + rare + right, 18), "-q")
    assert "cut short at 2 forks" in found.err
    assert 70 in passing(rows)


def test_the_example_has_its_genes_and_tests(find):
    find(
        *EXAMPLE,
        "--reference",
        RNA / "reference.fa",
        "--annotation",
        RNA / "genes.gtf",
        "--events",
        "e.tsv",
    )
    truth = {true["class"]: true for true in table(RNA / "truth.tsv")}
    for row in table("e.tsv"):
        true = truth[row["class"]]
        assert (row["filter"], row["gene"]) == ("PASS", row["class"].upper())
        assert row["known"] == ("short" if row["class"] == "retained_intron" else "both")
        if true["psi:control"] == true["psi:treated"] or row["class"] == "skipped_exon":
            assert (float(row["q_value:treated-control"]) < 0.05) == (
                row["class"] == "skipped_exon"
            )
    assert Path("e.fa").read_text().count(">") == 2 * len(truth)
