"""Reads in every form that people save them give the same result; broken ones get a message."""

import bz2
import csv
import gzip
import hashlib
import http.server
import lzma
import subprocess
import textwrap
import threading
from pathlib import Path

import pysam
import pytest
from formats import READS, write_alignments
from support import COMMAND, GENOME, fasta, fastq, write

from bubblebase.inputs import cram, streams
from bubblebase.inputs.streams import zstd

FASTA, FASTQ = fasta(READS), fastq(READS)
PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd.compress}


def wrapped(text):
    return "\n".join(textwrap.wrap(text, 37))


def bgzf(data):
    with pysam.BGZFile("packed.tmp", "wb") as file:
        file.write(data)
    return Path("packed.tmp").read_bytes()


FORMS = {
    "wrapped FASTA": fasta(map(wrapped, READS)),
    "wrapped FASTQ": "".join(f"@r\n{wrapped(r)}\n+r\n{wrapped('@' * len(r))}\n" for r in READS),
    "quality that starts with +": FASTQ.replace("\nI", "\n+"),
    "CRLF": FASTQ.replace("\n", "\r\n"),
    "CR": FASTA.replace("\n", "\r"),
    "BOM": "\ufeff" + FASTQ,
    "joined files with BOMs": FASTA.replace(">", "\ufeff>"),
    "UTF-16": FASTQ.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a BOM": FASTA.encode("utf-16-be"),
    "UTF-32": FASTA.encode("utf-32"),
    "blank lines": "\n \n" + FASTQ.replace("\n", "\n\n"),
    "trailing blanks": FASTQ.replace("\n", " \t\n"),
    "spaces within FASTA": fasta(" ".join(textwrap.wrap(read, 10)) for read in READS),
    "comments": "; made by hand\n# really\n" + FASTA.replace(">1", ";note\n>1"),
    "no final newline": FASTQ.rstrip(),
    "DOS end mark": FASTA + "\x1a",
    "non-ASCII titles": FASTQ.replace("@", "@señal ñ").encode("latin-1"),
    "lower case": FASTA.lower(),
    "RNA": FASTA.replace("T", "U"),
    "empty reads": fastq(["", *READS, ""]),
    "N and IUPAC codes": fasta([f"{READS[0]}N{READS[1]}ryK{READS[2]}"]),
    "BCALM titles without links": FASTA.replace("\nA", " LN:i:200\nA"),
    **{name: pack(FASTQ.encode()) for name, pack in PACKERS.items()},
    **{f"{n} members": p(FASTQ[:99].encode()) + p(FASTQ[99:].encode()) for n, p in PACKERS.items()},
    "gzip twice": gzip.compress(gzip.compress(FASTA.encode())),
    "padded gzip": gzip.compress(FASTA.encode()) + bytes(99),
}


@pytest.fixture
def expected(find):
    return find(write("clean.fa", FASTA), stem="clean").files


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_gives_the_clean_result(form, expected, find, monkeypatch):
    write("reads.gfa.txt", FORMS[form])
    for chunk_size in (1, 7, 1 << 20):
        monkeypatch.setattr(streams, "CHUNK_SIZE", chunk_size)
        assert find("reads.gfa.txt", "-t", 1).files == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (">p\nMKVLAAGIVE\n", "line 2: 'L' is not a base; this looks like protein"),
        ("@r\nT0123\n+\nIIII\n", "line 2: '0' is not a base; this looks like colour space"),
        (">r\nACGT\nAC--GT\n", "line 3: '-' is not a base"),
        (">r\nACGT>s\nACGT\n", "line 2: '>' is not a base"),
        ("@r\nAC GT\n+\nIIIII\n", "line 2: ' ' is not a base"),
        ("@r\nACGT\n+\nIIIII\n", "line 4: the quality is not as long"),
        ("@r\nACGT\n+\nII\0I\n", "line 4: '\\x00' is not a quality character"),
        (FASTQ + "ACGT\n", "line 13: a record should start here with '@'"),
        (FASTQ[:-5], "line 12: the last FASTQ record is truncated"),
        (FASTQ + "@r\n", "line 13: the last FASTQ record is truncated"),
        ("\nACGTACGT\n", "line 2: 'ACGTACGT' starts no known format"),
        (b"PK\x03\x04rest", "zip archive"),
        (FASTA.encode("utf-16")[:-1], "UTF-16 but is truncated"),
        ("", "there are no reads"),
        (gzip.compress(b"", mtime=0), "there are no reads"),
        (">r\nACGT\n", "no read is as long as k = 31; the longest has 4"),
        (fasta(["ACGTN" * 20]), "in a row without N"),
        ("@HD\tVN:1.6\nr\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tII\n", "line 2: this SAM record is trunc"),
        ("r\t0\tc\t1\t0\t4M\t*\t0\t0\tA==T\t*\n", "line 1: a read holds something other than"),
    ],
)
def test_a_broken_file_is_refused_with_its_line_and_cause(content, words, refusal):
    message = refusal(write("reads.txt", content))
    assert message.startswith("error: reads.txt")
    assert words in message


