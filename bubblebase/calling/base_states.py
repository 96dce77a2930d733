"""What was seen of each base of the reference, in each sample."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from bubblebase.arrays.dna import BREAK
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Array, Bytes, Floats
from bubblebase.bubbles.depths import PRESENT
from bubblebase.bubbles.labels import Filter
from bubblebase.calling.assemblies.haplotypes import Assemblies
from bubblebase.calling.reads.coverage import DEEP, SHALLOW
from bubblebase.calling.records import MISSING, NO_COPY, Records
from bubblebase.calling.structure.assembler import ReferenceSteps
from bubblebase.calling.structure.sample_structure import Structure
from bubblebase.calling.sv_tags import are_inversions
from bubblebase.mapping.graph_index import GraphIndex


class State(IntEnum):
    CALLED = 0  # The sample has the reference's base, or what a passing record says.
    ABSENT = 1  # It is deleted, or neither reads nor contigs are there.
    SHALLOW = 2
    REPEAT = 3  # Its reads fit other places as well.
    MIXED = 4  # They show more alleles than the sample has copies.


def states_of_reads(
    structure: Structure, index: GraphIndex, reference: ReferenceSteps, depths: Floats
) -> Track:
    """By depth alone. Where reads are few, the k-mer `depths` tell if a repeat is there."""
    runs, k = index.genome_runs, index.kmers.k
    is_repeat = (depths[runs.steps >> 1] >= PRESENT) & (reference.counts[runs.steps >> 1] > 1)
    repeats = Track(
        np.append(0, reference.starts + k // 2), np.append(False, is_repeat).view(np.uint8)
    )

    def rule(depth: Bytes, is_repeat: Bytes) -> Array:
        cases = [depth == DEEP, is_repeat > 0, depth == SHALLOW]
        return np.select(cases, [State.CALLED, State.REPEAT, State.SHALLOW], State.ABSENT)

    patches = structure.patches
    return structure.coverage.classes.combined(repeats.merged(), rule).painted(
        patches.starts, patches.ends, State.CALLED
    )


def states_of_contigs(assemblies: Assemblies, carrier: int) -> Track:
    """Called where one of its chains lies, but for runs of N. Carrier -1 is the reference."""
    if carrier < 0:
        return Track.constant(State.CALLED)
    spans, edits, owners = (
        assemblies.variants.spans,
        assemblies.variants.edits,
        assemblies.variants.owners,
    )
    is_own = (assemblies.of_sequence[spans.sequences] == carrier) & ~assemblies.is_paralog
    is_gap = is_own[owners] & assemblies.variants.is_unknown
    states = Track.constant(State.ABSENT).painted(
        spans.starts[is_own], spans.ends[is_own], State.CALLED
    )
    return states.painted(edits.starts[is_gap], edits.ends[is_gap], State.SHALLOW)


def with_calls(states: Sequence[Track], records: Records) -> list[Track]:
    """The records overrule the depth: in deletions, and where a sample has no genotype."""
    loci, size, found = records.loci, len(records.genome.codes), []
    is_lost = loci.edits.is_structural & ~are_inversions(records.genome, loci.edits)
    is_judged = records.filters & Filter.ERROR == 0
    unknown = Track.covering(
        *np.flatnonzero(np.diff(records.genome.codes >= BREAK, prepend=False, append=False))
        .reshape(-1, 2)
        .T
    )
    ends, firsts = np.maximum(loci.ends, loci.starts + 1), records.first_copies
    for column, track in enumerate(states):
        genotypes = records.genotypes[:, firsts[column] : firsts[column + 1]]
        genotypes = np.where(genotypes == NO_COPY, genotypes[:, :1], genotypes)
        is_doubtful = (
            is_judged & (genotypes == MISSING).all(axis=1) & (track.at(loci.starts) == State.CALLED)
        )
        is_doubtful &= ~loci.edits.is_structural[loci.offsets[:-1]]
        track = track.painted(loci.starts[is_doubtful], ends[is_doubtful], State.MIXED)
        edits = records.fixed_edits(column)
        edits = edits[is_lost[edits]]
        track = track.painted(loci.edits.starts[edits], loci.edits.ends[edits], State.ABSENT)
        found.append(track.painted(*unknown.stretches(unknown.values > 0, size), State.ABSENT))
    return found
