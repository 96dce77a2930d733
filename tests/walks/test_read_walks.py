"""The walks of reads: each read once, across its errors, however the batches fall."""

import random
from collections import Counter

import naive
import numpy as np
import pytest
from support import fasta, write

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged
from bubblebase.debruijn.building import build_graph
from bubblebase.debruijn.packing import Shape
from bubblebase.inputs.detect import open_input
from bubblebase.inputs.reads import OpenSample, SequenceReader
from bubblebase.options import Resources
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.read_walks import GAP, walks_of_reads
from bubblebase.walks.spilled_walks import SpilledWalks
from bubblebase.walks.tally import WalkTally
from bubblebase.walks.threading import thread


def index_of(sequences, k, stranded=False):
    reader = SequenceReader(open_input(write("g.fa", fasta(sequences))), None)
    shape = Shape.of(k, stranded)
    graph, _ = build_graph([OpenSample("s", [reader], 1)], shape, Resources(1), Progress())
    return KmerIndex.of(graph)


def coded(reads):
    letters = Ragged.of_strings([read.encode() for read in reads])
    return letters.with_values(CODES[letters.values])


def tallied(index, *batches):
    tally = WalkTally(len(index.onward))
    for reads in batches:
        tally.add(walks_of_reads(index, coded(reads), thread(index, coded(reads))))
    return SpilledWalks(SpillFile(None)).add(tally.finish()).whole(1)


def as_read(found):
    counts = Counter()
    for walk, forward, backward in zip(found.walks.lists(), *found[2:], strict=True):
        counts[tuple(walk)] += forward
        counts[tuple(max(step ^ 1, GAP) for step in walk[::-1])] += backward
    return +counts


@pytest.mark.parametrize("stranded", [False, True])
def test_every_read_is_counted_once_in_any_order(stranded):
    rng = random.Random(3)
    units = [naive.random_bases(rng, rng.randint(5, 40)) for _ in range(9)]
    genome = "".join(rng.choices(units, k=80))
    index = index_of([genome], 11, stranded)
    reads = [genome[start : start + 70] for start in rng.choices(range(len(genome) - 70), k=3000)]
    if not stranded:
        reads[::2] = map(naive.reverse_complement, reads[::2])
    runs = thread(index, coded(reads))
    expected = Counter(map(tuple, Ragged(runs.steps, runs.offsets).lists()))
    assert as_read(tallied(index, reads)) == expected

    noisy = ["".join(b if rng.random() > 0.02 else rng.choice("ACGTN") for b in r) for r in reads]
    whole = tallied(index, [*noisy, ""])
    assert sum(as_read(whole).values()) == np.count_nonzero(
        np.diff(thread(index, coded(noisy)).offsets)
    )
    rng.shuffle(noisy)
    in_parts = tallied(index, [], *(noisy[start : start + 70] for start in range(0, 3000, 70)))
    assert all(map(np.array_equal, whole, in_parts))


def test_a_walk_is_carried_across_an_error_unless_that_hides_the_way():
    rng = random.Random(4)
    left, right = naive.random_bases(rng, 100), naive.random_bases(rng, 100)
    index = index_of([f"{left}A{right}", f"{left}C{right}"], 21)
    ((source, allele, sink),) = as_read(tallied(index, [f"{left}A{right}"]))
    for read in (f"{left[:-5]}N{left[-4:]}A{right}", f"{left}A{right[:4]}{right[6:]}"):
        assert list(as_read(tallied(index, [read]))) == [(source, allele, sink)]
    assert list(as_read(tallied(index, [f"{left}G{right}"]))) == [(source, GAP, sink)]
