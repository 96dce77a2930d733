"""From each sample's reads to calls: which alleles are real, and who has them.

All alleles that have reads compete first. Those that some sample needs, by more than variants are
rare, then make the record, and every sample is genotyped again with them alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged, offsets_of, ranges, stack
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, ids, longs
from bubblebase.bubbles.labels import Filter
from bubblebase.calling.genotype_likelihoods import (
    TELLING,
    AlleleSets,
    genotype_table,
    most_alleles,
    phreds,
    weigh,
)
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods
from bubblebase.calling.records import (
    MAX_QUALITY,
    MISSING,
    AlleleSupport,
    Column,
    Records,
    first_alleles,
)
from bubblebase.graph.genome import Genome
from bubblebase.mapping.error_model import CARRIER_PRIOR, OTHER_PRIOR, SNP_PRIOR

_ONE_STRAND_PRIOR = 25  # One strand's reads may speak against an allele so much, by chance.
_LEAST_QUALITY = 6  # An allele passes if it is three times as likely to be real as not.


class Calls(NamedTuple):
    """The fields of `Records` of the same names."""

    loci: Loci
    genotypes: Ids
    qualities: Floats
    filters: Longs
    support: AlleleSupport
    origins: Longs  # By edit: its number among those that were genotyped.

    def as_records(self, genome: Genome, columns: list[Column]) -> Records:
        return Records(
            genome, self.loci, columns, self.genotypes, self.filters, self.qualities, self.support
        )

    @staticmethod
    def joined(parts: Sequence["Calls"]) -> "Calls":
        """Of at least one part."""
        sizes = np.concatenate([part.loci.num_edits for part in parts])
        evidence = [part.support for part in parts]
        return Calls(
            Loci(Edits.joined(part.loci.edits for part in parts), offsets_of(sizes)),
            np.concatenate([part.genotypes for part in parts]),
            np.concatenate([part.qualities for part in parts]),
            np.concatenate([part.filters for part in parts]),
            AlleleSupport(
                np.concatenate([part.counts for part in evidence]),
                np.concatenate([part.qualities for part in evidence]),
                stack(part.likelihoods for part in evidence if part.likelihoods is not None),
            ),
            np.concatenate([part.origins for part in parts]),
        )

    @staticmethod
    def merged(parts: Sequence["Calls"]) -> "Calls":
        """The loci of all parts, in order."""
        calls = Calls.joined(parts)
        order = np.argsort(calls.origins[calls.loci.offsets[:-1]])
        edits = ranges(calls.loci.offsets[order], calls.loci.num_edits[order])
        alleles = ranges(first_alleles(calls.loci)[order], edits.sizes + 2).values
        counts, qualities, likelihoods, _ = calls.support
        cells = np.arange(qualities.size).reshape(qualities.shape)[order].ravel()
        return Calls(
            Loci(calls.loci.edits.take(edits.values), edits.offsets),
            calls.genotypes[order],
            calls.qualities[order],
            calls.filters[order],
            AlleleSupport(
                counts[alleles], qualities[order], likelihoods and likelihoods.take(cells)
            ),
            calls.origins[edits.values],
        )


def genotype(
    loci: Loci,
    samples: Sequence[ReadLikelihoods],
    ploidy: int,
    min_frequency: float | None = None,
    absent: Longs | None = None,
    certain: Flags | None = None,
) -> Calls:
    """`absent`, by sample and locus, counts the copies that a long deletion has removed.

    `certain` marks the edits that are real whatever the reads say.
    A locus with no real allele keeps its best one, labelled `error`; one with no reads is left out.
    """
    if absent is None:
        absent = np.zeros((len(samples), loci.size), np.int64)
    firsts, is_deleted = first_alleles(loci), absent.sum(axis=0) > 0
    alleles = ranges(0 * loci.num_edits, loci.num_edits + 2)
    owners, is_reference = alleles.owners(), alleles.values == 0
    is_star = alleles.values == loci.num_edits[owners] + 1
    is_edit = ~is_reference & ~is_star

    def sets_of(chosen: Flags) -> AlleleSets:
        listed = alleles.keep_values(chosen | is_reference)
        return AlleleSets(listed, np.where(chosen[firsts[1:] - 1], listed.sizes - 1, -1))

    support = sum((_support(sample, firsts) for sample in samples), np.zeros(len(owners)))
    is_running = (support > 0) & (_ranks(support * is_edit, alleles) < most_alleles(ploidy) - 2)
    is_running[is_star] = (support[is_star] > 0) | is_deleted

    def contest(chosen: Flags) -> tuple[Floats, Flags, Flags]:
        """By allele: the evidence for it, whether a sample has it, and whether reads show it."""
        allele_sets, rows = sets_of(chosen), np.flatnonzero(chosen | is_reference)
        odds, (is_carried, is_shown) = np.zeros(len(owners)), np.zeros((2, len(owners)), np.bool_)
        for sample, deleted in zip(samples, absent, strict=True):
            found = weigh(sample, allele_sets, ploidy, deleted, min_frequency)
            gains = np.maximum(found.gains, found.minor_gains)
            # Errors that recur do so on one strand, and then the other's reads speak against them.
            gains *= found.weaker_gains > -_ONE_STRAND_PRIOR
            odds[rows] += np.maximum(gains - CARRIER_PRIOR, 0)
            best = genotype_table(ploidy)[found.best] + allele_sets.alleles.starts[:, None]
            is_carried[rows[best]] = is_carried[rows[found.minor_gains > 0]] = True
            is_shown[rows] |= found.counts.any(axis=1)
        return odds, is_carried, is_shown

    # Alleles that the reads can hardly tell apart must not each make the other seem needless.
    _, is_carried, is_shown = contest(is_running)
    odds, is_carried, is_confirmed = contest(is_carried | (is_star & is_deleted[owners]))
    is_shown |= is_confirmed
    odds[is_edit] -= np.where(loci.edits.is_snp, SNP_PRIOR, OTHER_PRIOR) - CARRIER_PRIOR
    qualities = 10 * np.logaddexp(0, odds * np.log(10) / 10) / np.log(10) * is_edit

    if certain is not None:
        qualities[is_edit] = np.maximum(qualities[is_edit], MAX_QUALITY * certain)
    is_listed = _ranks(qualities, alleles) < most_alleles(ploidy) - 2
    is_real = (qualities >= _LEAST_QUALITY) & is_listed
    has_real = alleles.with_values(is_real).sums() > 0
    is_best = is_shown & is_edit & (_ranks((support + odds.clip(0)) * is_edit, alleles) == 0)
    is_kept = np.where(has_real[owners], is_real, is_best)
    is_written = alleles.with_values(is_kept).sums() > 0
    is_kept[is_star] = is_carried[is_star] & (
        _is_covered(loci, is_real[is_edit]) | absent.any(axis=0)
    )
    genotypes, evidence = _final(
        samples, sets_of(is_kept), is_written, ploidy, absent, min_frequency
    )
    return Calls(
        loci.keep_edits(is_kept[is_edit]),
        genotypes,
        np.maximum.reduceat(qualities, firsts[:-1])[is_written],
        np.where(has_real, 0, Filter.ERROR)[is_written],
        evidence,
        np.flatnonzero(is_kept[is_edit]),
    )


def _support(reads: ReadLikelihoods, firsts: Longs) -> Floats:
    """By allele: the reads that like it best, and better than the reference."""
    costs, owners = reads.costs, reads.costs.owners()
    least = np.minimum.reduceat(costs.values, costs.starts)
    likes = (costs.values == least[owners]) & (costs.values[costs.starts] - least >= TELLING)[
        owners
    ]
    alleles = ranges(firsts[reads.loci], costs.sizes).values[likes]
    return np.bincount(alleles, np.rint(100 * reads.weights[owners[likes]]), firsts[-1]) / 100


def _is_covered(loci: Loci, is_real: Flags) -> Flags:
    """By locus: whether a real edit of an earlier locus removes its place."""
    ends = np.maximum.accumulate(np.append(0, loci.edits.ends * (is_real & ~loci.edits.is_snp)))
    return ends[loci.offsets[:-1]] > loci.starts


def _ranks(values: Array, groups: Ragged) -> Longs:
    """From 0 for the largest value of each group."""
    ranks = np.empty(len(values), np.int64)
    ranks[np.lexsort((-values, groups.owners()))] = groups.values
    return ranks


def _final(
    samples: Sequence[ReadLikelihoods],
    allele_sets: AlleleSets,
    is_written: Flags,
    ploidy: int,
    absent: Longs,
    min_frequency: float | None,
) -> tuple[Ids, AlleleSupport]:
    size, written = int(is_written.sum()), np.flatnonzero(is_written)
    listed = ranges(allele_sets.alleles.starts[written], allele_sets.alleles.sizes[written])
    firsts = offsets_of(listed.sizes + (allele_sets.stars[written] < 0))
    places = ranges(firsts[:-1], listed.sizes).values
    counts = np.zeros((firsts[-1], len(samples), 2), np.int32)
    genotypes = np.empty((size, len(samples), ploidy), np.int32)
    qualities, likelihoods = np.empty((size, len(samples)), np.int32), []
    for number, (sample, deleted) in enumerate(zip(samples, absent, strict=True)):
        found = weigh(sample, allele_sets, ploidy, deleted, min_frequency)
        costs, doubts = phreds(found)
        counts[places, number] = np.minimum(np.rint(found.counts[listed.values]), 2**22)
        has_reads = listed.with_values(counts[places, number].sum(axis=1)).sums() > 0
        is_known = has_reads | (deleted[written] == ploidy)
        best = genotype_table(ploidy)[found.best[written]]
        genotypes[:, number] = np.where(is_known[:, None], best, MISSING)
        sureness = -10 * np.log10(np.maximum(doubts[written], 10 ** (-MAX_QUALITY / 10)))
        qualities[:, number] = np.where(is_known, np.rint(sureness), MISSING)
        likelihoods.append(costs.take(written).only(is_known))
    by_locus = longs(np.arange(size * len(samples)).reshape(len(samples), size).T.ravel())
    evidence = AlleleSupport(counts, qualities, stack(likelihoods).take(by_locus))
    return ids(genotypes.reshape(size, len(samples) * ploidy)), evidence
