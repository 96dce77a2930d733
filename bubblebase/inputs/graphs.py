"""Any graph file, through the reader for its format."""

import re
from collections.abc import Iterator
from itertools import chain

from bubblebase.arrays.types import longs
from bubblebase.errors import InputError
from bubblebase.graph.models import ModelledGraph, apply_model
from bubblebase.inputs.detect import Format, Input
from bubblebase.inputs.gfa import GraphFile, read_gfa
from bubblebase.inputs.gfa2 import gfa2_as_gfa, is_gfa2
from bubblebase.inputs.linked_fasta import fastg_as_gfa, unitigs_as_gfa
from bubblebase.inputs.tab_text import in_blocks
from bubblebase.options import Options
from bubblebase.runtime.progress import Progress

_QUOTED_FIELD = re.compile(rb'(?<![^\t\n])"((?:[^"\t\n]|"")*+)"(?![^\t\n])')


def read_graph(
    source: Input, k: int | None, stranded: bool, threads: int, progress: Progress
) -> GraphFile:
    name = source.name
    if not source.format.is_graph:
        cause = f"it is {(source.flat_file or source.format).value}, not a graph"
        raise InputError(name, None, cause, "Give a GFA")
    progress.stage("Reading the graph", source.size)
    blocks = in_blocks(source.chunks(progress.advance))
    if source.format == Format.FASTG:
        lines = list(fastg_as_gfa(name, b"\n".join(blocks), k))
    elif source.format == Format.UNITIGS:
        lines = list(unitigs_as_gfa(name, b"\n".join(blocks), k))
    else:
        is_second_version, blocks = _with_version(map(_unquoted, blocks))
        if not is_second_version:
            return read_gfa(name, blocks, None, stranded, threads, progress)
        lines = list(gfa2_as_gfa(name, b"\n".join(blocks), progress))
    blocks = in_blocks([b"\n".join(line for _, line in lines)])
    return read_gfa(
        name, blocks, longs([number for number, _ in lines]), stranded, threads, progress
    )


def _unquoted(block: bytes) -> bytes:
    """A spreadsheet may have quoted some fields."""
    if b'"' not in block:
        return block
    return _QUOTED_FIELD.sub(lambda field: field[1].replace(b'""', b'"'), block)


def _with_version(blocks: Iterator[bytes]) -> tuple[bool, Iterator[bytes]]:
    """Whether it is GFA 2, which its first segment tells, and all the blocks again."""
    seen, verdict = [], None
    while verdict is None and (block := next(blocks, None)) is not None:
        seen.append(block)
        verdict = is_gfa2(block)
    return bool(verdict), chain(seen, blocks)


def load_graph(source: Input, options: Options, progress: Progress) -> ModelledGraph:
    sequence_graph = read_graph(
        source, options.k, options.stranded, options.resources.threads, progress
    ).graph
    if not sequence_graph.segments.count:
        raise InputError(source.name, None, "the graph has no segment", "Check what wrote it")
    k = sequence_graph.k
    if options.k is not None and k is None:
        progress.warn(f"{source.name}: -k is ignored, because the links have no common overlap.")
    elif options.k is not None and k is not None and options.k != k:
        cause = f"its links overlap by {k - 1}, so its k is {k} and not {options.k}"
        raise InputError(source.name, None, cause, "Leave out -k")
    if options.min_count is not None:
        progress.warn(f"{source.name}: --min-count is ignored, because this is already a graph.")
    graph = apply_model(sequence_graph, options.model, options.resources.threads)
    if options.model not in (None, graph.model):
        cause = "its links are not exactly the matching overlaps that the junction model needs"
        raise InputError(source.name, None, cause, "Leave out --model")
    if options.vcf is not None and k is None and sequence_graph.has_overlaps:
        cause = "its links overlap by different lengths, so variants have no clear position"
        raise InputError(source.name, None, cause, "Leave out --vcf; the TSV has the differences")
    return graph
