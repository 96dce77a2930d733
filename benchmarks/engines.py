"""The four engines on real graphs of growing size: their time and the length of their bubbles."""

import gzip
import time
from collections import defaultdict
from itertools import islice

import numpy as np
from measure import THREADS, WORK, bubblebase, header, measure, row
from workloads import read_fasta, standard, write_fasta

from bubblebase.basis import frontier
from bubblebase.basis.engines import compute_basis
from bubblebase.basis.normaliser import normalise
from bubblebase.options import DEFAULT_RADIUS, Engine
from bubblebase.queries.stored_basis import read_basis
from bubblebase.runtime.progress import Progress

LARGEST_FOR_GAUSSIAN = 60_000  # Arcs.
FRONTIER_STEPS = 300_000_000


def graphs():
    """Virus reads give many sources and some holes; aureus genomes give strong components."""
    path = WORK / "part"
    for count in (1000, 3000, 10_000, 30_000, 100_000):
        with gzip.open(standard("virus")[0], "rt") as reads:
            path.write_text("".join(islice(reads, 4 * count)))
        yield "virus", f"{count:,} reads", _digraph(path, "--min-count", 2)
    genomes = [next(iter(read_fasta(file.read_text()).values())) for file in standard("aureus")]
    for size in (30_000, 100_000, 300_000, 1_000_000, 3_000_000):
        write_fasta(path, {number: genome[:size] for number, genome in enumerate(genomes)})
        yield "aureus", f"{size // 1000:,} kb", _digraph(path)


def _digraph(*arguments):
    return read_basis(str(measure(bubblebase(*arguments)).gfa), Progress()).graph.digraph


def uncorrected_surplus(graph):
    """The thesis's algorithm on the whole graph, with every frontier examined in full."""
    frontier.SMALL_FRONTIER = graph.num_vertices
    try:
        return frontier.frontier_basis(normalise(graph), FRONTIER_STEPS).num_dropped
    except frontier.OverBudgetError:
        return "over budget"


def side_by_side():
    header("graph", "arcs", "dimension", *(f"`{engine}`" for engine in Engine), "dependent")
    curves = defaultdict(list)
    for source, size, graph in graphs():
        cells, dimensions = [], set()
        for engine in Engine:
            if engine == Engine.GAUSSIAN and graph.num_arcs > LARGEST_FOR_GAUSSIAN:
                cells.append("not run")
                continue
            for _ in range(1 if curves[source, engine] else 2):  # The first call loads kernels.
                started = time.perf_counter()
                basis = compute_basis(graph, engine, DEFAULT_RADIUS, THREADS, Progress())
                seconds = time.perf_counter() - started
            lengths = basis.bubbles.leg_lengths(graph).max(axis=1)
            curves[source, engine].append((graph.num_arcs, seconds, lengths.mean()))
            cells.append(f"{seconds:.2f} s, {np.median(lengths):,.0f} / {lengths.mean():,.0f}")
            dimensions.add(basis.dimension)
        (dimension,) = dimensions
        row(f"{source}, {size}", graph.num_arcs, dimension, *cells, uncorrected_surplus(graph))
    plot(curves, WORK / "engines.png")


def plot(curves, path):
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(2, 2, figsize=(9, 6), sharex="col", layout="constrained")
    styles = zip(("#0072B2", "#E69F00", "#009E73", "#CC79A7"), "osx^", strict=True)
    for engine, (colour, marker) in zip(Engine, styles, strict=True):
        for (top, bottom), source in zip(panels.T, ("virus", "aureus"), strict=True):
            arcs, seconds, lengths = zip(*curves[source, engine], strict=True)
            top.loglog(arcs, seconds, color=colour, marker=marker, label=engine)
            bottom.loglog(arcs, lengths, color=colour, marker=marker)
            top.set(title=source, ylabel="seconds")
            bottom.set(xlabel="arcs", ylabel="mean length of the longer leg")
    panels[0, 0].legend()
    figure.savefig(path, dpi=100, metadata={"Software": None})
    print(f"\nThe plot is in {path}")
