"""From samples to a de Bruijn graph. The single command and the workflow share these steps."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, side_by_side
from bubblebase.arrays.text import integers
from bubblebase.arrays.types import Longs
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.compaction import Fragments
from bubblebase.debruijn.counting import HISTOGRAM_SIZE, Counter
from bubblebase.debruijn.glue import glue
from bubblebase.debruijn.kmer_stats import KmerStats, SampleInfo
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.pooling import POOLED_THRESHOLD, compact_samples
from bubblebase.debruijn.superkmers import NUM_BINS, split
from bubblebase.debruijn.threshold import Contents, Threshold, estimate_threshold
from bubblebase.errors import BubblebaseError
from bubblebase.graph.models import ModelledGraph, link_unitigs
from bubblebase.graph.sequence_graph import Segments
from bubblebase.inputs.reads import OpenSample, SequenceReader
from bubblebase.options import Resources
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import drain

_WORDS_PER_BATCH = 1 << 16
# The interpreter with its compiler, and what each thread needs besides the shared buffer.
_FIXED_MEMORY = 260 << 20
_MEMORY_PER_THREAD = 40 << 20
_SMALLEST_BUFFER = 8 << 20
# Each thread writes its own runs to disk, and a bin is read back in one piece from each.
_LARGEST_BUFFER_PER_THREAD = 256 << 20


def affordable_threads(resources: Resources) -> int:
    affordable = (resources.memory - _FIXED_MEMORY) // (2 * _MEMORY_PER_THREAD)
    return max(1, min(resources.threads, affordable))


def buffer_bytes(resources: Resources) -> int:
    """For super-k-mers. The rest is for the graph, which grows while they are counted."""
    threads = affordable_threads(resources)
    spare = resources.memory - _FIXED_MEMORY - threads * _MEMORY_PER_THREAD
    return min(max(spare // 3, _SMALLEST_BUFFER), max(threads, 2) * _LARGEST_BUFFER_PER_THREAD)


def build_graph(
    samples: Sequence[OpenSample], shape: Shape, resources: Resources, progress: Progress
) -> tuple[ModelledGraph, KmerStats]:
    threads, room = affordable_threads(resources), buffer_bytes(resources)
    stores, infos, kept = [], [], 0
    with closing(SpillFile(resources.tmp_dir)) as spill_file:
        for sample in samples:
            stores.append(BinStore(room - kept, threads, spill_file))
            keep_bytes = room if sample is samples[-1] else room // 2
            reference = stores[0] if samples[0].is_reference else None
            infos.append(
                split_sample(
                    sample, shape, stores[-1], keep_bytes - kept, threads, progress, reference
                )
            )
            kept += stores[-1].buffered_bytes
        parts, histograms = _count_and_compact(stores, infos, shape, threads, progress)
    stores.clear()
    progress.stage("Joining unitigs")
    return join_fragments(parts, infos, histograms, shape, threads)


def split_sample(
    sample: OpenSample,
    shape: Shape,
    store: BinStore,
    keep_bytes: int,
    threads: int,
    progress: Progress,
    reference: BinStore | None = None,
) -> SampleInfo:
    """Fill and finish the store, and settle the sample's threshold."""
    progress.stage(f"Reading {sample.title}", sample.size)
    contents = _fill(sample.readers, shape, store, threads, progress)
    store.finish(keep_bytes)
    for reader in sample.readers:
        if len(names := reader.pooled_samples) > 1:
            progress.warn(
                f"{reader.source.name}: its read groups name {len(names)} samples, which are "
                "pooled as one. --samples-from-read-groups keeps them apart."
            )
    if sample.is_reference:
        chosen = Threshold(1, "it is the reference", is_assembled=True)
    elif all(reader.source.flat_file for reader in sample.readers):
        chosen = Threshold(1, "it is an annotated genome", is_assembled=True)
    elif sample.is_rna and contents.num_read_files:
        chosen = POOLED_THRESHOLD  # The format shows them to be reads, so no histogram has to.
    else:
        chosen = estimate_threshold(store, reference, contents, shape, threads)
    if sample.min_count is not None:
        chosen = chosen._replace(min_count=sample.min_count, reason="it was asked for")
    elif sample.is_rna and not chosen.is_assembled:
        chosen = POOLED_THRESHOLD
    elif not sample.is_reference:
        progress.note(f"Chose --min-count {chosen.min_count} for {sample.title}: {chosen.reason}.")
        if chosen.min_count > 1 and 0 < contents.num_read_files < contents.num_files:
            progress.warn(
                f"FASTA pooled with reads also loses k-mers below --min-count {chosen.min_count}. "
                "Give an assembly as a --sample of its own, or as the --reference."
            )
    return SampleInfo(
        sample.name,
        contents.num_records,
        contents.num_bases,
        chosen.min_count,
        chosen.reason,
        chosen.is_assembled,
        sample.is_named,
        sample.is_reference,
        sample.checksum,
        is_pooled=chosen is POOLED_THRESHOLD,
    )


