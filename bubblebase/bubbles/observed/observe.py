"""Observed bubbles: those whose two legs are really taken, by reads of one locus or by paths.

Walks can be each other's reference. All that pass a segment with one copy come from one locus,
whatever repeat they enter next. Where they part and meet again is a bubble that somebody carries.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.ragged import Ragged, choose, gather, group, side_by_side, stack
from bubblebase.arrays.types import Flags, Ids, Longs, ids, no_ids
from bubblebase.bubbles.depths import PRESENT, Depths, odds_of_one_copy, usual_depth
from bubblebase.bubbles.observed.anchored_walks import AnchoredWalks, SampleWalks
from bubblebase.bubbles.observed.divergences import NEAR, find_divergences
from bubblebase.errors import UsageError
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.graph.models import ModelledGraph
from bubblebase.mapping.error_model import BalanceRule
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.options import Model
from bubblebase.runtime.jit import kernel
from bubblebase.walks.spilled_walks import SpilledWalks
from bubblebase.walks.tally import ReadWalks

_LEAST_ODDS = 3  # As a natural logarithm, of one copy against two.
# Copies of a repeat differ every few bases, and haplotypes seldom do twice in a row. So each k-mer
# on which two lines differ takes this much off the odds.
_ODDS_PER_KMER = 0.06
_CERTAIN = 2 * NEAR + 1


class Observed(NamedTuple):
    """The bubbles are distinct, and shortest first."""

    bubbles: Bubbles
    anchors: Ragged  # By bubble: segments that tell the reads of its locus.

    def anchors_of(self, rows: Longs) -> Ragged:
        """Empty where the row is -1."""
        return stack([self.anchors, Ragged.of_lists([[]])]).take(rows)


def has_haplotypes(graph: ModelledGraph) -> bool:
    """The paths of a de Bruijn graph are its contigs, which take one leg of each bubble at most."""
    return graph.model == Model.SEGMENT and graph.sequence_graph.paths.steps.num_rows > 1


def observe(
    graph_index: GraphIndex,
    depths: Depths | None,
    walks: Sequence[SpilledWalks],
    rule: BalanceRule,
) -> Observed:
    """From the samples that have `depths`, or without them from the graph's paths."""
    if depths is None:
        return _in_paths(graph_index.graph, rule, graph_index.threads)
    if not walks:
        raise UsageError(
            "--prefer observed needs the walks of the reads. "
            "Run `stage thread` for each sample, and give its shard to --walks."
        )
    reference = graph_index.genome_runs.unbroken() if graph_index.genome.contigs else None
    return _in_samples(graph_index.graph, depths, walks, reference, rule, graph_index.threads)


def _in_samples(
    graph: ModelledGraph,
    depths: Depths,
    walks: Sequence[SpilledWalks],
    reference: Ragged | None,
    rule: BalanceRule,
    threads: int,
) -> Observed:
    """`reference` has the steps of each stretch of a reference, which is one more sample."""
    lengths = graph.segments.lengths - graph.overlap
    sources = [SampleWalks(*pair) for pair in zip(walks, depths.is_assembled.tolist(), strict=True)]
    columns = [_leeway(depths, sample, lengths, graph.overlap) for sample in range(len(sources))]
    is_single = ((np.column_stack(columns) == 0) & (depths.counts >= PRESENT)).sum(axis=1) == 0
    if reference is not None:
        sources.append(_exact(reference))
        columns.append(_CERTAIN * (np.bincount(reference.values >> 1, None, len(lengths)) == 1))
    return _observe(graph, sources, ids(np.column_stack(columns)), is_single, rule, threads)


def _in_paths(graph: ModelledGraph, rule: BalanceRule, threads: int) -> Observed:
    """A path is followed from every segment, since nothing on it is in doubt."""
    paths, count = graph.sequence_graph.paths, graph.segments.count
    if not paths.steps.num_rows:
        raise UsageError(
            "--prefer observed needs walks, and this graph has no P or W lines. "
            "Give the reads or assemblies that it was built from, or leave the option out."
        )
    leeway = np.full((count, 1), _CERTAIN, np.int32)
    return _observe(graph, [_exact(paths.steps)], leeway, np.zeros(count, np.bool_), rule, threads)


def _exact(walks: Ragged) -> SampleWalks:
    once = np.ones(walks.num_rows, np.int32)
    return SampleWalks(SpilledWalks(None).add([ReadWalks(*walks, once, 0 * once)]), True)


