"""Bubbles without a reference: how many are real, under either preference and beside DiscoSnp++."""

import csv
import gzip
import json
import random
import runpy
import subprocess
from contextlib import ExitStack
from itertools import islice

from measure import (
    ROOT,
    THREADS,
    TOOLS,
    WORK,
    alternate,
    bubblebase,
    header,
    measure,
    ratio,
    row,
)
from workloads import human, once, read_fasta, standard

SHARED = ROOT.parent / "shared"
SCORER = runpy.run_path(str(TOOLS / "score-bubbles"))
OBSERVED = ("--prefer", "observed")
WIDER = ("-k", 37, "--min-count", 2)
_VERTEX = 30
_DISCO_SECONDS = 600


def reads_in(folder):
    return sorted(folder.glob("reads_*.fq.gz"))


def truth_in(folder):
    return next(folder.glob("truth.vcf*"))


def inputs():
    """Folders by title. Those that cannot be made here are left out."""
    standard("diploid")
    folders = {"diploid": WORK / "diploid"}
    if human("human10"):
        folders["human10"] = WORK / "human10"
        folders["human10 at 15x"] = thinned("human10-15x", lambda _: 0.5)
        folders["human10, 30x to 9x as GC rises"] = thinned(
            "human10-uneven", lambda gc: max(0.3, 1 - 3 * (gc - 0.35))
        )
        folders["chr20"] = human("chr20")
    if (SHARED / "real/hg002-illumina").is_dir():
        folders["HG002, real Illumina reads of 100 kb"] = phased(SHARED / "real/hg002-illumina")
    return folders


def thinned(name, chance):
    """The pairs of human10, each kept with a chance that follows from its share of G and C."""
    with once(name) as folder:
        if folder:
            source, rng = WORK / "human10", random.Random(15)
            for file in ("ref.fa", "truth.vcf"):
                (folder / file).symlink_to(source / file)
            with ExitStack() as stack:
                paths = reads_in(source)
                files = [stack.enter_context(gzip.open(path)) for path in paths]
                targets = [stack.enter_context(gzip.open(folder / p.name, "wb", 1)) for p in paths]
                while (pair := [list(islice(file, 4)) for file in files])[0]:
                    bases = pair[0][1] + pair[1][1]
                    if rng.random() < chance((bases.count(b"G") + bases.count(b"C")) / len(bases)):
                        for target, lines in zip(targets, pair, strict=True):
                            target.write(b"".join(lines))
    return WORK / name


def phased(source):
    """The scorer needs phases. Each variant gets the one that reads show with the one before."""
    with once(f"{source.name}-phased") as folder:
        if folder:
            for path in [source / "ref.fa", *reads_in(source)]:
                (folder / path.name).symlink_to(path)
            reads = "".join(gzip.decompress(p.read_bytes()).decode() for p in reads_in(source))
            (reference,) = read_fasta((source / "ref.fa").read_text()).values()
            records, lines = [], []
            for cells in map(str.split, SCORER["lines"](str(truth_in(source)))):
                start, alleles = int(cells[1]) - 1, [cells[3], *cells[4].split(",")]
                genotype = [int(number) for number in cells[9].split("/")]
                choices = [(start, alleles, order) for order in (genotype, genotype[::-1])]
                records.append(max(choices, key=lambda c: _shown(reads, reference, [*records, c])))
                lines.append("\t".join([*cells[:9], "|".join(map(str, records[-1][2]))]) + "\n")
            (folder / "truth.vcf").write_text("".join(lines))
    return WORK / f"{source.name}-phased"


def _shown(reads, reference, records):
    """How many reads spell what leads up to the last variant, on either haplotype."""
    haplotypes = [SCORER["Haplotype"](reference, records, number) for number in (0, 1)]
    ends = [h.from_reference(records[-1][0] + len(records[-1][1][0])) for h in haplotypes]
    return sum(reads.count(h.text[end - 70 : end]) for h, end in zip(haplotypes, ends, strict=True))


def scores(folder, table):
    command = [TOOLS / "score-bubbles", truth_in(folder), table, folder / "ref.fa"]
    result = json.loads(subprocess.check_output(command))
    return " / ".join(f"{result[key]:.4f}" for key in ("precision", "snp_recall", "indel_recall"))


def accuracy():
    settings = "shortest", "observed", "observed, at k = 37 and a count of 2"
    header("precision / SNP recall / indel recall", *settings, "most indels at k = 31")
    for title, folder in inputs().items():
        cells = []
        for flags in (("--prefer", "shortest"), OBSERVED, OBSERVED + WIDER):
            run = measure(bubblebase(*reads_in(folder), *flags))
            subprocess.run(["bubblebase", "verify", run.gfa], check=True, capture_output=True)
            cells.append(scores(folder, run.folder / "out.tsv"))
        row(title, *cells, f"{most_indels(folder):.4f}")


