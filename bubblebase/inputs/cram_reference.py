"""Any reference as the indexed FASTA that htslib needs to decode a CRAM."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from bubblebase.errors import InputError
from bubblebase.inputs.detect import Input, open_reference
from bubblebase.runtime.temporary import temporary_folder

_LINE_STARTS = (b">", b";", b"#")
_TITLE_OR_COMMENT = re.compile(rb"([>;#].*\n?)")


@contextlib.contextmanager
def indexed_fasta(path: str | None, tmp_dir: str | None = None) -> Iterator[str | None]:
    """The file itself if it has an index, or else a temporary stand-in. The path is absolute."""
    if path is None:
        yield None
        return
    file = Path(path).absolute()
    if path == "-" or file.is_fifo():
        cause = "the reference of a CRAM cannot be a pipe"
        raise InputError(path, None, cause, "Name a file with --cram-reference")
    source = open_reference(path)
    if _has_index(file):
        yield str(file)
        return
    with temporary_folder(tmp_dir) as folder:
        link, copy = folder / "link.fa", folder / "copy.fa"
        link.symlink_to(file)
        if _is_tidy(source) and _index(link):
            yield str(link)
            return
        with copy.open("wb") as text:
            text.writelines(_one_line_each(source))
        if not _index(copy):
            cause = "htslib cannot index this reference"
            raise InputError(path, None, cause, "Give each contig a name and a sequence")
        yield str(copy)


def _has_index(file: Path) -> bool:
    """An index that is older than the file may be that of another genome."""
    with file.open("rb") as data:
        start = data.read(2)
    needed = [".fai", ".gzi"] if start == b"\x1f\x8b" else [".fai"]
    indexes = [Path(f"{file}{suffix}") for suffix in needed]
    return all(i.is_file() and i.stat().st_mtime >= file.stat().st_mtime for i in indexes)


def _index(file: Path) -> bool:
    import pysam

    pysam.set_verbosity(0)
    try:
        pysam.FastaFile(str(file)).close()
    except (OSError, ValueError):
        return False
    return True


def _is_tidy(source: Input) -> bool:
    """htslib would take a comment or a blank for bases."""
    return source.flat_file is None and not any(
        part.startswith((b";", b"#")) or b" " in part or b"\t" in part
        for part in _parts(source)
        if not part.startswith(b">")
    )


def _one_line_each(source: Input) -> Iterator[bytes]:
    """IUPAC codes stay as they are, since a CRAM has a checksum of its reference."""
    line_end = b""
    for part in _parts(source):
        if part.startswith(b">"):
            yield line_end + b">" + part[1:].lstrip(b" \t")
            line_end = b"\n"
        elif not part.startswith((b";", b"#")):
            yield part.translate(None, b" \t\n")
    yield line_end


def _parts(source: Input) -> Iterator[bytes]:
    """Each title and comment as a whole line, and the sequence between them in pieces."""
    unfinished = b""
    for chunk in source.chunks():
        text = unfinished + chunk
        has_line = any(start in text for start in _LINE_STARTS)  # Far quicker than the pattern.
        parts = _TITLE_OR_COMMENT.split(text) if has_line else [text]
        is_cut = has_line and not parts[-2].endswith(b"\n")
        unfinished = parts.pop(-2) if is_cut else b""
        yield from parts
