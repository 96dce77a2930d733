"""The whole job against peers that do only a part of it, and against the last release."""

import compileall
import os
import subprocess
import sys
import tempfile

import scale
import shapes
from measure import ROOT, THREADS, WORK, alternate, bubblebase, header, measure, median, ratio, row
from workloads import MIN_COUNTS, bcalm, bcalm_graph, listed, once, reads_of, standard

TITLES = ("job", "bubblebase", "peer", "peer's figures", "wall ratio")
RELEASE = "94fbd4b"  # Version 0.2.0, the last release.
JOBS = (
    "plain:diploid plain:human10 plain:chr20 shortest:human10 shortest:chr20 calls:diploid "
    "calls:human10 graph:pangenome workflow:large"
)


def against_peers():
    header(*TITLES)
    for name in ("virus", "aureus", "pylori", "mixture", "diploid"):
        commands = {name: bubblebase(*standard(name)), "bcalm": bcalm(name)}
        if name == "diploid":
            commands["kmc"] = kmc(name)
        runs = alternate(commands)
        compare(name, runs[name], "BCALM", runs["bcalm"])
    compare("diploid", runs["diploid"], "KMC", runs["kmc"])
    memory = ratio(runs["diploid"], runs["bcalm"], "megabytes")
    for name in ("pylori", "mixture"):
        graph = bcalm_graph(name)
        runs = alternate({"graph": bubblebase(graph), "gun": ["BubbleGun", "-g", graph, "bchains"]})
        compare(f"{name}, from BCALM's GFA", runs["graph"], "BubbleGun", runs["gun"])
    verify = ["bubblebase", "verify", "../pylori/out.gfa"]
    runs = alternate({"pylori": bubblebase(*standard("pylori")), "verify": verify})
    compare("`verify` on pylori", runs["verify"], "the main job", runs["pylori"])
    print(f"\nPeak memory on diploid, over BCALM's: {memory}")


def compare(job, ours, peer, theirs):
    row(job, median(ours), peer, median(theirs), ratio(ours, theirs))


def kmc(name):
    flags = ["-k31", f"-ci{MIN_COUNTS.get(name, 3)}", f"-t{THREADS}"]
    return ["kmc", *flags, f"@{listed(name)}", "out", "."]


def released(*arguments):
    """The same command in the last release."""
    with once(f"release-{RELEASE}") as folder:
        if folder:
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "bubblebase"])
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    start = ["env", f"PYTHONPATH={WORK / f'release-{RELEASE}'}", sys.executable, "-m"]
    return [*start, *bubblebase(*arguments)]


def against_release():
    """BENCHMARK_JOBS chooses among JOBS, or pairs their kinds with other workloads."""
    chosen = {}
    for job in os.environ.get("BENCHMARK_JOBS", JOBS).split():
        kind, _, name = job.partition(":")
        if kind not in ("plain", "shortest", "calls", "graph", "workflow") or not name:
            sys.exit(f"No job {job!r}. BENCHMARK_JOBS takes words such as: {JOBS}")
        chosen.setdefault(name, set()).add(kind)
    released()
    for source in (ROOT, WORK / f"release-{RELEASE}"):
        compileall.compile_dir(source / "bubblebase", quiet=1)  # As installing would.
    # Small runs compile nearly every kernel, so that no large one has to be repeated.
    example = ROOT / "data/sample1.fq.gz"
    for command in (bubblebase, released):
        graph = measure(command(example, "--shortest-up-to", 5), "warm-up").gfa
        measure(command(graph, "--model", "segment", "--shortest-up-to", 5), environment={})
        measure(command(example, "--prefer", "observed"), environment={})
        measure(command(example, *_to_vcf(ROOT / "data/reference.fa")), environment={})

    header("workload", "measure", "ours", "theirs", "ratio")
    for name, kinds in chosen.items():
        if "graph" in kinds:
            _graph_job(name)
        elif reads_of(name) is None:
            row(name, "skipped: set BENCHMARK_VARIANTS to make it", *[""] * 3)
        elif kinds - {"workflow"}:
            _read_jobs(name, kinds)
    for name, kinds in chosen.items():
        if "workflow" in kinds and reads_of(name):
            scale.scattered(reads_of(name)[0].parent, [16])


def _to_vcf(reference):
    return "--reference", reference, "--vcf", "calls.vcf"


def _read_jobs(name, kinds):
    """The last release is given the `--prefer` that the plain job chooses."""
    reads = reads_of(name)
    flags = {"shortest": ("--prefer", "shortest"), "calls": _to_vcf(reads[0].with_name("ref.fa"))}
    flags["plain"] = "--prefer", "shortest" if name in MIN_COUNTS else "observed"
    kinds, commands = [kind for kind in ("plain", "shortest", "calls") if kind in kinds], {}
    for kind in kinds:
        commands[f"{name}-{kind}"] = bubblebase(*reads, *flags[kind] * (kind != "plain"))
        commands[f"released-{kind}"] = released(*reads, *flags[kind])
    runs = alternate(commands | ({"kmc": kmc(name)} if "plain" in kinds else {}))
    for kind in kinds:
        _versus_release(f"{name}, {kind}", runs[f"{name}-{kind}"], runs[f"released-{kind}"])
        if "kmc" in runs and kind != "calls":
            _versus(f"{name}, {kind}", "wall over KMC's", runs[f"{name}-{kind}"], runs["kmc"])


def _graph_job(name):
    graph = shapes.graph_file(getattr(shapes, name))
    runs = alternate({"plain": bubblebase(graph), "released": released(graph)})
    _versus_release(name, runs["plain"], runs["released"])


def _versus(name, title, ours, theirs):
    row(name, title, median(ours), median(theirs), ratio(ours, theirs))


def _versus_release(name, ours, theirs):
    _versus(name, "wall over the last release's", ours, theirs)
    pair = median(ours), median(theirs)
    row(name, "CPU over wall", *(f"{run.cpu / run.wall:.2f}" for run in pair), "")
    megabytes = (f"{run.megabytes:,.0f}" for run in pair)
    row(name, "peak MB", *megabytes, ratio(ours, theirs, "megabytes"))
    row(name, "shortest up to", *(run.summary["shortest_up_to"] for run in pair), "")


def start_up():
    header("what", "wall seconds")
    example = bubblebase(ROOT / "data/sample1.fq.gz")
    runs = alternate({"help": ["bubblebase", "--help"], "example": example})
    row("`--help`", f"{median(runs['help']).wall:.2f}")
    row("the example", f"{median(runs['example']).wall:.2f}")
    for k in (31, 127):
        with tempfile.TemporaryDirectory() as cache:
            command = bubblebase(ROOT / "data/reference.fa", "-k", k) if k > 31 else example
            cold = measure(command, environment={"NUMBA_CACHE_DIR": cache})
        row(f"a first run, which compiles, at k = {k}", f"{cold.wall:.1f}")
    first_calls()


def first_calls():
    """The first run with a reference, after a first plain one."""
    header("version", "the first plain run", "then the first calls")
    example, flags = ROOT / "data/sample1.fq.gz", _to_vcf(ROOT / "data/reference.fa")
    for title, command in (("this", bubblebase), ("the last release", released)):
        with tempfile.TemporaryDirectory() as cache:
            environment = {"NUMBA_CACHE_DIR": cache}
            row(title, *(measure(command(example, *f), "cold", environment) for f in ((), flags)))
