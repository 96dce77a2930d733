"""Placing, fitting and edits against their definitions."""

import functools
import random

import naive
import numpy as np
import pytest
from simulation import random_genome, with_errors
from support import fasta, write

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged, as_array
from bubblebase.arrays.types import longs, no_ids
from bubblebase.calling.edits import Edits, Loci
from bubblebase.calling.reads import fitting
from bubblebase.calling.reads.noise import NUM_CONTEXTS, Noise
from bubblebase.calling.reads.sightings import Sightings
from bubblebase.calling.reads.sites import FLANK, Haplotypes, Sites
from bubblebase.debruijn.building import build_graph
from bubblebase.debruijn.packing import Shape
from bubblebase.inputs.reference import read_reference
from bubblebase.options import Resources
from bubblebase.runtime.progress import Progress
from bubblebase.walks.genome import Genome
from bubblebase.walks.mates import Batch
from bubblebase.walks.placing.choice import place_reads
from bubblebase.walks.placing.packed import Pile
from bubblebase.walks.reading import Atlas
from bubblebase.walks.threading import thread


def codes_of(texts, quality=0):
    letters = Ragged.of_strings([text.encode() for text in texts])
    return letters.with_values(CODES[letters.values] | np.uint8(quality << 3))


def letters_of(codes):
    return "".join("ACGTN-"[code & 7] for code in codes)


def placed(contigs, reads, k=21):
    """The pile, and for each of its reads the number of the read that it came from."""
    found, sample = read_reference(write("ref.fa", fasta(contigs)))
    graph, _ = build_graph([sample], Shape.of(k, False), Resources(1), Progress())
    atlas, bases = Atlas(graph, Genome(found), 1), codes_of(reads, 30)
    packed = place_reads(
        atlas.map, Batch(bases, no_ids(len(reads))), thread(atlas.index, bases), 999
    )
    pile, numbers = Pile.of_records(packed.records.values, atlas.genome.codes, 0, 1 << 40)
    return atlas.genome, pile, packed.heads[numbers, 1]


@pytest.mark.parametrize("seed", range(4))
def test_reads_go_where_they_came_from_and_their_edits_spell_them(seed):
    rng = random.Random(seed)
    family = random_genome(300, seed)
    parts = [random_genome(200, f"{seed} {n}") + with_errors(rng, family, 0.08) for n in range(8)]
    contigs = ["".join(parts[:5]) + "CA" * 12 + random_genome(99), "".join(parts[5:])]
    origins = [(n, rng.randrange(len(contigs[n]) - 400)) for n in rng.choices([0, 1], k=150)]
    reads = [
        with_errors(rng, contigs[n][at:][: rng.randint(150, 400)], 0.01, 0.005) for n, at in origins
    ]
    given = [naive.reverse_complement(read) if n % 2 else read for n, read in enumerate(reads)]
    genome, pile, rows = placed(contigs, given)
    assert sorted(rows) == list(range(len(reads)))
    found = Sightings.of(pile, genome.codes)
    for number, row in enumerate(rows):
        blocks = pile.blocks[pile.first_blocks[number] : pile.first_blocks[number + 1]]
        assert (letters_of(pile.bases.row(number)), pile.is_reverse[number]) == (
            reads[row],
            row % 2,
        )
        assert (
            abs(blocks[0, 1] - blocks[0, 0] - genome.starts[origins[row][0]] - origins[row][1]) < 4
        )
        text, edits = letters_of(genome.codes), found.edits.take(found.reads == number)
        for start, end, bases in [*zip(edits.starts, edits.ends, edits.bases.lists(), strict=True)][
            ::-1
        ]:
            text = text[:start] + letters_of(bases) + text[end:]
        aligned = reads[row][blocks[0, 0] : blocks[-1, 0] + blocks[-1, 2]]
        assert text[pile.starts[number] :].startswith(aligned)
    assert pile.blocks[:, 2].sum() > 0.97 * len(pile.bases.values)


def test_a_read_with_two_equal_places_is_not_placed():
    genome = random_genome(900)
    assert placed([genome, genome[:300]], [genome[100:250], genome[200:350]])[2].tolist() == [1]


