"""The first stages: split one sample into super-k-mers, and count the copies of each."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain

import numpy as np

from bubblebase.arrays.ragged import batches
from bubblebase.arrays.types import Ids, Words
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.building import affordable_threads, buffer_bytes
from bubblebase.debruijn.counting import distinct_records
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.splitting import describe_sample, split_sample
from bubblebase.debruijn.superkmers import NUM_BINS
from bubblebase.errors import UsageError
from bubblebase.exporters.atomic_files import Outputs
from bubblebase.inputs.reference import read_reference
from bubblebase.inputs.samples import open_sample
from bubblebase.options import Options, Sample, kmer_size, require_range
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import ordered_map
from bubblebase.stages.shards import (
    Header,
    ShardReader,
    ShardWriter,
    reference_fingerprint,
    writing_shard,
)

MAX_PARTITIONS = 1024  # Each then still has four bins.
_WORDS_PER_TASK = 1 << 19

Task = Iterable[Iterable[Words]]  # Some bins, each in portions.


def split_stage(
    sample: Sample,
    is_reference: bool,
    num_partitions: int,
    is_counted: bool,
    options: Options,
    progress: Progress,
) -> None:
    """The output is a prefix. A reference serves only to choose the threshold, and for CRAM.

    If `is_counted`, the shards are those that stage count would make.
    """
    shape, resources = Shape.of(kmer_size(options.k), options.is_stranded), options.resources
    require_range("--partitions", num_partitions, 1, MAX_PARTITIONS)
    paths = [f"{options.output}{partition}.shard" for partition in range(num_partitions)]
    with (
        Outputs([*sample.files, options.reference, options.cram_reference]) as outputs,
        closing(SpillFile(resources.tmp_dir)) as spill,
    ):
        for path in paths:
            outputs.claim(path)
        contigs, opened = (
            read_reference(sample.files[0])[:2]
            if is_reference
            else ([], open_sample(sample, options, spill))
        )
        room, threads = buffer_bytes(resources), affordable_threads(resources)
        reference = None
        if options.reference is not None and not (is_reference or sample.min_count or options.rna):
            reference = BinStore(room, threads, spill)
            genome = read_reference(options.reference)[1]
            split_sample(genome, shape, reference, 0, threads, progress)
            describe_sample(genome, shape, reference, None, threads, progress)  # Or refuse it.
        store = BinStore(room, threads, spill)
        split_sample(opened, shape, store, room, threads, progress)
        info = describe_sample(opened, shape, store, reference, threads, progress)
        fingerprint = reference_fingerprint(contigs) if is_reference else store.fingerprint
        progress.stage("Counting k-mers" if is_counted else "Writing partitions", NUM_BINS)
        for partition, path in enumerate(paths):
            header = Header(
                "count" if is_counted else "split",
                shape.k,
                shape.stranded,
                partition,
                num_partitions,
                [info],
                [fingerprint],
                options.rna,
                options.library_type,
                options.share_to_keep,
            )
            with writing_shard(outputs, path, header) as shard:
                if is_counted:
                    _count(_tasks_in(store, header.bins), shape.k, shard, threads, progress)
                    continue
                for portions in chain.from_iterable(_tasks_in(store, header.bins)):
                    shard.write(np.concatenate(list(portions)))
                    progress.advance()


def _tasks_in(store: BinStore, bins: range) -> Iterator[Task]:
    """A bin's records are only read when it is counted."""

    def task(own: range) -> Task:
        if store.sizes[own].max() > _WORDS_PER_TASK:
            yield from (store.portions(slice(number, number + 1)) for number in own)
        else:
            records = store.by_bin(slice(own.start, own.stop))
            yield from ([records.row(row)] for row in range(len(own)))

    return (task(bins[part]) for part in batches(store.sizes[bins], _WORDS_PER_TASK))


def count_stage(paths: list[str], targets: list[str], threads: int, progress: Progress) -> None:
    """Count each shard into its target. One job can take many, since starting costs a second."""
    if len(paths) != len(targets):
        raise UsageError(f"Give -o once for each shard: {len(paths)}, not {len(targets)} times.")
    sources = [ShardReader(path, "split") for path in paths]
    with Outputs(paths) as outputs:
        for target in targets:
            outputs.claim(target)
        progress.stage("Counting k-mers", sum(len(source.header.bins) for source in sources))
        for source, target in zip(sources, targets, strict=True):
            header = replace(source.header, stage="count")
            tasks: Iterator[Task] = ([source.read(np.uint64)] for _ in header.bins)
            with writing_shard(outputs, target, header) as shard:
                _count(tasks, header.k, shard, threads, progress)
            source.finish()


def _count(
    tasks: Iterator[Task], k: int, shard: ShardWriter, threads: int, progress: Progress
) -> None:
    """As k-mers with their counts, the same would take several times the room."""

    def merged(portions: Iterable[Words]) -> tuple[Words, Ids]:
        parts = (distinct_records(words, k) for words in portions)
        words, copies = zip(*((part.packed(k), part.copies) for part in parts), strict=True)
        return np.concatenate(words), np.concatenate(copies)

    for bins in ordered_map(lambda task: list(map(merged, task)), tasks, threads):
        for blocks in bins:
            shard.write(*blocks)
        progress.advance(len(bins))
