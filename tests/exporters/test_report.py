"""The report, used in headless Chromium. One browser serves all, and each page is made once."""

import csv
import random
import re
from pathlib import Path

import pytest
from browser import PROGRAM, Browser
from cohorts import Outbreak, distances
from naive import random_bases
from pangenomes import Pangenome, with_snps
from simulation import random_genome, reads_of
from support import DATA, DIAMOND, EXAMPLE, GENOME, fasta, fastq, write

import bubblebase
from bubblebase.exporters import report, report_calls, report_tables

HOSTILE = "</script><img/src=x/onerror=document.title=1>{{data}}"
OUTPUTS = {"output": "out.gfa", "report": "out.html"}
NUM_SITES, NUM_SAMPLES = 60, 30

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not PROGRAM, reason="Chromium is not installed")]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    yield (started := Browser(tmp_path_factory.mktemp("browser")))
    started.close()


@pytest.fixture(scope="module")
def folders():
    return {}


@pytest.fixture
def visit(browser, folders, tmp_path, monkeypatch):
    """Go to the folder of a run, which is made at its first use, and open its page."""

    def go(run, address="", width=1280):
        if run not in folders:
            run()
        monkeypatch.chdir(folders.setdefault(run, tmp_path))
        return browser.open("out.html", address, width)

    return go


def example():
    inputs = {"sample_sheet": DATA / "samples.tsv", "reference": DATA / "reference.fa"}
    bubblebase.run(**inputs, **OUTPUTS, vcf="out.vcf", k=29, threads=1)


def pangenome():
    """SNPs and indels, and last a site with two long insertions, which only late samples have."""
    rng, sequences, sites = random.Random(1), [], []
    for number in range(NUM_SITES):
        sequences += [random_bases(rng, 98) + "CC", "A", "G" if number % 10 else "ATT"]
        sites.append((len(sequences) - 2, len(sequences) - 1, len(sequences)))
    sequences += [random_bases(rng, size - 1) + end for size, end in ((100, "C"), (2500, "A"))]
    sequences += [random_bases(rng, size - 1) + end for size, end in ((400, "G"), (100, "T"))]
    before, long, short, after = range(len(sequences) - 3, len(sequences) + 1)

    def path(share, *inserted):
        steps = [step for site in sites for step in (site[0], site[1 + (rng.random() < share)])]
        return [*steps, before, *inserted, after]

    paths = {"ref#0#a_contig_with_a_rather_long_name": path(0)}
    paths |= {f"s{n}#{copy}#c": path(0.1) for n in range(NUM_SAMPLES) for copy in (1, 2)}
    paths |= {"s28#1#c": path(0.1, long), "s29#2#c": path(0.1, short)}
    graph = write("in.gfa", Pangenome(sequences, paths).gfa(()))
    bubblebase.run(graph, **OUTPUTS, reference="ref", vcf="out.vcf")


def rna():
    inputs = {"sample_sheet": DATA / "rna/samples.tsv", "reference": DATA / "rna/reference.fa"}
    genes = DATA / "rna/genes.gtf"
    bubblebase.run(**inputs, **OUTPUTS, rna=True, annotation=genes, events="events.tsv")


def records():
    lines = Path("out.vcf").read_text().splitlines()
    return list(csv.DictReader((line for line in lines if line[:2] != "##"), delimiter="\t"))


def saved(page, section):
    return list(csv.DictReader(page.save(section).splitlines(), delimiter="\t"))


def tsv(path="out.tsv"):
    return list(csv.DictReader(Path(path).read_text().splitlines(), delimiter="\t"))


def carriers(record):
    return [name for name, cell in [*record.items()][9:] if re.search("[1-9]", cell.split(":")[0])]


def test_it_needs_nothing_else_and_names_its_run(visit):
    page = visit(example)
    assert not re.search(r"https?:|src=|href=", Path("out.html").read_text())
    inputs, command = page.texts("#run dd")
    assert str(EXAMPLE) in inputs
    sheet, genome = DATA / "samples.tsv", DATA / "reference.fa"
    assert command == f"bubblebase --sample-sheet {sheet} -k 29 --reference {genome}"
    plots = ["k-mer counts of sample3", "Bubble types", "Bubble lengths", "Allele balance"]
    assert page.texts("figcaption")[2:] == plots
    assert len(page.texts(".threshold")) == 3
    assert page.texts("#remarks li") == ["The checks found no fault in 3 of the 3 samples."]


