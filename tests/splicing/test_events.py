"""Splicing events from RNA-seq, on the example and on genes made here."""

import random
import re
import runpy
from collections import Counter
from pathlib import Path

import pytest
from rna import EXAMPLE, RNA, SAMPLES, K, bases, kissde, mirror, reads_on, table, tiled, with_snp
from support import DIAMOND, fasta, fastq, write

from bubblebase.splicing import candidates
from bubblebase.splicing.bloom_filter import BloomFilter


def test_the_example_has_each_class_at_its_place(find, command):
    found = find(*EXAMPLE, "--reference", RNA / "reference.fa", "--events", "events.tsv")
    rows, truth = {row["class"]: row for row in table("events.tsv")}, table(RNA / "truth.tsv")
    assert len(rows) == len(truth) == found.summary["splicing"]["events"]
    for true in truth:
        row = rows[true["class"]]
        assert all(row[title] == true[title] for title in ("start", "end", "strand"))
        assert set(re.findall(":(.....)", row["introns_long"] + row["introns_short"])) == {"GT-AG"}
        psi = [float(row[f"condition_psi:{name}"]) for name in ("control", "treated")]
        assert psi == pytest.approx(
            [float(true["psi:control"]), float(true["psi:treated"])], abs=0.1
        )
        assert float(row["delta_psi:treated-control"]) == pytest.approx(psi[1] - psi[0], abs=2e-4)
    assert re.search("GT[ACGT]{146}AG", rows["retained_intron"]["sequence_long"])
    assert command("verify", "out.gfa").code == 0
    assert find(*EXAMPLE, stem="bare").files == found.files


def test_the_example_is_what_its_script_makes():
    runpy.run_path(RNA / "make_example.py")["main"](Path())
    for name in ("reference.fa", "genes.gtf", "truth.tsv", "samples.tsv"):
        assert Path(name).read_text() == (RNA / name).read_text()


def test_each_event_is_the_sum_that_it_names(find):
    found = find(*EXAMPLE, "--events", "events.tsv")
    bubbles = {row["bubble"]: (row["path_a"], row["path_b"]) for row in found.rows}
    sizes = []
    for row in table("events.tsv"):
        paths = [row["path_long"], row["path_short"]]
        for term in row["bubbles"].split(","):
            turn = str.maketrans("<>", "><" if term[-1] == "-" else "<>")
            paths += [path.translate(turn) for path in bubbles[term[:-1]]]
        steps = Counter(re.findall("[<>][0-9]+", "".join(paths)))
        assert all(count % 2 == 0 for count in steps.values())
        sizes.append(len(row["bubbles"].split(",")))
    assert max(sizes) > 1


def test_the_fasta_is_laid_out_as_kissplice_does(find):
    find(*EXAMPLE, "--events", "events.tsv")
    lines, rows = Path("events.fa").read_text().splitlines(), table("events.tsv")
    assert len(lines) == 4 * len(rows)
    for number, row in enumerate(rows):
        upper, long, lower, short = lines[4 * number : 4 * number + 4]
        name = re.escape(f">bcc_{row['group']}|Cycle_{number + 1}|Type_1|")
        cells = "".join(rf"\|AS{n}_\d+\|SB{n}_\d+\|S{n}_\d+\|ASSB{n}_\d+" for n in range(1, 5))
        rank = r"\|rank_[01]\.\d{5}"
        assert re.fullmatch(f"{name}upper_path_length_{len(long)}{cells}{rank}", upper)
        cells = "".join(rf"\|AB{n}_\d+" for n in range(1, 5))
        assert re.fullmatch(f"{name}lower_path_length_{len(short)}{cells}{rank}", lower)
        for (*_, psi), sample in zip(kissde("events.fa")[row["event"]], SAMPLES, strict=True):
            assert psi == pytest.approx(float(row[f"psi:{sample}"]), abs=0.01)
        assert (long, short) == (row["sequence_long"], row["sequence_short"])
        assert (long[:K], long[-K:]) == (short[:K], short[-K:])


