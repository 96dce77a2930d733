"""Calls from mapped reads: find candidate alleles, realign the reads to them, genotype.

The genome is worked on in stretches that depend on the reads alone, so threads change nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bubblebase.align.edits import STRUCTURAL, Edits
from bubblebase.arrays.ragged import Ragged, batches, ranges
from bubblebase.arrays.types import Flags, Longs, longs, run_starts
from bubblebase.calling.genotypes import Calls, genotype
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods
from bubblebase.calling.reads.active_regions import ActiveRegions
from bubblebase.calling.reads.allele_costs import MARGIN, read_likelihoods
from bubblebase.calling.reads.candidate_alleles import (
    CandidateAlleles,
    PileupSummary,
    summarise_pileup,
)
from bubblebase.graph.genome import Genome
from bubblebase.mapping.error_model import ErrorCounts, ErrorModel
from bubblebase.mapping.mapped_reads import MappedReads
from bubblebase.options import CallSettings
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map

_WORDS_PER_TASK = 1 << 18
_VOTES_PER_TASK = 1 << 20
_TASKS_TO_LEARN_GAPS = 24  # A few million bases show the rates, and more would only cost time.
_LEAST_SHARE_OF_A_COPY = 0.24  # An allele with less than a quarter of its reads is not genotyped.


@dataclass(frozen=True)
class ReadCaller:
    genome: Genome
    samples: Sequence[MappedReads]
    k: int
    settings: CallSettings
    progress: Progress
    certain: Edits  # Of assembled samples: written whatever the reads say. Distinct.

    def call(self, others: CandidateAlleles) -> tuple[CandidateAlleles, Calls]:
        """`others` are genotyped beside the reads' own candidates. Origins count both."""
        self.progress.stage("Finding candidate alleles", len(self.samples) * len(self.genome.codes))
        error_models, own = zip(*map(self._propose, self.samples), strict=True)
        unseen = Ragged.of_strings([b""] * self.certain.size)
        candidates = CandidateAlleles.merged([*own, others, CandidateAlleles(self.certain, unseen)])
        loci = Loci.of(candidates.edits)
        is_long = (loci.ends - loci.starts >= STRUCTURAL)[loci.owners()]
        self.progress.stage("Genotyping", loci.size)
        long = self._genotype(loci, is_long, error_models, None)
        return candidates, Calls.merged([long, self._genotype(loci, ~is_long, error_models, long)])

    def _propose(self, sample: MappedReads) -> tuple[ErrorModel, CandidateAlleles]:
        settings, codes = self.settings, self.genome.codes
        share = min(
            _LEAST_SHARE_OF_A_COPY / max(settings.ploidy, 2), (settings.min_frequency or 1) / 2
        )
        tasks = batches(sample.store.sizes, _WORDS_PER_TASK)

        def work(number: int) -> PileupSummary:
            start, stop = (
                min(sample.width * b, len(codes)) for b in (tasks[number].start, tasks[number].stop)
            )
            learns_gaps = number % (len(tasks) // _TASKS_TO_LEARN_GAPS + 1) == 0
            self.progress.advance(stop - start)
            return summarise_pileup(
                sample.pileup(start, stop), codes, slice(start, stop), self.k, share, learns_gaps
            )

        surveys = list(ordered_map(work, range(len(tasks)), settings.threads))
        error_model = ErrorModel.of(
            reduce(ErrorCounts.plus, (s.errors for s in surveys)), sample.qualities
        )
        return error_model, CandidateAlleles.merged(s.beyond(error_model) for s in surveys)

    def _genotype(
        self, loci: Loci, chosen: Flags, error_models: Sequence[ErrorModel], long: Calls | None
    ) -> Calls:
        """Long deletions come first, each alone, since they say how many copies the rest have."""
        regions = ActiveRegions.of(loci.keep_edits(chosen), self.genome, is_joined=long is not None)
        settings, codes = self.settings, self.genome.codes
        is_certain = self.certain.numbers_of(regions.loci.edits) >= 0

        def work(rows: slice) -> Calls:
            part = regions.take(rows)
            self.progress.advance(part.loci.size)
            start, end = (
                part.starts.min(initial=len(codes)) - MARGIN,
                part.ends.max(initial=0) + MARGIN,
            )
            samples = [
                read_likelihoods(part, sample.pileup(start, end), codes, error_model)
                if part.size
                else ReadLikelihoods.joined([])
                for sample, error_model in zip(self.samples, error_models, strict=True)
            ]
            absent = None if long is None else _absent(part.loci, long, settings.ploidy)
            first = regions.loci.offsets[regions.offsets[rows.start]]
            known = is_certain[first : first + part.loci.edits.size]
            calls = genotype(
                part.loci, samples, settings.ploidy, settings.min_frequency, absent, known
            )
            return calls._replace(origins=calls.origins + first)

        calls = Calls.joined(list(ordered_map(work, self._tasks(regions), settings.threads)))
        return calls._replace(origins=np.flatnonzero(chosen)[calls.origins])

    def _tasks(self, regions: ActiveRegions) -> list[slice]:
        """Neighbouring sites, for which no sample has too many reads."""
        bins, sizes = regions.starts // self.samples[0].width, [s.store.sizes for s in self.samples]
        stretches = np.cumsum(np.max(sizes, axis=0))[bins] // _WORDS_PER_TASK
        crowds = np.arange(regions.size) * 32 * len(self.samples) // _VOTES_PER_TASK
        cuts = np.flatnonzero(run_starts(stretches, crowds)).tolist() or [0]
        return list(map(slice, cuts, [*cuts[1:], regions.size]))


def _absent(loci: Loci, long: Calls, ploidy: int) -> Longs:
    """By sample and locus: the copies whose long deletion covers it."""
    records, copies = np.nonzero((long.genotypes > 0) & (long.filters == 0)[:, None])
    edits = long.loci.offsets[records] + long.genotypes[records, copies] - 1
    places = 2 * loci.starts + loci.edits.is_snp[loci.offsets[:-1]]
    first = np.searchsorted(places, 2 * long.loci.edits.starts[edits], "right")
    covered = ranges(
        first, np.searchsorted(places, 2 * long.loci.edits.ends[edits]).clip(first) - first
    )
    absent = np.zeros((long.genotypes.shape[1] // ploidy, loci.size), np.int64)
    np.add.at(absent, (copies[covered.owners()] // ploidy, covered.values), 1)
    return longs(np.minimum(absent, ploidy))
