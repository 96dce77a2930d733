"""The haplotypes that need no reads: a graph's paths, and the contigs of assembled samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged, batches, offsets_of
from bubblebase.arrays.types import Flags, Ids, Longs, longs, no_ids
from bubblebase.calling.assemblies.contig_variants import ContigVariants, find_contig_variants
from bubblebase.calling.assemblies.traversals import walks_in
from bubblebase.calling.records import Column
from bubblebase.errors import BubblebaseError
from bubblebase.graph.path_names import haplotype_paths, owners_of, paths_named
from bubblebase.graph.spelling import spell_paths
from bubblebase.mapping.contig_chains import KMERS, PATHS
from bubblebase.mapping.contig_matches import Backbone, runs_of_paths
from bubblebase.options import MAX_PLOIDY
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.threads import ordered_map
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.reference_walk import ReferenceWalk, lacks_sequence
from bubblebase.walks.threading import thread

_BASES_PER_TASK, _LONGEST_SEQUENCE = 1 << 21, 2**31 - 1
# A moved piece may have so many times the usual edits, if it has so much of the usual matches;
# and some for each base in any case.
_EXCESS, _LEAST_MATCHED, _ANY_RATE = 3, 2 / 3, 0.005


class Carrier(NamedTuple):
    """A haplotype of a graph, or an assembled sample: sequences that fill some places in GT."""

    column: int
    first_copy: int  # Counted over all columns.
    ploidy: int


@dataclass(frozen=True)
class Assemblies:
    backbone: Backbone
    columns: list[Column]
    carriers: list[Carrier]
    of_sequence: Longs  # Its carrier.
    variants: ContigVariants
    are_paths: bool
    of_haplotype: Ids | None = None  # Of a graph's: its carrier, or -1 for the reference.

    @cached_property
    def is_allele(self) -> Flags:
        """By edit. A path's N are part of the graph, but a contig's only say what is not known."""
        return ~self.variants.is_unknown | self.are_paths

    @cached_property
    def is_paralog(self) -> Flags:
        """By span: a weak chain that fits far worse than is usual for its carrier.

        It is a relative of that stretch of the genome, such as another prophage, not the stretch.
        """
        spans, carriers = self.variants.spans, self.of_sequence[self.variants.spans.sequences]
        counts = np.bincount(self.variants.owners, minlength=len(carriers))
        sizes = spans.ends - spans.starts
        bases, edits, scores = (
            np.bincount(carriers, column * ~spans.is_weak)[carriers]
            for column in (sizes, counts, spans.scores)
        )
        share = sizes / np.maximum(bases, 1)
        is_patchy = spans.scores < _LEAST_MATCHED * scores * share
        allowed = np.where(is_patchy, edits * share, _EXCESS * edits * share + sizes * _ANY_RATE)
        return spans.is_weak & (bases > 0) & bool(self.carriers) & (counts > allowed + _EXCESS)

    def find_in(self, edits: Edits) -> Longs:
        """For each edit of the contigs: its row among these distinct edits, or -1."""
        alleles, numbers = self._distinct
        if edits is alleles:
            return numbers
        return np.append(edits.numbers_of(alleles), -1)[numbers]

    def first_carriers(self, edits: Edits) -> Longs:
        """For each of these distinct edits: the first edit of the contigs to equal it, or -1."""
        rows, firsts = self.find_in(edits), np.full(edits.size + 1, -1)
        firsts[rows[::-1]] = np.arange(len(rows))[::-1]
        return firsts[:-1]

    def walks_across(self, edits: Edits) -> tuple[Ragged, Ragged]:
        """By distinct edit: the reference's steps and a carrier's, or none if it has no carrier."""
        firsts, variants = self.first_carriers(edits), self.variants
        theirs, own = walks_in(self.backbone, variants.steps, variants.windows[firsts[firsts >= 0]])
        groups = offsets_of(firsts >= 0)
        return theirs.merged(groups), own.merged(groups)

    @property
    def alleles(self) -> Edits:
        """Distinct and in order. Some may be outvoted, and then nobody carries them."""
        return self._distinct[0]

    @cached_property
    def _distinct(self) -> tuple[Edits, Longs]:
        """The alleles, and the number of each edit among them, or -1."""
        is_kept = self.is_allele & ~self.is_paralog[self.variants.owners]
        numbers = np.full(len(is_kept), -1)
        alleles, numbers[is_kept] = self.variants.edits.take(is_kept).distinct()
        return alleles, numbers


def assemblies_of_contigs(
    backbone: Backbone,
    index: KmerIndex,
    samples: dict[str, Ragged],
    widths: list[int],
    max_length: int,
    threads: int,
) -> Assemblies:
    """Each sample has the codes of its contigs, and its highest ploidy."""
    counts = [contigs.num_rows for contigs in samples.values()]
    of_sequence = np.repeat(np.arange(len(samples)), counts)
    tasks: list[Ragged] = []
    for contigs in samples.values():
        _require_length(contigs.sizes)
        tasks += map(
            contigs.take, batches(contigs.sizes, batch_size(_BASES_PER_TASK)) or [slice(0, 0)]
        )

    def compare(contigs: Ragged) -> ContigVariants:
        return find_contig_variants(backbone, contigs, thread(index, contigs), KMERS, max_length)

    variants = ContigVariants.joined(ordered_map(compare, tasks, threads))
    columns = list(map(Column, samples, widths))
    carriers = [Carrier(number, sum(widths[:number]), own) for number, own in enumerate(widths)]
    return Assemblies(backbone, columns, carriers, of_sequence, variants, are_paths=False)


def assemblies_of_paths(
    reference: ReferenceWalk, name: str, max_length: int, threads: int
) -> Assemblies | None:
    """The graph's paths other than the reference, which is called `name`; None if it has none."""
    paths = haplotype_paths(reference.graph.sequence_graph.paths)
    owners, is_other = owners_of(paths), np.ones(paths.steps.num_rows, np.bool_)
    is_other[paths_named(paths, name)] = False
    if not is_other.any():
        return None
    # A sample that has other haplotypes too gets the reference's, rather than a missing one.
    has_other = np.bincount(owners.of_path[is_other], minlength=len(owners.samples)) > 0
    is_listed = np.bincount(owners.samples[has_other], minlength=len(owners.sample_names)) > 0
    rows = np.flatnonzero(is_other | (is_listed[owners.samples] & ~has_other)[owners.of_path])
    columns: list[Column] = []
    carriers: list[Carrier] = []
    of_haplotype, num_copies = no_ids(len(owners.samples)), 0
    bounds = np.searchsorted(owners.samples, np.arange(len(is_listed) + 1)).tolist()
    for sample in np.flatnonzero(is_listed).tolist():
        copies = _places_in_genotype(owners.numbers[bounds[sample] : bounds[sample + 1]].tolist())
        of_haplotype[bounds[sample] : bounds[sample + 1]] = len(carriers) + np.arange(len(copies))
        carriers += [Carrier(len(columns), num_copies + copy, 1) for copy in copies]
        columns.append(Column(owners.sample_names[sample], copies[-1] + 1, is_phased=True))
        num_copies += copies[-1] + 1
    backbone = Backbone.of_paths(reference)
    variants = variants_of_walks(backbone, paths.steps.take(rows), max_length, threads)
    of_sequence = longs(of_haplotype[owners.of_path[rows]])
    return Assemblies(backbone, columns, carriers, of_sequence, variants, True, of_haplotype)


