"""A reference genome's contigs, from FASTA."""

import re

from bubblebase.arrays.dna import plain_bases
from bubblebase.arrays.text import decoded
from bubblebase.errors import InputError, quoted
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.detect import Format, Input, open_input
from bubblebase.inputs.reads import OpenSample, SequenceReader
from bubblebase.inputs.streams import CHUNK_SIZE

_TITLE = re.compile(rb"^[ \t]*>[ \t]*(\S*).*", re.MULTILINE)
_COMMENT = re.compile(rb"\n[ \t]*[;#].*")


def read_reference(path: str) -> tuple[list[Contig], OpenSample]:
    """The contigs, and the same text as a sample to count, since a pipe can be read only once."""
    source = open_input(path)
    if source.format != Format.FASTA:
        cause = f"a reference must be FASTA, and this is {source.format.value}"
        raise InputError(source.name, None, cause, "Give the genome as FASTA")
    text = b"".join(source.chunks())
    titles = list(_TITLE.finditer(text))
    contigs: dict[str, Contig] = {}
    for title, end in zip(titles, [*(t.start() for t in titles[1:]), len(text)], strict=True):
        name = decoded(title[1])
        if not name or name in contigs:
            line = text.count(b"\n", 0, title.start()) + 1
            cause = f"the contig name {quoted(name)} is empty or used twice"
            raise InputError(source.name, line, cause, "Give each contig a name of its own")
        contigs[name] = Contig(name, 0, plain_bases(_COMMENT.sub(b"", text[title.end() : end])))
    chunks = (text[start : start + CHUNK_SIZE] for start in range(0, len(text), CHUNK_SIZE))
    reader = SequenceReader(Input(path, Format.FASTA, None, chunks), None)
    return list(contigs.values()), OpenSample("reference", [reader], is_reference=True)
