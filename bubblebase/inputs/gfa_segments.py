"""The S lines of a GFA, and finding segments by name."""

import string
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import Dictionary
from bubblebase.arrays.parts import concatenated, counting, in_parts, stack_and_free
from bubblebase.arrays.ragged import Ragged, side_by_side
from bubblebase.arrays.text import byte_set, containing, whole_numbers, word_if
from bubblebase.arrays.types import Bytes, Flags, Floats, Ids, Longs, ids, require_ids
from bubblebase.graph.sequence_graph import ABSENT, Segments
from bubblebase.inputs.tab_text import Batches, Lines
from bubblebase.runtime.progress import Progress

# Beyond real data, and low enough that sums of lengths, and depths in hundredths, fit in 64 bits.
MAX_SEGMENT_LENGTH = 10**10
MAX_GRAPH_LENGTH = 10**15
MAX_DEPTH = 10**12
_MAX_COUNT = 10**18
# Means, a sum over k-mers, and sums over bases. The first that a segment has counts.
_DEPTH_TAGS = (b"DP", b"dp", b"km", b"ka", b"ll", b"rd", b"KC", b"RC", b"FC")
_SEQUENCE_LETTERS = string.ascii_letters.encode() + b"=."


class Names:
    def __init__(self, texts: Ragged, threads: int = 1) -> None:
        def numbers(part: slice) -> Longs:
            return whole_numbers(texts.values, texts.starts[part], texts.ends[part])

        self.texts, self._first = texts, int(numbers(slice(0, 1)).max(initial=-1))
        are_counted = self._first >= 0 and all(
            in_parts(
                lambda part: np.array_equal(numbers(part) - self._first, counting(part)),
                texts.num_rows,
                threads,
            )
        )
        self._table = None if are_counted else Dictionary.of(texts)

    def are_new(self) -> Flags:
        """Which names no earlier segment has."""
        return np.ones(self.texts.num_rows, np.bool_) if self._table is None else self._table.is_new

    def find(self, text: Bytes, starts: Longs, ends: Longs) -> Ids:
        """The segment that each slice of a text names, or -1."""
        if self._table is not None:
            return self._table.find(text, starts, ends)
        rows = whole_numbers(text, starts, ends)
        rows -= self._first
        rows[(rows < 0) | (rows >= self.texts.num_rows)] = -1
        return ids(rows)


class GivenSegments(NamedTuple):
    """Depths are not final until the links have told k."""

    segments: Segments
    names: Names
    is_sized: Flags  # Whether its length is known.
    is_kmer_sum: Flags  # Whether its depth is still a sum over its k-mers.

    def finished(self, k: int, lines: Batches, threads: int) -> Segments:
        depths, lengths = self.segments.depths, self.segments.lengths

        def finish(part: slice) -> None:
            sums = part.start + np.flatnonzero(self.is_kmer_sum[part])
            depths[sums] /= np.maximum(lengths[sums] - (k - 1), 1)
            is_sensible[part] = ~(depths[part] > MAX_DEPTH)
            depths[part] = np.round(depths[part], 2)

        is_sensible = np.empty(len(depths), np.bool_)
        in_parts(finish, len(depths), threads)
        lines.require(is_sensible, f"the depth is above {MAX_DEPTH:,}", "Correct the tag")
        return self.segments


class _SegmentLines(NamedTuple):
    names: Ragged
    sequences: Ragged
    tags: Ragged
    lengths: Longs
    depths: Floats
    is_sized: Flags
    is_kmer_sum: Flags
    miscounted: Longs  # The numbers of the lines whose LN is wrong.


def read_segments(lines: Batches, threads: int, progress: Progress) -> GivenSegments:
    require_ids(4 * len(lines), "segment ends")
    columns = [list(column) for column in zip(*lines.map(_read_batch, threads), strict=True)]
    texts, sequences, tags = (stack_and_free(columns.pop(0), np.uint8, threads) for _ in range(3))
    lengths, depths, is_sized, is_kmer_sum, wrong = (concatenated(c, threads) for c in columns)
    names = Names(texts, threads)
    cause = "segment {} is defined twice"
    lines.require(names.are_new(), cause, "Give each a name of its own", texts)
    if lengths.sum(dtype=float) > MAX_GRAPH_LENGTH:
        cause = f"the segments add up to more than {MAX_GRAPH_LENGTH:,} bases"
        fit = np.cumsum(lengths, dtype=float) <= MAX_GRAPH_LENGTH
        lines.require(fit, cause, "Correct the LN tags")
    if len(wrong):
        progress.warn(
            f"{lines.name}, line {wrong[0]}: LN is not the length of the sequence, here and in "
            f"{len(wrong) - 1:,} more lines. The sequence counts."
        )
    segments = Segments(texts, sequences, lengths, depths, tags)
    return GivenSegments(segments, names, is_sized, is_kmer_sum)


def _read_batch(lines: Lines) -> _SegmentLines:
    names, sequences = lines.field(1), lines.field(2)
    cause = "an S line needs a name and a sequence or '*'"
    lines.require((lines.num_tabs >= 2) & (names.sizes > 0), cause, "Complete or remove it")
    cause = "the segment name {} holds a comma, which no GFA path can"
    lines.require(~containing(names, b","), cause, "Rename the segment", names)

    is_star = (sequences.sizes == 1) & (lines.text.take(lines.bounds(2)[0]) == ABSENT)
    if _num_odd(sequences.values) > is_star.sum():
        is_plain = sequences.with_values(~byte_set(_SEQUENCE_LETTERS)[sequences.values]).sums() == 0
        lines.require(is_plain | is_star, "{} is not a sequence", "Write bases or '*'", sequences)

    stated = lines.tag_numbers(3, b"LN", MAX_SEGMENT_LENGTH)
    lines.require(~(stated > np.floor(stated)), "LN is not a whole number", "Correct the tag")
    is_absent = np.where(is_star, stated != 0, (sequences.sizes == 0) & (stated > 0))
    lengths = np.where(is_star | is_absent, np.fmax(stated, 0), sequences.sizes).astype(np.int64)
    if is_star.any() or is_absent.any():
        sequences = side_by_side(sequences.only(~is_star), word_if(b"*", is_absent))
    depths, is_kmer_sum = _depths(lines, lengths)
    is_sized, wrong = ~(is_absent & np.isnan(stated)), lines.numbers[abs(stated - lengths) > 0]
    return _SegmentLines(
        names, sequences, lines.after(2), lengths, depths, is_sized, is_kmer_sum, wrong
    )


def _num_odd(text: Bytes) -> int:
    """How many bytes are not letters."""
    return int(np.count_nonzero((text | 32) - ord("a") >= 26))


def _depths(lines: Lines, lengths: Longs) -> tuple[Floats, Flags]:
    depths, is_kmer_sum = np.full(len(lines), np.nan), np.zeros(len(lines), np.bool_)
    is_wanted = lines.num_tabs >= 3
    for key in _DEPTH_TAGS:
        if not is_wanted.any():
            break
        values = lines.tag_numbers(3, key, _MAX_COUNT, is_wanted)
        rows = np.flatnonzero(~np.isnan(values))
        units = np.maximum(lengths[rows], 1) if key in (b"RC", b"FC") else 1
        # hifiasm's `rd` counts the other reads, not the segment's own.
        depths[rows] = values[rows] / units + (key == b"rd")
        is_kmer_sum[rows], is_wanted[rows] = key == b"KC", False
    return depths, is_kmer_sum
