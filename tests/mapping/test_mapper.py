"""Placing, fitting and edits against their definitions."""

import random

import naive
import pytest
from mapped import letters_of, pileup_of
from simulation import random_genome, with_errors

from bubblebase.calling.reads.read_variants import ReadVariants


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
    genome, pileup, rows = pileup_of(contigs, given)
    assert sorted(rows) == list(range(len(reads)))
    found = ReadVariants.of(pileup, genome.codes)
    for number, row in enumerate(rows):
        blocks = pileup.blocks[pileup.first_blocks[number] : pileup.first_blocks[number + 1]]
        assert (letters_of(pileup.bases.row(number)), pileup.is_reverse[number]) == (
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
        assert text[pileup.starts[number] :].startswith(aligned)
    assert pileup.blocks[:, 2].sum() > 0.97 * len(pileup.bases.values)


def test_a_read_with_two_equal_places_is_not_placed():
    genome = random_genome(900)
    assert pileup_of([genome, genome[:300]], [genome[100:250], genome[200:350]])[2].tolist() == [1]
