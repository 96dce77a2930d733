"""Popping SNPs, short indels and errors onto the paths beside them, which leaves a splice graph.

Nothing leaves the graph itself. A popped unitig only points at the k-mers that stand for it, so
that its depth and its reads count there.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import CODES, oriented_slices
from bubblebase.arrays.ragged import Ragged, group
from bubblebase.arrays.types import Bytes, Flags, Floats, Ids, Longs, grown, ids, no_ids
from bubblebase.debruijn.pruning import LONGEST_INDEL
from bubblebase.graph.models import ModelledGraph
from bubblebase.runtime.jit import inline, kernel, signed

_MOST_MISMATCHES = 4  # Room for a few SNPs and errors together, and far from two unrelated exons.
_LONGEST_POPPED = 5  # Times k: as far as that many mismatches can keep two paths apart.
_STEPS_PER_SEARCH = 40  # Bounds the work in a tangle. Elsewhere a search takes a few.
_PASSES = 2  # The first leaves the variants beside a fork until their neighbours are popped.
# Thread shards store these under their keys, which therefore never change.
POPPING_CONSTANTS = {
    "longest_indel": LONGEST_INDEL,
    "most_mismatches": _MOST_MISMATCHES,
    "longest_fold": _LONGEST_POPPED,
    "steps_per_search": _STEPS_PER_SEARCH,
    "passes": _PASSES,
}


class SpliceArcs(NamedTuple):
    """The digraph as kernels read it. An arc and its mirror share their segment."""

    k: int
    tails: Ids
    heads: Ids
    lengths: Longs
    segments: Ids
    mirrors: Ids  # -1 in a stranded graph.
    leaving: Ragged
    entering: Ragged
    depths: Floats  # By segment, with the depth of all that is popped onto it.
    is_open: Flags  # By segment: neither popped nor dropped.


class PoppedArcs(NamedTuple):
    """A popped arc's first k-mer lies `skips[arc]` k-mers into the path from `places[arc]`."""

    places: Ids  # In `paths`, or -1.
    skips: Ids
    paths: Ids  # Each ends with -1.


class _PoppingScratch(NamedTuple):
    route: Ids  # The path to pop, with the deepest way into it and out of it.
    survivor: Ids  # The path that it may be popped onto.
    next_choices: Longs  # By arc of `survivor`: where in `leaving` its search goes on.
    texts: Bytes  # A row for each of the two.


def pop_variants(graph: ModelledGraph) -> tuple[SpliceArcs, PoppedArcs]:
    digraph, k, depths = graph.digraph, graph.overlap + 1, graph.segments.depths
    arcs = SpliceArcs(
        k,
        digraph.tails,
        digraph.heads,
        digraph.lengths,
        graph.steps >> 1,
        no_ids(digraph.num_arcs) if digraph.mirrors is None else digraph.mirrors,
        digraph.leaving(),
        group(digraph.heads, digraph.num_vertices),
        depths.copy(),
        depths > 0,
    )
    bases = oriented_slices(graph.segments.sequences, graph.steps, np.array(k - 1), digraph.lengths)
    bases = bases.with_values(CODES[bases.values])
    size = (_LONGEST_POPPED + 4) * k + 8
    room = _PoppingScratch(
        no_ids(size), no_ids(size), np.zeros(size, np.int64), np.zeros((2, size), np.uint8)
    )
    popped = PoppedArcs(
        no_ids(digraph.num_arcs), no_ids(digraph.num_arcs), no_ids(digraph.num_arcs)
    )
    faintest_first = np.tile(ids(graph.arcs[2 * np.argsort(depths, kind="stable")]), _PASSES)
    done = used = 0
    while done < len(faintest_first):
        popped = popped._replace(paths=grown(popped.paths, 4 * size))
        done, used = _pop_all(arcs, bases, faintest_first, done, used, room, popped)
    return arcs, popped._replace(paths=popped.paths[:used].copy())


def popped_depths(arcs: SpliceArcs, popped: PoppedArcs, depths: Floats) -> Floats:
    """One sample's depths by segment, with those of popped segments added where they point."""
    totals = np.zeros(len(depths))
    _add_depths(arcs, popped, np.ascontiguousarray(depths), totals)
    return totals


def popped_onto(arcs: SpliceArcs, popped: PoppedArcs, is_chosen: Flags) -> Flags:
    """By arc: whether it is closed, and some of it is popped onto a chosen arc."""
    found = np.zeros(len(is_chosen), np.bool_)
    _mark_popped(arcs, popped, is_chosen, found)
    return found


@inline
def project_kmer(
    arcs: SpliceArcs, popped: PoppedArcs, arc: int, offset: int
) -> tuple[int, int, int]:
    """The open arc or -1 that stands for a k-mer, its offset, and how many k-mers go with it."""
    count = arcs.lengths[arc] - offset
    while not arcs.is_open[arcs.segments[arc]]:
        place = signed(popped.places[arc])
        if place < 0:
            return -1, 0, count
        offset += popped.skips[arc]
        while offset >= arcs.lengths[popped.paths[place]] and popped.paths[place + 1] >= 0:
            offset, place = offset - arcs.lengths[popped.paths[place]], place + 1
        arc = signed(popped.paths[place])
        offset = min(offset, arcs.lengths[arc] - 1)
        count = min(count, arcs.lengths[arc] - offset)
    return arc, offset, count


