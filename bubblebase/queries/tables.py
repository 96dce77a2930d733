"""Any table that a run wrote, or its VCF, as numpy columns. docs/python.md describes them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np

from bubblebase.arrays.text import decoded
from bubblebase.arrays.types import Array, Longs, longs
from bubblebase.errors import InputError
from bubblebase.exporters.allele_kinds import OVERLAPPED, allele_kinds, info_fields
from bubblebase.exporters.tsv import FORMULA_STARTS
from bubblebase.inputs.streams import as_text, numbered_lines, peek, raw_chunks, unpacked
from bubblebase.runtime.batch_sizes import batch_size

Columns = dict[str, Array]
_Lines = Iterator[tuple[int, str]]

_CELLS_AT_ONCE = 1 << 20
_FIRST_TITLES = ("bubble", "event", "sample", "sample_a", "feature", "contig")
# These stay text even where they look like numbers, or are missing throughout.
_TEXT = re.compile(
    r"sample(_[ab])?|nearest|contig|gene|locus_tag|product|variants|effect|filter|source"
    r"|sink|bubbles?|class|strand|known|main_events|replaces|(sequence|path|introns)(_\w+)?"
    r"|id|ref|alt|transcript|biotype|carriers|protein_change"
)
_NOTHING = ("", ".", "NA")
_VCF_TITLES = ("contig", "position", "id", "ref", "alt", "quality", "filter")
_DECLARED = re.compile(r"##(INFO|FORMAT)=<ID=([^,]+),Number=([^,]+),Type=(\w+)")


def read_columns(path: str) -> Columns:
    head, chunks = peek(unpacked(raw_chunks(path), path), 3)
    if head.startswith(b"BCF"):
        lines = _bcf_lines(path)
    else:
        lines = ((n, decoded(line)) for n, line in numbered_lines(as_text(chunks, path)))
    _, first = next(lines, (0, ""))
    if first.startswith("##fileformat=VCF"):
        return _read_vcf(path, lines)
    titles = first.split("\t")
    if titles[0] not in _FIRST_TITLES:
        remedy = "Give a TSV or a VCF that bubblebase wrote, such as bubbles.tsv"
        raise InputError(path, None, "this is not a table of bubblebase", remedy)
    cells, columns = _Cells(path, lines, len(titles)), Columns()
    for number, title in enumerate(map(_plain, titles)):
        # In a table of distances, a sample may be named like the first column.
        name = f"{title}.1" if title in columns else title
        columns[name] = cells.column(number, is_text=bool(_TEXT.fullmatch(name)))
    return columns


class _Cells:
    """Each distinct text is kept once, and is parsed once."""

    def __init__(self, path: str, lines: _Lines, width: int) -> None:
        numbers, parts = _Numbering(), [np.empty((0, width), np.int32)]
        while batch := list(islice(lines, batch_size(_CELLS_AT_ONCE) // width + 1)):
            for number, line in batch:
                if (found := line.count("\t") + 1) != width:
                    cause = f"it has {found} cells, and should have {width}"
                    raise InputError(path, number, cause, "Give the file as it was written")
            texts = "\t".join(line for _, line in batch).split("\t")
            parts.append(np.fromiter(map(numbers.__getitem__, texts), np.int32).reshape(-1, width))
        self._texts, self._codes = list(numbers), np.concatenate(parts)

    def distinct(self, column: int) -> tuple[list[str], Longs]:
        """A column's texts, and which of them each row has."""
        codes, rows = np.unique(self._codes[:, column], return_inverse=True)
        return [self._texts[code] for code in codes.tolist()], rows

    def column(self, column: int, is_text: bool) -> Array:
        texts, rows = self.distinct(column)
        return _typed(texts, is_text)[rows]


class _Numbering(dict[str, int]):
    def __missing__(self, text: str) -> int:
        self[text] = len(self)
        return self[text]


def _typed(texts: Iterable[str], is_text: bool) -> Array:
    """Whole numbers, or with a gap among them floats and NaN; yes and no; or else text and None."""
    missing = _NOTHING[:2] if is_text else _NOTHING
    values = [None if text in missing else text for text in texts]
    if not is_text:
        if values and set(values) <= {"yes", "no"}:
            return np.array([value == "yes" for value in values])
        for dtype, parse in ((np.int64, int), (np.float64, _real)):
            with suppress(ValueError, OverflowError, ZeroDivisionError):
                return np.array([parse(value or "nan") for value in values], dtype)
    return np.array([value and _plain(value) for value in values], object)


def _real(text: str) -> float:
    """A haplotype's coordinate may be a fraction."""
    numerator, _, denominator = text.partition("/")
    return float(numerator) / float(denominator or 1)


