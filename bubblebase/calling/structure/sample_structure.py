"""One sample's structure, which comes first: small variants are called on what it leaves."""

from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edit, Edits
from bubblebase.arrays.ragged import ranges
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Bytes, Flags, Floats, Longs, longs
from bubblebase.bubbles.depths import Depths
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods
from bubblebase.calling.reads.coverage import TOO_SHORT_FOR_DEPTH, Coverage
from bubblebase.calling.reads.realign import LONGEST_PIECE
from bubblebase.calling.records import first_alleles
from bubblebase.calling.settings import CallSettings
from bubblebase.calling.structure.assembler import Assembler, Breakend, ReferenceSteps
from bubblebase.calling.structure.departures import Departures, forward
from bubblebase.calling.structure.extension import SampleGraph
from bubblebase.calling.structure.fragments import MOST_COPIES, FragmentIndex
from bubblebase.calling.structure.junctions import NEAR, followed, is_tandem, seed_paths
from bubblebase.calling.structure.patches import Patches, Troubles, find_patches
from bubblebase.calling.structure.recombination import find_recombinations
from bubblebase.calling.structure.sv_calling import JunctionCaller, SvEvents
from bubblebase.inputs.ploidy_file import PloidyMap
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.mapped_reads import MappedReads
from bubblebase.runtime.machine import release_memory

_LANDING = 20  # k-mers in a row that the reference has once, and that chance cannot supply.
LONG_INSERTION = 200  # Longer than a short read, so that small variants near it are no rivals.
_GAINED = 1.4  # A diploid with one more copy has 1.5 times its flanks' depth.
_ALIKE_PLACE, _ALIKE_SIZE = 100, 0.1  # Two structural variants this close are one.


class Signs(NamedTuple):
    """What a sample's pileups show of its structure."""

    coverage: Coverage
    departures: Departures
    suspects: Edits  # Structural variants of single reads, and alleles that only some reads have.


