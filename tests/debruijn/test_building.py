"""The graph builder against a plain set of k-mers."""

import random
import tracemalloc
from collections import Counter
from pathlib import Path

import naive
import numpy as np
import pytest
from support import EXAMPLE, GENOME, MUTANT, fasta, fastq, write

from bubblebase.debruijn import building
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.counting import Counter as ArcCounter
from bubblebase.debruijn.counting import new_histogram
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.superkmers import NUM_BINS, split
from bubblebase.debruijn.threshold import Contents, choose_threshold
from bubblebase.inputs import streams
from bubblebase.options import Options, Resources
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.sources import open_source


def build(reads, k, min_count=1, stranded=False):
    write("reads.fa", fasta(reads))
    flags = {"k": k, "min_count": min_count, "stranded": stranded, "resources": Resources(1)}
    return open_source(Options("-", ("reads.fa",), **flags), SpillFile(None)).load(Progress())


def awkward_reads(rng, k):
    """With hairpins, circles, repeats and breaks, all of about the size that matters for k."""
    reads = []
    for _ in range(rng.randint(1, 5)):
        read = naive.random_bases(rng, rng.randint(1, 3 * k), rng.choice(["ACGT", "ACGT", "AT"]))
        kind = rng.randrange(5)
        if kind == 0:
            read += naive.reverse_complement(read)
        elif kind == 1:
            read *= 2 + k // len(read)
        elif kind == 2 and reads:
            read = rng.choice(reads)[rng.randrange(k) :] + read
        elif kind == 3:
            read += "N" + naive.random_bases(rng, k + 1)
        reads += [read] * rng.randint(1, 2)
    return [*reads, *[naive.random_bases(rng, k)] * 2]


def assert_is_compacted_graph(loaded, reads, k, min_count, stranded):
    counts = naive.count_kmers(reads, k, stranded)
    solid = {kmer: count for kmer, count in counts.items() if count >= min_count}
    unitigs = [text.decode() for text in loaded.graph.segments.sequences.strings()]
    assert naive.count_kmers(unitigs, k, stranded) == Counter(list(solid))
    assert loaded.stats.num_kmers == len(solid)
    histogram = {count: n for count, n in enumerate(loaded.stats.histograms[0].tolist()) if n}
    assert histogram == Counter(counts.values())

    arcs = set(solid) if stranded else {*solid, *map(naive.reverse_complement, solid)}

    def passes_through(vertex):
        entering = [base + vertex for base in "ACGT" if base + vertex in arcs]
        leaving = [vertex + base for base in "ACGT" if vertex + base in arcs]
        touching = [vertex, *entering, *leaving]
        turns = not stranded and any(text == naive.reverse_complement(text) for text in touching)
        return len(entering) == len(leaving) == 1 and not turns

    for unitig, depth in zip(unitigs, loaded.stats.depths[:, 0], strict=True):
        vertices = [unitig[start : start + k - 1] for start in range(len(unitig) - k + 2)]
        assert all(map(passes_through, vertices[1:-1]))
        is_circle = vertices[0] == vertices[-1]
        assert is_circle or not (passes_through(vertices[0]) or passes_through(vertices[-1]))
        own = [solid[kmer] for kmer in naive.count_kmers([unitig], k, stranded)]
        assert depth == pytest.approx(np.mean(own))


@pytest.mark.parametrize("stranded", [False, True])
@pytest.mark.parametrize("k", [3, 4, 5, 6, 7, 12, 30, 31, 32, 33, 34, 63, 64, 65, 66, 97, 98, 127])
def test_unitigs_hold_each_solid_kmer_once(k, stranded, shrink):
    for seed in range(40 if k < 10 else 10):
        rng = random.Random(seed)
        # With one bin to a batch, every unitig is glued from fragments.
        shrink(rng.choice([10**6, 10**6, 2000, 1]))
        reads, min_count = awkward_reads(rng, k), rng.randint(1, 2)
        assert_is_compacted_graph(
            build(reads, k, min_count, stranded), reads, k, min_count, stranded
        )


@pytest.mark.slow
@pytest.mark.parametrize("k", [4, 5, 12, 31, 40])
def test_unitigs_depend_on_the_kmers_alone(k, shrink):
    for seed in range(30):
        rng = random.Random(seed)
        reads = awkward_reads(rng, k)
        shrink(1)
        expected = build(reads, k).graph.segments.sequences.strings()
        kmers = [rng.choice([m, naive.reverse_complement(m)]) for m in naive.count_kmers(reads, k)]
        rng.shuffle(kmers)
        shrink(10**6)
        assert build(kmers, k).graph.segments.sequences.strings() == expected


