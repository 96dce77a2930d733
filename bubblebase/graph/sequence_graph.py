"""Segments and links, as in a GFA. Step `2 * s` is segment `s`, and `2 * s + 1` its reverse."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs, positions_in
from bubblebase.options import Model

ABSENT = ord("*")
LEG_NAME = re.compile(rb"bubble(\d{1,18})\.([ab])")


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
        present = self.sequences.sizes != 1
        present[~present] = self.sequences.values[self.sequences.starts[~present]] != ABSENT
        return present


class Links(NamedTuple):
    """Each link once: its mirror is implied unless the graph is stranded."""

    lefts: Ids
    rights: Ids
    overlaps: Longs  # By link: the bases that it covers of the left step, and of the right.
    cigars: Ragged
    tags: Ragged

    def take(self, rows: Array | slice) -> "Links":
        ends = self.lefts[rows], self.rights[rows], self.overlaps[rows]
        return Links(*ends, self.cigars.take(rows), self.tags.take(rows))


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
    other_lines: bytes = b""  # Paths, walks, jumps and containments, to be written back.

    def find_links(self, lefts: Array, rights: Array) -> Longs:
        """Link `l` as `2 * l`, its mirror as `2 * l + 1`, or -1 where steps are not linked."""
        keys, numbers = self._link_index
        found = positions_in(keys, step_pairs(lefts, rights))
        return np.append(numbers, -1)[found]

    def overlaps_into(self, lefts: Array, rights: Array) -> Longs:
        """How many bases of each right step its link from the left step covers."""
        found = self.find_links(lefts, rights)
        return self.links.overlaps[found >> 1, 1 - (found & 1)]

    @cached_property
    def has_overlaps(self) -> bool:
        return bool(self.links.overlaps.any())

    @cached_property
    def _link_index(self) -> tuple[Longs, Longs]:
        lefts, rights = self.links.lefts, self.links.rights
        keys = np.column_stack([step_pairs(lefts, rights), step_pairs(rights ^ 1, lefts ^ 1)])
        numbers = np.arange(0, keys.size, 1 + self.stranded)
        order = numbers[np.argsort(keys.ravel()[numbers], kind="stable")]
        return keys.ravel()[order], order


def step_pairs(lefts: Array, rights: Array) -> Longs:
    return (lefts.astype(np.int64) << 32) | rights
