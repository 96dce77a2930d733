"""The bubbles of a GFA file, each checked to be a bubble of that file's graph."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bubblebase.arrays.hashing import first_equal
from bubblebase.arrays.parts import stack_and_free
from bubblebase.arrays.ragged import Ragged, gather, side_by_side
from bubblebase.arrays.types import Flags, Longs, run_starts
from bubblebase.errors import BubblebaseError
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.models import ModelledGraph, apply_model
from bubblebase.inputs.detect import open_input
from bubblebase.inputs.gfa import GraphFile
from bubblebase.inputs.graphs import read_graph
from bubblebase.runtime.array_files import set_aside
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.checkpoints import checkpoints, key_of
from bubblebase.runtime.machine import available_cores
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import ordered_map, slices

_BUBBLES_PER_BATCH = 1 << 13
_WORTH_CACHING = 1 << 27  # Bytes. A smaller file is parsed in about a second.


@dataclass(frozen=True)
class StoredBasis:
    """Bubbles in the order of their numbers."""

    file: str
    graph: ModelledGraph
    bubbles: Bubbles
    numbers: Longs
    line_numbers: Longs
    first_fault: tuple[int, str] | None  # The row at which `bubbles` ends early, and why.

    def error(self, row: int, cause: str) -> BubblebaseError:
        return BubblebaseError(
            f"{self.file}, line {self.line_numbers[row]}: bubble{self.numbers[row]} {cause}. "
            "Run bubblebase on this file to get a new basis."
        )

    def require_bubbles(self) -> None:
        if self.first_fault is not None:
            row, cause = self.first_fault
            raise self.error(row, f"is not a bubble: {cause}")


def read_basis(path: str, progress: Progress) -> StoredBasis:
    threads = available_cores()
    file = read_graph(open_input(path), None, False, threads, progress)
    file = set_aside(file)
    graph = set_aside(apply_model(file.graph, None, threads))
    numbers, rows, repeated = _pair_legs(file)
    is_valid = np.append(file.bubbles.is_valid, True)[rows].all(axis=1)
    faults: dict[str, Any] = {
        "one of its paths is given twice": repeated,
        "it has no path .a": rows[:, 0] < 0,
        "a step follows no link, or names no segment": ~is_valid,
    }
    count, cause = _first(faults, len(numbers), None)
    paths = file.bubbles.steps
    _ = graph.digraph  # Or each thread would make its own.

    def checked() -> Iterator[Ragged]:
        nonlocal count, cause
        parts = slices(count, _BUBBLES_PER_BATCH)
        for part, (bubbles, own) in zip(parts, ordered_map(check, parts, threads), strict=True):
            yield bubbles.legs
            if own is not None:
                count, cause = part.start + len(bubbles), own
                return

    def check(part: slice) -> tuple[Bubbles, str | None]:
        legs = rows[part].ravel()
        return _checked(graph, paths.take(legs).only(legs >= 0), legs[1::2] < 0)

    bubbles = Bubbles(stack_and_free(checked(), np.int32, threads))
    lines = file.bubbles.line_numbers[np.where(rows[:, 0] < 0, rows[:, 1], rows[:, 0])]
    fault = None if cause is None else (count, cause)
    return StoredBasis(file.name, graph, bubbles, numbers, lines, fault)


def cached_basis(path: str, progress: Progress) -> StoredBasis:
    """As `read_basis`. The last large file is kept parsed, beside the compiled code."""

    def parse(progress: Progress) -> StoredBasis:
        stored = read_basis(path, progress)
        graph = stored.graph  # Each of these would take a pass over all of it.
        _ = graph.digraph, graph.has_sequence, graph.has_depths, graph.deepest_arcs
        return stored

    is_large = Path(path).is_file() and Path(path).stat().st_size > batch_size(_WORTH_CACHING)
    if is_large and (key := key_of(path, [path])) and (folder := parsed_folder()):
        # If the cache is busy or full, or the file is bad, it is read as usual.
        with suppress(BubblebaseError), checkpoints(folder, key, Progress()) as work:
            return work.step("graph", parse)
    return read_basis(path, progress)


def parsed_folder() -> Path | None:
    from bubblebase.runtime.kernel_cache import cache_root  # It imports numba.

    return (root := cache_root()) and root / "graph"


def _checked(graph: ModelledGraph, paths: Ragged, is_cycle: Flags) -> tuple[Bubbles, str | None]:
    """The bubbles that pairs of paths make, up to the first pair that makes none, and why not."""
    bubbles = _without_flanks(graph, paths)
    spellings = first_equal(paths.values.view(np.uint8), 4 * paths.starts, 4 * paths.ends)
    is_hollow = bubbles.legs.sizes.reshape(-1, 2) == 0
    faults = {
        "no link closes its cycle": bubbles.arcs.with_values(bubbles.legs.values < 0).sums() > 0,
        "its two paths are the same": spellings[::2] == spellings[1::2],
        "one of its paths is only flanks": is_hollow[:, 0] | (is_hollow[:, 1] & ~is_cycle),
    }
    count, cause = _first(faults, len(bubbles), None)
    count, cause = _first(_shape_faults(graph, bubbles.take(slice(count))), count, cause)
    return bubbles.take(slice(count)), cause


def _pair_legs(file: GraphFile) -> tuple[Longs, Longs, Flags]:
    """Each bubble's number, the paths of its legs or -1, and whether it has a path twice."""
    numbers, owners = np.unique(file.bubbles.legs >> 1, return_inverse=True)
    legs = 2 * owners + (file.bubbles.legs & 1)
    rows = np.full(2 * len(numbers), -1)
    rows[legs] = np.arange(len(legs))
    repeated = np.bincount(legs, minlength=len(rows)).reshape(-1, 2).max(axis=1, initial=0) > 1
    return numbers, rows.reshape(-1, 2), repeated