def _leeway(depths: Depths, sample: int, lengths: Longs, overlap: int) -> Ids:
    """From Poisson's odds of one copy against two. An assembly's counts are exact."""
    counts, single = depths.counts[:, sample], depths.single_copy[:, sample]
    if depths.is_assembled[sample]:
        # A region of a large tangle may be all repeats, and its depth then that of many copies.
        usual = usual_depth(counts, lengths)
        single = np.where(depths.chains[:, sample] < 0, np.minimum(single, usual), single)
        return ids(_CERTAIN * (odds_of_one_copy(counts, single) > 0))
    odds = odds_of_one_copy(counts, single)
    # The k-mers of one read share its luck.
    odds *= 1 + lengths / max(depths.read_lengths[sample] - overlap, 1)
    leeway = np.where(odds > _LEAST_ODDS, np.minimum(odds / _ODDS_PER_KMER, _CERTAIN), 0)
    return ids(np.where(depths.chains[:, sample] >= 0, _CERTAIN, leeway))


def _observe(
    graph: ModelledGraph,
    sources: Sequence[SampleWalks],
    leeway: Ids,
    is_single: Flags,
    rule: BalanceRule,
    threads: int,
) -> Observed:
    pool = AnchoredWalks.of(graph, sources, leeway, threads)
    ways, origins, apart = find_divergences(pool, rule, threads)
    del pool
    is_refuted = apart[::2] + apart[1::2] >= leeway
    found = _as_bubbles(graph, ways)
    digraph, is_sound = graph.digraph, is_refuted[origins[:, :1], origins[:, 1:]].sum(axis=1) == 0
    _keep_simple(found.legs, digraph.tails, digraph.heads, no_ids(digraph.num_vertices), is_sound)
    bubbles, numbers = _distinct(digraph, found.take(is_sound))

    seen_from = group(numbers, len(bubbles))
    steps = graph.leg_steps(bubbles)
    segments = Ragged(steps.values >> 1, steps.offsets[::2])
    anchors = side_by_side(
        seen_from.with_values(origins[is_sound, 0][seen_from.values]),
        segments.keep_values(is_single[segments.values]),
    )
    order = bubbles.shortest_first(digraph)
    return Observed(bubbles.take(order), anchors.take(order))


def _as_bubbles(graph: ModelledGraph, ways: Ragged) -> Bubbles:
    """Without the step that a way sets out from, or the one that a link leads it to."""
    if graph.digraph.mirrors is None:
        is_backward = ways.values[ways.starts] & 1 > 0
        ways = choose(is_backward, ways.with_values(ways.values ^ 1).reversed(), ways)
    else:
        is_backward = np.zeros(ways.num_rows, np.bool_)
    arcs, trims = graph.arcs_along(ways), graph.model == Model.SEGMENT
    starts, ends = arcs.starts + (trims | ~is_backward), arcs.ends - (trims | is_backward)
    return Bubbles(gather(arcs.values, starts, ends))


def _distinct(graph: Digraph, bubbles: Bubbles) -> tuple[Bubbles, Ids]:
    """The distinct bubbles, whatever their strand and the order of their legs."""
    legs = bubbles.legs
    if graph.mirrors is not None:
        firsts, lasts = legs.values[legs.starts], graph.mirrors[legs.values[legs.ends - 1]]
        least = [arcs.reshape(-1, 2).min(axis=1) for arcs in (firsts, lasts)]
        bubbles = bubbles.mirrored(graph.mirrors, least[1] < least[0])
    firsts = bubbles.legs.values[bubbles.legs.starts]
    bubbles = bubbles.swapped(firsts[1::2] < firsts[::2])
    arcs = bubbles.arcs
    numbers, distinct = number_distinct(Ragged(arcs.values.view(np.uint8), 4 * arcs.offsets))
    return bubbles.take(distinct), numbers


@kernel
def _keep_simple(legs: Ragged, tails: Ids, heads: Ids, marks: Ids, is_kept: Flags) -> None:
    """A bubble lacks no arc, and passes no vertex twice."""
    for bubble in range(len(is_kept)):
        start, end = legs.offsets[2 * bubble], legs.offsets[2 * bubble + 2]
        for arc in legs.values[start:end]:
            is_kept[bubble] &= arc >= 0
        # The tails of one leg and the heads of the other are all the vertices, once each.
        for place in range(start, end if is_kept[bubble] else start):
            arc = legs.values[place]
            vertex = tails[arc] if place < legs.offsets[2 * bubble + 1] else heads[arc]
            is_kept[bubble] &= marks[vertex] != bubble
            marks[vertex] = bubble
