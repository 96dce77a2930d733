"""Gaussian elimination over GF(2) on sets of arcs.

An element of the cycle space is fixed by its arcs outside a spanning forest, so those arcs are
the coordinates. Columns are sparse and reduced by pivot look-up, as in persistent homology: a
column's pivot is its highest coordinate.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.parts import places_among, taken
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Ids, Longs, Words, no_ids
from bubblebase.basis.bit_tree import BitTree, flip, take_highest
from bubblebase.runtime.intrinsics import prefetch
from bubblebase.runtime.jit import inline, kernel, signed

UNLIMITED = 2**62
_SIGNATURE_SEED = 2021  # Any will do. It is fixed so that runs repeat.


class Columns(NamedTuple):
    """Column `c` is row `2 * c` of (`entries`, `offsets`), pivot first.

    Row `2 * c + 1` lists the earlier columns that were added to the offered vector to give it.
    """

    entries: Ids
    offsets: Longs
    of_pivot: Ids


class Reduction(NamedTuple):
    """The set being reduced, and the columns that were added to it."""

    members: BitTree
    added: Ids


class Vectors(NamedTuple):
    """Sets of arcs as their coordinates. With two strands, each is followed by its mirror image."""

    rows: Ragged
    num_strands: int


class Counters(NamedTuple):
    """One-element arrays, so that the kernel can update them."""

    rank: Longs
    first_free: Longs  # Every coordinate below this one is a pivot.
    steps: Longs


class Span:
    """A growing subspace of the cycle space. Its columns are numbered as they were added."""

    def __init__(self, num_arcs: int, coordinate_arcs: Ids, threads: int = 1) -> None:
        size = self.num_coordinates = len(coordinate_arcs)
        self.coordinates = places_among(coordinate_arcs, num_arcs, threads)
        entries, added = np.empty(8 * size, np.int32), np.empty(size, np.int32)
        self._columns = Columns(entries, np.zeros(2 * size + 1, np.int64), no_ids(size))
        self._work = Reduction(BitTree.empty(size), added)
        self._counters = Counters(*np.zeros((3, 1), np.int64))

    @property
    def rank(self) -> int:
        return int(self._counters.rank[0])

    @property
    def steps(self) -> int:
        return int(self._counters.steps[0])

    @property
    def is_full(self) -> bool:
        return self.rank == self.num_coordinates

    @property
    def pivots(self) -> Ids:
        """By column."""
        return self._columns.entries[self._columns.offsets[: 2 * self.rank : 2]]

    def lacks_pivot(self, arcs: Ids) -> Flags:
        """Which of these coordinate arcs no column has as its pivot."""
        return self._columns.of_pivot[self.coordinates[arcs]] < 0

    def vectors(self, arc_sets: Ragged, mirrors: Ids | None = None) -> Vectors:
        """Any thread may call this. Give `mirrors` for all that is added, or for none."""
        num_strands, images = (1, no_ids(0)) if mirrors is None else (2, mirrors)
        members = np.empty(num_strands * len(arc_sets.values) + 1, np.int32)
        rows = Ragged(members, np.zeros(num_strands * arc_sets.num_rows + 1, np.int64))
        _translate(arc_sets, num_strands, images, self.coordinates, rows)
        return Vectors(rows.with_values(members[: rows.offsets[-1]]), num_strands)

    def add(self, vectors: Vectors, step_limit: int = UNLIMITED) -> Flags:
        """Add them in order, and say by set and strand which were independent.

        The answer is short if `steps` passed the limit on the way.
        """
        rows, num_strands = vectors
        gained, done = np.zeros((rows.num_rows // num_strands, num_strands), np.bool_), 0
        while True:
            done = _insert(
                rows, done, step_limit, self._columns, self._work, self._counters, gained
            )
            if done == len(gained) or self.steps > step_limit:
                return gained[:done]
            entries = np.empty(2 * len(self._columns.entries), np.int32)
            used = self._columns.offsets[2 * self.rank]
            entries[:used] = self._columns.entries[:used]
            self._columns = self._columns._replace(entries=entries)

    def express(self, arcs: Ids) -> Ids | None:
        """The numbers of the independent sets that add up to `arcs`; None if there are none."""
        members = self.coordinates[arcs]
        count = _express(members[members >= 0], self._columns, self._work)
        return None if count < 0 else self._work.added[:count][::-1].copy()

    def signatures(self, threads: int = 1) -> Words:
        """A random linear map from arcs to 64 bits that is zero on exactly the span.

        A set outside the span also sums to zero with probability 2**-64.
        """
        generator = np.random.PCG64(_SIGNATURE_SEED + self.rank)
        of_coordinate = generator.random_raw(self.num_coordinates + 1)
        of_coordinate[-1] = 0
        _cancel_pivots(self._columns, of_coordinate)
        return taken(of_coordinate, self.coordinates, threads)


@inline
def _toggle(work: Reduction, members: Ids, start: int, end: int) -> int:
    """Return the highest of them, or 0."""
    highest = signed(0)
    for position in range(np.uint64(start), np.uint64(end)):
        flip(work.members, signed(members[position]))
        highest = max(highest, members[position])
    return highest


@inline
def _drain(work: Reduction, bound: int, target: Ids, count: int) -> int:
    """Empty the set, appending its members to `target`."""
    while bound >= 0:
        bound = take_highest(work.members, bound)
        if bound >= 0:
            target[count] = bound
            count += 1
    return count


@inline
def _reduce(pivot: int, columns: Columns, work: Reduction, counters: Counters) -> bool:
    """Make the set in `work` a new column, unless the old ones span it. None is above `pivot`."""
    entries, offsets, of_pivot = columns
    rank, num_added = counters.rank[0], 0
    end = offsets[2 * rank]
    while True:
        pivot = take_highest(work.members, pivot)
        if pivot < counters.first_free[0] or of_pivot[pivot] < 0:
            break
        column = of_pivot[pivot]
        _toggle(work, entries, offsets[2 * column] + 1, offsets[2 * column + 1])
        work.added[num_added] = column
        num_added += 1
        counters.steps[0] += offsets[2 * column + 1] - offsets[2 * column]
    column_end = _drain(work, pivot, entries, end + 1)
    if pivot < counters.first_free[0]:
        return False
    entries[end] = pivot
    for position in range(num_added):
        entries[column_end + position] = work.added[position]
    offsets[2 * rank + 1], offsets[2 * rank + 2] = column_end, column_end + num_added
    of_pivot[pivot] = rank
    counters.rank[0] += 1
    while counters.first_free[0] < len(of_pivot) and of_pivot[counters.first_free[0]] >= 0:
        counters.first_free[0] += 1
    return True


@kernel
def _translate(
    arc_sets: Ragged, num_strands: int, mirrors: Ids, coordinates: Ids, out: Ragged
) -> None:
    """The arcs of the forest are left out."""
    (arcs, bounds), size = arc_sets, np.uint64(0)
    for row in range(len(bounds) - 1):
        for strand in range(num_strands):
            for position in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
                arc = mirrors[np.uint64(arcs[position])] if strand else arcs[position]
                out.values[size] = coordinate = coordinates[np.uint64(arc)]
                size += np.uint64(coordinate >= 0)
            out.offsets[num_strands * row + strand + 1] = size


@inline
def _look_ahead(members: Ids, position: int, columns: Columns, work: Reduction) -> None:
    """Fetch, a link at a time, the columns that later members will be reduced by."""
    if position + 24 < len(members):
        prefetch(columns.of_pivot, members[position + 24])
        prefetch(work.members.words, members[position + 24] >> 6)
        prefetch(columns.offsets, 2 * columns.of_pivot[members[position + 16]])
        column = columns.of_pivot[members[position + 8]]
        prefetch(columns.entries, columns.offsets[2 * column * (column > 0)])


@kernel
def _insert(
    vectors: Ragged,
    start: int,
    step_limit: int,
    columns: Columns,
    work: Reduction,
    counters: Counters,
    gained: Flags,
) -> int:
    """Return the first row not done, which is early if the columns need more room."""
    members, bounds = vectors
    for row in range(start, len(gained)):
        room = len(columns.entries) - columns.offsets[2 * counters.rank[0]]
        if counters.steps[0] > step_limit or room < 4 * len(columns.of_pivot):
            return row
        first = row * gained.shape[1]
        for position in range(bounds[first], bounds[first + gained.shape[1]]):
            _look_ahead(members, position, columns, work)
        for strand in range(gained.shape[1]):
            highest = _toggle(work, members, bounds[first + strand], bounds[first + strand + 1])
            gained[row, strand] = _reduce(highest, columns, work, counters)
            if not gained[row, strand]:
                break  # The span is its own mirror image, so it holds this set's too.
    return len(gained)


@kernel
def _express(vector: Ids, columns: Columns, work: Reduction) -> int:
    """Reduce to a sum of columns, then unfold those, latest first, into the sets they came from."""
    entries, offsets, of_pivot = columns
    count = len(vector)
    members = vector
    for unfolding in range(2):
        member = _toggle(work, members, signed(0), count)
        count = 0
        while True:
            member = take_highest(work.members, member)
            if member < 0:
                break
            column = member if unfolding else of_pivot[member]
            if column < 0:
                _drain(work, member, work.added, signed(0))
                return -1
            work.added[count] = column
            count += 1
            row = 2 * column + unfolding
            _toggle(work, entries, offsets[row] + 1 - unfolding, offsets[row + 1])
        members = work.added
    return count


@kernel
def _cancel_pivots(columns: Columns, signatures: Words) -> None:
    """Give each pivot, lowest first, the signature that makes its column sum to zero."""
    entries, offsets, of_pivot = columns
    for pivot in range(len(of_pivot)):
        column = of_pivot[pivot]
        if column >= 0:
            signatures[pivot] = 0
            for position in range(offsets[2 * column] + 1, offsets[2 * column + 1]):
                signatures[pivot] ^= signatures[entries[position]]
