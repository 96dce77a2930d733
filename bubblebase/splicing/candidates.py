"""The bubbles that look like splicing. Reads then say how much there is of each form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bubblebase.arrays.types import Flags, Floats, Longs, longs, run_starts
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.spelling import spell_paths
from bubblebase.splicing.branch_probabilities import Guide
from bubblebase.splicing.event_filters import BubbleKind, compare_legs
from bubblebase.splicing.event_paths import SHORT, Forms
from bubblebase.splicing.read_paths import ReadPaths
from bubblebase.splicing.search import FAINT_SHARE, LONGEST_FAINT_EXON, find_bubbles
from bubblebase.splicing.splice_graph import SpliceGraph
from bubblebase.splicing.windows import gather_events

MOST_EVENTS_ON_ARC = 200
LEAST_RETENTION = 0.075  # An intron with a lower PSI in every sample is taken for pre-mRNA.


@dataclass(frozen=True)
class Candidates:
    graph: ModelledGraph
    splice_graph: SpliceGraph
    forms: Forms
    windows: Longs  # By event. Those of one window are on one strand.
    is_intron: Flags
    num_by_kind: Longs  # Of all the bubbles that were looked at.
    num_searches_cut: int
    num_crowded_out: int

    @staticmethod
    def of(
        graph: ModelledGraph, splice_graph: SpliceGraph, samples: Sequence[ReadPaths]
    ) -> "Candidates":
        bubbles, flows, num_cut = find_bubbles(
            splice_graph, Guide.of(splice_graph, samples), graph.digraph
        )
        sequences = spell_paths(graph, graph.leg_steps(bubbles))
        kinds, shared, is_intron = compare_legs(sequences, graph.sequence_graph.stranded)
        forms = Forms(splice_graph.arcs, bubbles, shared)
        rules = {
            # With a small k, the slack of a junction can leave the short form no k-mer of its own.
            BubbleKind.TANDEM_REPEAT: np.diff(forms.own[SHORT::2]).ravel() <= 0,
            BubbleKind.REPEAT_COPIES: _is_inverted(splice_graph, forms),
            BubbleKind.PRE_MRNA: _is_unspliced(splice_graph, forms, is_intron),
        }
        kinds = np.select(
            [kinds != BubbleKind.SPLICING, *rules.values()], [kinds, *rules], BubbleKind.SPLICING
        )
        rows = np.flatnonzero(kinds == BubbleKind.SPLICING)
        kept = rows[_has_room(splice_graph, forms.take(rows), flows[rows].min(axis=1))]
        windows, is_mirrored = gather_events(splice_graph, bubbles.take(kept))
        forms, counts = (
            forms.take(kept).mirrored(is_mirrored),
            np.bincount(kinds, minlength=len(BubbleKind)),
        )
        return Candidates(
            graph,
            splice_graph,
            forms,
            windows,
            is_intron[kept],
            counts,
            num_cut,
            len(rows) - len(kept),
        )


def _segments_outside_tangles(splice_graph: SpliceGraph, forms: Forms) -> tuple[Longs, Longs]:
    """Each visit's event, and its segment."""
    taken = forms.bubbles.legs.values
    is_clean = ~splice_graph.is_tangled[taken]
    return forms.owners[is_clean] >> 1, longs(forms.arcs.segments[taken[is_clean]])


def _is_inverted(splice_graph: SpliceGraph, forms: Forms) -> Flags:
    """Whether an event takes some segment on both strands."""
    events, segments = _segments_outside_tangles(splice_graph, forms)
    visits = np.sort(events << 32 | segments)
    return np.bincount(visits[~run_starts(visits)] >> 32, minlength=len(forms.bubbles)) > 0


def _is_unspliced(splice_graph: SpliceGraph, forms: Forms, is_intron: Flags) -> Flags:
    """Whether a form has a long faint stretch, or runs through a faint intron.

    Reads judge such an intron itself.
    """
    arcs, legs, events = forms.arcs, forms.bubbles.legs, forms.owners >> 1
    segments, lengths = arcs.segments[legs.values], arcs.lengths[legs.values]
    at_source = splice_graph.outflows[arcs.tails[legs.values[legs.starts[::2]]]][events]
    at_sink = splice_graph.inflows[arcs.heads[legs.values[legs.ends[::2] - 1]]][events]
    is_faint = arcs.depths[segments] < FAINT_SHARE * np.maximum(at_source, at_sink)
    is_rare = arcs.depths[segments] < LEAST_RETENTION * np.minimum(at_source, at_sink)
    is_through = np.isin(segments, segments[is_rare & is_intron[events] & (lengths > 2 * arcs.k)])
    faint, through = (
        forms.bubbles.arcs.with_values(v).sums() for v in (lengths * is_faint, is_through)
    )
    return (faint > LONGEST_FAINT_EXON) | (~is_intron & (through > 0))


def _has_room(splice_graph: SpliceGraph, forms: Forms, flows: Floats) -> Flags:
    """Each read is held against all events on its arcs, so only the deepest of a crowd stay."""
    events, segments = _segments_outside_tangles(splice_graph, forms)
    order = np.lexsort((events, -flows[events], segments))
    places = np.arange(len(order))
    ranks = places - np.maximum.accumulate(np.where(run_starts(segments[order]), places, 0))
    return np.bincount(events[order[ranks >= MOST_EVENTS_ON_ARC]], minlength=len(flows)) == 0