@pytest.mark.parametrize("seed", range(6))
def test_counts_are_the_reads_with_a_kmer_that_spans_the_junction(seed, events):
    rng = random.Random(seed)
    left, exon, right = bases(seed, 200, rng.choice([15, 50, 160]), 200)
    forms, reads = (left + exon + right, left + right), []
    for form in rng.choices(forms, k=400):
        start = rng.randrange(len(form) - 99)
        reads.append(form[start : start + 100])
    # Half the reads get a SNP, at times within k of the junction.
    place = rng.choice([150, 180, 190])
    context = left[place - 20 : place]
    varied = [
        with_snp(read, read.index(context) + 20) if context in read[:-1] and number % 2 else read
        for number, read in enumerate(reads)
    ]
    (row,), _ = events(
        [mirror(read) if rng.random() < 0.5 else read for read in varied], "--min-count", 1
    )
    long, short = ([form[i : i + K] for i in range(len(form) - K + 1)] for form in forms)
    own, junction = (
        [kmer for kmer in long if kmer not in short],
        [x for x in short if x not in long],
    )
    first, last, skipping, anywhere = (
        {number for number, read in enumerate(reads) if any(kmer in read for kmer in kmers)}
        for kmers in (own[: len(junction)], own[-len(junction) :], junction, own)
    )
    if right[5:25] not in row["sequence_long"]:
        first, last = last, first
    assert reads_on(row) == [len(first), len(last), len(skipping), len(skipping)]
    # The likeliest rate of a form is its reads over the places that they can start at.
    rates = len(anywhere) / (len(own) + 69), len(skipping) / (len(junction) + 69)
    assert float(row["psi:sample"]) == pytest.approx(rates[0] / sum(rates), abs=0.002)
    ((upper, lower, psi),) = kissde("events.fa")["event1"]
    assert psi == pytest.approx(float(row["psi:sample"]), abs=0.005)
    assert max(upper / len(anywhere), lower / len(skipping)) == pytest.approx(1, abs=0.02)
    assert (row["length_long"], row["length_short"]) == (str(len(exon)), "0")


@pytest.mark.parametrize(("k", "flags"), [(13, []), (18, ["--stranded"]), (31, []), (41, [])])
def test_the_bloom_filter_spares_other_reads_and_changes_no_count(k, flags, events, monkeypatch):
    rng = random.Random(k)
    left, exon, right, other_gene = bases(k, 200, 90, 200, 5000)
    forms = [left + exon + right, left + right]
    forms += [with_snp(form, 190) for form in forms]
    reads = tiled(other_gene, 5)
    for form in rng.choices(forms, k=1000):
        start = rng.randrange(len(form) - 100)
        read = form[start : start + rng.randrange(k, 100)]
        read = with_snp(read, rng.randrange(k)) if rng.random() < 0.3 else read
        reads.append(read if flags or rng.random() < 0.5 else mirror(read))
    passing, passed, outputs = BloomFilter.passing, [], []

    def filter_and_note(bloom_filter, batch):
        kept = passing(bloom_filter, batch)
        passed.append(kept.num_rows)
        return kept

    for method in (filter_and_note, lambda bloom_filter, batch: batch):
        monkeypatch.setattr(BloomFilter, "passing", method)
        assert events(reads, "-k", k, *flags)[0]
        outputs.append(Path("events.fa").read_text())
    assert outputs[0] == outputs[1]
    assert 0 < sum(passed) < (1500 if k < 16 else 1000)


def test_a_junction_of_two_isoforms_is_shared_out(events):
    one, two, three, four = bases(1, 200, 150, 150, 200)
    reads = tiled(one + two + three + four) + tiled(one + two + four, 1) + tiled(one + four)
    rows = {row["length_long"]: row for row in events(reads)[0] if row["length_short"] == "0"}
    assert float(rows["300"]["psi:sample"]) == pytest.approx(0.5, abs=0.03)
    assert float(rows["300"]["own_share"]) == pytest.approx(0.2, abs=0.02)
    assert {row["group"] for row in rows.values()} == {"1"}


def test_reads_link_choices_further_apart_than_k(events):
    start, one, two, middle, three, four, end = bases(7, 200, 60, 90, 45, 70, 110, 200)
    forms = [one + middle + three, two + middle + four, ""]
    rows, _ = events([read for form in forms for read in tiled(start + form + end, 2)])
    skips = [row for row in rows if row["length_short"] == "0"]
    assert sorted(int(row["length_long"]) for row in skips) == [175, 245]
    assert [float(row["psi:sample"]) for row in skips] == pytest.approx([1 / 3] * 2, abs=0.02)


