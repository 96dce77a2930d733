"""A reference as a walk through the graph, which is what gives bubbles their coordinates."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bubblebase.arrays.dna import oriented_slices, plain_bases
from bubblebase.arrays.hashing import are_equal, hash_of
from bubblebase.arrays.ragged import Ragged, group, offsets_of, side_by_side
from bubblebase.arrays.text import decoded, encoded
from bubblebase.arrays.types import Array, Bytes, Ids, Longs, ids, longs, no_ids, require_ids
from bubblebase.bubbles.spelling import spell_paths
from bubblebase.errors import UsageError, quoted
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.sequence_graph import Contig, Paths
from bubblebase.runtime.jit import inline, kernel, signed

_STABLE_TAGS = re.compile(rb"\tSN:Z:([^\t]+)"), re.compile(rb"\tSO:i:(\d{1,15})\b")


@dataclass(frozen=True)
class Reference:
    """Stop `i` of the walk is at `vertices[i]` and leaves by `arcs[i]`, or -1 where a run ends.

    `positions[i]` counts the bases of its contig up to the end of that vertex.
    """

    graph: ModelledGraph
    contigs: list[Contig]
    vertices: Ids
    arcs: Ids
    runs: Longs
    contig_numbers: Longs
    positions: Longs

    @staticmethod
    def along(
        graph: ModelledGraph, contigs: list[Contig], runs: Ragged, numbers: Array, starts: Array
    ) -> "Reference":
        """From runs of arcs, with the contig of each and the position of its first stop."""
        digraph = graph.digraph
        arcs = side_by_side(runs, Ragged.singletons(no_ids(runs.num_rows)))
        require_ids(len(arcs.values), "steps along the reference")
        is_last, owners = arcs.values < 0, arcs.owners()
        vertices = np.where(
            is_last, digraph.heads[np.roll(arcs.values, 1)], digraph.tails[arcs.values]
        )
        walked = offsets_of(np.where(is_last, 0, graph.added_bases[arcs.values]))[:-1]
        positions = walked - walked[arcs.starts][owners] + starts[owners]
        return Reference(graph, contigs, vertices, arcs.values, owners, numbers[owners], positions)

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


def walk_contigs(graph: ModelledGraph, contigs: list[Contig]) -> Reference:
    """Follow contigs whose k-mers are all in the graph. Unitigs crossed in part are left out."""
    k, lengths = graph.overlap + 1, graph.digraph.lengths
    text = Ragged.of_strings([contig.sequence + b"N" for contig in contigs])
    first_kmers = oriented_slices(graph.segments.sequences, graph.steps, longs(0), longs(k))
    slots = no_ids(1 << (2 * len(lengths)).bit_length())
    _index(first_kmers.values, k, slots)
    found, starts = np.empty(len(text.values), np.int32), np.empty(len(text.values), np.int64)
    count = _scan(text.values, first_kmers.values, k, slots, lengths, found, starts)
    arcs, starts = found[:count].copy(), starts[:count].copy()
    firsts = np.flatnonzero(starts != np.append(-1, starts + lengths[arcs])[:-1])
    numbers = np.searchsorted(text.ends, starts[firsts], side="right")
    positions = starts[firsts] - text.starts[numbers] + k - 1
    return Reference.along(
        graph, contigs, Ragged(arcs, np.append(firsts, count)), numbers, positions
    )


def walk_paths(graph: ModelledGraph, wanted: str) -> Reference:
    """Follow the paths, walks or rGFA sequences called `wanted`, or `wanted#...` as in PanSN."""
    if graph.sequence_graph.k is None and graph.sequence_graph.links.overlaps.any():
        raise UsageError("--reference needs a graph whose links all overlap by the same length.")
    name = encoded(wanted)
    known: list[bytes] = []
    for paths in (graph.sequence_graph.paths, _stable_sequences(graph)):
        names = paths.names.strings()
        known += names
        chosen = [row for row, n in enumerate(names) if n == name or n.startswith(name + b"#")]
        if chosen:
            return _walk(graph, paths.take(longs(chosen)))
    examples = ", ".join(map(quoted, list(dict.fromkeys(known))[:5])) or "none"
    raise UsageError(
        f"With a graph, --reference names one of its paths, and there is no {quoted(wanted)}. "
        f"Its paths include: {examples}."
    )


def _walk(graph: ModelledGraph, paths: Paths) -> Reference:
    if not graph.segments.has_sequence[paths.steps.values >> 1].all():
        raise UsageError("--reference names a path whose segments have no sequence.")
    columns = (
        paths.names.strings(),
        paths.starts.tolist(),
        spell_paths(graph, paths.steps).strings(),
    )
    contigs = [
        Contig(decoded(name), start, plain_bases(sequence))
        for name, start, sequence in zip(*columns, strict=True)
    ]
    starts = np.full(len(contigs), (graph.sequence_graph.k or 1) - 1)
    runs = graph.arcs_along(paths.steps)
    return Reference.along(graph, contigs, runs, np.arange(len(contigs)), starts)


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


@inline
def _slot(kmers: Bytes, k: int, slots: Ids, text: Bytes, start: int) -> int:
    """The slot of the arc that begins with the k-mer at `start`, or else an empty one."""
    slot = hash_of(text, start, k) & (len(slots) - 1)
    while slots[slot] >= 0 and not are_equal(kmers, slots[slot] * k, text, start, k):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _index(kmers: Bytes, k: int, slots: Ids) -> None:
    for arc in range(len(kmers) // k):
        slots[_slot(kmers, k, slots, kmers, arc * k)] = arc


@kernel
def _scan(
    text: Bytes, kmers: Bytes, k: int, slots: Ids, lengths: Longs, arcs: Ids, starts: Longs
) -> int:
    """`text` ends with N. A walk that enters a unitig follows it up to the next N."""
    count = start = next_break = signed(0)
    while start < len(text):
        while next_break < start or text[next_break] != 78:  # N
            next_break += 1
        arc = slots[_slot(kmers, k, slots, text, start)] if start + k <= next_break else -1
        if arc < 0:
            start += 1
            continue
        if start + lengths[arc] + k - 1 > next_break:
            start = next_break
            continue
        arcs[count], starts[count] = arc, start
        count += 1
        start += lengths[arc]
    return count
