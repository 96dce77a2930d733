"""Any graph file, through the adapter for its format."""

import re

from bubblebase.arrays.types import longs
from bubblebase.errors import InputError
from bubblebase.inputs.detect import Format, Input
from bubblebase.inputs.gfa import GraphFile, read_gfa
from bubblebase.inputs.gfa2 import gfa2_as_gfa, is_gfa2
from bubblebase.inputs.linked_fasta import fastg_as_gfa, unitigs_as_gfa
from bubblebase.progress import Progress

_QUOTED_FIELD = re.compile(rb'(?<![^\t\n])"((?:[^"\t\n]|"")*+)"(?![^\t\n])')


def read_graph(
    source: Input, k: int | None, stranded: bool, threads: int, progress: Progress
) -> GraphFile:
    name = source.name
    if not source.format.is_graph:
        raise InputError(name, None, f"it is {source.format.value}, not a graph", "Give a GFA")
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
