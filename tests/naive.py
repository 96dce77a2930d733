"""The definitions, restated as slowly and plainly as possible. Nothing here imports the product."""

from collections import Counter, defaultdict
from itertools import combinations, pairwise

import numpy as np


def reverse_complement(sequence):
    return sequence.translate(str.maketrans("ACGT", "TGCA"))[::-1]


def count_kmers(reads, k, stranded=False):
    counts = Counter()
    for read in reads:
        for start in range(len(read) - k + 1):
            kmer = read[start : start + k]
            if set(kmer) <= set("ACGT"):
                counts[kmer if stranded else min(kmer, reverse_complement(kmer))] += 1
    return counts


def all_bubbles(arcs):
    """Every bubble of a digraph given as (tail, head) pairs, as two tuples of arc numbers."""
    leaving = defaultdict(list)
    for number, (tail, _) in enumerate(arcs):
        leaving[tail].append(number)
    bubbles = []
    for source in list(leaving):
        paths = defaultdict(list)
        stack = [(source, (), frozenset())]
        while stack:
            vertex, path, inner = stack.pop()
            for arc in leaving.get(vertex, ()):
                head = arcs[arc][1]
                if head == source:
                    bubbles.append(((*path, arc), ()))
                elif head not in inner:
                    paths[head].append(((*path, arc), inner))
                    stack.append((head, (*path, arc), inner | {head}))
        for ways in paths.values():
            for (first, first_inner), (second, second_inner) in combinations(ways, 2):
                if first_inner.isdisjoint(second_inner):
                    bubbles.append((first, second))
    return bubbles


def is_bubble(arcs, first, second):
    walks = []
    for leg in filter(None, (first, second)):
        walk = [arcs[leg[0]][0]]
        for arc in leg:
            if arcs[arc][0] != walk[-1]:
                return False
            walk.append(arcs[arc][1])
        walks.append(walk)
    if not second:
        return walks[0][0] == walks[0][-1] and len(set(walks[0])) == len(first)
    vertices = walks[0] + walks[1][1:-1]
    same_ends = walks[0][0] == walks[1][0] and walks[0][-1] == walks[1][-1]
    return same_ends and first != second and len(set(vertices)) == len(vertices)


class Span:
    def __init__(self):
        self.pivots = {}

    def __len__(self):
        return len(self.pivots)

    def reduced(self, *legs):
        vector = 0
        for leg in legs:
            for arc in leg:
                vector ^= 1 << arc
        while vector.bit_length() in self.pivots:
            vector ^= self.pivots[vector.bit_length()]
        return vector

    def add(self, *legs):
        """Return whether the bubble was independent of those before it."""
        if vector := self.reduced(*legs):
            self.pivots[vector.bit_length()] = vector
        return bool(vector)


def size_of(legs, lengths):
    """The longer leg's length, then the shorter's."""
    return tuple(sorted((sum(lengths[arc] for arc in leg) for leg in legs), reverse=True))


def shortest_basis_sizes(arcs, lengths):
    """The sizes in a shortest basis. Their number is the dimension."""
    span = Span()
    ordered = sorted(all_bubbles(arcs), key=lambda legs: size_of(legs, lengths))
    return [size_of(legs, lengths) for legs in ordered if span.add(*legs)]


def are_sums_of_shorter(bubbles, arcs, lengths):
    everything = [(size_of(legs, lengths), legs) for legs in all_bubbles(arcs)]
    span, answers = Span(), {}
    # A bubble is asked about before those of its own size are added.
    questions = [(size_of(legs, lengths), 0, row, legs) for row, legs in enumerate(bubbles)]
    for _, adds, row, legs in sorted(questions + [(size, 1, 0, legs) for size, legs in everything]):
        if adds:
            span.add(*legs)
        else:
            answers[row] = not span.reduced(*legs)
    return [answers[row] for row in range(len(bubbles))]


def random_bases(rng, count, alphabet="ACGT"):
    return "".join(rng.choices(alphabet, k=count))


def flip(step):
    return step[:-1] + {"+": "-", "-": "+"}[step[-1]]


