"""The one damage to a shard that its checksums cannot see."""

import re
from pathlib import Path

from support import GENOME, fasta, write


def test_a_lost_or_doubled_empty_block_is_refused(command):
    split = "stage", "split", write("r.fa", fasta([GENOME])), "--partitions", 1, "-o", "s"
    assert command(*split).code == 0
    for stage, shard in (("count", "s0.shard"), ("compact", "count"), ("join", "compact")):
        data = Path(shard).read_bytes()
        start, end = re.search(rb"(\0{8}.{4})(?=\1)", data, re.DOTALL).span()
        for damaged in (data[:start] + data[end:], data[:end] + data[start:]):
            outcome = command("stage", stage, write("x", damaged), "-o", "o", "-q")
            assert (outcome.code, outcome.err[:24]) == (1, "error: x: it is damaged:")
        assert command("stage", stage, shard, "-o", stage, "-t", 1).code == 0
