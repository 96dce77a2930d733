"""Legs as a user writes them, as paths or as sequences, turned into walks of arcs."""

import operator
import re
from collections import defaultdict
from itertools import takewhile

import numpy as np

from bubblebase.arrays.dna import CODES, oriented, oriented_slices, plain_bases
from bubblebase.arrays.hashing import look_up
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.text import decoded, encoded
from bubblebase.arrays.types import ids, longs
from bubblebase.errors import BubblebaseError, UsageError, quoted
from bubblebase.graph.models import ModelledGraph
from bubblebase.graph.spelling import FLANK_BASES
from bubblebase.options import Model
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.threading import thread

_SEARCH_STEPS = 5_000_000  # In a repeat, exponentially many paths can spell one sequence.

Walk = list[int]


def walks_of(graph: ModelledGraph, legs: list[str]) -> list[Walk]:
    """The arcs of two legs, or of one cycle."""
    texts = [encoded(leg.strip()) for leg in legs]
    if not all(re.fullmatch(rb"[A-Za-z]+", text) for text in texts):
        paths = [_parse_path(graph, text) for text in texts]
    elif graph.model == Model.JUNCTION:
        return _thread_unitigs(graph, [plain_bases(text) for text in texts])
    elif len(texts) == 2:
        paths = _thread_segments(graph, [text.upper() for text in texts])
    else:
        raise UsageError("In the segment model a cycle must be given as a path, such as 1+,2+.")
    is_cycle = len(paths) == 1
    if is_cycle:
        paths = [paths[0] + paths[0][:1]]
    for path, leg in zip(paths, legs, strict=True):
        if (graph.sequence_graph.find_links(ids(path[:-1]), ids(path[1:])) < 0).any():
            raise BubblebaseError(f"The path {quoted(leg)} needs a link that the graph lacks.")
    walks = graph.arcs_along(Ragged.of_lists(paths)).lists()
    return [walks[0][:-1]] if is_cycle else walks


def _parse_path(graph: ModelledGraph, text: bytes) -> Walk:
    if re.fullmatch(rb"([^,]+[+-],)+", text + b","):
        steps = [(step[:-1], step.endswith(b"-")) for step in text.split(b",")]
    elif re.fullmatch(rb"([<>][^<>]+)+", text):
        steps = [(name, sign == b"<") for sign, name in re.findall(rb"([<>])([^<>]+)", text)]
    else:
        raise UsageError(
            f"{quoted(text)} is not a path. Give both legs as paths (1+,2-,4+ or '>1<2>4') or "
            "both as sequences."
        )
    segments = look_up(graph.segments.names, Ragged.of_strings([name for name, _ in steps]))
    for (name, is_reversed), segment in zip(steps, segments, strict=True):
        if segment < 0 or graph.arcs[2 * segment + is_reversed] < 0:
            raise BubblebaseError(f"The graph has no segment {quoted(name)} in that orientation.")
    return [2 * int(segment) + step[1] for segment, step in zip(segments, steps, strict=True)]


def _thread_unitigs(graph: ModelledGraph, sequences: list[bytes]) -> list[Walk]:
    """The sequences may share flanks of any length, which need not end where a unitig does."""
    text = Ragged.of_strings(sequences)
    runs = thread(KmerIndex.of(graph), text.with_values(CODES[text.values]))
    is_whole = runs.sizes == graph.digraph.lengths[graph.arcs[runs.steps]]
    walks, outsides = [], set()
    for number, sequence in enumerate(sequences):
        rows = np.flatnonzero(is_whole & (runs.owners() == number))
        if not len(rows):
            raise _not_in_graph(sequence)
        steps, start = runs.steps[rows], runs.starts[rows[0]]
        end = start + runs.sizes[rows].sum() + graph.overlap
        if not runs.continuing()[rows[1:]].all() or rows[-1] - rows[0] >= len(rows):
            raise _not_in_graph(sequence)
        walks.append(graph.arcs[steps].tolist())
        outsides.add((sequence[:start], sequence[end:]))
    if len(outsides) > 1:
        raise BubblebaseError(
            "The two sequences are not both in the graph between the same ends. They must begin "
            f"and end alike, for at least {graph.overlap} bases."
        )
    return walks