def test_runs_longer_than_a_record_and_reads_longer_than_a_chunk(monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_SIZE", 700)
    reads = ["A" * 2000, "AC" * 600 + GENOME * 3, GENOME]
    assert_is_compacted_graph(build(reads, 31), reads, 31, 1, False)


def test_counting_on_disk_gives_the_same_bytes_and_leaves_nothing(find, monkeypatch):
    expected = find(EXAMPLE, "-t", 1)
    written, write_words = [], SpillFile.write
    monkeypatch.setattr(SpillFile, "write", lambda *given: written.append(write_words(*given)))
    monkeypatch.setattr(building, "buffer_bytes", lambda resources: 100_000)
    monkeypatch.setattr(streams, "CHUNK_SIZE", 20_000)
    Path("scratch").mkdir()
    assert find(EXAMPLE, "-t", 3, "--tmp-dir", "scratch").files == expected.files
    assert len(written) > 5
    assert not list(Path("scratch").iterdir())


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_finished_sample_reserves_only_what_it_holds():
    records = split(np.arange(1000, dtype=np.uint8) % 4, 31, False)

    def fill():
        finished = BinStore(50_000_000, 2, SpillFile(None))
        finished.add(1, *records)
        finished.finish(50_000_000)
        return finished

    stores, peak = peak_bytes(lambda: [fill() for _ in range(10)])
    assert peak < 60_000_000
    assert np.array_equal(stores[0].records(slice(0, NUM_BINS)), records[0].values)


@pytest.mark.parametrize("buffer_bytes", [200_000, 10**8])
def test_a_huge_bin_is_counted_in_portions(buffer_bytes, shrink):
    shrink(52)
    filled, piece = BinStore(buffer_bytes, 2, SpillFile(None)), np.zeros(200_000, np.uint8)
    for number in range(60):
        filled.add(number % 2, *split(piece, 31, False))
    filled.finish(buffer_bytes)
    sizes = [len(portion) for portion in filled.portions(slice(0, NUM_BINS))]
    assert sum(sizes) == filled.sizes.max() > 400_000
    assert 8 * max(sizes) <= buffer_bytes
    counter = ArcCounter(Shape.of(31, False))
    counted = counter.count(filled.portions(slice(0, NUM_BINS)), new_histogram())
    assert counted.counts.tolist() == [60 * (200_000 - 30)] * 2


@pytest.mark.parametrize("buffer_bytes", [200_000, 10**8])
def test_bins_that_are_read_together_keep_their_own_records(buffer_bytes):
    filled, rng = BinStore(buffer_bytes, 2, SpillFile(None)), np.random.default_rng(1)
    for number in range(9):
        filled.add(number % 2, *split(rng.integers(0, 4, 30_000, np.uint8), 31, False))
    filled.finish(buffer_bytes)
    apart = [filled.records(slice(number, number + 1)).tolist() for number in range(NUM_BINS)]
    assert filled.by_bin(slice(7, 900)).lists() == apart[7:900]
    copy = BinStore(0, 1, SpillFile(None))
    parts = slice(0, 1000), slice(1000, NUM_BINS)
    copy.add_sorted(filled.sizes, (filled.by_bin(bins).values for bins in parts))
    copy.finish(0)
    assert copy.by_bin(slice(0, NUM_BINS)).lists() == apart


@pytest.mark.parametrize("k", [31, 64])
def test_a_table_that_grows_between_portions_counts_the_same(k):
    codes = np.random.default_rng(k).integers(0, 4, 30_000, np.uint8)
    portions = [split(codes[:size], k, False)[0].values for size in (100, 3000, 30_000, 3000)]
    histogram = new_histogram()
    ArcCounter(Shape.of(k, False)).count(iter(portions), histogram)
    assert (histogram[:6] // 2).tolist() == [0, 27_000, 0, 2900, 101 - k, 0]


@pytest.mark.parametrize("as_text", [fasta, fastq])
def test_two_sequences_with_one_snp_need_no_flags(as_text, find):
    found = find(write("pair", as_text([GENOME, MUTANT])))
    (row,) = found.rows
    assert (row["type"], row["length_a"], row["length_b"]) == ("snp", "31", "31")
    assert row["filter"] == "PASS"
    assert "Chose --min-count 1" in found.err


def poisson_histogram(depth, errors):
    counts = np.arange(1, 200)
    histogram = np.zeros(201, np.int64)
    histogram[1:-1] = 1e6 * np.exp(counts * np.log(depth) - depth - np.cumsum(np.log(counts)))
    histogram[1 : 1 + len(errors)] += errors
    return histogram


READS = Contents(1, 1, 10**6, 10**8, 100)


@pytest.mark.parametrize(
    ("histogram", "contents", "min_count", "reason"),
    [
        (poisson_histogram(30, [10**7, 10**5, 10**3]), READS, 3, "valley"),
        (poisson_histogram(200 / 2, [10**7, 10**6, 10**5, 10**4 + 1]), READS, 5, "valley"),
        (poisson_histogram(10, [10**6, 10**3]), READS, 2, "valley"),
        (poisson_histogram(2, [10**5]), READS, 1, "too low"),
        (np.append(0, 1e6 / np.arange(1, 900) ** 1.5).astype(int), READS, 2, "no valley"),
        (poisson_histogram(30, [10**7, 10**5]), Contents(1, 0, 10**6, 10**8, 100), 3, "valley"),
        (
            poisson_histogram(30, [10**7, 10**5]),
            Contents(1, 0, 3000, 3 * 10**7, 20_000),
            3,
            "valley",
        ),
        (poisson_histogram(30, [10**6]), Contents(30, 0, 30, 3 * 10**7, 10**6), 1, "assembled"),
        (poisson_histogram(30, [10**6]), Contents(30, 0, 6000, 3 * 10**7, 10**5), 1, "assembled"),
        (poisson_histogram(120, [10**6]), Contents(1, 0, 130, 10**6, 9000), 1, "assembled"),
    ],
)
def test_automatic_threshold(histogram, contents, min_count, reason):
    chosen = choose_threshold(histogram, contents)
    assert chosen.min_count == min_count
    assert reason in chosen.reason