def test_a_bubble_is_drawn_with_the_references_leg_and_the_tsvs_paths(visit):
    page, rows = visit(example), tsv()
    assert [row["bubble"] for row in page.rows("bubbles")] == [row["bubble"] for row in rows]
    assert page.search("bubbles", "INDEL") == [r["bubble"] for r in rows if r["type"] == "indel"]
    assert page.search("bubbles", "bubble2 indel 26:") == ["bubble2"]
    a, b = rows[1]["sequence_a"], rows[1]["sequence_b"]
    assert page.texts(".detail pre")[0].split() == ["a", f"{a[:26]}---{a[26:]}", "b", b]
    assert (len(page.texts(".detail path")), len(page.texts("mark.b"))) == (4, 3)
    assert page.facts("bubbles")["path_b"] == rows[1]["path_b"]
    assert [text[0] for text in page.texts(".detail text") if "(reference)" in text] == ["b"]
    page.click("#bubbles .row")
    assert not page.texts(".detail")

    page.search("bubbles", "")
    genome = "".join((DATA / "reference.fa").read_text().splitlines()[1:])
    genome += genome[::-1].translate(str.maketrans("ACGT", "TGCA"))
    for row, shown in zip(rows, page.rows("bubbles"), strict=True):
        legs = "".join(leg for leg in "ab" if row[f"sequence_{leg}"] in genome)
        assert shown["reference"] == {"": "neither", "ab": "both"}.get(legs, legs)


def test_calls_agree_with_the_vcf(visit):
    page = visit(example)
    for shown, record in zip(page.rows("calls"), records(), strict=True):
        cells = {name: cell.split(":") for name, cell in [*record.items()][9:]}
        assert shown["place"] == f"example:{record['POS']}"
        assert int(shown["depth"]) == sum(int(cell[2]) for cell in cells.values())
        assert all(shown[name] == cell[0] for name, cell in cells.items())
    page.search("calls", "example:5301")
    (record,) = (record for record in records() if record["POS"] == "5301")
    assert "".join(["sample2", *record["sample2"].split(":")]) in page.texts("#calls .detail tr")


def test_calls_have_their_effects_on_genes(browser, find):
    flank, gene = random_genome(300, 3), "ATG" + "AAAGACTGGCATTTCCGTGAA" + "TAA"
    start, end = len(flank) + 1, len(flank) + len(gene)
    write("genes.gff", f"##gff-version 3\n0\t.\tCDS\t{start}\t{end}\t.\t+\t0\tID=c;gene=abcD\n")
    genome = flank + gene + random_genome(300, 4)
    write("ref.fa", fasta([genome]))
    strain = with_snps(genome, 100).replace("AAAGACTGG", "AAAGGCTGG")
    flags = "--reference", "ref.fa", "--annotation", "genes.gff", "--report", "out.html"
    find(write("strain.fa", fasta([strain])), "--ploidy", 1, *flags)
    page = browser.open("out.html")
    assert page("all('#calls .scroll').map((node) => node.scrollWidth - node.clientWidth)") == [0]
    assert page.search("calls", "abcd") == page.search("calls", "effect=missense") == ["call2"]
    (row,) = page.rows("calls")
    assert (row["gene"], row["effect"], row["protein"]) == ("abcD", "missense", "D3G")


def test_who_carries_this(visit):
    page, expected = visit(pangenome), records()
    rows = saved(page, "calls")
    assert [int(row["carriers"]) for row in rows] == [len(carriers(r)) for r in expected]
    for row, record in zip(rows, expected, strict=True):
        assert all(row[f"GT:s{n}"] == record[f"s{n}"] for n in range(NUM_SAMPLES))
    page.search("calls", "s2")  # And not s20.
    found = [row["position"] for row in saved(page, "calls")]
    assert found == [record["POS"] for record in expected if "s2" in carriers(record)]
    page.search("calls", "sv1")
    assert page.rows("calls")[0]["carriers"] == "2 s28, s29"
    facts = page.facts("calls")
    assert {facts[title] for title in facts if title.startswith("carriers")} == {"s28", "s29"}
    assert "s27" in facts["not carriers (28)"]


