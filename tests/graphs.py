"""Random graphs and haplotypes for the tests of several packages."""

import random
import re
from itertools import pairwise

import naive
from support import write


def small_reads(rng):
    return [naive.random_bases(rng, rng.randint(6, 12)) for _ in range(2)]


def random_gfa(rng):
    names = [f"n{number}" for number in range(rng.randint(1, 5))]
    lines = [f"S\t{name}\t{naive.random_bases(rng, rng.choice([3, 4, 50]))}" for name in names]
    for _ in range(rng.randint(1, 7)):
        ends = [rng.choice(names), rng.choice("++-"), rng.choice(names), rng.choice("++-")]
        lines.append("\t".join(["L", *ends, rng.choice(["0M", "0M", "2M"])]))
    return "\n".join(lines)


def applied(sequence, variants):
    for variant in reversed(variants.split(",") if variants != "." else []):
        position, old, new = re.fullmatch(r"(\d+):(\S+)>(\S+)", variant).groups()
        start, old, new = int(position) - 1, old.strip("-"), new.strip("-")
        assert sequence[start : start + len(old)] == old
        anchor = bool(old and new and len(old) != len(new))
        sequence = sequence[: start + anchor] + new[anchor:] + sequence[start + len(old) :]
    return sequence


def mirrored(steps):
    return [naive.flip(step) for step in reversed(steps)]


def graph_of(paths, rng=None):
    """A GFA with just the segments and links that these paths take."""
    rng = rng or random.Random(0)
    paths = {name: p.split(",") if isinstance(p, str) else p for name, p in paths.items()}
    names = dict.fromkeys(step[:-1] for path in paths.values() for step in path)
    links = dict.fromkeys(pair for path in paths.values() for pair in pairwise(path))
    lines = [f"S\t{name}\t{naive.random_bases(rng, rng.choice([1, 2, 9]))}" for name in names]
    lines += [f"L\t{a[:-1]}\t{a[-1]}\t{b[:-1]}\t{b[-1]}\t0M" for a, b in links]
    lines += [f"P\t{name}\t{','.join(path)}\t*" for name, path in paths.items()]
    return write("in.gfa", "\n".join(lines))


def random_haplotypes(rng, count):
    """Copies of one walk with inversions, duplications, deletions, and new or foreign steps."""
    walks = [[f"{number}+" for number in range(rng.randint(2, 9))]]
    for _ in range(count):
        walk = list(rng.choice(walks))
        for _ in range(rng.randint(0, 4)):
            start, end = sorted(rng.choices(range(len(walk) + 1), k=2))
            old, new = walk[start:end], [f"{rng.randrange(14)}{rng.choice('++-')}"]
            walk[start:end] = rng.choice([mirrored(old), old * rng.randint(2, 4), [], new])
        walks.append(walk)
    return [["s+", *walk, "t+"] for walk in walks]
