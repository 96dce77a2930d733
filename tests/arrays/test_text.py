"""The kernels behind text columns and links, against plain Python."""

import random

import numpy as np
import pytest

from bubblebase.arrays.dna import oriented_slices, reverse_complement
from bubblebase.arrays.hashing import repeated_pairs
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.text import decimals, dotted_table, integers
from bubblebase.arrays.types import ids, longs
from bubblebase.graph.path_names import LEG_NAME, legs_named
from bubblebase.graph.sequence_graph import Links, Overlaps, Segments, SequenceGraph


def test_numbers_as_text():
    whole = [0, 9, 10, 99, 100, 10**18 - 1, 10**18, 2**63 - 1]
    assert integers(longs([*whole, -1])).strings() == [*(b"%d" % n for n in whole), b""]
    real = [0, 0.004, 0.05, 0.999, 12.3, 1e12]
    assert decimals(np.array([*real, np.nan])).strings() == [*(b"%.2f" % x for x in real), b""]


def test_empty_cells_become_dots():
    rng = random.Random(1)
    rows = [[b"x" * rng.choice([0, 1, 5, 20]) for _ in range(3)] for _ in range(30)]
    table = dotted_table([Ragged.of_strings(column) for column in zip(*rows, strict=True)])
    assert table.strings() == [b"\t".join(cell or b"." for cell in row) + b"\n" for row in rows]


def test_slices_of_either_strand():
    rng = random.Random(2)
    texts = [bytes(rng.choices(b"ACGTacgtN", k=size)) for size in (3, 30, 0, 17, 9)]
    steps = rng.choices(range(2 * len(texts)), k=200)
    strands = [reverse_complement(texts[s >> 1]) if s & 1 else texts[s >> 1].upper() for s in steps]
    starts, ends = longs([sorted(rng.choices(range(len(s) + 1), k=2)) for s in strands]).T
    found = oriented_slices(Ragged.of_strings(texts), ids(steps), starts, ends - starts)
    assert found.strings() == [s[a:b] for s, a, b in zip(strands, starts, ends, strict=True)]


def test_names_of_legs():
    numbers = [b"", b"0", b"07", b"1x", b"9" * 18, b"9" * 19]
    ends = [b"", b".a", b".b", b".c", b"_a", b".ab"]
    names = [
        stem + n + end for stem in (b"", b"bubble", b"babble") for n in numbers for end in ends
    ]
    matches = map(LEG_NAME.fullmatch, names)
    expected = [2 * int(match[1]) + (match[2] == b"b") if match else -1 for match in matches]
    assert legs_named(Ragged.of_strings(names)).tolist() == expected


@pytest.mark.parametrize("stranded", [False, True])
def test_links_are_found_and_repeats_marked(stranded):
    rng, nothing = random.Random(3), Ragged.of_strings([b""] * 30)
    pairs = [tuple(rng.choices(range(0, 8, 1 + stranded), k=2)) for _ in range(30)]
    links = Links(*map(ids, zip(*pairs, strict=True)), Overlaps.all_of(0, 30), nothing)
    graph = SequenceGraph(
        Segments(nothing, nothing, np.ones(4), np.ones(4), nothing), links, stranded
    )
    listed = [each for u, v in pairs for each in ((u, v), None if stranded else (v ^ 1, u ^ 1))]
    wanted = [(left, right) for left in range(-2, 8) for right in range(-2, 8)]
    found = graph.find_links(*map(ids, zip(*wanted, strict=True)))
    assert found.tolist() == [listed.index(pair) if pair in listed else -1 for pair in wanted]
    repeats = repeated_pairs(*links.on_one_strand(stranded), 8, 1)
    assert repeats.tolist() == [listed.index(pair) < 2 * row for row, pair in enumerate(pairs)]
