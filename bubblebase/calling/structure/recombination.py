"""Deletions between two copies of a long repeat. No read crosses them, so only depth shows them."""

from collections.abc import Callable

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE, chain_of
from bubblebase.align.edits import Edit
from bubblebase.align.gap_splitting import WITHIN_GAPS
from bubblebase.align.seeds import SeedParams, seeds_of
from bubblebase.arrays.types import Floats, Longs
from bubblebase.calling.reads.coverage import WINDOW, Coverage
from bubblebase.graph.genome import Genome
from bubblebase.inputs.ploidy_file import PloidyMap

_LONGEST_REPEAT = 8000  # More than an rRNA operon.
_SMOOTHING = 16  # Windows: about a fragment, whose reads share their luck.
_ALIKE = 0.7  # The least share of the repeat that lies in seeds, which takes about 96% identity.
_SEEDS = SeedParams(shortest=20)


def find_recombinations(
    coverage: Coverage,
    genome: Genome,
    ploidies: PloidyMap,
    shortest: int,
    kmer_depths: Callable[[Longs], Floats],
) -> list[tuple[Edit, int]]:
    """Each with the chromosome copies that have it. The repeat has at least `shortest` bases.

    `kmer_depths` gives those of the k-mers that are centred on some places.
    """
    windows = np.flatnonzero(coverage.is_unique)
    if len(windows) < _SMOOTHING or coverage.is_amplicon:
        return []
    depths, ploidy = coverage.depths[windows], ploidies.at(windows * WINDOW)[:, 0].clip(1)
    smooth = np.convolve(depths, np.ones(_SMOOTHING) / _SMOOTHING, "same")
    is_low = smooth < np.median(depths[depths > 0] if depths.any() else 0) * (1 - 0.6 / ploidy)
    edges = np.flatnonzero(np.diff(is_low, prepend=False, append=False)).reshape(-1, 2)
    found = []
    for first, last in edges[np.diff(edges)[:, 0] >= _SMOOTHING].tolist():
        start, end = int(windows[first]) * WINDOW, int(windows[last - 1] + 1) * WINDOW
        lost = (1 - coverage.ratio(start, end)) * ploidy[first]
        # Depth sways far more than Poisson's law says, so the loss must be nearly whole copies.
        is_whole = lost > 0.5 and abs(lost - round(lost)) < 0.2
        if is_whole and len(seeds := _flanking_repeat(genome, start, end, shortest)):
            found.append((_crossover(seeds, kmer_depths), round(lost)))
    return found


def _flanking_repeat(genome: Genome, start: int, end: int, shortest: int) -> Longs:
    """The seeds that a repeat at the start of a lost stretch shares with its copy at the end."""
    (low, high), slack = genome.bounds_at(start), _SMOOTHING * WINDOW // 2
    middle = (start + end) // 2
    before = max(start - _LONGEST_REPEAT, low), min(start + _LONGEST_REPEAT, middle)
    after = max(end - _LONGEST_REPEAT, middle), min(end + _LONGEST_REPEAT, high)
    seeds = seeds_of(genome.codes[slice(*after)], genome.codes[slice(*before)], _SEEDS)
    seeds[:, OFFSET] += before[0]
    seeds[:, PLACE] += after[0]
    seeds = seeds[chain_of(seeds, WITHIN_GAPS)[1]]
    if not len(seeds):
        return seeds
    (first, first_copy), (last, last_copy) = seeds[0, :SIZE], seeds[-1, :SIZE] + seeds[-1, SIZE]
    is_alike = seeds[:, SIZE].sum() >= max(shortest, _ALIKE * (last - first))
    is_alike &= first - slack <= start <= last + slack
    is_alike &= first_copy - slack <= end <= last_copy + slack
    return seeds if is_alike else seeds[:0]


def _crossover(seeds: Longs, kmer_depths: Callable[[Longs], Floats]) -> Edit:
    """Where the sample turns from one copy's bases to the other's. They differ after each seed."""
    first, second = (kmer_depths(seeds[:-1, side] + seeds[:-1, SIZE]) for side in (OFFSET, PLACE))
    offset, place, _ = seeds[np.argmax(np.append(0, np.cumsum(first - second)))].tolist()
    return Edit(offset, place, np.zeros(0, np.uint8))