def test_choices_that_no_read_links_are_not_guessed(events):
    start, one, two, middle, three, four, end = bases(7, 200, 60, 90, 150, 70, 110, 200)
    forms = [one + middle + three, two + middle + four, ""]
    rows, found = events([read for form in forms for read in tiled(start + form + end, 2)])
    lengths = {(row["length_long"], row["length_short"]) for row in rows}
    assert lengths == {("90", "60"), ("109", "69")}
    assert found.summary["splicing"]["set_aside"]["ambiguous"] == 4


def test_an_exon_made_of_a_repeat_is_found_and_spelled_as_its_own_copy(events):
    rng, (left, repeat, right) = random.Random(8), bases(8, 200, 130, 200)
    copies, reads = [], []
    for number in range(60):
        copy = repeat
        for place in rng.sample(range(130), 5):
            copy = with_snp(copy, place)
        copies.append(copy)
        reads += tiled(copy.join(bases(200 + number, 80, 80)), 5) * bool(number)
    rows, found = events(reads + tiled(left + copies[0] + right) + tiled(left + right))
    (row,) = rows
    assert copies[0] in row["sequence_long"] + mirror(row["sequence_long"])
    assert float(row["psi:sample"]) == pytest.approx(0.5, abs=0.05)
    assert found.summary["splicing"]["tangled_segments"]


@pytest.mark.parametrize("distance", [3, 20])
def test_a_snp_beside_the_fork_does_not_tell_the_forms_apart(distance, events):
    left, exon, right = bases(9, 200, 80, 200)
    reads = []
    # Each form has more of another allele.
    for start, strides in ((left, (2, 3)), (with_snp(left, 200 - distance), (3, 2))):
        reads += tiled(start + exon + right, strides[0]) + tiled(start + right, strides[1])
    (row,), _ = events(reads)
    assert float(row["psi:sample"]) == pytest.approx(0.5, abs=0.02)
    assert reads_on(row) == pytest.approx([82] * 4, abs=4)


def test_a_long_chain_of_choices_keeps_its_events(events):
    rng, (left, right, *exons) = random.Random(14), bases(14, 200, 200, *range(80, 108, 2))
    forms = [left + "".join(e for e in exons if rng.random() < 0.6) + right for _ in range(400)]
    rows, _ = events([read for form in forms for read in tiled(form[rng.randrange(50) :], 50)])
    skips = {int(row["length_long"]): row for row in rows if row["length_short"] == "0"}
    psi = [float(skips[len(exon)]["psi:sample"]) for exon in exons]
    assert sum(abs(value - 0.6) for value in psi) < 0.1 * len(exons)


def test_a_short_first_exon_does_not_bias_psi_or_inflate_counts(events):
    first, exon, rest = bases(10, 40, 200, 300)
    (row,), _ = events(tiled(first + exon + rest, 1) + tiled(first + rest, 1))
    assert float(row["psi:sample"]) == pytest.approx(0.5, abs=0.02)
    assert kissde("events.fa")["event1"][0][1] <= reads_on(row)[2] < 45


def test_a_sample_gets_no_reads_from_another(find):
    left, exon, right = bases(11, 200, 80, 200)
    forms = {"a": left + exon + right, "b": left + right, "c": bases(12, 200)[0]}
    samples = [f"--sample={name}={write(name, fastq(tiled(form)))}" for name, form in forms.items()]
    find(*samples, "--rna", "--events", "events.tsv")
    (row,) = table("events.tsv")
    assert [row[f"psi:{name}"] for name in forms] == ["1.0000", "0.0000", "."]


def test_an_error_at_the_junction_costs_no_read(events):
    left, exon, right = bases(13, 200, 80, 200)
    clean = tiled(left + exon + right) + tiled(left + right)
    damaged = [with_snp(left + right, place)[150:250] for place in range(195, 205)]
    (before,), (after,) = events(clean)[0], events(clean + damaged, "--min-share", 0.3)[0]
    assert reads_on(after)[2] == reads_on(before)[2] + len(damaged)


LEFT, RIGHT, PART = bases(2, 200, 200, 120)
LEFT, RIGHT = LEFT + "CC", "CC" + RIGHT
DIVERGED = "".join(with_snp(PART[start : start + 6], 0) for start in range(0, 120, 6))