@pytest.mark.parametrize("flags", [("--reference", "path"), ("--model", "segment")])
def test_an_empty_input_is_blamed_before_the_options_that_suit_a_graph(flags, refusal):
    assert refusal(write("g.gfa", ""), *flags).startswith("error: g.gfa: it is empty")


@pytest.mark.parametrize("packer", PACKERS)
def test_damaged_compression_is_refused(packer, refusal):
    whole = PACKERS[packer](FASTA.encode())
    assert f"{packer} data is truncated" in refusal(write("cut", whole[:-3]))
    assert f"{packer} data is damaged" in refusal(write("second", whole + b"x" + whole))


def test_bgzf_is_read_and_needs_its_last_block(expected, find, refusal):
    whole = bgzf(FASTQ.encode())
    assert find(write("reads", whole)).files == expected
    assert "truncated" in refusal(write("cut", whole[:-28]))


def test_missing_files_folders_and_thresholds_that_leave_nothing(refusal):
    assert "absent.fq: cannot read it: No such file" in refusal("absent.fq")
    assert ".: cannot read it: Is a directory" in refusal(".")
    assert "pass --min-count" in refusal(write("reads.fa", FASTA), "--min-count", 9)


def test_an_empty_file_among_others_gets_a_warning(expected, find):
    found = find("clean.fa", write("empty.fq", ""), "-q")
    assert found.files == expected
    assert found.err == "warning: empty.fq: there are no reads in this file.\n"


@pytest.mark.slow
def test_standard_input_and_process_substitution(expected):
    write("first.gz", gzip.compress(fastq(READS[:1]).encode()))
    script = '"$@" - <(cat first.gz) -o piped.gfa'
    subprocess.run(
        ["bash", "-c", script, "-", *COMMAND], input=fastq(READS[1:]).encode(), check=True
    )
    assert (Path("piped.gfa").read_text(), Path("piped.tsv").read_text()) == expected


@pytest.mark.parametrize("aligned", [True, False])
@pytest.mark.parametrize("mode", ["w", "wb", "wc"])
def test_sam_bam_and_cram(mode, aligned, find):
    clean = find(write("clean.fq", FASTQ), "--stranded").files
    assert find(write_alignments("reads", mode, aligned), "--stranded").files == clean


@pytest.mark.parametrize(("mode", "last_block"), [("wb", 28), ("wc", 38)])
def test_truncated_bam_and_cram(mode, last_block, refusal):
    whole = Path(write_alignments("reads", mode)).read_bytes()
    for missing in (last_block, last_block + 20):
        assert "truncated" in refusal(write("cut", whole[:-missing]))


def test_a_cram_reference_is_never_downloaded(expected, find, refusal, monkeypatch):
    requests = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        digest = hashlib.md5(GENOME.encode()).hexdigest()
        monkeypatch.setenv("REF_PATH", f"{Path.cwd()}/%s")
        write(digest, GENOME)
        write_alignments("reads.cram", "wc", UR=f"{address}/genome.fa", M5=digest)
        assert address in str(pysam.AlignmentFile("reads.cram").header)
        monkeypatch.setenv("REF_PATH", f"{address}/%s:{Path.cwd()}/%s")
        assert find("reads.cram").files == expected
        Path(digest).unlink()
        message = refusal("reads.cram")
        server.shutdown()
    assert "--cram-reference" in message
    assert requests == []
    assert cram.local_reference_places() == f"{Path.cwd()}/%s"
    assert find("reads.cram", "--cram-reference", "genome.fa").files == expected


@pytest.mark.slow
def test_public_files_give_what_their_manifest_says(shared, command):
    folder = shared / "corpus/reads"
    with (folder / "MANIFEST.tsv").open() as manifest:
        for row in csv.DictReader(manifest, delimiter="\t"):
            outcome = command(folder / row["file"], "-k", 5, "--min-count", 1, "-o", "out.gfa")
            allowed = {"accept": [0], "reject": [1], "either": [0, 1]}[row["expected"]]
            assert outcome.code in allowed, (row["file"], outcome.err)
            assert outcome.code == 0 or f"{row['file']}, line " in outcome.err