class Structure(NamedTuple):
    coverage: Coverage
    patches: Patches
    by_reads: Edits  # Structural variants that are to be genotyped as any other allele.
    by_depth: Edits  # And those that no read can tell from the reference, as distinct edits.
    carriers: Longs  # For each of the latter: the chromosome copies that have it.
    breakends: list[tuple[Edit, Breakend]]
    copied: Track  # 1 where reads of a copy that the reference lacks lie on the sample's own.
    num_unexplained: int

    def corrected(
        self, reads: ReadLikelihoods, loci: Loci, genome: Bytes, ploidies: Longs, read_length: int
    ) -> ReadLikelihoods:
        """The reads that the structure bears out, and depth where reads cannot tell."""
        edits = loci.edits
        if not edits.is_structural.any():
            return self.patches.corrected(reads, loci, np.zeros(loci.size, np.bool_))
        own, counts = self.by_depth.numbers_of(edits), np.zeros((first_alleles(loci)[-1], 1))
        is_patched = self.patches.alleles_at(loci) > 0
        slack = edits.slack(genome)
        is_long = (slack > read_length * 2 // 3) & edits.is_structural
        is_long |= (own >= 0) & (slack + edits.bases.sizes > LONGEST_PIECE)
        is_own = (own >= 0) & (is_long | (edits.ends > edits.starts))
        is_blind = np.logical_and.reduceat(is_long, loci.offsets[:-1])
        is_blind = (is_blind | np.logical_or.reduceat(is_own, loci.offsets[:-1])) & ~is_patched
        for locus in np.flatnonzero(is_blind).tolist():
            rows, first = np.arange(*loci.offsets[locus : locus + 2]), first_alleles(loci)[locus]
            copies = np.append(self.carriers, 0)[own[rows]]
            depth = self.coverage.around(loci.starts[locus], (edits.ends + slack)[rows].max())[0]
            shares = np.append(max(ploidies[locus] - copies.sum(), 0), copies) / max(
                ploidies[locus], 1
            )
            if not copies.any() and self._has_gained(loci.starts[locus], slack[rows].max()):
                continue
            counts[first : first + len(shares), 0] = np.rint(np.nan_to_num(depth) * shares)

        # A path stops where an insertion begins, so it says nothing against one that reads spell.
        is_last = self.patches.at(edits.starts + _ALIKE_PLACE) != self.patches.at(edits.starts)
        is_first = self.patches.at(edits.starts - _ALIKE_PLACE) != self.patches.at(edits.starts)
        is_event = (edits.bases.sizes >= LONG_INSERTION) & (is_first | is_last)
        is_event |= edits.is_symbolic | (own >= 0) | (self.by_reads.numbers_of(edits) >= 0)
        is_event = np.logical_or.reduceat(is_event, loci.offsets[:-1])
        reads = reads.without(is_blind[reads.loci])
        reads = ReadLikelihoods.joined([reads, ReadLikelihoods.of_counts(loci, counts)])
        return self.patches.corrected(
            reads, loci, is_event & ~self.patches.is_closed_at(loci.starts)
        )

    def _has_gained(self, start: int, size: int) -> bool:
        """Then another sample's duplication may be there too, though no junction shows it."""
        return size >= TOO_SHORT_FOR_DEPTH and self.coverage.ratio(start, start + size) > _GAINED


def find_structure(
    sample: MappedReads,
    signs: Signs,
    index: GraphIndex,
    reference: ReferenceSteps,
    depths: Depths,
    ploidies: PloidyMap,
    settings: CallSettings,
) -> Structure:
    """`depths` and `ploidies` have this one sample."""
    (coverage, departures, suspects), codes = signs, index.genome.codes
    counts, single = np.ascontiguousarray(depths.counts[:, 0]), depths.single_copy[:, 0]
    places, size = forward(departures.places, len(codes)), len(codes)
    has_both_strands = not index.kmers.stranded
    seeds = seed_paths(departures, index, counts, single) if has_both_strands else {}

    starts, ends = np.append(places, suspects.starts), np.append(places + 1, suspects.ends + 1)
    troubles = Troubles.of(starts, ends, index, reference, depths)
    # A population, as `--min-frequency` has it, has no one sequence to assemble.
    is_clonal = has_both_strands and settings.min_frequency is None and not coverage.is_amplicon
    troubles = troubles.take((ploidies.at(troubles.starts)[:, 0] == 1) & is_clonal)

    patches, events, leaving = Patches.none(), SvEvents([], [], [], []), []
    if len(troubles.starts) or seeds:
        near = places[list(seeds)]
        starts, ends = np.append(troubles.starts, near), np.append(troubles.ends, near)
        windows = Track.covering(np.maximum(starts - 2 * sample.reach, 0), ends + 2 * sample.reach)
        is_rare = counts <= MOST_COPIES * single / ploidies.ploidies.max().clip(1)
        fragments = FragmentIndex.of(
            sample, *windows.stretches(windows.values > 0, size), index.kmers, is_rare
        )
        lengths = index.graph.segments.lengths - index.graph.overlap
        landings = np.where(np.repeat(lengths >= _LANDING, 2), reference.entries, -1)
        graph = SampleGraph(index.kmers.onward, lengths, counts, landings)
        assembler = Assembler(index, reference, graph, fragments, coverage, sample.reach)

        patches = find_patches(troubles, assembler, single, settings.max_length)
        junctions = [
            followed(assembler, int(departures.places[row]), ploidy, path)
            for row, path in seeds.items()
            if (ploidy := int(ploidies.at(places[row])[0]))
        ]
        # Reads that come back at once have met a variant, and are of no other copy.
        leaving = [
            j.place for j in junctions if j.path.landing < 0 or abs(j.path.landing - j.place) > NEAR
        ]
        tandem = longs([each.place for each in junctions if is_tandem(assembler, each)])
        patches = patches.opened_at(forward(tandem, size))
        junctions = [j for j in junctions if not patches.is_closed_at(forward(j.place, size))]
        events = JunctionCaller(assembler, settings.max_length).call(junctions)
        del assembler, fragments, graph
        release_memory(codes.nbytes)

    def kmer_depths(places: Longs) -> Floats:
        runs = np.searchsorted(reference.starts, places - index.kmers.k // 2, "right") - 1
        return counts[index.genome_runs.steps[runs.clip(0)] >> 1]

    by_reads = Edits.of(events.by_reads + [edit for edit, _ in events.breakends]).distinct()[0]
    large = Edits.joined([patches.edits.take(patches.edits.is_structural), by_reads])
    known = Track.covering(large.starts, large.ends)
    by_depth = events.by_depth + [
        (edit, copies)
        for edit, copies in find_recombinations(
            coverage, index.genome, ploidies, sample.read_length, kmer_depths
        )
        if not known.at(longs([(edit.start + edit.end) // 2]))[0]
    ]
    edits = Edits.of([edit for edit, _ in by_depth])
    edits, numbers = edits.left_aligned(codes, 0 * edits.starts).distinct()
    carriers = np.zeros(edits.size, np.int64)
    carriers[numbers] = [copies for _, copies in by_depth]
    copied = _copied_stretches(leaving, coverage, ploidies, sample.reach, size)
    is_outside = patches.at(forward(longs(events.unexplained), size)) < 0
    return Structure(
        coverage,
        patches,
        by_reads,
        edits,
        carriers,
        events.breakends,
        copied,
        int(is_outside.sum()),
    )


def _copied_stretches(
    places: list[int], coverage: Coverage, ploidies: PloidyMap, reach: int, size: int
) -> Track:
    """Back from where reads leave, as far as there is more than one copy too many of them."""
    bounds, median = [], float(np.median(coverage.depths[coverage.is_unique])) if places else 0.0
    for place in places:
        here, way = int(forward(place, size)), 1 if place >= size else -1
        excess, far = 1 + 0.6 / max(ploidies.at(here)[0], 1), here
        usual = coverage.inside(*sorted((here, here - 4 * way * reach)))
        while len(usual) and usual.any():
            inside = coverage.inside(*sorted((far, far + way * reach)))
            if not len(inside) or inside.mean() < excess * max(np.median(usual), median):
                break
            far += way * reach
        if far != here:
            bounds.append(sorted((here, max(far + way * reach // 2, 0))))
    return Track.covering(*longs(bounds).reshape(-1, 2).T)


def are_rivals(edits: Edits, others: Edits) -> Flags:
    """Which edits are another spelling of one of the `others`, whose reads they would share."""
    is_rival, growths = (
        np.zeros(edits.size, np.bool_),
        edits.bases.sizes - edits.ends + edits.starts,
    )
    rows = np.flatnonzero(edits.is_structural)
    rows = rows[np.argsort(edits.starts[rows], kind="stable")]
    bounds = np.searchsorted(
        edits.starts[rows], [others.starts - _ALIKE_PLACE, others.starts + _ALIKE_PLACE + 1]
    )
    pairs = ranges(bounds[0], bounds[1] - bounds[0])
    ours, theirs = rows[pairs.values], pairs.owners()
    wanted = (others.bases.sizes - others.ends + others.starts)[theirs]
    is_alike = np.abs(edits.ends[ours] - others.ends[theirs]) <= _ALIKE_PLACE
    is_symbolic = edits.is_symbolic[ours] | others.is_symbolic[theirs]
    is_alike &= (np.abs(growths[ours] - wanted) <= _ALIKE_SIZE * np.abs(wanted)) | is_symbolic
    is_rival[ours[is_alike]] = True
    return is_rival
