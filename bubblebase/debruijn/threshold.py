"""`--min-count auto`: the count below which a k-mer is taken for a sequencing error."""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.hashing import first_equal
from bubblebase.arrays.ragged import batches, offsets_of
from bubblebase.arrays.types import Longs, longs
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.counting import Counter, new_histogram
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.runtime.threads import ordered_map

# Enough for a smooth histogram, at a small part of the cost of counting a large sample.
SAMPLED_KMERS, FEWEST_BINS = 16_000_000, 128
_WORDS_PER_BATCH = 1 << 15
# A median needs few k-mers. With next to none shared, the sample is not of this reference.
_REFERENCE_BINS, _FEWEST_SHARED = 48, 20
_PER_ROOT_OF_DEPTH = 0.6  # Gives 3 at a depth of 30, and 6 at 100: far below half of either.
_LOWEST_USABLE_DEPTH = 5  # Below it, many true k-mers are seen only once, as errors are.
_TOLERATED_ERRORS = 0.01  # Of the k-mers above the valley. So few hardly add to the graph.
# A bump in the errors' tail is no peak: a genome's is well above the valley, and has many k-mers.
_PEAK_OVER_VALLEY, _SHARE_ABOVE_VALLEY = 1.3, 0.2
# For FASTA. Hardly a read is longer than the first; contigs are seldom as short as the second on
# average; and fewer records than the third are a genome's, since so few reads would cover nothing.
_LONGEST_READ, _SHORT_READ, _MANY_RECORDS = 500_000, 500, 100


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


def bins_to_sample(store: BinStore, reference: BinStore | None) -> int:
    """How many of the first bins a threshold is taken from. More k-mers never need more."""
    num_bins = NUM_BINS * SAMPLED_KMERS // max(store.num_kmers, 1)
    shared = [] if reference is None else _reference_bins(reference)
    return min(max(num_bins, FEWEST_BINS, *(number + 1 for number in shared)), NUM_BINS)


def _reference_bins(reference: BinStore) -> list[int]:
    return np.flatnonzero(reference.sizes)[:_REFERENCE_BINS].tolist()


def estimate_threshold(
    store: BinStore, reference: BinStore | None, contents: Contents, shape: Shape, threads: int
) -> Threshold:
    """Bins are a random sample of the k-mers, so a few of them show the histogram's shape."""
    num_bins, counter = bins_to_sample(store, None), Counter(shape)

    def count(bins: slice) -> Longs:
        histogram = new_histogram()
        counter.count(store.portions(bins), histogram)
        return histogram

    depth = None if reference is None else _depth_on(reference, store, counter, threads)
    if depth is not None and contents.num_read_files:
        return _by_depth(depth)
    parts = ordered_map(count, batches(store.sizes[:num_bins], _WORDS_PER_BATCH), threads)
    chosen = choose_threshold(sum(parts, new_histogram()) // 2, contents)
    return chosen if depth is None or chosen.is_assembled else _by_depth(depth)


def choose_threshold(histogram: Longs, contents: Contents) -> Threshold:
    """`histogram[c]` is in proportion to the number of distinct k-mers seen `c` times."""
    occurrences = np.cumsum(histogram * np.arange(len(histogram)))
    depth = int(np.searchsorted(occurrences, occurrences[-1] / 2))
    valley, peak = _valley_and_peak(histogram)
    if not _are_reads(contents, max(depth, peak)):
        return Threshold(1, "the input looks assembled; set --min-count if it is reads", True)
    if max(depth, peak) < _LOWEST_USABLE_DEPTH:
        return _by_depth(depth)
    if not valley:
        return Threshold(2, "the count histogram has no valley")
    # A true k-mer that is lost breaks a bubble, and an error that is kept only gets a label. So go
    # as far below the valley as the errors allow.
    errors_kept = np.cumsum(histogram[valley - 1 : 1 : -1])
    min_count = valley - int((errors_kept <= _TOLERATED_ERRORS * histogram[valley:].sum()).sum())
    min_count = min(min_count, _safe_at(peak) + 1)
    return Threshold(min_count, f"the count histogram has a valley at {valley}")


def _safe_at(depth: int) -> int:
    """Errors recur more at depth, but far more slowly than a rare allele does."""
    return max(2, round(_PER_ROOT_OF_DEPTH * depth**0.5))


def _by_depth(depth: int) -> Threshold:
    if depth < _LOWEST_USABLE_DEPTH:
        return Threshold(1, "the depth is too low to tell errors from sequence")
    return Threshold(_safe_at(depth), f"the reference's k-mers are seen about {depth} times")


def _depth_on(reference: BinStore, store: BinStore, counter: Counter, threads: int) -> int | None:
    """The median count where the sample has the reference's sequence. No contaminant moves it."""

    def shared_counts(number: int) -> Longs:
        bins = slice(number, number + 1)
        theirs, ours = (
            counter.count(s.portions(bins), new_histogram()) for s in (reference, store)
        )
        keys, num_theirs = np.append(theirs.keys, ours.keys).view(np.uint8), len(theirs.seen)
        bounds = np.linspace(0, len(keys), num_theirs + len(ours.seen) + 1, dtype=np.int64)
        is_shared = first_equal(keys, bounds[:-1], bounds[1:])[num_theirs:] < num_theirs
        sizes = np.bitwise_count(ours.seen)
        firsts = offsets_of(sizes)[:-1][sizes > 0]
        return longs(np.maximum.reduceat(ours.counts, firsts)[is_shared[sizes > 0]])

    numbers = _reference_bins(reference)
    counts = np.concatenate([longs([]), *ordered_map(shared_counts, numbers, threads)])
    return int(np.median(counts)) if len(counts) >= _FEWEST_SHARED else None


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
    # Among the last stragglers of a falling histogram, any count can look like a peak. One with a
    # small share must rise over the valley by more k-mers than chance gives.
    is_clear = counts[peak] >= _PEAK_OVER_VALLEY * counts[valley] and (
        above >= _SHARE_ABOVE_VALLEY * repeated
        or counts[valley:peak].sum() >= 2 * (peak - valley) * counts[valley] + 1000
    )
    # The deepest dip may lie between two true peaks, such as a heterozygous and a homozygous one.
    return (int(rising[0]) + 1, peak) if is_clear else (0, 0)