@pytest.mark.parametrize(
    ("long", "short", "stride", "kind"),
    [
        ("ATTA", "", 4, "snp_or_indel"),
        (PART[:14] * 2, PART[:14], 4, "tandem_repeat"),
        (PART[:40] + with_snp(PART[:40], 20) + PART[40:50], "", 4, "tandem_repeat"),
        (PART + "ATTACA", DIVERGED, 4, "repeat_copies"),
        (f"GTAAGT{PART}TTCTTTCAG", "", 30, "pre_mrna"),
        (f"GTAAGT{PART}TTCTTTCAG", "", 4, None),
        ("TAG", "", 4, None),
    ],
)
def test_splicing_is_told_from_its_lookalikes(long, short, stride, kind, events):
    reads = tiled(LEFT + long + RIGHT, stride) + tiled(LEFT + short + RIGHT, 1)
    rows, found = events(reads, "--min-count", 1)
    set_aside = [name for name, count in found.summary["splicing"]["set_aside"].items() if count]
    assert (len(rows), set_aside) == ((1, []) if kind is None else (0, [kind]))


def test_exons_too_short_to_seed_are_placed_and_strangers_are_not(events):
    left, one, exon, two, right, *stranger = bases(3, 200, 300, 12, 300, 200, 200, 50, 200)
    gene = f"{left}GT{one}AG{exon}GT{two}AG{right}"
    forms = left + exon + right, left + right, "".join(stranger), "".join(stranger[::2])
    write("genome.fa", f">copy\n{with_snp(forms[1], 190)}\n>=gene\n{mirror(gene)}\n")
    rows, found = events([r for form in forms for r in tiled(form)], "--reference", "genome.fa")
    placed, unplaced = sorted(rows, key=lambda row: row["length_long"])
    assert (placed["class"], placed["contig"], placed["strand"]) == (
        "skipped_exon",
        "'=gene",
        "-",
    )
    assert placed["introns_long"] == "201-504:GT-AG,517-820:GT-AG"
    assert exon in placed["sequence_long"]
    assert (unplaced["class"], found.summary["splicing"]["unplaced"]) == (".", 1)


def test_an_exon_whose_copies_fill_the_genome_is_placed(events):
    rng, (left, one, exon, two, right) = random.Random(15), bases(15, 200, 300, 200, 300, 200)
    copies = [exon[start : start + 60] + "A" * 9 for start in rng.choices(range(140), k=300)]
    write("genome.fa", fasta(["".join(copies) + f"{left}GT{one}AG{exon}GT{two}AG{right}"]))
    (row,), _ = events(tiled(left + exon + right) + tiled(left + right), "--reference", "genome.fa")
    assert row["class"] == "skipped_exon"


@pytest.mark.parametrize("layout", ["single", "two files", "interleaved", "sam"])
@pytest.mark.parametrize("library", ["fr-firststrand", "fr-secondstrand"])
def test_stranded_libraries_give_the_graph_of_their_transcripts(library, layout, find):
    long, short = LEFT + PART + RIGHT, LEFT + RIGHT
    # A gene on the other strand covers the exon, and must not count.
    sense = [read for form in (long, short, mirror(long)) for read in tiled(form)[:76]]
    firsts, seconds = sense[::2], sense[1::2]
    if library == "fr-firststrand":
        firsts = [*map(mirror, firsts)]
    else:
        seconds = [*map(mirror, seconds)]
    pairs = [*enumerate(zip(firsts, seconds, strict=True))]
    texts = {
        "single": [fastq([*firsts, *map(mirror, seconds)])],
        "two files": [fastq(firsts), fastq(seconds)],
        "interleaved": ["".join(f">r{n}/1\n{a}\n>r{n}/2\n{b}\n" for n, (a, b) in pairs)],
        "sam": [
            "".join(
                f"r{n}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{read}\t*\n"
                for n, (a, b) in pairs
                for flag, read in ((141, b), (77 + 16, mirror(a)))
            )
        ],
    }[layout]
    files = [write(f"reads{number}", text) for number, text in enumerate(texts)]
    found = find(*files, "--rna", "--library-type", library, "--events", "found.tsv")
    plain = write("sense.fq", fastq(sense))
    assert find(plain, "--rna", "--stranded", "--events", "expected.tsv").files == found.files
    (row,) = table("found.tsv")
    assert [row] == table("expected.tsv")
    assert PART in row["sequence_long"]
    assert float(row["psi:sample"]) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("k", "flags"), [(5, []), (6, []), (6, ["--stranded"]), (35, [])])
