"""Realigning reads to haplotypes, against the cheapest errors by brute force."""

import functools
import random

import numpy as np
import pytest
from mapped import codes_of, letters_of, pileup_of
from simulation import random_genome, with_errors

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import longs
from bubblebase.calling.loci import Loci
from bubblebase.calling.reads.active_regions import FLANK, ActiveRegions, RegionHaplotypes
from bubblebase.calling.reads.realign import CLIP, FOOTHOLD, GAP_EXTENSION, PER_CLIPPED, realign
from bubblebase.mapping.error_model import NUM_CONTEXTS, ErrorModel


def naive_piece(pileup, read, start, end):
    """From where the read enters the site with a foothold, to where it leaves with one, or ends."""
    text, blocks = (
        letters_of(pileup.bases.row(read)),
        pileup.blocks[slice(*pileup.first_blocks[read:][:2])],
    )
    pairs = [(offset + n, place + n) for offset, place, size in blocks for n in range(size)]
    before, after = (
        [(at, place) for at, place in pairs if place < bound] for bound in (start + 1, end)
    )
    left, right = before and before[-1][0] + (before[-1][1] < start), after[-1][0] + 1
    if pileup.starts[read] > start - FOOTHOLD:
        return text[:right][::-1], -1, False
    is_closed = pileup.ends[read] >= end + FOOTHOLD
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


@pytest.mark.slow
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
    genome, pileup, _ = pileup_of([sequence], reads)
    edits = Edits(longs([199, 201]), longs([201, 201]), codes_of(["", "GT"]))
    sites = ActiveRegions.of(Loci.of(edits), genome, is_joined=True)
    haplotypes = RegionHaplotypes.of(sites, pileup, genome.codes)
    error_model = ErrorModel(np.full(32, 17), np.full((2, NUM_CONTEXTS), 13), np.zeros(0), 0)
    job = (
        sites,
        haplotypes,
        Ragged(np.arange(len(reads)), longs([0, len(reads)])),
        pileup,
        error_model,
    )
    fits = realign(*job)
    for margin in (1, 20, 40):
        for costs, rough in zip(fits.lists(), realign(*job, margin).lists(), strict=True):
            ceiling = min(costs) + margin
            assert [min(c, ceiling) for c in rough] == [min(c, ceiling) for c in costs]
    kinds = set()
    for read, costs in enumerate(fits.lists()):
        if pileup.starts[read] >= sites.ends[0] or pileup.ends[read] <= sites.starts[0]:
            continue
        piece, way, is_closed = naive_piece(pileup, read, sites.starts[0], sites.ends[0])
        texts = [letters_of(text)[::way][FLANK:] for text in haplotypes.texts.lists()]
        penalties = 17, 13, GAP_EXTENSION, lambda n: CLIP + PER_CLIPPED * n
        assert costs == [
            naive_fit(piece, t[:-FLANK] if is_closed else t, is_closed, *penalties) for t in texts
        ]
        kinds.add((way, is_closed))
    assert kinds == {(1, True), (1, False), (-1, False)}
