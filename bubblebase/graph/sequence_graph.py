"""Segments and links, as in a GFA. Step `2 * s` is segment `s`, and `2 * s + 1` its reverse."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import number_distinct
from bubblebase.arrays.parts import chosen, computed
from bubblebase.arrays.ragged import Ragged, group, offsets_of, stack
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, ids, longs
from bubblebase.options import Model
from bubblebase.runtime.jit import kernel

ABSENT = ord("*")
_BYTES_PER_SEGMENT = 150  # Besides its bases: its name, tags, depths, links and arcs.


class Segments(NamedTuple):
    names: Ragged
    sequences: Ragged  # As given; `*` where there is none.
    lengths: Longs
    depths: Floats  # To two decimals, as they are written; NaN where unknown.
    tags: Ragged  # The input's own, each after a tab.

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.lengths)

    @property
    def has_sequence(self) -> Flags:
        present = np.ones(self.count, np.bool_)
        if (text := self.sequences.values).min(initial=255) <= ABSENT:
            present[
                np.searchsorted(self.sequences.ends, np.flatnonzero(text == ABSENT), "right")
            ] = False
        return present


class Overlaps(NamedTuple):
    """Most graphs have one kind of overlap, or a few. Every kind is that of some link."""

    kinds: Ids  # By link.
    cigars: Ragged  # By kind.
    sizes: Longs  # By kind: the bases that it covers of the left step, and of the right.

    @staticmethod
    def all_of(size: int, num_links: int) -> "Overlaps":
        kinds = min(num_links, 1)
        cigars, sizes = Ragged.of_strings([b"%dM" % size] * kinds), np.full((kinds, 2), size)
        return Overlaps(np.zeros(num_links, np.int32), cigars, sizes)

    @staticmethod
    def joined(parts: list["Overlaps"]) -> "Overlaps":
        cigars = stack([part.cigars for part in parts], np.uint8)
        numbers, examples = number_distinct(cigars)
        kinds = np.zeros(sum(len(part.kinds) for part in parts), np.int32)
        if len(examples) > 1:  # Zeros that are never written take no memory.
            firsts = offsets_of(longs([part.cigars.num_rows for part in parts])).tolist()
            np.concatenate(
                [numbers[p.kinds + n] for p, n in zip(parts, firsts, strict=False)], out=kinds
            )
        sizes = np.concatenate([part.sizes for part in parts])
        return Overlaps(kinds, cigars.take(examples), sizes[examples])

    def take(self, links: Array | slice) -> "Overlaps":
        kinds = self.kinds[links]
        if len(kinds) and len(self.sizes) == 1:
            return self._replace(kinds=kinds)
        used, numbers = np.unique(kinds, return_inverse=True)
        return Overlaps(ids(numbers), self.cigars.take(used), self.sizes[used])


class Links(NamedTuple):
    """Each link once: its mirror is implied unless the graph is stranded."""

    lefts: Ids
    rights: Ids
    overlaps: Overlaps
    tags: Ragged

    @property
    def cigars(self) -> Ragged:
        return self.overlaps.cigars.take(self.overlaps.kinds)

    def take(self, rows: Array | slice) -> "Links":
        ends = self.lefts[rows], self.rights[rows]
        return Links(*ends, self.overlaps.take(rows), self.tags.take(rows))

    def on_one_strand(self, stranded: bool, threads: int = 1) -> tuple[Ids, Ids]:
        """The two steps of each link or of its mirror, whichever begins with the lower one."""
        lefts, rights = self.lefts, self.rights
        if stranded:
            return lefts, rights
        return (
            computed(lambda part: np.minimum(lefts[part], rights[part] ^ 1), len(lefts), threads),
            computed(
                lambda part: np.maximum(lefts[part], rights[part] ^ 1) ^ 1, len(lefts), threads
            ),
        )


class _LinkIndex(NamedTuple):
    """Links on one strand, sorted by their first and then their second step."""

    offsets: Longs  # By first step.
    seconds: Ids
    numbers: Ids  # As `find_links` gives them.


class Paths(NamedTuple):
    names: Ragged  # Without a subrange, which `starts` holds.
    steps: Ragged
    starts: Longs  # Where each begins on the sequence that it is named after.

    @staticmethod
    def none() -> "Paths":
        return Paths(Ragged.of_strings([]), Ragged.of_lists([]), np.zeros(0, np.int64))

    def take(self, rows: Array) -> "Paths":
        return Paths(self.names.take(rows), self.steps.take(rows), self.starts[rows])


class Contig(NamedTuple):
    """A reference sequence, or the part of one that begins `start` bases in."""

    name: str
    start: int
    sequence: bytes
    is_circular: bool = False


@dataclass(frozen=True)
class SequenceGraph:
    segments: Segments
    links: Links
    stranded: bool = False
    k: int | None = None  # The overlap plus one, if there is just one and it is above zero.
    declared_model: Model | None = None
    paths: Paths = field(default_factory=Paths.none)  # The input's own paths and walks.
    header_tags: bytes = b""
    # Paths, walks, jumps and containments to write back, in blocks of lines of one type.
    other_lines: tuple[bytes, ...] = ()

    def find_links(self, lefts: Array, rights: Array) -> Ids:
        """Link `l` as `2 * l`, its mirror as `2 * l + 1`, or -1 where steps are not linked."""
        found = np.empty(len(lefts), np.int32)
        _find_links(self.link_index, self.stranded, ids(lefts), ids(rights), found)
        return found

    def overlaps_into(self, lefts: Array, rights: Array) -> Longs:
        """How many bases of each right step its link from the left step covers."""
        found, overlaps = self.find_links(lefts, rights), self.links.overlaps
        return overlaps.sizes[overlaps.kinds[found >> 1], 1 - (found & 1)]

    @cached_property
    def has_overlaps(self) -> bool:
        return bool(self.links.overlaps.sizes.any())

    @cached_property
    def hairpins(self) -> Ids:
        """The links that are their own mirrors."""
        lefts, rights = self.links.lefts, self.links.rights
        return chosen(lambda part: lefts[part] == rights[part] ^ 1, len(lefts), 1)

    @cached_property
    def link_index(self) -> _LinkIndex:
        firsts, seconds = self.links.on_one_strand(self.stranded)
        by_second = group(seconds, 2 * self.segments.count).values
        rows = group(firsts.take(by_second), 2 * self.segments.count)
        order = by_second.take(rows.values)
        numbers = 2 * order + (firsts != self.links.lefts).take(order)
        return _LinkIndex(rows.offsets, seconds.take(order), numbers)


def graph_bytes(num_bases: int, num_segments: int) -> int:
    """Roughly."""
    return num_bases + _BYTES_PER_SEGMENT * num_segments


def step_pairs(lefts: Array, rights: Array) -> Longs:
    return (lefts.astype(np.int64) << 32) | rights


@kernel
def _find_links(index: _LinkIndex, stranded: bool, lefts: Ids, rights: Ids, found: Ids) -> None:
    """A binary search among the links of the first step. Of equal links it finds the earliest."""
    for row in range(len(found)):
        turned = not stranded and rights[row] ^ 1 < lefts[row]
        first = rights[row] ^ 1 if turned else lefts[row]
        second = lefts[row] ^ 1 if turned else rights[row]
        found[row] = -1
        if 0 <= first < len(index.offsets) - 1:
            low, end = index.offsets[first], index.offsets[first + 1]
            high = end
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if index.seconds[middle] < second else (low, middle)
            if low < end and index.seconds[low] == second:
                found[row] = index.numbers[low] ^ turned
