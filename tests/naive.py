"""The definitions, restated as slowly and plainly as possible. Nothing here imports the product."""

from collections import Counter, defaultdict
from itertools import combinations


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

    def add(self, *legs):
        """Return whether the bubble was independent of those before it."""
        vector = 0
        for leg in legs:
            for arc in leg:
                vector ^= 1 << arc
        while vector.bit_length() in self.pivots:
            vector ^= self.pivots[vector.bit_length()]
        if vector:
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
