"""Reads mapped to a reference, for the tests of what works on a pileup."""

import numpy as np
from support import fasta, write

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import longs
from bubblebase.debruijn.building import build_graph
from bubblebase.debruijn.packing import Shape
from bubblebase.graph.genome import Genome
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.primers import Primers
from bubblebase.inputs.reference import read_reference
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.mapper import ReadLibrary, map_reads
from bubblebase.mapping.pileup import Pileup
from bubblebase.options import Resources
from bubblebase.runtime.progress import Progress
from bubblebase.walks.mates import ReadBatch
from bubblebase.walks.threading import thread


def codes_of(texts, quality=0):
    letters = Ragged.of_strings([text.encode() for text in texts])
    return letters.with_values(CODES[letters.values] | np.uint8(quality << 3))


def letters_of(codes):
    return "".join("ACGTN-"[code & 7] for code in codes)


def pileup_of(contigs, reads, k=21):
    """The pileup, and for each of its reads the number of the read that it came from."""
    found, sample, _ = read_reference(write("ref.fa", fasta(contigs)))
    graph, _ = build_graph([sample], Shape.of(k, False), Resources(1), Progress())
    graph_index, bases = GraphIndex(graph, Genome(found), 1), codes_of(reads, 30)
    batch = ReadBatch.of(Reads(bases, np.zeros(len(reads), np.int64)))
    library = ReadLibrary(0, Primers.none(), 999)
    packed = map_reads(graph_index.reference, batch, thread(graph_index.kmers, bases), library)
    everywhere = longs([0]), longs([1 << 39])
    pileup, numbers = Pileup.of_records(
        packed.records.values, graph_index.genome.codes, *everywhere
    )
    return graph_index.genome, pileup, packed.heads[numbers, 1]
