"""The whole job against peers that do only a part of it."""

import tempfile

from measure import ROOT, THREADS, alternate, bubblebase, header, measure, median, ratio, row
from workloads import MIN_COUNTS, bcalm, bcalm_graph, listed, standard

TITLES = ("job", "bubblebase", "peer", "peer's figures", "wall ratio", "target")


def against_peers():
    header(*TITLES)
    targets = {"virus": 1, "aureus": 0.5, "pylori": 0.5, "mixture": 0.25, "diploid": 0.25}
    for name, target in targets.items():
        commands = {name: bubblebase(*standard(name)), "bcalm": bcalm(name)}
        if name == "diploid":
            flags = ["-k31", f"-ci{MIN_COUNTS[name]}", f"-t{THREADS}"]
            commands["kmc"] = ["kmc", *flags, f"@{listed(name)}", "out", "."]
        runs = alternate(commands)
        compare(name, runs[name], "BCALM", runs["bcalm"], target)
    compare("diploid", runs["diploid"], "KMC", runs["kmc"], 1)
    memory = ratio(runs["diploid"], runs["bcalm"], "megabytes")
    for name in ("pylori", "mixture"):
        graph = bcalm_graph(name)
        runs = alternate({"graph": bubblebase(graph), "gun": ["BubbleGun", "-g", graph, "bchains"]})
        compare(f"{name}, from BCALM's GFA", runs["graph"], "BubbleGun", runs["gun"], 0.33)
    verify = ["bubblebase", "verify", "../pylori/out.gfa"]
    runs = alternate({"pylori": bubblebase(*standard("pylori")), "verify": verify})
    compare("`verify` on pylori", runs["verify"], "the main job", runs["pylori"], 1)
    print(f"\nPeak memory on diploid, over BCALM's: {memory}")


def compare(job, ours, peer, theirs, target):
    row(job, median(ours), peer, median(theirs), ratio(ours, theirs), target)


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
