"""The report, driven in headless Chromium."""

import csv
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import DATA, DIAMOND, EXAMPLE, write

from bubblebase.exporters import report

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --user-data-dir=profile --dump-dom"
)
HOSTILE = "</script><img/src=x/onerror=document.title=1>{{data}}"
PROBE = """<script>
const all = (selector) => [...document.querySelectorAll(selector)];
const column = (index) => all(".row").map((row) => row.children[index].textContent);
const search = (text, section = "bubbles") => {
  all(`#${section} input`)[0].value = text;
  all(`#${section} input`)[0].dispatchEvent(new Event("input"));
};
const seen = {};
%s
document.body.replaceChildren(JSON.stringify(seen));
</script>"""

pytestmark = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")


def in_browser(script):
    page = Path(write("probe.html", Path("report.html").read_text() + PROBE % script)).resolve()
    flags = FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0)
    done = subprocess.run(
        [BROWSER, *flags, page.as_uri()], capture_output=True, text=True, timeout=120
    )
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", done.stdout, re.DOTALL)[1]))


@pytest.mark.slow
def test_plots_search_sorting_and_the_drawing(find):
    found = find("--sample-sheet", DATA / "samples.tsv", "--report", "report.html")
    assert not re.search(r"https?:|src=|href=", Path("report.html").read_text())
    seen = in_browser("""
        seen.plots = all("figcaption").map((caption) => caption.textContent);
        seen.thresholds = all(".threshold").length;
        seen.names = column(0);
        all("th")[3].click(); all("th")[3].click();
        seen.lengths = column(3).map(Number);
        search("INDEL");
        seen.indels = column(0);
        search("bubble2 indel 28:");
        all(".row")[0].click();
        seen.shapes = all(".detail path").length;
        seen.legs = all(".detail pre")[0].textContent.trim().split("\\n");
        seen.marked = all("mark.b").length;
        all(".row")[0].click();
        seen.open = all(".detail").length;
    """)
    assert seen["plots"][2:] == [
        "k-mer counts of sample3",
        "Bubble types",
        "Bubble lengths",
        "Allele balance",
    ]
    assert seen["thresholds"] == 3
    assert seen["names"] == [row["bubble"] for row in found.rows]
    assert seen["lengths"] == sorted((int(row["length_b"]) for row in found.rows), reverse=True)
    assert set(seen["indels"]) == {row["bubble"] for row in found.rows if row["type"] == "indel"}
    row = found.rows[1]
    assert seen["legs"] == [
        f"a  {row['sequence_a'][:28]}---{row['sequence_a'][28:]}",
        f"b  {row['sequence_b']}",
    ]
    assert (seen["shapes"], seen["marked"], seen["open"]) == (4, 3, 0)


@pytest.mark.slow
@pytest.mark.parametrize("where", ["segment", "sample"])
def test_names_stay_text(where, find):
    name = HOSTILE.replace("=", ":") if where == "sample" else HOSTILE
    graph = write("in.gfa", DIAMOND.replace("\ts\t", f"\t{name}\t"))
    find(f"--sample={name}={EXAMPLE}" if where == "sample" else graph, "--report", "report.html")
    seen = in_browser("""
        all(".row")[0].click();
        seen.text = all(".detail")[0].textContent;
        seen.images = all("img").length;
    """)
    assert name in seen["text"]
    assert seen["images"] == 0


def test_it_says_what_it_left_out(find, monkeypatch):
    monkeypatch.setattr(report, "MOST_ROWS", 10)
    found = find(EXAMPLE, "--report", "report.html")
    seen = in_browser("seen.types = column(1); seen.note = all('.omissions')[0].textContent;")
    assert set(seen["types"]) == {row["type"] for row in found.rows}
    assert len(seen["types"]) <= 10
    assert (
        f"leaves out {len(found.rows) - len(seen['types'])} of the {len(found.rows)}"
        in seen["note"]
    )


@pytest.mark.slow
def test_it_names_its_run_and_shows_the_calls(find):
    flags = ["--sample-sheet", DATA / "samples.tsv", "--reference", DATA / "reference.fa"]
    find(*flags, "--vcf", "calls.vcf", "--report", "report.html", "-t", 1, "--ploidy", 2, "-k", 29)
    seen = in_browser("""
        seen.run = all("#run dd").map((cell) => cell.textContent);
        seen.calls = all("#calls .row").map((row) => [...row.children].map((c) => c.textContent));
    """)
    assert str(EXAMPLE) in seen["run"][0]
    assert seen["run"][1] == "bubblebase {} {} -k 29 {} {}".format(*flags)
    lines = [line.split("\t") for line in Path("calls.vcf").read_text().splitlines()]
    assert seen["calls"] == [
        [*line[:2], *line[3:7], *(cell.split(":")[0] for cell in line[9:])]
        for line in lines
        if line[0][0] != "#"
    ]


def test_events_have_a_bar_for_each_sample(find):
    rows = [
        f"s{n}\t{DATA}/rna/{file}.fq.gz\t{HOSTILE}{n}"
        for n, file in enumerate(("control1", "treated1"))
    ]
    sheet = write("sheet.tsv", "\n".join(["sample\tfile\tcondition", *rows]))
    find("--sample-sheet", sheet, "--rna", "--events", "events.tsv", "--report", "report.html")
    seen = in_browser("""
        seen.bars = all("#events .psi rect.a").map((bar) => bar.getAttribute("height") / 22);
        search("event2", "events");
        all("#events .row")[0].click();
        seen.text = all(".detail")[0].textContent;
        seen.images = all("img").length;
    """)
    events = list(csv.DictReader(Path("events.tsv").read_text().splitlines(), delimiter="\t"))
    assert seen["bars"] == pytest.approx([float(e[f"psi:s{n}"]) for e in events for n in (0, 1)])
    assert HOSTILE in seen["text"]
    assert events[1]["sequence_short"] in seen["text"]
    assert seen["images"] == 0
