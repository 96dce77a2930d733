"""The reads in SAM, BAM and CRAM, each once and as it was sequenced."""

import contextlib
import os
import re
import threading
from collections.abc import Iterator

from bubblebase.arrays.dna import reverse_complement
from bubblebase.errors import BubblebaseError, InputError
from bubblebase.inputs.streams import Chunks, damaged, numbered_lines

_REVERSED = 0x10
_SECONDARY_OR_SUPPLEMENTARY = 0x900
_SAM_RECORD = re.compile(rb"[^\t]+\t(\d{1,5})(?:\t[^\t]+){7}\t([^\t]+)\t([^\t]+)")
_BASES = re.compile(rb"[ACGTUNRYSWKMBDHVX.]+|\*", re.IGNORECASE)
_CRAM_END = bytes.fromhex("01000606010001000100")


def sam_reads(chunks: Chunks, name: str) -> Iterator[bytes]:
    for number, line in numbered_lines(chunks):
        if line.startswith(b"@"):
            continue
        record = _SAM_RECORD.match(line.rstrip())
        if not record or (record[3] != b"*" and len(record[2]) != len(record[3])):
            cause = "this SAM record is truncated, or lacks one of its 11 fields"
            raise InputError(name, number, cause, "Repair or remove it")
        yield _as_sequenced(int(record[1]), record[2], name, number)


def binary_reads(
    chunks: Chunks, name: str, is_cram: bool, reference: str | None
) -> Iterator[bytes]:
    """htslib reads from a pipe that we fill, so it sees no name that it might take for a URL."""
    import pysam

    pysam.set_verbosity(0)
    _forbid_reference_downloads()
    read_end, write_end = os.pipe()
    faults: list[BubblebaseError] = []
    feeder = threading.Thread(target=_feed, args=(chunks, write_end, name, is_cram, faults))
    feeder.daemon = True
    feeder.start()
    if reference is not None:
        reference = os.path.abspath(reference)  # noqa: PTH100 (links must stay, for their index)
    try:
        with (
            os.fdopen(read_end, "rb") as pipe,
            pysam.AlignmentFile(pipe, check_sq=False, reference_filename=reference) as file,
        ):
            for record in file.fetch(until_eof=True):
                yield _as_sequenced(
                    record.flag, (record.query_sequence or "*").encode(), name, None
                )
    except (OSError, ValueError, NotImplementedError):
        feeder.join()
        if is_cram:
            cause = "the CRAM is damaged, or its reference is not at hand (it is never downloaded)"
            faults.append(InputError(name, None, cause, "Name the FASTA with --cram-reference"))
        faults.append(damaged(name, "the BAM data is damaged or truncated"))
    feeder.join()
    if faults:
        raise faults[0]


def _as_sequenced(flag: int, sequence: bytes, name: str, line: int | None) -> bytes:
    if flag & _SECONDARY_OR_SUPPLEMENTARY or sequence == b"*":
        return b""
    if not _BASES.fullmatch(sequence):
        cause = "a read holds something other than bases, such as '=' for the reference's"
        raise InputError(name, line, cause, "Write the reads out with all their bases")
    return reverse_complement(sequence) if flag & _REVERSED else sequence


def _feed(
    chunks: Chunks, pipe: int, name: str, is_cram: bool, faults: list[BubblebaseError]
) -> None:
    tail = b""
    with contextlib.suppress(BrokenPipeError), os.fdopen(pipe, "wb") as file:
        try:
            for chunk in chunks:
                file.write(chunk)
                tail = (tail + chunk[-16:])[-16:]
            if is_cram and _CRAM_END not in tail:
                raise damaged(name, "the CRAM data is truncated")
        except BubblebaseError as fault:
            faults.append(fault)


def _forbid_reference_downloads() -> None:
    """htslib looks a missing reference up at each URL in REF_PATH, or online if that is unset."""
    places = re.sub(r"(URL=)?\w+:+//[^/]*[^:]*", "", os.environ.get("REF_PATH", ""))
    os.environ["REF_PATH"] = ":".join(filter(None, places.split(":"))) or os.devnull
