"""Patches: stretches of a haploid that are assembled, as its mapped reads cannot be trusted.

Reads are mismapped where the sample is far from the reference, or has a copy that it lacks. A path
from the single-copy sequence on either side spells what the sample really has there, and inside a
patch only the reads that agree with it count.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import STRUCTURAL, Edits
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, ids, longs
from bubblebase.bubbles.depths import PRESENT, Depths
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods
from bubblebase.calling.records import MISSING, first_alleles
from bubblebase.calling.structure.assembler import (
    Aligned,
    Assembler,
    Extension,
    Piece,
    ReferenceSteps,
    align_pieces,
)
from bubblebase.calling.structure.departures import mirrored
from bubblebase.mapping.error_model import READ_COST
from bubblebase.mapping.graph_index import GraphIndex

_CLEAN = 2000  # Less between two signs of trouble may be an island of another copy's reads.
_MARGIN = 100  # A path sets out at least so far from the trouble.
_SINGLE = (0.5, 1.5)  # The depth of a flank, in copies.
_ENOUGH_READS = 5  # With fewer that agree, the path's k-mers stand in for them.


class Troubles(NamedTuple):
    """Each has a step of single-copy reference on either side, or -1 where its contig ends."""

    starts: Longs
    ends: Longs
    lefts: Ids
    rights: Ids
    landings: Longs  # As in `SampleGraph`: the single-copy steps outside them all.

    @staticmethod
    def of(
        starts: Longs, ends: Longs, index: GraphIndex, reference: ReferenceSteps, depths: Depths
    ) -> "Troubles":
        """From signs of trouble, and from the stretches whose k-mers the sample lacks."""
        runs, k, genome = index.genome_runs, index.kmers.k, index.genome
        segments, stops = runs.steps >> 1, reference.starts + runs.sizes + k - 1
        counts, single = depths.counts[segments, 0], depths.single_copy[segments, 0]
        # Two SNPs take away 2k k-mers in a row, and reads map well across them.
        is_lost, size = counts < PRESENT, len(genome.codes)
        lost = Track.covering(reference.starts[is_lost], (reference.starts + runs.sizes)[is_lost])
        lows, highs = lost.stretches(lost.values > 0, size)
        starts, ends = (
            np.append(a, b[highs - lows > 3 * k]) for a, b in ((starts, lows), (ends, highs))
        )
        joined = Track.covering(np.maximum(starts - _CLEAN // 2, 0), ends + _CLEAN // 2)
        lows, highs = joined.stretches(joined.values > 0, size + _CLEAN)
        lows = np.sort(starts)[np.searchsorted(np.sort(starts), lows)] - _MARGIN
        highs = highs - _CLEAN // 2 + _MARGIN

        is_flank = (reference.counts[segments] == 1) & (runs.sizes > k + 1) & ~is_lost
        is_flank &= (_SINGLE[0] * single < counts) & (counts < _SINGLE[1] * single)
        nearest = np.searchsorted(lows, reference.starts, "right") - 1
        flanks = np.flatnonzero(is_flank & (stops > np.append(highs, 0)[nearest]))
        # A long segment may run from far away into the trouble, or right through it.
        lefts = np.searchsorted(reference.starts[flanks], lows) - 1
        rights = np.searchsorted(stops[flanks], highs, "right")
        is_new = np.append(True, lefts[1:] >= rights[:-1])[: len(lefts)]
        lefts, rights = lefts[is_new], rights[np.roll(is_new, -1)]
        lows, highs = lows[is_new], highs[np.roll(is_new, -1)]
        is_real, flanks = lefts < rights, np.append(flanks, -1)
        lows, highs, lefts, rights = (
            lows[is_real],
            highs[is_real],
            flanks[lefts[is_real]],
            flanks[rights[is_real]],
        )

        landings, steps = np.full(len(reference.places), -1), runs.steps[flanks[:-1]]
        for strand in (steps, steps ^ 1):
            landings[strand] = reference.places[strand]
        lows = np.where(lefts >= 0, stops[lefts] - k, lows.clip(0))
        highs = np.where(rights >= 0, reference.starts[rights] + k, highs.clip(max=size))
        steps = np.append(runs.steps, np.int32(-1))
        return Troubles(lows, highs, steps[lefts], steps[rights], landings)

    def take(self, rows: Flags) -> "Troubles":
        return Troubles(
            self.starts[rows], self.ends[rows], self.lefts[rows], self.rights[rows], self.landings
        )


class Patches(NamedTuple):
    """In order, and apart."""

    starts: Longs
    ends: Longs
    depths: Floats  # Of one copy, in k-mers.
    is_closed: Flags  # Whether its path reaches the reference at both ends.
    edits: Edits  # In order.

    @staticmethod
    def none() -> "Patches":
        return Patches(longs([]), longs([]), np.zeros(0), np.zeros(0, np.bool_), Edits.joined([]))

    def at(self, places: Array) -> Longs:
        """The patch that each place lies in, or -1."""
        rows = np.searchsorted(self.starts, places, "right") - 1
        return np.where(places < np.append(self.ends, 0)[rows], rows, -1)

    def is_closed_at(self, places: Array) -> Flags:
        return np.append(self.is_closed, False)[self.at(places)]

    def opened_at(self, places: Longs) -> "Patches":
        """Those over a duplication that they do not spell: their path has missed a turn."""
        rows = np.setdiff1d(self.at(places), self.at(self.edits.starts[self.edits.is_structural]))
        return self._replace(is_closed=self.is_closed & ~np.isin(np.arange(len(self.starts)), rows))

    def alleles_at(self, loci: Loci) -> Longs:
        """Numbered as in `Records`; MISSING where no patch says."""
        starts, edits = loci.starts, self.edits
        alleles = np.where(self.at(starts) >= 0, 0, MISSING)
        is_snp = loci.edits.is_snp[loci.offsets[:-1]]
        gaps = edits.take(~edits.is_snp)
        under = np.searchsorted(gaps.starts, starts + is_snp) - 1
        is_gone = (starts < np.append(gaps.ends, 0)[under]) & (alleles == 0)
        alleles[is_gone] = loci.num_edits[is_gone] + 1
        near = slice(*np.searchsorted(edits.starts, [starts.min(), starts.max() + 1]))
        own = loci.edits.numbers_of(edits.take(near))
        owners = loci.owners()[own[own >= 0]]
        alleles[owners] = own[own >= 0] - loci.offsets[owners] + 1
        return alleles

    def corrected(self, reads: ReadLikelihoods, loci: Loci, is_exempt: Flags) -> ReadLikelihoods:
        """Without the reads that contradict a patch, which come from elsewhere."""
        if not len(self.starts) or not loci.size:
            return reads
        alleles = np.where(is_exempt, MISSING, self.alleles_at(loci))
        wanted, costs = alleles[reads.loci], reads.costs
        own = longs(costs.values[costs.starts + np.maximum(wanted, 0)])
        is_other = (wanted != MISSING) & (own > np.minimum.reduceat(costs.values, costs.starts))
        is_telling = (
            costs.with_values(costs.values < own[costs.owners()] + READ_COST // 2).sums() == 1
        )
        weights = reads.weights * ~is_other
        found = np.bincount(reads.loci, weights * is_telling, loci.size)
        lacking = np.flatnonzero((alleles != MISSING) & (found < _ENOUGH_READS))
        counts = np.zeros((first_alleles(loci)[-1], 1))
        depths = self.depths[self.at(loci.starts[lacking])]
        counts[first_alleles(loci)[lacking] + alleles[lacking], 0] = np.rint(
            depths - found[lacking]
        ).clip(0)
        stand_ins = ReadLikelihoods.of_counts(loci, counts)
        return ReadLikelihoods.joined([reads._replace(weights=weights), stand_ins])


def find_patches(
    troubles: Troubles, assembler: Assembler, single: Array, max_length: int
) -> Patches:
    """`single` is the depth of one copy, by segment."""
    pieces, depths, reached = list[Piece](), list[float](), 0
    for start, end, left, right in zip(*(column.tolist() for column in troubles[:4]), strict=True):
        if start < reached:  # A path has gone past it, so its reads come from elsewhere.
            continue
        found = list[Extension]()
        for step, goal in ((left, end), (right ^ 1, mirrored(start, assembler.size))):
            if step >= 0:
                found.append(
                    _from_flank(step, goal, troubles.landings, assembler, single[step >> 1])
                )
        closed = [path for path in found if path.landing >= 0]
        if len(closed) == 2 and _contradict(*closed):
            continue
        for path in closed[:1] or found:
            piece = assembler.piece_of(path)
            while path.landing >= 0 and pieces and pieces[-1].start >= piece.start:
                pieces.pop(), depths.pop()
            pieces.append(piece)
            depths.append(path.one_copy)
            reached = max(reached, (piece.end - 2 * assembler.index.kmers.k) * (path.landing >= 0))
    return _apart(
        align_pieces(pieces, assembler.index.genome, max_length), np.array(depths), pieces
    )


def _contradict(rightward: Extension, leftward: Extension) -> bool:
    """Two ways between the same flanks, so that neither can be trusted."""
    ours, theirs = rightward.steps, leftward.steps[::-1] ^ 1
    return np.array_equal(ours[[0, -1]], theirs[[0, -1]]) and not np.array_equal(ours, theirs)


def _from_flank(
    step: int, goal: int, landings: Longs, assembler: Assembler, one_copy: float
) -> Extension:
    """A path that lands far ahead may only be passing through a copy of what lies there."""
    k = assembler.index.kmers.k
    skip = int(assembler.graph.lengths[step >> 1]) - 1
    path = Extension(ids([step]), skip, int(landings[step]) + skip, float(one_copy))
    path = assembler.extended(path, landings)
    is_own = goal <= assembler.contig_of(path.origin)[1]  # The far flank may be of a later contig.
    if (
        path.landing < 0
        or (is_own and path.landing + k == goal)
        or assembler.may_skip(path.origin, path.landing, 1)
    ):
        return path
    if (
        is_own
        and (onward := assembler.extended(path, landings, goal - k, goal - k + 1)).landing >= 0
    ):
        return onward
    place, target, _ = assembler.breakend_of(path)
    return path if assembler.may_be_refilled(place, target, 1) else path._replace(landing=-1)


def _apart(aligned: Aligned, depths: Floats, pieces: list[Piece]) -> Patches:
    """Where two overlap, they meet half way, or an open one gives way to a closed one."""
    starts, ends, edits, owners = aligned
    is_open = np.array([any(piece.is_open) for piece in pieces], np.bool_)
    order = np.flatnonzero(starts < ends)
    order = order[np.argsort((starts + ends)[order], kind="stable")]
    last, is_kept = -1, np.ones(edits.size, np.bool_)
    for row in order.tolist():
        if last >= 0 and starts[row] < ends[last]:
            cut = (max(starts[row], starts[last]) + min(ends[last], ends[row])) // 2
            if is_open[row] != is_open[last]:
                cut = ends[last] if is_open[row] else max(starts[row], starts[last])
            elif is_open[row] and ends[last] - starts[row] < STRUCTURAL:
                # Both have run over a junction, by chance matches beyond a mismatch.
                is_kept &= (edits.ends <= starts[row]) | (ends[last] <= edits.starts)
            ends[last], starts[row] = cut, cut
        last = row if starts[row] < ends[row] else last
    # An edit that is cut takes its stretch with it.
    np.maximum.at(starts, owners, np.where(edits.starts < starts[owners], edits.ends, 0))
    np.minimum.at(ends, owners, np.where(edits.ends > ends[owners], edits.starts, ends[owners]))
    order = order[starts[order] < ends[order]]
    edits = edits.take(
        is_kept
        & (starts[owners] <= edits.starts)
        & (edits.ends <= ends[owners])
        & (edits.starts < ends[owners])
    )
    return Patches(starts[order], ends[order], depths[order], ~is_open[order], edits.distinct()[0])
