"""Large inputs, little memory, wide k-mers, hard shapes, and the scattered workflow."""

import csv
import filecmp
import json

import shapes
from measure import (
    ROOT,
    THREADS,
    WORK,
    alternate,
    at_once,
    bubblebase,
    header,
    measure,
    median,
    ratio,
    row,
)
from workloads import bcalm, large, read_fasta, standard


def large_inputs():
    diploid, reads = standard("diploid"), sorted(large().glob("*.fq.gz"))
    runs = alternate(
        {
            "diploid": bubblebase(*diploid),
            "diploid-500M": bubblebase(*diploid, "--memory", "500M"),
            "large": bubblebase(*reads, "--memory", "4G"),
        }
    )
    header("job", "bubblebase", "k-mers", "dimension", "shortest up to", "wall over diploid's")
    for name, results in runs.items():
        summary = results[-1].summary
        figures = (summary[key] for key in ("kmers", "dimension", "shortest_up_to"))
        row(name, median(results), *figures, ratio(results, runs["diploid"]))
    free, capped = runs["diploid"][-1].folder, runs["diploid-500M"][-1].folder
    print("\nSame bytes within 500M:", _same(free, capped, ["out.gfa", "out.tsv"]))

    wide = bubblebase(*diploid, "-k", 63, "--min-count", 3)
    ours = [measure(wide, "wide") for _ in range(2)][-1]  # The first run may compile.
    theirs = measure(bcalm("diploid", 63))
    unitigs = read_fasta((theirs.folder / "out.unitigs.fa").read_text()).values()
    expected = sum(len(unitig) - 62 for unitig in unitigs)
    print(f"k = 63: {ours.summary['kmers']:,} k-mers in {ours}; BCALM has {expected:,} in {theirs}")


def hard_shapes():
    jobs = {"pylori-k11": [standard("pylori")[0], "-k", 11]}
    for make in (
        shapes.complete_digraph,
        shapes.three_layers,
        shapes.chain_of_bubbles,
        shapes.hub,
        shapes.pangenome,
    ):
        jobs[make.__name__] = [shapes.graph_file(make)]
    header(
        "shape", "bubblebase", "segments", "dimension", "shortest up to", "searches cut", "`verify`"
    )
    for name, arguments in jobs.items():
        run = measure(bubblebase(*arguments), name)
        figures = [
            run.summary[key] for key in ("segments", "dimension", "shortest_up_to", "searches_cut")
        ]
        row(name, run, *figures, measure(["bubblebase", "verify", run.gfa]))


def scattered(folder=None, counts=(4, 16)):
    folder = folder or large()
    sheet, config = WORK / "large.tsv", WORK / "large.json"
    sheet.write_text(
        "sample\tfile\n" + "".join(f"s\t{f}\n" for f in sorted(folder.glob("*.fq.gz")))
    )
    flags = ["--reference", folder / "ref.fa", "--vcf", "calls.vcf.gz", "--report", "report.html"]
    single = bubblebase("--sample-sheet", sheet, *flags)
    workflow = ["snakemake", "-s", ROOT / "Snakefile", "-c", THREADS]
    measure(workflow)  # The example compiles the stages.
    header(
        "partitions",
        "the single command",
        "Snakemake: wall / CPU / largest job",
        "CPU over the single command's",
        "the same, run at once",
        "MB by rule",
        "same bytes",
    )
    for partitions in counts:
        settings = {
            "samples": str(sheet),
            "reference": str(folder / "ref.fa"),
            "partitions": partitions,
        }
        config.write_text(json.dumps(settings))
        commands = {"single": single, "workflow": [*workflow, "--configfile", config]}
        together, runs = at_once(commands), alternate(commands)
        alone, run = map(median, runs.values())
        results = run.folder / "results"
        for name in ("gfa", "tsv"):
            (results / f"bubbles.{name}").rename(results / f"out.{name}")
        same = _same(alone.folder, results, ["out.gfa", "out.tsv", "calls.vcf.gz"])
        peaks = ", ".join(
            f"{rule} {_peak(results, rule):,.0f}"
            for rule in ("count", "compact", "thread", "join", "verify")
        )
        in_turn = ratio(runs["workflow"], runs["single"], "cpu")
        row(
            partitions, alone, run, in_turn, f"{together[1].cpu / together[0].cpu:.2f}", peaks, same
        )


def _same(first, second, names):
    return "yes" if filecmp.cmpfiles(first, second, names, shallow=False)[0] == names else "NO"


def _peak(results, rule):
    """From the logs of Snakemake, which samples each job's memory now and then."""
    paths = [*results.glob(f"benchmarks/{rule}/*"), *results.glob(f"benchmarks/{rule}.tsv")]
    rows = [
        row
        for path in paths
        for row in csv.DictReader(path.read_text().splitlines(), delimiter="\t")
    ]
    return max(float(row["max_rss"].replace("NA", "0")) for row in rows)