class Gfa:
    """A GFA that bubblebase wrote, with its digraph as docs/algorithm.md defines it."""

    def __init__(self, text):
        rows = [line.split("\t") for line in text.splitlines()]
        self.header = {tag[:2]: tag[5:] for tag in rows[0][1:]}
        self.sequences = {row[1]: row[2].upper() for row in rows if row[0] == "S"}
        self.tags = {row[1]: {t[:2]: t[5:] for t in row[3:]} for row in rows if row[0] == "S"}
        self.paths = {row[1]: row[2].split(",") for row in rows if row[0] == "P"}
        self.links = {(r[1] + r[2], r[3] + r[4]): r[5] for r in rows if r[0] == "L"}
        self.stranded = "ss" in self.header
        if not self.stranded:
            self.links |= {(flip(b), flip(a)): cigar for (a, b), cigar in self.links.items()}
        self.steps = [name + sign for name in self.sequences for sign in "+-"[: 2 - self.stranded]]
        self.overlap = int(self.header.get("ks", 1)) - 1

    def sequence(self, step):
        forward = self.sequences[step[:-1]]
        return forward if step[-1] == "+" else reverse_complement(forward)

    def spell(self, path):
        skips = [0, *(int(self.links[pair][:-1]) for pair in pairwise(path))]
        return "".join(self.sequence(step)[skip:] for step, skip in zip(path, skips, strict=True))

    def digraph(self):
        """Each arc's tail, head and length, by the arc's name."""
        if self.overlap:
            texts, size = map(self.sequence, self.steps), self.overlap
            return {text: (text[:size], text[-size:], len(text) - size) for text in texts}
        arcs = {step: ((step, 0), (step, 1), len(self.sequence(step))) for step in self.steps}
        return arcs | {(left, right): ((left, 1), (right, 0), 0) for left, right in self.links}

    def legs(self, name):
        """A bubble's paths without their flanks."""
        if f"{name}.b" not in self.paths:
            return [self.paths[f"{name}.a"]]
        first, second = self.paths[f"{name}.a"], self.paths[f"{name}.b"]
        if not self.overlap:
            return [first, second]
        start, end = first[0] == second[0], first[-1] == second[-1]
        return [path[start : len(path) - end] for path in (first, second)]

    def arcs_of(self, legs):
        if self.overlap:
            return [[self.sequence(step) for step in leg] for leg in legs]
        walks = legs if len(legs) == 2 else [legs[0] + legs[0][:1]]
        arcs = [[arc for pair in pairwise(walk) for arc in (pair, pair[1])] for walk in walks]
        return [leg[:-1] for leg in arcs] if len(legs) == 2 else arcs

    def assert_holds_shortest_basis(self):
        graph = self.digraph()
        numbers = {arc: number for number, arc in enumerate(graph)}
        arcs, lengths = [arc[:2] for arc in graph.values()], [arc[2] for arc in graph.values()]
        span, sizes = Span(), []
        for name in (name[:-2] for name in self.paths if name.endswith(".a")):
            assert all(pair in self.links for pair in pairwise(self.paths[f"{name}.a"]))
            legs = self.legs(name)
            mirror = [[flip(step) for step in reversed(leg)] for leg in legs]
            before = len(span)
            for strand in [legs] if self.stranded else [legs, mirror]:
                bubble = ([[numbers[arc] for arc in leg] for leg in self.arcs_of(strand)] + [[]])[
                    :2
                ]
                assert is_bubble(arcs, *bubble)
                sizes += [size_of(bubble, lengths)] * span.add(*bubble)
            assert len(span) > before
        assert sizes == shortest_basis_sizes(arcs, lengths)


def alignment_cost(a, b, mismatch=10, gap_open=14, gap_extend=2):
    """The cheapest global alignment, trying every gap length at every cell, a row at a time."""
    places = np.arange(max(len(a), len(b)) + 1)
    lengths = places[:, None] - places
    gaps = np.where(lengths > 0, gap_open + gap_extend * lengths, np.inf)  # To a place, from one.
    costs = np.full((len(a) + 1, len(b) + 1), np.inf)
    costs[0, 0] = 0
    for i, row in enumerate(costs):
        if i:
            row[:] = (costs[:i] + gaps[i, :i, None]).min(axis=0)
            steps = [mismatch * (a[i - 1] != base) for base in b]
            row[1:] = np.minimum(row[1:], costs[i - 1, :-1] + steps)
        # Two gaps in a row are never cheaper than one.
        row[:] = np.minimum(row, (row + gaps[: len(row), : len(row)]).min(axis=1))
    return costs[-1, -1]
