"""Choosing the count below which a k-mer is taken for a sequencing error."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Longs

_LOWEST_USABLE_DEPTH = 5
_TOLERATED_ERRORS = 0.01  # Of the k-mers above the valley.
_PEAK_OVER_VALLEY = 1.3
_SHARE_ABOVE_VALLEY = 0.2
_LONGEST_READ = 500_000
_SHORT_READ = 500
_MANY_RECORDS = 100


class Contents(NamedTuple):
    """What the files of one sample held."""

    num_files: int = 0
    num_read_files: int = 0  # In a format that only reads come in.
    num_records: int = 0
    num_bases: int = 0
    longest: int = 0

    def plus(self, other: "Contents") -> "Contents":
        sums = [ours + theirs for ours, theirs in zip(self, other, strict=True)]
        return Contents(*sums)._replace(longest=max(self.longest, other.longest))


class Threshold(NamedTuple):
    min_count: int
    reason: str
    is_assembled: bool = False


def choose_threshold(histogram: Longs, contents: Contents) -> Threshold:
    """`histogram[c]` is in proportion to the number of distinct k-mers seen `c` times."""
    occurrences = np.cumsum(histogram * np.arange(len(histogram)))
    depth = int(np.searchsorted(occurrences, occurrences[-1] / 2))
    valley, peak = _valley_and_peak(histogram)
    if not _are_reads(contents, max(depth, peak)):
        return Threshold(1, "the input looks assembled; set --min-count if it is reads", True)
    if max(depth, peak) < _LOWEST_USABLE_DEPTH:
        return Threshold(1, "the depth is too low to tell errors from sequence")
    if not valley:
        return Threshold(2, "the count histogram has no valley")
    # A true k-mer that is lost breaks a bubble, and an error that is kept only gets a label. So go
    # as far below the valley as the errors allow.
    errors_kept = np.cumsum(histogram[valley - 1 : 1 : -1])
    min_count = valley - int((errors_kept <= _TOLERATED_ERRORS * histogram[valley:].sum()).sum())
    return Threshold(min_count, f"the count histogram has a valley at {valley}")


def _are_reads(contents: Contents, depth: int) -> bool:
    """In FASTA, reads are many short records, or pile up in one file far less than they number."""
    if contents.num_read_files:
        return True
    if contents.longest > _LONGEST_READ or contents.num_records < _MANY_RECORDS:
        return False
    if contents.num_bases <= _SHORT_READ * contents.num_records:
        return True
    return _LOWEST_USABLE_DEPTH * contents.num_files <= depth <= contents.num_records / 10


def _valley_and_peak(histogram: Longs) -> tuple[int, int]:
    """The first dip, if a clear peak with a fair share of the data follows it; else zeros."""
    counts = histogram[:-1]
    rising = np.flatnonzero(counts[2:] > counts[1:-1])
    if not len(rising):
        return 0, 0
    peak = int(rising[0] + 1 + np.argmax(counts[rising[0] + 1 :]))
    valley = 1 + int(np.argmin(counts[1:peak]))
    above, repeated = histogram[valley:].sum(), histogram[2:].sum()
    # Among the last stragglers of a falling histogram, any count can look like a peak.
    is_clear = counts[peak] >= _PEAK_OVER_VALLEY * counts[valley] and (
        above >= _SHARE_ABOVE_VALLEY * repeated
        or counts[valley:peak].sum() >= 2 * (peak - valley) * counts[valley] + 1000
    )
    return (valley, peak) if is_clear else (0, 0)
