"""The second pass over a sample: thread each read, count its walk, and map it."""

from dataclasses import dataclass
from itertools import chain

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Longs
from bubblebase.debruijn.kmer_stats import SampleInfo
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.reads import OpenSample
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.mapped_reads import MappedReads
from bubblebase.mapping.mapper import map_reads
from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import drain, ordered_map
from bubblebase.walks.mates import ReadBatch, read_batches
from bubblebase.walks.read_walks import walks_of_reads
from bubblebase.walks.spilled_walks import SpilledWalks
from bubblebase.walks.tally import WalkTally
from bubblebase.walks.threading import Runs, thread

_KEPT_CLIP = 300  # Bases kept beyond an alignment: all of a short read, for realigning.
_STEPS_IN_MEMORY = 10_000_000


@dataclass(frozen=True)
class SampleEvidence:
    walks: SpilledWalks
    mapped_reads: MappedReads | None  # Of reads, if there is a reference.
    contigs: Ragged | None  # The codes of an assembled sample.


def thread_sample(
    sample: OpenSample,
    info: SampleInfo,
    graph_index: GraphIndex,
    spill: SpillFile,
    progress: Progress,
    at_once: bool,
) -> SampleEvidence:
    """Unless the walks are to be tallied at once, memory does not grow with the reads."""
    index, walks, streams = graph_index.kmers, SpilledWalks(spill), sample.read_again(progress)
    tally = WalkTally(len(index.onward))

    def count(reads: Ragged) -> Runs:
        tally.add(walks_of_reads(index, reads, runs := thread(index, reads)))
        if not at_once and tally.num_steps > batch_size(_STEPS_IN_MEMORY):
            walks.add(tally.finish())
        return runs

    mapped_reads = contigs = None
    if info.is_assembled:
        bases = Reads.joined(list(chain(*streams))).bases
        count(contigs := bases.with_values(bases.values & 7))
    elif (
        not graph_index.genome.contigs
    ):  # Then mates tell nothing, and each file is read on its own.
        drain(lambda _, reads: count(reads.bases), streams, graph_index.threads)
    else:
        mapped_reads, reference = (
            MappedReads(graph_index.genome.codes, spill),
            graph_index.reference,
        )
        release_memory(index.slots.nbytes)

        def mapped(batch: ReadBatch) -> tuple[Ragged, Longs, Longs]:
            assert mapped_reads is not None
            return mapped_reads.binned(map_reads(reference, batch, count(batch.bases), _KEPT_CLIP))

        for binned in ordered_map(
            mapped, read_batches(sample, spill, progress), graph_index.threads
        ):
            mapped_reads.add(*binned)
        mapped_reads.finish()
    return SampleEvidence(walks.add(tally.finish(graph_index.threads)), mapped_reads, contigs)