def _plain(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text


def _bcf_lines(path: str) -> _Lines:
    import pysam

    try:
        with pysam.VariantFile(path) as file:
            lines = chain(str(file.header).splitlines(), (str(row).rstrip("\n") for row in file))
            yield from enumerate(lines, 1)
    except (OSError, ValueError) as error:
        raise InputError(path, None, f"cannot read it: {error}", "Copy the file again") from None


def _read_vcf(path: str, lines: _Lines) -> Columns:
    """A row for each ALT allele, so that its figures are numbers and not lists."""
    declared: dict[str, dict[str, tuple[str, bool]]] = {"INFO": {}, "FORMAT": {}}
    for _, line in lines:
        if match := _DECLARED.match(line):
            declared[match[1]][match[2]] = match[3], match[4] == "String"
        elif line.startswith("#CHROM"):
            break
    else:
        raise InputError(path, None, "this VCF has no #CHROM line", "Give the whole file")
    names = line.split("\t")[9:]
    first = list(islice(lines, 1))
    layout = "".join(cell for _, line in first for cell in line.split("\t", 9)[8:9])
    keys = layout.split(":")

    def flat(number: int, line: str) -> str:
        """With a cell for each field of each sample."""
        parts = line.split("\t", 9)
        if parts[8:9] not in ([], [layout]):
            cause = "its FORMAT differs from the first record's"
            raise InputError(path, number, cause, "Give a VCF as bubblebase wrote it")
        return "\t".join([*parts[:8], *(cells.replace(":", "\t") for cells in parts[9:])])

    rows = ((number, flat(number, line)) for number, line in chain(first, lines))
    cells = _Cells(path, rows, 8 + len(names) * len(keys))
    alleles = _Alleles(cells)
    columns = alleles.basic_columns() | alleles.info_columns(declared["INFO"])
    for place, key in enumerate(keys if first else ()):
        count, is_text = declared["FORMAT"].get(key, ("1", True))
        for sample, name in enumerate(names if count != "G" else ()):
            texts, choices = cells.distinct(8 + sample * len(keys) + place)
            columns[f"{key}:{name}"] = alleles.spread(texts, choices, count, is_text)
            if key == "GT":
                columns[f"copies:{name}"] = alleles.spread(texts, choices, key, False)
    return columns


class _Alleles:
    """The rows of a VCF's table."""

    def __init__(self, cells: _Cells) -> None:
        self._cells = cells
        refs, alts, infos = (cells.column(n, is_text=True).tolist() for n in (3, 4, 7))
        self._infos = [info_fields(info or "") for info in infos]
        found = [
            (record, number + 1, alt, *kind)
            for record, (ref, listed) in enumerate(zip(refs, alts, strict=True))
            if listed not in (None, OVERLAPPED)
            for each in [listed.split(",")]
            for number, (alt, kind) in enumerate(
                zip(each, allele_kinds(ref, each, self._infos[record]), strict=True)
            )
            if kind is not None
        ]
        fields: list[Any] = list(zip(*found, strict=True)) or [()] * 5
        self._records, self._numbers = longs(fields[0]), longs(fields[1])
        self._alts, self._types, self._sizes = fields[2:]

    def basic_columns(self) -> Columns:
        columns = {
            title: self._cells.column(n, title not in ("position", "quality"))[self._records]
            for n, title in enumerate(_VCF_TITLES)
        }
        return columns | {
            "alt": np.array(self._alts, object),
            "allele": self._numbers,
            "type": np.array(self._types, object),
            "size": _typed(("" if size is None else str(size) for size in self._sizes), False),
        }

    def info_columns(self, declared: dict[str, tuple[str, bool]]) -> Columns:
        columns, rows = Columns(), np.arange(len(self._infos))
        for key, (count, is_text) in declared.items():
            texts = [info.get(key, "") for info in self._infos]
            columns[key] = self.spread(texts, rows, count, is_text)
        return columns

    def spread(self, texts: list[str], choices: Longs, count: str, is_text: bool) -> Array:
        """Each allele's own part of its record's text. `count` is VCF's Number, or GT."""
        keys = choices[self._records] << 32 | self._numbers
        pairs, rows = np.unique(keys, return_inverse=True)
        parts = (_part(texts[key >> 32], key & 0xFFFFFFFF, count) for key in pairs.tolist())
        return _typed(parts, is_text)[rows]


def _part(text: str, allele: int, count: str) -> str:
    if count == "GT":
        copies = re.split(r"[/|]", text)
        return "" if set(copies) == {"."} else str(copies.count(str(allele)))
    if count not in ("A", "R"):
        return text
    return "".join(text.split(",")[allele - (count == "A") :][:1])
