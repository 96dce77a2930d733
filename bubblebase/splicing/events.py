"""Splicing events: the candidates that reads bear out, each with its verdict, its reads and PSI."""

from dataclasses import dataclass

import numpy as np

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged, choose, gather
from bubblebase.arrays.types import Array, Flags, Longs, longs
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.spelling import spell_paths
from bubblebase.splicing.candidates import LEAST_RETENTION, BubbleKind, Candidates
from bubblebase.splicing.event_paths import LONG
from bubblebase.splicing.event_reads import EventReads
from bubblebase.splicing.splice_graph import clusters
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.threading import thread

# Spliced reads that are added to a sample, so that two unspliced ones in it are no retention.
_PRIOR_READS = 30
_FEWEST_READS = 1.5  # Two, once rounded: one read may be a chimera.
_LEAST_MODEL_WEIGHT = 0.5  # An event must be more likely than not.
_MOST_PSI_SPREAD = 0.15  # Beyond this, the doubt is as large as the changes that users look for.


@dataclass(frozen=True)
class EventBubbles:
    """The events in the GFA's graph."""

    graph: ModelledGraph
    bubbles: Bubbles  # The long path first. Only of those that are `in_graph`.
    in_graph: Flags  # By event: false if it runs over a gap that was closed.
    sequences: Ragged  # Two rows for each.
    groups: Longs  # From 1 up. Events whose paths share a segment are of one gene.

    @staticmethod
    def of(graph: ModelledGraph, searched: ModelledGraph, found: Bubbles) -> "EventBubbles":
        """`found` are bubbles of the graph that was `searched`."""
        legs, is_whole = found.legs, np.ones(2 * len(found), np.bool_)
        if searched is not graph and len(found):
            texts = spell_paths(searched, searched.leg_steps(found))
            runs = thread(KmerIndex.of(graph), texts.with_values(CODES[texts.values]))
            legs = Ragged(graph.arcs[runs.steps], runs.offsets)
            lengths = legs.with_values(graph.digraph.lengths[legs.values]).sums()
            threaded = legs.with_values(runs.sizes).sums()
            is_whole = (threaded == lengths) & (lengths == texts.sizes - graph.overlap)
        in_graph = is_whole[::2] & is_whole[1::2]
        bubbles, is_ours = Bubbles(legs).take(np.flatnonzero(in_graph)), np.repeat(in_graph, 2)
        ours = spread(sequences_of(graph, bubbles), is_ours)
        sequences = choose(is_ours, ours, sequences_of(searched, found))
        segments = len(found) + (searched.steps[found.legs.values] >> 1)
        labels = clusters(found.arcs.owners(), segments, len(found) + searched.segments.count)
        _, firsts, numbers = np.unique(labels[: len(found)], return_index=True, return_inverse=True)
        groups = np.unique(firsts[numbers], return_inverse=True)[1] + 1
        return EventBubbles(graph, bubbles, in_graph, sequences, groups)


def spread(rows: Ragged, is_filled: Flags) -> Ragged:
    """With an empty row wherever `is_filled` is false."""
    sizes = np.zeros(len(is_filled), np.int64)
    sizes[is_filled] = rows.sizes
    return Ragged.of_sizes(rows.values, sizes)


def sequences_of(graph: ModelledGraph, bubbles: Bubbles) -> Ragged:
    """Each path with k bases that both have at either end, as far as the graph goes."""
    text, k = spell_paths(graph, graph.paths(bubbles)), graph.overlap + 1
    before, after = (
        np.repeat(np.where(flanks < 0, 0, graph.segments.lengths[flanks >> 1] - k), 2)
        for flanks in graph.flanks(bubbles)
    )
    return gather(text.values, text.starts + before, text.ends - after)


def kinds_by_reads(candidates: Candidates, reads: EventReads) -> Array:
    """By candidate: SPLICING, or why it is set aside."""
    support = reads.support
    steadied = support[:, LONG] / (support.sum(axis=1) + _PRIOR_READS)
    retention = np.fmax(reads.psi(), steadied.max(axis=1, initial=0))
    seen = reads.seen.sum(axis=3)
    is_unseen = ((seen.min(axis=2) == 0) | (seen.max(axis=2) < _FEWEST_READS)).any(axis=1)
    rules = {
        BubbleKind.UNSUPPORTED: is_unseen | (support.sum(axis=2).min(axis=1) < _FEWEST_READS),
        BubbleKind.PRE_MRNA: candidates.is_intron & (retention < LEAST_RETENTION),
        BubbleKind.AMBIGUOUS: (reads.model_weight <= _LEAST_MODEL_WEIGHT)
        | (reads.psi_spread > _MOST_PSI_SPREAD),
    }
    return longs(np.select(list(rules.values()), list(rules), BubbleKind.SPLICING))
