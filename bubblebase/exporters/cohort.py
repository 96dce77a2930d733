"""The folder of `--cohort`. docs/cohort.md describes its files."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from bubblebase.arrays.dna import BASE_LETTERS
from bubblebase.arrays.ragged import Ragged, as_array, gather, side_by_side
from bubblebase.arrays.text import (
    decoded,
    dotted_table,
    encoded,
    integers,
    tabulated,
    word_if,
    words,
)
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Bytes, Flags, Longs
from bubblebase.calling.base_states import State
from bubblebase.calling.bubble_places import Places
from bubblebase.cohort.comparison import Cohort
from bubblebase.cohort.markers import MOST_ALLELES, MarkerKind, Markers
from bubblebase.cohort.sample_qc import Verdict
from bubblebase.exporters.tsv import as_cell, place_columns
from bubblebase.exporters.variants_tsv import variant_lines
from bubblebase.graph.genome import Genome
from bubblebase.results import Result
from bubblebase.runtime.threads import slices

_LINE_WIDTH = 60
_LONGEST_STEM = 200  # File systems take 255 bytes.
_CELLS_AT_ONCE = 1 << 22
_SEEN = ("tree.nwk", "core.fconst")
_CONTENTS = re.compile(
    r"(samples|bubbles|presence|distances|pairs|variants)\.tsv|presence\.Rtab|(core|full)\.aln"
    r"|core\.fconst|tree\.nwk|consensus(/[^/]+\.fa)?|callable(/[^/]+\.bed)?|\.snakemake_timestamp"
)


def stranger_in(folder: Path) -> Path | None:
    """A file that would be lost, if an earlier run's folder were replaced."""
    is_ours = all((folder / name).is_file() for name in _SEEN)
    names = (path.relative_to(folder) for path in folder.rglob("*"))
    return next((name for name in names if not (is_ours and _CONTENTS.fullmatch(str(name)))), None)


def write_cohort(folder: Path, result: Result) -> None:
    def write(name: str, parts: Iterable[bytes]) -> None:
        (folder / name).parent.mkdir(exist_ok=True)
        with (folder / name).open("wb") as file:
            file.writelines(parts)

    cohort = result.cohort
    assert cohort is not None
    labels = [encoded(as_cell(name)) for name in cohort.names]
    write("samples.tsv", _samples(cohort, labels))
    write("bubbles.tsv", _square(labels, result.table.names, cohort.coordinates()))
    distances = (_numbers(row) for row in cohort.distances)
    write("distances.tsv", _square(labels, Ragged.of_strings(labels), distances))
    write("pairs.tsv", _pairs(cohort, labels))
    features = list(_features(result, cohort))
    write("presence.Rtab", _presence(features, labels))
    titles = b"feature\tkind\tcontig\tposition\tbubble\tdense\treplaces\tsequence\n"
    write("presence.tsv", [titles, *(_text(dotted_table(each.columns)) for each in features)])
    letters, constant = cohort.core_alignment()
    write("core.aln", map(_fasta, cohort.tree.names, map(bytes, letters)))
    write("core.fconst", [",".join(map(str, constant)).encode(), b"\n"])
    write("tree.nwk", [encoded(cohort.tree.newick()), b"\n"])
    if result.options.reference is not None and result.verdicts.records:
        write("variants.tsv", variant_lines(result.verdicts.records, result.effects))
    if (consensuses := cohort.consensuses) is None:
        return
    genome = consensuses.records.genome
    aligned = (consensuses.aligned(member).tobytes() for member in range(len(labels)))
    write("full.aln", map(_fasta, cohort.names, aligned))
    contigs = [
        c.name + f":{c.start}-{c.start + len(c.sequence)}" * (c.start > 0) for c in genome.contigs
    ]
    for member, stem in enumerate(_file_stems(cohort.names)):
        write(f"consensus/{stem}.fa", map(_fasta, contigs, consensuses.contigs(member)))
        write(f"callable/{stem}.bed", [_bed(genome, consensuses.states[member])])


def _file_stems(names: list[str]) -> list[str]:
    """Percent-encoded. A checksum tells apart long names, and those that differ only in case."""
    stems = [
        re.sub(r"^[.-]", lambda m: f"%{ord(m[0]):X}", quote(encoded(n), safe="#")) for n in names
    ]
    uses = Counter(stem.lower() for stem in stems)
    return [
        stem
        if uses[stem.lower()] == 1 and len(stem) <= _LONGEST_STEM
        else f"{stem[:_LONGEST_STEM]}+{hashlib.sha256(stem.encode()).hexdigest()[:12]}"
        for stem in stems
    ]


def _text(lines: Ragged) -> bytes:
    return lines.values.tobytes()


def _numbers(values: Longs) -> Ragged:
    return side_by_side(integers(values), word_if(b"NA", values < 0))


def _fasta(name: str, sequence: bytes) -> bytes:
    starts = np.arange(0, len(sequence), _LINE_WIDTH)
    lines = Ragged(as_array(sequence), np.append(starts, len(sequence)))
    return b">%s\n%s" % (encoded(name), _text(side_by_side(lines, b"\n")))


def _square(labels: list[bytes], titles: Ragged, rows: Iterable[Ragged]) -> Iterator[bytes]:
    """A row for each member."""
    for label, cells in zip([b"sample", *labels], chain([titles], rows), strict=True):
        yield label + _text(side_by_side(b"\t", cells)) + b"\n"


