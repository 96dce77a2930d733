"""Graphs that are hard for their shape or their size, as lines of GFA."""

import random

from measure import WORK
from workloads import once, random_bases


def graph_file(make):
    with once(make.__name__) as folder:
        if folder:
            with (folder / "graph.gfa").open("w") as file:
                file.writelines(make(random.Random(1)))
    return WORK / make.__name__ / "graph.gfa"


def _lines(rng, num_segments, links, longest=8):
    for number in range(num_segments):
        yield f"S\t{number}\t{random_bases(rng, rng.randint(1, longest))}\n"
    for left, right in links:
        yield f"L\t{left}\t+\t{right}\t+\t0M\n"


def complete_digraph(rng):
    return _lines(rng, 300, ((u, v) for u in range(300) for v in range(300) if u != v))


def three_layers(rng):
    """300 segments a layer, and half of all links from one layer to the next."""
    pairs = ((u, v) for u in range(600) for v in range(900) if v // 300 == u // 300 + 1)
    return _lines(rng, 900, (pair for pair in pairs if rng.random() < 0.5))


def chain_of_bubbles(rng):
    steps = ((0, 1), (0, 2), (1, 3), (2, 3))
    return _lines(rng, 3_000_001, ((3 * n + u, 3 * n + v) for n in range(10**6) for u, v in steps))


def hub(rng):
    """Segment 0 has 50,000 links out and 50,000 in, and pairs of its neighbours are linked."""
    links = [(0, n) if n % 2 else (n, 0) for n in range(1, 100_001)]
    return _lines(rng, 100_001, links + [(n, n + 1) for n in range(1, 100_001, 2)])


def pangenome(rng):
    """5 million segments: a backbone with SNPs, deletions that nest and overlap, and some loops."""

    def links():
        for start in range(0, 4_999_998, 3):
            yield from ((start, start + 1), (start, start + 2))
            yield from ((start + 1, start + 3), (start + 2, start + 3))
            if rng.random() < 0.1:
                yield start, min(start + 3 * rng.randint(1, 20), 4_999_998)
            if rng.random() < 0.001:
                yield start, max(start - 3 * rng.randint(1, 200), 0)

    return _lines(rng, 5_000_000, links(), longest=40)