def _thread_segments(graph: ModelledGraph, sequences: list[bytes]) -> list[Walk]:
    """The one pair of paths that spells the sequences from the same base to the same base."""
    lengths, steps = graph.segments.lengths, graph.steps[graph.steps >= 0]
    steps = steps[graph.segments.has_sequence[steps >> 1]]
    shared = len(list(takewhile(bool, map(operator.eq, *sequences))))
    speller, pairs = _Speller(graph), defaultdict(set)
    for size in range(1, shared + 1):
        sources = steps[lengths[steps >> 1] >= size]
        for offset in range(size):
            skips = lengths[sources >> 1] - size + offset
            bases = oriented_slices(graph.segments.sequences, sources, skips, longs(1)).values
            if not len(sources := sources[bases == sequences[0][offset]]):
                break
        for source in sources.tolist():
            firsts = speller.paths(source, sequences[0], size)
            for second, used in speller.paths(source, sequences[1], size) if firsts else ():
                for first, also_used in firsts:
                    if (first[-1], also_used) == (second[-1], used) and first != second:
                        # Flanks just as long as the TSV has them settle a doubt.
                        flanks = (size, source), (used, first[-1])
                        is_usual = all(n == min(lengths[s >> 1], FLANK_BASES) for n, s in flanks)
                        pairs[is_usual].add(_trimmed(first, second))
    best = sorted(pairs[True] or pairs[False])
    if not best:
        raise BubblebaseError(
            "No two paths of the graph spell these sequences between the same ends. Include some "
            "bases of the segments on both sides."
        )
    if len(best) > 1:
        texts = graph.path_texts(Ragged.of_lists([*best[0], *best[1]])).strings()
        shown = ["{} and {}".format(*map(decoded, texts[start : start + 2])) for start in (0, 2)]
        raise BubblebaseError(
            f"These sequences fit {len(best)} pairs of paths, such as {shown[0]}, or {shown[1]}. "
            "Give the paths instead."
        )
    return [list(path) for path in best[0]]


class _Speller:
    def __init__(self, graph: ModelledGraph) -> None:
        self._graph, self._steps_left = graph, _SEARCH_STEPS
        self._leaving = graph.digraph.leaving()
        self._following: dict[int, list[tuple[int, int, bytes]]] = {}

    def paths(self, source: int, sequence: bytes, done: int) -> list[tuple[tuple[int, ...], int]]:
        """Paths from `source` that spell the rest, each with the bases it uses of its last step."""
        found: list[tuple[tuple[int, ...], int]] = []
        pending: list[tuple[tuple[int, ...], int]] = [((source,), done)]
        while pending:
            path, done = pending.pop()
            self._steps_left -= len(path)
            if self._steps_left < 0:
                raise BubblebaseError(
                    "Too many paths spell these sequences. Give the paths instead."
                )
            for step, overlap, text in self._after(path[-1]):
                if len(text) >= len(sequence) - done and text.startswith(sequence[done:]):
                    found.append(((*path, step), overlap + len(sequence) - done))
                elif sequence.startswith(text, done) and (text or step not in path):
                    pending.append(((*path, step), done + len(text)))
        return found

    def _after(self, step: int) -> list[tuple[int, int, bytes]]:
        """Each step that can follow, its overlap, and the bases that it adds."""
        if step not in self._following:
            graph, digraph = self._graph, self._graph.digraph
            links = self._leaving.row(digraph.heads[graph.arcs[step]])
            steps = graph.steps[digraph.heads[links] >> 1]
            overlaps = graph.sequence_graph.overlaps_into(np.full(len(steps), step), steps).tolist()
            texts = oriented(graph.segments.sequences, steps).strings()
            rows = zip(steps.tolist(), overlaps, texts, strict=True)
            self._following[step] = [(s, overlap, text[overlap:]) for s, overlap, text in rows]
        return self._following[step]


def _trimmed(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """With just one shared step left at each end."""
    while min(len(first), len(second)) > 2 and first[1] == second[1]:
        first, second = first[1:], second[1:]
    while min(len(first), len(second)) > 2 and first[-2] == second[-2]:
        first, second = first[:-1], second[:-1]
    return first, second


def _not_in_graph(sequence: bytes) -> BubblebaseError:
    return BubblebaseError(
        f"The sequence {quoted(sequence)} does not run from one junction of the graph to another. "
        "Some of its k-mers may have been below --min-count."
    )
