"""A table of samples and their files, as a text editor or a spreadsheet saves it."""

import csv
import io
import re
from pathlib import Path

from bubblebase.errors import InputError, UsageError, quoted
from bubblebase.inputs.streams import read_text
from bubblebase.options import MAX_MIN_COUNT, Sample

_NAME_COLUMN = re.compile(r"sample|sample_?(name|id)|name")
_FILE_COLUMN = re.compile(r"(files?|reads?|paths?|fastq|fq|fasta|bam|r)_?\d*")
_LABELS = ("condition", "sex")  # Columns, and the last fields of a `Sample`.
_LAYOUT = "Start with a header row that has the columns 'sample' and 'file'"


def read_sample_sheet(path: str) -> tuple[Sample, ...]:
    """Rows with the same name pool their files. Paths are relative to the sheet."""
    (header_line, header), *rows = _table(path)
    names = [index for index, title in enumerate(header) if _NAME_COLUMN.fullmatch(title)]
    name_column = header.index("sample") if "sample" in header else names[0]
    if any(header.count(title) > 1 for title in (header[name_column], "min_count", *_LABELS)):
        raise InputError(path, header_line, "a column is given twice", "Keep one of them")
    folder = Path(path).parent if Path(path).is_file() else Path()
    samples: dict[str, Sample] = {}
    for line, cells in rows:
        if any(cells[len(header) :]):
            cause = "this row has more cells than the header"
            raise InputError(path, line, cause, "Give each file a row or a column of its own")
        named = list(zip(header, cells + [""] * len(header), strict=False))
        name = named[name_column][1]
        files = [cell for title, cell in named if cell and _FILE_COLUMN.fullmatch(title)]
        earlier = samples.get(name)
        min_count = _min_count(dict(named).get("min_count", ""), earlier, path, line)
        found = [file for cell in files for file in _files(cell, folder, path, line)]
        try:
            Sample(name, tuple(found))
        except UsageError as error:
            raise InputError(path, line, str(error).rstrip("."), "Correct the row") from None
        labels = (
            _label(title, dict(named).get(title, ""), earlier, path, line) for title in _LABELS
        )
        files = [*(earlier.files if earlier else ()), *found]
        samples[name] = Sample(name, tuple(files), min_count, *labels)
    if not samples:
        raise InputError(path, header_line, "no sample follows the header", "Add a row for each")
    return tuple(samples.values())


def _table(path: str) -> list[tuple[int, list[str]]]:
    """The header and the rows below it, under whichever delimiter reveals the header."""
    data = read_text(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(path, None, "it is a spreadsheet workbook", "Save it as CSV or TSV")
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(path, line, "the text is not UTF-8", "Save it as CSV UTF-8") from None
    for delimiter in "\t,;|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(path, reader.line_num, str(error), _LAYOUT) from None
        rows = [(line, cells) for line, cells in rows if any(cells)]
        for index, (line, cells) in enumerate(rows):
            titles = [re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower()) for cell in cells]
            if any(map(_NAME_COLUMN.fullmatch, titles)) and any(
                map(_FILE_COLUMN.fullmatch, titles)
            ):
                below = [row for row in rows[index + 1 :] if row[1] != cells]
                return [(line, titles), *(row for row in below if not row[1][0].startswith("#"))]
    raise InputError(path, 1, "no header row names the samples and their files", _LAYOUT)


def _files(cell: str, folder: Path, path: str, line: int) -> list[str]:
    """One file, or several with commas between them."""
    for parts in ([cell], [part.strip() for part in cell.split(",")]):
        try:
            if all(part and (folder / part).exists() for part in parts):
                return [str(folder / part) for part in parts]
        except OSError:
            break
    cause = f"there is no file {quoted(cell)}"
    raise InputError(path, line, cause, "Give its path from the sheet's folder, or in full")


def _min_count(cell: str, earlier: Sample | None, path: str, line: int) -> int | None:
    before = earlier.min_count if earlier else None
    if cell.lower() in ("", "auto"):
        return before
    # A spreadsheet may write 2 as 2.00, 2,0 or 2E+00.
    is_number = re.fullmatch(r"[0-9]+(\.[0-9]{1,2}|,0)?|[0-9](\.[0-9]+)?[eE]\+?0?[0-9]", cell)
    count = float(cell.replace(",", ".")) if is_number else 0
    if count % 1 or not 1 <= count <= MAX_MIN_COUNT or before not in (None, count):
        cause = f"min_count {quoted(cell)} is not a count, or differs from the sample's other rows"
        raise InputError(path, line, cause, "Write one whole number from 1 up, or leave it empty")
    return int(count)


def _label(title: str, cell: str, earlier: Sample | None, path: str, line: int) -> str | None:
    before = getattr(earlier, title) if earlier else None
    if cell and (before not in (None, cell) or re.search(r"[\x00-\x1f\x7f-\x9f]", cell)):
        cause = f"{title} {quoted(cell)} is not plain text, or differs from the sample's other rows"
        raise InputError(path, line, cause, f"Give each sample one {title}, or none")
    return cell or before