def test_which_is_the_largest_variant(visit):
    page, expected = visit(pangenome), records()
    page.click("#calls th", "size")
    first, second, *_ = page.rows("calls")
    assert (first["call"], first["type"], first["size"]) == ("sv1", "INS", "2,500")
    assert (second["type"], second["size"]) == ("indel", "2")
    indels = [f"call{n + 1}" for n, record in enumerate(expected) if len(record["ALT"]) == 3]
    assert page.search("calls", "indel") == page.search("calls", "size>1 size<=2") == indels
    assert page.search("calls", "del") == []
    assert page.search("calls", "structural") == ["sv1"]
    alleles = [expected[-1]["REF"], *expected[-1]["ALT"].split(",")]
    assert page.texts("#calls .grid code") == alleles


def test_places_and_ranges(visit):
    page, expected = visit(pangenome), records()
    contig = expected[0]["#CHROM"]
    assert page.search("calls", f"{contig}:{expected[4]['POS']}") == ["call5"]
    assert page.search("calls", f"{contig}:{int(expected[4]['POS']) + 1}") == []
    inside = [f"call{n + 1}" for n, r in enumerate(expected) if 1000 <= int(r["POS"]) <= 1500]
    for query in (f"{contig}:1,000-1,500", f"{contig.split('#')[-1]}:1000-1500", "1000-1500"):
        assert page.search("calls", query) == inside
    assert page.search("calls", "elsewhere:1000-1500") == []
    assert len(page.search("bubbles", f"{contig}:1000-1500")) == len(inside) == 5


def test_a_large_run_keeps_its_structural_variants_and_says_what_it_left_out(browser, monkeypatch):
    monkeypatch.setattr(report, "MOST_ROWS", 10)
    monkeypatch.setattr(report_calls, "longest_that_fits", lambda sizes: report_tables.SHORT_TEXT)
    pangenome()
    page, expected = browser.open("out.html"), records()
    shown = [row["place"].split(":")[1] for row in page.rows("calls")]
    assert len(shown) <= 11
    assert {row["type"] for row in page.rows("calls")} == {"snp", "indel", "INS"}
    assert len(page.texts("#calls .row a")) == len(shown)
    note = page.texts("#calls .omissions")[0]
    assert f"leaves out {len(expected) - len(shown)} of the {len(expected)} calls" in note
    assert "Alleles end in … after 300 bases." in note
    lost = next(record for record in expected if record["POS"] not in shown)
    assert page.search("calls", f"{lost['#CHROM']}:{lost['POS']}") == []
    said = "Not searched: 1 more at that place, which only the VCF has."
    assert page.texts("#calls .unsearched") == [said]
    page.search("calls", "sv1")
    assert f"{len(expected) - len(shown)} more" in page.texts("#calls .unsearched")[0]
    alleles = [f"{allele[:300]}…" for allele in expected[-1]["ALT"].split(",")]
    assert page.texts("#calls .grid code")[1:] == alleles
    assert len(page.texts("#calls .fact a")) == 2  # Its bubbles are kept with it.

    types, rows = [row["type"] for row in page.rows("bubbles")], tsv()
    assert set(types) == {row["type"] for row in rows}
    note = page.texts("#bubbles .omissions")[0]
    assert f"leaves out {len(rows) - len(types)} of the {len(rows)} bubbles" in note


def test_the_list_is_saved_and_the_address_keeps_it(visit):
    page = visit(example)
    page.click("#bubbles .facets button[value='type=indel']")
    page.click("#bubbles .facets button[value='type=cycle']")
    page.click("#bubbles th", "length a")
    chosen = [row for row in tsv() if row["type"] in ("indel", "cycle")]
    chosen.sort(key=lambda row: -int(row["length_a"]))
    rows = saved(page, "bubbles")
    assert [{title: row[title] for title in chosen[0]} for row in rows] == chosen
    page = visit(example, page("location.hash"))
    assert [row["bubble"] for row in page.rows("bubbles")] == [row["bubble"] for row in chosen]
    assert page("all('#bubbles input')[0].value") == "type=indel type=cycle"
    assert page("scrollY") > 0


