"""TSV: one row for each bubble. docs/formats.md describes the columns."""

from typing import BinaryIO

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, side_by_side
from bubblebase.arrays.text import decimals, encoded, integers, or_dot, tabulated, words
from bubblebase.arrays.types import Ids, longs
from bubblebase.parallel import ordered_map
from bubblebase.result import Result
from bubblebase.variants.filters import Filter
from bubblebase.variants.table import TYPE_NAMES

_BYTES_PER_BATCH = 1 << 22
_FORMULA_STARTS = ("=", "+", "-", "@", '"')


def write_tsv(file: BinaryIO, result: Result) -> None:
    columns = table_columns(result)
    file.write(encoded("\t".join(columns)) + b"\n")

    def lines(rows: slice) -> Ragged:
        return tabulated(*(or_dot(column.take(rows)) for column in columns.values()))

    parts = batches(sum((column.sizes for column in columns.values()), longs(0)), _BYTES_PER_BATCH)
    for text in ordered_map(lines, parts, result.options.resources.threads):
        file.write(text.values.data)


def table_columns(result: Result) -> dict[str, Ragged]:
    """By title, with empty rows where there is no value."""
    table = result.table

    def walk_notation(steps: Ids) -> Ragged:
        names = table.graph.segments.names.take(steps >> 1)
        return side_by_side(words([b">", b"<"], steps & 1), names).only(steps >= 0)

    sources, sinks = table.graph.flanks(table.bubbles)
    labels = [";".join(Filter(value).labels).encode() for value in range(2 ** len(Filter))]
    columns = {
        "bubble": table.names,
        "type": words([name.encode() for name in TYPE_NAMES], table.types),
        "source": walk_notation(sources),
        "sink": walk_notation(sinks),
        "length_a": integers(table.lengths[:, 0]),
        "length_b": integers(table.lengths[:, 1]),
        "depth_a": decimals(table.depths[:, 0]),
        "depth_b": decimals(table.depths[:, 1]),
        "strands": integers(result.basis.strands),
        "variants": table.variants(),
        "sequence_a": table.sequences.take(slice(0, None, 2)),
        "sequence_b": table.sequences.take(slice(1, None, 2)),
        "filter": words([*labels, b""], result.filters),
    }
    columns["contig"], columns["position"] = _coordinates(result)
    if result.census is not None and result.sample_depths is not None:
        for index, sample in enumerate(result.census.samples):
            if sample.is_named or len(result.census.samples) > 1:
                for leg, depths in zip("ab", result.sample_depths[:, :, index].T, strict=True):
                    columns[f"depth_{leg}:{sample.name}"] = decimals(depths)
    return columns


def _coordinates(result: Result) -> tuple[Ragged, Ragged]:
    placement = result.genome_placement
    if placement is None or not len(placement.reference.positions):
        nothing = words([b""], np.zeros(len(result.table), np.int64))
        return nothing, nothing
    reference, stops = placement.reference, placement.stops
    numbers = reference.contig_numbers[stops]
    # The apostrophe keeps a spreadsheet from taking a name for a formula.
    names = [encoded("'" * c.name.startswith(_FORMULA_STARTS) + c.name) for c in reference.contigs]
    starts = longs([contig.start for contig in reference.contigs])
    positions = integers(starts[numbers] + reference.positions[stops] + 1)
    return words(names, numbers).only(stops >= 0), positions.only(stops >= 0)
