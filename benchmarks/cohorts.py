"""Outbreaks: their distances and trees against the truth, and the cost of a cohort as it grows."""

import csv
import itertools
import json
import random
import subprocess

from Bio import Phylo
from calls import ours
from isolates import reads_in
from measure import (
    ROOT,
    THREADS,
    TOOLS,
    WORK,
    alternate,
    bubblebase,
    header,
    measure,
    median,
    ratio,
    row,
)
from workloads import made, once, random_bases, read_fasta, write_fasta

# With the number of isolates and the seed. The code was developed on the first.
OUTBREAKS = [("N315", "COL", 30, 1), ("N315", "COL", 100, 2)]
_SCORED = 30  # Of each outbreak's isolates.
_FIGURES = ("pairs", "exact", "mean_error", "most_over", "most_under")


def outbreak(ancestor, reference, count, seed):
    name = f"outbreak-{ancestor}-{count}-{seed}"
    return made(name, "make-outbreak", ancestor, reference, count, seed)


def _isolates(count):
    return [f"isolate{number + 1}" for number in range(count)]


def _sheet(folder, names, suffixes=("_1.fq.gz", "_2.fq.gz")):
    path = folder / f"{len(names)}{suffixes[0]}.tsv"
    lines = (f"{name}\t{name}{suffix}\n" for name in names for suffix in suffixes)
    path.write_text("sample\tfile\n" + "".join(lines))
    return path


def _job(sheet, has_reference=True, *flags):
    reference = ["--reference", sheet.with_name("ref.fa")] * has_reference
    return bubblebase("--sample-sheet", sheet, "--ploidy", 1, *reference, *flags)


def _table(path):
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t")
    return {line["sample"]: line for line in rows}


def _scores(folder, cohort, names):
    """The figures of score-distances, the tree's worst error, and the samples that are flagged."""
    truth, chosen = _table(folder / "distances.tsv"), cohort.with_name("truth.tsv")
    lines = [["sample", *names], *([a, *(truth[a][b] for b in names)] for a in names)]
    chosen.write_text("".join("\t".join(line) + "\n" for line in lines))
    command = [TOOLS / "score-distances", chosen, cohort / "distances.tsv"]
    found, tree = (
        json.loads(subprocess.check_output(command)),
        Phylo.read(cohort / "tree.nwk", "newick"),
    )
    pairs = itertools.combinations(names, 2)
    worst = max(abs(tree.distance(a, b) - int(truth[a][b])) for a, b in pairs)
    verdicts = {name: line["verdict"] for name, line in _table(cohort / "samples.tsv").items()}
    flagged = ", ".join(f"{name}: {said}" for name, said in verdicts.items() if said != "ok")
    return *(found[figure] for figure in _FIGURES), f"{worst:.1f}", flagged


def accuracy():
    header("outbreak", "input", "reference", *_FIGURES, "the tree's worst error", "flagged", "cost")
    for recipe in OUTBREAKS:
        folder, names = outbreak(*recipe), _isolates(_SCORED)
        sheets = {
            "reads": _sheet(folder, [*names, "mixed"]),
            "genomes": _sheet(folder, names, [".fa"]),
        }
        for kind, has_reference in itertools.product(sheets, (True, False)):
            job = _job(sheets[kind], has_reference, "--cohort", "cohort")
            run = measure(job, f"{folder.name}-{kind}-{has_reference}")
            scores = _scores(folder, run.folder / "cohort", names)
            row(folder.name, kind, "yes" if has_reference else "no", *scores, run)
    _consensus()


