"""The manual says what the program does: its sessions replay, and its flags and links exist."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from support import DATA, ROOT
from typer.main import get_command

from bubblebase.cli import compiling, main_job, queries, stages, workflow

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
# Of Snakemake, KisSplice and the like, where a sentence names one without its program.
FOREIGN_FLAGS = {"--rerun-incomplete", "--slurm-status-command", "--slurm-no-account", "--counts"}

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = FENCE.findall(page.read_text())
    return [text.replace("\\\n", "") for language, text in found if language in languages]


def prose(page):
    return FENCE.sub("", page.read_text())


def section(page, title):
    return re.search(rf"^#+ {title}\n(.*?)^#", page.read_text(), re.MULTILINE | re.DOTALL)[1]


def session(page):
    """The commands of a page's console blocks, each with the output that is shown."""
    steps = [step for text in blocks(page, "console") for step in re.split(r"(?m)^\$ ", text)[1:]]
    return [step.split("\n", 1) for step in steps]


def pattern(shown):
    """Blanks may differ in number, and a line of `...` stands for any lines."""
    lines = [" ".join(line.split()) for line in shown.splitlines()]
    return "".join(r"(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in lines)


@pytest.fixture
def shell(command):
    """Run a line beside the bundled data, bubblebase in this process. Return all that it says."""
    Path("data").symlink_to(DATA)

    def run(line):
        program, *arguments = shlex.split(line, comments=True)
        if program != "bubblebase":
            return subprocess.check_output(line, shell=True, text=True)
        outcome = command(*arguments)
        assert outcome.code == 0, outcome.err
        return outcome.err + outcome.out

    return run


@pytest.mark.parametrize("name", ["../README", "tutorial", "usage", "pangenomes"])
def test_sessions_show_what_the_commands_print(name, shell):
    steps = session(DOCS / f"{name}.md")
    assert steps
    for line, shown in steps:
        said = "".join(" ".join(row.split()) + "\n" for row in shell(line).splitlines() if row)
        assert re.fullmatch(pattern(shown), said), f"$ {line}\n{said}"


@pytest.mark.slow
def test_the_stages_by_hand_give_the_single_commands_calls(shell):
    (script,) = (text for text in blocks(DOCS / "workflow.md", "sh") if "stage split" in text)
    for line in script.splitlines():
        shell(line)
    inputs = "--sample one=data/sample1.fq.gz --reference data/reference.fa"
    shell(f"bubblebase {inputs} -o single.gfa --vcf single.vcf")
    assert Path("calls.vcf").read_text() == Path("single.vcf").read_text()


@pytest.mark.slow
def test_the_python_recipes_run(shell):
    made = {}
    for text in [*blocks(DOCS / "python.md", "python"), *blocks(DOCS / "cookbook.md", "python")]:
        exec(text, made)
    assert len(made["indels"]) == 4
    assert (made["largest"]["type"], made["largest"]["size"]) == ("INS", 90)
    assert 5701 in made["private"]["position"].tolist()
    assert list(made["heterozygous"].index) == ["sample1", "sample2", "sample3"]
    assert made["heterozygous"].sum() > 0
    assert 0 < len(made["changed"]) < len(made["events"])
    assert made["sums"]["bubble2"].to_dict() == {"child#1#ctg1": 2, "child#2#ctg2": 1}


def test_formats_lists_every_column_and_summary_key(shell):
    def listed(title):
        cells = re.findall(r"(?m)^\| (`.*?) \|", section(DOCS / "formats.md", title))
        return re.findall(r"`(.*?)`", " ".join(cells))

    inputs = "--sample NAME=data/sample1.fq.gz --reference data/reference.fa"
    shell(f"bubblebase {inputs} -o out.gfa --summary out.json")
    summary = json.loads(Path("out.json").read_text())
    assert listed("TSV") == Path("out.tsv").read_text().splitlines()[0].split("\t")
    assert sorted(listed("Summary")) == sorted(summary)
    assert sorted(listed("Types")) == sorted(summary["types"])


@pytest.fixture(scope="module")
def flags():
    """By the words that name a command: none for the main job."""
    commands = {(): get_command(main_job.app), ("compile",): get_command(compiling.app)}
    commands["workflow",] = get_command(workflow.app)
    for prefix, app in (((), queries.app), (("stage",), stages.app)):
        commands |= {(*prefix, name): each for name, each in get_command(app).commands.items()}
    return {
        words: {"--help", *(flag for parameter in each.params for flag in parameter.opts)}
        for words, each in commands.items()
    }


@every_page
def test_every_flag_exists(page, flags):
    spans = re.findall(r"`([^`]+)`", prose(page))
    for text in [*blocks(page, "sh", "console", "python"), *spans]:
        for call in re.findall(r"(?<![\w-])bubblebase ([^|&#\n]*)", text):
            words = tuple(call.split())
            if words[:1] == ("workflow",):  # Its flags are Snakemake's.
                continue
            own = flags.get(words[:2]) or flags.get(words[:1]) or flags[()]
            assert set(re.findall(r"(?<!\S)(--[a-z-]+|-[a-z]\b)", call)) <= own, call
    ours = {"", *(word for words in flags for word in words)}
    named = {f for span in spans if re.match(r"\w*", span)[0] in ours for f in FLAG.findall(span)}
    assert named <= FOREIGN_FLAGS.union(*flags.values())


def anchors(page):
    """As GitHub makes them from the headings."""
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@every_page
def test_every_relative_link_resolves(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
