"""Nearby loci as one region, and the local haplotypes that a sample's reads are compared with."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, OUTSIDE
from bubblebase.arrays.hashing import GOLDEN, first_equal
from bubblebase.arrays.ragged import Ragged, gather, interleave, offsets_of, side_by_side, stack
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Bytes, Flags, Longs, longs, run_starts
from bubblebase.calling.loci import Loci
from bubblebase.calling.reads.read_variants import ReadVariants
from bubblebase.graph.genome import Genome
from bubblebase.mapping.pileup import Pileup
from bubblebase.runtime.jit import inline, kernel

FLANK = 40  # Bases of the reference on each side of a haplotype, for reads that end nearby.
# Loci that are a few bases apart sway each other's alignment. A region grows only to about a third
# of a short read, so that most reads cross it.
_PADDING, _USUAL_WIDTH = 6, 50
# A repeat goes on while three bases in four fit it, and is followed for most of a short read.
_BROKEN_REPEAT, _LEAST_REPEAT, _LONGEST_REPEAT = 3, 6, 100
_SAME_DELETION = 100  # Long deletions whose ends lie this close compete for the same reads.
_EDGE = 500  # A read that lies further inside a region has no foothold, unless it is a long one.
_MOST_SEEN = 10  # Haplotypes of a region that are taken from the reads.


class ActiveRegions(NamedTuple):
    """Region `i` has loci `offsets[i]` up to `offsets[i + 1]`, from `starts[i]` up to `ends[i]`."""

    loci: Loci
    offsets: Longs
    starts: Longs
    ends: Longs

    @staticmethod
    def of(loci: Loci, genome: Genome, is_joined: bool) -> "ActiveRegions":
        """A region covers each repeat that one of its indels could slide along, perfect or not."""
        edits = loci.edits
        lows, highs = edits.starts.copy(), edits.ends + edits.slack(genome.codes)
        _widen(genome.codes, np.abs(edits.ends - edits.starts - edits.bases.sizes), lows, highs)
        starts = np.minimum.accumulate(np.minimum.reduceat(lows, loci.offsets[:-1])[::-1])[
            ::-1
        ].copy()
        ends = np.maximum.reduceat(highs, loci.offsets[:-1])
        contigs, is_first = genome.contigs_at(starts), np.ones(loci.size, np.bool_)
        if is_joined:
            _join(starts, ends, contigs, is_first)
        else:
            is_first[1:] = np.maximum(np.diff(starts), np.abs(np.diff(ends))) > _SAME_DELETION
            # The unknown part of a symbolic allele would fit the reads of any other.
            is_alone = edits.is_symbolic[loci.offsets[:-1]]
            is_first |= run_starts(contigs) | is_alone | np.roll(is_alone, 1)
        firsts = np.flatnonzero(is_first)
        starts, ends, contigs = starts[firsts], np.maximum.reduceat(ends, firsts), contigs[firsts]
        lowest, highest = genome.starts[contigs], genome.starts[contigs + 1] - 1
        if is_joined:
            lowest[1:] = np.maximum(lowest[1:], ends[:-1] + 1)
            highest[:-1] = np.minimum(highest[:-1], starts[1:] - 1)
        bounds = np.maximum(starts - _PADDING, lowest), np.minimum(ends + _PADDING, highest)
        return ActiveRegions(loci, np.append(firsts, loci.size), *bounds)

    @property
    def size(self) -> int:
        return len(self.starts)

    def take(self, rows: slice) -> "ActiveRegions":
        offsets = self.offsets[rows.start : rows.stop + 1]
        firsts = self.loci.offsets[offsets[0] : offsets[-1] + 1]
        loci = Loci(self.loci.edits.take(slice(firsts[0], firsts[-1])), firsts - firsts[0])
        return ActiveRegions(loci, offsets - offsets[0], self.starts[rows], self.ends[rows])

    def edges(self) -> tuple[Longs, Longs]:
        """The stretches whose reads can tell: only the ends of a long region."""
        is_long = self.ends - self.starts > 2 * _EDGE
        starts = np.append(self.starts, self.ends[is_long] - _EDGE)
        ends = np.append(np.where(is_long, self.starts + _EDGE, self.ends), self.ends[is_long])
        covered = Track.covering(starts, np.maximum(ends, starts + 1))
        return covered.stretches(covered.values > 0, 0)

    def of_edits(self) -> Longs:
        return np.repeat(np.arange(self.size), np.diff(self.loci.offsets[self.offsets]))


class RegionHaplotypes(NamedTuple):
    """Those of region `i` are `offsets[i]` up to `offsets[i + 1]`. The reference is the first."""

    offsets: Longs
    edits: Ragged
    texts: Ragged  # Codes, with a FLANK on each side.

    @staticmethod
    def of(regions: ActiveRegions, pileup: Pileup, genome: Bytes) -> "RegionHaplotypes":
        """The commonest sets of edits in the reads, and alone each edit that those lack."""
        seen, region_of = _seen(regions, pileup, genome), regions.of_edits()
        lacking = np.setdiff1d(np.arange(len(region_of)), seen.values)
        nothing = Ragged(longs([]), np.zeros(regions.size + 1, np.int64))
        edits = stack([nothing, seen, Ragged.singletons(lacking)], np.int64)
        owners = np.concatenate(
            [np.arange(regions.size), region_of[edits.values[edits.starts[regions.size :]]]]
        )
        order = np.argsort(owners, kind="stable")
        edits, owners = edits.take(order), owners[order]
        texts = _spelled(regions, edits, owners, genome)
        # Two ways to write one sequence would split its reads; the commoner one stands for both.
        keyed = side_by_side(Ragged(owners.view(np.uint8), 8 * np.arange(len(owners) + 1)), texts)
        is_new = first_equal(keyed.values, keyed.starts, keyed.ends) == np.arange(len(owners))
        offsets = offsets_of(np.bincount(owners[is_new], minlength=regions.size))
        return RegionHaplotypes(offsets, edits.take(is_new), texts.take(is_new))


def _seen(regions: ActiveRegions, pileup: Pileup, genome: Bytes) -> Ragged:
    found = ReadVariants.of(pileup, genome)
    edits = regions.loci.edits.numbers_of(found.edits)
    reads, edits = found.reads[edits >= 0], edits[edits >= 0]
    owners = regions.of_edits()[edits]
    firsts = np.flatnonzero(run_starts(reads, owners))
    sets, reads, owners = (
        Ragged(edits, np.append(firsts, len(edits))),
        reads[firsts],
        owners[firsts],
    )
    mixed = (edits - regions.loci.offsets[regions.offsets[owners]][sets.owners()] + 1).astype(
        np.uint64
    ) * GOLDEN
    digests = np.add.reduceat((mixed ^ mixed >> 29) * GOLDEN, firsts)
    order = np.lexsort((digests, owners))
    is_new = run_starts(owners[order], digests[order])
    # A read that ends within the region shows only a part of its haplotype.
    is_whole = (pileup.starts[reads] <= regions.starts[owners]) & (
        pileup.ends[reads] >= regions.ends[owners]
    )
    weights = np.add.reduceat((1 + 7 * is_whole)[order], np.flatnonzero(is_new))
    distinct = order[is_new][np.lexsort((-weights, owners[order][is_new]))]
    ranks = np.arange(len(distinct)) - np.searchsorted(owners[distinct], owners[distinct])
    return sets.take(distinct[ranks < _MOST_SEEN])


def _spelled(regions: ActiveRegions, sets: Ragged, owners: Longs, genome: Bytes) -> Ragged:
    edits = regions.loci.edits.take(sets.values)
    starts = side_by_side(Ragged.singletons(regions.starts[owners]), sets.with_values(edits.ends))
    ends = side_by_side(sets.with_values(edits.starts), Ragged.singletons(regions.ends[owners]))
    sizes = side_by_side(sets.with_values(edits.bases.sizes), Ragged.singletons(0 * owners))
    pieces = interleave(
        gather(genome, starts.values, ends.values),
        Ragged.of_sizes(edits.bases.values, sizes.values),
    )
    left, right = (
        _flanks(genome, regions.starts - 1, -1).reversed(),
        _flanks(genome, regions.ends, 1),
    )
    return side_by_side(left.take(owners), pieces.merged(2 * starts.offsets), right.take(owners))


def _flanks(genome: Bytes, firsts: Longs, way: int) -> Ragged:
    """Beyond the end of a contig they are unknown."""
    codes = np.take(genome, firsts[:, None] + way * np.arange(FLANK), mode="clip")
    codes[np.logical_or.accumulate(codes == OUTSIDE, axis=1)] = BREAK
    return Ragged(codes.ravel(), FLANK * np.arange(len(firsts) + 1))


@inline
def _repeat_from(genome: Bytes, place: int, way: int, period: int) -> int:
    """How many bases mostly equal those one period nearer to where they begin."""
    score = best = size = 0
    for distance in range(_LONGEST_REPEAT):
        at = place + way * distance
        if genome[at] >= BREAK or not 0 <= at - way * period < len(genome):
            break
        score += 1 if genome[at] == genome[at - way * period] else -_BROKEN_REPEAT
        if score > best:
            best, size = score, distance + 1
        elif score < best - 4 * _BROKEN_REPEAT:
            break
    return size if best >= _LEAST_REPEAT else 0


@kernel
def _widen(genome: Bytes, periods: Longs, lows: Longs, highs: Longs) -> None:
    """A read that starts in a broken repeat may be aligned a period off, and is no sure entry."""
    for edit in range(len(lows)):
        if periods[edit] > 1:
            lows[edit] -= _repeat_from(genome, lows[edit] - 1, -1, periods[edit])
            highs[edit] += _repeat_from(genome, highs[edit], 1, periods[edit])


@kernel
def _join(starts: Longs, ends: Longs, contigs: Longs, is_first: Flags) -> None:
    """Loci that touch always share a site, and near ones do while it is not too wide."""
    begin = end = 0
    for locus in range(len(starts)):
        is_near = starts[locus] - end <= 2 * _PADDING and ends[locus] - begin <= _USUAL_WIDTH
        if locus and contigs[locus] == contigs[locus - 1] and (is_near or starts[locus] <= end + 1):
            is_first[locus], end = False, max(end, ends[locus])
        else:
            begin, end = starts[locus], ends[locus]