def test_calls_and_bubbles_lead_to_each_other(visit):
    page = visit(example)
    (call,) = page.search("calls", "example:5301")
    first, second = page.facts("calls")["bubbles"].split(", ")
    page.go(f"named('#calls .fact a', '{second}').click()")
    assert [row["bubble"] for row in page.rows("bubbles")] == [second]
    assert page.facts("bubbles")["calls"] == call
    page.go("history.back()")
    assert first in [row["bubble"] for row in page.rows("bubbles")]
    page.search("bubbles", "bubble2")
    page.go("all('#bubbles .fact a')[0].click()")
    assert page.facts("calls")["bubbles"] == "bubble2"
    count = page.rows("samples")[2]["passing calls"]
    page.go("all('#samples .row a')[2].click()")
    assert len(page.rows("calls")) == int(count) == sum("sample3" in carriers(r) for r in records())


def test_a_long_leg_says_why_it_is_blank(visit):
    page = visit(pangenome)
    page.search("bubbles", "length_a>2000") or page.search("bubbles", "length_b>2000")
    (reason,) = (text for title, text in page.facts("bubbles").items() if title.startswith("leg"))
    assert "2,500 is above --max-length, which is 2,000" in reason


@pytest.mark.parametrize("width", [900, 1280])
@pytest.mark.parametrize("run", [example, pangenome, rna])
def test_no_table_is_wider_than_the_screen(run, width, visit):
    page = visit(run, width=width)
    page("all('tbody').forEach((body) => body.querySelector('.row:last-child').click())")
    overflows = "all('html, .scroll').map((node) => node.scrollWidth - node.clientWidth)"
    assert set(page(overflows)) == {0}


def test_events_sort_by_the_size_of_their_change_and_lead_to_bubbles(visit):
    page, events = visit(rna), tsv("events.tsv")
    bars = page("all('#events .psi rect.a').map((bar) => bar.getAttribute('height') / 22)")
    shares = [float(cell) for row in events for key, cell in row.items() if key.startswith("psi:")]
    assert bars == pytest.approx(shares)
    assert saved(page, "events") == events
    changes = {event["event"]: float(event["delta_psi:treated-control"]) for event in events}
    by_size = sorted(changes, key=lambda name: -abs(changes[name]))
    assert by_size != sorted(changes, key=lambda name: -changes[name])
    page.click("#events th", "ΔPSI")
    assert [row["event"] for row in page.rows("events")] == by_size
    assert "ΔPSI is PSI in treated less PSI in control" in page.texts("#events .legend")[0]

    event = events[1]
    assert page.search("events", f"{event['contig']}:{event['start']}") == ["event2"]
    facts = page.facts("events")
    assert facts["path_long"] == event["path_long"]
    assert event["condition_psi_low:treated"] in facts["PSI in treated"]
    page.go("all('#events .fact a')[0].click()")
    assert page.facts("bubbles")["events"] == "event2"


def test_it_opens_with_verdicts_and_shows_the_cohort(browser, find):
    outbreak = Outbreak(1, count=4)
    few = write("few.fq", fastq(reads_of([outbreak.ancestor], 1)[:60]))
    other = write("other.fq", fastq(reads_of([random_genome(3000, 9)], 20)))
    more = f"--sample=few={few}", f"--sample=other={other}", "--report", "out.html"
    find(*outbreak.flags(20, has_reference=True), *more)
    page = browser.open("out.html")
    too_few, wrong, fine = page.texts("#remarks li")
    assert too_few.startswith("Sample 'few' has too few reads")
    assert wrong.startswith("Sample 'other' may be another organism")
    assert "4 of the 6" in fine
    verdicts = [(row["sample"], row["verdict"]) for row in page.rows("samples")]
    assert verdicts[:3] == [
        ("few", "too_few_reads"),
        ("other", "wrong_organism"),
        ("isolate0", "ok"),
    ]

    names, known = page.texts("#cohort .leaf"), distances()
    assert names[4:] == ["few", "other"]
    pairs = [(a, b) for a in names for b in names]
    assert page.texts("#cohort .distance text") == [str(known.get(pair, "NA")) for pair in pairs]
    assert drawn_distances(page) == pytest.approx(outbreak.distances, abs=2)


