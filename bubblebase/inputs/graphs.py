"""Any graph file, through the adapter for its format."""

import re

from bubblebase.arrays.types import longs
from bubblebase.errors import InputError
from bubblebase.graph.models import ModelledGraph, apply_model
from bubblebase.inputs.detect import Format, Input
from bubblebase.inputs.gfa import GraphFile, read_gfa
from bubblebase.inputs.gfa2 import gfa2_as_gfa, is_gfa2
from bubblebase.inputs.linked_fasta import fastg_as_gfa, unitigs_as_gfa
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
    data = bytearray()
    for chunk in source.chunks(progress.advance):
        data += chunk
    if source.format == Format.GFA and b'"' in data:  # A spreadsheet has quoted some fields.
        data = bytearray(_QUOTED_FIELD.sub(lambda field: field[1].replace(b'""', b'"'), data))

    if source.format == Format.FASTG:
        lines = list(fastg_as_gfa(name, bytes(data), k))
    elif source.format == Format.UNITIGS:
        lines = list(unitigs_as_gfa(name, bytes(data), k))
    elif is_gfa2(data):
        lines = list(gfa2_as_gfa(name, bytes(data), progress))
    else:
        return read_gfa(name, data, None, stranded, threads, progress)
    data = bytearray(b"\n".join(line for _, line in lines))
    return read_gfa(name, data, longs([number for number, _ in lines]), stranded, threads, progress)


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
