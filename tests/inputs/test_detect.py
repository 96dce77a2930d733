"""Telling unitigs with links from plain FASTA may take the whole input, but not its memory."""

import tracemalloc

import pytest
from support import write

from bubblebase.inputs import detect
from bubblebase.inputs.detect import Format, open_input

RECORD = b">0 LN:i:400\n" + b"ACGT" * 100 + b"\n"


@pytest.mark.parametrize("is_pipe", [False, True])
@pytest.mark.parametrize(("last", "found"), [(b"", Format.FASTA), (b">1 L:+:0:+", Format.UNITIGS)])
def test_a_search_for_links_holds_little(is_pipe, last, found, shrink, monkeypatch):
    text = RECORD * 5000 + last
    monkeypatch.setattr("bubblebase.inputs.streams.CHUNK_SIZE", 1 << 14)
    shrink(256)
    monkeypatch.setattr(detect.Path, "is_file", lambda _: not is_pipe)
    write("in.fa", text)
    tracemalloc.start()
    source = open_input("in.fa")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(text) / 3
    assert (source.format, source.size is None) == (found, is_pipe)
    assert b"".join(source.chunks()) == text
