"""From departures to structural variants: the fewest changes that explain paths and depth."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import STRUCTURAL, Edit
from bubblebase.arrays.dna import COMPLEMENTS, OUTSIDE
from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.types import Array, Bytes, Floats, Longs, ids, longs, run_starts
from bubblebase.calling.reads.coverage import TOO_SHORT_FOR_DEPTH
from bubblebase.calling.structure.assembler import (
    LONGEST_PATH,
    Assembler,
    Breakend,
    Extension,
    Piece,
    align_pieces,
)
from bubblebase.calling.structure.bridging import SpareGraph
from bubblebase.calling.structure.departures import Departures, forward, mirrored
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.walks.threading import thread

_UNKNOWN = np.full(STRUCTURAL, OUTSIDE, np.uint8)  # Stands for what an allele has besides its ends.
_KNOWN_BASES = 100  # Of each end of such an allele. Few short reads could confirm more.
_NEAR = 100  # Two junctions this close are of one insertion, or one end of an inversion.
_MOST_PLACES = 64  # Of a repeat that a deletion may end in.
_MOST_PARTNERS = 8  # The nearest departures that one is tried with.
_EXCESS = 0.6  # In chromosome copies. With more before it, a departure is another copy's.


class SvEvents(NamedTuple):
    by_reads: list[Edit]
    by_depth: list[tuple[Edit, int]]  # With the chromosome copies that have it.
    breakends: list[tuple[Edit, Breakend]]
    unexplained: list[int]  # The places of departures.


class _Junction(NamedTuple):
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


class JunctionCaller:
    def __init__(self, assembler: Assembler, max_length: int) -> None:
        self._assembler, self._max_length, self._size = assembler, max_length, assembler.size
        self._genome, self._k = assembler.index.genome, assembler.index.kmers.k
        self._events, self._pieces = SvEvents([], [], [], []), list[Piece]()
        self._ends = set[int]()  # The oriented places at which some event leaves the reference.

    def call(self, seeds: list[tuple[int, int, Extension]]) -> SvEvents:
        """Each has a departure's place, the ploidy there, and its path."""
        junctions = [self._followed(*seed) for seed in sorted(seeds, key=lambda seed: seed[0])]
        for explain in (self._rejoin, self._invert, self._insert, self._end_in_repeat, self._break):
            left = [junction for junction in junctions if not self._is_explained(junction)]
            places = longs([junction.place for junction in left])
            for junction in left:
                if not self._is_explained(junction):
                    explain(junction, _Others(left, places))
        self._events.unexplained.extend(
            j.place for j in junctions if not self._is_explained(j) and not self._leads_to_event(j)
        )
        edits = align_pieces(self._pieces, self._genome, self._max_length).edits
        edits = edits.take(edits.is_structural)
        self._events.by_reads.extend(edits.rows())
        return self._events

    def _followed(self, place: int, ploidy: int, seed: Extension) -> _Junction:
        """A seed may have landed already. Its k-mers over the junction are not the reference's."""
        assembler, landings = self._assembler, self._assembler.graph.landings
        seed = seed._replace(one_copy=seed.one_copy / ploidy)
        entries = (
            seed.origin - seed.skip + offsets_of(assembler.graph.lengths[seed.steps >> 1])[:-1]
        )
        is_back = (
            (landings[seed.steps] >= 0)
            & (entries + self._k > place)
            & (landings[seed.steps] != entries)
        )
        if is_back.any():
            count = int(np.argmax(is_back)) + 1
            path = seed._replace(
                steps=seed.steps[:count], landing=int(landings[seed.steps[count - 1]])
            )
        else:
            path = assembler.extended(seed, landings)
        return _Junction(place, ploidy, path)

    def _is_explained(self, junction: _Junction) -> bool:
        return any(junction.place + shift in self._ends for shift in range(-12, 13))

    def _leads_to_event(self, junction: _Junction) -> bool:
        """As the reads of a new copy do, where they are mapped to the old one."""
        if junction.path.landing < 0:
            return False
        target = self._assembler.breakend_of(junction.path).target
        return self._is_explained(junction._replace(place=mirrored(target, self._size)))

    def _explain(self, *places: int) -> None:
        self._ends.update(places)

    def _edit(self, start: int, end: int, text: Bytes) -> Edit:
        if start >= self._size:
            start, end, text = (
                mirrored(end, self._size),
                mirrored(start, self._size),
                COMPLEMENTS[text[::-1]],
            )
        return Edit(start, end, text)

    def _rejoin(self, junction: _Junction, others: "_Others") -> None:
        """A deletion, a duplication or an insertion, whose path comes back on its own strand."""
        assembler, path, place = self._assembler, junction.path, junction.place
        if path.landing >= 0 and self._close(junction, path):
            return
        if path.landing >= 0:
            path = assembler.extended(
                path, assembler.graph.landings, place - _NEAR - self._k, place + assembler.reach
            )
            if path.landing < 0 or not self._close(junction, path):
                place, target, _ = assembler.breakend_of(junction.path)
                if assembler.may_be_refilled(place, target, junction.ploidy):
                    self._pieces.append(assembler.piece_of(junction.path))
                    self._explain_both(junction, junction.path)

    def _end_in_repeat(self, junction: _Junction, _: "_Others") -> None:
        """A deletion or a duplication whose far end is that copy of a repeat which depth shows."""
        for path in self._at_each_copy(junction):
            if self._close(junction, path, needs_depth=True):
                return

    def _close(self, junction: _Junction, path: Extension, needs_depth: bool = False) -> bool:
        assembler, ploidy = self._assembler, junction.ploidy
        low, high = assembler.contig_of(junction.place)
        if not low <= path.landing < high:
            return False
        place, target, inserted = self._assembler.breakend_of(path)
        ratio = assembler.ratio(place, target) if abs(place - target) > _NEAR else np.nan
        if target <= place - STRUCTURAL and place - target > len(inserted):
            gained = round((ratio - 1) * ploidy) if np.isfinite(ratio) else int(not needs_depth)
            if gained < 1 and (needs_depth or place - target > assembler.reach):
                return False
            self._duplicate(place, target, inserted, max(gained, 1), ploidy)
        elif not self._is_borne_out(place, target, ploidy, needs_depth):
            return False
        elif path.landing + self._k > path.origin:
            self._pieces.append(assembler.piece_of(path))
        else:
            self._events.by_reads.append(
                self._edit(place, place, np.append(inserted, self._assembler.bases(target, place)))
            )
        self._explain_both(junction, path)
        return True

    def _explain_both(self, junction: _Junction, path: Extension) -> None:
        """A departure, and the one that the same junction makes where it lands."""
        place, target, inserted = self._assembler.breakend_of(path)
        far = mirrored(target, self._size)
        self._explain(
            junction.place, far, far + self._homology(place, target) * (not len(inserted))
        )

    def _is_borne_out(self, place: int, target: int, ploidy: int, needs_depth: bool) -> bool:
        if needs_depth:
            return target - place >= TOO_SHORT_FOR_DEPTH and self._assembler.is_lost(
                place, target, ploidy
            )
        return target <= place or self._assembler.may_skip(place, target, ploidy)

    def _homology(self, place: int, target: int) -> int:
        """The bases before both ends that are the same, so that reads from the far side go on."""
        size = self._assembler.reach
        is_same = self._assembler.bases(place - size, place) == self._assembler.bases(
            target - size, target
        )
        return int(np.argmin(np.append(is_same[::-1], False)))

    def _duplicate(
        self, place: int, target: int, inserted: Bytes, gained: int, ploidy: int
    ) -> None:
        """The gained copies are shared by all chromosomes if they can be, or else on one."""
        carriers = ploidy if gained % ploidy == 0 else 1
        unit = np.append(inserted, self._assembler.bases(target, place))
        self._events.by_depth.append(
            (self._edit(place, place, np.tile(unit, gained // carriers)), carriers)
        )

    def _at_each_copy(self, junction: _Junction) -> Iterator[Extension]:
        """The path up to its first step in a repeat, landed on each copy, nearest first."""
        assembler, path = self._assembler, junction.path
        entries = (
            path.origin - path.skip + offsets_of(assembler.graph.lengths[path.steps >> 1])[:-1]
        )
        counts = assembler.reference.counts[path.steps >> 1]
        rows = np.flatnonzero((counts > 1) & (entries + self._k > junction.place + 8))
        if not len(rows) or counts[rows[0]] > _MOST_PLACES:
            return
        step, positions = int(path.steps[rows[0]]), assembler.index.reference.positions
        strand = int(path.origin >= self._size)
        own = positions.origins[
            positions.offsets[step ^ strand] : positions.offsets[(step ^ strand) + 1]
        ]
        size = assembler.index.graph.segments.lengths[step >> 1]
        places = (mirrored(own + size, self._size) if strand else own).tolist()
        for place in sorted(places, key=lambda place: abs(place - junction.place)):
            yield path._replace(steps=path.steps[: rows[0] + 1], landing=place)

    def _invert(self, junction: _Junction, others: "_Others") -> None:
        """Both ends of an inversion lead from outside it onto the other strand."""
        high = self._assembler.contig_of(junction.place)[1]
        if (
            not junction.place < mirrored(junction.path.landing, self._size) <= high
            or high > self._size
        ):
            return
        place, target, _ = self._assembler.breakend_of(junction.path)
        end = mirrored(target, self._size)
        for other in others.between(
            target - _NEAR - self._assembler.reach, target + _NEAR + self._assembler.reach
        ):
            far = self._assembler.breakend_of(other.path) if other.path.landing >= 0 else None
            if far and abs(far.target - place) <= _NEAR + self._assembler.reach:
                self._events.by_reads.append(self._inversion(junction.path, other.path))
                self._explain(junction.place, other.place, end, mirrored(far.target, self._size))
                for start, stop in ((place, target), (far.place, far.target)):
                    self._explain(mirrored(stop, self._size) + self._homology(start, stop))
                return

    def _inversion(self, left: Extension, right: Extension) -> Edit:
        near, far = self._assembler.breakend_of(left), self._assembler.breakend_of(right)
        inner = self._assembler.bases(near.target, mirrored(far.target, self._size))
        text = np.concatenate([near.inserted, inner, COMPLEMENTS[far.inserted[::-1]]])
        return Edit(near.place, mirrored(far.place, self._size), text)

    def _insert(self, junction: _Junction, others: "_Others") -> None:
        """Two departures that face each other, with nothing between them that the sample has."""
        assembler, place = self._assembler, junction.place
        if self._is_another_copy(junction):
            return
        low, high = assembler.contig_of(place)
        bounds = (
            mirrored(at, self._size)
            for at in (min(place + LONGEST_PATH, high), max(place - _NEAR, low))
        )
        facing = [o for o in others.between(*bounds)[::-1] if not self._is_explained(o)]
        for other in chain(facing[:_MOST_PARTNERS], self._facing_in_graph(junction)):
            end = mirrored(other.place, self._size)
            is_beside = end <= place + _NEAR or assembler.is_lost(place, end, junction.ploidy)
            is_moved = self._leads_to_own_copy(junction) and self._leads_to_own_copy(other)
            if is_beside and not is_moved and not self._is_another_copy(other):
                self._join(*sorted((junction, other), key=lambda each: each.place))
                for each in (junction, other):
                    self._explain(each.place)
                    if each.path.landing >= 0:
                        self._explain_both(each, each.path)
                return

    def _facing_in_graph(self, junction: _Junction) -> Iterator[_Junction]:
        """Where reads are few or short, only k-mers may show the other end of an insertion."""
        assembler, here = self._assembler, forward(junction.place, self._size)
        graph, reference, turn = (
            assembler.graph,
            assembler.reference,
            int(junction.place < self._size),
        )
        rows = np.searchsorted(reference.starts, [here - _NEAR, here + _NEAR])
        for step in (
            assembler.index.genome_runs.steps[max(rows[0] - 1, 0) : rows[1]] ^ turn
        ).tolist():
            skip = int(graph.lengths[step >> 1]) - 1
            origin = int(reference.places[step]) + skip
            if origin < skip or abs(forward(origin + self._k, self._size) - here) > _NEAR:
                continue
            for other in graph.onward[step].tolist():
                is_novel = other >= 0 and not reference.counts[other >> 1]
                if is_novel and graph.depths[other >> 1] >= junction.path.one_copy / 3:
                    seed = Extension(
                        ids([step, other]), skip, origin, junction.path.one_copy * junction.ploidy
                    )
                    found = self._followed(origin + self._k, junction.ploidy, seed)
                    if (
                        not 0 <= found.path.landing - origin < _NEAR + self._k
                    ):  # Or it is a small variant.
                        yield found

    def _join(self, left: _Junction, right: _Junction) -> None:
        assembler, end = self._assembler, mirrored(right.place, self._size)
        paths = [
            assembler.extended(j.path, assembler.graph.landings, 0, 0)
            if j.path.landing >= 0
            else j.path
            for j in (left, right)
        ]
        ours, theirs = paths[0].steps.tolist(), (paths[1].steps[::-1] ^ 1).tolist()
        spare = SpareGraph(
            assembler.graph, assembler.reference.counts, paths[0].one_copy, left.ploidy
        )
        if steps := spare.joined(ours, theirs):
            whole = paths[0]._replace(steps=ids(steps))
            text = assembler.text_of(whole)
            stop = mirrored(paths[1].origin, self._size)
            self._pieces.append(Piece(whole.origin, stop, text[: len(text) - paths[1].skip]))
            return
        start, back = (
            self._beyond(path, junction.place)
            for path, junction in zip(paths, (left, right), strict=True)
        )
        parts = start, _UNKNOWN, COMPLEMENTS[back[::-1]], self._assembler.bases(end, left.place)
        self._events.by_reads.append(Edit(left.place, max(end, left.place), np.concatenate(parts)))

    def _beyond(self, path: Extension, place: int) -> Bytes:
        return self._assembler.text_of(path, 2 * _KNOWN_BASES + self._assembler.reach)[
            place - path.origin :
        ][:_KNOWN_BASES]

    def _is_another_copy(self, junction: _Junction) -> bool:
        """Its reads are more than the stretch's own, which go straight on."""
        place, reach = junction.place, TOO_SHORT_FOR_DEPTH
        low, high = sorted(forward(longs([place - reach // 2, place]), self._size).tolist())
        return not self._assembler.coverage.ratio(low, high) < 1 + _EXCESS / junction.ploidy

    def _leads_to_own_copy(self, junction: _Junction) -> bool:
        """It lands on a stretch that has gained no depth, so that was moved and not copied."""
        landing = junction.path.landing
        ratio = (
            self._assembler.ratio(landing, landing + TOO_SHORT_FOR_DEPTH)
            if landing >= 0
            else np.nan
        )
        return ratio < 1 + _EXCESS / 2 / junction.ploidy

    def _break(self, junction: _Junction, others: "_Others") -> None:
        """A junction that is no part of a local event, as of a translocation.

        Reads must leave the reference at its far side too, or they are only mapped to a wrong copy.
        """
        if junction.path.landing < 0 or self._is_another_copy(junction):
            return
        found, reach = self._assembler.breakend_of(junction.path), self._assembler.reach
        far = mirrored(found.target, self._size)
        if others.between(far - _NEAR, far + reach):
            text = np.append(self._beyond(junction.path, found.place), _UNKNOWN)
            edit = self._edit(found.place, found.place, text)
            self._events.breakends.append((edit, found))
            self._explain(junction.place)


class _Others(NamedTuple):
    junctions: list[_Junction]
    places: Longs

    def between(self, low: int, high: int) -> list[_Junction]:
        return self.junctions[slice(*np.searchsorted(self.places, [low, high + 1]))]