def _fill(
    readers: Sequence[SequenceReader],
    shape: Shape,
    store: BinStore,
    threads: int,
    progress: Progress,
) -> Contents:
    drain(
        lambda thread, piece: store.add(thread, *split(piece, shape.k, shape.stranded)),
        [reader.pieces(shape.k, progress.advance) for reader in readers],
        threads,
    )
    contents = Contents()
    for reader in readers:
        contents = contents.plus(Contents(1, reader.holds_reads, *reader.scanner.totals))
    _require_kmers(readers, contents, store.num_kmers, shape.k, progress)
    return contents


def _count_and_compact(
    stores: list[BinStore], infos: list[SampleInfo], shape: Shape, threads: int, progress: Progress
) -> tuple[list[Fragments], Longs]:
    """The fragments of all bins, and each sample's histogram of arc ends."""
    counters = [Counter(shape) for _ in stores]
    histograms = np.zeros((threads, len(stores), HISTOGRAM_SIZE), np.int64)
    parts: dict[int, Fragments] = {}  # By first bin.

    def work(thread: int, bins: slice) -> None:
        samples = zip(counters, stores, histograms[thread], strict=True)
        counted = [counter.count(store.portions(bins), seen) for counter, store, seen in samples]
        progress.advance(bins.stop - bins.start)
        parts[bins.start] = compact_samples(counted, infos, shape)

    progress.stage("Counting and compacting k-mers", NUM_BINS)
    sizes = np.max([store.sizes for store in stores], axis=0)
    drain(work, [iter(batches(sizes, batch_size(_WORDS_PER_BATCH)))], threads)
    return [parts.pop(first) for first in sorted(parts)], histograms.sum(axis=0)


def join_fragments(
    parts: list[Fragments],
    samples: list[SampleInfo],
    end_histograms: Longs,
    shape: Shape,
    threads: int = 1,
) -> tuple[ModelledGraph, KmerStats]:
    sequences, counts = glue(parts, shape.k, shape.stranded, threads)
    release_memory(sequences.values.nbytes)
    return graph_of_unitigs(sequences, counts, samples, end_histograms, shape, threads)


def graph_of_unitigs(
    sequences: Ragged,
    counts: Longs,
    samples: list[SampleInfo],
    end_histograms: Longs,
    shape: Shape,
    threads: int,
) -> tuple[ModelledGraph, KmerStats]:
    if not sequences.num_rows:
        raise BubblebaseError(
            "No k-mer is seen often enough to pass --min-count. Lower it, or leave it out."
        )
    is_sample = np.array([not sample.is_reference for sample in samples])
    num_kmers = sequences.sizes - (shape.k - 1)
    depths = counts[:, is_sample] / num_kmers[:, None]
    segments = Segments(
        integers(np.arange(1, sequences.num_rows + 1)),
        sequences,
        sequences.sizes,
        np.round(depths.sum(axis=1), 2),
        side_by_side(b"\tLN:i:", integers(sequences.sizes)),
    )
    infos = [sample for sample in samples if not sample.is_reference]
    stats = KmerStats(infos, end_histograms[is_sample] // 2, depths, int(num_kmers.sum()))
    return link_unitigs(segments, shape.k, shape.stranded, threads), stats


def _require_kmers(
    readers: Sequence[SequenceReader],
    contents: Contents,
    num_kmers: int,
    k: int,
    progress: Progress,
) -> None:
    names = ", ".join(reader.source.name for reader in readers)
    if not contents.num_bases:
        raise BubblebaseError(f"{names}: there are no reads. Check the step that wrote the input.")
    if contents.longest < k:
        raise BubblebaseError(
            f"{names}: no read is as long as k = {k}; the longest has {contents.longest} bases. "
            "Lower -k."
        )
    if not num_kmers:
        raise BubblebaseError(f"{names}: no read has k = {k} bases in a row without N. Lower -k.")
    for reader in readers:
        if not reader.scanner.totals[1]:
            progress.warn(f"{reader.source.name}: there are no reads in this file.")