@inline
def deepest_open(arcs: SpliceArcs, beside: Ragged, vertex: int) -> tuple[int, int]:
    """Of a vertex's row in `leaving` or `entering`: the deepest open arc or -1, and how many."""
    best, count = signed(-1), 0
    for place in range(beside.offsets[vertex], beside.offsets[vertex + 1]):
        arc = signed(beside.values[place])
        if arcs.is_open[arcs.segments[arc]]:
            count += 1
            if best < 0 or arcs.depths[arcs.segments[arc]] > arcs.depths[arcs.segments[best]]:
                best = arc
    return best, count


@inline
def _extend(arcs: SpliceArcs, route: Ids, end: int, way: int) -> tuple[int, int, int]:
    """Grow `route` from `end`, forwards if `way` is 1 and backwards if it is -1.

    Return the last arc that no other joins or leaves, the k-mers up to it, and the last arc of all.
    """
    own, length, beyond = end, 0, 0
    while beyond < arcs.k and length <= _LONGEST_POPPED * arcs.k and 0 < end < len(route) - 1:
        vertex = signed(arcs.heads[route[end]] if way > 0 else arcs.tails[route[end]])
        onward, count = deepest_open(arcs, arcs.leaving if way > 0 else arcs.entering, vertex)
        if onward < 0:
            break
        others = deepest_open(arcs, arcs.entering if way > 0 else arcs.leaving, vertex)[1]
        if own == end and count == 1 and others == 1:
            own, length = own + way, length + arcs.lengths[onward]
        elif beyond + arcs.lengths[onward] > 2 * arcs.k:
            break
        else:
            beyond += arcs.lengths[onward]
        end += way
        route[end] = onward
    return own, length, end


@inline
def _spell(bases: Ragged, path: Ids, text: Bytes) -> int:
    size = 0
    for arc in path:
        for place in range(bases.offsets[arc], bases.offsets[arc + 1]):
            text[size] = bases.values[place]
            size += 1
    return size


@inline
def _are_alike(ours: Bytes, theirs: Bytes) -> bool:
    """Whether a few substitutions and one gap, wherever it is best, turn one into the other."""
    size, mismatches = min(len(ours), len(theirs)), 0
    for place in range(1, size + 1):
        mismatches += ours[len(ours) - place] != theirs[len(theirs) - place]
    fewest = mismatches
    for place in range(size):
        mismatches += ours[place] != theirs[place]
        mismatches -= ours[len(ours) - size + place] != theirs[len(theirs) - size + place]
        fewest = min(fewest, mismatches)
    return fewest + 2 * (len(ours) != len(theirs)) <= _MOST_MISMATCHES


@inline
def _find_survivor(
    arcs: SpliceArcs, bases: Ragged, route: Ids, last_own: int, room: _PoppingScratch
) -> int:
    """How many arcs lead, nearly as `route` does, from its start to it after `last_own`; or 0."""
    ours, theirs, leaving = room.texts[0], room.texts[1], arcs.leaving
    text = ours[: _spell(bases, route, ours)]
    size, length = 0, 0
    room.next_choices[0] = leaving.offsets[arcs.tails[route[0]]]
    for _ in range(_STEPS_PER_SEARCH):
        vertex = arcs.heads[room.survivor[size - 1]] if size else arcs.tails[route[0]]
        if room.next_choices[size] == leaving.offsets[vertex + 1]:
            if not size:
                break
            size -= 1
            length -= arcs.lengths[room.survivor[size]]
            continue
        arc = leaving.values[room.next_choices[size]]
        room.next_choices[size] += 1
        if arcs.is_open[arcs.segments[arc]] and (
            length + arcs.lengths[arc] <= len(text) + LONGEST_INDEL
        ):
            room.survivor[size], room.next_choices[size + 1] = arc, leaving.offsets[arcs.heads[arc]]
            size, length, reach = size + 1, length + arcs.lengths[arc], len(text)
            for place in range(len(route) - 1, last_own - 1, -1):
                if (
                    arcs.heads[route[place]] == arcs.heads[arc]
                    and abs(reach - length) <= LONGEST_INDEL
                    and _are_alike(
                        text[:reach], theirs[: _spell(bases, room.survivor[:size], theirs)]
                    )
                ):
                    return size
                reach -= arcs.lengths[route[place]]
    return 0


@inline
def _is_fainter(arcs: SpliceArcs, way: Ids, survivor: Ids, end: int) -> bool:
    """False if `way` parts from the survivor (`end` 0) or meets it (-1) by the deeper arc."""
    vertices = arcs.heads if end else arcs.tails
    for ours in way:
        for theirs in survivor:
            if ours != theirs and vertices[ours] == vertices[theirs]:
                one, other = arcs.segments[ours], arcs.segments[theirs]
                lead = arcs.depths[one] - arcs.depths[other]
                return lead < 0 or (lead == 0 and one >= other)
    return True


