"""From samples to all that is written about splicing."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Flags, Longs
from bubblebase.basis.selection import Selection
from bubblebase.basis.topological import Topology
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.annotation import Annotation
from bubblebase.options import Options, Sample
from bubblebase.runtime.progress import Progress
from bubblebase.splicing.candidates import BubbleKind, Candidates
from bubblebase.splicing.event_filters import EventFilter, filter_events
from bubblebase.splicing.event_paths import LEFT, LONG, RIGHT, SHORT
from bubblebase.splicing.event_reads import EventReads, IsoformFit
from bubblebase.splicing.events import EventBubbles, kinds_by_reads, sequences_of, spread
from bubblebase.splicing.exons import Comparable, Exons, assign_exons
from bubblebase.splicing.genes import EventGenes, genes_of, known_by_exon
from bubblebase.splicing.loci import EXTENSIONS, EventClass, Locus, locate_events
from bubblebase.splicing.psi_statistics import PsiStatistics
from bubblebase.splicing.read_paths import ReadPaths, SpliceIndex
from bubblebase.splicing.splice_sites import site_odds

_FEWEST_TO_JUDGE_STRANDS = 10  # With fewer events, one misplaced gene could raise the warning.


@dataclass(frozen=True)
class JunctionReads:
    """What the second pass brings to the last step."""

    graph: ModelledGraph  # The GFA's.
    index: SpliceIndex
    read_paths: Sequence[ReadPaths]  # By sample.
    conditions: Mapping[str, str]  # By sample name, for those that have one.
    contigs: list[Contig] | None
    annotation: Annotation | None


@dataclass(frozen=True)
class SplicingResult:
    """By event, but for the last three."""

    bubbles: EventBubbles
    sums: Ragged  # `2 * row` for a row of the basis, and `2 * row + 1` for its mirror.
    variable_lengths: Longs  # By path too: the bases between those that both have.
    reads: EventReads
    statistics: PsiStatistics
    loci: list[Locus | None] | None  # None without a reference.
    genes: EventGenes | None  # None without an annotation.
    main_events: Ragged  # Of one that is redundant.
    filters: list[EventFilter]
    samples: list[str]
    conditions: dict[str, list[int]]  # The samples of each, in the order of their first.
    summary: dict[str, Any]

    def are(self, *verdicts: EventFilter) -> Flags:
        return np.array([verdict in verdicts for verdict in self.filters], np.bool_)


def warn_of_rna_options(options: Options, progress: Progress) -> None:
    if options.events is not None and not options.rna:
        progress.warn(
            "--events without --rna keeps the defaults for a genome, which lose the events of "
            "shallow genes. Add --rna."
        )
    if options.rna and options.reference is not None and options.events is None:
        progress.warn("With --rna the reference only places events, so add --events.")
    if options.rna and options.vcf is not None:
        progress.warn("Genotypes and labels assume even depth, which a transcriptome lacks.")


def conditions_of(samples: Iterable[Sample]) -> dict[str, str]:
    return {sample.name: sample.condition for sample in samples if sample.condition}


def find_events(
    given: JunctionReads, stats: KmerStats, basis: Bubbles, progress: Progress
) -> SplicingResult:
    progress.stage("Looking for splicing")
    candidates, searched = Candidates.of(given.index, given.read_paths), given.index.graph
    progress.stage("Estimating isoform abundances")
    fit = IsoformFit.of(candidates, given.read_paths)
    pairwise = fit.measure(Ragged.singletons(np.arange(2 * len(candidates))))
    kinds = kinds_by_reads(candidates, pairwise)
    rows = np.flatnonzero(kinds == BubbleKind.SPLICING)
    found, loci, genes = candidates.paths.bubbles.take(rows), None, None
    is_known = np.zeros((len(candidates), 2), np.bool_)
    if given.contigs is not None:
        progress.stage("Placing events on the reference")
        loci = locate_events(
            sequences_of(searched, found), Genome(given.contigs), searched.overlap + 1
        )
        _check_reference(loci, searched.sequence_graph.stranded, progress)
        if given.annotation is not None:
            genes = genes_of(loci, given.annotation, given.contigs)
            is_known[rows] = genes.is_known
    filters, exons = _judge(fit, pairwise, kinds, loci, is_known[:, LONG] & is_known[:, SHORT])
    sides = exons.sides.take((2 * rows[:, None] + [LONG, SHORT]).ravel())
    reads = fit.measure(sides)
    if loci is not None and (mirrors := searched.digraph.mirrors) is not None:
        is_antisense = np.array([bool(locus and locus.is_antisense) for locus in loci], np.bool_)
        found = found.mirrored(mirrors, is_antisense)
        reads.seen[is_antisense] = reads.seen[is_antisense][:, :, [RIGHT, LEFT]]
    bubbles, main_events = (
        EventBubbles.of(given.graph, searched, found),
        exons.main_events.take(rows),
    )

    samples, conditions = [sample.name for sample in stats.samples], dict[str, list[int]]()
    for number, name in enumerate(samples):
        if name in given.conditions:
            conditions.setdefault(given.conditions[name], []).append(number)
    return SplicingResult(
        bubbles,
        spread(_as_sums(bubbles.bubbles, basis, given.graph.digraph), bubbles.in_graph),
        candidates.paths.variable_lengths[rows],
        reads,
        PsiStatistics.of(
            reads.binomials, [*conditions.values()], filters[rows] == EventFilter.PASS
        ),
        loci,
        genes and genes._replace(is_known=known_by_exon(is_known, sides)),
        main_events.with_values(np.searchsorted(rows, main_events.values)),
        filters[rows].tolist(),
        samples,
        conditions,
        _summarise(candidates, kinds, filters[rows].tolist(), loci, progress),
    )


def _judge(
    fit: IsoformFit,
    reads: EventReads,
    kinds: Longs,
    placed: list[Locus | None] | None,
    is_known: Flags,
) -> tuple[Array, Exons]:
    """By candidate: its filter, and its exon. Only those of kind SPLICING have been `placed`."""
    candidates, is_event = fit.candidates, kinds == BubbleKind.SPLICING
    paths, loci, remaining = candidates.paths, None, iter(placed or ())
    odds = site_odds(candidates.texts, paths.shared, candidates.graph.sequence_graph.stranded)
    is_extension = np.maximum(odds.extension, odds.intron) > odds.exon
    if placed is not None:
        loci = [next(remaining) if is_placed else None for is_placed in is_event.tolist()]
        is_extension[:] = [bool(locus and locus.event_class in EXTENSIONS) for locus in loci]
    span = np.mean([sample.span for sample in fit.samples]).item()
    filters = filter_events(candidates, reads, odds, loci, is_known, span)
    passes = is_event & (filters == EventFilter.PASS)
    comparable = Comparable(
        candidates.texts,
        paths.shared,
        paths.variable_lengths,
        candidates.windows,
        fit.window_of_paths[::2],
        reads.support.sum(axis=2).min(axis=1),
        is_extension,
        passes,
        counts=passes | (~is_event & ~candidates.is_intron),
    )
    exons = assign_exons(comparable)
    filters[exons.main_events.sizes > 0] = EventFilter.REDUNDANT
    return filters, exons


def _summarise(
    candidates: Candidates,
    kinds: Longs,
    filters: list[EventFilter],
    loci: list[Locus | None] | None,
    progress: Progress,
) -> dict[str, Any]:
    if not filters:
        progress.note(
            "Found no splicing event, so the table of events is empty. "
            "An event needs reads on the junctions of both its isoforms."
        )
    if candidates.num_searches_cut or candidates.num_crowded_out:
        progress.warn(
            f"The search for splicing was cut short at {candidates.num_searches_cut:,} forks, and "
            f"{candidates.num_crowded_out:,} events were crowded out. Rare isoforms of very deep "
            "genes, and events in repeats, may be missing."
        )
    by_kind = candidates.num_by_kind + np.bincount(kinds, minlength=len(BubbleKind))
    classes, verdicts = (
        Counter(locus and locus.event_class for locus in loci or ()),
        Counter(filters),
    )
    splice_graph = candidates.splice_graph
    return {
        "events": len(filters),
        "filters": {str(name): verdicts[name] for name in EventFilter},
        "classes": None if loci is None else {str(name): classes[name] for name in EventClass},
        "unplaced": None if loci is None else classes[None],
        "set_aside": {
            k.name.lower(): int(by_kind[k]) for k in BubbleKind if k != BubbleKind.SPLICING
        },
        "searches_cut": candidates.num_searches_cut,
        "crowded_out": candidates.num_crowded_out,
        "tangled_segments": len(np.unique(splice_graph.arcs.segments[splice_graph.is_tangled])),
    }


def _as_sums(bubbles: Bubbles, basis: Bubbles, graph: Digraph) -> Ragged:
    if not len(bubbles):
        return Ragged.of_lists([])
    selection = Selection(graph, Topology(graph).coordinate_arcs)
    rows = np.flatnonzero(selection.offer(basis) > 0)
    generators, arcs, sums = selection.generators(), bubbles.arcs, []
    for bubble in range(len(bubbles)):
        columns = selection.span.express(arcs.row(bubble))
        assert columns is not None
        sums.append(np.sort(2 * rows[generators[columns] >> 1] + generators[columns] % 2).tolist())
    return Ragged.of_lists(sums)


def _check_reference(loci: list[Locus | None], is_stranded: bool, progress: Progress) -> None:
    if 2 * loci.count(None) > len(loci):
        progress.warn(
            f"{loci.count(None):,} of the {len(loci):,} events are not in the reference. "
            "Check that it is the genome that the reads come from."
        )
    senses = [not locus.is_antisense for locus in loci if locus and locus.strand]
    if (
        is_stranded
        and len(senses) >= _FEWEST_TO_JUDGE_STRANDS
        and 4 * sum(senses) < 3 * len(senses)
    ):
        progress.warn(
            f"{len(senses) - sum(senses):,} of {len(senses):,} events read against their genes. "
            "Check --library-type."
        )
