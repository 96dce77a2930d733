"""A reference genome's contigs, from FASTA, GenBank or EMBL."""

import re
from typing import NamedTuple

from bubblebase.arrays.dna import plain_bases
from bubblebase.arrays.text import decoded
from bubblebase.errors import InputError, quoted
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.detect import Format, Input, open_reference
from bubblebase.inputs.reads import OpenSample, SequenceReader
from bubblebase.inputs.streams import CHUNK_SIZE

_TITLE = re.compile(rb">[ \t]*(\S*).*")  # A pattern that begins with one byte is far quicker.
_CIRCULAR = re.compile(rb"[ \t[](circular=true|topology=circular)\b", re.IGNORECASE)
_COMMENT = re.compile(rb"\n[ \t]*[;#].*")


class ReferenceFile(NamedTuple):
    contigs: list[Contig]
    sample: OpenSample  # The same, to count. The text of a pipe is kept for that.
    flat_file: Input | None  # If it may have genes.


def is_circular(title: bytes) -> bool:
    """Whether a FASTA title says so, as those of Unicycler, NCBI and our GenBank reader do."""
    return bool(_CIRCULAR.search(title))


def read_reference(path: str) -> ReferenceFile:
    source = open_reference(path)
    text = b"".join(source.chunks())
    titles = [title for title in _TITLE.finditer(text) if _begins_line(text, title.start())]
    has_comments = b";" in text or b"#" in text
    contigs: dict[str, Contig] = {}
    for title, end in zip(titles, [*(t.start() for t in titles[1:]), len(text)], strict=True):
        name = decoded(title[1])
        if not name or name in contigs:
            line = None if source.flat_file else text.count(b"\n", 0, title.start()) + 1
            cause = f"the contig name {quoted(name)} is empty or used twice"
            raise InputError(source.name, line, cause, "Give each contig a name of its own")
        lines = text[title.end() : end]
        sequence = plain_bases(_COMMENT.sub(b"", lines) if has_comments else lines)
        contigs[name] = Contig(name, 0, sequence, is_circular(title[0]))
    chunks = (text[start : start + CHUNK_SIZE] for start in range(0, len(text), CHUNK_SIZE))
    reader = SequenceReader(
        Input(path, Format.FASTA, None, chunks) if source.held else source, None
    )
    sample = OpenSample("reference", [reader], is_reference=True)
    return ReferenceFile(list(contigs.values()), sample, source if source.flat_file else None)


def _begins_line(text: bytes, place: int) -> bool:
    return not text[text.rfind(b"\n", 0, place) + 1 : place].strip(b" \t")
