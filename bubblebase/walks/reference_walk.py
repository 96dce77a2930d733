"""A reference as a walk through the graph, which is what gives bubbles their coordinates."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.dna import plain_bases
from bubblebase.arrays.ragged import Ragged, group, side_by_side
from bubblebase.arrays.text import decoded
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, longs, no_ids, require_ids
from bubblebase.errors import UsageError
from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.path_names import no_such_path, paths_named
from bubblebase.graph.sequence_graph import Contig, Paths
from bubblebase.graph.spelling import spell_paths
from bubblebase.walks.leg_occurrences import WalkIndex
from bubblebase.walks.threading import Runs

_STABLE_TAGS = re.compile(rb"\tSN:Z:([^\t]+)"), re.compile(rb"\tSO:i:(\d{1,15})\b")


@dataclass(frozen=True)
class ReferenceWalk:
    """Stop `i` of the walk is at `vertices[i]` and leaves by `arcs[i]`, or -1 where a run ends.

    `positions[i]` counts the bases of its contig up to the end of that vertex.
    """

    graph: ModelledGraph
    contigs: list[Contig]
    vertices: Ids
    arcs: Ids
    runs: Ids
    contig_numbers: Ids
    positions: Longs

    @staticmethod
    def along(
        graph: ModelledGraph, contigs: list[Contig], runs: Ragged, numbers: Array, starts: Array
    ) -> "ReferenceWalk":
        """From runs of arcs, with the contig of each and the position of its first stop."""
        digraph = graph.digraph
        arcs = side_by_side(runs, Ragged.singletons(no_ids(runs.num_rows)))
        require_ids(len(arcs.values), "steps along the reference")
        vertices = digraph.tails[arcs.values]
        lasts = np.flatnonzero(arcs.values < 0)
        vertices[lasts] = digraph.heads[arcs.values[lasts - 1]]
        # What each stop adds to the one before, so that a running sum gives its position.
        positions = np.roll(np.append(graph.added_bases, 0)[arcs.values], 1)
        positions[arcs.starts] = starts
        positions[arcs.starts[1:]] -= arcs.with_values(positions).sums()[:-1]
        owners = np.repeat(np.arange(arcs.num_rows, dtype=np.int32), arcs.sizes)
        np.cumsum(positions, out=positions)
        return ReferenceWalk(
            graph, contigs, vertices, arcs.values, owners, ids(numbers)[owners], positions
        )

    @staticmethod
    def of_runs(graph: ModelledGraph, genome: Genome, runs: Runs) -> "ReferenceWalk":
        """From the genome's sequences, threaded. Unitigs crossed in part are left out."""
        arcs = graph.arcs[runs.steps]
        is_whole = runs.sizes == graph.digraph.lengths[arcs]
        is_first = ~(runs.continuing() & np.roll(is_whole, 1))[is_whole]
        firsts = np.flatnonzero(is_whole)[is_first]
        walks = Ragged(arcs[is_whole], np.flatnonzero(np.append(is_first, True)))
        positions = longs(runs.starts[firsts]) + graph.overlap
        numbers = np.searchsorted(runs.offsets, firsts, "right") - 1
        return ReferenceWalk.along(graph, genome.contigs, walks, numbers, positions)

    @cached_property
    def has_sequence(self) -> bool:
        return not self.graph.lacks_sequence[self.arcs[self.arcs >= 0]].any()

    def require_sequence(self) -> None:
        """Positions need only the segments' lengths, but a VCF spells the reference."""
        if not self.has_sequence:
            raise UsageError(
                "--vcf and --cohort need the reference's sequence, and --reference names a path "
                "whose segments have none. Leave them out to get positions in the TSV."
            )

    @cached_property
    def index(self) -> WalkIndex:
        return WalkIndex.of(Ragged(self.arcs, longs([0, len(self.arcs)])), self.graph.digraph)

    @cached_property
    def stops_at(self) -> Ragged:
        """By vertex."""
        return group(self.vertices, self.graph.digraph.num_vertices)

    @cached_property
    def copies(self) -> Longs:
        """By arc: how often the walk takes it or its mirror."""
        digraph = self.graph.digraph
        counts = np.bincount(self.arcs[self.arcs >= 0], minlength=digraph.num_arcs)
        if digraph.mirrors is None:
            return counts
        return counts + counts[digraph.mirrors] * (digraph.mirrors != np.arange(len(counts)))


def walk_paths(graph: ModelledGraph, wanted: str) -> ReferenceWalk:
    """Follow the paths, walks or rGFA sequences called `wanted`, or `wanted#...` as in PanSN."""
    if graph.sequence_graph.k is None and graph.sequence_graph.has_overlaps:
        raise UsageError("--reference needs a graph whose links all overlap by the same length.")
    known = []
    for paths in _named_walks(graph):
        rows = paths_named(paths, wanted)
        if len(rows):
            return _walk(graph, paths.take(rows))
        known.append(paths)
    raise no_such_path(wanted, known, "With a graph, --reference names one of its paths")


def lacks_sequence(graph: ModelledGraph, steps: Ragged) -> Flags:
    """Which rows of steps cannot be spelled."""
    return steps.with_values(~graph.segments.has_sequence[steps.values >> 1]).sums() > 0


def _named_walks(graph: ModelledGraph) -> Iterator[Paths]:
    yield graph.sequence_graph.paths
    yield _stable_sequences(graph)


def _walk(graph: ModelledGraph, paths: Paths) -> ReferenceWalk:
    """A contig is left empty if one of its segments has no sequence."""
    is_unmeasured = ~graph.segments.has_sequence & (graph.segments.lengths == 0)
    if is_unmeasured[paths.steps.values >> 1].any():
        raise UsageError(
            "--reference names a path with a segment that has neither a sequence nor a length."
        )
    sequences = spell_paths(graph, paths.steps.only(~lacks_sequence(graph, paths.steps)))
    columns = paths.names.strings(), paths.starts.tolist(), sequences.strings()
    contigs = [
        Contig(decoded(name), start, plain_bases(sequence))
        for name, start, sequence in zip(*columns, strict=True)
    ]
    starts = np.full(len(contigs), (graph.sequence_graph.k or 1) - 1)
    runs = graph.arcs_along(paths.steps)
    return ReferenceWalk.along(graph, contigs, runs, np.arange(len(contigs)), starts)


def _stable_sequences(graph: ModelledGraph) -> Paths:
    """rGFA: segments that follow each other on one stable sequence, and are linked, form a path."""
    pieces = []
    for segment, tags in enumerate(graph.segments.tags.strings()):
        name, offset = (pattern.search(tags) for pattern in _STABLE_TAGS)
        if name and offset:
            pieces.append((name[1], int(offset[1]), segment))
    if not pieces:
        return Paths.none()
    names, *columns = zip(*sorted(pieces), strict=True)
    offsets, segments = longs(columns)
    continues = np.array([a == b for a, b in zip(names, names[1:], strict=False)], np.bool_)  # noqa: RUF007
    continues &= (offsets + graph.segments.lengths[segments])[:-1] == offsets[1:]
    continues &= graph.sequence_graph.find_links(2 * segments[:-1], 2 * segments[1:]) >= 0
    firsts = np.flatnonzero(np.append(True, ~continues))
    steps = Ragged(ids(2 * segments), np.append(firsts, len(segments)))
    return Paths(Ragged.of_strings([names[first] for first in firsts]), steps, offsets[firsts])
