"""CRAM as unpacked BAM, by pysam. That holds the GIL, so it gets a process of its own."""

import contextlib
import fcntl
import os
import re
import subprocess
import sys
import threading
from typing import IO

from bubblebase.errors import BubblebaseError, InputError
from bubblebase.inputs.cram_reference import indexed_fasta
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
