"""Bridges leave the graph one in which a base says where a walk goes on."""

import random

import numpy as np
import pytest
from support import fasta, write

from bubblebase.arrays.dna import oriented
from bubblebase.queries.stored_basis import read_basis
from bubblebase.runtime.progress import Progress
from bubblebase.splicing.gap_closing import close_gaps


def tails_and_dead_ends(rng):
    """Poly-A tails are so alike that a bridge runs over k-mers that the graph has."""
    lengths = (rng.randrange(20, 70) for _ in range(300))
    return ["".join(rng.choices("ACGT", [20, 1, 1, 1], k=length)) for length in lengths]


@pytest.mark.slow
def test_no_two_arcs_leave_a_vertex_by_the_same_base(find):
    num_bridges = 0
    for seed in range(5):
        reads = write("in.fa", fasta(tails_and_dead_ends(random.Random(seed)) * 3))
        find(reads, "-k", 17, "--min-count", 1, "--engine", "topological", "--prefer", "shortest")
        graph, overhangs = close_gaps(read_basis("out.gfa", Progress()).graph, 1)
        firsts = [text[:17] for text in oriented(graph.segments.sequences, graph.steps).strings()]
        assert len(set(firsts)) == len(firsts)
        num_bridges += np.count_nonzero(overhangs)
    assert num_bridges > 20