def test_the_count_is_over_all_samples_and_pruning_leaves_unitigs(k, flags, find):
    rng, samples = random.Random(k), []
    genes = bases(k, 45, 50)
    for name in "abc":
        reads = [with_snp(gene, rng.randrange(45)) for gene in rng.choices(genes, k=40)]
        samples += [f"--sample={name}={write(name, fastq(reads))}"]
    pooled = find("a", "b", "c", "-k", k, *flags, "--min-count", 2)
    whole = find(*samples, "-k", k, *flags, "--rna", "--min-share", 0)
    assert whole.text == pooled.text
    apart = find(*samples, "-k", k, *flags, "--rna", "--min-share", 0, "--min-count", 2)
    assert apart.text == find(*samples, "-k", k, *flags, "--min-count", 2).text != whole.text
    pruned = find(*samples, "-k", k, *flags, "--rna", "--min-share", 0.25)
    assert 0 < pruned.summary["kmers_pruned"] == whole.summary["kmers"] - pruned.summary["kmers"]
    unitigs = re.findall(r"^S\t\w+\t(\w+)", pruned.text, re.MULTILINE)
    again = find(write("left.fa", fasta(unitigs)), "-k", k, *flags, "--min-count", 1)
    assert re.findall(r"^S\t\w+\t(\w+)", again.text, re.MULTILINE) == unitigs


def test_stages_and_threads_change_no_byte(find, command):
    flags = ["--reference", RNA / "reference.fa", "--sample-sheet", RNA / "samples.tsv"]
    split = ["--rna", "--min-share", 0.02, "--library-type", "fr-firststrand"]
    find(*flags, *split, "--events", "out.events.tsv", "--report", "out.html", "-t", 3)
    parts, walks = ["0.shard", "1.shard"], [f"--walks={name}.walks" for name in SAMPLES]
    reads = {name: RNA / f"{name}.fq.gz" for name in SAMPLES}
    outputs = ["-o", "staged.gfa", "--events", "staged.events.tsv", "--report", "staged.html"]
    for step in (
        *(["split", reads[n], "--name", n, "-o", n, "--partitions", 2, *split] for n in SAMPLES),
        *(["count", name + part, "-o", f"c{name}{part}"] for name in SAMPLES for part in parts),
        *(["compact", *(f"c{name}{part}" for name in SAMPLES), "-o", part] for part in parts),
        *(
            ["thread", *parts, "--reads", reads[n], "--name", n, "-o", f"{n}.walks"]
            for n in SAMPLES
        ),
        ["join", *parts, *walks, *flags, *outputs],
    ):
        outcome = command("stage", *step, "-t", 1)
        assert outcome.code == 0, outcome.err
    for end in ("gfa", "tsv", "events.tsv", "events.fa", "html"):
        ours, theirs = (Path(f"{stem}.{end}").read_text() for stem in ("out", "staged"))
        assert re.sub('<dl id="run">.*', "", ours) == re.sub('<dl id="run">.*', "", theirs)
    assert table("out.events.tsv")
    assert "--walks" in command("stage", "join", *parts, *outputs).err


def test_a_deep_gene_with_every_error_has_its_one_event(events):
    rng, forms = random.Random(4), [tiled(LEFT + PART + RIGHT, 1), tiled(LEFT + RIGHT, 1)]
    reads = [with_snp(r, rng.randrange(100)) for r in rng.choices(forms[0] + forms[1], k=20_000)]
    (row,), found = events(reads + (forms[0] + forms[1]) * 60)
    assert float(row["psi:sample"]) == pytest.approx(0.5, abs=0.02)
    assert found.summary["segments"] < 20


def test_a_repeat_that_joins_many_transcripts_is_cut_and_said_to_be(events, command):
    rng, (repeat,) = random.Random(5), bases(5, 90)
    reads = tiled(LEFT + PART + RIGHT) + tiled(LEFT + RIGHT)
    for seed in range(2000):
        left, right = bases(100 + seed, 10, 10)
        copy = with_snp(with_snp(repeat, rng.randrange(90)), rng.randrange(90))
        reads += [left + copy + right] * 4
    rows, found = events(reads, "--min-share", 0, "--shortest-up-to", 0)
    assert [row["length_long"] for row in rows] == ["120"]
    assert found.summary["splicing"]["tangled_segments"] > 1000
    assert "cut in tangles" in found.err
    assert command("verify", "out.gfa").code == 0


