"""From each sample's reads to calls: which alleles are real, and who has them.

All alleles that have reads compete first. Those that some sample needs, by more than variants are
rare, then make the record, and every sample is genotyped again with them alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import Ragged, offsets_of, ranges, stack
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, longs
from bubblebase.bubbles.labels import Filter
from bubblebase.calling.genotype_likelihoods import (
    ONE_STRAND_PRIOR,
    TELLING,
    AlleleSets,
    genotype_table,
    most_alleles,
    phreds,
    weigh,
)
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods, SampleReads
from bubblebase.calling.records import (
    MAX_QUALITY,
    MISSING,
    NO_COPY,
    AlleleSupport,
    Column,
    Records,
    first_alleles,
)
from bubblebase.graph.genome import Genome
from bubblebase.inputs.ploidy_file import PloidyMap
from bubblebase.mapping.error_model import CARRIER_PRIOR, OTHER_PRIOR, SNP_PRIOR

_LEAST_QUALITY = 6  # An allele passes if it is three times as likely to be real as not.


class Calls(NamedTuple):
    """The fields of `Records` of the same names."""

    loci: Loci
    genotypes: Ids
    qualities: Floats
    filters: Longs
    support: AlleleSupport
    origins: Longs  # By edit: its number among those that were genotyped.
    owners: Longs  # By column of `genotypes`: its sample.

    def as_records(self, genome: Genome, names: list[str]) -> Records:
        columns = list(map(Column, names, np.bincount(self.owners).tolist()))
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
            parts[0].owners,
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
            calls.owners,
        )


class _Contest(NamedTuple):
    """By allele."""

    odds: Floats  # For it, as a phred.
    is_carried: Flags
    is_shown: Flags  # By some read.
    is_mixed: Flags  # In some sample.
    is_one_sided: Flags  # It would be real, if one strand's reads did not speak against it.


def genotype(
    loci: Loci,
    samples: Sequence[SampleReads],
    widths: Longs,
    min_frequency: float | None = None,
    certain: Flags | None = None,
) -> Calls:
    """Each sample gets `widths` places in a row of genotypes. `certain` edits are real in any case.

    A locus with no real allele keeps its best one, with a label; one with no reads is left out.
    """
    certain = np.zeros(loci.edits.size, np.bool_) if certain is None else certain
    ploidies = np.array([sample.ploidies for sample in samples])
    if (ploidies == ploidies[:, :1]).all():
        return _genotype(loci, samples, widths, min_frequency, certain)
    parts, kinds = [], np.unique(ploidies, axis=1, return_inverse=True)[1].ravel()
    for kind in range(kinds.max() + 1):
        is_kept, own = (kinds == kind)[loci.owners()], [s.at(kinds == kind) for s in samples]
        calls = _genotype(loci.keep_edits(is_kept), own, widths, min_frequency, certain[is_kept])
        parts.append(calls._replace(origins=np.flatnonzero(is_kept)[calls.origins]))
    return Calls.merged(parts)


def genotype_counts(
    loci: Loci, reads: Sequence[ReadLikelihoods], ploidies: PloidyMap, min_frequency: float | None
) -> Calls:
    """For samples of whose structure nothing is known."""
    columns = zip(reads, ploidies.at(loci.starts).T, strict=True)
    samples = [SampleReads.plain(*column, min_frequency is None) for column in columns]
    return genotype(loci, samples, ploidies.widths, min_frequency)


def _genotype(
    loci: Loci,
    samples: Sequence[SampleReads],
    widths: Longs,
    min_frequency: float | None,
    certain: Flags,
) -> Calls:
    """Each sample has one ploidy at these loci."""
    absent, ploidy = np.array([sample.absent for sample in samples]), int(widths.max())
    firsts, is_deleted = first_alleles(loci), absent.sum(axis=0) > 0
    alleles = ranges(0 * loci.num_edits, loci.num_edits + 2)
    owners, is_reference = alleles.owners(), alleles.values == 0
    is_star = alleles.values == loci.num_edits[owners] + 1
    is_edit = ~is_reference & ~is_star

    def sets_of(chosen: Flags) -> AlleleSets:
        listed = alleles.keep_values(chosen | is_reference)
        return AlleleSets(listed, np.where(chosen[firsts[1:] - 1], listed.sizes - 1, -1))

    support = sum((_support(sample.reads, firsts) for sample in samples), np.zeros(len(owners)))
    is_running = (support > 0) & (_ranks(support * is_edit, alleles) < most_alleles(ploidy) - 2)
    is_running[is_star] = (support[is_star] > 0) | is_deleted

    def contest(chosen: Flags) -> _Contest:
        allele_sets, rows = sets_of(chosen), np.flatnonzero(chosen | is_reference)
        odds, flags = np.zeros(len(owners)), np.zeros((4, len(owners)), np.bool_)
        is_carried, is_shown, is_mixed, is_one_sided = flags
        for sample in samples:
            found = weigh(sample, allele_sets, min_frequency)
            is_pure = allele_sets.alleles.with_values(found.is_mixed).sums() == 0
            gains = np.maximum(found.gains, found.minor_gains) * is_pure[owners[rows]]
            # Errors that recur do so on one strand, and then the other's reads speak against them.
            is_biased = found.weaker_gains <= -ONE_STRAND_PRIOR
            odds[rows] += np.maximum(gains * ~is_biased - CARRIER_PRIOR, 0)
            table = genotype_table(int(sample.ploidies.max(initial=1)))
            best = table[found.best] + allele_sets.alleles.starts[:, None]
            is_carried[rows[best]] = is_carried[rows[(found.minor_gains > 0) | found.is_mixed]] = (
                True
            )
            is_shown[rows] |= found.counts.any(axis=1)
            is_mixed[rows] |= found.is_mixed
            is_one_sided[rows] |= is_biased & (gains > OTHER_PRIOR)
        return _Contest(odds, *flags)

    # Alleles that the reads can hardly tell apart must not each make the other seem needless.
    first = contest(is_running)
    odds, is_carried, is_shown, is_mixed, is_one_sided = contest(
        first.is_carried | (is_star & is_deleted[owners])
    )
    is_shown |= first.is_shown
    odds[is_edit] -= np.where(loci.edits.is_snp, SNP_PRIOR, OTHER_PRIOR) - CARRIER_PRIOR
    qualities = 10 * np.logaddexp(0, odds * np.log(10) / 10) / np.log(10) * is_edit

    qualities[is_edit] = np.maximum(qualities[is_edit], MAX_QUALITY * certain)
    is_listed = _ranks(qualities, alleles) < most_alleles(ploidy) - 2
    is_real = (qualities >= _LEAST_QUALITY) & is_listed
    has_real = alleles.with_values(is_real).sums() > 0
    is_best = is_shown & is_edit & (_ranks((support + odds.clip(0)) * is_edit, alleles) == 0)
    is_mixed &= is_edit & is_listed
    has_mixed = alleles.with_values(is_mixed).sums() > 0
    is_kept = np.where((has_real | has_mixed)[owners], is_real | is_mixed, is_best)
    is_biased = alleles.with_values(is_one_sided & is_kept).sums() > 0
    labels = np.select(
        [has_real, has_mixed, is_biased], [0, Filter.MIXED, Filter.STRAND_BIAS], Filter.ERROR
    )
    is_written = alleles.with_values(is_kept).sums() > 0
    is_kept[is_star] = is_carried[is_star] & (
        _is_covered(loci, is_real[is_edit]) | absent.any(axis=0)
    )
    genotypes, evidence = _final(
        samples, sets_of(is_kept), is_written, has_real, widths, min_frequency
    )
    return Calls(
        loci.keep_edits(is_kept[is_edit]),
        genotypes,
        np.maximum.reduceat(qualities, firsts[:-1])[is_written],
        labels[is_written],
        evidence,
        np.flatnonzero(is_kept[is_edit]),
        np.repeat(np.arange(len(widths)), widths),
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
    samples: Sequence[SampleReads],
    allele_sets: AlleleSets,
    is_written: Flags,
    is_passing: Flags,
    widths: Longs,
    min_frequency: float | None,
) -> tuple[Ids, AlleleSupport]:
    """A record that does not pass has its reads and likelihoods, but no genotypes."""
    size, written = int(is_written.sum()), np.flatnonzero(is_written)
    listed = ranges(allele_sets.alleles.starts[written], allele_sets.alleles.sizes[written])
    firsts = offsets_of(listed.sizes + (allele_sets.stars[written] < 0))
    places = ranges(firsts[:-1], listed.sizes).values
    counts = np.zeros((firsts[-1], len(samples), 2), np.int32)
    genotypes, columns = np.full((size, widths.sum()), NO_COPY, np.int32), offsets_of(widths)
    qualities, likelihoods = np.empty((size, len(samples)), np.int32), []
    for number, sample in enumerate(samples):
        found, ploidy = (
            weigh(sample, allele_sets, min_frequency),
            int(sample.ploidies.max(initial=1)),
        )
        costs, doubts = phreds(found)
        counts[places, number] = np.minimum(np.rint(found.counts[listed.values]), 2**22)
        has_reads = listed.with_values(counts[places, number].sum(axis=1)).sums() > 0
        is_seen = has_reads | (sample.absent[written] == ploidy)
        is_pure = listed.with_values(found.is_mixed[listed.values]).sums() == 0
        is_known = is_seen & is_pure & is_passing[written]
        best = genotype_table(ploidy)[found.best[written]]
        genotypes[:, columns[number] : columns[number] + ploidy] = np.where(
            is_known[:, None], best, MISSING
        )
        sureness = -10 * np.log10(np.maximum(doubts[written], 10 ** (-MAX_QUALITY / 10)))
        qualities[:, number] = np.where(is_known, np.rint(sureness), MISSING)
        likelihoods.append(costs.take(written).only(is_seen))
    by_locus = longs(np.arange(size * len(samples)).reshape(len(samples), size).T.ravel())
    evidence = AlleleSupport(counts, qualities, stack(likelihoods).take(by_locus))
    return genotypes, evidence
