"""The alleles that are worth genotyping: differences that recur more than errors would."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits, spelling_keys
from bubblebase.arrays.hashing import first_equal
from bubblebase.arrays.ragged import Ragged, gather, side_by_side, stack
from bubblebase.arrays.types import Array, Bytes, Flags, Floats, Longs, run_starts
from bubblebase.calling.reads.read_variants import ReadVariants
from bubblebase.inputs.fastx import QUALITY_SHIFT, TOP_QUALITY
from bubblebase.mapping.alt_paths import AltPaths
from bubblebase.mapping.error_model import (
    MIXED_SHARE,
    NUM_CONTEXTS,
    RUN_CONTEXTS,
    ErrorCounts,
    ErrorModel,
    contexts_of,
)
from bubblebase.mapping.pileup import Pileup

_LEAST_READS = 2  # One read cannot outweigh the prior.
_LEAST_SURPRISE = 15  # Phred-scaled, if errors were to explain the reads.
# A difference with such a share of the reads, and such a mean quality, is not counted as errors.
_VARIANT_SHARE, _VARIANT_GAP_SHARE, _SOUND_QUALITY = 0.2, 0.35, 10
_LONGEST_SLIP = 4  # Longer gaps are not the sequencer's.
_FOOTHOLD = 3  # A read must reach so far beyond a gap to show it.
_LONG, _NEAR = 25, 100  # Noisy reads put one such gap at many places, this far apart.
_CONTEXT_MARGIN = 64  # More than the longest repeat that has a context of its own.


class CandidateAlleles(NamedTuple):
    """`flanked` has a sample's own sequence around an edit: all the k-mers that touch it."""

    edits: Edits
    flanked: Ragged

    @staticmethod
    def merged(parts: Iterable["CandidateAlleles"]) -> "CandidateAlleles":
        """Distinct and in order. Each edit keeps its first flanks."""
        parts = list(parts)
        edits, numbers = Edits.joined(part.edits for part in parts).distinct()
        flanked = stack((part.flanked for part in parts), np.uint8)
        return CandidateAlleles(edits, flanked.take(np.unique(numbers, return_index=True)[1]))

    @staticmethod
    def in_reference(edits: Edits, genome: Bytes, k: int) -> "CandidateAlleles":
        """With the reference's bases for flanks."""
        left = gather(genome, np.maximum(edits.starts - k + 1, 0), edits.starts)
        ends = np.minimum(edits.ends + edits.slack(genome) + k - 1, len(genome))
        return CandidateAlleles(
            edits, side_by_side(left, edits.bases, gather(genome, edits.ends, ends))
        )

    def take(self, rows: Array) -> "CandidateAlleles":
        return CandidateAlleles(self.edits.take(rows), self.flanked.take(rows))


class PileupSummary(NamedTuple):
    """Of one stretch of the genome in one sample."""

    candidates: CandidateAlleles
    counts: Longs
    depths: Longs
    contexts: Bytes
    errors: ErrorCounts

    @property
    def suspects(self) -> Edits:
        """Those that a haploid's reads would not show, if all were mapped well."""
        edits, shares = self.candidates.edits, self.counts / self.depths
        is_partial = (self.counts > _LEAST_READS) & (
            shares < np.where(edits.is_snp, 1 - MIXED_SHARE, 0.5)
        )
        return edits.take(edits.is_structural | is_partial)

    def beyond(self, error_model: ErrorModel) -> "PileupSummary":
        """With only the candidates that errors do not explain."""
        edits, shares = self.candidates.edits, np.minimum(self.counts / self.depths, 0.99)
        rates = error_model.gap_rates[(edits.bases.sizes == 0).astype(np.int64), self.contexts]
        rates = np.where(edits.is_snp, error_model.mismatch_rate / 3, rates)
        sizes = np.maximum(edits.ends - edits.starts, edits.bases.sizes)
        rates = rates * 0.5 ** np.minimum(sizes - 1, 20)
        surprise = self.counts * np.log10(shares / rates)
        surprise += (self.depths - self.counts) * np.log10((1 - shares) / (1 - rates))
        rows = (shares > rates) & (10 * surprise >= _LEAST_SURPRISE)
        columns = self.counts[rows], self.depths[rows], self.contexts[rows]
        return PileupSummary(self.candidates.take(rows), *columns, self.errors)


