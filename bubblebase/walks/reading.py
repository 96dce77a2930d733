"""The second pass over a sample: thread each read, count its walk, and place it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Bytes, Longs
from bubblebase.debruijn.census import SampleFacts
from bubblebase.graph.models import ModelledGraph
from bubblebase.inputs.fastx import Reads
from bubblebase.inputs.reads import OpenSample
from bubblebase.runtime.allocator import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.spill import SpillFile
from bubblebase.runtime.threads import drain, ordered_map
from bubblebase.walks.genome import Genome
from bubblebase.walks.index import KmerIndex
from bubblebase.walks.kept import KeptWalks
from bubblebase.walks.mates import Batch, read_batches
from bubblebase.walks.placing.anchors import Map
from bubblebase.walks.placing.choice import place_reads
from bubblebase.walks.placing.placements import Placements
from bubblebase.walks.placing.projection import Detours, find_detours, projected
from bubblebase.walks.placing.visits import Visits
from bubblebase.walks.tally import Tally
from bubblebase.walks.threading import Runs, thread

_KEPT_CLIP = 300
_STEPS_IN_MEMORY = 10_000_000


@dataclass(frozen=True)
class Threaded:
    walks: KeptWalks
    placements: Placements | None  # Of reads, if there is a reference.
    contigs: Ragged | None  # The codes of an assembled sample.


@dataclass(frozen=True)
class Atlas:
    """A de Bruijn graph, with a reference that it holds. Each part is made when first needed."""

    graph: ModelledGraph
    genome: Genome | None
    threads: int

    @cached_property
    def index(self) -> KmerIndex:
        return KmerIndex.of(self.graph, self.threads)

    @property
    def codes(self) -> Bytes:
        assert self.genome is not None
        return self.genome.codes

    @cached_property
    def genome_runs(self) -> Runs:
        assert self.genome is not None
        return thread(self.index, self.genome.sequences)

    def plain_map(self) -> Map:
        """With the reference's own visits alone."""
        assert self.genome is not None
        k, segments = self.index.k, self.graph.segments
        visits = Visits.of(self.genome, self.genome_runs, k, segments.count)
        return Map(k, segments.sequences.offsets, visits, self.genome.codes, self.genome.starts)

    @cached_property
    def long_detours(self) -> list[Detours]:
        """Those with more k-mers than one SNP has. Reads find their way round the others."""
        return find_detours(
            self.graph, self.index, self.plain_map(), self.index.k + 1, self.threads
        )

    @cached_property
    def map(self) -> Map:
        plain = self.plain_map()
        return plain._replace(visits=projected(self.graph, plain.visits, self.long_detours))


def thread_sample(
    sample: OpenSample,
    facts: SampleFacts,
    atlas: Atlas,
    spill: SpillFile,
    progress: Progress,
    at_once: bool,
) -> Threaded:
    """Unless the walks are to be tallied at once, memory does not grow with the reads."""
    index, tally, walks = atlas.index, Tally(atlas.index), KeptWalks(spill)
    progress.stage(f"Threading {sample.title}", sample.size)
    streams = [reader.reads(progress.advance) for reader in sample.readers]

    def count(reads: Ragged) -> Runs:
        tally.add(reads, runs := thread(index, reads))
        if not at_once and tally.num_steps > _STEPS_IN_MEMORY:
            walks.add(tally.finish())
        return runs

    placements = contigs = None
    if facts.is_assembled:
        bases = Reads.joined(list(chain(*streams))).bases
        count(contigs := bases.with_values(bases.values & 7))
    elif atlas.genome is None:  # Then mates tell nothing, and each file is read on its own.
        drain(lambda _, reads: count(reads.bases), streams, atlas.threads)
    else:
        placements, places = Placements(atlas.genome.codes, spill), atlas.map
        release_memory(index.slots.nbytes)

        def place(batch: Batch) -> tuple[Ragged, Longs, Longs]:
            assert placements is not None
            return placements.binned(place_reads(places, batch, count(batch.bases), _KEPT_CLIP))

        for binned in ordered_map(place, read_batches(sample, spill, progress), atlas.threads):
            placements.add(*binned)
        placements.finish()
    return Threaded(walks.add(tally.finish(atlas.threads)), placements, contigs)