def _first(faults: dict[str, Flags], count: int, cause: str | None) -> tuple[int, str | None]:
    for name, is_faulty in faults.items():
        if is_faulty[:count].any():
            count, cause = int(is_faulty.argmax()), name
    return count, cause


def _without_flanks(graph: ModelledGraph, paths: Ragged) -> Bubbles:
    """A cycle is walked back to its first step, whose second visit is then dropped."""
    is_cycle = paths.sizes[1::2] == 0
    closes = np.column_stack([is_cycle, np.zeros_like(is_cycle)]).ravel()
    closed = side_by_side(paths, gather(paths.values, paths.starts, paths.starts + closes))
    arcs = graph.arcs_along(closed)
    values = np.append(arcs.values, np.int32(-1))
    firsts, lasts = values[arcs.starts].reshape(-1, 2), values[arcs.ends - 1].reshape(-1, 2)
    starts = arcs.starts + np.repeat((firsts[:, 0] == firsts[:, 1]) & ~is_cycle, 2)
    ends = arcs.ends - np.repeat((lasts[:, 0] == lasts[:, 1]) | is_cycle, 2)
    return Bubbles(gather(arcs.values, starts, np.maximum(starts, ends)))


def _shape_faults(graph: ModelledGraph, bubbles: Bubbles) -> dict[str, Flags]:
    legs, digraph, is_cycle = bubbles.legs, graph.digraph, bubbles.is_cycle
    # A cycle's empty leg is compared as if it were the other one.
    rows = np.arange(legs.num_rows) - (legs.sizes == 0)
    sources = digraph.tails[legs.values[legs.starts[rows]]].reshape(-1, 2)
    sinks = digraph.heads[legs.values[legs.ends[rows] - 1]].reshape(-1, 2)
    is_joined = (sources[:, 0] == sources[:, 1]) & (sinks[:, 0] == sinks[:, 1])
    is_joined &= (sources[:, 0] == sinks[:, 0]) == is_cycle
    # Each vertex is the tail of one arc, except that the second leg trades its source for the sink.
    vertices = digraph.tails[legs.values]
    vertices[legs.starts[1::2][~is_cycle]] = sinks[~is_cycle, 0]
    visits = np.sort(bubbles.arcs.owners() << 32 | vertices)
    revisits = np.bincount(visits[~run_starts(visits)] >> 32, minlength=len(bubbles))
    return {
        "its legs do not join one source to one sink": ~is_joined,
        "it visits a vertex twice": revisits > 0,
    }