def summarise_pileup(
    pileup: Pileup, genome: Bytes, stretch: slice, k: int, least_share: float, learns_gaps: bool
) -> PileupSummary:
    found = ReadVariants.of(pileup, genome)
    found = found.take((found.edits.starts >= stretch.start) & (found.edits.starts < stretch.stop))
    edits, numbers = found.edits.distinct()
    counts, slack, ends = (
        np.bincount(numbers, minlength=edits.size),
        edits.slack(genome),
        np.sort(pileup.ends),
    )

    def spanning(starts: Longs, stops: Longs) -> Longs:
        return np.searchsorted(pileup.starts, starts, "right") - np.searchsorted(ends, stops)

    counts = _pooled(edits, counts)
    is_gap = _FOOTHOLD * ~edits.is_snp
    depths = np.maximum(spanning(edits.starts - is_gap, edits.ends + slack + is_gap), counts)
    shares = np.where(counts >= _LEAST_READS, counts / depths, 0)
    qualities = pileup.bases.values[found.offsets[is_snp := found.edits.is_snp]] >> QUALITY_SHIFT
    is_sound = np.bincount(numbers[is_snp], qualities, edits.size) >= _SOUND_QUALITY * counts
    is_error = ~(is_sound & (shares >= _VARIANT_SHARE))[numbers[is_snp]]
    errors = ErrorCounts.none()
    errors.mismatches[:] = np.bincount(qualities[is_error], minlength=TOP_QUALITY + 1)
    is_wanted = shares >= least_share
    if learns_gaps:
        first = max(stretch.start - _CONTEXT_MARGIN, 0)
        codes = genome[first : stretch.stop + _CONTEXT_MARGIN]
        contexts = contexts_of(codes)
        is_new = run_starts(contexts) | (run_starts(codes) & (contexts < RUN_CONTEXTS))
        places = first + np.flatnonzero(is_new)
        places = places[(places >= stretch.start) & (places < stretch.stop)]
        errors.gaps[2] = np.bincount(
            contexts[places - first], spanning(places, places + 1), NUM_CONTEXTS
        )
        _count_gaps(edits, counts, shares, contexts[edits.starts - first], errors.gaps)
    chosen = edits.take(is_wanted)
    flanked = _with_flanks(
        pileup, found.take(is_wanted[numbers]), numbers[is_wanted[numbers]], genome, k
    )
    around = gather(
        genome,
        np.maximum(chosen.starts - _CONTEXT_MARGIN, 0),
        np.minimum(chosen.starts + _CONTEXT_MARGIN, len(genome)),
    )
    contexts = contexts_of(around.values)[
        around.starts + np.minimum(chosen.starts, _CONTEXT_MARGIN)
    ]
    return PileupSummary(
        CandidateAlleles(chosen, flanked), counts[is_wanted], depths[is_wanted], contexts, errors
    )


def _pooled(edits: Edits, counts: Longs) -> Longs:
    """Noisy reads each spell a long edit in their own way. The most usual counts for them all."""
    rows = np.flatnonzero(np.abs(changes := edits.bases.sizes - edits.ends + edits.starts) >= _LONG)
    is_new = np.diff(edits.starts[rows], prepend=-_NEAR - 1) > _NEAR
    rows = rows[np.lexsort((changes[rows], np.cumsum(is_new)))]
    is_new |= np.abs(np.diff(changes[rows], prepend=0)) > np.abs(changes[rows]) // 10
    groups = Ragged(counts[rows], np.append(np.flatnonzero(is_new), len(rows)))
    off_centre = np.abs(
        2 * np.arange(len(rows)) + 1 - (groups.starts + groups.ends)[groups.owners()]
    )
    usual = rows[np.lexsort((off_centre, -groups.values, groups.owners()))[groups.starts]]
    pooled = counts.copy()
    pooled[usual] = np.maximum(groups.with_values(groups.values == 1).sums(), counts[usual])
    return pooled


def _count_gaps(edits: Edits, counts: Longs, shares: Floats, contexts: Bytes, gaps: Floats) -> None:
    sizes = np.maximum(edits.ends - edits.starts, edits.bases.sizes)
    is_slip: Flags = edits.is_indel & (sizes <= _LONGEST_SLIP) & (shares < _VARIANT_GAP_SHARE)
    np.add.at(
        gaps,
        ((edits.bases.sizes == 0)[is_slip].astype(np.int64), contexts[is_slip]),
        counts[is_slip],
    )


def alleles_of_alt_paths(
    alt_paths: Iterable[AltPaths], genome: Bytes, k: int, least_size: int
) -> CandidateAlleles:
    """The edits of the graph's alt paths that add at least so many bases."""
    parts = []
    for part in alt_paths:
        found = ReadVariants.of(part.pileup, genome)
        starts = found.offsets + found.edits.slack(genome) // 2
        is_own = part.own_step_in(found.reads, starts, starts + found.edits.bases.sizes, k) >= 0
        found = found.take(is_own & (found.edits.bases.sizes >= least_size))
        edits, numbers = found.edits.distinct()
        parts.append(CandidateAlleles(edits, _with_flanks(part.pileup, found, numbers, genome, k)))
    return CandidateAlleles.merged(parts)


def _with_flanks(
    pileup: Pileup, found: ReadVariants, numbers: Longs, genome: Bytes, k: int
) -> Ragged:
    """For each distinct number, in order: the commonest of the longest texts that show it."""
    ends = found.offsets + found.edits.bases.sizes + found.edits.slack(genome) + k - 1
    starts = np.maximum(found.offsets - k + 1, pileup.bases.starts[found.reads])
    texts = gather(
        pileup.bases.values, starts, np.clip(ends, starts, pileup.bases.ends[found.reads])
    )
    texts = texts.with_values(texts.values & 7)
    twins = first_equal(texts.values, texts.starts, texts.ends)
    copies = np.bincount(twins, minlength=len(twins))[twins]
    order = np.lexsort((spelling_keys(texts), -copies, -texts.sizes, numbers))
    return texts.take(order[run_starts(numbers[order])])