def _consensus():
    """A stretch between Ns is right if the clone's true genome has it."""
    header("clone", "N", "stretches", "that the true genome lacks", "true genome", "consensus")
    for genome, seed in ("MG1655-K12", 1), ("N315", 3):
        folder = made(f"clone-{genome}-{seed}", "make-clone", genome, seed)
        run = measure([*ours(folder, reads_in(folder), 1), "--cohort", "cohort"], folder.name)
        (path,) = run.folder.glob("cohort/consensus/*.fa")
        found, true = (read_fasta(each.read_text())["c1"] for each in (path, folder / "sample.fa"))
        stretches = [stretch for stretch in found.split("N") if stretch]
        wrong = sum(stretch not in true for stretch in stretches)
        unknown = f"{found.count('N') / len(found):.2%}"
        row(genome, unknown, len(stretches), wrong, len(true), len(found))


def cost():
    folder = outbreak(*OUTBREAKS[-1])
    ten, flags = _sheet(folder, _isolates(10)), ("--vcf", "calls.vcf.gz")
    header("job", "bubblebase", "against", "wall ratio")
    for has_reference in (True, False):
        job = _job(ten, has_reference, *flags)
        runs = alternate({"calls": job, "cohort": [*job, "--cohort", "cohort"]})
        title = f"10 isolates, {'a' if has_reference else 'no'} reference"
        row(title, median(runs["cohort"]), "no `--cohort`", ratio(runs["cohort"], runs["calls"]))
    flags += "--cohort", "cohort", "--memory", "4G"
    few, many = (
        measure(_job(_sheet(folder, _isolates(n)), True, *flags), f"{n}") for n in (10, 100)
    )
    row("100 isolates", many, "10, for each isolate", f"{many.wall / few.wall / 10:.2f}")
    print("\nAmong the 100:", _scores(folder, many.folder / "cohort", _isolates(100)))


def one_more():
    """The workflow on 30 isolates, and then with the 31st, in the same folder."""
    folder, config = outbreak(*OUTBREAKS[-1]), WORK / "outbreak.json"
    header("reference", "30 isolates", "the 31st", "over the first 30")
    for reference in (str(folder / "ref.fa"), None):
        runs, results = [], WORK / "runs/outbreak-results"
        subprocess.run(["rm", "-rf", results], check=True)
        for count in (30, 31):
            settings = {"samples": str(_sheet(folder, _isolates(count))), "output": str(results)}
            settings |= {"ploidy": 1, "cohort": True, "partitions": THREADS}
            config.write_text(
                json.dumps(settings | ({"reference": reference} if reference else {}))
            )
            command = ["snakemake", "-s", ROOT / "Snakefile", "-c", THREADS]
            runs.append(measure([*command, "--configfile", config, "-d", results]))
        share = runs[1].wall / runs[0].wall
        row("yes" if reference else "no", *runs, f"{share:.2f}")


def viruses(count=1000, length=30_000):
    """Each descends from an earlier one by up to three SNPs."""
    with once(f"viruses-{count}") as folder:
        if folder:
            rng = random.Random(count)
            genomes = [random_bases(rng, length)]
            write_fasta(folder / "ref.fa", {"virus": genomes[0]})
            for name in _isolates(count):
                bases = list(rng.choice(genomes))
                for place in rng.sample(range(100, length - 100), rng.randrange(4)):
                    bases[place] = rng.choice("ACGT".replace(bases[place], ""))
                genomes.append("".join(bases))
                write_fasta(folder / f"{name}.fa", {name: genomes[-1]})
    folder = WORK / f"viruses-{count}"
    sheet = _sheet(folder, _isolates(count), [".fa"])
    texts = (read_fasta((folder / f"{name}.fa").read_text())[name] for name in _isolates(count))
    genomes = dict(zip(_isolates(count), texts, strict=True))
    header("reference", "bubblebase", "exact, of the first one's distances")
    for has_reference in (True, False):
        run = measure(_job(sheet, has_reference, "--cohort", "cohort"), "viruses")
        found = _table(run.folder / "cohort/distances.tsv")["isolate1"]
        exact = sum(
            int(found[name]) == sum(map(str.__ne__, genomes["isolate1"], text))
            for name, text in genomes.items()
        )
        row("yes" if has_reference else "no", run, exact)