def drawn_distances(page):
    """By pair of leaves: the way between them, measured against the scale."""

    def paths(selector):
        texts = page(f"all('#cohort {selector}').map((path) => path.getAttribute('d'))")
        return [[*map(float, re.findall(r"[\d.]+", text))] for text in texts]

    *branches, (left, _, right) = paths(".branch")
    unit = (right - left) / int(page.texts("#cohort svg > text")[0].split()[0])
    parents = {(x, y): (x0, y0) for x0, y0, y, x in branches if (x, y) != (x0, y0)}

    def way_up(point):
        return {point} | way_up(parents[point]) if point in parents else set()

    tips = zip(page.texts("#cohort .leaf"), paths(".guide"), strict=False)
    ways = {name: way_up((x, y)) for name, (x, y, _) in tips}
    return {
        (a, b): sum(point[0] - parents[point][0] for point in ways[a] ^ ways[b]) / unit
        for a in ways
        for b in ways
    }


@pytest.mark.parametrize(
    ("reference", "flags", "words"),
    [
        (random_genome(5000, 7), [EXAMPLE], "may be the wrong one: no sample is like it"),
        (None, [EXAMPLE], "may be the wrong strain, or only a part of the genome"),
        (
            random_genome(5000, 7),
            ["--sample-sheet", DATA / "rna/samples.tsv", "--rna", "--events", "events.tsv"],
            "events have no place on it",
        ),
    ],
    ids=["unrelated", "partial", "rna"],
)
def test_a_wrong_reference_draws_a_remark(reference, flags, words, browser, find):
    part = "".join((DATA / "reference.fa").read_text().splitlines()[1:])[:5000]
    genome = write("ref.fa", fasta([reference or part]))
    found = find(*flags, "--reference", genome, "--report", "out.html")
    assert words in browser.open("out.html").texts("#remarks .bad")[0]
    assert reference is None or words in found.err


@pytest.mark.parametrize(
    ("flags", "sections"),
    [
        ("in.fa --vcf out.vcf", "samples summary"),
        ("in.fa --rna --events events.tsv", "samples summary events"),
        ("--sample a=in.fa --sample b=in.fa --cohort out", "samples summary cohort"),
        ("--sample a=in.fa --sample b=few.fq --cohort out", "samples summary cohort"),
        ("in.gfa --reference ref", "summary calls"),
    ],
)
def test_runs_with_next_to_nothing_in_them(flags, sections, browser, find):
    write("in.fa", fasta([GENOME])), write("few.fq", fastq([GENOME[:80]]))
    write("in.gfa", DIAMOND + "P\tref\ts+,a+,t+\t*\n")
    find(*flags.split(), "--report", "out.html")
    page = browser.open("out.html", "#bubbles=x:1-2&calls=snp&events=y")
    page("for (const kind of ['th', '.row']) all(kind).forEach((node) => node.click())")
    assert " ".join(page.texts("nav a")).lower() == f"{sections} bubbles plots command"
    assert not re.search("NaN|undefined", page("all('section').map((s) => s.innerHTML).join()"))


@pytest.mark.parametrize("where", ["segment", "sample", "condition"])
def test_names_stay_text(where, browser, find):
    name = f"={HOSTILE}" if where == "sample" else HOSTILE
    if where == "segment":
        flags = [write("in.gfa", DIAMOND.replace("\ts\t", f"\t{name}\t"))]
    elif where == "sample":
        sheet = write("sheet.tsv", f"sample\tfile\n{name}\t{EXAMPLE}\nb\t{DATA}/sample2.fq.gz\n")
        flags = ["--sample-sheet", sheet, "--vcf", "out.vcf", "--cohort", "out"]
    else:
        rows = [f"{n}\t{DATA}/rna/{n}.fq.gz\t{name}{n}" for n in ("control1", "treated1")]
        sheet = write("sheet.tsv", "\n".join(["sample\tfile\tcondition", *rows]))
        flags = ["--sample-sheet", sheet, "--rna", "--events", "events.tsv"]
    find(*flags, "--report", "out.html")
    page = browser.open("out.html", f"#calls.sort={HOSTILE}&at={HOSTILE}")
    page("all('.row:first-child').forEach((row) => row.click())")
    assert name in "".join(page.texts(".detail"))
    assert not page.texts("img")
    if where == "sample":
        assert saved(page, "samples")[0]["sample"] == f"'{name}"
