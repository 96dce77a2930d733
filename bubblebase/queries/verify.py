"""Proof from a file alone that its paths are bubbles, independent, and spanning."""

from typing import NamedTuple

from bubblebase.arrays.text import decoded
from bubblebase.basis.normaliser import normalise, with_auxiliary
from bubblebase.basis.selection import Selection
from bubblebase.basis.skeleton import skeleton_of
from bubblebase.basis.topological import Topology
from bubblebase.errors import BubblebaseError
from bubblebase.queries.stored_basis import StoredBasis
from bubblebase.runtime.array_files import set_aside
from bubblebase.runtime.machine import available_cores, release_memory
from bubblebase.runtime.progress import Progress

_LONGEST_EXAMPLE = 400


class Proof(NamedTuple):
    num_bubbles: int
    dimension: int
    cycle_dimension: int


def prove_basis(stored: StoredBasis, progress: Progress) -> Proof:
    """Raise an error that names the first fault."""
    progress.stage("Checking independence")
    threads = available_cores()
    graph, runs = skeleton_of(stored.graph.digraph, threads)
    simple = normalise(graph, threads)
    size = graph.num_vertices
    del graph
    runs = set_aside(runs)
    topology = Topology(simple, threads)
    release_memory(simple.lengths.nbytes)
    selection = Selection(simple, topology.coordinate_arcs, threads)
    bubbles = runs.contracted(stored.bubbles, threads)
    bubbles = bubbles.changed(lambda some: with_auxiliary(some, size, simple), threads)
    gains = selection.offer(bubbles)
    if not gains.all():
        raise stored.error(int(gains.argmin()), "is a sum of bubbles before it")
    stored.require_bubbles()

    progress.stage("Recomputing the dimension")
    rank = selection.span.rank
    topology.complete(selection, progress)
    if selection.span.rank > rank:
        missing = selection.kept().take(slice(len(gains), None))
        shortest = missing.take(missing.shortest_first(simple)[:1])
        example = runs.expanded(shortest)
        paths = b" and ".join(
            filter(None, stored.graph.path_texts(stored.graph.paths(example)).strings())
        )
        shown = decoded(paths[:_LONGEST_EXAMPLE]) + "..." * (len(paths) > _LONGEST_EXAMPLE)
        raise BubblebaseError(
            f"{stored.file}: the bubbles span only {rank:,} of {selection.span.rank:,} dimensions"
            f"{_first_gap(stored)}. No sum of them gives the bubble {shown}. "
            "Run bubblebase on this file to get a new basis."
        )
    return Proof(len(gains), rank, len(topology.coordinate_arcs))


def _first_gap(stored: StoredBasis) -> str:
    gaps = (place for place, number in enumerate(stored.numbers.tolist(), 1) if number != place)
    return next((f", and bubble{number} is absent" for number in gaps), "")
