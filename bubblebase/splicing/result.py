"""From samples to all that is written about splicing."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.basis.selection import Selection
from bubblebase.basis.topological import Topology
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Contig
from bubblebase.options import Options, Sample
from bubblebase.runtime.progress import Progress
from bubblebase.splicing.candidates import Candidates
from bubblebase.splicing.event_filters import BubbleKind
from bubblebase.splicing.events import Events, judge
from bubblebase.splicing.loci import EventClass, Locus, locate_events
from bubblebase.splicing.read_paths import ReadPaths
from bubblebase.splicing.splice_graph import SpliceGraph
from bubblebase.splicing.support import Support

_FEWEST_TO_JUDGE_STRANDS = 10


@dataclass(frozen=True)
class JunctionReads:
    """What the second pass brings to the last step."""

    graph: ModelledGraph
    splice_graph: SpliceGraph
    read_paths: Sequence[ReadPaths]  # By sample.
    conditions: Mapping[str, str]  # By sample name, for those that have one.
    contigs: list[Contig] | None


@dataclass(frozen=True)
class SplicingResult:
    events: Events
    sums: Ragged  # By event: `2 * row` for a row of the basis, and `2 * row + 1` for its mirror.
    loci: list[Locus | None] | None  # None without a reference.
    samples: list[str]
    conditions: dict[str, list[int]]  # The samples of each, in the order of their first.
    summary: dict[str, Any]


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
    counted: JunctionReads, stats: KmerStats, basis: Bubbles, progress: Progress
) -> SplicingResult:
    progress.stage("Looking for splicing")
    graph, splice_graph, loci = counted.graph, counted.splice_graph, None
    candidates = Candidates.of(graph, splice_graph, counted.read_paths)
    progress.stage("Sharing out the reads")
    events, num_by_kind = judge(candidates, Support.of(candidates, counted.read_paths))
    if counted.contigs is not None:
        progress.stage("Placing events on the reference")
        loci = locate_events(events.sequences, Genome(counted.contigs), graph.overlap + 1)
        is_antisense = np.array([bool(locus and locus.is_antisense) for locus in loci], np.bool_)
        events = events.mirrored(is_antisense)
        _check_reference(loci, graph.sequence_graph.stranded, progress)
    if not len(events):
        progress.note(
            "Found no splicing event, so the table of events is empty. "
            "An event needs reads on the junctions of both its forms."
        )
    samples, conditions = [sample.name for sample in stats.samples], dict[str, list[int]]()
    for number, name in enumerate(samples):
        if name in counted.conditions:
            conditions.setdefault(counted.conditions[name], []).append(number)
    classes = Counter(locus and locus.event_class for locus in loci or ())
    summary = {
        "events": len(events),
        "classes": None if loci is None else {str(name): classes[name] for name in EventClass},
        "unplaced": None if loci is None else classes[None],
        "set_aside": {
            k.name.lower(): int(num_by_kind[k]) for k in BubbleKind if k != BubbleKind.SPLICING
        },
        "searches_cut": candidates.num_searches_cut,
        "crowded_out": candidates.num_crowded_out,
        "tangled_segments": len(np.unique(splice_graph.arcs.segments[splice_graph.is_tangled])),
    }
    sums = _as_sums(events.bubbles, basis, graph.digraph)
    return SplicingResult(events, sums, loci, samples, conditions, summary)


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