@inline
def _pop(
    arcs: SpliceArcs, own: Ids, skip: int, survivor: Ids, popped: PoppedArcs, used: int
) -> int:
    """Point `own`, which lies `skip` k-mers into `survivor`, and its mirror. Return `used`."""
    mirrored, total = used + len(survivor) + 1, 0
    for place in range(len(survivor)):
        popped.paths[used + place] = survivor[place]
        popped.paths[mirrored + len(survivor) - 1 - place] = arcs.mirrors[survivor[place]]
        total += arcs.lengths[survivor[place]]
    popped.paths[mirrored - 1] = popped.paths[mirrored + len(survivor)] = -1
    for arc in own:
        end, start = skip + arcs.lengths[arc], 0
        popped.places[arc], popped.skips[arc] = used, skip
        if arcs.mirrors[arc] >= 0:
            popped.places[arcs.mirrors[arc]] = mirrored
            popped.skips[arcs.mirrors[arc]] = max(total - end, 0)
        for other in survivor:
            shared = min(end, start + arcs.lengths[other]) - max(skip, start)
            share = max(shared, 0) / arcs.lengths[other]
            arcs.depths[arcs.segments[other]] += share * arcs.depths[arcs.segments[arc]]
            start += arcs.lengths[other]
        skip = end
    return mirrored + len(survivor) + 1


@kernel
def _pop_all(
    arcs: SpliceArcs,
    bases: Ragged,
    order: Ids,
    done: int,
    used: int,
    room: _PoppingScratch,
    popped: PoppedArcs,
) -> tuple[int, int]:
    """Go on from `order[done]` while `popped.paths` has room. Return the new `done` and `used`."""
    route, middle = room.route, len(room.route) // 2
    while done < len(order) and used + 2 * len(room.survivor) + 2 <= len(popped.paths):
        arc, done = order[done], done + 1
        if not arcs.is_open[arcs.segments[arc]]:
            continue
        route[middle] = arc
        first_own, before, first = _extend(arcs, route, middle, signed(-1))
        last_own, after, last = _extend(arcs, route, middle, signed(1))
        own, length = route[first_own : last_own + 1], before + arcs.lengths[arc] + after
        if length > _LONGEST_POPPED * arcs.k:
            continue
        # The deepest way at both its ends is left for the others to be popped onto.
        source, sink = signed(arcs.tails[own[0]]), signed(arcs.heads[own[-1]])
        starts_faint = deepest_open(arcs, arcs.leaving, source)[0] != own[0]
        ends_faint = deepest_open(arcs, arcs.entering, sink)[0] != own[-1]
        if not starts_faint and not ends_faint:
            continue
        is_faint_tip = length <= arcs.k and (
            (starts_faint and deepest_open(arcs, arcs.leaving, sink)[0] < 0)
            or (ends_faint and deepest_open(arcs, arcs.entering, source)[0] < 0)
        )
        for member in own:
            arcs.is_open[arcs.segments[member]] = False
        if is_faint_tip:
            continue
        size = _find_survivor(arcs, bases, route[first : last + 1], last_own - first, room)
        # A SNP beside a fork is in both its branches, and both must keep the same allele.
        if size and done <= len(order) // _PASSES:
            size *= _is_fainter(arcs, route[first:first_own], room.survivor[:size], signed(0))
        if size and done <= len(order) // _PASSES:
            size *= _is_fainter(
                arcs, route[last_own + 1 : last + 1], room.survivor[:size], signed(-1)
            )
        if size:
            skip = signed(0)
            for member in route[first:first_own]:
                skip += arcs.lengths[member]
            used = _pop(arcs, own, skip, room.survivor[:size], popped, used)
        else:
            for member in own:
                arcs.is_open[arcs.segments[member]] = True
    return done, used


@kernel
def _add_depths(arcs: SpliceArcs, popped: PoppedArcs, depths: Floats, totals: Floats) -> None:
    for arc in range(len(arcs.tails)):
        done = signed(0)
        while done < arcs.lengths[arc] and arcs.mirrors[arc] <= arc:
            target, _, count = project_kmer(arcs, popped, arc, done)
            if target >= 0:
                totals[arcs.segments[target]] += (
                    depths[arcs.segments[arc]] * count / arcs.lengths[target]
                )
            done += count


@kernel
def _mark_popped(arcs: SpliceArcs, popped: PoppedArcs, is_chosen: Flags, found: Flags) -> None:
    for arc in range(len(found)):
        done = signed(0)
        while done < arcs.lengths[arc] and not arcs.is_open[arcs.segments[arc]]:
            target, _, count = project_kmer(arcs, popped, arc, done)
            found[arc] |= target >= 0 and is_chosen[target]
            done += count
