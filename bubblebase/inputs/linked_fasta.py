"""FASTA whose titles hold links, as GFA 1 lines: FASTG, and the unitigs of BCALM and GGCAT.

Neither states its overlap, so it is inferred from the sequences that the links join.
"""

import re
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from bubblebase.arrays.dna import reverse_complement
from bubblebase.errors import InputError, quoted
from bubblebase.inputs.gfa_links import MAX_INFERRED_OVERLAP
from bubblebase.inputs.streams import numbered_lines

_FASTG_TITLE = re.compile(rb"([^:;,\s]+)(?::([^:;\s]+))?;")
_FASTG_DEPTH = re.compile(rb"_cov_(\d+(?:\.\d+)?(?:e[+-]?\d+)?)")
_UNITIG_LINK = re.compile(rb"L:([+-]):(\S+):([+-])")
_ABUNDANCES = re.compile(rb"\sab:Z:((?:\d{1,12}(?:\s+|$))+)")
_TAG = re.compile(rb"\w\w:[AifZ]:.")


class Record(NamedTuple):
    line: int
    title: bytes
    sequence: bytes


class Link(NamedTuple):
    line: int
    left: bytes
    left_sign: bytes
    right: bytes
    right_sign: bytes


def fasta_records(data: bytes) -> Iterator[Record]:
    line, title, parts = 0, b"", list[bytes]()
    for number, text in numbered_lines([data, b"\n>"]):
        if text.lstrip().startswith(b">"):
            if line:
                yield Record(line, title, b"".join(b"".join(parts).split()))
            line, title, parts = number, text.strip()[1:].strip(), []
        elif not text.startswith((b";", b"#")):
            parts.append(text)


def fastg_as_gfa(name: str, data: bytes, k: int | None) -> Iterator[tuple[int, bytes]]:
    sequences: dict[bytes, bytes] = {}
    titles, links = set(), []
    for line, title, sequence in fasta_records(data):
        match = _FASTG_TITLE.fullmatch(title)
        if not match:
            cause = f"{quoted(title)} is not a FASTG title"
            raise InputError(name, line, cause, "Write it as NAME:NEIGHBOUR,NEIGHBOUR;")
        segment, sign = _fastg_step(match[1])
        forward = sequence if sign == b"+" else reverse_complement(sequence)
        if match[1] in titles or sequences.get(segment, forward).upper() != forward.upper():
            cause = f"segment {quoted(segment)} is defined twice, or its two strands differ"
            raise InputError(name, line, cause, "Copy the file again")
        titles.add(match[1])
        if segment not in sequences:
            sequences[segment] = forward
            depth = _FASTG_DEPTH.search(segment)
            yield line, b"S\t%s\t%s%s" % (segment, forward, b"\tDP:f:" + depth[1] if depth else b"")
        neighbours = match[2].split(b",") if match[2] else []
        links += [Link(line, segment, sign, *_fastg_step(other)) for other in neighbours]
    yield from _link_lines(name, links, sequences, k, shortest=0)


def unitigs_as_gfa(name: str, data: bytes, k: int | None) -> Iterator[tuple[int, bytes]]:
    sequences, links = {}, []
    for line, title, sequence in fasta_records(data):
        segment, *fields = _ABUNDANCES.sub(b" ", title).split() or [b""]
        if listed := _ABUNDANCES.search(title):  # BCALM can list the count of each k-mer.
            counts = listed[1].split()
            fields += [b"ab:Z:" + b" ".join(counts), b"DP:f:%.2f" % fmean(map(int, counts))]
        sequences[segment] = sequence
        # Where names carry an accession before the number, links give the number alone.
        prefix = segment[: segment.rfind(b"_") + 1]
        for field in fields:
            if link := _UNITIG_LINK.fullmatch(field):
                other = prefix + link[2] if link[2].isdigit() else link[2]
                links.append(Link(line, segment, link[1], other, link[3]))
            elif field.startswith(b"L:"):
                raise InputError(name, line, f"{quoted(field)} is not a link", "Write L:+:12:-")
        yield line, b"\t".join([b"S", segment, sequence, *filter(_TAG.match, fields)])
    yield from _link_lines(name, links, sequences, k, shortest=1)


def _fastg_step(text: bytes) -> tuple[bytes, bytes]:
    return (text[:-1], b"-") if text.endswith(b"'") else (text, b"+")


def _link_lines(
    name: str, links: list[Link], sequences: dict[bytes, bytes], k: int | None, shortest: int
) -> Iterator[tuple[int, bytes]]:
    """Take the overlap that -k asks for if it fits every link, else the longest that does."""
    candidates = list(range(MAX_INFERRED_OVERLAP, shortest - 1, -1))
    for link in links:
        if link.right in sequences:  # The GFA reader refuses the others.
            size = candidates[0] + 1
            left = _end(sequences[link.left], link.left_sign, size)
            flipped = b"-" if link.right_sign == b"+" else b"+"
            right = reverse_complement(_end(sequences[link.right], flipped, size))
            size = min(len(left), len(right))
            candidates = [c for c in candidates if c < size and left.endswith(right[:c])]
            if not candidates:
                cause = "no one overlap fits this link and those before it"
                raise InputError(name, link.line, cause, "Copy the file again, or give a GFA")
    overlap = k - 1 if k and k - 1 in candidates else candidates[0]
    for link in links:
        yield link.line, b"L\t%s\t%s\t%s\t%s\t%dM" % (*link[1:], overlap)


def _end(sequence: bytes, sign: bytes, size: int) -> bytes:
    if sign == b"+":
        return sequence[-size:].upper().replace(b"U", b"T")
    return reverse_complement(sequence[:size])
