"""The way in to the engines: normalise, choose, and put the result in order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Flags, Longs, ids, longs
from bubblebase.basis.elementary import Branching, ElementarySearch
from bubblebase.basis.gaussian import Budget, Guarantee, offer_shortest, warn_if_slow
from bubblebase.basis.gf2 import UNLIMITED
from bubblebase.basis.minimality import equally_short_up_to, proven_shortest
from bubblebase.basis.normaliser import normalise, with_auxiliary
from bubblebase.basis.selection import Ordered, Selection
from bubblebase.basis.skeleton import Unbranched, skeleton_of
from bubblebase.basis.source_trees import SourceTrees
from bubblebase.basis.topological import Topology
from bubblebase.basis.traversal import strong_components
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.options import Engine
from bubblebase.runtime.array_files import set_aside
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both


@dataclass(frozen=True)
class Basis:
    bubbles: Bubbles
    strands: Longs
    preferred_rows: Longs  # By bubble: its place among the preferred ones, or -1.
    is_shortest: Flags  # By bubble: whether it is proven to be no sum of shorter bubbles.
    cycle_dimension: int
    shortest_up_to: int | None  # None if there is no limit.
    num_cut: int
    num_core_arcs: int
    num_dropped: int | None
    has_preference: bool  # Whether bubbles were to go first, even if there were none.

    @property
    def dimension(self) -> int:
        return int(self.strands.sum())

    @property
    def is_preferred(self) -> Flags:
        return self.preferred_rows >= 0


class Searched(NamedTuple):
    """The short bubbles are found, and it is still open whether others go before them."""

    engine: Engine
    runs: Unbranched
    num_vertices: int  # Of the skeleton, before it was normalised.
    topology: Topology
    selection: Selection
    budget: Budget
    guarantee: Guarantee
    is_cut: bool  # Whether the budget ran out before the length that was asked for.


def compute_basis(
    graph: Digraph,
    engine: Engine,
    shortest_up_to: int,
    threads: int,
    progress: Progress,
    preferred: Bubbles | None = None,
) -> Basis:
    searched = search_shortest(lambda: graph, engine, shortest_up_to, threads, progress)
    return complete_basis(searched, preferred, threads, progress)


def search_shortest(
    graph: Callable[[], Digraph], engine: Engine, up_to: int, threads: int, progress: Progress
) -> Searched:
    """The graph is large, so it is made here and soon let go."""
    progress.stage("Normalising the graph")
    skeleton, runs = skeleton_of(graph(), threads)
    simple, num_vertices = normalise(skeleton, threads), skeleton.num_vertices
    del skeleton
    runs = set_aside(runs)
    topology, search = _prepared(simple, engine, threads)
    release_memory(simple.lengths.nbytes)
    selection = Selection(simple, topology.coordinate_arcs, threads)
    guarantee, is_cut = Guarantee(0, ids([]), longs([])), False
    limits = up_to, Budget.for_graph(simple)
    radius, budget = (UNLIMITED, Budget()) if engine == Engine.GAUSSIAN else limits
    if search is not None:
        guarantee = offer_shortest(search, selection, radius, budget, threads, progress)
        is_cut = guarantee.radius < radius
    return Searched(engine, runs, num_vertices, topology, selection, budget, guarantee, is_cut)


def complete_basis(
    searched: Searched, preferred: Bubbles | None, threads: int, progress: Progress
) -> Basis:
    """Each preferred bubble is in the basis, unless those before it and their mirrors span it."""
    (basis, order), runs = _completed(searched, preferred, threads, progress), searched.runs
    del searched  # All that served to choose the bubbles goes, before they grow to their full size.
    release_memory(basis.bubbles.legs.values.nbytes)
    return replace(basis, bubbles=basis.bubbles.changed(runs.expanded, threads, order))


def _completed(
    searched: Searched, preferred: Bubbles | None, threads: int, progress: Progress
) -> tuple[Basis, Longs]:
    """The bubbles are still those of the skeleton, as they were kept. Also return their order."""
    engine, runs, num_vertices, topology, selection, budget, guarantee, _ = searched
    simple = selection.graph

    # The searches run without the preferred bubbles, which would hide what those displace.
    shortest, fixed = None, longs([])
    candidates, kept_rows = selection.kept(), None
    if preferred is not None and len(preferred):
        progress.stage("Putting the preferred bubbles first")
        preferred = with_auxiliary(runs.contracted(preferred, threads), num_vertices, simple)
        shortest = selection.shortest_first()
        short = candidates.take(shortest.numbers)
        selection = Selection(simple, topology.coordinate_arcs, threads)
        fixed = np.flatnonzero(selection.offer(preferred))
        candidates = Bubbles.joined([selection.kept(), short], threads)
        gains = selection.offer(short, selection.span.steps + budget.elimination_steps)
        kept_rows = np.append(np.arange(len(fixed)), len(fixed) + np.flatnonzero(gains))

    def prove() -> Flags:
        """For the bubbles kept so far. No later one could be proven."""
        if shortest is None and guarantee.radius >= guarantee.horizon:
            return np.zeros(0, np.bool_)
        proven = proven_shortest(simple, candidates, guarantee, budget.elimination_steps)
        return proven if kept_rows is None else proven[kept_rows]

    def complete() -> tuple[int | None, Ordered]:
        num_dropped = _complete(selection, topology, engine, progress)
        release_memory(simple.lengths.nbytes)
        return num_dropped, selection.shortest_first(len(fixed))

    completed, proven = both(complete, prove, threads)
    (num_dropped, basis), holds = completed, guarantee.radius
    if shortest is not None:
        holds = equally_short_up_to(basis, shortest, holds)
    is_shortest = np.append(proven, False)[np.minimum(basis.numbers, len(proven))]
    is_shortest |= basis.sizes[:, 0] <= holds
    return Basis(
        selection.kept(),
        basis.strands,
        preferred_rows=np.append(fixed, -1)[np.minimum(basis.numbers, len(fixed))],
        is_shortest=is_shortest,
        cycle_dimension=len(topology.coordinate_arcs),
        shortest_up_to=None if holds == UNLIMITED else holds,
        num_cut=len(guarantee.cut_sources),
        num_core_arcs=topology.core.num_arcs,
        num_dropped=num_dropped,
        has_preference=preferred is not None,
    ), basis.numbers


def _prepared(
    graph: Digraph, engine: Engine, threads: int
) -> tuple[Topology, ElementarySearch | None]:
    """There is no search for an engine that does not look for short bubbles."""
    if engine not in (Engine.AUTO, Engine.GAUSSIAN):
        return Topology(graph, threads), None
    components, branching = both(
        lambda: strong_components(graph, threads), lambda: Branching.of(graph), threads
    )
    search, labels = ElementarySearch(graph, branching, components.on_back_arc), components.labels
    del components
    release_memory(graph.lengths.nbytes)
    return Topology(graph, threads, labels), search


def _complete(
    selection: Selection, topology: Topology, engine: Engine, progress: Progress
) -> int | None:
    """Return the number of dependent bubbles that the frontier algorithm dropped, if it ran."""
    if engine == Engine.GAUSSIAN_SOURCES:
        trees = SourceTrees(selection)
        warn_if_slow(trees.estimated_steps(), 1, progress)
        trees.offer_all(progress)
    if engine in (Engine.AUTO, Engine.TOPOLOGICAL):
        progress.stage("Completing the basis")
        return topology.complete(selection, progress)
    return None