def _samples(cohort: Cohort, labels: list[bytes]) -> Iterator[bytes]:
    yield b"sample\treads\tdepth\tcalled\tmixed_sites\tnovel_bases\tnearest\tdistance\tverdict\n"
    consensuses, distances = cohort.consensuses, cohort.distances
    for member, (check, other) in enumerate(zip(cohort.checks, cohort.nearest(), strict=True)):
        called = consensuses and f"{consensuses.called_share(member):.4f}"
        nearest = (decoded(labels[other]), distances[member, other]) if other >= 0 else (None, None)
        figures = check.reads, check.depth, called, check.mixed_sites, check.novel_bases, *nearest
        cells = ("." if cell is None else str(cell) for cell in (*figures, check.verdict))
        yield b"\t".join([labels[member], *map(encoded, cells)]) + b"\n"


def _pairs(cohort: Cohort, labels: list[bytes]) -> Iterator[bytes]:
    yield b"sample_a\tsample_b\tsnps\tindels\tstructural\tbases_compared\tdense_snps\n"
    a, b = np.triu_indices(len(labels), 1)
    tables = (
        cohort.distances,
        *cohort.counts[1:],
        cohort.presence.shared_bases(),
        cohort.dense_counts,
    )
    yield _text(tabulated(words(labels, a), words(labels, b), *(_numbers(t[a, b]) for t in tables)))


def _bed(genome: Genome, states: Track) -> bytes:
    starts, ends = states.stretches(states.values == State.CALLED, len(genome.codes))
    contigs, positions = genome.coordinates(starts)
    names = words([encoded(contig.name) for contig in genome.contigs], contigs)
    return _text(tabulated(names, integers(positions), integers(positions + ends - starts)))


class _Features(NamedTuple):
    """Rows of `presence.Rtab`, and the columns that `presence.tsv` has for them."""

    cells: Bytes  # By member and feature: the letter.
    columns: list[Ragged]


def _presence(features: list[_Features], labels: list[bytes]) -> Iterator[bytes]:
    yield b"\t".join([b"feature", *labels]) + b"\n"
    for cells, (names, *_) in features:
        for rows in slices(names.num_rows, _CELLS_AT_ONCE // len(labels) + 1):
            text = np.full((rows.stop - rows.start, 2 * len(labels)), ord("\t"), np.uint8)
            text[:, 1::2] = cells[:, rows].T
            lines = Ragged(text.ravel(), np.arange(len(text) + 1) * text.shape[1])
            yield _text(side_by_side(names.take(rows), lines, b"\n"))


def _features(result: Result, cohort: Cohort) -> Iterator[_Features]:
    count = 0
    for markers, is_dense in zip(cohort.markers, cohort.is_dense, strict=True):
        yield (alleles := _alleles(result, markers, is_dense, markers is cohort.markers[-1], count))
        count += alleles.cells.shape[1]
    yield _accessory(cohort)


def _alleles(
    result: Result, markers: Markers, is_dense: Flags, is_on_legs: bool, first: int
) -> _Features:
    """Each allele that a member has, other than the reference's or leg a's."""
    loci, genome, owners = markers.loci, markers.genome, markers.loci.owners()
    numbers = np.arange(len(owners)) - loci.offsets[owners] + 1
    has = markers.cells[:, owners] >> numbers.clip(max=MOST_ALLELES - 1).astype(np.uint32) & 1
    rows = np.flatnonzero(has.any(axis=0) & (numbers < MOST_ALLELES))
    edits, owners = loci.edits.take(rows), owners[rows]
    cells = np.where(markers.cells[:, owners] == 0, ord("."), ord("0") + has[:, rows]).astype(
        np.uint8
    )
    bubble = markers.first_bubbles[owners]
    names = side_by_side(b"bubble", integers(np.append(result.table.numbers, 0)[bubble]))
    places = Places(genome.contigs, *genome.coordinates(edits.starts))
    where = place_columns(places, slice(None))
    if is_on_legs and result.verdicts.places:
        where = place_columns(result.verdicts.places, bubble)
    replaced = gather(genome.codes, edits.starts, edits.ends)
    return _Features(
        cells,
        [
            side_by_side(b"allele", integers(first + 1 + np.arange(len(rows)))),
            words([kind.name.lower().encode() for kind in MarkerKind], markers.kinds[owners]),
            *where,
            names.only(bubble >= 0),
            words([b"no", b"yes"], is_dense[owners]),
            *(codes.with_values(BASE_LETTERS[codes.values]) for codes in (replaced, edits.bases)),
        ],
    )


def _accessory(cohort: Cohort) -> _Features:
    rows, presence = cohort.accessory(), cohort.presence
    is_known = np.array([check.verdict != Verdict.TOO_FEW_READS for check in cohort.checks])
    has = presence.has[:, rows]
    cells = np.where(has | is_known[:, None], ord("0") + has, ord(".")).astype(np.uint8)
    nothing = word_if(b".", np.zeros(len(rows), np.bool_))
    where = (
        place_columns(cohort.stretch_places, rows) if cohort.stretch_places else (nothing, nothing)
    )
    return _Features(
        cells,
        [
            side_by_side(b"accessory", integers(1 + np.arange(len(rows)))),
            words([b"accessory"], 0 * rows),
            *where,
            *[nothing] * 3,
            presence.sequences(rows),
        ],
    )
