"""Without a reference, each bubble's leg `a` stands in for one. These are the loci on those legs.

Bubbles with one source and sink share the first one's leg, and all their legs are its haplotypes.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.align.long_pairs import align_legs
from bubblebase.arrays.dna import BREAK, CODES, oriented, plain_bases
from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.ragged import Ragged, gather, group, interleave, offsets_of, ranges
from bubblebase.arrays.types import Flags, Ids, Longs, ids, longs, positions_in
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import first_alleles
from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Contig
from bubblebase.graph.spelling import left_flank_sizes


class Probes(NamedTuple):
    """The first or the last k-mer that spans an allele, on each haplotype that has it."""

    alleles: Longs  # Laid out as in `first_alleles`.
    arcs: Ids
    kmers: Longs  # A number that is the same on both strands.


class LegLoci(NamedTuple):
    loci: Loci
    homes: Longs  # By locus: the row of the table whose leg it is on.
    carriers: Longs  # Pairs of an edit and a row of the table that has it.
    probes: tuple[Probes, Probes]


class _DistinctLegs(NamedTuple):
    arcs: Ragged
    sequences: Ragged
    homes: Longs
    of_leg: Ids


def legs_as_genome(table: BubbleTable) -> Genome:
    names, legs = table.names.strings(), table.sequences.take(slice(0, None, 2)).strings()
    return Genome(
        [Contig(name.decode(), 0, plain_bases(leg)) for name, leg in zip(names, legs, strict=True)]
    )


def find_leg_loci(table: BubbleTable, genome: Genome, is_used: Flags, threads: int) -> LegLoci:
    """`genome` has a contig for each bubble. Only those that are used give loci."""
    haplotypes = _haplotypes(table, rows := np.flatnonzero(is_used))
    origins = genome.starts[haplotypes.homes]
    found = align_legs(
        interleave(table.sequences.take(2 * haplotypes.homes), haplotypes.sequences), threads
    )
    owners = np.repeat(np.arange(len(origins)), np.diff(found.offsets))
    start, size, own_start, own_size = longs(found.edits).T
    own_start += haplotypes.sequences.starts[owners]
    bases = gather(CODES[haplotypes.sequences.values], own_start, own_start + own_size)
    changes = Edits(origins[owners] + start, origins[owners] + start + size, bases)
    removed = gather(genome.codes, changes.starts, changes.ends)
    is_plain = sum(r.with_values(r.values >= BREAK).sums() for r in (bases, removed)) == 0
    edits, numbers = changes.take(np.flatnonzero(is_plain)).distinct()
    loci = Loci.of(edits)
    homes = genome.contigs_at(loci.starts)

    legs = group(haplotypes.of_leg, len(origins)).take(owners[is_plain])
    carriers = np.column_stack([numbers[legs.owners()], rows[legs.values >> 1]])

    # Every haplotype of a contig has some allele at each of its loci.
    first, end = (np.searchsorted(homes, haplotypes.homes, side) for side in ("left", "right"))
    visits = ranges(first, (end - first) * found.is_aligned)
    visitors, places = visits.owners(), visits.values
    edit_loci, alleles = loci.owners()[numbers], np.zeros(len(places), np.int64)
    visit = (visits.starts - first)[owners[is_plain]] + edit_loci
    alleles[visit] = numbers - loci.offsets[edit_loci] + 1
    span = 4 * len(genome.codes) + 4
    order = owners * span + changes.locus_keys()
    keys = visitors * span + edits.locus_keys()[loci.offsets[:-1]][places]
    before, through = (np.searchsorted(order, keys, side) for side in ("left", "right"))
    reach = np.append(changes.ends, 0)[before - 1] * (before > found.offsets[visitors])
    is_deleted = (alleles == 0) & (reach > loci.starts[places])
    alleles[is_deleted] = loci.num_edits[places[is_deleted]] + 1
    alleles += first_alleles(loci)[places]

    # In a run that an indel can slide along, only k-mers that cross all of it tell.
    graph, growth = table.graph, offsets_of(own_size - size)
    slack = np.maximum.reduceat(edits.slack(genome.codes), loci.offsets[:-1])
    flanks = left_flank_sizes(graph, table.bubbles.take(haplotypes.homes))
    shifts = (origins + flanks + growth[found.offsets[:-1]])[visitors]
    opening = (loci.starts + slack)[places] + growth[before] - shifts
    closing = loci.ends[places] + growth[through] - shifts + graph.overlap - 1
    probes = [_probes(graph, haplotypes.arcs, visitors, alleles, at) for at in (opening, closing)]
    return LegLoci(loci, homes, carriers, (probes[0], probes[1]))


def first_twins(sites: LegLoci) -> Longs:
    """By locus: itself, or one on an earlier contig that has its k-mers, and so its variants."""
    loci, firsts = sites.loci, first_alleles(sites.loci)
    owners = loci.owners()
    pairs = []
    for probes in sites.probes:
        kmers = np.full(firsts[-1], -1)
        kmers[probes.alleles[::-1]] = probes.kmers[::-1]
        own = kmers[np.arange(len(owners)) + 2 * owners + 1]
        pairs.append(np.sort(np.column_stack([kmers[firsts[owners]], own]), axis=1))
    keys = np.stack(pairs, axis=1).reshape(-1, 2)
    numbers, earliest = number_distinct(
        _as_strings(Ragged(keys.ravel(), 2 * np.arange(len(keys) + 1)))
    )
    twins = owners[earliest[numbers].reshape(-1, 2).min(axis=1) >> 1]
    twins = np.where(sites.homes[twins] == sites.homes[owners], owners, twins)
    twins = np.maximum.reduceat(twins, loci.offsets[:-1])
    while not np.array_equal(twins[twins], twins):
        twins = twins[twins]
    return twins


def _haplotypes(table: BubbleTable, rows: Longs) -> _DistinctLegs:
    """The distinct legs of each site, on the strand of its first bubble."""
    graph, bubbles = table.graph.digraph, table.bubbles.take(rows)
    legs = bubbles.legs
    sources = longs(graph.tails[legs.values[legs.starts[::2]]])
    sinks = longs(graph.heads[legs.values[legs.ends[::2] - 1]])
    ends = either = sources << 32 | sinks
    if graph.mirrors is not None:
        images = graph.vertex_mirrors
        either = np.minimum(ends, longs(images[sinks]) << 32 | images[sources])
    sites, firsts = np.unique(either, return_index=True)
    firsts = firsts[positions_in(sites, either)]
    is_flipped = ends != ends[firsts]
    if graph.mirrors is not None:
        legs = bubbles.mirrored(graph.mirrors, is_flipped).legs
    of_leg, distinct = number_distinct(_as_strings(legs))
    spelled = (2 * rows[:, None] + [0, 1]).ravel()[distinct]
    sequences = oriented(table.sequences, 2 * spelled + is_flipped[distinct >> 1])
    return _DistinctLegs(legs.take(distinct), sequences, rows[firsts[distinct >> 1]], of_leg)


def _as_strings(rows: Ragged) -> Ragged:
    return Ragged(rows.values.view(np.uint8), rows.offsets * rows.values.itemsize)


def _probes(
    graph: ModelledGraph, legs: Ragged, visitors: Longs, alleles: Longs, places: Longs
) -> Probes:
    """The k-mers that end at `places` among the bases that the legs add, or the nearest ones."""
    added = offsets_of(graph.added_bases[legs.values])
    first, last = legs.starts[visitors], legs.ends[visitors] - 1
    places = np.clip(added[first] + places, added[first], added[last + 1] - 1)
    found = np.clip(np.searchsorted(added, places, side="right") - 1, first, last)
    arcs, ahead = legs.values[found], np.maximum(places - added[found], 0)
    kmers = longs(arcs) << 32 | ahead
    if graph.digraph.mirrors is not None:
        back = np.maximum(graph.added_bases[arcs] - 1 - ahead, 0)
        kmers = np.minimum(kmers, longs(graph.digraph.mirrors[arcs]) << 32 | back)
    return Probes(alleles, ids(arcs), kmers)
