"""How much memory a run will need, from the first bins that are counted."""

import threading

from bubblebase.debruijn.fragment_store import FragmentStore
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.errors import BubblebaseError
from bubblebase.options import Resources
from bubblebase.runtime.machine import available_memory, size_text
from bubblebase.runtime.progress import Progress

_FORECAST_BINS = NUM_BINS // 16  # Bins are a random sample of the k-mers.
_FIXED = 200 << 20
# A little below what large runs took: to join unitigs or to map reads, and to search for bubbles.
_PER_BASE, _PER_BASE_TO_MAP, _PER_UNITIG, _PER_COUNT = 2, 5, 240, 24


class MemoryForecast:
    def __init__(
        self, k: int, has_reference: bool, resources: Resources, progress: Progress
    ) -> None:
        self._k, self._resources, self._progress = k, resources, progress
        self._per_base = _PER_BASE_TO_MAP if has_reference else _PER_BASE
        self._num_bins, self._lock = 0, threading.Lock()

    def update(self, fragments: FragmentStore, num_bins: int) -> None:
        """After some more bins. Once there are enough, warn of a large run, or refuse it."""
        with self._lock:
            before, self._num_bins = self._num_bins, self._num_bins + num_bins
            if not before < _FORECAST_BINS <= self._num_bins:
                return
            scale = NUM_BINS / self._num_bins
        unitigs, bases = scale * fragments.num_unitigs, scale * fragments.num_bases(self._k)
        needed = _FIXED + _PER_COUNT * fragments.num_samples * unitigs
        needed += max(self._per_base * bases, _PER_UNITIG * unitigs)
        said = f"The graph will have about {unitigs:,.0f} unitigs, and need {size_text(needed)}"
        if needed > (available := available_memory()):
            raise BubblebaseError(
                f"{said} of memory or more. There is only {size_text(available)}. Use a larger "
                "machine, raise --min-count, or work on one region at a time."
            )
        if self._resources.is_memory_given and needed > self._resources.memory:
            self._progress.warn(
                f"{said} or more, which is above --memory. A higher --min-count makes it smaller."
            )