def most_indels(folder):
    """The best indel recall of any set of bubbles, from the true haplotypes alone.

    In a tandem repeat longer than a vertex, the haplotypes part too late for the bubble to hold the
    variant's first base, or one of them goes round a cycle, which a leg may not.
    """
    records = [
        (int(cells[1]) - 1, [cells[3], *cells[4].split(",")], [*map(int, cells[9].split("|"))])
        for cells in map(str.split, SCORER["lines"](str(truth_in(folder))))
    ]
    (reference,) = read_fasta((folder / "ref.fa").read_text()).values()
    pair = [SCORER["Haplotype"](reference, records, number) for number in (0, 1)]
    indels = [at for at, alleles, (a, b) in records if a != b and len(set(map(len, alleles))) > 1]
    return sum(_lies_in_a_bubble(position, *pair) for position in indels) / len(indels)


def _lies_in_a_bubble(position, first, second, reach=500):
    for start in range(first.from_reference(position), first.from_reference(position) - reach, -1):
        other = second.from_reference(first.to_reference(start))
        ours, theirs = first.text[start : start + reach], second.text[other : other + reach]
        if ours[:_VERTEX] != theirs[:_VERTEX] or ours[_VERTEX] == theirs[_VERTEX]:
            continue
        a, b = ([text[n : n + _VERTEX] for n in range(reach - _VERTEX)] for text in (ours, theirs))
        places = {vertex: n for n, vertex in reversed(list(enumerate(b))) if n}
        for i, j in ((i, places[vertex]) for i, vertex in enumerate(a) if i and vertex in places):
            is_simple = len({*a[:i], *b[: j + 1]}) == i + j
            if is_simple and first.to_reference(start + i + _VERTEX) > position:
                return True
    return False


def against_disco():
    """With `-b 0`, its default, no leg may branch. With `-b 1`, only one at a time."""
    header("DiscoSnp++", "-b", "precision / SNP recall / indel recall", "wall / CPU / MB")
    for title, folder in inputs().items():
        for branching in (0, 1):
            row(title, branching, *disco(folder, branching))


def disco(folder, branching):
    """Its bubbles are those with coherent reads, without the extensions in lower case."""
    (WORK / "disco-files.txt").write_text("".join(f"{path}\n" for path in reads_in(folder)))
    (WORK / "disco-set.txt").write_text(f"{WORK}/disco-files.txt\n")
    flags = f"-u {THREADS} -c 3 -b {branching} -P 5"
    command = f'timeout {_DISCO_SECONDS} run_discoSnp++.sh -r "$1" {flags}; true'
    run = measure(["bash", "-c", command, "-", WORK / "disco-set.txt"], "disco")
    found = next(run.folder.glob("*_coherent.fa"), None)
    if found is None:
        return f"not finished in {_DISCO_SECONDS} s", run
    legs = ["".join(filter(str.isupper, line)) for line in SCORER["lines"](str(found))]
    lines = [f"PASS\t{a}\t{b}\n" for a, b in zip(legs[::2], legs[1::2], strict=True)]
    (run.folder / "out.tsv").write_text("filter\tsequence_a\tsequence_b\n" + "".join(lines))
    return scores(folder, run.folder / "out.tsv"), run


def on_paths():
    header("graph", "observed rows", "with both legs on a path", "share of the dimension")
    for graph in sorted(SHARED.glob("corpus/graphs/pggb_*.gfa")):
        run = measure(bubblebase(graph, *OBSERVED))
        subprocess.run(["bubblebase", "verify", run.gfa], check=True, capture_output=True)
        with (run.folder / "out.tsv").open() as file:
            rows = [r for r in csv.DictReader(file, delimiter="\t") if r["observed"] == "yes"]
        taken = sum(int(r["haplotypes_a"]) > 0 and int(r["haplotypes_b"]) > 0 for r in rows)
        share = run.summary["observed_dimension"] / run.summary["dimension"]
        row(graph.stem, len(rows), taken, f"{share:.4f}")


def cost():
    header("observed / shortest", "wall time", "CPU time", "peak memory")
    for title, folder in islice(inputs().items(), 2):
        reads = reads_in(folder)
        runs = alternate(
            {"observed": bubblebase(*reads, *OBSERVED), "shortest": bubblebase(*reads)}
        )
        row(title, *(ratio(*runs.values(), field) for field in ("wall", "cpu", "megabytes")))
