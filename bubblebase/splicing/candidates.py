"""The bubbles that look like splicing, from the graph alone. Reads are then counted on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.types import Flags, Floats, Longs, run_starts
from bubblebase.bubbles.spelling import spell_paths
from bubblebase.graph.models import ModelledGraph
from bubblebase.splicing.folding import Folds, fold_variants
from bubblebase.splicing.forms import SHORT, Forms
from bubblebase.splicing.junctions import JunctionCounter, Targets, counted_arcs
from bubblebase.splicing.kinds import SHORTEST_WITHOUT_SITE, Kind, compare_legs
from bubblebase.splicing.search import LEAST_EXPLAINED, find_bubbles
from bubblebase.splicing.sieve import Sieve
from bubblebase.walks.index import KmerIndex

MOST_EVENTS_ON_ARC = 200
LEAST_RETENTION = 0.075  # An intron with a lower PSI in every sample is taken for pre-mRNA.
_FEW_FORKS, _MOST_FORKS, _SHORTEST_REPEAT_EXON = 2, 4, 50
_MOST_DEPTH = 1.6  # Of a form's arcs, over that at the event's ends. Deeper ones are other genes'.
_FAINT_SHARE, _LONGEST_FAINT_EXON = 0.04, 300


@dataclass(frozen=True)
class Candidates:
    graph: ModelledGraph
    folds: Folds
    forms: Forms
    is_intron: Flags
    num_by_kind: Longs  # Of all the bubbles that were looked at.
    num_searches_cut: int
    num_crowded_out: int

    @staticmethod
    def of(graph: ModelledGraph) -> "Candidates":
        """The graph must be one of unitigs with depths. The result depends on nothing else."""
        arcs, folds = fold_variants(graph)
        bubbles, flows, num_cut = find_bubbles(arcs, graph.digraph)
        sequences = spell_paths(graph, graph.leg_steps(bubbles))
        kinds, shared, is_intron = compare_legs(sequences, graph.sequence_graph.stranded)
        forms = Forms(arcs, bubbles, shared)
        rules = {
            # With a small k, the slack of a junction can leave the short form no k-mer of its own.
            Kind.TANDEM_REPEAT: np.diff(forms.own[SHORT::2]).ravel() <= 0,
            Kind.REPEAT_COPIES: _is_in_repeat(forms),
            Kind.PRE_MRNA: _is_unspliced(forms) | _holds_faint_intron(forms, is_intron),
            Kind.UNSUPPORTED: forms.certainty < LEAST_EXPLAINED,
        }
        kinds = np.select([kinds != Kind.SPLICING, *rules.values()], [kinds, *rules], Kind.SPLICING)
        rows = np.flatnonzero(kinds == Kind.SPLICING)
        kept = rows[_has_room(forms.take(rows), flows[rows].min(axis=1))]
        counts = np.bincount(kinds, minlength=len(Kind))
        return Candidates(
            graph, folds, forms.take(kept), is_intron[kept], counts, num_cut, len(rows) - len(kept)
        )

    def counter(self) -> JunctionCounter:
        """A new one, for one sample's reads."""
        return JunctionCounter(self.forms, self.folds, self.graph.arcs, self._targets)

    @cached_property
    def index(self) -> KmerIndex:
        return KmerIndex.of(self.graph)

    @cached_property
    def sieve(self) -> Sieve:
        """It passes every read that `counter` would count."""
        is_counted = counted_arcs(self.forms.arcs, self.folds, self._targets)
        return Sieve.of(self.graph, self.graph.steps[is_counted])

    @cached_property
    def _targets(self) -> Targets:
        return Targets.of(self.forms, self.graph.sequence_graph.stranded)


def _depths_along(forms: Forms) -> Floats:
    """By arc of a form, as a share of the depth at the deeper end of its event."""
    depths = forms.arcs.depths[forms.arcs.segments[forms.bubbles.legs.values]]
    return depths / forms.end_depths().max(axis=1, initial=0)[forms.owners >> 1]


def _is_in_repeat(forms: Forms) -> Flags:
    """Many exons hold a repeat, so a long form may fork often if the short one is a clean skip."""
    (long, short), forks = forms.variable_lengths.T, forms.most_forks()
    is_skip = (short == 0) & (long >= _SHORTEST_REPEAT_EXON) & (forks[:, SHORT] <= _FEW_FORKS)
    allowed = np.where(long < SHORTEST_WITHOUT_SITE, _FEW_FORKS, _MOST_FORKS)
    is_foreign = forms.bubbles.arcs.with_values(_depths_along(forms) > _MOST_DEPTH).sums() > 0
    return is_foreign | _is_inverted(forms) | (~is_skip & (forks.max(axis=1, initial=0) > allowed))


def _is_inverted(forms: Forms) -> Flags:
    """Whether an event takes some segment on both strands."""
    visits = np.sort(forms.owners >> 1 << 32 | forms.arcs.segments[forms.bubbles.legs.values])
    return np.bincount(visits[~run_starts(visits)] >> 32, minlength=len(forms.bubbles)) > 0


def _is_unspliced(forms: Forms) -> Flags:
    """A stretch that is longer than most exons and as faint as pre-mRNA is taken for an intron."""
    lengths = forms.arcs.lengths[forms.bubbles.legs.values] * (_depths_along(forms) < _FAINT_SHARE)
    return forms.bubbles.arcs.with_values(lengths).sums() > _LONGEST_FAINT_EXON


def _holds_faint_intron(forms: Forms, is_intron: Flags) -> Flags:
    """Reads judge such an intron itself. Here go the other bubbles that run through it."""
    arcs, taken, events = forms.arcs, forms.bubbles.legs.values, forms.owners >> 1
    segments = arcs.segments[taken]
    is_faint = arcs.depths[segments] < LEAST_RETENTION * forms.end_depths().min(axis=1)[events]
    is_unspliced = is_faint & is_intron[events] & (arcs.lengths[taken] > 2 * arcs.k)
    is_through = np.isin(segments, segments[is_unspliced])
    return ~is_intron & (forms.bubbles.arcs.with_values(is_through).sums() > 0)


def _has_room(forms: Forms, flows: Floats) -> Flags:
    """Each read is held against all events on its arcs, so only the deepest of a crowd stay."""
    events, segments = forms.owners >> 1, forms.arcs.segments[forms.bubbles.legs.values]
    order = np.lexsort((events, -flows[events], segments))
    places = np.arange(len(order))
    ranks = places - np.maximum.accumulate(np.where(run_starts(segments[order]), places, 0))
    return np.bincount(events[order[ranks >= MOST_EVENTS_ON_ARC]], minlength=len(flows)) == 0
