"""What other bubble finders list is a sum of our basis; much of our basis they do not list."""

import json
from collections import Counter, defaultdict

from measure import THREADS, WORK, bubblebase, header, measure, row
from workloads import MIN_COUNTS, standard

from bubblebase import BubblebaseError
from bubblebase.arrays.dna import reverse_complement
from bubblebase.queries.decompose import Decomposer
from bubblebase.queries.stored_basis import read_basis
from bubblebase.runtime.progress import Progress

K = 31


def against_peers():
    decompose_kissplice()
    header("workload", "BubbleGun's superbubbles", "basis bubbles", "outside every superbubble")
    for name in MIN_COUNTS:
        outside_superbubbles(name)


def decompose_kissplice():
    (reads,) = standard("virus")
    stored = read_basis(str(measure(bubblebase(reads), "virus").gfa), Progress())
    decomposer = Decomposer(stored)
    unitigs = stored.graph.segments.sequences.strings()
    kmers = {
        kmer
        for unitig in unitigs
        for strand in (unitig, reverse_complement(unitig))
        for kmer in _kmers(strand)
    }
    command = [
        "kissplice",
        "-r",
        reads,
        "-k",
        K,
        "-c",
        MIN_COUNTS["virus"],
        "-s",
        2,
        "-t",
        THREADS,
        "-o",
        "out",
    ]
    outcomes, sizes = Counter(), []
    for path in sorted(measure(command, "kissplice").folder.glob("out/*coherent*.fa")):
        legs = [line for line in path.read_text().upper().splitlines() if line[0] != ">"]
        for pair in zip(legs[::2], legs[1::2], strict=True):
            if not all(kmers.issuperset(_kmers(leg.encode())) for leg in pair):
                outcomes["not in our graph"] += 1
                continue
            try:
                sizes.append(len(decomposer.decompose(list(pair))))
                outcomes["decomposed"] += 1
            except BubblebaseError:
                outcomes["FAILED"] += 1
    print(f"KisSplice on virus: {dict(outcomes)}; the longest sum has {max(sizes)} terms")


def _kmers(sequence):
    return (sequence[start : start + K] for start in range(len(sequence) - K + 1))


def outside_superbubbles(name):
    """BubbleGun runs on our own graph, so that both name segments alike."""
    run = measure(bubblebase(*standard(name)), name)
    bare = WORK / "bare.gfa"
    with run.gfa.open() as source, bare.open("w") as target:
        for cells in (line.rstrip().split("\t") for line in source if line[0] in "SL"):
            print(*cells[: 3 if cells[0] == "S" else 6], sep="\t", file=target)
    found = measure(["BubbleGun", "-g", bare, "bchains", "--bubble_json", "chains.json"])
    chains = json.loads((found.folder / "chains.json").read_text())
    superbubbles = [bubble for chain in chains.values() for bubble in chain["bubbles"]]
    holding = defaultdict(set)
    for number, superbubble in enumerate(superbubbles):
        for segment in superbubble["inside"]:
            holding[str(segment)].add(number)
    stored = read_basis(str(run.gfa), Progress())
    names = [text.decode() for text in stored.graph.segments.names.strings()]
    legs = stored.bubbles.renamed(stored.graph.steps).arcs.lists()
    outside = sum(
        not set.intersection(*(holding[names[step >> 1]] for step in steps)) for steps in legs
    )
    row(name, len(superbubbles), len(legs), f"{outside:,} ({outside / len(legs):.0%})")