def test_a_crowd_of_events_keeps_its_deepest(events, monkeypatch):
    monkeypatch.setattr(candidates, "MOST_EVENTS_ON_ARC", 1)
    exons = PART, bases(6, 80)[0], ""
    reads = [
        r for e, step in zip(exons, (2, 6, 2), strict=True) for r in tiled(LEFT + e + RIGHT, step)
    ]
    (row,), found = events(reads)
    assert (row["length_long"], found.summary["splicing"]["crowded_out"]) == ("120", 2)


def test_no_event_gives_an_empty_table_and_a_note(events):
    write("genome.fa", fasta([LEFT]))
    rows, found = events(tiled(LEFT + RIGHT), "--reference", "genome.fa", "--report", "report.html")
    assert (rows, Path("events.fa").read_text()) == ([], "")
    assert Path("events.tsv").read_text().startswith("event\t")
    assert "no splicing event" in found.err


def test_events_without_rna_get_a_warning(find):
    found = find(*EXAMPLE[:2], "--events", "events.tsv", "--reference", RNA / "reference.fa", "-q")
    assert "--events without --rna" in found.err
    assert table("events.tsv")


def test_what_cannot_be_done_is_refused(refusal):
    reads = RNA / "control1.fq.gz"
    assert "Give the reads" in refusal(
        write("in.gfa", DIAMOND), "--rna", "--events", "e.tsv", code=2
    )
    assert "Add --rna" in refusal(reads, "--min-share", 0.1, code=2)
    write("sheet.tsv", f"sample\tfile\tcondition\na\t{reads}\tx\na\t{reads}\ty\n")
    assert "line 3: condition" in refusal("--sample-sheet", "sheet.tsv", "--rna")


def test_view_draws_an_event_of_this_gfa_only(find, command):
    find(*EXAMPLE, "--reference", RNA / "reference.fa", "--events", "events.tsv")
    (row,) = (row for row in table("events.tsv") if row["class"] == "skipped_exon")
    shown = command("view", "out.gfa", row["event"]).out
    assert shown.startswith(f"{row['event']}  skipped_exon  chr1:450-1047 +")
    assert f"treated2  PSI {float(row['psi:treated2']):.2f}" in shown
    assert command("view", "out.gfa", row["event"], "-o", "event.gfa").code == 0
    assert re.findall(r"^P\t(\S+)", Path("event.gfa").read_text(), re.MULTILINE) == [
        f"{row['event']}.long",
        f"{row['event']}.short",
    ]
    assert "none of its 5 events" in command("view", "out.gfa", "event9").err
    find(*EXAMPLE, "-k", 29, stem="other")
    assert "is no event of" in command("view", "other.gfa", "--events", "events.tsv").err
    write("cut.tsv", Path("events.tsv").read_text()[:-30])
    assert "line 6" in command("view", "out.gfa", "--events", "cut.tsv").err


@pytest.mark.parametrize("k", [3, 6, 9, 12, 21])
def test_any_tangle_gives_events_that_are_bubbles(k, events, command):
    """Exons in any order and orientation make cycles, hairpins and palindromes."""
    rng = random.Random(k)
    exons = bases(k, *rng.choices(range(5, 60), k=12))
    genes = [[rng.choice([e, e, e, mirror(e)]) for e in rng.choices(exons, k=8)] for _ in range(3)]
    forms = ["".join(e for e in gene if rng.random() < 0.85) for gene in genes * 3]
    reads = [*forms * 8, *(with_snp(form, rng.randrange(len(form))) for form in forms * 2)]
    write("genome.fa", fasta("GTCCCCCCCCCCCCCCCCCCCCAG".join(gene) for gene in genes))
    rows, _ = events(reads, "-k", k, "--min-count", 1, "--reference", "genome.fa")
    assert rows or k < 12
    for row in rows[:5]:
        terms = command("decompose", "out.gfa", row["path_long"], row["path_short"]).out
        assert sorted(terms.replace("\t", "").split()) == sorted(row["bubbles"].split(","))
