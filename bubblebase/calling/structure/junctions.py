"""Junctions: the path of each departure, as far as it comes back to the reference."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.types import Array, Floats, ids, run_starts
from bubblebase.calling.structure.assembler import (
    Assembler,
    Extension,
)
from bubblebase.calling.structure.departures import Departures, forward, mirrored
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.walks.threading import thread

NEAR = 100  # Two junctions this close are of one insertion, or one end of an inversion.
_MOST_PLACES = 64  # Of a repeat that a deletion may end in.


class Junction(NamedTuple):
    place: int
    ploidy: int
    path: Extension  # As far as its first landing.


def seed_paths(
    departures: Departures, index: GraphIndex, depths: Floats, single: Array
) -> dict[int, Extension]:
    """By departure: the walk of the read that is unbroken furthest on both sides of it."""
    runs, k, paths = thread(index.kmers, departures.reads), index.kmers.k, dict[int, Extension]()
    stretches = runs.unbroken()
    firsts, lasts = stretches.starts, stretches.ends - 1
    reads = runs.owners()[firsts]
    owners = departures.of_read[reads]
    before = departures.places[owners] - departures.origins[reads] - runs.starts[firsts]
    after = runs.starts[lasts] + runs.sizes[lasts] + k - 1 - runs.starts[firsts] - before
    weakest = np.minimum.reduceat(depths[runs.steps >> 1], firsts) if len(firsts) else firsts
    one_copy = single[runs.steps[firsts] >> 1]
    merits = np.minimum(before - k + 1, after) * np.minimum(weakest, one_copy / 4)
    order = np.lexsort((-merits, owners))
    for row in order[run_starts(owners[order]) & (merits[order] > 0)].tolist():
        origin = departures.origins[reads[row]] + runs.starts[firsts[row]]
        skip = int(runs.skips[firsts[row]])
        paths[int(owners[row])] = Extension(
            stretches.row(row), skip, int(origin), float(one_copy[row])
        )
    return paths


def followed(assembler: Assembler, place: int, ploidy: int, seed: Extension) -> Junction:
    """A seed may have landed already. Its k-mers over the junction are not the reference's."""
    landings = assembler.graph.landings
    seed = seed._replace(one_copy=seed.one_copy / ploidy)
    entries = seed.origin - seed.skip + offsets_of(assembler.graph.lengths[seed.steps >> 1])[:-1]
    entries += assembler.reference.leads[seed.steps]
    is_back = (
        (landings[seed.steps] >= 0)
        & (entries + assembler.k > place)
        & (landings[seed.steps] != entries)
    )
    if is_back.any():
        count = int(np.argmax(is_back)) + 1
        path = seed._replace(steps=seed.steps[:count], landing=int(landings[seed.steps[count - 1]]))
    else:
        path = assembler.extended(seed, landings)
    return Junction(place, ploidy, path)


def is_tandem(assembler: Assembler, junction: Junction) -> bool:
    """Whether it leads back along its contig, over a stretch that has gained a copy."""
    if not assembler.contig_of(junction.place)[0] <= junction.path.landing < junction.place:
        return False
    place, target, inserted = assembler.breakend_of(junction.path)
    is_unit = place - target > max(len(inserted), NEAR)
    return is_unit and assembler.ratio(target, place) > 1 + 0.5 / junction.ploidy


def at_each_copy(assembler: Assembler, junction: Junction) -> Iterator[Extension]:
    """The path up to its first step in a repeat, landed on each copy, nearest first."""
    path = junction.path
    entries = path.origin - path.skip + offsets_of(assembler.graph.lengths[path.steps >> 1])[:-1]
    counts = assembler.reference.counts[path.steps >> 1]
    rows = np.flatnonzero((counts > 1) & (entries + assembler.k > junction.place + 8))
    if not len(rows) or counts[rows[0]] > _MOST_PLACES:
        return
    step, positions = int(path.steps[rows[0]]), assembler.index.reference.positions
    strand = int(path.origin >= assembler.size)
    own = positions.origins[
        positions.offsets[step ^ strand] : positions.offsets[(step ^ strand) + 1]
    ]
    size = assembler.index.graph.segments.lengths[step >> 1]
    places = (mirrored(own + size, assembler.size) if strand else own).tolist()
    for place in sorted(places, key=lambda place: abs(place - junction.place)):
        yield path._replace(steps=path.steps[: rows[0] + 1], landing=place)


def facing_in_graph(assembler: Assembler, junction: Junction) -> Iterator[Junction]:
    """Where reads are few or short, only k-mers may show the other end of an insertion."""
    here = forward(junction.place, assembler.size)
    graph, reference, turn = (
        assembler.graph,
        assembler.reference,
        int(junction.place < assembler.size),
    )
    rows = np.searchsorted(reference.starts, [here - NEAR, here + NEAR])
    for step in (assembler.index.genome_runs.steps[max(rows[0] - 1, 0) : rows[1]] ^ turn).tolist():
        skip = int(graph.lengths[step >> 1]) - 1
        origin = int(reference.places[step]) + skip
        if origin < skip or abs(forward(origin + assembler.k, assembler.size) - here) > NEAR:
            continue
        for other in graph.onward[step].tolist():
            is_novel = other >= 0 and not reference.counts[other >> 1]
            if is_novel and graph.depths[other >> 1] >= junction.path.one_copy / 3:
                seed = Extension(
                    ids([step, other]), skip, origin, junction.path.one_copy * junction.ploidy
                )
                found = followed(assembler, origin + assembler.k, junction.ploidy, seed)
                if (
                    not 0 <= found.path.landing - origin < NEAR + assembler.k
                ):  # Or it is a small variant.
                    yield found
