"""TSV: one row for each bubble. docs/formats.md describes the columns."""

from typing import BinaryIO

import numpy as np

from bubblebase.arrays.parts import computed
from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.arrays.text import decimals, dotted_table, encoded, integers, words
from bubblebase.arrays.types import Ids, Longs, longs
from bubblebase.bubbles.labels import Filter
from bubblebase.bubbles.table import TYPE_NAMES
from bubblebase.calling.bubble_places import Places
from bubblebase.graph.spelling import walk_texts
from bubblebase.results import Result
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.threads import ordered_map

_BYTES_PER_BATCH = 1 << 21
_BYTES_PER_ROW = 200  # Roughly, besides the legs.
_LABELS = [";".join(Filter(value).labels).encode() for value in range(2 ** len(Filter))]
FORMULA_STARTS = ("=", "+", "-", "@", '"')


def write_tsv(file: BinaryIO, result: Result) -> None:
    def lines(rows: slice) -> Ragged:
        return dotted_table(list(table_columns(result, rows).values()))

    table, threads = result.table, result.options.resources.threads

    def row_sizes(part: slice) -> Longs:
        first, second = np.minimum(table.lengths[part], table.max_length).T
        return first + second + 2 * table.graph.overlap + _BYTES_PER_ROW

    file.write(encoded("\t".join(table_columns(result, longs([])))) + b"\n")
    parts = batches(computed(row_sizes, len(table), threads), batch_size(_BYTES_PER_BATCH))
    file.writelines(text.values.data for text in ordered_map(lines, parts, threads))


def table_columns(result: Result, rows: Longs | slice) -> dict[str, Ragged]:
    """Some rows of each column, by title. They are empty where there is no value."""
    table = result.table.take(rows)

    def walk_notation(steps: Ids) -> Ragged:
        return walk_texts(table.graph, Ragged.of_sizes(steps[steps >= 0], steps >= 0))

    sources, sinks = table.graph.flanks(table.bubbles)
    nothing = Ragged(np.zeros(0, np.uint8), np.zeros(len(table) + 1, np.int64))
    columns = {
        "bubble": table.names,
        "type": words([name.encode() for name in TYPE_NAMES], table.types),
        "source": walk_notation(sources),
        "sink": walk_notation(sinks),
        "length_a": integers(table.lengths[:, 0]),
        "length_b": integers(table.lengths[:, 1]),
        "depth_a": decimals(table.depths[:, 0]),
        "depth_b": decimals(table.depths[:, 1]),
        "strands": integers(result.basis.strands[rows]),
        "variants": table.variants(),
        "sequence_a": table.sequences.take(slice(0, None, 2)),
        "sequence_b": table.sequences.take(slice(1, None, 2)),
        "filter": words([*_LABELS, b""], result.verdicts.labels[rows]),
    }
    columns["contig"], columns["position"] = (
        (nothing, nothing)
        if result.verdicts.places is None
        else place_columns(result.verdicts.places, rows)
    )
    if result.support.depths.shape[2]:
        for index, name in _named_samples(result):
            for side, depths in zip("ab", result.support.depths[rows, :, index].T, strict=True):
                columns[f"depth_{side}:{name}"] = decimals(depths)
    paths, haplotypes = table.leg_paths(), result.support.haplotypes
    columns["path_a"], columns["path_b"] = (paths.take(slice(leg, None, 2)) for leg in (0, 1))
    for leg, side in enumerate("ab"):
        columns[f"haplotypes_{side}"] = (
            nothing if haplotypes is None else integers(haplotypes[rows, leg])
        )
    columns["site"] = integers(result.sites[rows])
    columns["shortest"] = words([b"no", b"yes"], result.basis.is_shortest[rows])
    columns["observed"] = nothing
    if result.basis.has_preference:
        columns["observed"] = words([b"no", b"yes"], result.basis.preferred_rows[rows] >= 0)
    if result.support.reads.shape[2]:
        for side, reads in zip("ab", result.support.reads[rows].sum(axis=2).T, strict=True):
            columns[f"reads_{side}"] = integers(reads)
        for index, name in _named_samples(result):
            for side, reads in zip("ab", result.support.reads[rows, :, index].T, strict=True):
                columns[f"reads_{side}:{name}"] = integers(reads)
    return columns


def _named_samples(result: Result) -> list[tuple[int, str]]:
    samples = result.stats.samples if result.stats else []
    return [(n, s.name) for n, s in enumerate(samples) if s.is_named or len(samples) > 1]


def as_cell(name: str) -> str:
    """The apostrophe keeps a spreadsheet from taking a name for a formula."""
    return "'" * name.startswith(FORMULA_STARTS) + name


def place_columns(places: Places, rows: Longs | slice) -> tuple[Ragged, Ragged]:
    positions = places.positions[rows]
    used, numbers = np.unique(places.numbers[rows], return_inverse=True)
    names = [places.contigs[number].name for number in used.tolist()]
    texts = [encoded(as_cell(name)) for name in names]
    return words(texts, numbers).only(positions >= 0), integers(positions + (positions >= 0))
