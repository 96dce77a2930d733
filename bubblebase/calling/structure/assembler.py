"""Local assembly: paths that set out from the reference, and how they differ from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bubblebase.align.contig_differences import differences
from bubblebase.align.edits import Edits
from bubblebase.align.gaps import (
    CHAIN,
    CLOSED,
    END,
    FROM,
    KIND,
    LEADING,
    START,
    TO,
    TRAILING,
    Strands,
    Texts,
)
from bubblebase.align.scores import READ_MISMATCH
from bubblebase.arrays.dna import CODES, COMPLEMENTS, oriented_slices
from bubblebase.arrays.parts import computed, counting
from bubblebase.arrays.ragged import Ragged, gather, stack
from bubblebase.arrays.types import Bytes, Flags, Ids, Longs, ids, longs, run_starts
from bubblebase.calling.reads.coverage import TOO_SHORT_FOR_DEPTH, WINDOW, Coverage
from bubblebase.calling.structure.departures import forward, mirrored
from bubblebase.calling.structure.extension import Goal, SampleGraph, extend_path
from bubblebase.calling.structure.fragments import FragmentIndex
from bubblebase.graph.genome import Genome
from bubblebase.mapping.graph_index import GraphIndex

LONGEST_PATH = 200_000  # In bases: more than a phage, or a conjugative element.
_MOST_STEPS = 1 << 15
_FLANK = 50  # Of the reference, so that an alignment has a firm match at each closed end.
# Of a chromosome copy's depth, what a deleted stretch must lack. A haploid is held to no more
# than a diploid, since the reads of a related phage may fill half of a lost one.
_LOST, _SURELY_LOST = 0.55, 0.75


class ReferenceSteps(NamedTuple):
    """Where the reference takes the graph's steps, in oriented places. All samples share it."""

    counts: Ids  # By segment.
    starts: Longs  # By run of the reference: its first k-mer. Runs are in order.
    places: Longs  # By step: that of its first base if the reference takes it once; or -1.
    # By step, if the reference has no k-mer of it twice: the place of the first that it has, and
    # how many come before that. A segment may begin before a contig, or run over a circle's origin.
    entries: Longs
    leads: Ids
    is_unique: Flags  # By window of `Coverage`.

    @staticmethod
    def of(index: GraphIndex) -> "ReferenceSteps":
        runs, lengths, size = (
            index.genome_runs,
            index.graph.segments.lengths,
            len(index.genome.codes),
        )
        counts = ids(np.bincount(runs.steps >> 1, minlength=len(lengths)))
        starts = np.repeat(index.genome.starts[:-1], np.diff(runs.offsets))
        starts += runs.starts
        once, places = (counts == 1)[runs.steps >> 1], np.full(2 * len(lengths), -1)
        steps, origins = runs.steps[once], starts[once] - runs.skips[once]
        places[steps], places[steps ^ 1] = origins, mirrored(origins + lengths[steps >> 1], size)

        in_kmers = lengths - index.graph.overlap
        is_once = (np.bincount(runs.steps >> 1, runs.sizes, len(lengths)) <= in_kmers)[
            runs.steps >> 1
        ]
        steps, firsts, skips, sizes = (
            c[is_once] for c in (runs.steps, starts, runs.skips, runs.sizes)
        )
        skips = np.append(skips, in_kmers[steps >> 1] - skips - sizes)
        firsts = np.append(firsts, mirrored(firsts + sizes + index.graph.overlap, size))
        steps = np.append(steps, steps ^ 1)
        entries, leads = (
            np.full(len(places), -1),
            np.full(len(places), np.iinfo(np.int32).max, np.int32),
        )
        np.minimum.at(leads, steps, ids(skips))
        is_first = skips == leads[steps]
        entries[steps[is_first]] = firsts[is_first]

        def are_unique(windows: slice) -> Flags:
            middles = WINDOW * longs(counting(windows)) + (WINDOW - index.kmers.k) // 2
            rows = np.searchsorted(starts, middles, "right") - 1
            found = rows >= 0
            rows = rows[found]
            found[found] = is_once[rows] & (middles[found] < starts[rows] + runs.sizes[rows])
            return found

        is_unique = computed(are_unique, -(-size // WINDOW), index.threads)
        return ReferenceSteps(counts, starts, places, entries, leads * (entries >= 0), is_unique)


class Extension(NamedTuple):
    """It spells its steps from `skip` bases into the first, and that base lies at `origin`."""

    steps: Ids
    skip: int
    origin: int
    one_copy: float
    landing: int = -1  # The place of its last step, if it has come back to the reference.


class Breakend(NamedTuple):
    """The sample leaves the reference at `place`, and goes on at `target` after `inserted`."""

    place: int
    target: int
    inserted: Bytes

    def on_forward_strand(self, genome_size: int) -> "Breakend":
        """Of a junction whose two sides are on one strand."""
        if self.place < genome_size:
            return self
        place, target = (mirrored(side, genome_size) for side in (self.target, self.place))
        return Breakend(place, target, COMPLEMENTS[self.inserted[::-1]])


class Piece(NamedTuple):
    """The sample has `text` in place of a stretch. An open end may stop anywhere in the stretch."""

    start: int
    end: int
    text: Bytes
    is_open: tuple[bool, bool] = (False, False)


@dataclass(frozen=True)
class Assembler:
    index: GraphIndex
    reference: ReferenceSteps
    graph: SampleGraph
    fragments: FragmentIndex
    coverage: Coverage
    reach: int

    @property
    def size(self) -> int:
        return len(self.index.genome.codes)

    @property
    def k(self) -> int:
        return self.index.kmers.k

    def extended(
        self, path: Extension, landings: Longs, low: int = 0, high: int = 1 << 62
    ) -> Extension:
        """Until it lands between two places, or the way is in doubt."""
        steps = np.empty(len(path.steps) + _MOST_STEPS, np.int32)
        steps[: len(path.steps)] = path.steps
        goal = Goal(low, high, LONGEST_PATH, float(path.one_copy), self.reach)
        graph = self.graph._replace(landings=landings)
        size, is_back = extend_path(
            graph, self.fragments, steps, len(path.steps), goal, np.empty(8)
        )
        landing = int(landings[steps[size - 1]]) if is_back else -1
        return path._replace(steps=steps[:size].copy(), landing=landing)

    def text_of(self, path: Extension, last_bases: int = LONGEST_PATH) -> Bytes:
        """With no more of its last step than the k-mer that it lands on, and so many bases."""
        segments, k = self.index.graph.segments, self.k
        skips = np.full(len(path.steps), k - 1)
        skips[0], ends = path.skip, segments.lengths[path.steps >> 1]
        if path.landing == self.reference.entries[path.steps[-1]]:
            last_bases += int(self.reference.leads[path.steps[-1]])
        ends[-1] = min(ends[-1], max(skips[-1], k) + last_bases)
        return CODES[oriented_slices(segments.sequences, path.steps, skips, ends - skips).values]

    def piece_of(self, path: Extension) -> Piece:
        """On the forward strand. Without a landing, its far end is open."""
        is_open = path.landing < 0
        text = self.text_of(path, self.reach * is_open)
        end = path.origin + len(text) * 5 // 4 + 1000 if is_open else path.landing + self.k
        if path.origin < self.size:
            return Piece(path.origin, end, text, (False, is_open))
        start, end = mirrored(end, self.size), mirrored(path.origin, self.size)
        return Piece(start, end, COMPLEMENTS[text[::-1]], (is_open, False))

    def breakend_of(self, path: Extension) -> Breakend:
        """Of a path that has landed: what lies between its two exact matches."""
        text = self.text_of(path, 0)
        left = self.bases(path.origin, path.origin + len(text))
        right = self.bases(path.landing + self.k - len(text), path.landing + self.k)
        # Small variants on either side are no part of it, so each side goes as far as it gains.
        gains = [
            np.append(0, np.cumsum(np.where(own == text, 1, -READ_MISMATCH)[::way]))
            for own, way in ((left, 1), (right, -1))
        ]
        kept = int(np.argmax(gains[0]))
        rest = int(np.argmax(gains[1][: len(text) - kept + 1]))
        return Breakend(
            path.origin + kept,
            path.landing + self.k - rest,
            text[kept : len(text) - rest],
        )

    def bases(self, start: int, end: int) -> Bytes:
        places = np.arange(start, end)
        codes = self.index.genome.codes.take(
            np.minimum(places, mirrored(places + 1, self.size)), mode="clip"
        )
        return np.where(places < self.size, codes, COMPLEMENTS[codes])

    def contig_of(self, place: int) -> tuple[int, int]:
        """The oriented places of the first base of its contig, and of the one after the last."""
        start, end = self.index.genome.bounds_at(forward(place, self.size) - (place >= self.size))
        return (
            (start, end)
            if place < self.size
            else (mirrored(end, self.size), mirrored(start, self.size))
        )

    def ratio(self, start: int, end: int) -> float:
        """Of depths, for a stretch on either strand."""
        return self.coverage.ratio(*sorted(forward(longs([start, end]), self.size).tolist()))

    def may_skip(self, start: int, end: int, ploidy: int) -> bool:
        """Whether the depth allows that a path goes from one place on to another."""
        if not start < end < self.contig_of(start)[1]:
            return False
        return end - start < TOO_SHORT_FOR_DEPTH or not self.ratio(start, end) > 1 - _LOST / max(
            ploidy, 2
        )

    def may_be_refilled(self, start: int, end: int, ploidy: int) -> bool:
        """Whether both ends are lost, as of a phage whose relative has reads on the rest."""
        if not TOO_SHORT_FOR_DEPTH < end - start < LONGEST_PATH:
            return False
        edges = (start, start + TOO_SHORT_FOR_DEPTH), (end - TOO_SHORT_FOR_DEPTH, end)
        return end < self.contig_of(start)[1] and all(self.is_lost(*edge, ploidy) for edge in edges)

    def is_lost(self, start: int, end: int, ploidy: int) -> bool:
        """Whether the depth alone shows it, all along, where no path does."""
        is_ahead = start < end <= self.contig_of(start)[1]
        return is_ahead and self.ratio(start, end) < 1 - _SURELY_LOST / ploidy


class Aligned(NamedTuple):
    """Of some pieces: the stretch of the reference that each accounts for, and their edits."""

    starts: Longs
    ends: Longs
    edits: Edits  # By piece, and from left to right.
    owners: Longs


def align_pieces(pieces: Sequence[Piece], genome: Genome, max_length: int) -> Aligned:
    """As the same stretches of a finished genome would be."""
    codes, texts, rows, at = genome.codes, [], [], 1
    bare: tuple[list[int], ...] = [], []
    for number, (start, end, text, (is_open_left, is_open_right)) in enumerate(pieces):
        low, high = genome.bounds_at(start if is_open_right or start == end else end - 1)
        start, end = max(start, low), min(end, high)
        left, right = (
            max(start - _FLANK * (not is_open_left), low),
            min(end + _FLANK * (not is_open_right), high),
        )
        bare[0].extend([number] * (start == low and not is_open_left))
        bare[1].extend([number] * (end == high and not is_open_right))
        texts.append(np.concatenate([codes[left:start], text, codes[end:right]]))
        first, last = at + start - left, at + start - left + len(text)
        kind = LEADING if is_open_left else TRAILING if is_open_right else CLOSED
        rows += [[number, LEADING, left, left, at, at]] * (not is_open_left)
        rows.append([number, kind, start, end, first, last])
        at += len(texts[-1]) + 1
        rows += [[number, TRAILING, right, right, at - 1, at - 1]] * (not is_open_right)
    strands = Strands.of(stack((Ragged(text, longs([0, len(text)])) for text in texts), np.uint8))
    found = longs(rows).reshape(-1, 6)
    if pieces:
        found = differences(found, Texts(codes, strands.codes), max_length)
    starts, ends = found[found[:, KIND] == LEADING, END], found[found[:, KIND] == TRAILING, START]
    # A closed piece has no flank where its contig ends, and what does not align there is an edit.
    for side, kind in enumerate((LEADING, TRAILING)):
        is_bare = (found[:, KIND] == kind) & np.isin(found[:, CHAIN], bare[side])
        found[is_bare & (found[:, START::2] < found[:, END::2]).any(axis=1), KIND] = CLOSED
    found = found[found[:, KIND] == CLOSED]
    bases, owners = gather(strands.codes, found[:, FROM], found[:, TO]), found[:, CHAIN].copy()
    edits = Edits(found[:, START].copy(), found[:, END].copy(), bases)
    edits = edits.left_aligned(codes, np.where(run_starts(owners), 0, np.roll(edits.ends, 1) + 1))
    np.minimum.at(starts, owners, edits.starts)
    return Aligned(starts, ends, edits, owners)
