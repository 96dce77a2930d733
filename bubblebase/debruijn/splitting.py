"""Reading one sample into its bins, and settling its threshold."""

from collections.abc import Callable, Sequence

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes
from bubblebase.debruijn.bin_store import BinStore
from bubblebase.debruijn.kmer_stats import SampleInfo
from bubblebase.debruijn.packing import Shape
from bubblebase.debruijn.pooling import POOLED_THRESHOLD
from bubblebase.debruijn.superkmers import split
from bubblebase.debruijn.threshold import Contents, Threshold, estimate_threshold
from bubblebase.errors import BubblebaseError
from bubblebase.inputs.reads import OpenSample, SequenceReader
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import drain


def split_sample(
    sample: OpenSample,
    shape: Shape,
    store: BinStore,
    keep_bytes: int,
    threads: int,
    progress: Progress,
    choose: Callable[[Ragged], Ragged] = lambda records: records,
) -> None:
    """Fill the store with the records that `choose` leaves, and finish it."""

    def add(thread: int, piece: Bytes) -> None:
        records, num_kmers = split(piece, shape.k, shape.stranded)
        store.add(thread, choose(records), num_kmers)

    progress.stage(f"Reading {sample.title}", sample.size)
    drain(add, [reader.pieces(shape.k, progress.advance) for reader in sample.readers], threads)
    store.finish(keep_bytes)


def describe_sample(
    sample: OpenSample,
    shape: Shape,
    store: BinStore,
    reference: BinStore | None,
    threads: int,
    progress: Progress,
) -> SampleInfo:
    """Once it is split. Its store and the reference's need only the `bins_to_sample`."""
    contents = Contents()
    for reader in sample.readers:
        contents = contents.plus(Contents(1, reader.holds_reads, *reader.scanner.totals))
    _require_kmers(sample.readers, contents, store.num_kmers, shape.k, progress)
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
