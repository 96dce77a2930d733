"""CRAM as unpacked BAM, by pysam. That holds the GIL, so it gets a process of its own."""

import contextlib
import fcntl
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from bubblebase.errors import BubblebaseError, InputError
from bubblebase.inputs.detect import Input, open_reference
from bubblebase.inputs.streams import CHUNK_SIZE, Chunks, damaged, unpacked
from bubblebase.runtime.temporary import temporary_folder

_PIPE_BYTES = 1 << 20
_CRAM_END = bytes.fromhex("01000606010001000100")
# pysam turns standard output away while samtools runs, so the BAM goes to a copy of it.
_CONVERT = """import os, sys, pysam
pysam.view("-o", f"/dev/fd/{os.dup(1)}", *sys.argv[1:], "-", catch_stdout=False)"""
# With a thread that decodes ahead, while we are busy with what it gave.
_FLAGS = ("-u", "--no-PG", "-@1", "--input-fmt-option=decode_md=0")
_FLAG_BASES_AND_GROUP, _NAME_CIGAR_AND_QUALITIES = 0x1202, 0x421  # As htslib numbers them.
_LINE_STARTS = (b">", b";", b"#")
_TITLE_OR_COMMENT = re.compile(rb"([>;#].*\n?)")


def cram_as_bam(chunks: Chunks, name: str, reference: str | None, is_whole: bool) -> Chunks:
    """htslib reads from a pipe that we fill, so it sees no name that it might take for a URL."""
    faults: list[BubblebaseError] = []
    with indexed_fasta(reference) as fasta, temporary_folder() as folder:
        fields = _FLAG_BASES_AND_GROUP | _NAME_CIGAR_AND_QUALITIES * is_whole
        flags = [*_FLAGS, f"--input-fmt-option=required_fields={fields}"]
        flags += [] if fasta is None else ["--reference", fasta]
        settings = {"TMPDIR": str(folder), "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _CONVERT, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings | {"REF_PATH": local_reference_places()},
        )
        assert process.stdout is not None
        with contextlib.suppress(AttributeError, OSError):  # Not every system allows it.
            fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        feeder = threading.Thread(target=_feed, args=(chunks, process.stdin, name, faults))
        feeder.daemon = True
        feeder.start()
        is_decoded = False
        try:
            with process.stdout as pipe, contextlib.suppress(InputError):
                yield from unpacked(iter(lambda: pipe.read(CHUNK_SIZE // 4), b""), name)
                is_decoded = process.wait() == 0
        finally:
            process.kill()
            process.wait()
    feeder.join()
    if not is_decoded:
        cause = "the CRAM is damaged, or its reference is not at hand (it is never downloaded)"
        faults.append(InputError(name, None, cause, "Name the FASTA with --cram-reference"))
    if faults:
        raise faults[0]


def _feed(chunks: Chunks, pipe: IO[bytes], name: str, faults: list[BubblebaseError]) -> None:
    tail = b""
    with contextlib.suppress(BrokenPipeError), pipe:
        try:
            for chunk in chunks:
                pipe.write(chunk)
                tail = (tail + chunk[-16:])[-16:]
            if _CRAM_END not in tail:
                raise damaged(name, "the CRAM data is truncated")
        except BubblebaseError as fault:
            faults.append(fault)


def local_reference_places() -> str:
    """htslib looks a missing reference up at each URL in REF_PATH, or online if that is unset."""
    places = re.sub(r"(URL=)?\w+:+//[^/]*[^:]*", "", os.environ.get("REF_PATH", ""))
    return ":".join(filter(None, places.split(":"))) or os.devnull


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
