"""From junctions to structural variants: the fewest changes that explain paths and depth."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import STRUCTURAL, Edit
from bubblebase.arrays.dna import COMPLEMENTS, OUTSIDE
from bubblebase.arrays.types import Bytes, Longs, ids, longs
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
from bubblebase.calling.structure.departures import forward, mirrored
from bubblebase.calling.structure.junctions import (
    NEAR,
    Junction,
    at_each_copy,
    facing_in_graph,
)
from bubblebase.calling.structure.origin import copied_over_origin, lost_over_origin

_UNKNOWN = np.full(STRUCTURAL, OUTSIDE, np.uint8)  # Stands for what an allele has besides its ends.
_KNOWN_BASES = 100  # Of each end of such an allele. Few short reads could confirm more.
_MOST_PARTNERS = 8  # The nearest departures that one is tried with.
_EXCESS = 0.6  # In chromosome copies. With more before it, a departure is another copy's.


class SvEvents(NamedTuple):
    by_reads: list[Edit]
    by_depth: list[tuple[Edit, int]]  # With the chromosome copies that have it.
    breakends: list[tuple[Edit, Breakend]]
    unexplained: list[int]  # The places of departures.


class JunctionCaller:
    def __init__(self, assembler: Assembler, max_length: int) -> None:
        self._assembler, self._max_length, self._size = assembler, max_length, assembler.size
        self._genome, self._k = assembler.index.genome, assembler.index.kmers.k
        self._events, self._pieces = SvEvents([], [], [], []), list[Piece]()
        self._ends = set[int]()  # The oriented places at which some event leaves the reference.

    def call(self, junctions: list[Junction]) -> SvEvents:
        junctions = sorted(junctions, key=lambda junction: junction.place)
        rules = self._cross_origin, self._rejoin, self._invert, self._insert, self._end_in_repeat
        for explain in (*rules, self._break):
            left = [junction for junction in junctions if not self._is_explained(junction)]
            places = longs([junction.place for junction in left])
            for junction in left:
                if not self._is_explained(junction):
                    explain(junction, _Others(left, places))
        self._events.unexplained.extend(
            j.place for j in junctions if not self._is_explained(j) and not self._leads_to_event(j)
        )
        edits = align_pieces(self._pieces, self._genome, self._max_length).edits
        # Reads show the small ones themselves, but for those that reach a contig's end.
        codes = self._genome.codes
        is_outermost = (codes[edits.starts - 1] == OUTSIDE) | (codes[edits.ends] == OUTSIDE)
        self._events.by_reads.extend(edits.take(edits.is_structural | is_outermost).rows())
        return self._events

    def _is_explained(self, junction: Junction) -> bool:
        return any(junction.place + shift in self._ends for shift in range(-12, 13))

    def _leads_to_event(self, junction: Junction) -> bool:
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

    def _cross_origin(self, junction: Junction, _: "_Others") -> None:
        """On a circle, a junction that seems to span most of it may be an event over its origin."""
        assembler, ploidy = self._assembler, junction.ploidy
        low, high = assembler.contig_of(junction.place)
        if not low <= junction.path.landing < high:
            return
        found = assembler.breakend_of(junction.path).on_forward_strand(self._size)
        if (pieces := lost_over_origin(assembler, found, ploidy)) is not None:
            self._pieces += pieces
        elif copied := copied_over_origin(assembler, found, ploidy):
            self._duplicate(*copied, ploidy)
        else:
            return
        self._explain_both(junction, junction.path)

    def _rejoin(self, junction: Junction, others: "_Others") -> None:
        """A deletion, a duplication or an insertion, whose path comes back on its own strand."""
        assembler, path, place = self._assembler, junction.path, junction.place
        if path.landing >= 0 and self._close(junction, path):
            return
        if path.landing >= 0:
            path = assembler.extended(
                path, assembler.graph.landings, place - NEAR - self._k, place + assembler.reach
            )
            # Of two molecules that have fused, the smaller is the one that was inserted.
            low, high = assembler.contig_of(place)
            is_host = assembler.graph.lengths[path.steps[1:-1] >> 1].sum() > high - low
            if is_host and self._leads_to_own_copy(junction):
                return
            place, target, _ = assembler.breakend_of(junction.path)
            if path.landing >= 0 and self._close(junction, path):
                end = assembler.breakend_of(path).target
                if abs(mirrored(target, self._size) - end) <= NEAR:
                    # It has gone through an inversion, whose own reads leave at both its ends.
                    self._explain(end, mirrored(place, self._size))
            elif assembler.may_be_refilled(place, target, junction.ploidy):
                self._pieces.append(assembler.piece_of(junction.path))
                self._explain_both(junction, junction.path)

    def _end_in_repeat(self, junction: Junction, _: "_Others") -> None:
        """A deletion or a duplication whose far end is that copy of a repeat which depth shows."""
        for path in at_each_copy(self._assembler, junction):
            if self._close(junction, path, needs_depth=True):
                return

    def _close(self, junction: Junction, path: Extension, needs_depth: bool = False) -> bool:
        assembler, ploidy = self._assembler, junction.ploidy
        low, high = assembler.contig_of(junction.place)
        if not low <= path.landing < high:
            return False
        place, target, inserted = self._assembler.breakend_of(path)
        ratio = assembler.ratio(place, target) if abs(place - target) > NEAR else np.nan
        if target <= place - STRUCTURAL and place - target > len(inserted):
            gained = round((ratio - 1) * ploidy) if np.isfinite(ratio) else int(not needs_depth)
            if gained < 1 and (needs_depth or place - target > assembler.reach):
                return False
            unit = np.append(inserted, assembler.bases(target, place))
            self._duplicate(place, unit, max(gained, 1), ploidy)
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

    def _explain_both(self, junction: Junction, path: Extension) -> None:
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

    def _duplicate(self, place: int, unit: Bytes, gained: int, ploidy: int) -> None:
        """The gained copies are shared by all chromosomes if they can be, or else on one."""
        carriers = ploidy if gained % ploidy == 0 else 1
        self._events.by_depth.append(
            (self._edit(place, place, np.tile(unit, gained // carriers)), carriers)
        )

    def _invert(self, junction: Junction, others: "_Others") -> None:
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
            target - NEAR - self._assembler.reach, target + NEAR + self._assembler.reach
        ):
            far = self._assembler.breakend_of(other.path) if other.path.landing >= 0 else None
            if far and abs(far.target - place) <= NEAR + self._assembler.reach:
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

    def _insert(self, junction: Junction, others: "_Others") -> None:
        """Two departures that face each other, with nothing between them that the sample has."""
        assembler, place = self._assembler, junction.place
        if self._is_another_copy(junction):
            return
        low, high = assembler.contig_of(place)
        bounds = (
            mirrored(at, self._size)
            for at in (min(place + LONGEST_PATH, high), max(place - NEAR, low))
        )
        facing = [o for o in others.between(*bounds)[::-1] if not self._is_explained(o)]
        for other in chain(facing[:_MOST_PARTNERS], facing_in_graph(assembler, junction)):
            end = mirrored(other.place, self._size)
            is_beside = end <= place + NEAR or assembler.is_lost(place, end, junction.ploidy)
            is_moved = self._leads_to_own_copy(junction) and self._leads_to_own_copy(other)
            if is_beside and not is_moved and not self._is_another_copy(other):
                self._join(*sorted((junction, other), key=lambda each: each.place))
                for each in (junction, other):
                    self._explain(each.place)
                    if each.path.landing >= 0:
                        self._explain_both(each, each.path)
                return

    def _join(self, left: Junction, right: Junction) -> None:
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

    def _is_another_copy(self, junction: Junction) -> bool:
        """Its reads are more than the stretch's own, which go straight on."""
        place, reach = junction.place, TOO_SHORT_FOR_DEPTH
        low, high = sorted(forward(longs([place - reach // 2, place]), self._size).tolist())
        return not self._assembler.coverage.ratio(low, high) < 1 + _EXCESS / junction.ploidy

    def _leads_to_own_copy(self, junction: Junction) -> bool:
        """It lands on a stretch that has gained no depth, so that was moved and not copied."""
        landing = junction.path.landing
        ratio = (
            self._assembler.ratio(landing, landing + TOO_SHORT_FOR_DEPTH)
            if landing >= 0
            else np.nan
        )
        return ratio < 1 + _EXCESS / 2 / junction.ploidy

    def _break(self, junction: Junction, others: "_Others") -> None:
        """A junction that is no part of a local event, as of a translocation.

        Reads must leave the reference at its far side too, or they are only mapped to a wrong copy.
        """
        if junction.path.landing < 0 or self._is_another_copy(junction):
            return
        found, reach = self._assembler.breakend_of(junction.path), self._assembler.reach
        far = mirrored(found.target, self._size)
        if others.between(far - NEAR, far + reach):
            text = np.append(self._beyond(junction.path, found.place), _UNKNOWN)
            edit = self._edit(found.place, found.place, text)
            self._events.breakends.append((edit, found))
            self._explain(junction.place)


class _Others(NamedTuple):
    junctions: list[Junction]
    places: Longs

    def between(self, low: int, high: int) -> list[Junction]:
        return self.junctions[slice(*np.searchsorted(self.places, [low, high + 1]))]
