"""The way in to the engines: normalise, choose, and put the result in order."""

from dataclasses import dataclass

from bubblebase.arrays.types import Longs
from bubblebase.engines.elementary import ElementarySearch
from bubblebase.engines.gaussian import Budget, Guarantee, offer_shortest, warn_if_slow
from bubblebase.engines.gf2 import UNLIMITED
from bubblebase.engines.selection import Selection
from bubblebase.engines.skeleton import skeleton_of
from bubblebase.engines.source_trees import SourceTrees
from bubblebase.engines.topological import Topology
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.graph.normaliser import normalise, without_auxiliary
from bubblebase.options import Engine
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both


@dataclass(frozen=True)
class Basis:
    bubbles: Bubbles
    strands: Longs
    cycle_dimension: int
    shortest_up_to: int | None  # None if there is no limit.
    num_cut: int
    num_core_arcs: int
    num_dropped: int | None

    @property
    def dimension(self) -> int:
        return int(self.strands.sum())


def compute_basis(
    graph: Digraph, engine: Engine, shortest_up_to: int, threads: int, progress: Progress
) -> Basis:
    progress.stage("Normalising the graph")
    skeleton = skeleton_of(graph)
    simple, runs = normalise(skeleton.graph), skeleton.runs
    del skeleton
    is_shortest = engine in (Engine.AUTO, Engine.GAUSSIAN)
    topology, search = both(
        lambda: Topology(simple), lambda: ElementarySearch(simple) if is_shortest else None, threads
    )
    selection = Selection(simple, topology.coordinate_arcs)
    guarantee, num_dropped = Guarantee(0, 0), None

    if search is not None:
        limits = shortest_up_to, Budget.for_graph(simple)
        radius, budget = (UNLIMITED, Budget()) if engine == Engine.GAUSSIAN else limits
        guarantee = offer_shortest(search, selection, radius, budget, threads, progress)
    del search  # Its trees are as large as the graph.
    if engine == Engine.GAUSSIAN_SOURCES:
        trees = SourceTrees(selection)
        warn_if_slow(trees.estimated_steps(), 1, progress)
        trees.offer_all(progress)
    if engine in (Engine.AUTO, Engine.TOPOLOGICAL):
        progress.stage("Completing the basis")
        num_dropped = topology.complete(selection, progress)

    bubbles, strands = selection.shortest_first()
    return Basis(
        without_auxiliary(bubbles, runs.num_rows).expanded(runs),
        strands,
        cycle_dimension=len(topology.coordinate_arcs),
        shortest_up_to=None if guarantee.radius == UNLIMITED else guarantee.radius,
        num_cut=guarantee.num_cut,
        num_core_arcs=topology.core.num_arcs,
        num_dropped=num_dropped,
    )
