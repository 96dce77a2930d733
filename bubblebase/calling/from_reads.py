"""Calls from mapped reads: each sample's structure first, then the alleles of all, then genotypes.

The genome is worked on in stretches that depend on the reads alone, so threads change nothing.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import STRUCTURAL, Edits
from bubblebase.arrays.ragged import batches, ranges
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Array, Flags, Longs, longs, run_starts
from bubblebase.bubbles.depths import Depths
from bubblebase.calling.base_states import states_of_reads
from bubblebase.calling.genotypes import Calls, genotype
from bubblebase.calling.loci import Loci
from bubblebase.calling.read_likelihoods import ReadLikelihoods, SampleReads
from bubblebase.calling.reads.active_regions import ActiveRegions
from bubblebase.calling.reads.allele_costs import read_likelihoods
from bubblebase.calling.reads.candidate_alleles import (
    CandidateAlleles,
    PileupSummary,
    alleles_of_alt_paths,
    summarise_pileup,
)
from bubblebase.calling.reads.coverage import TOO_SHORT_FOR_DEPTH, Coverage, StretchDepths
from bubblebase.calling.settings import CallSettings
from bubblebase.calling.structure.assembler import ReferenceSteps
from bubblebase.calling.structure.departures import SCATTER, Departures
from bubblebase.calling.structure.sample_structure import (
    LONG_INSERTION,
    Signs,
    Structure,
    are_rivals,
    find_structure,
)
from bubblebase.calling.sv_tags import are_inversions
from bubblebase.graph.genome import Genome
from bubblebase.mapping.error_model import ErrorCounts, ErrorModel
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.mapped_reads import MappedReads
from bubblebase.runtime.array_files import set_aside
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map

_WORDS_PER_TASK = 1 << 18
_READS_PER_TASK = 1 << 20
_TASKS_TO_LEARN_GAPS = 24  # A few million bases show the rates, and more would only cost time.
_LEAST_SHARE_OF_A_COPY = 0.24  # An allele with less than a quarter of its reads is not genotyped.
_TOO_LONG_FOR_READS = 20  # The graph proposes edits from this size on, as reads may not span them.


class _PreparedSample(NamedTuple):
    reads: MappedReads
    error_model: ErrorModel
    structure: Structure


class ReadCalls(NamedTuple):
    candidates: CandidateAlleles
    calls: Calls  # Their origins are among the candidates.
    structures: list[Structure]
    states: list[Track]


class ReadCaller:
    def __init__(
        self, index: GraphIndex, depths: Depths, settings: CallSettings, progress: Progress
    ) -> None:
        """`depths` has the samples of reads."""
        self._index, self._depths, self._settings, self._progress = (
            index,
            depths,
            settings,
            progress,
        )
        self._codes, self._reference = index.genome.codes, set_aside(ReferenceSteps.of(index))
        self._ploidies = settings.ploidies(index.genome, depths.names)

    def call(self, mapped: Sequence[MappedReads], certain: Edits) -> ReadCalls:
        """`certain` are the distinct edits of assembled samples: written whatever the reads say."""
        self._progress.stage("Finding candidate alleles", len(mapped) * len(self._codes))
        samples, own = zip(*(self._prepare(*pair) for pair in enumerate(mapped)), strict=True)
        candidates = self._candidates(samples, own, certain)

        loci, edits = Loci.of(candidates.edits), candidates.edits
        is_long = (edits.ends - edits.starts >= STRUCTURAL) | (edits.bases.sizes >= LONG_INSERTION)
        is_long = np.logical_or.reduceat(is_long | edits.is_symbolic, loci.offsets[:-1])[
            loci.owners()
        ]
        self._progress.stage("Genotyping", loci.size)
        long = self._genotype(samples, loci, is_long, certain, None)
        # One may lie inside another, which is only known now.
        if _absent(long.loci, long, self._index.genome, len(samples)).any():
            long = self._genotype(samples, loci, is_long, certain, long)
        calls = Calls.merged(
            [long, self._genotype(samples, loci, ~is_long, certain, long, are_small=True)]
        )

        structures = [sample.structure for sample in samples]
        states = [
            states_of_reads(structure, self._index, self._reference, counts)
            for structure, counts in zip(structures, self._depths.counts.T, strict=True)
        ]
        return ReadCalls(candidates, calls, structures, states)

    def _prepare(self, number: int, reads: MappedReads) -> tuple[_PreparedSample, CandidateAlleles]:
        settings, codes, ploidies = self._settings, self._codes, self._ploidies.of_samples([number])
        ploidy = max(int(ploidies.ploidies.max()), 1)
        share = min(_LEAST_SHARE_OF_A_COPY / max(ploidy, 2), (settings.min_frequency or 1) / 2)
        tasks = batches(reads.store.sizes, _WORDS_PER_TASK)

        def work(task: int) -> tuple[PileupSummary, StretchDepths, Departures]:
            bins = tasks[task].start, tasks[task].stop
            stretch = slice(*(min(reads.width * number, len(codes)) for number in bins))
            learns_gaps = task % (len(tasks) // _TASKS_TO_LEARN_GAPS + 1) == 0
            self._progress.advance(stretch.stop - stretch.start)
            pileup = reads.pileup(longs([stretch.start - SCATTER]), longs([stretch.stop + SCATTER]))
            return (
                summarise_pileup(pileup, codes, stretch, self._index.kmers.k, share, learns_gaps),
                StretchDepths.of(pileup, stretch, 2 * ploidy + 1),
                Departures.of(pileup, codes, stretch, ploidy),
            )

        summaries, depths, departures = zip(
            *ordered_map(work, range(len(tasks)), settings.threads), strict=True
        )
        errors = ErrorModel.of(
            reduce(ErrorCounts.plus, (s.errors for s in summaries)), reads.qualities
        )
        summaries = tuple(summary.beyond(errors) for summary in summaries)
        signs = Signs(
            Coverage.joined(depths, self._index.genome, self._reference.is_unique),
            Departures.joined(departures),
            Edits.joined(summary.suspects for summary in summaries),
        )
        own = self._depths.of_samples([number])
        del depths, departures
        release_memory(codes.nbytes)
        structure = find_structure(
            reads, signs, self._index, self._reference, own, ploidies, settings
        )
        return _PreparedSample(reads, errors, structure), CandidateAlleles.merged(
            s.candidates for s in summaries
        )

    def _candidates(
        self, samples: Sequence[_PreparedSample], own: Sequence[CandidateAlleles], certain: Edits
    ) -> CandidateAlleles:
        """Of one variant's spellings the assembled goes first; then a read's, a symbol, a guess."""
        index, k, structures = self._index, self._index.kmers.k, [s.structure for s in samples]
        alt_paths = alleles_of_alt_paths(index.long_alt_paths, self._codes, k, _TOO_LONG_FOR_READS)
        alt_paths, mapped = (
            found.take(self._are_borne_out(found.edits, structures))
            for found in (alt_paths, CandidateAlleles.merged(own))
        )
        sure = Edits.joined([certain, *(s.patches.edits for s in structures)])
        joined = Edits.joined(
            edits for s in structures for edits in (s.by_reads, s.by_depth)
        ).distinct()[0]
        spelled = joined.take(~joined.is_symbolic)
        firm = Edits.joined([sure.take(sure.is_structural), spelled])
        mapped = mapped.take(~are_rivals(mapped.edits, firm))
        symbolic = joined.take(joined.is_symbolic)
        inserted = mapped.edits.take(mapped.edits.bases.sizes >= LONG_INSERTION)
        symbolic = symbolic.take(~are_rivals(symbolic, Edits.joined([firm, inserted])))
        alt_paths = alt_paths.take(~are_rivals(alt_paths.edits, Edits.joined([firm, symbolic])))
        assembled = CandidateAlleles.in_reference(
            Edits.joined([sure, spelled, symbolic]), self._codes, k
        )
        return CandidateAlleles.merged([mapped, alt_paths, assembled])

    def _are_borne_out(self, edits: Edits, structures: Sequence[Structure]) -> Flags:
        """Reads also leap to a copy of what was inserted, but only a deletion takes depth away."""
        is_kept = edits.ends - edits.starts - edits.bases.sizes < TOO_SHORT_FOR_DEPTH
        least = min(1 / max(int(self._ploidies.widths.max()), 2), self._settings.min_frequency or 1)
        for row in np.flatnonzero(~is_kept).tolist():
            ratios = (s.coverage.ratio(edits.starts[row], edits.ends[row]) for s in structures)
            is_kept[row] = not all(ratio > 1 - least / 2 for ratio in ratios)
        return is_kept

    def _genotype(
        self,
        samples: Sequence[_PreparedSample],
        loci: Loci,
        chosen: Flags,
        certain: Edits,
        long: Calls | None,
        are_small: bool = False,
    ) -> Calls:
        """Long alleles come first, each alone, since they say how many copies the rest have."""
        genome, settings = self._index.genome, self._settings
        regions = ActiveRegions.of(loci.keep_edits(chosen), genome, is_joined=are_small)
        is_certain = certain.numbers_of(regions.loci.edits) >= 0
        absent = np.zeros((len(samples), regions.loci.size), np.int8)
        if long is not None:
            absent = _absent(regions.loci, long, genome, len(samples))

        def work(rows: slice) -> Calls:
            part, first = regions.take(rows), regions.offsets[rows.start]
            self._progress.advance(part.loci.size * (are_small or long is None))
            ploidies, lost = (
                self._ploidies.at(part.loci.starts).T,
                longs(absent[:, first : first + part.loci.size]),
            )
            each = [
                self._evidence(sample, part, own, gone, not are_small)
                for sample, own, gone in zip(samples, ploidies, lost, strict=True)
            ]
            first = regions.loci.offsets[first]
            known = is_certain[first : first + part.loci.edits.size]
            calls = genotype(part.loci, each, self._ploidies.widths, settings.min_frequency, known)
            return calls._replace(origins=calls.origins + first)

        calls = Calls.joined(list(ordered_map(work, _tasks(regions, samples), settings.threads)))
        return calls._replace(origins=np.flatnonzero(chosen)[calls.origins])

    def _evidence(
        self,
        sample: _PreparedSample,
        regions: ActiveRegions,
        ploidies: Longs,
        absent: Longs,
        are_long: bool,
    ) -> SampleReads:
        loci, structure, reads = regions.loci, sample.structure, ReadLikelihoods.joined([])
        if regions.size:
            pileup = sample.reads.pileup(*regions.edges())
            reads = read_likelihoods(
                regions, pileup, self._index.genome, sample.error_model, are_long
            )
            reads = structure.corrected(
                reads, loci, self._codes, ploidies, sample.reads.read_length
            )
        is_small = ~loci.edits.is_structural[loci.offsets[:-1]]
        is_copied = (structure.copied.at(loci.starts) > 0) & is_small
        is_clonal = (ploidies - absent == 1) & (self._settings.min_frequency is None)
        return SampleReads(reads, ploidies, np.minimum(absent, ploidies), is_clonal | is_copied)


def _tasks(regions: ActiveRegions, samples: Sequence[_PreparedSample]) -> list[slice]:
    """Neighbouring regions, for which no sample has too many reads."""
    bins, sizes = regions.starts // samples[0].reads.width, [s.reads.store.sizes for s in samples]
    stretches = np.cumsum(np.max(sizes, axis=0))[bins] // _WORDS_PER_TASK
    crowds = np.arange(regions.size) * 32 * len(samples) // _READS_PER_TASK
    cuts = np.flatnonzero(run_starts(stretches, crowds)).tolist() or [0]
    return list(map(slice, cuts, [*cuts[1:], regions.size]))


def _absent(loci: Loci, long: Calls, genome: Genome, num_samples: int) -> Array:
    """By sample and locus: the copies whose long deletion or replacement covers it."""
    is_edit = (long.genotypes > 0) & (long.genotypes <= long.loci.num_edits[:, None])
    records, copies = np.nonzero(is_edit & (long.filters == 0)[:, None])
    edits = long.loci.edits.take(long.loci.offsets[records] + long.genotypes[records, copies] - 1)
    places = 2 * loci.starts + loci.edits.is_snp[loci.offsets[:-1]]
    first = np.searchsorted(places, 2 * edits.starts, "right")
    sizes = (np.searchsorted(places, 2 * edits.ends) - first).clip(0) * ~are_inversions(
        genome, edits
    )
    covered, absent = ranges(first, sizes), np.zeros((num_samples, loci.size), np.int8)
    np.add.at(absent, (long.owners[copies[covered.owners()]], covered.values), 1)
    return absent