def variants_of_walks(
    backbone: Backbone, walks: Ragged, max_length: int, threads: int
) -> ContigVariants:
    """Of rows of steps. One with a segment that has no sequence is placed nowhere."""
    graph = backbone.graph
    lengths = walks.with_values(graph.segments.lengths[walks.values >> 1]).sums()
    _require_length(lengths)

    def compare(rows: slice) -> ContigVariants:
        steps = walks.take(rows)
        steps = steps.only(~lacks_sequence(graph, steps))
        letters = spell_paths(graph, steps)
        codes = letters.with_values(CODES[letters.values])
        found = find_contig_variants(
            backbone, codes, runs_of_paths(graph, steps), PATHS, max_length
        )
        return found._replace(unaligned=np.where(steps.sizes > 0, found.unaligned, lengths[rows]))

    tasks = batches(lengths, batch_size(_BASES_PER_TASK)) or [slice(0, 0)]
    return ContigVariants.joined(ordered_map(compare, tasks, threads))


def _places_in_genotype(numbers: list[int]) -> list[int]:
    """Haplotypes that count from 1 keep their places, so that a lone second one is `.|1`."""
    if numbers[0] >= 1 and numbers[-1] <= MAX_PLOIDY:
        return [number - 1 for number in numbers]
    return list(range(len(numbers)))


def _require_length(lengths: Longs) -> None:
    if lengths.max(initial=0) > _LONGEST_SEQUENCE:
        raise BubblebaseError(
            f"A path or contig has {lengths.max():,} bases, and the limit for --vcf is "
            f"{_LONGEST_SEQUENCE:,}. Cut it into pieces."
        )
