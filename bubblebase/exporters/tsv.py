"""TSV: one row for each bubble. docs/formats.md describes the columns."""

from typing import BinaryIO

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.arrays.text import decimals, encoded, integers, or_dot, tabulated, words
from bubblebase.arrays.types import Array, Ids, Longs, longs
from bubblebase.bubbles.labels import Filter
from bubblebase.bubbles.spelling import walk_texts
from bubblebase.bubbles.table import TYPE_NAMES
from bubblebase.exporters.result import Result
from bubblebase.options import Preference
from bubblebase.runtime.threads import ordered_map

_BYTES_PER_BATCH = 1 << 22
_BYTES_PER_ROW = 100  # Roughly, besides the sequences.
FORMULA_STARTS = ("=", "+", "-", "@", '"')


def write_tsv(file: BinaryIO, result: Result) -> None:
    def lines(rows: slice) -> Ragged:
        columns = table_columns(result, np.arange(rows.start, rows.stop))
        return tabulated(*map(or_dot, columns.values()))

    file.write(encoded("\t".join(table_columns(result, longs([])))) + b"\n")
    sizes = np.diff(result.table.sequences.offsets[::2]) + _BYTES_PER_ROW
    parts = batches(sizes, _BYTES_PER_BATCH)
    for text in ordered_map(lines, parts, result.options.resources.threads):
        file.write(text.values.data)


def table_columns(result: Result, rows: Longs) -> dict[str, Ragged]:
    """Some rows of each column, by title. They are empty where there is no value."""
    table = result.table.take(rows)

    def walk_notation(steps: Ids) -> Ragged:
        return walk_texts(table.graph, Ragged.singletons(steps)).only(steps >= 0)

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
        "strands": integers(result.basis.strands[rows]),
        "variants": table.variants(),
        "sequence_a": table.sequences.take(slice(0, None, 2)),
        "sequence_b": table.sequences.take(slice(1, None, 2)),
        "filter": words([*labels, b""], result.filters[rows]),
    }
    columns["contig"], columns["position"] = _coordinates(result, rows)
    if result.sample_depths is not None:
        for index, name in _named_samples(result):
            for side, depths in zip("ab", result.sample_depths[rows, :, index].T, strict=True):
                columns[f"depth_{side}:{name}"] = decimals(depths)
    paths, carriers = table.leg_paths(result.max_length), result.carriers
    columns["path_a"], columns["path_b"] = (paths.take(slice(leg, None, 2)) for leg in (0, 1))
    for leg, side in enumerate("ab"):
        counts = np.full(len(rows), -1) if carriers is None else carriers[rows, leg]
        columns[f"haplotypes_{side}"] = _counts(counts)
    columns["site"] = integers(result.sites[rows])
    columns["shortest"] = words([b"no", b"yes"], result.basis.is_shortest[rows])
    verdicts = words([b"no", b"yes"], result.basis.is_preferred[rows])
    columns["observed"] = verdicts.only(
        np.full(len(rows), result.options.prefer == Preference.OBSERVED)
    )
    if result.support is not None:
        for side, reads in zip("ab", result.support[rows].sum(axis=2).T, strict=True):
            columns[f"reads_{side}"] = _counts(reads)
        for index, name in _named_samples(result):
            for side, reads in zip("ab", result.support[rows, :, index].T, strict=True):
                columns[f"reads_{side}:{name}"] = _counts(reads)
    return columns


def _named_samples(result: Result) -> list[tuple[int, str]]:
    samples = result.census.samples if result.census else []
    return [(n, s.name) for n, s in enumerate(samples) if s.is_named or len(samples) > 1]


def _counts(values: Array) -> Ragged:
    """Empty where negative."""
    return integers(np.maximum(values, 0)).only(values >= 0)


def _coordinates(result: Result, rows: Longs) -> tuple[Ragged, Ragged]:
    if result.places is None:
        return _counts(np.full(len(rows), -1)), _counts(np.full(len(rows), -1))
    positions = result.places.positions[rows]
    used, numbers = np.unique(result.places.numbers[rows], return_inverse=True)
    names = [result.places.contigs[number].name for number in used.tolist()]
    # The apostrophe keeps a spreadsheet from taking a name for a formula.
    texts = [encoded("'" * name.startswith(FORMULA_STARTS) + name) for name in names]
    return words(texts, numbers).only(positions >= 0), _counts(positions + (positions >= 0))