def naive_piece(pile, read, start, end):
    """From where the read enters the site with a foothold, to where it leaves with one, or ends."""
    text, blocks = (
        letters_of(pile.bases.row(read)),
        pile.blocks[slice(*pile.first_blocks[read:][:2])],
    )
    pairs = [(offset + n, place + n) for offset, place, size in blocks for n in range(size)]
    before, after = (
        [(at, place) for at, place in pairs if place < bound] for bound in (start + 1, end)
    )
    left, right = before and before[-1][0] + (before[-1][1] < start), after[-1][0] + 1
    if pile.starts[read] > start - fitting._FOOTHOLD:
        return text[:right][::-1], -1, False
    is_closed = pile.ends[read] >= end + fitting._FOOTHOLD
    return text[left : right if is_closed else None], 1, bool(is_closed)


def naive_fit(read, text, is_closed, mismatch, gap, extension, clip):
    @functools.cache
    def cost(i, j, state):
        options = (
            [] if is_closed else [0 if i == len(read) or j == len(text) else clip(len(read) - i)]
        )
        options += [0] if (i, j) == (len(read), len(text)) else []
        if i < len(read) and j < len(text):
            options.append(mismatch * (read[i] != text[j]) + cost(i + 1, j + 1, "match"))
        if i < len(read):
            options.append((extension if state == "in" else gap) + cost(i + 1, j, "in"))
        if j < len(text):
            options.append((extension if state == "out" else gap) + cost(i, j + 1, "out"))
        return min(options)

    return cost(0, 0, "match")


@pytest.mark.parametrize("seed", range(3))
def test_fits_are_the_cheapest_errors(seed):
    rng, sequence = random.Random(seed), random_genome(400, seed)
    spans = [(rng.randint(100, 150), rng.choice([196, 200, 204, 300])) for _ in range(30)]
    spans += [(400 - end, 400 - start) for start, end in spans]
    reads = [
        sequence[start:192]
        + with_errors(rng, sequence[max(start, 192) : min(end, 208)], 0.06, 0.06)
        + sequence[208:end]
        for start, end in spans
    ]
    genome, pile, _ = placed([sequence], reads)
    edits = Edits(longs([199, 201]), longs([201, 201]), codes_of(["", "GT"]))
    sites = Sites.of(Loci.of(edits), genome, is_joined=True)
    haplotypes = Haplotypes.of(sites, pile, genome.codes)
    noise = Noise(np.full(32, 17), np.full((2, NUM_CONTEXTS), 13), np.zeros(0), 0)
    fits = fitting.fit(
        sites, haplotypes, Ragged(np.arange(len(reads)), longs([0, len(reads)])), pile, noise
    )
    kinds = set()
    for read, costs in enumerate(fits.lists()):
        if pile.starts[read] >= sites.ends[0] or pile.ends[read] <= sites.starts[0]:
            continue
        piece, way, is_closed = naive_piece(pile, read, sites.starts[0], sites.ends[0])
        texts = [letters_of(text)[::way][FLANK:] for text in haplotypes.texts.lists()]
        penalties = 17, 13, fitting._EXTENSION, lambda n: fitting._CLIP + fitting._PER_CLIPPED * n
        assert costs == [
            naive_fit(piece, t[:-FLANK] if is_closed else t, is_closed, *penalties) for t in texts
        ]
        kinds.add((way, is_closed))
    assert kinds == {(1, True), (1, False), (-1, False)}


def test_indels_slide_as_far_as_they_spell_the_same():
    rng = random.Random(0)
    for _ in range(300):
        text = "-" + "".join(rng.choices("AC", k=14)) + "-"
        start, size = rng.randint(1, 11), rng.randint(1, 3)
        removed, new = rng.choice([(size, ""), (0, "".join(rng.choices("AC", k=size)))])
        result = text[:start] + new + text[start + removed :]
        same = [
            at
            for at in range(1, len(text) - removed)
            if text[:at] + result[at : at + len(new)] + text[at + removed :] == result
        ]
        codes = CODES[as_array(text.encode())]
        edit = Edits(longs([start]), longs([start + removed]), codes_of([new]))
        moved = edit.left_aligned(codes, longs([0]))
        assert (moved.starts[0], start + edit.slack(codes)[0]) == (same[0], same[-1])
        assert letters_of(moved.bases.values) == result[same[0] :][: len(new)]
